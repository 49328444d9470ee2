//! Zips put together field by field.

use std::io::Write;

use serde_json::json;

use crate::import_tar::{assert_has, imported};
use crate::scene::Scene;

const CONTENTS: &[u8] = b"zipped zipped zipped";

#[derive(Clone)]
struct Entry {
    name: &'static [u8],
    /// 0 is DOS and 3 is Unix.
    system: u8,
    flags: u16,
    method: u16,
    mode: u32,
    extra: Vec<u8>,
    stored: Vec<u8>,
    zip64: bool,
}

fn named(name: &'static [u8]) -> Entry {
    Entry {
        name,
        system: 3,
        flags: 0,
        method: 0,
        mode: 0o100_600,
        extra: Vec::new(),
        stored: CONTENTS.into(),
        zip64: false,
    }
}

fn field(tag: u16, parts: &[&[u8]]) -> Vec<u8> {
    [&tag.to_le_bytes()[..], &(parts.concat().len() as u16).to_le_bytes(), &parts.concat()].concat()
}

/// Every entry holds `CONTENTS`, and is dated noon on 2 January 2000 in DOS time.
fn zip(entries: &[Entry]) -> Vec<u8> {
    let (short, long) =
        (|number: usize| (number as u16).to_le_bytes(), |number: usize| (number as u32).to_le_bytes());
    let (mut out, mut directory) = (Vec::new(), Vec::new());
    for entry in entries {
        let (crc, is_streamed) = (crc32fast::hash(CONTENTS).to_le_bytes(), entry.flags & 8 != 0);
        let wide = [CONTENTS.len(), entry.stored.len()].map(|len| (len as u64).to_le_bytes());
        let extra = if entry.zip64 { field(1, &[&wide[0], &wide[1]]) } else { entry.extra.clone() };
        let sizes = if entry.zip64 {
            vec![0xff; 8]
        } else {
            [long(entry.stored.len()), long(CONTENTS.len())].concat()
        };
        let start = [
            short(45),
            entry.flags.to_le_bytes(),
            entry.method.to_le_bytes(),
            short(12 << 11),
            short(20 << 9 | 1 << 5 | 2),
        ]
        .concat();
        let (sums, lens) =
            ([&crc[..], &sizes].concat(), [short(entry.name.len()), short(extra.len())].concat());
        directory.extend(
            [
                b"PK\x01\x02",
                &[45, entry.system][..],
                &start,
                &sums,
                &lens,
                &[0; 6],
                &(entry.mode << 16).to_le_bytes(),
                &long(out.len()),
                entry.name,
                &extra,
            ]
            .concat(),
        );
        out.extend(
            [
                &b"PK\x03\x04"[..],
                &start,
                if is_streamed { &[0; 12][..] } else { &sums },
                &lens,
                entry.name,
                &extra,
                &entry.stored,
            ]
            .concat(),
        );
        if is_streamed {
            out.extend([b"PK\x07\x08", &crc[..], &wide[1], &wide[0]].concat());
        }
    }
    let end = [
        b"PK\x05\x06\0\0\0\0",
        &short(entries.len())[..],
        &short(entries.len()),
        &long(directory.len()),
        &long(out.len()),
        &[0, 0],
    ]
    .concat();
    [out, directory, end].concat()
}

#[test]
fn names_are_utf8_if_valid_and_else_cp437_unless_told() {
    let unicode = field(0x7075, &[&[1], &crc32fast::hash(b"?").to_le_bytes(), "名".as_bytes()]);
    let entries = [
        named("é".as_bytes()),
        named(b"\x82\xa0"),
        Entry { extra: unicode, ..named(b"?") },
        Entry { system: 0, ..named(b"a\\b") },
        named(b"c\\d"),
    ];
    let (members, _) = imported(&zip(&entries), "", 0, "");
    assert_eq!([0, 1, 2, 3, 4].map(|index| &members[index]["path"]), ["é", "éá", "名", "a/b", "c\\d"]);
    assert_eq!(imported(&zip(&entries[1..2]), "--name-encoding cp932", 0, "").0[0]["path"], "あ");
}

#[test]
fn a_time_comes_from_an_extra_field_and_else_is_local() {
    let ticks = (11_644_473_600u64 + 3000) * 10_000_000 + 5;
    let entries = [
        Entry { extra: field(0x5455, &[&[1], &(-1000i32).to_le_bytes()]), ..named(b"extended") },
        Entry { extra: field(0x5855, &[&[0; 4], &2000u32.to_le_bytes()]), ..named(b"old") },
        Entry {
            extra: field(0x000a, &[&[0; 4], &field(1, &[&ticks.to_le_bytes(), &[0; 16]])]),
            ..named(b"ntfs")
        },
        named(b"dos"),
    ];
    let scene = Scene::with(&[("a.zip", &zip(&entries))]);
    let json = scene.shell("TZ=EST5 hpa import a.zip - | hpa list --json -").ok().json();
    assert_eq!(
        [0, 1, 2, 3].map(|index| &json["members"][index]["mtime"]),
        [-1000, 2000, 3000, 946_814_400 + 5 * 3600]
    );
    assert_eq!(json["members"][2]["mtime_nanoseconds"], 500);
}

#[test]
fn modes_of_zero_or_from_dos_become_ordinary_ones() {
    let entries = [
        named(b"own"),
        Entry { mode: 0, ..named(b"zero") },
        Entry { system: 0, ..named(b"dos") },
        Entry { mode: 0o120_777, ..named(b"link") },
    ];
    let (members, _) = imported(&zip(&entries), "", 0, "");
    assert_eq!([0, 1, 2].map(|index| &members[index]["mode"]), [0o600, 0o644, 0o644]);
    assert_has(&members[3], json!({"type": "symlink", "target": "zipped zipped zipped"}));
}

#[test]
fn zip64_data_descriptors_and_bytes_in_front_are_read_through_the_directory() {
    let streamed = zip(&[Entry { flags: 8, zip64: true, ..named(b"a") }, named(b"b")]);
    assert_eq!(
        imported(&[b"#!/bin/sh\nexit\n", &streamed[..]].concat(), "", 0, "in front").1,
        CONTENTS.repeat(2)
    );
}

#[test]
fn every_method_is_read() {
    let mut deflate = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::best());
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    let mut xz = lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
    let mut lzma = lzma_rust2::LzmaWriter::new_no_header(
        b"\x09\x14\x05\0\x5d\0\0\x01\0".to_vec(),
        &lzma_rust2::LzmaOptions::with_preset(0),
        true,
    )
    .unwrap();
    [&mut deflate as &mut dyn Write, &mut bzip2, &mut xz, &mut lzma]
        .into_iter()
        .for_each(|out| out.write_all(CONTENTS).unwrap());
    let (deflated, zstd) = (deflate.finish().unwrap(), zstd::bulk::compress(CONTENTS, 1).unwrap());
    // A short deflate stream is also a deflate64 stream.
    for (method, stored) in [
        (8, deflated.clone()),
        (9, deflated),
        (12, bzip2.finish().unwrap()),
        (14, lzma.finish().unwrap()),
        (93, zstd),
        (95, xz.finish().unwrap()),
    ] {
        assert_eq!(
            imported(&zip(&[Entry { method, stored, ..named(b"a") }]), "", 0, "").1,
            CONTENTS,
            "method {method}"
        );
    }
}

#[test]
fn an_encrypted_split_cut_or_corrupt_zip_is_refused_by_name() {
    let whole = zip(&[named(b"a")]);
    imported(&zip(&[Entry { flags: 1, ..named(b"a") }]), "", 2, "a is encrypted");
    imported(
        &zip(&[Entry { method: 98, ..named(b"a") }]),
        "",
        2,
        "a uses a compression method that cannot be read",
    );
    imported(&zip(&[Entry { stored: CONTENTS.to_ascii_uppercase(), ..named(b"a") }]), "", 2, "corrupt");
    imported(&whole[..whole.len() - 30], "", 2, "cut short");
    let mut volume = whole;
    *volume.iter_mut().nth_back(17).unwrap() = 1;
    imported(&volume, "", 2, "multi-volume");
}
