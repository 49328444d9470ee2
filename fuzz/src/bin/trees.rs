//! A trees file, and the body of its record. Whatever trees it gives must code every byte.
#![no_main]

use hpa::{Member, MemberKind, WriteOptions, Writer};
use hpa_fuzz::{header, record};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for file in [bytes, &[header(b'T'), record(b'T', bytes)].concat()] {
        let Ok(options) = WriteOptions::new().trees(file) else { continue };
        let options = options
            .chain("fixed:size=64+pretrained".parse().unwrap())
            .block_size(8192)
            .threads(1)
            .verify(true);
        let mut writer = Writer::new(Vec::new(), options).unwrap();
        writer.add(&Member::new("a", MemberKind::File), bytes).and_then(|()| writer.finish()).unwrap();
    }
});
