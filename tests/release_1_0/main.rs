//! A program and a plugin that use every public item of release 1.0.0.
//!
//! They must compile and pass with every later release. If they do not, mend the library, not them.

mod plugin;
mod traits;

use std::io;
use std::process::ExitCode;
use std::sync::Arc;

use hpa::filter::{Chain, Cost, Cursor, Histogram, Phase, Pricer, Summary, put_varint};
use hpa::{
    BlockStats, Error, ErrorKind, Member, MemberKind, Owner, PhaseStats, ReadOptions, Reader,
    Result, Stats, Timestamp, WriteOptions, Writer,
};

const _: fn() -> ExitCode = hpa::main;
const _: fn(hpa::filter::Result<u8, hpa::filter::ErrorKind>) -> Result<u8, ErrorKind> = |same| same;

/// An archive of files named `0`, `1` and so on, which has been read back and compared.
fn round_trip(options: WriteOptions, files: &[&[u8]]) -> Result<Reader<io::Cursor<Vec<u8>>>> {
    let mut writer = Writer::new(Vec::new(), options)?;
    for (index, &contents) in files.iter().enumerate() {
        writer.add(&Member::new(index.to_string(), MemberKind::File), contents)?;
    }

    let mut reader = Reader::new(io::Cursor::new(writer.finish()?))?;
    for (index, &contents) in files.iter().enumerate() {
        let mut restored = Vec::new();
        reader.read(index.to_string(), &mut restored)?;
        assert_eq!(restored, contents);
    }
    Ok(reader)
}

fn chains(stats: &Stats) -> Vec<&str> {
    let phases = stats.blocks.iter().flat_map(|block| &block.phases);
    phases.map(|phase| &*phase.chain).collect()
}

#[test]
fn members_of_every_kind_come_back() -> Result<()> {
    let mut owner = Owner::default();
    owner.uid = 1000u64;
    owner.gid = 100u64;
    owner.user = b"ann".to_vec();
    owner.group = b"users".to_vec();
    let mut file = Member::new("file", MemberKind::File);
    file.mode = 0o600u32;
    file.mtime = Timestamp {
        seconds: -5i64,
        nanoseconds: 7u32,
    };
    file.owner = Arc::new(owner);
    file.xattrs = vec![(b"user.a".to_vec(), b"b".to_vec())];
    let others = [
        MemberKind::Directory,
        MemberKind::Symlink(b"file".to_vec()),
        MemberKind::HardLink(b"file".to_vec()),
        MemberKind::Fifo,
        MemberKind::CharDevice(1u32, 3u32),
        MemberKind::BlockDevice(8u32, 0u32),
    ];

    // Neither end has to own what it writes to or reads from, nor can it be sent to another thread.
    let mut archive = Vec::new();
    let mut writer = Writer::new(&mut archive as &mut dyn io::Write, WriteOptions::default())?;
    writer.add(&file, &b"abc"[..])?;
    for (index, kind) in others.iter().enumerate() {
        writer.add(
            &Member::new(vec![b'a' + index as u8], kind.clone()),
            io::empty(),
        )?;
    }
    writer.finish()?;
    let shared = std::rc::Rc::<[u8]>::from(&archive[..]);
    Reader::new(io::Cursor::new(shared))?.verify()?;
    let options = ReadOptions::new()
        .threads(2usize)
        .max_memory(1u64 << 30)
        .max_size(1u64 << 20);
    let mut reader = Reader::with_options(io::Cursor::new(&archive[..]), options)?;

    let members: &[Member] = reader.members();
    let read = &members[0];
    assert_eq!(
        (&read.path, read.mode, read.mtime),
        (&file.path, file.mode, file.mtime)
    );
    assert_eq!((&read.owner, &read.xattrs), (&file.owner, &file.xattrs));
    assert_eq!(read.size(), 3u64);
    // FIPS 180 gives the digest of "abc".
    let digest: &[u8; 32] = read.sha256().unwrap();
    assert_eq!(digest[..4], [0xba, 0x78, 0x16, 0xbf]);
    assert!(members[1..].iter().map(|member| &member.kind).eq(&others));

    let mut opened = Vec::new();
    reader.read_each(
        |member: &Member| member.size() > 0,
        |member: &Member| {
            opened.push(member.path.clone());
            Ok(io::sink())
        },
    )?;
    assert_eq!(opened, [&b"file"[..], b"c"]);
    Ok(())
}

#[test]
fn stats_count_every_byte_once() -> Result<()> {
    let options = WriteOptions::new()
        .level(1u8)
        .chain("store".parse()?)
        .rule("1", "huffman".parse()?)
        .block_size(1usize << 20)
        .solid(false)
        .verify(true)
        .threads(2usize);
    let stats: Stats = round_trip(options, &[b"abc", b"abracadabra"])?.stats()?;
    assert_eq!(chains(&stats), ["store", "huffman"]);
    assert_eq!(stats.raw_bytes, 14u64);
    assert!(stats.checksum_bytes + stats.name_bytes < stats.container_bytes);

    let mut counted: u64 = stats.container_bytes;
    for (number, len) in [(0u64, 3u64), (1, 11)] {
        let block: &BlockStats = &stats.blocks[number as usize];
        let phase: &PhaseStats = &block.phases[0];
        let _: &Arc<str> = &phase.chain;
        assert_eq!((block.number, block.raw_bytes), (number, len));
        assert_eq!((phase.offset, phase.block_offset), (0u64, 0u64));
        assert_eq!((phase.block_bytes, phase.raw_bytes), (len, len));
        counted +=
            block.header_bytes + phase.header_bytes + phase.table_bytes + phase.payload_bytes;
    }
    assert_eq!(counted, stats.archive_bytes);
    Ok(())
}

#[test]
fn the_plugin_works_in_a_chain() -> Result<()> {
    let text = "old-members+old-add:step=3:more=2:sign=minus:title=t+store";
    let chain: Chain = text.parse()?;
    assert_eq!(chain.to_string(), text);

    let stats = round_trip(WriteOptions::new().chain(chain), &[b"one", b"two"])?.stats()?;
    assert_eq!(chains(&stats), ["old-members+old-add+store"; 2]);
    Ok(())
}

#[test]
fn the_plugin_wins_trials_from_its_level_and_gets_its_tree() -> Result<()> {
    let ramp: Vec<u8> = (0..5000).map(|at| at as u8).collect();
    let trees = &include_bytes!("../../fixtures/good.trees")[..];
    for (level, wins) in [(1, false), (2, true), (5, true)] {
        let options = WriteOptions::new().level(level).trees(trees)?;
        let stats = round_trip(options, &[&ramp])?.stats()?;
        assert_eq!(chains(&stats) == ["old-ramp"], wins, "level {level}");
    }
    Ok(())
}

#[test]
fn errors_keep_their_kinds() {
    for kind in [
        ErrorKind::Io(io::ErrorKind::NotFound),
        ErrorKind::NotAnArchive,
        ErrorKind::Damaged,
        ErrorKind::Unsupported,
        ErrorKind::Limit,
        ErrorKind::Invalid,
        ErrorKind::Filter,
    ] {
        let error = Error::new(kind, "why");
        assert_eq!((error.kind(), &*error.to_string()), (kind, "why"));
        assert_eq!(Error::from(io::Error::from(error.clone())), error);
    }
    assert_eq!(Error::damaged("why").kind(), ErrorKind::Damaged);
    assert_eq!(Error::invalid(String::new()).kind(), ErrorKind::Invalid);
}

#[test]
fn a_filters_tools_work_outside_an_archive() -> Result<()> {
    struct Entropy;
    impl Pricer for Entropy {
        fn estimate(&self, summary: &Summary) -> Cost {
            summary.entropy
        }

        fn price(&self, histogram: &Histogram) -> Option<Cost> {
            Some(Cost::from_bytes(histogram.total()))
        }
    }

    // All that was `const` stays so.
    const COST: Cost = Cost::from_bits(Cost::from_bytes(2).bits() + 1);
    const SUMMARY: Summary = Summary::new(3, 2, 1, COST);
    const COUNTS: &[u32; 256] = Histogram::from_counts([1; 256]).counts();
    const REST: &[u8] = Cursor::new(b"rest").rest();
    const fn constant(
        phase: &Phase<'_>,
        survey: &hpa::filter::Survey<'_>,
        member: &Member,
    ) -> usize {
        let _ = (
            survey.pricer(),
            survey.joins(),
            member.size(),
            member.sha256(),
        );
        if let [tree, ..] = phase.trees() {
            let _ = (tree.number(), tree.lengths());
        }
        phase.bytes().len() + survey.bytes().len()
    }
    let _ = constant;
    let _ = const { hpa::filter::Coded::new(Vec::new(), Vec::new()) };

    assert_eq!(
        (SUMMARY.len, SUMMARY.distinct, SUMMARY.commonest),
        (3u32, 2u32, 1u32)
    );
    assert_eq!((Entropy.estimate(&SUMMARY) + COST).bits(), 34u64);
    assert_eq!([COST; 3].into_iter().sum::<Cost>().bits(), 51);
    assert_eq!((COUNTS[7], REST), (1, &b"rest"[..]));

    let phase = const { Phase::new(b"aab", &[]) };
    assert_eq!(phase.histogram().counts()[usize::from(b'a')], 2);
    assert_eq!(Entropy.price(phase.histogram()), Some(Cost::from_bits(24)));

    let mut bytes = Vec::new();
    put_varint(&mut bytes, 300u64);
    assert_eq!(bytes, [0xac, 0x02]);
    assert_eq!(Cursor::new(&bytes).at_most(300usize)?, 300usize);
    assert!(Cursor::new(&bytes).at_most(299).is_err());
    Ok(())
}
