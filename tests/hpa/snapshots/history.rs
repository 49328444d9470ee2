//! Adding to an archive, removing from it, and repacking it.

use std::fs;

use hpa::{AddOptions, PackOptions, ReadOptions, Reader, RepackOptions, WriteOptions};

use crate::support::data::noise;
use crate::support::needs;
use crate::support::scene::{Scene, project};
use crate::support::snapshots::{member_counts, options, sync};

/// Lists a tree with every name's kind, mode, time, link count and target, and every file's checksum.
const DESCRIBE: &str = "describe() { (cd $1; find d -printf '%p %y %m %T@ %l' \\( -type d -printf '\\n' -o -printf ' %n\\n' \\) \
    | sort; find d -type f -exec md5sum {} + | sort); }";

fn listed(scene: &Scene) -> String {
    let reader = Reader::new(fs::File::open(scene.path("a.hpa")).unwrap()).unwrap();
    let mut paths: Vec<_> = reader
        .members()
        .iter()
        .map(|member| String::from_utf8_lossy(&member.path))
        .collect();
    paths.sort();
    paths.join(" ")
}

/// Snapshot `number` of `archive` gives the tree that was described in `wanted`, from a file and a pipe.
#[track_caller]
fn assert_restores(scene: &Scene, archive: &str, number: usize, wanted: usize) {
    scene
        .shell(&format!(
            "{DESCRIBE}; rm -rf file pipe
            hpa extract -q --snapshot {number} {archive} -C file; describe file | diff - night{wanted} >&2
            cat {archive} | hpa extract -q --snapshot {number} - -C pipe; describe pipe | diff - night{wanted} >&2"
        ))
        .ok();
}

#[test]
fn every_night_comes_back_from_the_archive_and_from_its_repack() {
    let nights = [
        "mkdir -p d/sub/deep; seq 9000 >d/long; echo one >d/one; echo two >d/sub/deep/two; ln d/one d/sub/link; ln -s one d/sym",
        "true",
        "sed -i 4000d d/long; echo new >d/new; chmod 600 d/sub/deep/two; ln -sfn new d/sym",
        "rm d/one; mv d/long d/sub/moved; ln d/sub/link d/z",
        "rm -r d/sub; echo file >d/sub; rm d/new; mkdir d/new; echo in >d/new/in; echo more >>d/z",
        "ln d/z d/a; cp d/z d/zz; truncate -s 1M d/sparse; echo end >>d/sparse; rm d/sym",
        "cp -p d/z d/split; mv d/split d/z; chmod 640 d/sparse",
    ];
    let scene = Scene::new();
    let mut before = Vec::new();
    for (night, script) in (1..).zip(nights) {
        scene
            .shell(&format!("{DESCRIBE}; {script}; describe . >night{night}"))
            .ok();
        let _ = sync(&scene);
        let after = scene.read("a.hpa");
        assert!(after.starts_with(&before));
        before = after;
    }
    scene.hpa("verify a.hpa").ok();
    for night in 1..=nights.len() {
        assert_restores(&scene, "a.hpa", night, night);
    }

    let options = RepackOptions::new()
        .keep(5)
        .write_options(WriteOptions::new().level(2));
    hpa::repack(scene.path("a.hpa"), scene.path("b.hpa"), options)
        .unwrap()
        .strict()
        .unwrap();
    assert_eq!(
        member_counts(&scene, "b.hpa"),
        member_counts(&scene, "a.hpa")[2..]
    );
    for number in 1..=5 {
        assert_restores(&scene, "b.hpa", number, number + 2);
    }
}

#[test]
fn a_night_without_change_opens_no_file_and_adds_no_member() {
    let scene = Scene::with(&[("d/small", b"small"), ("d/large", &noise(3 << 20, 1))]);
    scene
        .shell("ln d/small d/link; hpa create -q --level 1 a.hpa d")
        .ok();

    let watcher = rustix::fs::inotify::init(rustix::fs::inotify::CreateFlags::NONBLOCK).unwrap();
    for name in ["d/small", "d/large"] {
        rustix::fs::inotify::add_watch(
            &watcher,
            scene.path(name),
            rustix::fs::inotify::WatchFlags::OPEN,
        )
        .unwrap();
    }
    let was_opened = || rustix::io::read(&watcher, &mut [0; 4096]).is_ok();

    let outcome = sync(&scene);
    assert!(!was_opened());
    assert_eq!(outcome.members(), 0);
    assert!(outcome.output_bytes() < 100);

    let outcome = hpa::add(scene.path("a.hpa"), ["d"], options(&scene).checksum(true)).unwrap();
    assert!(was_opened());
    assert_eq!(outcome.members(), 0);
}

/// A scene whose archive has one snapshot, of `d/f`.
fn scene_with_one_file() -> Scene {
    let scene = Scene::with(&[("d/f", b"before")]);
    let _ = sync(&scene);
    scene
}

/// The last member of `a.hpa`, and the contents of `d/f`.
fn latest(scene: &Scene) -> (hpa::Member, Vec<u8>) {
    let mut reader = Reader::new(fs::File::open(scene.path("a.hpa")).unwrap()).unwrap();
    let mut contents = Vec::new();
    reader.read("d/f", &mut contents).unwrap();
    (reader.members().last().unwrap().clone(), contents)
}

#[test]
fn an_edit_that_keeps_size_and_time_is_recorded() {
    let scene = scene_with_one_file();
    scene
        .shell("touch -r d/f time; printf 'after!' 1<>d/f; touch -r time d/f")
        .ok();
    assert_eq!(sync(&scene).members(), 1);
    assert_eq!(latest(&scene).1, b"after!");
}

#[test]
#[ignore = "needs xattrs"]
fn a_new_xattr_is_recorded() {
    let scene = scene_with_one_file();
    xattr::set(scene.path("d/f"), "user.colour", b"blue").expect("this test needs xattrs");
    assert_eq!(sync(&scene).members(), 1);
    assert_eq!(
        latest(&scene).0.xattrs,
        [(b"user.colour".to_vec(), b"blue".to_vec())]
    );
}

#[test]
#[ignore = "needs root"]
fn as_root_a_new_owner_is_recorded() {
    needs::root();
    let scene = scene_with_one_file();
    scene.shell("chown 4321 d/f").ok();
    assert_eq!(sync(&scene).members(), 1);
    assert_eq!(latest(&scene).0.owner.uid, 4321);
}

#[test]
fn clamped_times_do_not_hide_an_edit() {
    let scene = Scene::with(&[("d/f", b"before")]);
    let add = || {
        let pack = PackOptions::new()
            .directory(scene.path(""))
            .reproducible(hpa::Timestamp::default());
        hpa::add(
            scene.path("a.hpa"),
            ["d"],
            AddOptions::new().pack_options(pack),
        )
        .unwrap()
        .members()
    };
    assert_eq!([add(), add()], [2, 0]);
    scene.write("d/f", "after!");
    assert_eq!(add(), 1);
}

#[test]
fn an_edited_moved_or_redated_file_costs_little() {
    let original = noise(2_200_000, 1);
    let scene = Scene::with(&[("d/monday.img", &original)]);
    let _ = sync(&scene);

    let shifted = [&original[5..1_000_000], b"four", &original[1_000_000..]].concat();
    scene.write("d/monday.img", &shifted);
    assert!(sync(&scene).output_bytes() < 1000);
    scene.shell("mv d/monday.img d/kept").ok();
    assert!(sync(&scene).output_bytes() < 300);
    scene.write("d/tuesday.img", [&shifted[..], b"more"].concat());
    assert!(sync(&scene).output_bytes() < 1000);
    scene
        .shell("hpa verify -q a.hpa; hpa extract -q a.hpa -C out; diff -r d out/d")
        .ok();
}

#[test]
fn tonights_dump_from_a_pipe_matches_last_nights() {
    let dump = noise(300_000, 1);
    let scene = Scene::new();
    scene.piped("create --level 2 a.hpa -", &dump).ok();
    let tonight = [b"tonight", &dump[..]].concat();
    scene.piped("add --level 2 a.hpa -", &tonight).ok();
    assert!(scene.read("a.hpa").len() < dump.len() + 2000);
    assert!(scene.hpa("extract --stdout a.hpa").ok().bytes == tonight);
}

#[test]
fn a_good_file_is_never_recorded_as_the_same_as_damaged_bytes() {
    for script in ["true", "touch d/f", "mv d/f d/g"] {
        let scene = Scene::with(&[("d/f", &noise(5000, 1))]);
        let _ = sync(&scene);
        let mut damaged = scene.read("a.hpa");
        damaged[3000] ^= 1;
        scene.write("a.hpa", damaged);

        scene
            .shell(&format!("{script}; hpa add --sync --checksum a.hpa d"))
            .ends(1, "stored again");
        scene.shell("mv d/* d/h; hpa add -q --sync a.hpa d; hpa extract -q a.hpa -C out; diff -r d out/d").ok();
    }
}

#[test]
fn a_sparse_file_does_not_become_a_copy_of_a_dense_one() {
    let scene = Scene::with(&[("d/dense", &vec![0; 1 << 20])]);
    let script = "hpa add -q -l1 a.hpa d; truncate -s 1M d/sparse; hpa add -q -l1 a.hpa d; hpa repack -q -l1 a.hpa b.hpa
        for archive in a b; do hpa extract -q $archive.hpa -C $archive; stat -c %b $archive/d/sparse; done";
    assert_eq!(scene.shell(script).ok().out, "0\n0\n");
}

#[test]
fn names_that_a_tar_spelled_with_a_dot_are_replaced_and_removed() {
    let scene = Scene::with(&[("d/f", b"1"), ("d/gone", b"2")]);
    scene
        .shell("tar -cf a.tar ./d; hpa import -q a.tar a.hpa; rm d/gone")
        .ok();
    let _ = sync(&scene);
    assert_eq!(listed(&scene), "d d/f");
}

#[test]
fn repack_keeps_a_link_whose_first_name_was_replaced() {
    let scene = Scene::with(&[("d/a", b"1")]);
    let script = "add() { hpa add -q --reproducible a.hpa d; }
        ln d/a d/b; add; rm d/a; echo 2 >d/a; add; ln d/b d/c; add
        hpa repack -q a.hpa b.hpa; hpa extract -q b.hpa -C out; test out/d/b -ef out/d/c";
    scene.shell(script).ok();
}

#[test]
fn blocks_that_must_not_be_shared_are_not() {
    let scene = Scene::with(&[("d/f", &noise(20_000, 1)), ("d/g", &noise(20_000, 2))]);
    scene
        .shell("hpa create -q --no-solid a.hpa d; chmod 600 d/f; echo more >>d/g")
        .ok();
    assert!(sync(&scene).output_bytes() > 40_000);
    scene
        .shell("hpa verify -q a.hpa; cat a.hpa | hpa extract -q - -C out; diff -r d out/d")
        .ok();
}

#[test]
fn sync_removes_only_what_is_gone_below_its_paths() {
    let scene = Scene::with(&[
        ("d/gone", b"1"),
        ("d/excluded", b"2"),
        ("d/closed/f", b"3"),
        ("dd/gone", b"4"),
    ]);
    scene.shell("hpa create -q a.hpa d dd; rm d/gone dd/gone; hpa add -q a.hpa d; chmod 666 a.hpa; chmod 0 d/closed").ok();
    assert_eq!(
        listed(&scene),
        "d d/closed d/closed/f d/excluded d/gone dd dd/gone"
    );

    scene
        .unprivileged("add --sync --exclude excluded a.hpa d")
        .ends(1, "d/closed");
    assert_eq!(
        listed(&scene),
        "d d/closed d/closed/f d/excluded dd dd/gone"
    );
}

#[test]
fn a_change_of_kind_leaves_no_member_in_the_way_even_without_sync() {
    let scene = Scene::with(&[("d/was-dir/f", b"1"), ("d/was-file", b"2")]);
    scene
        .shell(
            "hpa create -q a.hpa d; rm -r d/was-*; touch d/was-dir; mkdir d/was-file; touch d/was-file/f
            hpa add -q a.hpa d/was-dir d/was-file/f",
        )
        .ends(1, "d/was-dir: was a directory");
    assert_eq!(listed(&scene), "d d/was-dir d/was-file/f");
}

#[test]
fn remove_erases_nothing_until_a_repack() {
    let secret = noise(1000, 1);
    let scene = Scene::with(&[("d/keys/secret", &secret), ("d/plain", b"plain")]);
    scene.hpa("create --chain store a.hpa d").ok();
    let holds_secret = |archive| memchr::memmem::find(&scene.read(archive), &secret).is_some();

    let before = scene.read("a.hpa");
    assert!(hpa::remove(scene.path("a.hpa"), ["nothing"], ReadOptions::new()).is_err());
    assert!(scene.read("a.hpa") == before);

    let outcome = hpa::remove(scene.path("a.hpa"), ["d/keys"], ReadOptions::new()).unwrap();
    assert_eq!(outcome.members(), 2);
    assert_eq!(listed(&scene), "d d/plain");
    assert!(holds_secret("a.hpa"));

    scene.hpa("repack --chain store a.hpa all.hpa").ok();
    assert!(holds_secret("all.hpa"));
    scene
        .hpa("repack --chain store --keep 1 a.hpa last.hpa")
        .ok();
    assert!(!holds_secret("last.hpa"));
}

#[test]
fn repack_keeps_the_stamps_and_refuses_damage() {
    let scene = Scene::with(&[("d/f", &noise(5000, 1))]);
    scene
        .shell(
            "hpa create -q a.hpa d; hpa add -q a.hpa d; hpa repack -q a.hpa b.hpa; mv b.hpa a.hpa",
        )
        .ok();
    assert_eq!(sync(&scene).members(), 0);

    let mut damaged = scene.read("a.hpa");
    damaged[3000] ^= 1;
    scene.write("a.hpa", damaged);
    scene.hpa("repack a.hpa b.hpa").ends(2, "d/f");
    assert!(!scene.path("b.hpa").exists());
}

#[test]
fn archives_of_the_first_release_take_snapshots() {
    let scene = Scene::with(&[("d/new", b"new")]);
    let old = fs::read(project("fixtures/releases/1.0.0/level-2.hpa")).unwrap();
    scene.write("a.hpa", &old);
    scene
        .shell("hpa extract -q a.hpa -C old; hpa add -q a.hpa d; hpa add -q -C old a.hpa $(ls old)")
        .ok();
    assert!(scene.read("a.hpa").len() < old.len() + 2000);
    scene.shell("hpa verify -q a.hpa; hpa extract -q a.hpa -C new; rm -r new/d; diff -r --no-dereference old new").ok();
}
