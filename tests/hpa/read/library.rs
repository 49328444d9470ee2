//! The public interface.

use std::cell::Cell;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

use hpa::{ErrorKind, Member, MemberKind, ReadOptions, Reader, Timestamp, WriteOptions, Writer};

use crate::support::archives::{chain, file, open, pack};
use crate::support::data;

struct Counted<'a>(Cursor<&'a [u8]>, &'a Cell<usize>);

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0
            .read(buffer)
            .inspect(|len| self.1.set(self.1.get() + len))
    }
}

impl Seek for Counted<'_> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.0.seek(position)
    }
}

#[test]
fn opening_reads_only_the_catalog_and_one_member_only_its_blocks() {
    let before = data::noise(1 << 20, 1);
    let after = data::noise(1 << 20, 2);
    let archive = pack(
        chain("store").block_size(64 << 10),
        &[
            (file("a"), &before),
            (file("b"), b"small"),
            (file("c"), &after),
        ],
    );
    let read = Cell::new(0);
    let mut back = Vec::new();
    let mut reader = Reader::new(Counted(Cursor::new(&archive), &read)).unwrap();
    assert!(read.take() < 4096);
    reader.read("b", &mut back).unwrap();
    assert!(back == b"small" && read.get() < 65 << 10);
    assert_eq!(
        reader.read("d", io::sink()).unwrap_err().kind(),
        ErrorKind::Io(io::ErrorKind::NotFound)
    );
}

#[test]
fn members_keep_their_fields_at_the_extremes() {
    let mut member = Member::new(vec![0xff; 65_535], MemberKind::BlockDevice(u32::MAX, 0));
    member.mode = 0o7777;
    member.mtime = Timestamp {
        seconds: i64::MIN,
        nanoseconds: 999_999_999,
    };
    member.xattrs = vec![(b"user.a".into(), vec![0; 70_000])];
    let owner = std::sync::Arc::make_mut(&mut member.owner);
    owner.uid = u64::MAX;
    owner.group = vec![b'g'; 255];
    assert_eq!(
        open(&pack(WriteOptions::new(), &[(member.clone(), b"")]))
            .unwrap()
            .members(),
        [member]
    );
}

#[test]
fn a_member_that_the_format_cannot_hold_is_refused_and_the_writer_goes_on() {
    let mut writer = Writer::new(Vec::new(), WriteOptions::new()).unwrap();
    for (path, kind) in [
        ("", ErrorKind::Invalid),
        ("a\0b", ErrorKind::Invalid),
        (&"n".repeat(65_536), ErrorKind::Limit),
    ] {
        assert_eq!(
            writer.add(&file(path), io::empty()).unwrap_err().kind(),
            kind
        );
    }
    assert!(
        open(&writer.finish().unwrap())
            .unwrap()
            .members()
            .is_empty()
    );
    assert!(Writer::new(Vec::new(), WriteOptions::new().level(10)).is_err());
}

#[test]
fn a_failure_to_write_at_any_byte_is_reported() {
    let bytes = data::noise(3000, 1);
    let options = chain("store").block_size(1024).threads(2);
    let write = |out: &mut dyn Write| {
        let mut writer = Writer::new(out, options.clone())?;
        // A caller who ignores a failure must not get an archive that passes for whole.
        drop(writer.add(&file("a"), &bytes[..]));
        writer.finish().map(drop)
    };
    let len = pack(options.clone(), &[(file("a"), &bytes)]).len();
    assert!(
        (0..len)
            .step_by(7)
            .all(|room| write(&mut &mut vec![0; room][..]).is_err())
    );
    assert!(write(&mut &mut vec![0; len][..]).is_ok());
}

#[test]
fn read_each_hands_over_the_wanted_files_and_keeps_to_the_limit() {
    let link = Member::new("link", MemberKind::HardLink(b"a".into()));
    let archive = pack(
        WriteOptions::new(),
        &[(file("a"), b"alpha"), (file("b"), b"beta"), (link, b"")],
    );
    let directory = tempfile::tempdir().unwrap();
    let mut reader = open(&archive).unwrap();
    let create = |member: &Member| {
        std::fs::File::create(directory.path().join(str::from_utf8(&member.path).unwrap()))
    };
    reader
        .read_each(|member| member.path != b"a", create)
        .unwrap();
    assert_eq!(
        ["a", "b", "link"]
            .map(|name| std::fs::read_to_string(directory.path().join(name)).unwrap_or_default()),
        ["", "beta", "alpha"]
    );
    let mut limited =
        Reader::with_options(Cursor::new(&archive), ReadOptions::new().max_size(4)).unwrap();
    assert_eq!(
        limited.read("a", io::sink()).unwrap_err().kind(),
        ErrorKind::Limit
    );
}
