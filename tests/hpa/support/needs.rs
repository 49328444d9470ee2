//! What an ignored test needs of its machine. Each call fails the test if that is missing.

use crate::support::scene::{Scene, is_root};

/// `.ci/run` finds such a test by `as_root_` in its name.
#[track_caller]
pub fn root() {
    assert!(is_root(), "this test needs root");
}

/// User and mount namespaces. `.ci/run` finds such a test by `in_a_namespace_` in its name.
#[track_caller]
pub fn namespaces() {
    let probe = Scene::new().shell("unshare -rm mount -t tmpfs none /proc");
    assert!(
        probe.code == Some(0),
        "this test needs user and mount namespaces: {}",
        probe.err
    );
}

#[track_caller]
#[cfg(all(feature = "mount", target_os = "linux"))]
pub fn fuse() {
    let device = std::fs::File::options().write(true).open("/dev/fuse");
    device.expect("this test needs /dev/fuse");
    let probe = Scene::new().shell("fusermount3 -V");
    assert!(probe.code == Some(0), "this test needs fusermount3");
}

/// Root, a loop device and exFAT. `.ci/run` finds such a test by `as_root_on_exfat_` in its name.
#[track_caller]
#[cfg(target_os = "linux")]
pub fn exfat() {
    root();
    let probe = Scene::new().shell("losetup -f && type mkfs.exfat mount.exfat-fuse");
    assert!(
        probe.code == Some(0),
        "this test needs exFAT: {}",
        probe.err
    );
}

/// restic on the `PATH`. Before 0.17 it lacks the rule that keeps the oldest snapshot.
#[track_caller]
pub fn restic() {
    let probe = Scene::new().shell("restic version");
    let version = probe.out.split(' ').nth(1).unwrap_or_default();
    let numbers: Vec<u32> = version
        .split('.')
        .map_while(|part| part.parse().ok())
        .collect();
    assert!(
        numbers[..] >= [0, 17][..],
        "this test needs restic 0.17 or later: {}{}",
        probe.out,
        probe.err
    );
}
