//! Giving a writer a stream, or a whole directory.

use std::io::{self, Read};

use hpa::{Archive, ErrorKind, MemoryStorage, Writer};

use crate::support::archives::chain;
use crate::support::data;
use crate::support::scene::Scene;
use crate::support::trees::{assert_same, everything};

#[test]
fn a_stream_of_unknown_length_comes_back_however_it_is_read() {
    /// Gives at most 999 bytes at a time, and is interrupted before each read.
    struct Trickle<'a>(&'a [u8], bool);

    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.1 = !self.1;
            if self.1 {
                return Err(io::ErrorKind::Interrupted.into());
            }
            (&mut self.0).take(999).read(buffer)
        }
    }

    let bytes = data::prose(300_000, 1);
    let mut writer = Writer::new(Vec::new(), chain("zstd").block_size(64 << 10)).unwrap();
    writer.add_file("dump", Trickle(&bytes, false)).unwrap();
    let archive = Archive::new(MemoryStorage::from(writer.finish().unwrap())).unwrap();
    assert!(archive.read("dump").unwrap() == bytes);
}

#[test]
fn a_directory_in_one_call_is_what_the_command_packs() {
    let scene = Scene::new();
    everything(&scene);
    scene.shell("ln -s tree through").ok();
    let mut writer = Writer::new(Vec::new(), chain("zstd")).unwrap();
    let outcome = writer.add_directory("tree", scene.path("through")).unwrap();
    scene.write("a.hpa", writer.finish().unwrap());

    scene.shell("hpa extract a.hpa -C out").ok();
    assert_same(&scene, "out");
    let names = scene.shell("hpa create - tree | hpa list -").ok().out;
    assert_eq!(scene.shell("hpa list a.hpa").ok().out, names);
    assert_eq!(outcome.members(), names.lines().count() as u64);
}

#[test]
fn what_is_no_directory_is_refused_and_the_writer_goes_on() {
    let scene = Scene::with(&[("dir/a", b"alpha")]);
    let mut writer = Writer::new(Vec::new(), chain("store")).unwrap();
    for (name, directory, kind) in [
        ("x", "missing", ErrorKind::Io(io::ErrorKind::NotFound)),
        ("x", "dir/a", ErrorKind::Invalid),
        ("../x", "dir", ErrorKind::Invalid),
    ] {
        assert_eq!(
            writer
                .add_directory(name, scene.path(directory))
                .unwrap_err()
                .kind(),
            kind
        );
    }
    writer
        .add_directory(".", scene.path("dir"))
        .unwrap()
        .strict()
        .unwrap();
    let archive = Archive::new(MemoryStorage::from(writer.finish().unwrap())).unwrap();
    assert_eq!(archive.read("a").unwrap(), b"alpha");
}
