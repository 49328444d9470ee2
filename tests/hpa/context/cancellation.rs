//! Cancelled work stops, says so, and loses nothing.

use std::fs::{self, File};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::SystemTime;

use hpa::{
    AddOptions, Archive, Cancellation, DiffOptions, ErrorKind, ExportOptions, ImportOptions,
    Member, Monitor, PackOptions, ReadOptions, RepackOptions, RepairOptions, Result, UnpackOptions,
    WriteOptions,
};

use crate::support::archives::chain;
use crate::support::data;
use crate::support::scene::{Scene, paths_below};

const FILES: u64 = 300;

/// Cancels at a chosen member, or at the first note.
struct Canceller {
    cancellation: Cancellation,
    members_left: AtomicUsize,
}

impl Monitor for Canceller {
    fn member(&self, _: &Member) {
        if self.members_left.fetch_sub(1, Relaxed) == 1 {
            self.cancellation.cancel();
        }
    }

    fn note(&self, _: &str) {
        self.cancellation.cancel();
    }
}

/// Options that cancel their job when it has done so many `members`.
fn cancelling_after(members: usize) -> (ReadOptions, WriteOptions) {
    let cancellation = Cancellation::new();
    if members == 0 {
        cancellation.cancel();
    }
    let monitor = Arc::new(Canceller {
        cancellation: cancellation.clone(),
        members_left: members.into(),
    });
    let read = ReadOptions::new().monitor(monitor.clone());
    let write = chain("zstd")
        .threads(2)
        .block_size(8 << 10)
        .monitor(monitor);
    (
        read.cancellation(cancellation.clone()),
        write.cancellation(cancellation),
    )
}

/// A scene with files in `dir`, which `a.hpa` and `a.tar` hold.
fn scene() -> Scene {
    let scene = Scene::new();
    for seed in 0..FILES {
        scene.write(format!("dir/{seed}"), data::noise(3000, seed));
    }
    scene
        .shell("hpa create --block-size 8K --parity 5 -l 1 a.hpa dir && hpa export a.hpa a.tar")
        .ok();
    scene
}

fn all_files(scene: &Scene) -> Vec<(PathBuf, Option<Vec<u8>>, SystemTime)> {
    let paths = paths_below(&scene.path("")).into_iter();
    paths
        .map(|path| {
            (
                path.clone(),
                fs::read(scene.path(&path)).ok(),
                scene.path(path).metadata().unwrap().modified().unwrap(),
            )
        })
        .collect()
}

#[track_caller]
fn assert_cancelled<T>(result: Result<T>) {
    assert_eq!(
        result.err().map(|error| error.kind()),
        Some(ErrorKind::Cancelled)
    );
}

#[test]
fn a_cancelled_job_leaves_every_file_as_it_was() {
    let scene = scene();
    scene
        .shell("cp a.hpa old.hpa && cp a.tar old.tar && hpa create small.hpa dir/0")
        .ok();
    let before = all_files(&scene);
    let at = |name: &str| scene.path(name);
    let packing = |write| {
        PackOptions::new()
            .directory(at(""))
            .write_options(write)
            .force(true)
    };

    for members in [0, 1, 150, FILES as usize - 2] {
        let read = || cancelling_after(members).0;
        let write = || cancelling_after(members).1;
        assert_cancelled(hpa::pack(at("new.hpa"), ["dir"], packing(write())));
        assert_cancelled(hpa::pack(at("old.hpa"), ["dir"], packing(write())));
        assert_cancelled(hpa::add(
            at("small.hpa"),
            ["dir"],
            AddOptions::new().pack_options(packing(write())),
        ));
        assert_cancelled(hpa::remove(at("a.hpa"), ["dir"], read()));
        assert_cancelled(hpa::repack(
            at("a.hpa"),
            at("old.hpa"),
            RepackOptions::new().force(true).write_options(write()),
        ));
        assert_cancelled(hpa::repair(
            at("a.hpa"),
            at("old.hpa"),
            RepairOptions::new().force(true).read_options(read()),
        ));
        assert_cancelled(hpa::export(
            at("a.hpa"),
            at("old.tar"),
            ExportOptions::new().force(true).read_options(read()),
        ));
        assert_cancelled(hpa::export(
            at("a.hpa"),
            at("new.zip"),
            ExportOptions::new().read_options(read()),
        ));
        assert_cancelled(hpa::import(
            at("a.tar"),
            at("old.hpa"),
            ImportOptions::new().force(true).read_options(read()),
        ));
        assert_cancelled(hpa::diff(
            at("a.hpa"),
            at(""),
            DiffOptions::new().read_options(read()),
        ));
        assert_cancelled(
            Archive::open_with_options(at("a.hpa"), read()).and_then(|archive| archive.verify()),
        );
        assert!(all_files(&scene) == before, "after {members}");
    }
}

#[test]
fn a_cancelled_extraction_leaves_only_whole_files() {
    let scene = scene();
    let options = || UnpackOptions::new().read_options(cancelling_after(100).0);
    assert_cancelled(hpa::unpack(
        scene.path("a.hpa"),
        scene.path("file"),
        options(),
    ));
    let stream = File::open(scene.path("a.hpa")).unwrap();
    assert_cancelled(hpa::unpack_stream(stream, scene.path("pipe"), options()));

    for out in ["file/dir", "pipe/dir"].map(|out| scene.path(out)) {
        let names = paths_below(&out);
        assert_eq!(names.len(), 99);
        for name in names {
            assert!(
                fs::read(out.join(&name)).unwrap()
                    == fs::read(scene.path("dir").join(name)).unwrap()
            );
        }
    }
}

#[test]
fn waiting_for_a_lock_can_be_cancelled() {
    let scene = Scene::with(&[("a", b"alpha")]);
    scene.shell("hpa create a.hpa a").ok();
    let holder = File::open(scene.path("a.hpa")).unwrap();
    holder.lock().unwrap();
    assert_cancelled(hpa::remove(
        scene.path("a.hpa"),
        ["a"],
        cancelling_after(usize::MAX).0,
    ));
}
