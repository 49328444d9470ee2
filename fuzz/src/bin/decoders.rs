//! The body of a block, and through it the decoder of every registered filter.
#![no_main]

libfuzzer_sys::fuzz_target!(|body: &[u8]| hpa_fuzz::check(hpa::harness::decode_block(
    body,
    &hpa_fuzz::options()
)));
