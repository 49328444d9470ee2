//! 7z files that 7-Zip made, and others put together field by field.

use std::io::Write;

use serde_json::json;

use crate::support::imports::{assert_has, imported};
use crate::support::scene::{Scene, project};

/// One of the files that `tests/seven_zip/make` writes.
fn made_by_7zip(name: &str) -> Vec<u8> {
    std::fs::read(project(format!("tests/seven_zip/{name}.7z"))).unwrap()
}

/// The contents of their two files that have any, in the order of their names.
fn tree_contents() -> Vec<u8> {
    let code = b"\xe8\x10\0\0\0\x90\x90\x90\x01\0\0\x94".repeat(50);
    let numbers: String = (1..=300).map(|number| format!("{number}\n")).collect();
    [code, numbers.into_bytes()].concat()
}

/// A number of a header, in its longest form.
fn number(value: u64) -> Vec<u8> {
    [&[0xff][..], &value.to_le_bytes()].concat()
}

fn seven_zip(packed: &[u8], header: &[u8]) -> Vec<u8> {
    let fields = [
        &(packed.len() as u64).to_le_bytes()[..],
        &(header.len() as u64).to_le_bytes(),
        &crc32fast::hash(header).to_le_bytes(),
    ]
    .concat();
    let crc = crc32fast::hash(&fields).to_le_bytes();
    [
        b"7z\xbc\xaf\x27\x1c\0\x04",
        &crc[..],
        &fields,
        packed,
        header,
    ]
    .concat()
}

/// Describes one folder of one `coder`, and leaves out the optional part on substreams.
fn streams(packed_len: usize, coder: &[u8], len: usize) -> Vec<u8> {
    [
        &[6, 0, 1, 9][..],
        &number(packed_len as u64),
        &[0, 7, 11, 1, 0, 1],
        coder,
        &[12],
        &number(len as u64),
        &[0, 0],
    ]
    .concat()
}

const COPY: &[u8] = &[1, 0];

/// A 7z of one file, whose data are "words" and which has these properties.
fn one_file(coder: &[u8], properties: &[u8]) -> Vec<u8> {
    let header = [
        &[1, 4],
        &streams(5, coder, 5)[..],
        &[5, 1],
        properties,
        &[0, 0],
    ];
    seven_zip(b"words", &header.concat())
}

fn property(id: u8, parts: &[&[u8]]) -> Vec<u8> {
    let value = parts.concat();
    [&[id][..], &number(value.len() as u64), &value].concat()
}

/// The properties that give a lone member its name and attributes.
fn described(name: &str, attributes: u32) -> Vec<u8> {
    let units = name.encode_utf16().chain([0]);
    let name: Vec<u8> = units.flat_map(u16::to_le_bytes).collect();
    [
        property(0x11, &[&[0], &name]),
        property(0x15, &[&[1, 0], &attributes.to_le_bytes()]),
    ]
    .concat()
}

/// A 7z of one member that has no data.
fn one_empty(properties: &[u8]) -> Vec<u8> {
    let has_no_stream = property(0x0e, &[&[0x80]]);
    seven_zip(
        b"",
        &[&[1, 5, 1], &has_no_stream[..], properties, &[0, 0]].concat(),
    )
}

/// A 7z whose header is `plain`, deflated, and is said to have `len` bytes.
fn with_deflated_header(plain: &[u8], len: usize) -> Vec<u8> {
    let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(plain).unwrap();
    let packed = encoder.finish().unwrap();
    let header = [&[0x17], &streams(packed.len(), &[3, 4, 1, 8], len)[..]].concat();
    seven_zip(&packed, &header)
}

#[test]
fn every_method_gives_the_tree_with_its_modes_times_and_symlinks() {
    for name in [
        "lzma2-solid",
        "lzma-not-solid",
        "ppmd",
        "bzip2",
        "deflate",
        "copy-plain-header",
        "bcj",
        "bcj2",
        "arm64",
        "delta",
    ] {
        let (members, contents) = imported(&made_by_7zip(name), "--level 1", 0, "6 members");
        assert!(contents == tree_contents(), "{name}");

        for expected in [
            json!({"path": "tree", "type": "dir", "mode": 0o750}),
            json!({"path": "tree/empty", "type": "dir", "mode": 0o700}),
            json!({"path": "tree/nothing", "type": "file", "mode": 0o400, "size": 0}),
            json!({"path": "tree/code", "type": "file", "mode": 0o750, "size": 600}),
            json!({"path": "tree/numbers", "type": "file", "mode": 0o640}),
            json!({"path": "tree/link", "type": "symlink", "target": "numbers"}),
        ] {
            let mut members = members.as_array().unwrap().iter();
            let member = members.find(|member| member["path"] == expected["path"]);
            let time = json!({"mtime": 1_000_000_000, "mtime_nanoseconds": 123_456_700});
            assert_has(member.unwrap(), time);
            assert_has(member.unwrap(), expected);
        }
    }
}

#[test]
fn encryption_and_unknown_methods_are_refused_by_name() {
    imported(&made_by_7zip("refused-encrypted"), "", 2, "is encrypted");
    imported(
        &made_by_7zip("refused-encrypted-header"),
        "",
        2,
        "is encrypted",
    );
    imported(
        &made_by_7zip("refused-deflate64"),
        "",
        2,
        "cannot be read (deflate64)",
    );
    imported(
        &one_file(&[2, 0x7f, 1], &[]),
        "",
        2,
        "cannot be read (id 7f01)",
    );
}

#[test]
fn a_cut_or_corrupt_7z_is_refused() {
    let whole = made_by_7zip("copy-plain-header");
    let flipped = |at: usize| {
        let mut bytes = whole.clone();
        bytes[at] ^= 1;
        bytes
    };
    imported(&whole[..20], "", 2, "cut short");
    imported(&whole[..1000], "", 2, "first volume of several");
    imported(&flipped(14), "", 2, "its start fails its CRC");
    imported(
        &flipped(40),
        "",
        2,
        "tree/code: is corrupt (it fails its CRC)",
    );
    imported(&flipped(whole.len() - 9), "", 2, "its header fails its CRC");
    imported(&[&whole[..8], &[0; 24]].concat(), "", 2, "never finished");
}

#[test]
fn no_flipped_byte_changes_what_is_imported() {
    let import = |source: &[u8]| hpa::harness::import(source, hpa::ReadOptions::new()).ok();
    for name in ["lzma2-solid", "bcj2"] {
        let whole = made_by_7zip(name);
        let right = import(&whole);
        assert!(right.is_some());
        for at in 0..whole.len() {
            let mut source = whole.clone();
            source[at] ^= 0x10;
            let found = import(&source);
            assert!(found.is_none() || found == right, "{name} at {at}");
        }
    }
}

#[test]
fn bytes_around_a_7z_are_named() {
    let whole = made_by_7zip("lzma2-solid");
    // A self-extracting program holds the signature that it looks for.
    let program = [b"MZ 7z\xbc\xaf\x27\x1c", &[1; 90][..], &whole].concat();
    assert!(imported(&program, "", 0, "in front of the 7z").1 == tree_contents());

    let signed = [&whole[..], b"signed"].concat();
    imported(&signed, "", 1, &format!("from byte {}", whole.len()));
    imported(&[&whole[..], &[0; 999]].concat(), "", 0, "6 members");
}

#[test]
fn windows_names_and_attributes_become_unix_ones() {
    let (members, contents) = imported(&one_file(COPY, &described("a\\名", 0x21)), "", 0, "");
    assert_has(&members[0], json!({"path": "a/名", "mode": 0o444}));
    assert_eq!(contents, b"words");

    let (members, _) = imported(&one_empty(&described("d", 0x11)), "", 0, "");
    assert_has(&members[0], json!({"type": "dir", "mode": 0o755}));

    imported(
        &one_file(COPY, &described("l", 0x420)),
        "",
        1,
        "reparse point",
    );
}

#[test]
fn a_unix_name_gets_its_bytes_back() {
    let properties = described("a\\\u{efe9}", 0o100_000 << 16 | 0x8000);
    let (members, _) = imported(&one_file(COPY, &properties), "", 0, "");
    assert_has(&members[0], json!({"path_hex": "615ce9", "mode": 0}));
}

#[test]
fn a_nameless_file_is_named_after_the_source() {
    let scene = Scene::with(&[("dump.sql.7z", &one_file(COPY, &[]))]);
    let listing = scene.shell("hpa import dump.sql.7z - | hpa list -").ok();
    assert_eq!(listing.out, "dump.sql\n");
}

#[test]
fn an_empty_7z_or_an_order_to_delete_gives_no_member() {
    imported(&seven_zip(b"", b""), "", 0, "0 members");
    let anti = [described("gone", 0), property(0x10, &[&[0x80]])].concat();
    let (members, _) = imported(&one_empty(&anti), "", 1, "delete a file");
    assert_eq!(members, json!([]));
}

#[test]
fn a_header_cannot_ask_for_more_than_the_limits() {
    let limit = "--level 1 --max-memory 100M";
    let lzma2_of_1_gib = [0x21, 0x21, 1, 36];
    let ppmd_of_1_gib = [0x23, 3, 4, 1, 5, 6, 0, 0, 0, 0x40];
    imported(
        &one_file(&lzma2_of_1_gib, &[]),
        limit,
        2,
        "1.0 GiB of memory",
    );
    imported(
        &one_file(&ppmd_of_1_gib, &[]),
        limit,
        2,
        "1.0 GiB of memory",
    );
    imported(
        &with_deflated_header(&[1, 0], 1 << 40),
        limit,
        2,
        "--max-memory",
    );
    imported(&made_by_7zip("ppmd"), "--max-size 1K", 2, "--max-size");

    // The header's own 2 MiB fit the limit, and the files that it announces do not.
    let many_files = [&[1, 5], &number(2 << 20)[..], &vec![0; 2 << 20]].concat();
    let bomb = with_deflated_header(&many_files, many_files.len());
    imported(&bomb, limit, 2, "--max-memory");
    imported(&with_deflated_header(&[1, 0], 2), limit, 0, "0 members");
}

#[test]
fn the_id_of_a_method_is_a_number_of_any_length() {
    for copy in [&[0][..], &[3, 0, 0, 0]] {
        let (_, contents) = imported(&one_file(copy, &described("a", 0)), "", 0, "");
        assert_eq!(contents, b"words");
    }
}
