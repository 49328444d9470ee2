//! The transform by itself. In an archive, a fault here would be hidden by the writer's own check.

mod generate;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::Jpeg;
use super::model::Strength;
use crate::filter::{Finding, FoundStream, Input, Inverse, Recompressor, Result, Search, Streams};
use generate::{Dice, picture, segment};

const QUICK: Jpeg = Jpeg {
    strength: Some(Strength::Quick),
};
const STRONG: Jpeg = Jpeg {
    strength: Some(Strength::Strong),
};

/// Where the first picture in `bytes` lies.
fn found_range(bytes: &[u8]) -> std::ops::Range<usize> {
    match QUICK.find(&Search::new(bytes), None) {
        Some(Finding::Stream(stream)) => stream.range(),
        other => panic!("{other:?}"),
    }
}

/// Rewrites `files` as one claim each.
fn rewrite(jpeg: &Jpeg, files: &[&[u8]]) -> Option<Streams> {
    let mut claims = Vec::new();
    let mut at = 0;
    for file in files {
        claims.push(FoundStream::new(at..at + file.len(), file.len(), ()));
        at += file.len();
    }
    jpeg.rewrite(&Input::new(&files.concat()), &claims).unwrap()
}

fn restore(parameters: &[u8], streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
    let streams: Vec<&[u8]> = streams.iter().map(Vec::as_slice).collect();
    let mut out = vec![0; len];
    QUICK.inverse(parameters, &streams, &mut out)?;
    Ok(out)
}

#[track_caller]
fn assert_restores(streams: &Streams, bytes: &[u8]) {
    assert!(restore(streams.parameters(), streams.streams(), bytes.len()).unwrap() == bytes);
}

/// Changes, removes or adds one byte.
fn alter(bytes: &mut Vec<u8>, dice: &mut Dice) {
    let at = dice.below(bytes.len());
    match dice.below(4) {
        0 => drop(bytes.remove(at)),
        1 => bytes.insert(at, [0, 0xff][dice.below(2)]),
        2 => bytes[at] = dice.below(256) as u8,
        _ => bytes[at] ^= 1 << dice.below(8),
    }
}

fn position_of(file: &[u8], markers: &[u8]) -> usize {
    let is_wanted = |pair: &[u8]| pair[0] == 0xff && markers.contains(&pair[1]);
    file.windows(2).position(is_wanted).unwrap()
}

/// A grey picture whose one scan is `data`. In both of its codes, the words 0 and 10 stand for `symbols`.
fn grey(
    frame_marker: u8,
    width: u16,
    height: u16,
    band: [u8; 2],
    symbols: [u8; 2],
    data: &[u8],
) -> Vec<u8> {
    let table = [&[1, 1][..], &[0; 14], &symbols].concat();
    let size = [height.to_be_bytes(), width.to_be_bytes()].concat();
    [
        &[0xff, 0xd8][..],
        &segment(0xc4, &[&[0], &table[..], &[0x10], &table].concat()),
        &segment(frame_marker, &[&[8], &size[..], &[1, 1, 0x11, 0]].concat()),
        &segment(0xda, &[1, 1, 0, band[0], band[1], 0]),
        data,
        &[0xff, 0xd9],
    ]
    .concat()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn every_valid_picture_is_claimed_recompressed_and_restored(seed: u64) {
        let mut dice = Dice::new(seed);
        let file = picture(&mut dice);
        let wrapped = [b"%PDF \xff\xd8\xff\x01 stream\n", &file[..], b"\xff\xd9 endstream"].concat();
        prop_assert!(wrapped[found_range(&wrapped)] == file);

        let jpeg = if dice.one_in(4) { STRONG } else { QUICK };
        assert_restores(&rewrite(&jpeg, &[&file]).unwrap(), &file);
    }

    #[test]
    fn an_altered_picture_is_declined_or_restored(seed: u64) {
        let mut dice = Dice::new(seed);
        let whole = picture(&mut dice);
        for _ in 0..4 {
            let mut file = whole.clone();
            alter(&mut file, &mut dice);
            if let Some(streams) = rewrite(&QUICK, &[&file]) {
                assert_restores(&streams, &file);
            }
        }
    }

    #[test]
    fn altered_streams_never_make_the_inverse_panic(seed: u64) {
        let mut dice = Dice::new(seed);
        let file = picture(&mut dice);
        let jpeg = if dice.one_in(8) { STRONG } else { QUICK };
        let whole = rewrite(&jpeg, &[&file]).unwrap();
        for stream in 0..3 {
            let mut streams = whole.streams().to_vec();
            alter(&mut streams[stream], &mut dice);
            // The member's checksum catches an alteration that still fills the bytes.
            let _ = restore(whole.parameters(), &streams, file.len());
        }
        for len in [file.len() - 1, file.len() + 1] {
            prop_assert!(restore(whole.parameters(), whole.streams(), len).is_err());
        }
    }
}

#[test]
fn a_cut_picture_is_awaited_only_while_more_may_come() {
    let file = [b"before", &picture(&mut Dice::new(1))[..]].concat();
    for len in 9..file.len() {
        let search = Search::new(&file[..len]);
        assert!(QUICK.find(&search, None).is_none());
        assert!(matches!(
            QUICK.find(&search.incomplete(), None),
            Some(Finding::Unfinished(6))
        ));
    }
}

#[test]
fn a_picture_that_fails_halfway_is_given_back_and_teaches_the_model_nothing() {
    let mut dice = Dice::new(2);
    let first = picture(&mut dice);
    let last = picture(&mut dice);
    let short = grey(0xc0, 64, 4096, [0, 63], [0, 1], &[0; 512]);
    let streams = rewrite(&QUICK, &[&first, &short, &last]).unwrap();
    assert_eq!(streams.given_back, [1]);
    assert_restores(&streams, &[first, last].concat());
}

#[test]
fn a_thumbnail_is_recompressed_too() {
    let mut dice = Dice::new(3);
    let thumbnail = grey(0xc0, 512, 512, [0, 63], [0, 1], &[0; 1024]);
    let main = picture(&mut dice);
    let exif = segment(0xe1, &[b"Exif\0\0", &thumbnail[..], b"more"].concat());
    let file = [&main[..2], &exif, &main[2..]].concat();
    assert_eq!(found_range(&file), 0..file.len());

    let streams = rewrite(&QUICK, &[&file]).unwrap();
    assert_restores(&streams, &file);
    let plain_alone = rewrite(&QUICK, &[&main]).unwrap().streams()[0].len();
    assert_eq!(streams.streams()[0].len(), plain_alone + exif.len() - 1024);
}

#[test]
fn other_kinds_of_jpeg_are_not_claimed() {
    let mut file = picture(&mut Dice::new(4));
    let marker = position_of(&file, &[0xc0, 0xc1, 0xc2]) + 1;
    // Lossless, hierarchical, arithmetic and JPEG-LS.
    for frame_marker in [0xc3, 0xc5, 0xc9, 0xca, 0xf7] {
        file[marker] = frame_marker;
        assert!(QUICK.find(&Search::new(&file).incomplete(), None).is_none());
    }
}

#[test]
fn zeros_spelt_out_before_the_end_of_a_block_are_declined() {
    // Each byte is two blocks: a DC difference of 0, sixteen zeros, and the end of the block.
    let file = grey(0xc0, 512, 512, [0, 63], [0, 0xf0], &[0b0100_0100; 2048]);
    assert!(rewrite(&QUICK, &[&file]).is_none());
}

#[test]
fn the_widest_row_is_recompressed_and_a_wider_one_is_not() {
    for (width, is_within_limit) in [(32_768u16, true), (32_769, false)] {
        let blocks = 4 * usize::from(width.div_ceil(8));
        let mut file = grey(0xc0, width, 8, [0, 63], [0, 1], &vec![0; blocks / 4]);
        let frame = position_of(&file, &[0xc0]);
        let size = [[0, 8], width.to_be_bytes()].concat();
        let components = [4, 1, 0x11, 0, 2, 0x11, 0, 3, 0x11, 0, 4, 0x11, 0];
        let headers = [
            segment(0xc0, &[&[8], &size[..], &components].concat()),
            segment(0xda, &[4, 1, 0, 2, 0, 3, 0, 4, 0, 0, 63, 0]),
        ];
        file.splice(frame..frame + 23, headers.concat());
        assert_eq!(rewrite(&QUICK, &[&file]).is_some(), is_within_limit);
    }
}

#[test]
fn a_huge_frame_with_little_data_is_refused_both_ways() {
    assert!(
        rewrite(
            &QUICK,
            &[&grey(0xc2, 65_535, 65_535, [1, 63], [0xe0, 1], &[0; 8192])]
        )
        .is_none()
    );

    let file = grey(0xc0, 512, 512, [0, 63], [0, 1], &[0; 1024]);
    let whole = rewrite(&QUICK, &[&file]).unwrap();
    let mut streams = whole.streams().to_vec();
    streams[0][position_of(&file, &[0xc0]) + 5] = 0xff;
    let error = restore(whole.parameters(), &streams, file.len()).unwrap_err();
    assert!(format!("{error:?}").contains("too many blocks"));
}

#[test]
fn an_end_of_band_run_stops_at_its_longest() {
    // 32,768 blocks: a bit each for DC, then a run of 32,767 (10 and fourteen ones) and a run of one (0).
    let mut file = grey(0xc2, 2048, 1024, [0, 0], [0, 0xe0], &[0; 4096]);
    let scan = [
        &segment(0xda, &[1, 1, 0, 1, 63, 0])[..],
        &[0xbf, 0xff, 0, 0x7f],
    ]
    .concat();
    file.splice(file.len() - 2..file.len() - 2, scan);
    assert_restores(&rewrite(&QUICK, &[&file]).unwrap(), &file);
}
