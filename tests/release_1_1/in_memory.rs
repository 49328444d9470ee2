//! What `Reader`, `Writer`, their stats and their errors gained.

use std::cell::Cell;
use std::error::Error as _;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use hpa::{
    ArchiveId, Error, ErrorKind, Member, MemberKind, MemberReader, Monitor, ReadOptions, Reader,
    RepairOutlook, Result, Snapshot, UnpackOptions, WriteOptions, Writer,
};

use crate::support::{EventLog, Scratch, archive_of, error_kind, fixture, noise, round_trip};

/// Input or output that borrows from its caller, and is neither `Send` nor `Sync`.
struct Counted<'a, T> {
    inner: T,
    calls: &'a Cell<u64>,
}

impl<T: Read> Read for Counted<'_, T> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.calls.set(self.calls.get() + 1);
        self.inner.read(out)
    }
}

impl<T: Seek> Seek for Counted<'_, T> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.inner.seek(target)
    }
}

impl<T: Write> Write for Counted<'_, T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.calls.set(self.calls.get() + 1);
        self.inner.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

fn counted<T>(inner: T, calls: &Cell<u64>) -> Counted<'_, T> {
    Counted { inner, calls }
}

/// It has no bounds but those of the release, so it compiles only while no other is needed.
fn last_word<R: Read + Seek>(reader: &mut Reader<R>) -> Result<String> {
    let _: (Vec<Snapshot>, Option<ArchiveId>) = (reader.snapshots(), reader.archive_id());
    let mut contents: MemberReader<'_, R> = reader.open(b"a")?;
    assert!(!format!("{contents:?}").is_empty());
    assert_eq!(contents.seek(SeekFrom::End(-6))?, 11);
    Ok(io::read_to_string(contents)?)
}

fn write_one_file<W: Write>(out: W, contents: impl Read) -> Result<W> {
    let mut writer: Writer<W> = Writer::new(out, WriteOptions::new().parity(5u8).threads(2))?;
    writer.add(&Member::new("a", MemberKind::File), contents)?;
    assert_eq!(writer.archive_id(), None::<ArchiveId>);
    writer.finish()
}

#[test]
fn input_and_output_may_be_borrowed_and_tied_to_one_thread() -> Result<()> {
    let calls = Cell::new(0);
    let mut archive = Vec::new();
    let contents = counted(&b"phases and trials"[..], &calls);
    write_one_file(counted(&mut archive, &calls), contents)?;

    let input = || counted(Cursor::new(&archive[..]), &calls);
    let mut reader = Reader::with_options(input(), ReadOptions::new().threads(2))?;
    assert_eq!(last_word(&mut reader)?, "trials");
    let outlook = RepairOutlook::of(input(), &ReadOptions::new())?;
    assert_eq!(outlook, RepairOutlook::Unchanged);

    let scratch = Scratch::with(&[]);
    let stream = counted(&archive[..], &calls);
    hpa::unpack_stream(stream, scratch.path("out"), UnpackOptions::new())?.strict()?;
    assert_eq!(scratch.read("out/a"), b"phases and trials");
    assert!(calls.get() > 0);
    Ok(())
}

#[test]
fn an_opened_member_reads_at_any_place() -> Result<()> {
    let bytes = noise(10_000, 1);
    let mut reader = round_trip(WriteOptions::new().block_size(1024), &[("a", &bytes)])?;
    assert!(reader.open(String::from("absent")).is_err());

    let mut contents = reader.open("a")?;
    for (target, start) in [
        (SeekFrom::Start(5000), 5000),
        (SeekFrom::Current(-4000), 3000),
        (SeekFrom::End(-2000), 8000),
    ] {
        let mut part = [0; 2000];
        assert_eq!(contents.seek(target)?, start as u64);
        contents.read_exact(&mut part)?;
        assert!(part == bytes[start..][..2000]);
    }
    assert_eq!(contents.read(&mut [0])?, 0);
    Ok(())
}

#[test]
fn a_monitor_is_told_of_each_member_that_is_written_or_read() -> Result<()> {
    let log = Arc::new(EventLog::default());
    let options = WriteOptions::new().monitor(log.clone());
    let archive = archive_of(options, &[("a", b"phases"), ("b", b"trials")])?;
    assert_eq!(log.take().members, [b"a", b"b"]);

    let options = ReadOptions::new().monitor(log.clone() as Arc<dyn Monitor>);
    Reader::with_options(Cursor::new(&archive), options)?.verify()?;
    assert_eq!(log.take().members, [b"a", b"b"]);
    Ok(())
}

#[test]
fn a_monitor_need_implement_nothing() {
    struct Silent;
    impl Monitor for Silent {}

    for monitor in [&Silent as &dyn Monitor, &()] {
        monitor.expect(1u64);
        monitor.advance(1u64);
        monitor.member(&Member::new("a", MemberKind::File));
        monitor.note("a note");
        monitor.warn(Error::invalid("a warning"));
        monitor.fail(Error::invalid("a failure"));
        assert!(!monitor.wants_total());
    }
}

#[test]
fn stats_count_repeats_holes_and_unused_bytes() -> Result<()> {
    let bytes = noise(5000, 1);
    let stats = round_trip(WriteOptions::new(), &[("a", &bytes), ("b", &bytes)])?.stats()?;
    let block = &stats.blocks[0];
    assert_eq!((block.repeat_bytes, block.unused_bytes), (5000u64, 0u64));
    assert_eq!(block.phases[0].recompressed_by, None::<&'static str>);
    assert_eq!(
        [stats.hole_bytes, stats.parity_bytes, stats.encryption_bytes],
        [0u64; 3]
    );

    let stats_of = |name| Reader::new(std::fs::File::open(fixture(name))?)?.stats();
    assert_eq!(stats_of("releases/1.1.0/level-5.hpa")?.hole_bytes, 1 << 20);
    let blocks = stats_of("releases/1.1.0/histories/snapshots.hpa")?.blocks;
    assert!(blocks.iter().any(|block| block.unused_bytes > 0));
    Ok(())
}

#[test]
fn an_error_of_the_system_is_the_source_of_ours() {
    let error = Error::from(io::Error::from_raw_os_error(2));
    let source = error.source().and_then(|source| source.downcast_ref());
    assert_eq!(source.and_then(io::Error::raw_os_error), Some(2));
    assert_eq!(
        error_kind::<()>(Err(Error::new(ErrorKind::Key, "why"))),
        Some(ErrorKind::Key)
    );
}
