//! Checkpoints, summaries, hash records and pruned archives: read, added to and pruned again.
#![no_main]

use std::fs;

use hpa::{AddOptions, Archive, PackOptions, PruneOptions, Retention, WriteOptions, harness};
use hpa_fuzz::{check, options, pruned_header, resealed, with_right_framing};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check(harness::parse_hashes(bytes));
    let is_pruned = bytes.get(10).is_some_and(|features| features & 4 != 0);
    let archive = if is_pruned {
        with_right_framing(pruned_header(), bytes)
    } else {
        resealed(bytes)
    };
    check(harness::salvage(&archive[..archive.len() - 1], options()));

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.hpa");
    fs::write(&path, archive).unwrap();
    check(Archive::open_with_options(&path, options().snapshot(2)));
    let verify = || Archive::open_with_options(&path, options()).and_then(|opened| opened.verify());
    let was_whole = verify().is_ok();

    fs::write(folder.path().join("a"), bytes).unwrap();
    let pack = PackOptions::new()
        .directory(folder.path())
        .write_options(WriteOptions::new().level(1).threads(1));
    let add = AddOptions::new().read_options(options()).pack_options(pack);
    check(hpa::add(&path, ["a"], add));
    let prune = PruneOptions::new().read_options(options().max_memory(256 << 20));
    check(hpa::prune(&path, &Retention::new().keep_last(2), prune));
    // What was whole stays whole.
    if let (true, Err(error)) = (was_whole, verify()) {
        assert_eq!(error.kind(), hpa::ErrorKind::Limit, "{error}");
    }
});
