//! `jpeg` in both directions.
//!
//! The input is eight edits and then a file. A picture that the transform takes must come back
//! exactly. After the edits to its parameters and streams, it may be refused.
#![no_main]

use hpa::filter::testing::Tester;
use hpa_fuzz::{Edit, round_trip_and_edit};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((edits, file)) = input.split_at_checked(8 * size_of::<Edit>()) {
        // The strong model is slow, so it gets one input in eight.
        let level = if edits[0] >= 224 { 9 } else { 5 };
        let jpeg = Tester::named("jpeg").unwrap().at_level(level);
        round_trip_and_edit(&jpeg, file, edits.as_chunks().0);
    }
});
