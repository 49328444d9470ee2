//! A trees file, and the body of each of its records. Whatever trees it gives must code every byte.
#![no_main]

use hpa::{Member, MemberKind, WriteOptions, Writer};
use hpa_fuzz::{header, record};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let no_trees = [header(b'T'), record(b'T', &[0, 0])].concat();
    let as_trees = [header(b'T'), record(b'T', bytes)].concat();
    let as_dictionary = [no_trees, record(b'A', bytes)].concat();
    for file in [bytes, &as_trees, &as_dictionary] {
        let Ok(options) = WriteOptions::new().trees(file) else {
            continue;
        };
        let options = options
            .chain(
                "fixed:size=64+pretrained,dictionary:level=1"
                    .parse()
                    .unwrap(),
            )
            .block_size(8192)
            .threads(1)
            .verify(true);
        let mut writer = Writer::new(Vec::new(), options).unwrap();
        writer
            .add(&Member::new("a", MemberKind::File), bytes)
            .and_then(|()| writer.finish())
            .unwrap();
    }
});
