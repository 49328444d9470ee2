//! A line of chain syntax, and then bytes that must come back through it.
#![no_main]

use hpa::{ErrorKind, ReadOptions, harness};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (line, bytes) = input.split_at(
        input
            .iter()
            .position(|&byte| byte == b'\n')
            .unwrap_or(input.len()),
    );
    let Ok(chain) = String::from_utf8_lossy(line).parse() else {
        return;
    };
    // Every stage's alternatives multiply the work.
    if bytes.is_empty()
        || bytes.len() > 2048
        || line.iter().filter(|byte| b"+,".contains(byte)).count() > 3
    {
        return;
    }
    match harness::encode_block(&chain, bytes) {
        Ok(body) => assert_eq!(
            harness::decode_block(&body, &ReadOptions::new()).as_deref(),
            Ok(bytes)
        ),
        Err(error) => assert!(
            matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Limit),
            "{error}"
        ),
    }
});
