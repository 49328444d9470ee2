//! `jpeg` in both directions, with nothing in between to catch a panic.
//!
//! The input is eight edits and then a file. A picture that the transform takes must come back
//! exactly. After the edits to its parameters and streams, it may be refused.
#![no_main]

use hpa::filter::{Claim, Input, Search};
use hpa::harness;

/// Which part to alter, where in it (two bytes), and the bits to flip.
type Edit = [u8; 4];

fn round_trip(file: &[u8], level: u8, edits: &[Edit]) -> Option<()> {
    let jpeg = harness::transform("jpeg").unwrap();
    let picture = &file[jpeg.claim(&Search::new(file))?.range()];
    let claims = [Claim::new(0..picture.len(), picture.len())];
    let input = Input::new(picture).with_claims(&claims).at_level(level);
    let (parameters, streams) = harness::stream_parts(jpeg.rewrite(&input).unwrap()?);

    let restore = |parts: &[Vec<u8>]| {
        let streams: Vec<&[u8]> = parts[1..].iter().map(Vec::as_slice).collect();
        let mut out = vec![0; picture.len()];
        jpeg.inverse(&parts[0], &streams, &mut out).map(|()| out)
    };
    let mut parts = [vec![parameters], streams].concat();
    assert!(restore(&parts).unwrap() == picture);

    for &[part, low, high, bits] in edits {
        let part = &mut parts[usize::from(part) % 4];
        let at = usize::from(u16::from_le_bytes([low, high])) % part.len();
        part[at] ^= bits;
    }
    hpa_fuzz::check(restore(&parts));
    Some(())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((edits, file)) = input.split_at_checked(8 * size_of::<Edit>()) {
        // The strong model is slow, so it gets one input in eight.
        let level = if edits[0] >= 224 { 9 } else { 5 };
        round_trip(file, level, edits.as_chunks().0);
    }
});
