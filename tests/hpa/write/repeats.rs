//! Repeats and copies: what is stored once, and that it all comes back.

use hpa::{Member, ReadOptions, WriteOptions, harness};

use crate::support::archives::{file, open, pack, records};
use crate::support::data::{noise, prose};
use crate::support::scene::Scene;

/// Blocks much shorter than the members, so that no coder can find what they share.
fn options() -> WriteOptions {
    WriteOptions::new()
        .level(2)
        .block_size(64 << 10)
        .verify(true)
}

/// `original` with four bytes inserted every `every`.
fn edited(original: &[u8], every: usize) -> Vec<u8> {
    original
        .chunks(every)
        .collect::<Vec<_>>()
        .join(&b"four"[..])
}

#[track_caller]
fn assert_every_reader_gives(archive: &[u8], contents: &[u8]) {
    let options = || ReadOptions::new().threads(2);
    assert!(harness::from_file(archive, options()).unwrap() == contents);
    assert!(harness::from_salvage(archive, options()).unwrap() == contents);
    assert!(harness::stream(archive, &options()).unwrap() == contents);
}

#[test]
fn an_edited_copy_costs_little_more_than_its_edits() {
    let original = noise(400_000, 1);
    let copy = edited(&original[999..], 50_000);
    let archive = pack(options(), &[(file("a"), &original), (file("b"), &copy)]);
    assert!(archive.len() < original.len() + 2500, "{}", archive.len());
    assert_every_reader_gives(&archive, &[original, copy].concat());
}

#[test]
fn level_2_spends_the_time_that_repeats_save_on_stronger_coding() {
    let text = prose(300_000, 1);
    let size_of = |members: &[(Member, &[u8])]| pack(WriteOptions::new().level(2), members).len();
    let alone = size_of(&[(file("a"), &text)]);
    let with_a_copy = size_of(&[(file("a"), &text), (file("b"), &text)]);
    assert!(with_a_copy < alone, "{with_a_copy} against {alone}");
}

#[test]
fn a_member_repeats_itself_across_blocks() {
    let half = noise(200_000, 1);
    let whole = [&half[..], b"shift", &half].concat();
    let archive = pack(options(), &[(file("a"), &whole)]);
    assert!(archive.len() < half.len() + 2000, "{}", archive.len());
    assert_every_reader_gives(&archive, &whole);
}

#[test]
fn level_1_a_chain_a_rule_and_no_solid_store_repeats_again() {
    let original = noise(100_000, 1);
    let copy = edited(&original, 30_000);
    let store = || "store".parse().unwrap();
    for options in [
        options().level(1),
        options().chain(store()),
        options().rule("b", store()),
        options().solid(false),
    ] {
        let archive = pack(options, &[(file("a"), &original), (file("b"), &copy)]);
        assert!(archive.len() > original.len() + copy.len());
    }
}

#[test]
fn threads_change_no_byte_and_a_pipe_finds_repeats_too() {
    let original = noise(1_300_000, 1);
    let both = [&original[..], &edited(&original, 300_000)].concat();
    let scene = Scene::new();
    let create = |threads: usize| {
        let arguments =
            format!("create --reproducible --level 2 --block-size 1M --threads {threads} - -");
        scene.piped(&arguments, &both).ok().bytes
    };
    let archive = create(1);
    assert!(archive.len() < original.len() + 2000, "{}", archive.len());
    assert!(create(4) == archive);
    assert!(scene.piped("extract --stdout -", &archive).ok().bytes == both);
}

#[test]
fn many_identical_files_store_one_checksum_and_few_keep_the_first_catalog_tag() {
    let contents = noise(100, 1);
    let archive_of = |count: usize| {
        let members: Vec<(Member, &[u8])> = (0..count)
            .map(|number| (file(&format!("{number:04}")), &contents[..]))
            .collect();
        pack(options(), &members)
    };
    assert_eq!(records(&archive_of(30))[0].0, b'C');

    let archive = archive_of(1000);
    assert_eq!(records(&archive)[0].0, b'D');
    assert!(archive.len() < 1000 * 32 / 8, "{}", archive.len());
    assert_every_reader_gives(&archive, &contents.repeat(1000));
    let reader = open(&archive).unwrap();
    let [first, .., last] = reader.members() else {
        panic!("too few members");
    };
    assert!(first.sha256().is_some());
    assert_eq!((last.size(), last.sha256()), (100, first.sha256()));
}
