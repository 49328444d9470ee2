//! Whole archives: opened, verified, measured, salvaged and read as from a pipe.
#![no_main]

use hpa::{Reader, harness};
use hpa_fuzz::{check, options, resealed};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let archive = resealed(bytes);
    if let Ok(mut reader) = Reader::with_options(std::io::Cursor::new(&archive), options()) {
        check(reader.stats());
        check(reader.verify());
    }
    check(harness::stream(&archive, &options()));
    check(harness::salvage(&archive[..archive.len() - 1], options()));
    check(harness::salvage(bytes, options()));
});
