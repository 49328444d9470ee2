//! `hpa mount`, on a real mount. These need FUSE, which `.ci/run` sets up.
#![cfg(all(feature = "mount", target_os = "linux"))]

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::process::{Child, Stdio};

use hpa::{Encryption, Key, Member, MemberKind, MountOptions, ReadOptions};
use rustix::fs::{SeekFrom, seek};
use rustix::io::Errno;
use rustix::process::{Pid, Signal, kill_process};
use sha2::{Digest, Sha256};

use crate::support::access::{ACCESS_ACL, acl, foreign_program};
use crate::support::archives::{chain, file, pack, records, reseal};
use crate::support::assemble::Assembler;
use crate::support::data;
use crate::support::needs;
use crate::support::scene::{HPA, Scene, wait_for};
use crate::support::trees::{SPARSE_LEN, assert_same, described, everything};

/// A scene with an empty directory `mnt`.
pub fn scene_with_fuse() -> Scene {
    needs::fuse();
    let scene = Scene::new();
    fs::create_dir(scene.path("mnt")).unwrap();
    scene
}

fn is_mounted(scene: &Scene) -> bool {
    let device = |path| scene.path(path).metadata().unwrap().dev();
    device("mnt") != device(".")
}

/// The command, with `a.hpa` mounted on `mnt`.
pub struct Mounted<'a> {
    scene: &'a Scene,
    child: Child,
}

impl<'a> Mounted<'a> {
    pub fn new(scene: &'a Scene, options: &str) -> Self {
        let mut command = scene.command("env", "--default-signal");
        command.args([HPA, "mount", "a.hpa", "mnt"]);
        command.args(options.split_whitespace());
        let child = command.stderr(Stdio::piped()).spawn().unwrap();

        let mut mounted = Self { scene, child };
        wait_for(|| {
            assert_eq!(mounted.child.try_wait().unwrap(), None);
            is_mounted(scene)
        });
        mounted
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Waits for the command to end with `code`, and returns its messages.
    #[track_caller]
    fn ends(mut self, code: i32) -> String {
        let messages = std::io::read_to_string(self.child.stderr.take().unwrap()).unwrap();
        assert_eq!(self.child.wait().unwrap().code(), Some(code), "{messages}");
        assert!(!is_mounted(self.scene));
        messages
    }

    #[track_caller]
    pub fn interrupted(self, code: i32) -> String {
        self.signal(Signal::INT);
        self.ends(code)
    }
}

impl Drop for Mounted<'_> {
    /// A test that fails must leave no mount behind.
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            self.signal(Signal::TERM);
            drop(self.child.wait());
        }
    }
}

#[track_caller]
pub fn assert_unreadable(path: &Path) {
    let error = fs::read(path).unwrap_err();
    assert_eq!(Errno::from_io_error(&error), Some(Errno::IO), "{path:?}");
}

#[test]
#[ignore = "needs FUSE"]
fn the_mounted_tree_equals_the_extracted_one() {
    let scene = scene_with_fuse();
    everything(&scene);
    for number in 0..300 {
        scene.write(format!("tree/many/{number}"), number.to_string());
    }
    scene
        .shell("hpa create -l1 a.hpa tree; hpa extract a.hpa -C out")
        .ok();

    let mounted = Mounted::new(&scene, "");
    assert_eq!(described(&scene.path("mnt")), described(&scene.path("out")));
    assert_same(&scene, "mnt");
    let inode = |path| scene.path(path).metadata().unwrap().ino();
    assert_eq!(inode("mnt/tree/plain"), inode("mnt/tree/plain-again"));
    assert_eq!(scene.path("mnt/tree").metadata().unwrap().nlink(), 2 + 4);

    let seeks = |root: &str| {
        let sparse = File::open(scene.path(root).join("tree/sparse")).unwrap();
        [0, 1 << 20, 3 << 20, 5 << 20, SPARSE_LEN].map(|offset| {
            [SeekFrom::Data(offset), SeekFrom::Hole(offset)].map(|to| seek(&sparse, to))
        })
    };
    assert_eq!(seeks("mnt"), seeks("."));
    mounted.interrupted(0);
}

#[test]
#[ignore = "needs FUSE"]
fn nothing_can_be_written_and_set_id_bits_and_devices_have_no_effect() {
    let scene = scene_with_fuse();
    let null = Member::new("null", MemberKind::CharDevice(1, 3));
    scene.write(
        "a.hpa",
        pack(chain("store"), &[(null, b""), (file("f"), b"x")]),
    );
    let mounted = Mounted::new(&scene, "");

    for path in ["mnt/f", "mnt/new"] {
        let refusal = fs::write(scene.path(path), "").unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::ReadOnlyFilesystem);
    }
    let refusal = File::open(scene.path("mnt/null")).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::PermissionDenied);
    let flags = rustix::fs::statvfs(scene.path("mnt")).unwrap().f_flag;
    assert!(flags.contains(rustix::fs::StatVfsMountFlags::NOSUID));
    mounted.interrupted(0);
}

#[test]
#[ignore = "needs FUSE"]
fn it_ends_when_it_is_unmounted_or_signalled_even_while_in_use() {
    let scene = scene_with_fuse();
    scene.write("a.hpa", pack(chain("store"), &[(file("f"), b"x")]));

    let mounted = Mounted::new(&scene, "");
    scene.shell("fusermount3 -uz mnt").ok();
    assert!(mounted.ends(0).contains("unmounted mnt"));

    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let mounted = Mounted::new(&scene, "");
        let _in_use = File::open(scene.path("mnt/f")).unwrap();
        mounted.signal(signal);
        mounted.ends(0);
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_damaged_block_fails_only_the_files_that_need_it() {
    let scene = scene_with_fuse();
    let contents = [1, 2, 3].map(|seed| data::noise(20_000, seed));
    let members = [0, 1, 2].map(|index| (file(&index.to_string()), &contents[index][..]));
    let whole = pack(chain("store").solid(false).block_size(8192), &members);
    let place = memchr::memmem::find(&whole, &contents[1][19_000..19_032]).unwrap();

    for (is_resealed, cause) in [(false, "CRC"), (true, "SHA-256")] {
        let mut archive = whole.clone();
        archive[place] ^= 1;
        if is_resealed {
            let mut records = records(&archive).into_iter();
            let (_, record) = records.find(|(_, record)| record.contains(&place)).unwrap();
            reseal(&mut archive[record]);
        }
        scene.write("a.hpa", archive);

        let mounted = Mounted::new(&scene, "--quiet");
        let damaged = File::open(scene.path("mnt/1")).unwrap();
        assert!(damaged.read_at(&mut [0], 19_000).is_err());
        assert_unreadable(&scene.path("mnt/1"));
        assert_eq!(scene.read("mnt/0"), contents[0]);
        assert_eq!(scene.read("mnt/2"), contents[2]);

        let messages = mounted.interrupted(2);
        assert_eq!(messages.lines().count(), 1, "{messages}");
        assert!(messages.contains(cause), "{messages}");
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_large_file_that_fails_its_checksum_cannot_be_read_to_its_end() {
    let scene = scene_with_fuse();
    let contents = data::noise(5 << 20, 1);
    let mut archive = pack(chain("store"), &[(file("large"), &contents)]);
    let place = memchr::memmem::find(&archive, &Sha256::digest(&contents)).unwrap();
    archive[place] ^= 1;
    let mut records = records(&archive).into_iter();
    let (_, record) = records.find(|(_, record)| record.contains(&place)).unwrap();
    reseal(&mut archive[record]);
    scene.write("a.hpa", archive);

    let mounted = Mounted::new(&scene, "");
    assert_unreadable(&scene.path("mnt/large"));
    assert!(mounted.interrupted(2).contains("large: its contents fail"));
}

#[test]
#[ignore = "needs FUSE"]
fn an_earlier_snapshot_can_be_mounted_from_the_library() {
    let scene = scene_with_fuse();
    let mut archive = Assembler::new();
    archive.named_file("a", b"old");
    archive.named_file("gone", b"gone");
    archive.entry("link", &MemberKind::HardLink("a".into()), 0o644);
    archive.next_snapshot();
    archive.named_file("a", b"new");
    archive.remove("gone");
    scene.write("a.hpa", archive.finish());

    for (snapshot, names, contents) in [(1, "a gone link", b"old"), (2, "a link", b"new")] {
        let options = MountOptions::new().read_options(ReadOptions::new().snapshot(snapshot));
        let mount = hpa::mount(scene.path("a.hpa"), scene.path("mnt"), options).unwrap();
        assert_eq!(scene.names("mnt"), names);
        assert_eq!(scene.read("mnt/a"), contents);
        assert_eq!(scene.read("mnt/link"), b"old");

        mount.unmount().unwrap().strict().unwrap();
        assert!(!is_mounted(&scene));
    }
}

#[test]
#[ignore = "needs FUSE and root"]
fn as_root_owners_and_acls_follow_the_options_of_extract() {
    needs::root();
    let scene = scene_with_fuse();
    let mut program = foreign_program("p");
    program.mode = 0o6740;
    program.xattrs = vec![(ACCESS_ACL.into(), acl(7))];
    scene.write("a.hpa", pack(chain("store"), &[(program, b"x")]));

    for options in ["", "--numeric-owner", "--no-same-owner"] {
        scene
            .hpa(&format!("extract -f {options} a.hpa -C out"))
            .ok();
        let mounted = Mounted::new(&scene, options);
        assert_eq!(described(&scene.path("mnt")), described(&scene.path("out")));
        assert_eq!(
            xattr::get(scene.path("mnt/p"), ACCESS_ACL).unwrap(),
            Some(acl(7))
        );
        mounted.interrupted(0);
    }
}

#[test]
#[ignore = "needs FUSE"]
fn an_encrypted_archive_is_mounted_only_with_its_key() {
    let scene = scene_with_fuse();
    let encryption = Encryption::passphrase("right").unwrap().work_factor(12);
    let archive = pack(chain("store").encrypt(encryption), &[(file("f"), b"words")]);
    scene.write("a.hpa", archive);
    let mount = |passphrase| {
        let read = ReadOptions::new().key(Key::passphrase(passphrase).unwrap());
        let options = MountOptions::new().read_options(read);
        hpa::mount(scene.path("a.hpa"), scene.path("mnt"), options)
    };

    assert!(mount("wrong").is_err());
    let mounted = mount("right").unwrap();
    assert_eq!(scene.read("mnt/f"), b"words");
    drop(mounted);
    assert!(!is_mounted(&scene));
}

#[test]
#[ignore = "needs FUSE"]
fn shared_extents_read_rightly_from_several_threads_in_little_memory() {
    let scene = scene_with_fuse();
    let mut archive = Assembler::new();
    for number in 0..40 {
        archive.fresh(&data::noise(200_000, number as u64), true);
        archive.hole(5000);
        archive.shared(number * 7 / 13, number * 1000, 70_000);
        archive.end_file();
        archive.end_batch();
    }
    scene.write("a.hpa", archive.finish());

    for options in [
        "--threads 1 --max-memory 2M",
        "--threads 3 --max-memory 12M",
    ] {
        let mounted = Mounted::new(&scene, options);
        std::thread::scope(|scope| {
            for members in archive.members.chunks(15) {
                scope.spawn(|| {
                    for (path, contents) in members.iter() {
                        assert!(scene.read(format!("mnt/{path}")) == *contents, "{path}");
                    }
                });
            }
        });
        mounted.interrupted(0);
    }
}

#[test]
#[ignore = "needs FUSE"]
fn members_without_a_place_are_named_and_the_rest_is_shown() {
    let scene = scene_with_fuse();
    let long = "n".repeat(2000);
    let paths = [
        "/top/f",
        "../up",
        "twice",
        "./twice",
        "twice/below",
        "top",
        ".",
        &long,
    ];
    let members = paths.map(|path| (file(path), path.as_bytes()));
    scene.write("a.hpa", pack(chain("store"), &members));

    let mounted = Mounted::new(&scene, "--quiet");
    assert_eq!(scene.names("mnt"), "top top/f twice");
    assert_eq!(scene.read("mnt/twice"), b"./twice");
    assert_eq!(mounted.interrupted(2).lines().count(), 6);
}

#[test]
fn a_refusal_says_what_to_do() {
    let archive = pack(chain("store"), &[(file("f"), b"words")]);
    let scene = Scene::with(&[("a.hpa", &archive), ("mnt/f", b"")]);
    scene
        .hpa("mount a.hpa none")
        .ends(2, "make the directory first");
    scene.hpa("mount a.hpa mnt/f").ends(2, "is not a directory");
    scene.hpa("mount mnt/f mnt").ends(2, "it is empty");
    scene
        .hpa("mount --max-size 4 a.hpa mnt")
        .ends(2, "--max-size");
}

#[test]
#[ignore = "needs root and namespaces"]
fn as_root_in_a_namespace_without_fuse_the_package_to_install_is_named() {
    needs::root();
    needs::namespaces();
    let archive = pack(chain("store"), &[(file("f"), b"words")]);
    let scene = Scene::with(&[("a.hpa", &archive), ("mnt/f", b"")]);
    scene
        .shell("unshare -m sh -ec 'mount -t tmpfs none /dev; hpa mount a.hpa mnt'")
        .ends(2, "fuse3");
}

/// Mounts an archive of the one file `name` on `mnt`.
fn mount_of_one(scene: &Scene, name: &str) -> hpa::Mount {
    scene.write(name, pack(chain("store"), &[(file(name), b"words")]));
    hpa::mount(scene.path(name), scene.path("mnt"), MountOptions::new()).unwrap()
}

#[test]
#[ignore = "needs FUSE"]
fn one_that_was_detached_leaves_a_later_one_alone() {
    let scene = scene_with_fuse();
    let first = mount_of_one(&scene, "one");
    let _in_use = File::open(scene.path("mnt/one")).unwrap();
    scene.shell("fusermount3 -uz mnt").ok();
    let _second = mount_of_one(&scene, "two");

    first.unmount().unwrap().strict().unwrap();
    assert_eq!(scene.names("mnt"), "two");
}

#[test]
#[ignore = "needs FUSE"]
fn one_that_is_covered_says_so_and_leaves_the_other_alone() {
    let scene = scene_with_fuse();
    let first = mount_of_one(&scene, "one");
    let second = mount_of_one(&scene, "two");

    let outcome = first.unmount();
    let shown = scene.names("mnt");
    drop(second);
    scene.shell("fusermount3 -uz mnt").ok();
    assert_eq!(shown, "two");
    assert!(outcome.unwrap_err().to_string().contains("mounted over"));
}
