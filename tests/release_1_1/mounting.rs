//! `mount`, which the feature of that name brings.
#![cfg(feature = "mount")]

use hpa::{Mount, MountOptions, Outcome, ReadOptions, Result, Unmounter, WriteOptions};

use crate::support::{Scratch, archive_of};

fn scratch_with_archive() -> Result<Scratch> {
    let archive = archive_of(WriteOptions::new(), &[("a", b"phases")])?;
    Ok(Scratch::with(&[("a.hpa", &archive)]))
}

fn mount(scratch: &Scratch) -> Result<Mount> {
    let options = MountOptions::new()
        .numeric_owner(true)
        .same_owner(false)
        .read_options(ReadOptions::new().threads(1));
    hpa::mount(scratch.path("a.hpa"), scratch.path("mnt"), options)
}

#[test]
fn a_missing_directory_is_refused() -> Result<()> {
    let error = mount(&scratch_with_archive()?).unwrap_err();
    assert!(error.to_string().contains("mnt"), "{error}");
    Ok(())
}

#[test]
#[ignore = "needs FUSE"]
fn a_mount_ends_by_a_call_from_another_thread_or_when_dropped() -> Result<()> {
    let scratch = scratch_with_archive()?;
    std::fs::create_dir(scratch.path("mnt"))?;
    let from_another_thread = |mount: Mount| {
        let unmounter: Unmounter = mount.unmounter();
        std::thread::spawn(move || unmounter.unmount());
        mount.wait()
    };
    let by_dropping = |mount: Mount| {
        drop(mount);
        Ok(Outcome::default())
    };

    let endings: [fn(Mount) -> Result<Outcome>; 3] =
        [Mount::unmount, from_another_thread, by_dropping];
    for end in endings {
        let mount = mount(&scratch)?;
        assert_eq!(scratch.read("mnt/a"), b"phases");
        end(mount)?.strict()?;
        assert!(!scratch.path("mnt/a").exists());
    }
    Ok(())
}
