//! Encrypted archives with right CRCs: whatever is done to one, it gives its true contents or fails.
#![no_main]

use std::sync::LazyLock;

use hpa::{Key, ReadOptions, harness};
use hpa_fuzz::{check, encrypted_header, options, with_right_framing};

const WHOLE: &[u8] = include_bytes!("../../../fixtures/protected/good-encrypted.hpa");
const IDENTITY: &str = include_str!("../../../fixtures/protected/identity.txt");

static OPTIONS: LazyLock<ReadOptions> =
    LazyLock::new(|| options().key(Key::identity(IDENTITY).unwrap()));
static CONTENTS: LazyLock<Vec<u8>> = LazyLock::new(|| harness::stream(WHOLE, &OPTIONS).unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let archive = with_right_framing(encrypted_header(), bytes);
    let from_file = harness::from_file(&archive, OPTIONS.clone());
    for read in [from_file, harness::stream(&archive, &OPTIONS)] {
        assert!(
            read.as_ref()
                .ok()
                .is_none_or(|contents| *contents == *CONTENTS)
        );
        check(read);
    }
    check(harness::salvage(&archive[1..], OPTIONS.clone()));
});
