//! A tree with everything that a file system holds, and a way to compare two.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt, lchown, symlink};
use std::path::Path;

use rustix::fs::{AtFlags, CWD, FileType, Timespec, Timestamps};
use sha2::{Digest, Sha256};

use crate::support::scene::{Scene, is_root, paths_below};

pub const SPARSE_LEN: u64 = 8 << 20;

/// Makes `tree/`. What this user or file system cannot make is left out.
pub fn everything(scene: &Scene) {
    let root = scene.path("tree");
    let long = format!("{}/{}", "long".repeat(50), "name".repeat(50));
    for name in [
        &b"plain"[..],
        b"caf\xe9",
        b"new\nline",
        "ünï=cödé".as_bytes(),
        b"locked/inside",
        long.as_bytes(),
    ] {
        scene.write(root.join(OsStr::from_bytes(name)), name);
    }
    scene.write("tree/empty-file", "");
    fs::create_dir(root.join("empty-directory")).unwrap();
    fs::hard_link(root.join("plain"), root.join("plain-again")).unwrap();
    symlink("nowhere/at all", root.join("dangling")).unwrap();
    symlink(&long, root.join("long-link")).unwrap();
    let sparse = fs::File::create(root.join("sparse")).unwrap();
    sparse.set_len(SPARSE_LEN).unwrap();
    [0, 3 << 20]
        .into_iter()
        .for_each(|offset| sparse.write_all_at(&[1; 5000], offset).unwrap());
    let make = |name: &str, kind, device| {
        rustix::fs::mknodat(CWD, root.join(name), kind, 0o640.into(), device)
    };
    make("fifo", FileType::Fifo, 0).unwrap();
    let _ = make(
        "device",
        FileType::CharacterDevice,
        rustix::fs::makedev(1, 3),
    );
    for (name, value) in [("user.binary", &b"\0\n\xff"[..]), ("user.a=b", b"c")] {
        drop(xattr::set(root.join("plain"), name, value));
        drop(xattr::set(root.join("locked"), name, value));
    }
    if is_root() {
        ["plain", "dangling"]
            .into_iter()
            .for_each(|name| drop(lchown(root.join(name), Some(12_345), Some(54_321))));
        fs::set_permissions(root.join("plain"), PermissionsExt::from_mode(0o6755)).unwrap();
    }
    for (path, step) in paths_below(&root).iter().zip(0..) {
        let time = Timespec {
            tv_sec: 300_000_000 * step - 1000,
            tv_nsec: 123_456_789,
        };
        let times = Timestamps {
            last_access: time,
            last_modification: time,
        };
        rustix::fs::utimensat(CWD, root.join(path), &times, AtFlags::SYMLINK_NOFOLLOW).unwrap();
    }
    fs::set_permissions(root.join("locked"), PermissionsExt::from_mode(0o500)).unwrap();
}

/// One line for each entry, with all that an archive should keep.
pub fn described(root: &Path) -> Vec<String> {
    let describe = |name: &Path| {
        let path = root.join(name);
        let stat = path.symlink_metadata().unwrap();
        let contents = stat.is_file().then(|| {
            (
                stat.nlink(),
                stat.blocks() * 512 < stat.len() / 2,
                Sha256::digest(fs::read(&path).unwrap()),
            )
        });
        let names = xattr::list(&path)
            .into_iter()
            .flatten()
            .filter(|name| name.as_bytes().starts_with(b"user."));
        let mut xattrs: Vec<_> = names
            .map(|name| (xattr::get(&path, &name).unwrap(), name))
            .collect();
        xattrs.sort();
        let numbers = (
            stat.uid(),
            stat.gid(),
            stat.mtime(),
            stat.mtime_nsec(),
            stat.rdev(),
        );
        format!(
            "{name:?} {:o} {numbers:?} {:?} {xattrs:?} {contents:?}",
            stat.mode(),
            path.read_link().ok()
        )
    };
    paths_below(root)
        .iter()
        .map(|name| describe(name))
        .collect()
}

#[track_caller]
pub fn assert_same(scene: &Scene, copy: &str) {
    let original = described(&scene.path("tree"));
    let copy = described(&scene.path(copy).join("tree"));
    original
        .iter()
        .zip(&copy)
        .for_each(|(original, copy)| assert_eq!(original, copy));
    assert_eq!(original.len(), copy.len());
}
