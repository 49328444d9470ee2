//! Every cut and every altered byte is found.

use hpa::{ErrorKind, ReadOptions, harness};

use crate::support::archives::{chain, file, open, pack, records, reseal};
use crate::support::data;
use crate::support::scene::{Scene, project};
use crate::support::strategies::chain_of;

/// Small archives that cover every filter and every record.
fn small_archives() -> Vec<(String, Vec<u8>)> {
    let bytes = data::mixed(30);
    let of_filter = |filter: harness::Registered| {
        (
            filter.name.to_owned(),
            pack(
                chain(&chain_of(&filter, filter.name)),
                &[(file("a"), &bytes)],
            ),
        )
    };
    let trees = std::fs::File::open(project("fixtures/good.trees")).unwrap();
    let trained = pack(
        chain("pretrained:tree=trained-1").trees(trees).unwrap(),
        &[(file("a"), &bytes)],
    );
    let fixtures = ["tree", "optional", "appended", "nested"].map(|name| {
        (
            name.to_owned(),
            std::fs::read(project(format!("fixtures/good-{name}.hpa"))).unwrap(),
        )
    });
    harness::filters()
        .unwrap()
        .into_iter()
        .map(of_filter)
        .chain([("trees".into(), trained)])
        .chain(fixtures)
        .collect()
}

fn is_found(archive: &[u8]) -> bool {
    open(archive)
        .and_then(|mut reader| reader.verify())
        .is_err_and(|error| error.kind() != ErrorKind::Filter)
}

#[test]
fn the_library_finds_every_cut_and_every_flipped_bit() {
    for (name, archive) in small_archives() {
        assert!(!is_found(&archive), "{name}");
        for at in 0..archive.len() {
            assert!(is_found(&archive[..at]), "{name} cut at {at}");
            assert!(
                harness::stream(&archive[..at], &ReadOptions::new()).is_err(),
                "{name} cut at {at} in a pipe"
            );
            for bit in 0..8 {
                let mut altered = archive.clone();
                altered[at] ^= 1 << bit;
                assert!(is_found(&altered), "{name}, bit {bit} of byte {at}");
            }
        }
    }
}

#[test]
fn the_command_finds_every_cut_and_every_altered_byte() {
    let scene = Scene::new();
    for (name, archive) in small_archives()
        .into_iter()
        .filter(|(name, _)| ["trees", "optional", "appended"].contains(&&name[..]))
    {
        for at in 0..archive.len() {
            let mut altered = archive.clone();
            altered[at] ^= 0x10;
            for damaged in [&altered, &archive[..at]] {
                let runs = [
                    scene.piped("verify -", damaged),
                    scene.piped("extract --stdout -", damaged),
                ];
                assert!(
                    runs.iter()
                        .all(|run| run.code == Some(2) && !run.err.contains("bug")),
                    "{name} at {at}: {}",
                    runs[0].err
                );
            }
        }
    }
}

#[test]
fn alterations_behind_valid_crcs_never_give_wrong_contents() {
    let bytes = data::mixed(30);
    let options = ReadOptions::new()
        .threads(1)
        .max_size(1 << 20)
        .max_memory(16 << 20);
    for (name, archive) in small_archives()
        .into_iter()
        .filter(|(name, _)| harness::coder(name).is_ok() || harness::transform(name).is_ok())
    {
        for (_, record) in records(&archive) {
            for at in record.start + 13..record.end {
                let mut altered = archive.clone();
                altered[at] ^= 1 << (at % 8);
                reseal(&mut altered[record.clone()]);
                let mut back = Vec::new();
                match hpa::Reader::with_options(std::io::Cursor::new(altered), options.clone())
                    .and_then(|mut reader| reader.read("a", &mut back))
                {
                    Ok(()) => assert!(back == bytes, "{name} at {at}"),
                    Err(error) => {
                        assert_ne!(error.kind(), ErrorKind::Filter, "{name} at {at}: {error}")
                    }
                }
            }
        }
    }
}

#[test]
fn a_damaged_member_is_named_and_never_appears_while_the_others_do() {
    let archive = pack(
        chain("store").solid(false),
        &[
            (file("a"), b"alpha"),
            (file("b"), b"beta"),
            (file("c"), b"gamma"),
        ],
    );
    let block = records(&archive)[2].1.clone();
    for (resealed, cause) in [
        (
            false,
            format!("b: the block record at byte {} fails its CRC", block.start),
        ),
        (true, "b: its contents fail their SHA-256".into()),
    ] {
        let mut altered = archive.clone();
        altered[block.end - 1] ^= 1;
        if resealed {
            reseal(&mut altered[block.clone()]);
        }
        let scene = Scene::with(&[("a.hpa", &altered)]);
        scene
            .hpa("verify a.hpa")
            .ends(2, &cause)
            .ends(2, "2 of the 3 members");
        scene.hpa("extract a.hpa -C out").ends(2, &cause);
        scene.piped("extract - -C piped", &altered).ends(2, &cause);
        assert_eq!([scene.names("out"), scene.names("piped")], ["a c", "a c"]);
        scene.hpa("export a.hpa a.tar").ends(2, &cause);
        assert!(!scene.path("a.tar").exists());
    }
}

#[test]
fn a_hard_link_to_a_lost_file_is_named_too() {
    let link = hpa::Member::new("b", hpa::MemberKind::HardLink(b"a".into()));
    let mut archive = pack(chain("store"), &[(file("a"), b"alpha"), (link, b"")]);
    let last = records(&archive)[1].1.end - 1;
    archive[last] ^= 1;
    Scene::new()
        .piped("verify -", &archive)
        .ends(2, "b: is a hard link to a, which is lost")
        .ends(2, "0 of the 2");
}
