//! Importing tars: their dialects, wrappings and faults.

use std::io::Write;

use serde_json::json;

use crate::support::data;
use crate::support::imports::{assert_has, imported};
use crate::support::scene::Scene;
use crate::support::tars::{END, Xattr, acl_xattr, entry, padded, pax, plain};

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
    let tar = [
        global,
        own,
        entry("old", b'0', b"abc", &[(124, b"00000000000")]),
        plain("next", b"d"),
        END.into(),
    ]
    .concat();
    let (members, contents) = imported(&tar, "", 0, "2 members");
    let first = json!({"path": "new\n9 line=", "mtime": -2, "mtime_nanoseconds": 750_000_000, "user": "everyone", "group": "few", "uid": 4_000_000_000u64, "xattrs": ["user.a"]});
    assert_has(&members[0], first);
    assert_has(
        &members[1],
        json!({"path": "next", "group": "all", "uid": 0}),
    );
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
        entry(
            "cut",
            b'2',
            b"",
            &[gnu, (108, b"\x80\0\0\0\x01\0\0\0"), (136, &[0xff; 12])],
        ),
        entry("device", b'4', b"", &[(329, b"0000010"), (337, b"0000001")]),
    ];
    let (members, _) = imported(&tar.concat(), "", 0, "no end marker");
    assert_has(
        &members[0],
        json!({"path": "v7", "type": "dir", "mode": 0o755}),
    );
    assert_has(&members[1], json!({"path": "prefix/name", "user": "alice"}));
    assert_has(
        &members[2],
        json!({"path": long, "target": long, "uid": 1 << 24, "mtime": -1}),
    );
    assert_has(&members[3], json!({"type": "block", "device": [8, 1]}));
}

#[test]
fn all_four_sparse_forms_give_the_right_name_and_contents() {
    let data = [[b'a'; 512], [b'b'; 512]].concat();
    let pairs = format!("{:011o}\0{:011o}\0{:011o}\0{:011o}\0", 1024, 512, 4096, 512);
    let forms = [
        entry(
            "real",
            b'S',
            &data,
            &[
                (257, b"ustar  \0"),
                (386, pairs.as_bytes()),
                (483, b"00000020000"),
            ],
        ),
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
            pax(
                b'x',
                &[
                    "GNU.sparse.size=8192",
                    "GNU.sparse.name=real",
                    "GNU.sparse.map=1024,512,4096,512",
                ],
            ),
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
            plain(
                "fake",
                &[padded(b"2\n1024\n512\n4096\n512\n"), data.clone()].concat(),
            ),
        ]
        .concat(),
    ];
    for form in forms {
        let (members, contents) = imported(&[form, END.into()].concat(), "", 0, "");
        assert_eq!(members[0]["path"], "real");
        assert_eq!(
            contents,
            [
                &[0; 1024][..],
                &data[..512],
                &[0; 2560],
                &data[512..],
                &[0; 3584]
            ]
            .concat()
        );
    }
}

#[test]
fn a_size_over_8_gib_comes_from_the_pax_record() {
    let tar = [
        pax(b'x', &["size=9663676416"]),
        plain("huge", b""),
        END.into(),
    ]
    .concat();
    imported(&tar, "--max-size 8G", 2, "at least 9.0 GiB");
    imported(&tar, "", 2, "cut short within huge");
}

fn wrappings(bytes: &[u8]) -> [Vec<u8>; 4] {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    let mut xz =
        lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
    let mut zstd = zstd::Encoder::new(Vec::new(), 1).unwrap();
    zstd.include_checksum(true).unwrap();
    [&mut gzip as &mut dyn Write, &mut bzip2, &mut xz, &mut zstd]
        .into_iter()
        .for_each(|out| out.write_all(bytes).unwrap());
    [
        gzip.finish().unwrap(),
        bzip2.finish().unwrap(),
        xz.finish().unwrap(),
        zstd.finish().unwrap(),
    ]
}

#[test]
fn several_streams_in_a_row_are_all_read_and_checked_to_their_end() {
    let tar = [
        plain("a", b"alpha"),
        END.into(),
        plain("b", b"beta"),
        END.into(),
    ]
    .concat();
    for (first, second) in wrappings(&tar[..700])
        .into_iter()
        .zip(wrappings(&tar[700..]))
    {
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
    imported(
        &[&tar[..2560], b"?", &tar[2561..]].concat(),
        "",
        2,
        "header at byte 2560 fails its checksum",
    );
    imported(&entry("rest", b'M', b"", &[]), "", 2, "multi-volume");
    imported(
        &entry("pax", b'x', b"99 a=b\n", &[]),
        "",
        2,
        "pax record is malformed",
    );
    imported(
        &entry("pax", b'x', b"", &[(124, b"77777777777")]),
        "",
        2,
        "past the limit",
    );
    imported(&wrappings(&data::prose(2000, 1))[0], "", 2, "holds no tar");
}

#[test]
fn what_cannot_be_carried_over_is_named() {
    imported(
        &[
            pax(b'x', &["SCHILY.fflags=nodump"]),
            plain("a", b""),
            END.into(),
        ]
        .concat(),
        "",
        1,
        "SCHILY.fflags cannot be carried over (first at a)",
    );
}

#[test]
fn import_compresses_as_create_does() {
    let scene = Scene::with(&[
        ("d/mixed", &data::mixed(50_000)),
        ("d/sound", &data::sound(90_000)),
    ]);
    // Otherwise create also records each file's inode and change time, which no tar has.
    scene
        .shell("hpa create --reproducible a.hpa d; hpa export a.hpa a.tar; hpa import a.tar b.hpa")
        .ok();
    assert!(scene.read("a.hpa") == scene.read("b.hpa"));
}

#[test]
fn bytes_after_any_wrapping_are_named_and_zeros_are_padding() {
    let tar = [plain("a", b"alpha"), END.into()].concat();
    for wrapped in wrappings(&tar) {
        let signed = [&wrapped[..], b"signed: 5f3a\n"].concat();
        let place = format!("from byte {}", wrapped.len());
        assert_eq!(imported(&signed, "", 1, &place).1, b"alpha");
        assert_eq!(imported(&padded(&wrapped), "", 0, "").1, b"alpha");
    }

    // Here the rest may be a further stream whose signature is damaged.
    for wrapped in wrappings(&tar[..1024]) {
        imported(&[&wrapped[..], b"rest"].concat(), "", 2, "has not ended");
    }
}

#[test]
fn leftovers_after_the_end_marker_are_named_and_are_no_members() {
    let whole = [plain("a", b"alpha"), END.into()].concat();
    let mut old_buffer = [whole.clone(), plain("stale", &[1; 9000])].concat();
    old_buffer.truncate(10_240);

    for tar in [
        [&whole[..], b"text"].concat(),
        [&whole[..1536], &[0; 300], b"stale", &[0; 207]].concat(),
        old_buffer,
    ] {
        for source in [&tar, &wrappings(&tar)[0]] {
            let (members, contents) = imported(source, "", 1, "follows the tar's end");
            assert_eq!(members.as_array().unwrap().len(), 1);
            assert_eq!(contents, b"alpha");
        }
    }
}

#[test]
fn a_header_that_was_wiped_does_not_pass_for_the_end() {
    for (data, code, message) in [(&b"beta"[..], 2, "corrupt"), (b"", 1, "zeros at byte 1024")] {
        let parts = [
            plain("a", b"alpha"),
            plain("b", data),
            plain("c", b""),
            END.into(),
        ];
        let mut tar = parts.concat();
        tar[1024..1536].fill(0);
        imported(&tar, "", code, message);
    }
}

#[test]
fn a_hard_link_that_has_a_size_may_bring_its_data_or_not() {
    let link = |data: &[u8], size: usize| {
        let size = format!("{size:011o}");
        entry("b", b'1', data, &[(124, size.as_bytes()), (157, b"a")])
    };
    // The data may itself look like a header, or like the end marker.
    for data in [b"words".to_vec(), plain("inner", b""), vec![0; 600]] {
        for link in [link(&data, data.len()), link(b"", data.len())] {
            let tar = [plain("a", &data), link, plain("c", b"last"), END.into()].concat();
            let (members, contents) = imported(&tar, "", 0, "3 members");
            assert_has(&members[1], json!({"type": "hardlink", "target": "a"}));
            assert!(contents.starts_with(&data) && contents.ends_with(b"last"));
        }
    }

    let alone = [link(b"words", 5), END.into()].concat();
    assert_eq!(imported(&alone, "", 0, "").1, b"words");
    let dangling = [link(b"", 0), plain("c", b""), END.into()].concat();
    let scene = Scene::with(&[("a.tar", &dangling)]);
    scene
        .hpa("import a.tar a.hpa")
        .ends(1, "b is a hard link to a");
}

/// The mode and the xattrs of a file of mode 660 that has this ACL in a tar.
fn with_acl(text: &str, code: i32, message: &str) -> (u32, Vec<Xattr>) {
    let record = format!("SCHILY.acl.access={text}");
    let file = entry("a", b'0', b"", &[(100, b"0000660")]);
    let tar = [pax(b'x', &[&record]), file, END.into()].concat();

    let archive = Scene::new().piped("import - -", &tar).ends(code, message);
    let reader = hpa::Reader::new(std::io::Cursor::new(archive.bytes)).unwrap();
    let member = &reader.members()[0];
    (member.mode, member.xattrs.clone())
}

#[test]
fn an_acl_comes_in_as_each_tool_spells_it() {
    for text in [
        "user::rw-\nuser:1234:rw-\ngroup::---\nmask::rw-\nother::---\n",
        "user::rw-,group::---,other::---,user:someone:rw-:1234,mask::rw-",
    ] {
        assert_eq!(with_acl(text, 0, ""), (0o660, vec![acl_xattr()]));
    }
}

#[test]
fn an_acl_that_cannot_be_kept_gives_nobody_more_access() {
    assert_eq!(with_acl("nonsense", 1, "malformed ACL"), (0o600, vec![]));

    // Whoever was shut out by name would otherwise get the rights of others.
    let denial = "user::rw-,user:no such account:---,group::---,mask::rw-,other::r--";
    let (_, xattrs) = with_acl(denial, 1, "has no account here");
    assert!(xattrs[0].1.ends_with(b"\x20\0\0\0\xff\xff\xff\xff"));
}

#[test]
fn another_format_is_named_with_the_way_in() {
    imported(
        b"\x04\x22\x4d\x18",
        "",
        2,
        "pipe 'lz4 -dc' into hpa import -",
    );
    imported(b"Rar!\x1a\x07\0", "", 2, "is a RAR archive");
}

#[test]
fn an_overlong_acl_or_a_line_after_an_empty_tar_is_only_a_warning() {
    let acl = format!("SCHILY.acl.access={}", "user::rwx,".repeat(110_000));
    let record = format!("{} {acl}\n", acl.len() + 9);
    let header = entry("pax", b'x', record.as_bytes(), &[]);
    let tar = [header, plain("a", b"words"), END.into()].concat();
    assert_eq!(imported(&tar, "", 1, "ACL").1, b"words");

    imported(&[&END[..], b"signed\n"].concat(), "", 1, "from byte 1024");
}
