//! Tars put together block by block.

use std::io::Write;

use serde_json::{Value, json};

use crate::data;
use crate::scene::Scene;

const END: [u8; 1024] = [0; 1024];

fn padded(bytes: &[u8]) -> Vec<u8> {
    [bytes, &END[..bytes.len().wrapping_neg() % 512]].concat()
}

/// A ustar entry, with `patches` written over its header at their offsets.
fn entry(name: &str, flag: u8, data: &[u8], patches: &[(usize, &[u8])]) -> Vec<u8> {
    let (mut header, size) = ([0; 512], format!("{:011o}", data.len()));
    let fields: [(usize, &[u8]); 6] = [
        (0, name.as_bytes()),
        (100, b"0000644"),
        (124, size.as_bytes()),
        (148, b"        "),
        (156, &[flag]),
        (257, b"ustar\x0000"),
    ];
    for (offset, bytes) in fields.iter().chain(patches) {
        header[*offset..][..bytes.len()].copy_from_slice(bytes);
    }
    let sum = format!("{:06o}\0", header.iter().map(|&byte| u32::from(byte)).sum::<u32>());
    header[148..155].copy_from_slice(sum.as_bytes());
    [&header[..], &padded(data)].concat()
}

fn plain(name: &str, data: &[u8]) -> Vec<u8> {
    entry(name, b'0', data, &[])
}

fn pax(flag: u8, records: &[&str]) -> Vec<u8> {
    let record = |text: &&str| {
        (1..)
            .map(|len| (len, format!("{len} {text}\n")))
            .find(|(len, record)| record.len() == *len)
            .unwrap()
            .1
    };
    entry("pax", flag, records.iter().map(record).collect::<String>().as_bytes(), &[])
}

/// The members of an import that ends with `code` and `message`, and their contents end to end.
#[track_caller]
pub fn imported(source: &[u8], options: &str, code: i32, message: &str) -> (Value, Vec<u8>) {
    let scene = Scene::with(&[("source", source)]);
    scene.hpa(&format!("import {options} source a.hpa")).ends(code, message);
    let piped = scene.piped(&format!("import {options} - -"), source).ends(code, message);
    if code == 2 {
        assert_eq!(scene.names(""), "source");
        return Default::default();
    }
    assert!(piped.bytes == scene.read("a.hpa"));
    (scene.hpa("list --json a.hpa").json()["members"].take(), scene.hpa("extract --stdout a.hpa").ok().bytes)
}

#[track_caller]
pub fn assert_has(member: &Value, fields: Value) {
    fields.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&member[key], value, "{key}"));
}

#[test]
fn pax_records_override_the_header_and_may_hold_newlines() {
    let global = pax(b'g', &["uname=everyone", "gname=all"]);
    let own = pax(
        b'x',
        &[
            "path=new\n9 line=",
            "mtime=-1.25",
            "gname=few",
            "uid=4000000000",
            "size=3",
            "SCHILY.xattr.user.a=b",
        ],
    );
    let tar =
        [global, own, entry("old", b'0', b"abc", &[(124, b"00000000000")]), plain("next", b"d"), END.into()]
            .concat();
    let (members, contents) = imported(&tar, "", 0, "2 members");
    let first = json!({"path": "new\n9 line=", "mtime": -2, "mtime_nanoseconds": 750_000_000, "user": "everyone", "group": "few", "uid": 4_000_000_000u64, "xattrs": ["user.a"]});
    assert_has(&members[0], first);
    assert_has(&members[1], json!({"path": "next", "group": "all", "uid": 0}));
    assert_eq!(contents, b"abcd");
}

#[test]
fn v7_ustar_and_gnu_headers_are_read() {
    let (gnu, long): ((usize, &[u8]), _) = ((257, b"ustar  \0"), "long".repeat(60));
    let tar = [
        entry("v7/", 0, b"", &[(257, &[0; 8]), (100, b"   755 \0")]),
        entry("name", b'0', b"", &[(345, b"prefix"), (265, b"alice")]),
        entry("././@LongLink", b'L', long.as_bytes(), &[gnu]),
        entry("././@LongLink", b'K', long.as_bytes(), &[gnu]),
        entry("cut", b'2', b"", &[gnu, (108, b"\x80\0\0\0\x01\0\0\0"), (136, &[0xff; 12])]),
        entry("device", b'4', b"", &[(329, b"0000010"), (337, b"0000001")]),
    ];
    let (members, _) = imported(&tar.concat(), "", 0, "no end marker");
    assert_has(&members[0], json!({"path": "v7", "type": "dir", "mode": 0o755}));
    assert_has(&members[1], json!({"path": "prefix/name", "user": "alice"}));
    assert_has(&members[2], json!({"path": long, "target": long, "uid": 1 << 24, "mtime": -1}));
    assert_has(&members[3], json!({"type": "block", "device": [8, 1]}));
}

#[test]
fn all_four_sparse_forms_give_the_right_name_and_contents() {
    let data = [[b'a'; 512], [b'b'; 512]].concat();
    let pairs = format!("{:011o}\0{:011o}\0{:011o}\0{:011o}\0", 1024, 512, 4096, 512);
    let forms = [
        entry("real", b'S', &data, &[(257, b"ustar  \0"), (386, pairs.as_bytes()), (483, b"00000020000")]),
        [
            pax(
                b'x',
                &[
                    "GNU.sparse.size=8192",
                    "GNU.sparse.offset=1024",
                    "GNU.sparse.numbytes=512",
                    "GNU.sparse.offset=4096",
                    "GNU.sparse.numbytes=512",
                ],
            ),
            plain("real", &data),
        ]
        .concat(),
        [
            pax(b'x', &["GNU.sparse.size=8192", "GNU.sparse.name=real", "GNU.sparse.map=1024,512,4096,512"]),
            plain("fake", &data),
        ]
        .concat(),
        [
            pax(
                b'x',
                &[
                    "GNU.sparse.major=1",
                    "GNU.sparse.minor=0",
                    "GNU.sparse.name=real",
                    "GNU.sparse.realsize=8192",
                ],
            ),
            plain("fake", &[padded(b"2\n1024\n512\n4096\n512\n"), data.clone()].concat()),
        ]
        .concat(),
    ];
    for form in forms {
        let (members, contents) = imported(&[form, END.into()].concat(), "", 0, "");
        assert_eq!(members[0]["path"], "real");
        assert_eq!(contents, [&[0; 1024][..], &data[..512], &[0; 2560], &data[512..], &[0; 3584]].concat());
    }
}

#[test]
fn a_size_over_8_gib_comes_from_the_pax_record() {
    let tar = [pax(b'x', &["size=9663676416"]), plain("huge", b""), END.into()].concat();
    imported(&tar, "--max-size 8G", 2, "at least 9.0 GiB");
    imported(&tar, "", 2, "cut short within huge");
}

fn wrappings(bytes: &[u8]) -> [Vec<u8>; 4] {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    let mut xz = lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
    let mut zstd = zstd::Encoder::new(Vec::new(), 1).unwrap();
    zstd.include_checksum(true).unwrap();
    [&mut gzip as &mut dyn Write, &mut bzip2, &mut xz, &mut zstd]
        .into_iter()
        .for_each(|out| out.write_all(bytes).unwrap());
    [gzip.finish().unwrap(), bzip2.finish().unwrap(), xz.finish().unwrap(), zstd.finish().unwrap()]
}

#[test]
fn several_streams_in_a_row_are_all_read_and_checked_to_their_end() {
    let tar = [plain("a", b"alpha"), END.into(), plain("b", b"beta"), END.into()].concat();
    for (first, second) in wrappings(&tar[..700]).into_iter().zip(wrappings(&tar[700..])) {
        let mut joined = [first, second].concat();
        assert_eq!(imported(&joined, "", 0, "").1, b"alphabeta");
        imported(&joined[..joined.len() - 2], "", 2, "stream is");
        *joined.iter_mut().nth_back(2).unwrap() ^= 1;
        imported(&joined, "", 2, "stream is");
    }
}

#[test]
fn a_cut_corrupt_or_partial_tar_is_refused_by_name() {
    let tar = [plain("a", &[1; 2000]), plain("b", b""), END.into()].concat();
    imported(&tar[..1500], "", 2, "cut short within a");
    imported(&tar[..2600], "", 2, "cut short");
    imported(&[&tar[..2560], b"?", &tar[2561..]].concat(), "", 2, "header at byte 2560 fails its checksum");
    imported(&entry("rest", b'M', b"", &[]), "", 2, "multi-volume");
    imported(&entry("pax", b'x', b"99 a=b\n", &[]), "", 2, "pax record is malformed");
    imported(&entry("pax", b'x', b"", &[(124, b"77777777777")]), "", 2, "past the limit");
    imported(&wrappings(&data::prose(2000, 1))[0], "", 2, "holds no tar");
}

#[test]
fn what_cannot_be_carried_over_is_named() {
    imported(
        &[pax(b'x', &["SCHILY.acl.access=user::rw-"]), plain("a", b""), END.into()].concat(),
        "",
        1,
        "SCHILY.acl.access cannot be carried over (first at a)",
    );
}

#[test]
fn import_compresses_as_create_does() {
    let scene = Scene::with(&[("d/mixed", &data::mixed(50_000)), ("d/sound", &data::sound(90_000))]);
    scene.shell("hpa create a.hpa d; hpa export a.hpa a.tar; hpa import a.tar b.hpa").ok();
    assert!(scene.read("a.hpa") == scene.read("b.hpa"));
}
