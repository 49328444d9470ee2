//! Seeded random histories, held to a plain model: each snapshot is a map from paths to what was there.
//!
//! To extend it, add a method to `World` and a line to `World::step`. `HPA_SEEDS=1000` runs more
//! histories, and a failure prints its seed and its steps.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use hpa::{
    Action, AddOptions, Archive, Encryption, Key, PackOptions, PruneOptions, ReadOptions,
    RepackOptions, Retention, UnpackOptions, WriteOptions,
};

use super::home::Home;
use crate::support::data::{Dice, noise, prose};
use crate::support::keys::scene_with_key;
use crate::support::scene::{Scene, paths_below};

const SEEDS: u64 = 24;
const STEPS: usize = 60;
const FOOTER_LEN: usize = 24;

#[derive(Clone, Debug, PartialEq, Eq)]
enum Node {
    Directory,
    File { contents: Vec<u8>, mode: u32 },
    Symlink(PathBuf),
}

/// By the path below the folder `d`.
type Tree = BTreeMap<PathBuf, Node>;

fn read_tree(root: &Path) -> Tree {
    let node = |path: &Path| match path.symlink_metadata().unwrap() {
        found if found.is_dir() => Node::Directory,
        found if found.is_symlink() => Node::Symlink(path.read_link().unwrap()),
        found => Node::File {
            contents: fs::read(path).unwrap(),
            mode: found.permissions().mode() & 0o700,
        },
    };
    let paths = paths_below(root).into_iter();
    paths
        .map(|path| (path.clone(), node(&root.join(path))))
        .collect()
}

struct World {
    scene: Scene,
    home: Home,
    dice: Dice,
    /// What each snapshot of the archive must hold.
    snapshots: Vec<Tree>,
    /// Their numbers.
    numbers: Vec<u64>,
    /// The last of them has volumes of its own, which it has not after a repack or a prune.
    was_added: bool,
    /// The last of them has no footer of its own.
    was_pruned: bool,
    is_encrypted: bool,
    /// The archive ends in a tail that the next writer must move aside, or in unfinished volumes.
    has_tail: bool,
}

impl World {
    fn step(&mut self) {
        match self.dice.below(24) {
            0..=4 => self.write_file(),
            5 => self.edit_in_place(),
            6 => self.rename(),
            7 => self.link(),
            8 => self.change_type(),
            9 => self.delete(),
            10..=12 => self.add(true),
            13..=14 => self.add(false),
            20 if self.dice.below(3) == 0 => self.busy_week(),
            _ if self.snapshots.is_empty() => {}
            21..=22 => self.prune(),
            15 => self.remove(),
            16 => self.repack(),
            17 | 18 if self.home.volume_size.is_some() => self.lose_last_volume(),
            17 => self.crash(),
            18 => self.damage_footer(),
            _ => {
                let place = self.dice.below(self.snapshots.len());
                self.check(place);
            }
        }
    }

    /// A path in a directory that exists. Names are few, so that they meet again.
    fn place(&mut self) -> PathBuf {
        let mut path = self.scene.path("d");
        loop {
            path.push(["a", "b", "c", "A", "e f"][self.dice.below(5)]);
            if path.is_symlink() || !path.is_dir() || self.dice.below(4) == 0 {
                return path;
            }
        }
    }

    /// The same, with nothing there.
    fn cleared_place(&mut self) -> PathBuf {
        let path = self.place();
        let _ = fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path));
        path
    }

    fn write_file(&mut self) {
        let mut path = self.place();
        if path.is_dir() && !path.is_symlink() {
            return;
        }
        let _ = fs::remove_file(&path);
        if self.dice.below(3) == 0 {
            fs::create_dir(&path).unwrap();
            path.push("a");
        }
        // Seeds are few too, so that files are copies and near copies of each other.
        let len = [0, 10, 3000, 40_000][self.dice.below(4)];
        let contents = [noise, prose][self.dice.below(2)](len, self.dice.below(3) as u64);
        println!("write {path:?}");
        fs::write(&path, contents).unwrap();
        let mode = [0o600, 0o755][self.dice.below(2)];
        fs::set_permissions(path, PermissionsExt::from_mode(mode)).unwrap();
    }

    /// Keeps the size, the inode and the modification time.
    fn edit_in_place(&mut self) {
        let path = self.place();
        let found = path.symlink_metadata().ok();
        let Some(found) = found.filter(|found| found.is_file() && found.len() > 0) else {
            return;
        };
        println!("edit {path:?}");
        let mut contents = fs::read(&path).unwrap();
        contents[self.dice.below(found.len() as usize)] ^= 1;
        fs::write(&path, contents).unwrap();
        let file = fs::File::open(path).unwrap();
        file.set_modified(found.modified().unwrap()).unwrap();
    }

    fn rename(&mut self) {
        let (from, to) = (self.place(), self.place());
        println!("rename {from:?} to {to:?}: {:?}", fs::rename(&from, &to));
    }

    fn link(&mut self) {
        let (from, to) = (self.place(), self.cleared_place());
        println!("link {to:?} to {from:?}: {:?}", fs::hard_link(&from, &to));
    }

    fn change_type(&mut self) {
        let path = self.cleared_place();
        println!("change the type of {path:?}");
        match self.dice.below(3) {
            0 => fs::create_dir(path),
            1 => fs::write(path, "a file now"),
            _ => symlink(["a", "b", "nowhere"][self.dice.below(3)], path),
        }
        .unwrap();
    }

    fn delete(&mut self) {
        println!("delete {:?}", self.cleared_place());
    }

    fn read_options(&self) -> ReadOptions {
        if !self.is_encrypted {
            return self.home.read_options();
        }
        let key = String::from_utf8(self.scene.read("key")).unwrap();
        self.home.read_options().key(Key::identity(&key).unwrap())
    }

    fn write_options(&mut self, encrypts: bool) -> WriteOptions {
        let mut options = (self.home.write_options())
            .level(1 + self.dice.below(2) as u8)
            .block_size([8 << 10, 1 << 20][self.dice.below(2)])
            .solid(self.dice.below(6) > 0);
        if self.dice.below(8) == 0 {
            options = options.parity([0, 10][self.dice.below(2)]);
        }
        if encrypts {
            let public = String::from_utf8(self.scene.read("key.pub")).unwrap();
            options = options.encrypt(Encryption::recipients([public]).unwrap());
        }
        options
    }

    fn add(&mut self, sync: bool) {
        println!("add, sync {sync}");
        let last = self.snapshots.last().cloned().unwrap_or_default();
        let disk = read_tree(&self.scene.path("d"));
        let is_emptied = sync && disk.is_empty() && !last.is_empty();
        let is_leaf = |path: &Path| disk.get(path).is_some_and(|node| *node != Node::Directory);
        let mut tree = last.clone();
        tree.retain(|path, _| (!sync || is_emptied) && !path.ancestors().any(is_leaf));
        tree.extend(disk.clone());

        let loses_tree = |(path, node): &(&PathBuf, &Node)| {
            let had_more = last.keys().any(|old| old != *path && old.starts_with(path));
            is_leaf(path) && had_more && (!sync || matches!(node, Node::Symlink(_)))
        };
        let lost_trees = disk.iter().filter(loses_tree).count();
        let warnings = lost_trees + usize::from(is_emptied) + self.warnings_of_a_writer();

        let is_first = self.snapshots.is_empty();
        let write = self.write_options(is_first && self.is_encrypted);
        let mut pack = PackOptions::new()
            .directory(self.scene.path(""))
            .write_options(write);
        if let Some(size) = self.home.volume_size.filter(|_| is_first) {
            pack = pack.volume_size(size);
        }
        let options = AddOptions::new()
            .sync(sync)
            .read_options(self.read_options());
        let add = |dry_run| {
            let options = options.clone().pack_options(pack.clone().dry_run(dry_run));
            let outcome = hpa::add(self.home.to_write(), ["d"], options).unwrap();
            let actions = [
                Action::New,
                Action::Removed,
                Action::Changed,
                Action::Unchanged,
            ];
            (
                actions.map(|action| outcome.count(action) as usize),
                outcome,
            )
        };
        let (foretold, _) = add(true);
        let (counts, outcome) = add(false);

        let only_in =
            |one: &Tree, other: &Tree| one.keys().filter(|path| !other.contains_key(*path)).count();
        let new = only_in(&tree, &last) + usize::from(is_first);
        assert_eq!(counts[..2], [new, only_in(&last, &tree)]);
        assert_eq!(counts[0] + counts[2] + counts[3], disk.len() + 1);
        let differs =
            |(path, node): &(&PathBuf, &Node)| last.get(*path).is_some_and(|old| old != *node);
        assert!(counts[2] >= disk.iter().filter(differs).count());
        assert_eq!(foretold, counts);
        assert_eq!(
            outcome.warnings().len(),
            warnings,
            "{:?}",
            outcome.warnings()
        );
        self.push(tree, outcome.snapshot());
    }

    /// A tail that is moved aside is one. Unfinished volumes stay where they are.
    fn warnings_of_a_writer(&self) -> usize {
        usize::from(self.has_tail && self.home.volume_size.is_none())
    }

    fn push(&mut self, tree: Tree, number: Option<u64>) {
        self.was_added = !self.snapshots.is_empty();
        self.snapshots.push(tree);
        self.numbers.push(self.numbers.last().unwrap_or(&0) + 1);
        (self.has_tail, self.was_pruned) = (false, false);
        assert_eq!(number, self.numbers.last().copied());
        self.check(self.snapshots.len() - 1);
    }

    fn pop(&mut self) {
        self.snapshots.pop();
        self.numbers.pop();
    }

    /// So many snapshots that a checkpoint is due. In one file, small ones would not count for much.
    fn busy_week(&mut self) {
        let len = self.home.volume_size.map_or(140_000, |_| 100);
        for _ in 0..5 {
            let path = self.cleared_place();
            fs::write(path, noise(len, self.dice.below(1000) as u64)).unwrap();
            self.link();
            self.add(true);
        }
    }

    /// Drops any snapshots but the last.
    fn prune(&mut self) {
        let before = self.open().snapshots();
        let (last, earlier) = self.numbers.split_last().unwrap();
        let dropped = Vec::from_iter(earlier.iter().copied().filter(|_| self.dice.below(3) == 0));
        println!("prune {dropped:?} before {last}");
        if dropped.is_empty() {
            return;
        }
        let retention = dropped.iter().fold(Retention::new(), |retention, &number| {
            retention.drop(number)
        });
        let options = PruneOptions::new().read_options(self.read_options());
        let prune = |dry_run| {
            hpa::prune(
                self.home.to_write(),
                &retention,
                options.clone().dry_run(dry_run),
            )
            .unwrap()
        };
        let (foretold, pruned) = (prune(true), prune(false));
        assert_eq!(foretold.verdicts, pruned.verdicts);
        assert_eq!(pruned.outcome.warnings().len(), self.warnings_of_a_writer());

        let mut is_kept = self.numbers.iter().map(|number| !dropped.contains(number));
        self.snapshots.retain(|_| is_kept.next().unwrap());
        self.numbers.retain(|number| !dropped.contains(number));
        (self.has_tail, self.was_added, self.was_pruned) = (false, false, true);
        let described =
            |snapshot: &hpa::Snapshot| (snapshot.number, snapshot.time, snapshot.members);
        let kept = before
            .iter()
            .filter(|snapshot| !dropped.contains(&snapshot.number));
        assert!(
            self.open()
                .snapshots()
                .iter()
                .map(described)
                .eq(kept.map(described))
        );
        self.open().verify().unwrap();
        let place = self.dice.below(self.snapshots.len());
        self.check(place);
    }

    fn remove(&mut self) {
        let mut tree = self.snapshots.last().unwrap().clone();
        let Some(path) = tree.keys().nth(self.dice.below(tree.len() + 1)).cloned() else {
            return;
        };
        println!("remove {path:?}");
        tree.retain(|other, _| !other.starts_with(&path));
        let glob = format!("d/{}", path.display());
        let outcome = hpa::remove(self.home.to_write(), [glob], self.read_options()).unwrap();
        assert_eq!(outcome.warnings().len(), self.warnings_of_a_writer());
        self.push(tree, outcome.snapshot());
    }

    /// It may encrypt or decrypt too.
    fn repack(&mut self) {
        let keep = 1 + self.dice.below(self.snapshots.len());
        let encrypts = self.is_encrypted != (self.dice.below(3) == 0);
        println!("repack, keep {keep}, encrypted {encrypts}");
        let times = self.times();
        let mut options = RepackOptions::new()
            .keep(keep as u64)
            .decrypt(!encrypts)
            .read_options(self.read_options())
            .write_options(self.write_options(encrypts && !self.is_encrypted));
        if let Some(size) = self.home.volume_size {
            options = options.volume_size(size);
        }
        let old = self.home.to_read();
        self.home.generation += 1;
        self.was_added = false;
        let outcome = hpa::repack(old, self.home.to_write(), options).unwrap();
        assert_eq!(outcome.warnings().len(), usize::from(self.has_tail));

        let dropped = self.snapshots.len() - keep;
        self.snapshots.drain(..dropped);
        (self.numbers, self.was_pruned) = (Vec::from_iter(1..=keep as u64), false);
        (self.is_encrypted, self.has_tail) = (encrypts, false);
        assert_eq!(self.times(), times[dropped..]);
    }

    fn open(&self) -> Archive {
        Archive::open_with_options(self.home.to_read(), self.read_options()).unwrap()
    }

    fn times(&self) -> Vec<hpa::Timestamp> {
        let snapshots = self.open().snapshots();
        snapshots
            .iter()
            .map(|snapshot| snapshot.time.unwrap())
            .collect()
    }

    /// Cuts the last snapshot before its first index record, so that nothing can finish it.
    fn crash(&mut self) {
        let ends = self.open().snapshots();
        let ([.., before_last, _], false) = (&ends[..], self.has_tail || self.was_pruned) else {
            return;
        };
        let (archive, start) = (
            self.scene.read(self.home.to_write()),
            before_last.archive_bytes as usize,
        );
        let index = memchr::memmem::find(&archive[start..], b"\xb7hp\xe1I").unwrap();
        let len = start + 1 + self.dice.below(index);
        println!("cut at {len}");
        self.scene.write(self.home.to_write(), &archive[..len]);
        self.pop();
        self.has_tail = true;
    }

    /// Leaves the volumes as a writer does that is killed before its last.
    fn lose_last_volume(&mut self) {
        let ends = self.open().snapshots();
        let ([.., before_last, last], true, Some(size)) =
            (&ends[..], self.was_added, self.home.volume_size)
        else {
            return;
        };
        // Without others, there would be no telling whether older unfinished volumes now come last.
        // With parity, the next writer might finish the snapshot.
        let has_parity = self.open().stats().unwrap().parity_bytes > 0;
        if last.archive_bytes - before_last.archive_bytes > size && !has_parity {
            println!("lose the last volume");
            self.home.delete_last_volume();
            self.pop();
            (self.has_tail, self.was_added) = (true, false);
        }
    }

    /// Cuts or alters the last footer. The next writer must make it whole, and lose no snapshot.
    fn damage_footer(&mut self) {
        if self.has_tail {
            return;
        }
        let mut archive = self.scene.read(self.home.to_write());
        let at = archive.len() - 1 - self.dice.below(FOOTER_LEN - 1);
        self.has_tail = self.dice.below(2) == 0;
        println!("damage the footer at {at}, altered {}", self.has_tail);
        if self.has_tail {
            archive[at] ^= 4;
        } else {
            archive.truncate(at);
        }
        self.scene.write(self.home.to_write(), archive);
        self.add(true);
    }

    /// Restores the snapshot at this place, from the file or as from a pipe.
    fn check(&mut self, place: usize) {
        let number = self.numbers[place];
        let (archive, out) = (self.home.to_read(), self.scene.path("out"));
        let read = self.read_options().snapshot(number);
        let options = UnpackOptions::new().read_options(read);
        let from_pipe = self.dice.below(2) == 0 && archive.is_file();
        println!("check snapshot {number}, from a pipe {from_pipe}");
        // A pruned archive is copied from the pipe, and then read as a file is.
        let is_pruned = from_pipe && fs::read(&archive).unwrap()[10] & 4 != 0;
        let outcome = if from_pipe {
            hpa::unpack_stream(fs::File::open(archive).unwrap(), &out, options)
        } else {
            hpa::unpack(archive, &out, options)
        };
        let warnings = outcome.unwrap().warnings().to_vec();
        assert_eq!(
            warnings.len(),
            usize::from(self.has_tail && (!from_pipe || is_pruned)),
            "{warnings:?}"
        );

        let (found, wanted) = (read_tree(&out.join("d")), &self.snapshots[place]);
        assert_eq!(Vec::from_iter(found.keys()), Vec::from_iter(wanted.keys()));
        assert!(found == *wanted);
        fs::remove_dir_all(out).unwrap();
    }
}

fn run_history(seed: u64, home: impl Fn(&Scene) -> Home) {
    println!("seed {seed}");
    let scene = scene_with_key();
    let mut world = World {
        home: home(&scene),
        scene,
        dice: Dice(seed),
        snapshots: Vec::new(),
        numbers: Vec::new(),
        was_added: false,
        was_pruned: false,
        is_encrypted: seed.is_multiple_of(3),
        has_tail: false,
    };
    fs::create_dir(world.scene.path("d")).unwrap();
    (0..STEPS).for_each(|_| world.step());

    world.add(true);
    (0..world.snapshots.len()).for_each(|place| world.check(place));
    world.open().verify().unwrap();
}

/// Runs one in `share` of the seeds. `home` is told a volume size that goes with the seed.
fn run_histories(share: u64, home: impl Fn(&Scene, u64) -> Home) {
    let seeds = std::env::var("HPA_SEEDS").map_or(SEEDS, |text| text.parse().unwrap());
    for seed in 0..seeds.div_ceil(share) {
        run_history(seed, |scene| {
            home(scene, [700, 4096, 50_000, 1500][seed as usize % 4])
        });
    }
}

#[test]
fn every_snapshot_of_a_random_history_holds_what_the_model_does() {
    run_histories(1, |scene, _| Home::in_folder(scene.path(""), None));
}

#[test]
fn so_does_each_in_volumes() {
    run_histories(3, |scene, size| Home::in_folder(scene.path(""), Some(size)));
}

#[test]
#[cfg(feature = "s3")]
#[ignore = "needs nginx"]
fn so_does_each_in_a_file_or_in_volumes_on_the_web() {
    run_histories(3, |_, size| {
        Home::on_the_web(Some(size).filter(|&size| size > 2000))
    });
}

#[test]
#[cfg(feature = "s3")]
#[ignore = "needs MinIO"]
fn so_does_each_in_a_bucket_behind_a_bad_line() {
    run_histories(6, |_, size| Home::in_a_bucket(size.max(4096)));
}
