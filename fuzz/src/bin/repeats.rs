//! The writer's search for repeats: members patched together from earlier bytes must come back.
#![no_main]

use hpa::{Member, MemberKind, ReadOptions, WriteOptions, Writer, harness};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (patches, source) = bytes.split_at(bytes.len().min(192));
    let options = WriteOptions::new().level(2).block_size(1 << 10).threads(1);
    let mut writer = Writer::new(Vec::new(), options.verify(true)).unwrap();
    let mut all = Vec::new();

    // Each three bytes give a place and a length, and whether the member ends there.
    let (patches, _) = patches.as_chunks::<3>();
    for patches in patches.split_inclusive(|[_, _, end]| end % 4 == 0) {
        let mut contents = Vec::new();
        for &[place, len, _] in patches {
            let rest = &source[source.len() * usize::from(place) / 256..];
            contents.extend(rest.iter().take(8 * usize::from(len)));
        }
        let member = Member::new("a", MemberKind::File);
        writer.add(&member, &contents[..]).unwrap();
        all.append(&mut contents);
    }

    let archive = writer.finish().unwrap();
    let options = ReadOptions::new().threads(1);
    assert!(harness::stream(&archive, &options).unwrap() == all);
    assert!(harness::from_file(&archive, options).unwrap() == all);
});
