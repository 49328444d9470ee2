//! What a member holds, and the system that it is restored on cannot.

use std::os::unix::fs::MetadataExt;

use hpa::{Member, MemberKind};

use crate::support::archives::{chain, file, pack, records};
use crate::support::data;
use crate::support::scene::Scene;

#[cfg(target_os = "linux")]
#[test]
fn a_device_number_is_never_cut_short() {
    for kind in [
        MemberKind::CharDevice(4097, 3),
        MemberKind::BlockDevice(1, 1 << 20),
    ] {
        let archive = pack(chain("store"), &[(Member::new("node", kind), b"")]);
        let scene = Scene::with(&[("a.hpa", &archive)]);
        scene
            .hpa("extract a.hpa")
            .ends(1, "too large for this system");
        assert_eq!(scene.names(""), "a.hpa");
    }
}

#[test]
fn a_time_is_restored_or_named() {
    let mut member = file("f");
    member.mtime.seconds = 1 << 40;
    let scene = Scene::with(&[("a.hpa", &pack(chain("store"), &[(member, b"")]))]);

    let run = scene.hpa("extract a.hpa");
    if scene.path("f").metadata().unwrap().mtime() == 1 << 40 {
        run.ok();
    } else {
        run.ends(1, "could not set its time");
    }
}

#[test]
fn a_partial_file_gets_a_name_that_fits_and_is_free() {
    let long = "é".repeat(126);
    let names = [
        "a.damaged".into(),
        "a".into(),
        format!("{long}1"),
        format!("{long}2"),
    ];
    let contents = [1, 2, 3, 4].map(|seed| data::noise(2048, seed));
    let members = Vec::from_iter(
        names
            .iter()
            .zip(&contents)
            .map(|(name, bytes)| (file(name), &bytes[..])),
    );
    let mut archive = pack(chain("store").block_size(1024), &members);

    // Damage the second of the two blocks of every file but the first.
    for bytes in &contents[1..] {
        let holds_end = |range: &std::ops::Range<usize>| {
            archive[range.clone()]
                .windows(32)
                .any(|window| window == &bytes[2016..])
        };
        let (_, block) = records(&archive)
            .into_iter()
            .find(|(_, range)| holds_end(range))
            .unwrap();
        archive[block.end - 1] ^= 1;
    }
    let scene = Scene::with(&[("a.hpa", &archive)]);
    let run = scene.hpa("extract --salvage a.hpa -C out").ends(2, "");

    assert_eq!(scene.read("out/a.damaged"), contents[0]);
    let partial_names = [
        "a.2.damaged".into(),
        format!("{}.damaged", "é".repeat(123)),
        format!("{}.3.damaged", "é".repeat(122)),
    ];
    for (name, bytes) in partial_names.iter().zip(&contents[1..]) {
        assert!(
            run.err.contains(&format!("what survives is in {name}")),
            "{}",
            run.err
        );
        assert_eq!(scene.read(format!("out/{name}"))[..1024], bytes[..1024]);
    }
}
