//! 7z files, whose start is made to fit the rest. What is imported must verify.
#![no_main]

const START_LEN: usize = 32;
const HEADER_OFFSET_AT: usize = 12;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((start, rest)) = bytes.split_at_checked(START_LEN) else {
        return;
    };
    let offset = u16::from_le_bytes([start[HEADER_OFFSET_AT], start[HEADER_OFFSET_AT + 1]]);
    let Some(header) = rest.get(offset.into()..) else {
        return;
    };

    let fields = [
        &u64::from(offset).to_le_bytes()[..],
        &(header.len() as u64).to_le_bytes(),
        &crc32fast::hash(header).to_le_bytes(),
    ]
    .concat();
    let crc = crc32fast::hash(&fields).to_le_bytes();
    hpa_fuzz::import(&[b"7z\xbc\xaf\x27\x1c\0\x04", &crc[..], &fields, rest].concat());
});
