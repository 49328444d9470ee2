//! Transforms of a third party that decline, see members and claim, with no case for them in hpa.
//!
//! They have a program of their own, since registering a filter enrols it in the other tests.

mod plugins;
mod sampling;
mod tester;

use std::io::Cursor;

use hpa::{Member, MemberKind, PhaseStats, Reader, Stats, WriteOptions, Writer};
use plugins::{MISLEADING, POISON, UNHEX_JOINS, hex, photo_file, runs_file};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const MIB: usize = 1 << 20;

fn noise(len: usize, mut state: u64) -> Vec<u8> {
    let next = |_| {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (state >> 56) as u8
    };
    (0..len).map(next).collect()
}

/// Bytes that come in runs of `run_len`, and whose runs differ from their neighbours.
fn runs(len: usize, run_len: usize, seed: u64) -> Vec<u8> {
    let mut bytes = noise(len / run_len, seed);
    for (index, byte) in bytes.iter_mut().enumerate() {
        *byte = *byte & !1 | index as u8 & 1;
    }
    bytes.iter().flat_map(|&byte| vec![byte; run_len]).collect()
}

fn level(level: u8) -> WriteOptions {
    WriteOptions::new().level(level).threads(1)
}

/// A chain is followed whether or not it pays, which shows how the claims were found.
fn chain(text: &str) -> WriteOptions {
    WriteOptions::new().chain(text.parse().unwrap()).threads(1)
}

fn pack(options: WriteOptions, files: &[&[u8]]) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), options).unwrap();
    for (index, &contents) in files.iter().enumerate() {
        let member = Member::new(index.to_string(), MemberKind::File);
        writer.add(&member, contents).unwrap();
    }
    writer.finish().unwrap()
}

/// The stats of an archive of `files`, which has been read back and compared.
#[track_caller]
fn round_trip(options: WriteOptions, files: &[&[u8]]) -> Stats {
    let mut reader = Reader::new(Cursor::new(pack(options, files))).unwrap();
    for (index, &contents) in files.iter().enumerate() {
        let mut restored = Vec::new();
        reader.read(index.to_string(), &mut restored).unwrap();
        assert!(restored == contents, "file {index}");
    }
    reader.stats().unwrap()
}

/// The bytes that the coders were given below a chain that starts with `start`.
fn bytes_below(stats: &Stats, start: &str) -> usize {
    let phases = stats.blocks.iter().flat_map(|block| &block.phases);
    let is_below = |phase: &&PhaseStats| phase.chain.starts_with(start);
    phases
        .filter(is_below)
        .map(|phase| phase.raw_bytes as usize)
        .sum()
}

#[test]
fn a_preparer_wins_trials_from_its_level_and_is_told_where_members_lie() {
    let files = [1, 2, 3].map(|seed| hex(&noise(20_000 * seed, seed as u64)));
    let other = noise(30_000, 4);
    let files = [&files[0][..], &other, &files[1], &files[2]];

    assert_eq!(bytes_below(&round_trip(level(2), &files), "kinds+unhex"), 0);
    let stats = round_trip(level(3), &files);
    assert_eq!(bytes_below(&stats, "kinds+unhex+store"), 120_000);
    assert_eq!(UNHEX_JOINS.take(), [60_000, 180_000]);
}

#[test]
fn declined_bytes_go_on_through_the_rest() {
    assert_eq!(
        bytes_below(&round_trip(chain("unhex+store"), &[b"no hex"]), "store"),
        6
    );

    // The sample is all hex, so the transform declines only after it has won.
    let mut text = hex(&noise(200_000, 1));
    text[0] = b'x';
    assert_eq!(
        bytes_below(&round_trip(level(3), &[&text]), "zstd"),
        text.len()
    );
}

#[test]
fn claims_are_made_from_their_level_unless_recompression_is_off() {
    let file = [noise(999, 1), photo_file(&noise(5000, 2)), noise(999, 3)].concat();
    for (options, claimed) in [
        (level(3), 0),
        (level(4), 5000),
        (level(4).solid(false), 5000),
        (level(4).recompress(false), 0),
    ] {
        assert_eq!(
            bytes_below(&round_trip(options, &[&file]), "photo+store"),
            claimed
        );
    }
}

#[test]
fn a_signature_is_found_wherever_the_pieces_end() {
    let photo = photo_file(&noise(300, 2));
    for lead in (MIB / 2 - 10..=MIB / 2).chain([MIB / 2 - photo.len() + 1]) {
        let file = [&vec![0; lead][..], &photo].concat();
        let stats = round_trip(chain("photo+store"), &[&file]);
        assert_eq!(bytes_below(&stats, "photo"), 300, "{lead}");
    }
}

#[test]
fn no_claim_crosses_into_another_member() {
    let photo = photo_file(&noise(300, 2));
    let stats = round_trip(chain("photo+store"), &[&photo[..101], &photo[101..]]);
    assert_eq!(bytes_below(&stats, "photo"), 0);
}

#[test]
fn a_block_ends_early_or_grows_sooner_than_cut_a_photo() {
    let photo = photo_file(&noise(100_000, 2));
    for (lead, block_lens) in [
        (60_000, vec![60_000, photo.len()]),
        (9000, vec![9000 + photo.len()]),
    ] {
        let file = [&noise(lead, 1)[..], &photo].concat();
        let stats = round_trip(level(4).block_size(64 << 10), &[&file]);
        assert_eq!(bytes_below(&stats, "photo"), 100_000);

        let lens = stats.blocks.iter().map(|block| block.raw_bytes as usize);
        assert_eq!(lens.collect::<Vec<_>>(), block_lens);
    }
}

#[test]
fn a_stretch_that_never_ends_grows_its_block_only_to_the_limit() {
    let mut file = b"<<photo".to_vec();
    file.extend(noise(35 * MIB, 1).iter().map(|byte| byte | 0x80));
    let stats = round_trip(chain("photo+store").block_size(MIB), &[&file]);
    assert_eq!(stats.blocks[0].raw_bytes as usize, 33 * MIB);
}

#[test]
fn a_long_stream_goes_on_in_blocks_that_are_sized_by_its_contents() {
    let contents = runs(5 * MIB, 64, 1);
    let file = runs_file(&contents);
    let options = || chain("unrun+zstd:level=1").block_size(MIB);
    let stats = round_trip(options(), &[&file]);

    assert_eq!(bytes_below(&stats, "unrun"), contents.len());
    assert_eq!(stats.blocks.len(), 6);
    for block in &stats.blocks {
        let expanded_len: u64 = block.phases.iter().map(|phase| phase.raw_bytes).sum();
        assert!(expanded_len <= MIB as u64);
    }
    assert!(pack(options(), &[&file]) == pack(options().threads(3), &[&file]));
}

#[test]
fn only_a_block_that_needs_it_gets_the_wide_record() {
    for (len, has_wide_record) in [(MIB / 2, false), (3 * MIB, true)] {
        let file = runs_file(&runs(len, 128, 1));
        let archive = pack(chain("unrun+zstd:level=1"), &[&file]);
        let wide_record = memchr::memmem::find(&archive, b"\xb7hp\xe1W");
        assert_eq!(wide_record.is_some(), has_wide_record);
    }
}

#[test]
fn claims_nest_four_deep_and_no_deeper() {
    let mut file = photo_file(&noise(5000, 1));
    for wrappers in 1..=4 {
        file = runs_file(&file);
        let stats = round_trip(level(4), &[&file]);
        let start = format!("{}photo", "unrun+".repeat(wrappers));
        assert_eq!(
            bytes_below(&stats, &start),
            if wrappers < 4 { 5000 } else { 0 }
        );
    }
}

#[test]
fn nested_streams_past_the_limit_are_left_alone() {
    // With blocks of 1 MiB, the limit is 32 MiB.
    for (len, expanded_len) in [(2 * MIB, 2 * MIB), (33 * MIB, 0)] {
        let file = runs_file(&runs_file(&runs(len, 128, 1)));
        let stats = round_trip(chain("unrun+unrun+zstd:level=1").block_size(MIB), &[&file]);
        assert_eq!(bytes_below(&stats, "unrun+unrun"), expanded_len);
    }
}

#[test]
fn a_stream_that_does_not_come_back_goes_on_unchanged_and_costs_no_other() {
    let good = runs_file(&runs(6400, 64, 1));
    let split_run = b"<<runs\x01a\x01a\x05b\0\0";
    let stats = round_trip(chain("unrun+store"), &[&good, split_run]);
    assert_eq!(bytes_below(&stats, "unrun"), 6400);

    let good = photo_file(&noise(5000, 1));
    let stats = round_trip(level(4), &[&photo_file(&POISON), &good]);
    assert_eq!(bytes_below(&stats, "photo"), 5000);
}

#[test]
fn a_transform_that_guesses_wrongly_is_asked_again() {
    let contents = [&MISLEADING[..], &noise(5000, 1)].concat();
    let stats = round_trip(level(4), &[&photo_file(&contents)]);
    assert_eq!(bytes_below(&stats, "photo"), contents.len());
}

#[test]
fn a_level_keeps_no_stream_that_is_smaller_as_it_was() {
    // This transform stores its contents, and zeros compress.
    let stats = round_trip(level(4), &[&photo_file(&[0; 50_000])]);
    assert_eq!(bytes_below(&stats, "photo"), 0);
}

#[test]
fn a_short_repeat_does_not_cut_up_a_stream() {
    let contents = noise(9000, 1);
    let first = [noise(5000, 2), photo_file(&contents)].concat();
    // The second file repeats the header with the stream's start, a part of its middle, and its end.
    let shared = [&contents[..2000], &contents[3000..7000], &contents[8500..]];
    let other = [
        shared[0],
        &noise(500, 3),
        shared[1],
        &noise(500, 4),
        shared[2],
    ]
    .concat();
    let second = [noise(5000, 2), photo_file(&other)].concat();

    let stats = round_trip(level(4).block_size(32 << 10), &[&first, &second]);
    assert_eq!(bytes_below(&stats, "photo"), contents.len() + other.len());
}

#[test]
fn a_stream_that_is_repeated_whole_is_stored_once() {
    let photo = photo_file(&noise(9000, 1));
    let files = [2, 3].map(|seed| [&noise(5000, seed)[..], &photo, &noise(500, seed + 2)].concat());
    let stats = round_trip(level(4).block_size(32 << 10), &[&files[0], &files[1]]);
    assert_eq!(bytes_below(&stats, "photo"), 9000);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn streams_among_other_bytes_come_back_in_blocks_of_any_size(
        parts in prop::collection::vec(prop::collection::vec((0..4, 1..3000usize, 0..4u64), 0..6), 1..4),
        block_size in 1024..9000usize,
        solid in any::<bool>(),
    ) {
        let part = |&(kind, len, seed): &(i32, usize, u64)| match kind {
            0 => noise(len, seed),
            1 => photo_file(&noise(len, seed)),
            2 => runs_file(&runs(8 * len, 8, seed)),
            _ => photo_file(&noise(len, seed))[..len].to_vec(),
        };
        let files: Vec<Vec<u8>> = parts.iter().map(|parts| parts.iter().flat_map(part).collect()).collect();
        let files: Vec<&[u8]> = files.iter().map(Vec::as_slice).collect();
        for options in [level(4), chain("unrun+photo+store")] {
            round_trip(options.block_size(block_size).solid(solid), &files);
        }
    }
}
