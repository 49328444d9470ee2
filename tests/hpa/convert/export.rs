//! Tar and zip out, for ourselves and for other tools.

use std::sync::Arc;

use hpa::{
    ErrorKind, ExportFormat, ExportOptions, ImportOptions, Member, MemberKind, WriteOptions, Writer,
};

use crate::support::assemble::Assembler;
use crate::support::imports::imported;
use crate::support::scene::Scene;
use crate::support::tars::acl_xattr;
use crate::support::trees::{assert_same, everything};

fn archived() -> Scene {
    let scene = Scene::new();
    everything(&scene);
    scene.hpa("create a.hpa tree").ok();
    scene
}

#[test]
fn tar_loses_nothing_in_any_wrapping() {
    let scene = archived();
    for (format, magic) in [
        ("tar", &b"PaxHeader"[..]),
        ("tar.gz", b"\x1f\x8b"),
        ("tar.bz2", b"BZh"),
        ("tar.xz", b"\xfd7zXZ"),
        ("tar.zst", b"\x28\xb5"),
    ] {
        scene
            .shell(&format!(
                "hpa export a.hpa a.{format}; hpa import a.{format} - | hpa extract - -C {format}"
            ))
            .ok();
        assert_same(&scene, format);
        let exported = scene.read(format!("a.{format}"));
        assert!(
            exported.starts_with(magic)
                && exported
                    == scene
                        .hpa(&format!("export --format {format} a.hpa -"))
                        .bytes
        );
    }
}

#[test]
fn zip_copies_hard_links_and_names_what_it_cannot_hold() {
    let scene = archived();
    scene
        .hpa("export a.hpa a.zip")
        .ends(1, "tree/fifo: zip cannot hold a FIFO; skipped");
    scene
        .shell("hpa import a.zip - | hpa extract - -C out")
        .ok();
    assert_eq!(scene.read("out/tree/plain-again"), b"plain");
    assert_eq!(scene.read("out/tree/sparse"), scene.read("tree/sparse"));
    assert_eq!(
        scene
            .path("out/tree/dangling")
            .read_link()
            .unwrap()
            .as_os_str(),
        "nowhere/at all"
    );
    let piped = scene
        .shell("hpa export --format zip a.hpa - tree/empty* | hpa import - - | hpa list -")
        .ok();
    assert_eq!(piped.out, "tree/empty-directory/\ntree/empty-file\n");
}

#[test]
fn zip_keeps_the_bytes_of_names_that_are_not_utf8() {
    let scene = Scene::new();
    scene
        .shell(r"mkdir $'\xe8' $'\xe9'; touch $'\xe9/\xe0'; hpa create a.hpa $'\xe8' $'\xe9'")
        .ok();
    let zip = scene
        .hpa("export --format zip a.hpa -")
        .ends(1, "its name is not UTF-8")
        .bytes;
    let imported = scene
        .piped("import --name-encoding latin1 - -", &zip)
        .ok()
        .bytes;
    assert_eq!(scene.piped("list -", &imported).out, "è/\né/\né/à\n");
}

#[test]
#[ignore = "needs GNU tar"]
fn gnu_tar_agrees_in_both_directions() {
    let scene = archived();
    scene
        .shell("mkdir by-tar; hpa export a.hpa - | tar --xattrs -xpf - -C by-tar")
        .ok();
    assert_same(&scene, "by-tar");
    for form in ["0.0", "0.1", "1.0"] {
        scene.shell(&format!("tar --format=pax --xattrs --sparse-version={form} -Scf - tree | hpa import - - | hpa extract - -C {form}")).ok();
        assert_same(&scene, form);
    }
}

#[test]
#[ignore = "needs bsdtar, unzip, 7z and Python"]
fn other_archivers_read_our_tar_and_zip() {
    let scene = archived();
    scene.hpa("export a.hpa a.tar").ok();
    scene.hpa("export a.hpa a.zip --exclude caf*").ends(1, "");
    scene.write(
        "piped.zip",
        scene
            .hpa("export --format zip a.hpa - --exclude caf*")
            .bytes,
    );
    for command in [
        "bsdtar -xOf a.tar",
        "python3 -c \"import sys,tarfile; sys.stdout.buffer.write(tarfile.open('a.tar').extractfile(sys.argv[1]).read())\"",
    ] {
        assert!(
            scene.shell(&format!("{command} tree/sparse")).ok().bytes == scene.read("tree/sparse"),
            "{command}"
        );
    }
    for zip in ["a.zip", "piped.zip"] {
        scene
            .shell(&format!(
                "unzip -tq {zip}; 7z t {zip}; python3 -m zipfile -e {zip} {zip}.out"
            ))
            .ok();
        assert_eq!(
            scene.read(format!("{zip}.out/tree/ünï=cödé")),
            "ünï=cödé".as_bytes()
        );
    }
}

/// A scene with `a.hpa`, which holds these members.
fn holding(members: &[(Member, &[u8])]) -> Scene {
    let mut writer = Writer::new(Vec::new(), WriteOptions::new().level(1)).unwrap();
    for (member, contents) in members {
        writer.add(member, *contents).unwrap();
    }
    Scene::with(&[("a.hpa", &writer.finish().unwrap())])
}

fn file(path: &str) -> Member {
    Member::new(path, MemberKind::File)
}

/// The zip of `a.hpa` as a file gets it, and as a pipe does.
fn both_zips(scene: &Scene, code: i32) -> [Vec<u8>; 2] {
    scene.hpa("export a.hpa a.zip").ends(code, "");
    let piped = scene.hpa("export --format zip a.hpa -").ends(code, "");
    [scene.read("a.zip"), piped.bytes]
}

#[test]
fn a_tar_ends_on_a_whole_record_after_its_end_marker() {
    for (len, tar_len) in [(0, 10_240), (8704, 10_240), (8705, 20_480)] {
        let scene = holding(&[(file("a"), &vec![1; len])]);
        assert_eq!(scene.hpa("export a.hpa -").ok().bytes.len(), tar_len);
    }
}

#[test]
fn an_acl_goes_out_as_text_and_never_widens_the_group() {
    let mut member = file("a");
    member.mode = 0o660;
    member.xattrs.push(acl_xattr());
    let scene = holding(&[(member, b"")]);

    let tar = scene.hpa("export a.hpa -").ok();
    let record = "SCHILY.acl.access=user::rw-,user:1234:rw-,group::---,mask::rw-,other::---\n";
    assert!(tar.out.contains(record));
    assert_eq!(&tar.bytes[1024 + 100..][..7], b"0000600");
    assert_eq!(imported(&tar.bytes, "", 0, "").0[0]["mode"], 0o660);

    for zip in both_zips(&scene, 1) {
        assert_eq!(imported(&zip, "", 0, "").0[0]["mode"], 0o600);
    }
}

#[test]
fn the_media_type_of_an_epub_comes_first_and_plain() {
    let scene = holding(&[
        (file("./OPS/text.xhtml"), b"<p/>"),
        (file("./mimetype"), b"application/epub+zip"),
    ]);
    for zip in both_zips(&scene, 0) {
        assert_eq!(zip[6..10], [0; 4], "it has flags or a method");
        assert_eq!(&zip[30..58], b"mimetypeapplication/epub+zip");
        assert_eq!(imported(&zip, "", 0, "").1, b"application/epub+zip<p/>");
    }
}

#[test]
fn a_jar_starts_with_its_manifest_and_stores_the_jars_in_it() {
    let scene = holding(&[
        (file("BOOT-INF/lib/a.jar"), &[7; 500]),
        (file("META-INF/MANIFEST.MF"), b"Manifest-Version: 1.0"),
    ]);
    let [seeking, piped] = both_zips(&scene, 0);
    assert_eq!(&seeking[30..50], b"META-INF/MANIFEST.MF");
    assert_eq!(&piped[30..50], b"META-INF/MANIFEST.MF");
    assert!(seeking.windows(500).any(|bytes| bytes == [7; 500]));
}

#[test]
fn a_piped_zip_has_the_sizes_of_stored_members_in_front_and_loses_nothing() {
    let mut empty = file("é");
    empty.mode = 0o4400;
    empty.mtime.seconds = 5_000_000_000;
    Arc::make_mut(&mut empty.owner).uid = 7;
    let scene = holding(&[
        (file("full"), b"words"),
        (empty, b""),
        (Member::new("d", MemberKind::Directory), b""),
        (
            Member::new("link", MemberKind::Symlink(b"full".into())),
            b"",
        ),
    ]);
    let [seeking, piped] = both_zips(&scene, 0);

    // Each local header's flag for sizes that come later, and its method.
    let headers = piped
        .windows(10)
        .filter(|bytes| bytes.starts_with(b"PK\x03\x04"));
    let found: Vec<_> = headers.map(|header| (header[6] & 8, header[8])).collect();
    assert_eq!(found, [(8, 8), (0, 0), (0, 0), (0, 0)]);

    let members = scene.hpa("list --json a.hpa").json()["members"].take();
    assert_eq!(imported(&piped, "", 0, "").0, members);
    assert_eq!(imported(&seeking, "", 0, "").0, members);
}

#[test]
fn a_number_or_name_too_large_for_a_zip_is_named() {
    let mut ancient = file("ancient");
    ancient.mtime.seconds = -20_000_000_000;
    let mut owned = file("owned");
    Arc::make_mut(&mut owned.owner).gid = 1 << 32;

    for (member, message) in [
        (ancient, "ancient: zip cannot hold its time"),
        (owned, "owned: zip cannot hold its owner's numbers"),
        (file(&"n".repeat(65_500)), "zip cannot hold its name"),
    ] {
        holding(&[(member, b"")])
            .hpa("export a.hpa a.zip")
            .ends(1, message);
    }
}

#[test]
fn the_library_returns_what_the_command_prints() {
    let scene = holding(&[
        (file("a"), b"words"),
        (file("b.log"), b""),
        (Member::new("fifo", MemberKind::Fifo), b""),
    ]);
    let options = ExportOptions::new()
        .format(ExportFormat::Zip)
        .exclude("*.log");
    let export = || hpa::export(scene.path("a.hpa"), scene.path("out"), options.clone());

    let outcome = export().unwrap();
    assert_eq!((outcome.members(), outcome.content_bytes()), (1, 5));
    assert_eq!(
        outcome.warnings()[0].to_string(),
        "fifo: zip cannot hold a FIFO; skipped"
    );
    assert_eq!(
        export().unwrap_err().kind(),
        ErrorKind::Io(std::io::ErrorKind::AlreadyExists)
    );

    let import = |source| {
        hpa::import(
            scene.path(source),
            scene.path("b.hpa"),
            ImportOptions::new(),
        )
    };
    assert_eq!(import("a.hpa").unwrap_err().kind(), ErrorKind::Invalid);
    let outcome = import("out").unwrap();
    assert_eq!((outcome.members(), outcome.content_bytes()), (1, 5));
    assert_eq!(outcome.output_bytes(), scene.read("b.hpa").len() as u64);
}

#[test]
fn a_pipe_of_several_snapshots_gives_only_the_first_and_only_if_asked() {
    let mut archive = Assembler::new();
    archive.named_file("a", b"old");
    archive.next_snapshot();
    archive.named_file("a", b"new");
    let archive = archive.finish();
    let scene = Scene::with(&[("a.hpa", &archive)]);
    let contents = |command| imported(&scene.piped(command, &archive).ok().bytes, "", 0, "").1;

    assert_eq!(contents("export a.hpa -"), b"new");
    assert_eq!(contents("export --snapshot 1 a.hpa -"), b"old");
    assert_eq!(contents("export --snapshot 1 - -"), b"old");
    assert_eq!(contents("export - -"), b"new");
    assert_eq!(contents("export --snapshot 2 --format zip - -"), b"new");
}

#[test]
fn with_a_source_date_no_format_depends_on_the_time_zone() {
    let scene = Scene::with(&[("f", b"words")]);
    scene
        .shell("touch -d @1700000000 f; hpa create a.hpa f")
        .ok();
    let exported = |settings: &str, format: &str| {
        let script = format!("{settings} hpa export --format {format} a.hpa -");
        scene.shell(&script).ok().bytes
    };

    for format in ["tar", "tar.gz", "tar.bz2", "tar.xz", "tar.zst", "zip"] {
        let east = exported("SOURCE_DATE_EPOCH=1 TZ=JST-9", format);
        assert!(east == exported("TZ=UTC0", format), "{format}");
    }
    // The time is 22:13 in UTC. The hour is the top five bits of the local header's time.
    let hour = |settings| exported(settings, "zip")[11] >> 3;
    assert_eq!(hour("SOURCE_DATE_EPOCH=1 TZ=JST-9"), 22);
    assert_eq!(hour("SOURCE_DATE_EPOCH= TZ=JST-9"), 7);
}
