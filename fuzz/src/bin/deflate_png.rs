//! `deflate` and then `png`, in both directions, with nothing in between to catch a panic.
//!
//! The input is eight edits and then a file. What a transform makes of the file must come back
//! exactly. After the edits to its parameters and streams, it may be refused.
#![no_main]

use hpa::filter::{Input, Search};
use hpa::harness;

/// Which part to alter, where in it (two bytes), and the bits to flip.
type Edit = [u8; 4];

/// The first stream that the transform `name` makes of its first claim in `bytes`.
fn round_trip(name: &str, bytes: &[u8], edits: &[Edit]) -> Option<Vec<u8>> {
    let transform = harness::transform(name).unwrap();
    let found = transform.claim(&Search::new(bytes).with_room(1))?;
    let claimed = &bytes[found.range()];
    let claim = hpa::filter::Claim::new(0..claimed.len(), found.expanded_len());
    let claims = [claim.with_note(found.note().into())];
    let streams = transform.rewrite(&Input::new(claimed).with_claims(&claims));
    let (parameters, streams) = harness::stream_parts(streams.unwrap()?);

    let restore = |parts: &[Vec<u8>]| {
        let streams: Vec<&[u8]> = parts[1..].iter().map(Vec::as_slice).collect();
        let mut out = vec![0; claimed.len()];
        transform
            .inverse(&parts[0], &streams, &mut out)
            .map(|()| out)
    };
    let first_stream = streams[0].clone();
    let mut parts = [vec![parameters], streams].concat();
    assert!(restore(&parts).unwrap() == claimed);

    for &[part, low, high, bits] in edits {
        let index = usize::from(part) % parts.len();
        let part = &mut parts[index];
        if let Some(at) = usize::from(u16::from_le_bytes([low, high])).checked_rem(part.len()) {
            part[at] ^= bits;
        }
    }
    hpa_fuzz::check(restore(&parts));
    Some(first_stream)
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((edits, file)) = input.split_at_checked(8 * size_of::<Edit>()) {
        let edits = edits.as_chunks().0;
        let contents = round_trip("deflate", file, edits);
        round_trip("png", contents.as_deref().unwrap_or(file), edits);
    }
});
