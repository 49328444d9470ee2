use proptest::prelude::*;

use super::*;
use crate::plan::Level;

const PIECE: usize = 512 << 10;

fn noise(len: usize, seed: u64) -> Vec<u8> {
    let mut state = seed;
    let mut next = move || {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        ((state >> 32) as u32).to_le_bytes()
    };
    (0..len.div_ceil(4))
        .flat_map(|_| next())
        .take(len)
        .collect()
}

/// A finder with a window of 1 MiB, and a plain model of the blocks: each piece has one of its own.
struct Archive {
    finder: RepeatFinder,
    blocks: Vec<Vec<u8>>,
}

impl Archive {
    fn new() -> Self {
        let tuning = Tuning::of(Level::new(2).unwrap()).unwrap().within(2 << 20);
        Self {
            finder: RepeatFinder::new(tuning).unwrap(),
            blocks: Vec::new(),
        }
    }

    /// Adds a member, sees that its spans give it back, and returns how many of its bytes were fresh.
    fn add(&mut self, bytes: &[u8]) -> usize {
        self.finder.begin_member();
        bytes.chunks(PIECE).map(|piece| self.add_piece(piece)).sum()
    }

    fn add_piece(&mut self, piece: &[u8]) -> usize {
        let block = BlockId(self.blocks.len() as u64);
        let end = Repeat {
            range: piece.len()..piece.len(),
            spans: Vec::new(),
        };
        let mut fresh = Vec::new();
        let mut spans = Vec::new();
        let mut done = 0;
        for repeat in self.finder.find(piece, block).into_iter().chain([end]) {
            let offset = fresh.len() as u32;
            fresh.extend(&piece[done..repeat.range.start]);
            let len = fresh.len() as u32 - offset;
            spans.extend((len > 0).then_some(Span { block, offset, len }));
            spans.extend(repeat.spans);
            done = repeat.range.end;
        }
        self.finder.remember(piece, &spans);

        let fresh_len = fresh.len();
        self.blocks.push(fresh);
        let parts: Vec<&[u8]> = spans
            .iter()
            .map(|span| &self.blocks[span.block.0 as usize][span.range()])
            .collect();
        assert!(parts.concat() == piece);
        fresh_len
    }
}

#[test]
fn in_the_window_only_the_inserted_bytes_are_fresh() {
    let original = noise(300_000, 1);
    let edited = [&original[77..100_001], b"four", &original[100_001..]].concat();
    let mut archive = Archive::new();
    assert_eq!(archive.add(&original), original.len());
    assert_eq!(archive.add(&edited), 4);
}

#[test]
fn a_third_version_matches_even_the_short_edits_of_the_second() {
    let first = noise(200_000, 1);
    let mut second = first.clone();
    for place in (5000..second.len()).step_by(5000) {
        second[place..place + 8].copy_from_slice(b"edited!!");
    }
    let mut archive = Archive::new();
    archive.add(&first);
    assert!(archive.add(&second) <= 40 * 8);
    assert_eq!(archive.add(&[b"+", &second[..]].concat()), 1);
}

/// The tables of this window hold 8,192 chunks, so they are thinned once at 32 MiB.
#[test]
fn beyond_the_window_a_copy_loses_a_few_chunks_however_the_tables_were_thinned() {
    let original = noise(2 << 20, 1);
    let edited = [&original[..1_000_000], b"four", &original[1_000_000..]].concat();
    for (between, chunk_len) in [(3 << 20, 4 << 10), (33 << 20, 8 << 10)] {
        let mut archive = Archive::new();
        archive.add(&original);
        let filler = vec![0; PIECE];
        for _ in 0..between / PIECE {
            archive.add(&filler);
        }
        // One chunk is lost at the insertion, and one at each end of a piece after it.
        assert!(archive.add(&edited) <= 4 * chunk_len + 4);
    }
}

#[test]
fn a_sparse_search_finds_a_long_repeat_at_any_shift() {
    let mut archive = Archive::new();
    archive.add(&vec![0; BYTES_BEFORE_SPARSE]);
    let original = noise(400_000, 1);
    assert_eq!(archive.add(&original), original.len());
    for shift in [1, 700, 2049, 4000, 20_000] {
        archive.finder.bytes_since_match = BYTES_BEFORE_SPARSE;
        assert_eq!(archive.add(&original[shift..shift + 150_000]), 0, "{shift}");
    }
}

#[test]
fn a_changed_chunk_beyond_the_window_is_never_taken_for_the_old_one() {
    let original = noise(1 << 20, 1);
    let mut edited = original.clone();
    edited[300_000] ^= 1;
    let mut archive = Archive::new();
    archive.add(&original);
    archive.add(&vec![0; 2 << 20]);
    assert_eq!(archive.add(&edited), 4 << 10);
}

#[test]
fn a_few_bytes_do_not_tie_a_member_to_another_block() {
    let text: Vec<u8> = noise(50_000, 1).iter().map(|byte| byte | 0x40).collect();
    let mut archive = Archive::new();
    archive.add(&text);
    for start in (0..text.len() - 250).step_by(1000) {
        assert_eq!(archive.add(&text[start..start + 250]), 250);
    }
}

#[test]
fn forgotten_spans_leave_gaps_and_the_longest_stay() {
    let mut positions = positions::PositionMap::new(8);
    let mut position = 0;
    for (block, len) in (0..).zip([900, 1, 2, 800, 5, 5, 5, 5, 5]) {
        let block = BlockId(block);
        positions.append(
            position,
            Span {
                block,
                offset: 0,
                len,
            },
        );
        position += u64::from(len);
    }
    let kept: Vec<(usize, u64)> = positions
        .spans(0, 1710)
        .map(|(offset, span)| (offset, span.block.0))
        .collect();
    assert_eq!(kept, [(0, 0), (1703, 4), (1708, 5)]);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    /// `Archive::add` holds each member to the bytes that its spans give.
    #[test]
    fn any_patchwork_of_earlier_bytes_comes_back(
        members in prop::collection::vec(prop::collection::vec((0..40_000_usize, 1..9000_usize), 1..20), 1..8),
        alphabet in prop::sample::select(vec![1_u8, 3, 0x7f, 0xff]),
    ) {
        let source: Vec<u8> = noise(49_000, 7).iter().map(|byte| byte & alphabet).collect();
        let mut archive = Archive::new();
        for patches in members {
            let patches: Vec<&[u8]> = patches.iter().map(|&(start, len)| &source[start..start + len]).collect();
            archive.add(&patches.concat());
        }
    }
}
