//! Zips. What is imported must verify.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hpa_fuzz::import(bytes));
