//! Volumes: any volume record, and a real archive's volumes after any losses, cuts and swaps.
#![no_main]

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use hpa::{Archive, UnpackOptions};
use hpa_fuzz::{check, options, resealed};

/// The volumes of an archive with an interrupted snapshot, and of one that was replaced.
static VOLUMES: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures/volumes");
    let of_fixture = |name| {
        (1..).map_while({
            let folder = fixtures.join(name);
            move |number| fs::read(folder.join(format!("a.hpa.{number:06}"))).ok()
        })
    };
    of_fixture("good-interrupted")
        .chain(of_fixture("good-replaced"))
        .collect()
});

fn read(volumes: impl Iterator<Item = (usize, Vec<u8>)>) {
    let folder = tempfile::tempdir().unwrap();
    for (number, bytes) in volumes {
        fs::write(folder.path().join(format!("a.hpa.{number:06}")), bytes).unwrap();
    }
    let archive = folder.path().join("a.hpa");
    check(Archive::open_with_options(&archive, options()).and_then(|archive| archive.verify()));
    for salvage in [false, true] {
        let options = UnpackOptions::new()
            .read_options(options())
            .salvage(salvage);
        check(hpa::unpack(
            &archive,
            folder.path().join("out"),
            options.force(true),
        ));
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Three bytes choose each volume: how many numbers to skip, which it is, and how much it lacks.
    let mut number = 0;
    let chosen = bytes
        .as_chunks()
        .0
        .iter()
        .take(24)
        .map(|&[skipped, which, cut]| {
            number += 1 + usize::from(skipped.saturating_sub(250));
            let volume = &VOLUMES[usize::from(which) % VOLUMES.len()];
            let len = volume
                .len()
                .saturating_sub(usize::from(cut.saturating_sub(200)).pow(2));
            (number, volume[..len].to_vec())
        });
    read(chosen);

    // A record is damaged, so that the volume record is asked which volume that was in.
    let mut archive = resealed(bytes);
    let middle = archive.len() / 2;
    archive[middle] ^= 1;
    read((1..).zip(archive.chunks(300).map(<[u8]>::to_vec)));
});
