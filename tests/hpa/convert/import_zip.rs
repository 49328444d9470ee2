//! The members of zips: their names, times, modes and methods.

use std::io::Write;

use serde_json::json;

use crate::support::imports::{assert_has, imported};
use crate::support::scene::Scene;
use crate::support::zip_parts::{CONTENTS, Entry, field, named, zip};

#[test]
fn names_are_utf8_if_valid_and_else_cp437_unless_told() {
    let unicode = field(
        0x7075,
        &[&[1], &crc32fast::hash(b"?").to_le_bytes(), "名".as_bytes()],
    );
    let entries = [
        named("é".as_bytes()),
        named(b"\x82\xa0"),
        Entry {
            extra: unicode,
            ..named(b"?")
        },
        Entry {
            system: 0,
            ..named(b"a\\b")
        },
        named(b"c\\d"),
    ];
    let (members, _) = imported(&zip(&entries), "", 0, "");
    assert_eq!(
        [0, 1, 2, 3, 4].map(|index| &members[index]["path"]),
        ["é", "éá", "名", "a/b", "c\\d"]
    );
    assert_eq!(
        imported(&zip(&entries[1..2]), "--name-encoding cp932", 0, "").0[0]["path"],
        "あ"
    );
}

#[test]
fn a_time_comes_from_an_extra_field_and_else_is_local() {
    let ticks = (11_644_473_600u64 + 3000) * 10_000_000 + 5;
    let entries = [
        Entry {
            extra: field(0x5455, &[&[1], &(-1000i32).to_le_bytes()]),
            ..named(b"extended")
        },
        Entry {
            extra: field(0x5855, &[&[0; 4], &2000u32.to_le_bytes()]),
            ..named(b"old")
        },
        Entry {
            extra: field(
                0x000a,
                &[&[0; 4], &field(1, &[&ticks.to_le_bytes(), &[0; 16]])],
            ),
            ..named(b"ntfs")
        },
        named(b"dos"),
    ];
    let scene = Scene::with(&[("a.zip", &zip(&entries))]);
    let json = scene
        .shell("TZ=EST5 hpa import a.zip - | hpa list --json -")
        .ok()
        .json();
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
        Entry {
            attributes: 0,
            ..named(b"zero")
        },
        Entry {
            system: 0,
            ..named(b"dos")
        },
        Entry {
            attributes: 0o120_777 << 16,
            ..named(b"link")
        },
    ];
    let (members, _) = imported(&zip(&entries), "", 0, "");
    assert_eq!(
        [0, 1, 2].map(|index| &members[index]["mode"]),
        [0o600, 0o644, 0o644]
    );
    assert_has(
        &members[3],
        json!({"type": "symlink", "target": "zipped zipped zipped"}),
    );
}

#[test]
fn zip64_data_descriptors_and_bytes_in_front_are_read_through_the_directory() {
    let streamed = zip(&[
        Entry {
            flags: 8,
            zip64: true,
            ..named(b"a")
        },
        named(b"b"),
    ]);
    assert_eq!(
        imported(
            &[b"#!/bin/sh\nexit\n", &streamed[..]].concat(),
            "",
            0,
            "in front"
        )
        .1,
        CONTENTS.repeat(2)
    );
}

#[test]
fn every_method_is_read() {
    let mut deflate = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::best());
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    let mut xz =
        lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
    let mut lzma = lzma_rust2::LzmaWriter::new_no_header(
        b"\x09\x14\x05\0\x5d\0\0\x01\0".to_vec(),
        &lzma_rust2::LzmaOptions::with_preset(0),
        true,
    )
    .unwrap();
    [
        &mut deflate as &mut dyn Write,
        &mut bzip2,
        &mut xz,
        &mut lzma,
    ]
    .into_iter()
    .for_each(|out| out.write_all(CONTENTS).unwrap());
    let deflated = deflate.finish().unwrap();
    let zstd = zstd::bulk::compress(CONTENTS, 1).unwrap();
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
            imported(
                &zip(&[Entry {
                    method,
                    stored,
                    ..named(b"a")
                }]),
                "",
                0,
                ""
            )
            .1,
            CONTENTS,
            "method {method}"
        );
    }
}

#[test]
fn an_encrypted_split_cut_or_corrupt_zip_is_refused_by_name() {
    let whole = zip(&[named(b"a")]);
    imported(
        &zip(&[Entry {
            flags: 1,
            ..named(b"a")
        }]),
        "",
        2,
        "a is encrypted",
    );
    imported(
        &zip(&[Entry {
            method: 98,
            ..named(b"a")
        }]),
        "",
        2,
        "a uses a compression method that cannot be read",
    );
    imported(
        &zip(&[Entry {
            stored: CONTENTS.to_ascii_uppercase(),
            ..named(b"a")
        }]),
        "",
        2,
        "corrupt",
    );
    imported(&whole[..whole.len() - 30], "", 2, "cut short");
    let mut volume = whole;
    *volume.iter_mut().nth_back(17).unwrap() = 1;
    imported(&volume, "", 2, "multi-volume");
}

#[test]
fn a_mode_of_zero_with_a_type_and_the_read_only_bit_are_meant() {
    let with = |system, attributes| Entry {
        system,
        attributes,
        ..named(b"a")
    };
    let entries = [
        with(3, 0o100_000 << 16),
        with(19, 0o100_000 << 16),
        with(0, 0x21),
        with(10, 0x01),
        with(3, 0x01),
        // What zip has read from a pipe.
        with(3, 0o010_600 << 16),
    ];
    let (members, _) = imported(&zip(&entries), "", 0, "");
    assert_eq!(
        [0, 1, 2, 3, 4, 5].map(|index| &members[index]["mode"]),
        [0, 0, 0o444, 0o444, 0o444, 0o600]
    );
}

#[test]
fn an_optional_field_may_be_empty_short_or_cut() {
    let tags = [
        0x0001, 0x000a, 0x000d, 0x5455, 0x5855, 0x6375, 0x7075, 0x7855, 0x7875, 0x9901, 0xd935,
    ];
    let mut entries = Vec::new();
    for tag in tags {
        let whole = field(tag, &[&[1; 40]]);
        for extra in [field(tag, &[]), field(tag, &[&[1]]), whole[..9].to_vec()] {
            entries.push(Entry {
                extra,
                ..named(b"a")
            });
        }
    }

    let (members, contents) = imported(&zip(&entries), "", 0, "33 members");
    assert_eq!(contents, CONTENTS.repeat(33));
    for member in members.as_array().unwrap() {
        assert_has(member, json!({"path": "a", "mtime": 946_814_400, "uid": 0}));
    }
}

#[test]
fn a_member_without_data_may_name_any_method() {
    for (method, flags) in [
        (8, 0),
        (9, 0),
        (12, 0),
        (14, 0),
        (93, 0),
        (95, 0),
        (98, 0),
        (0, 1),
    ] {
        let without_data = |name| Entry {
            method,
            flags,
            contents: b"",
            stored: Vec::new(),
            ..named(name)
        };
        let source = zip(&[without_data(b"d/"), without_data(b"f")]);
        let (members, _) = imported(&source, "", 0, "");
        assert_has(&members[0], json!({"path": "d", "type": "dir"}));
        assert_has(&members[1], json!({"path": "f", "type": "file", "size": 0}));
    }

    let lost_its_data = Entry {
        stored: Vec::new(),
        ..named(b"a")
    };
    imported(
        &zip(&[lost_its_data]),
        "",
        2,
        "not as long as its header says",
    );
}

#[test]
fn an_xz_member_may_have_several_streams() {
    let stream = |bytes: &[u8]| {
        let options = lzma_rust2::XzOptions::with_preset(0);
        let mut writer = lzma_rust2::XzWriter::new(Vec::new(), options).unwrap();
        writer.write_all(bytes).unwrap();
        writer.finish().unwrap()
    };
    let member = Entry {
        method: 95,
        stored: CONTENTS.chunks(9).flat_map(stream).collect(),
        ..named(b"a")
    };
    assert_eq!(imported(&zip(&[member]), "", 0, "").1, CONTENTS);
}

#[test]
fn a_reproducible_import_does_not_depend_on_the_time_zone() {
    let scene = Scene::with(&[("a.zip", &zip(&[named(b"a")]))]);
    let archive = |settings: &str| {
        let import = "SOURCE_DATE_EPOCH=4000000000 hpa import --reproducible a.zip -";
        scene.shell(&format!("{settings} {import}")).ok().bytes
    };
    assert!(archive("TZ=JST-9") == archive("TZ=UTC0"));
}
