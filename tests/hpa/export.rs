//! Tar and zip out, for ourselves and for other tools.

use crate::scene::Scene;
use crate::trees::{assert_same, everything};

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
                && exported == scene.hpa(&format!("export --format {format} a.hpa -")).bytes
        );
    }
}

#[test]
fn zip_copies_hard_links_and_names_what_it_cannot_hold() {
    let scene = archived();
    scene.hpa("export a.hpa a.zip").ends(1, "tree/fifo: zip cannot hold a FIFO; skipped");
    scene.shell("hpa import a.zip - | hpa extract - -C out").ok();
    assert_eq!(scene.read("out/tree/plain-again"), b"plain");
    assert_eq!(scene.read("out/tree/sparse"), scene.read("tree/sparse"));
    assert_eq!(scene.path("out/tree/dangling").read_link().unwrap().as_os_str(), "nowhere/at all");
    let piped = scene.shell("hpa export --format zip a.hpa - tree/empty* | hpa import - - | hpa list -").ok();
    assert_eq!(piped.out, "tree/empty-directory/\ntree/empty-file\n");
}

#[test]
fn zip_keeps_the_bytes_of_names_that_are_not_utf8() {
    let scene = Scene::new();
    scene.shell(r"mkdir $'\xe8' $'\xe9'; touch $'\xe9/\xe0'; hpa create a.hpa $'\xe8' $'\xe9'").ok();
    let zip = scene.hpa("export --format zip a.hpa -").ends(1, "its name is not UTF-8").bytes;
    let imported = scene.piped("import --name-encoding latin1 - -", &zip).ok().bytes;
    assert_eq!(scene.piped("list -", &imported).out, "è/\né/\né/à\n");
}

#[test]
#[ignore = "needs GNU tar"]
fn peers_gnu_tar_agrees_in_both_directions() {
    let scene = archived();
    scene.shell("mkdir by-tar; hpa export a.hpa - | tar --xattrs -xpf - -C by-tar").ok();
    assert_same(&scene, "by-tar");
    for form in ["0.0", "0.1", "1.0"] {
        scene.shell(&format!("tar --format=pax --xattrs --sparse-version={form} -Scf - tree | hpa import - - | hpa extract - -C {form}")).ok();
        assert_same(&scene, form);
    }
}

#[test]
#[ignore = "needs bsdtar, unzip, 7z and Python"]
fn peers_read_our_tar_and_zip() {
    let scene = archived();
    scene.hpa("export a.hpa a.tar").ok();
    scene.hpa("export a.hpa a.zip --exclude caf*").ends(1, "");
    scene.write("piped.zip", scene.hpa("export --format zip a.hpa - --exclude caf*").bytes);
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
        scene.shell(&format!("unzip -tq {zip}; 7z t {zip}; python3 -m zipfile -e {zip} {zip}.out")).ok();
        assert_eq!(scene.read(format!("{zip}.out/tree/ünï=cödé")), "ünï=cödé".as_bytes());
    }
}
