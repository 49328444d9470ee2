//! `deflate` and then `png`, in both directions.
//!
//! The input is eight edits and then a file. What a transform makes of the file must come back
//! exactly. After the edits to its parameters and streams, it may be refused.
#![no_main]

use hpa::filter::testing::Tester;
use hpa_fuzz::{Edit, round_trip_and_edit};

/// Long enough for a stream to be told from noise, and short enough for a fuzzer's inputs to pause.
const PIECE_LEN: usize = 4096;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((edits, file)) = input.split_at_checked(8 * size_of::<Edit>()) {
        let edits = edits.as_chunks().0;
        let deflate = Tester::named("deflate").unwrap().in_pieces(PIECE_LEN);
        let contents = round_trip_and_edit(&deflate, file, edits);
        let png = Tester::named("png").unwrap();
        round_trip_and_edit(&png, contents.as_deref().unwrap_or(file), edits);
    }
});
