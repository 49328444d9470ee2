//! A file, a pipe and a salvage are one reader: they agree, and keep to their bounds.

use std::cell::RefCell;
use std::io::{self, Cursor, Read, Seek, SeekFrom};

use hpa::{Member, MemberKind, ReadOptions, Reader, harness};
use proptest::prelude::*;

use crate::support::archives::{chain, file, open, pack, records, reseal};
use crate::support::assemble::Assembler;
use crate::support::data;
use crate::support::scene::Scene;

#[derive(Clone, Debug)]
enum Action {
    Fresh {
        len: usize,
        own_block: bool,
    },
    Shared {
        block: usize,
        offset: usize,
        len: usize,
    },
    Hole(usize),
    EndFile,
    EndBatch,
    Link(usize),
}

fn action() -> impl Strategy<Value = Action> {
    prop_oneof![
        3 => (1..9000_usize, any::<bool>()).prop_map(|(len, own_block)| Action::Fresh { len, own_block }),
        5 => (0..99_usize, 0..9000_usize, 1..9000_usize).prop_map(|(block, offset, len)| Action::Shared { block, offset, len }),
        1 => (1..9000_usize).prop_map(Action::Hole),
        2 => Just(Action::EndFile),
        2 => Just(Action::EndBatch),
        1 => (0..99_usize).prop_map(Action::Link),
    ]
}

/// The archive, and the path and contents of each member.
fn assemble(actions: &[Action]) -> (Vec<u8>, Vec<(String, Vec<u8>)>) {
    let mut assembler = Assembler::new();
    assembler.fresh(b"first", true);
    for (seed, action) in (0..).zip(actions) {
        match *action {
            Action::Fresh { len, own_block } => assembler.fresh(&data::noise(len, seed), own_block),
            Action::Shared { block, offset, len } => assembler.shared(block, offset, len),
            Action::Hole(len) => assembler.hole(len),
            Action::EndFile => assembler.end_file(),
            Action::EndBatch => assembler.end_batch(),
            Action::Link(pick) => assembler.link(pick),
        }
    }
    (assembler.finish(), assembler.members)
}

/// Notes each offset that is sought, and so each record that is read.
struct Watched<'a> {
    input: Cursor<&'a [u8]>,
    sought: &'a RefCell<Vec<usize>>,
}

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.input.read(buffer)
    }
}

impl Seek for Watched<'_> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let offset = self.input.seek(target)?;
        self.sought.borrow_mut().push(offset as usize);
        Ok(offset)
    }
}

/// How often each block of `archive` is read during `work`.
fn block_reads(
    archive: &[u8],
    options: ReadOptions,
    work: impl FnOnce(&mut Reader<Watched<'_>>),
) -> Vec<usize> {
    let sought = RefCell::default();
    let input = Watched {
        input: Cursor::new(archive),
        sought: &sought,
    };
    work(&mut Reader::with_options(input, options).unwrap());
    let blocks = records(archive).into_iter().filter(|(tag, _)| *tag == b'B');
    let reads_at = |start| {
        sought
            .borrow()
            .iter()
            .filter(|&&offset| offset == start)
            .count()
    };
    blocks.map(|(_, record)| reads_at(record.start)).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_file_a_pipe_and_a_salvage_agree(
        actions in prop::collection::vec(action(), 0..60),
        threads in 1..3_usize,
        // The smaller limit sends what is kept to temporary files.
        max_memory in prop_oneof![Just(200_000), Just(1 << 30)],
    ) {
        let (archive, members) = assemble(&actions);
        let expected: Vec<u8> = members.into_iter().flat_map(|(_, contents)| contents).collect();
        let options = ReadOptions::new().threads(threads).max_memory(max_memory);

        prop_assert!(harness::from_file(&archive, options.clone())? == expected);
        prop_assert!(harness::stream(&archive, &options)? == expected);
        prop_assert!(harness::from_salvage(&archive, options.clone())? == expected);
        // Without its header, the records have to be searched for.
        prop_assert!(harness::from_salvage(&archive[1..], options.clone())? == expected);

        let reads = block_reads(&archive, options, |reader| reader.verify().unwrap());
        prop_assert!(reads.iter().all(|&count| count == 1), "{reads:?}");
    }

    #[test]
    fn a_member_reads_the_same_at_any_place(
        actions in prop::collection::vec(action(), 0..40),
        places in prop::collection::vec((0..40_000_usize, 0..12_000_usize), 8),
    ) {
        let (archive, members) = assemble(&actions);
        let mut reader = open(&archive)?;
        for (path, contents) in members {
            let mut member = reader.open(path)?;
            for (start, len) in places.iter().copied().chain([(0, usize::MAX)]) {
                let mut bytes = Vec::new();
                member.seek(SeekFrom::Start(start as u64))?;
                member.by_ref().take(len as u64).read_to_end(&mut bytes)?;
                prop_assert!(bytes.iter().eq(contents.iter().skip(start).take(len)));
            }
        }
    }
}

#[test]
fn an_opened_member_reads_only_the_blocks_that_are_touched() {
    let archive = pack(
        chain("store").block_size(1 << 10),
        &[(file("a"), &data::noise(5 << 10, 1))],
    );
    let reads = block_reads(&archive, ReadOptions::new(), |reader| {
        let mut member = reader.open("a").unwrap();
        for _ in 0..2 {
            member.seek(SeekFrom::Start(3000)).unwrap();
            member.read_exact(&mut [0; 100]).unwrap();
        }
        assert!(member.seek(SeekFrom::Current(-4000)).is_err());
    });
    assert_eq!(reads, [0, 0, 1, 1, 0]);
}

#[test]
fn an_opened_member_that_is_read_through_is_held_to_its_sha256() {
    let mut archive = pack(chain("store"), &[(file("a"), b"phases")]);
    let block = records(&archive)[1].1.clone();
    archive[block.end - 1] ^= 1;
    reseal(&mut archive[block]);
    let mut reader = open(&archive).unwrap();
    let error = reader
        .open("a")
        .unwrap()
        .read_to_end(&mut Vec::new())
        .unwrap_err();
    assert_eq!(error.to_string(), "a: its contents fail their SHA-256");
}

#[test]
fn a_large_member_may_share_its_own_earlier_record_in_a_pipe() {
    let mut assembler = Assembler::new();
    for seed in 0..3 {
        assembler.fresh(&data::noise(2 << 20, seed), true);
        assembler.end_batch();
    }
    assembler.shared(0, 5, 1 << 20);
    let scene = Scene::new();
    scene.piped("extract - -C out", &assembler.finish()).ok();
    assert!(scene.read("out/m0") == assembler.members[0].1);
}

#[test]
fn a_hard_link_prints_the_same_from_a_file_and_a_pipe() {
    let link = Member::new("b", MemberKind::HardLink(b"a".into()));
    for solid in [true, false] {
        let members = [
            (file("a"), &b"words "[..]),
            (file("c"), &[b'-'; 2000]),
            (link.clone(), b""),
        ];
        let archive = pack(chain("store").solid(solid).block_size(1 << 10), &members);
        let expected = format!("words {}words ", "-".repeat(2000));
        let scene = Scene::with(&[("a.hpa", &archive)]);
        assert_eq!(scene.hpa("extract -O a.hpa").ok().out, expected);
        assert_eq!(scene.piped("extract -O -", &archive).ok().out, expected);
    }
}
