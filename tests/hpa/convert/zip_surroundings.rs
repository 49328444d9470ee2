//! A zip among other bytes: when it is the source, and when it is only a part of that.

use crate::support::data::noise;
use crate::support::imports::imported;
use crate::support::tars::{END, plain};
use crate::support::zip_parts::{CONTENTS, Parts, named, zip};

#[track_caller]
fn assert_imports(source: &[&[u8]], code: i32) {
    let (_, contents) = imported(&source.concat(), "--level 1", code, "in front of the zip");
    assert_eq!(contents, CONTENTS);
}

#[test]
fn a_zip_imports_behind_any_prefix() {
    let with_tar_magic = [&[b'a'; 257][..], b"ustar is a format\n"].concat();
    for prefix in [
        &b"Run this with java -jar\n"[..],
        b"07070 is no cpio\n",
        b"LZIP",
        b"\x5d\0\0",
        b"\x1f\x9d",
        b"7z\xbc\xaf\x27\x1c",
        b"%PDF",
        &with_tar_magic,
        &[0; 512],
        &vec![0; 2 << 20],
        &noise(2 << 20, 1),
    ] {
        assert_imports(&[prefix, &zip(&[named(b"a")])], 1);
    }
}

#[test]
fn text_or_padding_may_follow_it_too() {
    let whole = zip(&[named(b"a")]);
    let binary = b"\0\x01\x02";
    for (prefix, suffix) in [
        (&b"text\n"[..], &b"\n"[..]),
        (b"text\n", binary),
        (binary, b"signed\n"),
        (binary, &END),
        (&[b'a'; 512], &END),
    ] {
        assert_imports(&[prefix, &whole, suffix], 1);
    }
    assert_imports(&[b"#!", &[b'a'; 510], &whole, &END], 0);

    // Its offsets count the prefix, as after `zip -A`.
    let mut adjusted = Parts {
        body: binary.into(),
        ..Parts::default()
    };
    adjusted.add(&named(b"a"));
    assert_imports(&[&adjusted.with_end(), binary], 1);
}

#[test]
fn a_moved_directory_of_the_wrong_length_is_found() {
    let parts = Parts::of(&[named(b"a")]);
    let mut end = parts.end();
    end[12] ^= 1;
    assert_imports(&[b"text\n", &parts.body, &parts.directory, &end], 1);
}

#[test]
fn a_zip_in_another_archive_is_refused() {
    let inner = zip(&[named(b"a")]);
    let refused = |source: &[&[u8]], message| imported(&source.concat(), "", 2, message);

    let header = format!("070701{}a.zip\0", "0".repeat(104));
    let trailer = format!("070701{}TRAILER!!!\0", "0".repeat(104));
    refused(&[header.as_bytes(), &inner, trailer.as_bytes()], "cpio");
    refused(&[header.as_bytes(), &inner], "cpio");
    refused(
        &[b"X", header.as_bytes(), &inner, trailer.as_bytes()],
        "inside",
    );
    refused(&[b"\xc7\x71\0\0a\0", &inner, b"\xc7\x71\0\0"], "inside");
    refused(&[b"\x04\x22\x4d\x18", &inner, &[0; 4]], "lz4");

    let script = [b"#!/bin/sh\n", &inner[..]].concat();
    for member in [&inner, &script] {
        for filler in [0, b'?'] {
            let mut tar = [plain("a", member), plain("b", b"words"), END.into()].concat();
            tar[..512].fill(filler);
            refused(&[&tar], "corrupt");
        }
    }
    // The tar is also cut where the zip ends.
    refused(&[b"X", &plain("a", &inner)[1..512], &inner], "corrupt");
}
