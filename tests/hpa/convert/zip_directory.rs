//! Finding all of a zip's members and no others, whatever its end record says.

use std::io::{Cursor, Write};
use std::os::unix::fs::FileExt;

use hpa::{ReadOptions, Reader};

use crate::support::imports::imported;
use crate::support::scene::Scene;
use crate::support::tars::{END, entry};
use crate::support::zip_parts::{CONTENTS, Entry, Parts, named, zip};

fn two_members() -> Parts {
    Parts::of(&[named(b"a"), named(b"b")])
}

#[test]
fn a_count_that_wrapped_or_stuck_at_its_largest_loses_no_member() {
    let mut parts = Parts::default();
    let empty = Entry {
        contents: b"",
        stored: Vec::new(),
        ..named(b"a")
    };
    (0..65_536).for_each(|_| parts.add(&empty));

    for count in [0, 0xffff] {
        parts.count = count;
        let archive = hpa::harness::import(&parts.with_end(), ReadOptions::new()).unwrap();
        let reader = Reader::new(Cursor::new(archive)).unwrap();
        assert_eq!(reader.members().len(), 65_536);
    }
}

#[test]
fn a_directory_that_breaks_off_is_refused() {
    let mut parts = two_members();
    parts.count = 3;
    imported(&parts.with_end(), "", 2, "breaks off after 2 members");

    // The count alone would not show it, if that has wrapped.
    parts.count = 1;
    parts.directory[47] ^= 1;
    imported(&parts.with_end(), "", 2, "breaks off after 1 member");
}

#[test]
fn offsets_that_wrapped_at_4_gib_are_found() {
    let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(CONTENTS).unwrap();
    let stored = encoder.finish().unwrap();
    let parts = Parts::of(&[b"a", b"b", b"c"].map(|name| Entry {
        method: 8,
        stored: stored.clone(),
        ..named(name)
    }));

    // A gap of 4 GiB after each member changes no number in the zip.
    let scene = Scene::new();
    let file = std::fs::File::create(scene.path("a.zip")).unwrap();
    let member_len = parts.body.len() / 3;
    for (index, piece) in parts.with_end().chunks(member_len).enumerate() {
        let offset = (index.min(3) << 32) + index * member_len;
        file.write_all_at(piece, offset as u64).unwrap();
    }

    let contents = scene
        .shell("hpa import a.zip - | hpa extract --stdout -")
        .ok();
    assert_eq!(contents.bytes, CONTENTS.repeat(3));
}

#[test]
fn in_a_zip64_any_short_number_may_be_all_ones() {
    let parts = two_members();
    for field in [4..8, 8..12, 12..16, 16..20, 4..20] {
        let mut end = parts.end();
        end[field].fill(0xff);
        let source = [&parts.body[..], &parts.directory, &parts.zip64_end(), &end].concat();

        for prefix in [&b""[..], b"#!/bin/sh\n"] {
            let source = [prefix, &source].concat();
            let (_, contents) = imported(&source, "--level 1 --max-memory 100M", 0, "");
            assert_eq!(contents, CONTENTS.repeat(2));
        }
    }
}

#[test]
fn a_zip_inside_another_file_is_not_taken_for_the_source() {
    let inner = zip(&[named(b"inner")]);

    for magic in [b"ustar\x0000", &[0; 8]] {
        let mut tar = [entry("a.zip", b'0', &inner, &[(257, magic)]), END.into()].concat();
        tar[0] ^= 1;
        imported(&tar, "", 2, "corrupt");
        tar[..512].fill(b'?');
        imported(&tar, "", 2, "corrupt");
        tar[..512].fill(0);
        imported(&tar, "", 2, "corrupt");
    }

    let outer = Parts::of(&[Entry {
        stored: inner.clone(),
        ..named(b"a.zip")
    }]);
    imported(&outer.body, "", 2, "cut short");
    imported(&[outer.body, outer.directory].concat(), "", 2, "cut short");
    imported(&inner.repeat(2), "", 2, "several zips joined");
    imported(
        &[b"%PDF", &inner[..], b"%%EOF"].concat(),
        "",
        2,
        "somewhere inside",
    );
}

#[test]
fn a_zip_in_the_comment_is_only_a_comment() {
    let inner = zip(&[named(b"inner")]);
    let mut outer = two_members().with_end();
    outer.truncate(outer.len() - 2);
    outer.extend((inner.len() as u16).to_le_bytes());
    outer.extend(inner);

    let (_, contents) = imported(&outer, "", 1, "the zip's comment");
    assert_eq!(contents, CONTENTS.repeat(2));
}

#[test]
fn bytes_that_no_member_covers_are_named() {
    let whole = two_members().with_end();
    let place = format!("follows the zip's end, from byte {}", whole.len());
    imported(&[&whole[..], b"signed"].concat(), "", 1, &place);
    imported(
        &[&whole[..], &vec![0; 100_000]].concat(),
        "",
        0,
        "2 members",
    );
    imported(
        &[b"GIF89a", &whole[..]].concat(),
        "",
        1,
        "in front of the zip",
    );

    for (kept, lost) in [(0..47, "b"), (47..94, "a")] {
        let mut parts = two_members();
        parts.directory = parts.directory[kept].to_vec();
        parts.count = 1;
        let message = format!("does not list cannot be carried over (first at {lost})");
        imported(&parts.with_end(), "", 1, &message);
    }
}

#[test]
fn no_flipped_byte_changes_the_contents_that_are_imported() {
    let whole = two_members().with_end();
    let mut accepted = 0;
    for at in 0..whole.len() {
        let mut source = whole.clone();
        source[at] ^= 0x10;
        let Ok(archive) = hpa::harness::import(&source, ReadOptions::new()) else {
            continue;
        };
        let contents = hpa::harness::stream(&archive, &ReadOptions::new()).unwrap();
        assert_eq!(contents, CONTENTS.repeat(2), "at {at}");
        accepted += 1;
    }
    assert!((1..whole.len()).contains(&accepted));
}
