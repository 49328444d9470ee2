//! Sizes past the old limits of tar and zip, in bounded memory.

use std::os::unix::fs::FileExt;

use crate::support::scene::Scene;
use crate::support::zip_parts::{CONTENTS, Parts, named};

#[test]
#[ignore = "takes minutes"]
fn a_9_gib_member_and_70_000_members_go_both_ways_through_both_formats() {
    let scene = Scene::new();
    (0..70_000).for_each(|number| {
        scene.write(format!("d/{}/{number}", number / 1000), number.to_string())
    });
    std::fs::File::create(scene.path("d/sparse"))
        .unwrap()
        .write_all_at(b"end", 9 << 30)
        .unwrap();
    let capped = |script: &str| {
        scene
            .shell(&format!("ulimit -v 1500000; {script}"))
            .ok()
            .out
    };
    let checksums = capped("hpa create -T2 -l1 a.hpa d; hpa list --sha256 a.hpa");
    assert_eq!(checksums.lines().count(), 70_001);
    for format in ["tar", "zip"] {
        let script = format!(
            "hpa export -T2 a.hpa a.{format}; hpa import -T2 -l1 a.{format} {format}.hpa; hpa list --sha256 {format}.hpa"
        );
        assert!(capped(&script) == checksums, "{format}");
    }
    // Zip has no holes, so its copy goes through tar as 9 GiB of data.
    assert!(
        capped("hpa export -T2 zip.hpa - | hpa import -T2 -l1 - - | hpa list --sha256 -")
            == checksums
    );
}

#[test]
#[ignore = "takes a minute"]
fn a_zip_member_whose_lengths_wrapped_comes_in_whole() {
    const WRAP: u64 = 1 << 32;
    let mut crc = crc32fast::Hasher::new();
    crc.update(CONTENTS);
    (0..WRAP >> 20).for_each(|_| crc.update(&[0; 1 << 20]));

    // The first member's data goes on with 4 GiB of zeros, which change no number but its CRC.
    let mut parts = Parts::of(&[named(b"a"), named(b"b")]);
    parts.directory[16..20].copy_from_slice(&crc.finalize().to_le_bytes());
    let bytes = parts.with_end();
    let (before, after) = bytes.split_at(parts.body.len() / 2);
    let scene = Scene::new();
    let file = std::fs::File::create(scene.path("a.zip")).unwrap();
    file.write_all_at(before, 0).unwrap();
    file.write_all_at(after, WRAP + before.len() as u64)
        .unwrap();

    let listing = scene
        .shell("hpa import -l1 a.zip - | hpa list --json -")
        .ok();
    let sizes = [0, 1].map(|index| listing.json()["members"][index]["size"].clone());
    assert_eq!(sizes, [WRAP + 20, 20]);
}
