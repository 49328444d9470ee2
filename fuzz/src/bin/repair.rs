//! Repair, of arbitrary parity records and of real ones after arbitrary damage.
#![no_main]

use std::io::Cursor;

use hpa::harness;
use hpa_fuzz::{check, options, record, records};

const WHOLE: &[u8] = include_bytes!("../../../fixtures/protected/good-parity.hpa");

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check(harness::mend(Cursor::new(bytes), &options()));
    let with_right_crcs: Vec<u8> = records(bytes)
        .into_iter()
        .flat_map(|(tag, body)| record(tag, body))
        .collect();
    check(harness::mend(Cursor::new(with_right_crcs), &options()));

    // The input's start chooses a run to replace. One of up to 4 KiB is promised to be mended.
    let Some((&[start_low, start_high, len_low, len_high], new)) = bytes.split_first_chunk() else {
        return;
    };
    let start = usize::from(u16::from_le_bytes([start_low, start_high])) % WHOLE.len();
    let end = start + usize::from(u16::from_le_bytes([len_low, len_high])) % 4097;
    let new = &new[..new.len().min(end - start)];
    // New records after the last parity record could be a later snapshot's, so they are kept.
    if end + 100 > WHOLE.len() || !records(new).is_empty() {
        return;
    }
    let damaged = [&WHOLE[..start], new, &WHOLE[end..]].concat();
    let (mended, is_whole) = harness::mend(Cursor::new(damaged), &options()).unwrap();
    assert!(is_whole && mended == WHOLE);
});
