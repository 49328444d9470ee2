//! Checkpoints and gathered records spare a reader the earlier records, and change nothing that it gets.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use hpa::{AddOptions, Archive, MemoryStorage, PackOptions, ReadOptions, Storage, WriteOptions};

use super::nights::{CLEAR, Nights, SEALED};
use crate::support::archives::{records, reseal};
use crate::support::data::noise;
use crate::support::scene::Scene;

const CHECKPOINT: u8 = 0xc3;
const SUMMARY: u8 = 0xc4;
const GATHERED: u8 = 0xcd;
/// A night of this size takes requests of its own.
const BUSY: usize = 140_000;

struct CountingStorage(MemoryStorage, AtomicUsize);

impl Storage for CountingStorage {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        self.1.fetch_add(1, Ordering::Relaxed);
        self.0.read_range(range)
    }
}

fn reads_to_open(archive: &[u8], options: ReadOptions) -> usize {
    let storage = Arc::new(CountingStorage(
        archive.to_vec().into(),
        AtomicUsize::new(0),
    ));
    Archive::with_options(storage.clone(), options).unwrap();
    storage.1.load(Ordering::Relaxed)
}

fn places_of(archive: &[u8], wanted: u8) -> Vec<Range<usize>> {
    records(archive)
        .into_iter()
        .filter(|(tag, _)| *tag == wanted)
        .map(|(_, bytes)| bytes)
        .collect()
}

fn add(scene: &Scene, write: WriteOptions) {
    let pack = PackOptions::new()
        .directory(scene.path(""))
        .write_options(write.level(1));
    hpa::add(
        scene.path("a.hpa"),
        ["d"],
        AddOptions::new().sync(true).pack_options(pack),
    )
    .unwrap()
    .strict()
    .unwrap();
}

#[test]
fn opening_night_200_reads_no_more_than_a_few_nights_do() {
    let scene = Scene::new();
    for night in 1..=200 {
        scene.write(format!("d/{}", night % 7), noise(BUSY, night));
        add(&scene, WriteOptions::new());
    }
    let archive = scene.read("a.hpa");
    assert!(reads_to_open(&archive, ReadOptions::new()) < 60);
    assert!(reads_to_open(&archive, ReadOptions::new().snapshot(120)) < 120);
    let overhead: usize = [CHECKPOINT, SUMMARY]
        .into_iter()
        .flat_map(|tag| places_of(&archive, tag))
        .map(|bytes| bytes.len())
        .sum();
    assert!(overhead < 200 * 700, "{overhead}");

    for night in [1, 2, 57, 120, 199, 200] {
        let opened = Archive::with_options(
            MemoryStorage::from(archive.clone()),
            ReadOptions::new().snapshot(night),
        )
        .unwrap();
        assert!(opened.read(format!("d/{}", night % 7)).unwrap() == noise(BUSY, night));
        assert_eq!(opened.snapshots().len() as u64, night);
        assert_eq!(opened.stats().unwrap().blocks.len() as u64, night);
    }
    scene.hpa("verify a.hpa").ok();
    assert_eq!(
        scene.hpa("history --json a.hpa d/3").ok().json()["versions"]
            .as_array()
            .unwrap()
            .len(),
        29
    );
    let differences = scene.hpa("diff a.hpa --against 3").ends(1, "").out;
    assert_eq!(differences.matches("added").count(), 4, "{differences}");
}

#[test]
fn a_quiet_night_stays_small() {
    let mut nights = Nights::begin("", CLEAR);
    for _ in 0..12 {
        nights.go_on(1, BUSY);
        let before = nights.len();
        nights.add("");
        assert!(nights.len() - before < 100);
    }
    assert!(!places_of(&nights.scene.read("a.hpa"), CHECKPOINT).is_empty());
}

#[test]
fn a_damaged_checkpoint_costs_nothing_and_verify_finds_it() {
    let mut nights = Nights::begin("", CLEAR);
    nights.go_on(12, BUSY);
    let whole = nights.scene.read("a.hpa");
    let places = [CHECKPOINT, SUMMARY]
        .map(|tag| places_of(&whole, tag))
        .concat();
    assert!(places.len() >= 4);
    for bytes in places {
        let mut archive = whole.clone();
        archive[bytes.end - 1] ^= 1;
        nights.scene.write("a.hpa", archive);
        nights.hpa("list").ok();
        nights.assert_restores([7, 13]);
        nights.hpa("verify").ends(2, "fails its CRC");
    }

    // The next night starts the tiers anew.
    nights.go_on(1, BUSY);
    assert!(reads_to_open(&nights.scene.read("a.hpa"), ReadOptions::new()) < 30);
}

#[test]
fn verify_finds_a_summary_that_says_something_else() {
    let mut nights = Nights::begin("", CLEAR);
    nights.go_on(7, BUSY);
    nights.add("");
    nights.scene.write("d/last", noise(BUSY, 99));
    nights.add("");
    nights.scene.write("d/later", noise(BUSY, 98));
    for _ in 0..4 {
        nights.scene.write("d/other", noise(BUSY, nights.len()));
        nights.add("");
    }
    let mut archive = nights.scene.read("a.hpa");
    let digest = Archive::new(MemoryStorage::from(archive.clone()))
        .unwrap()
        .member("d/last")
        .unwrap()
        .sha256()
        .copied()
        .unwrap();
    let summary = places_of(&archive, SUMMARY).pop().unwrap();
    let at = summary.start + memchr::memmem::find(&archive[summary.clone()], &digest).unwrap();
    archive[at] ^= 1;
    reseal(&mut archive[summary]);
    nights.scene.write("a.hpa", archive);
    nights.hpa("verify").ends(2, "disagrees with the records");
}

#[test]
fn members_that_are_long_gone_are_forgotten_but_for_large_files() {
    let scene = Scene::with(&[("d/large", &noise(300_000, 1))]);
    let name = |number: usize| format!("d/{}{number}", ("deep".repeat(60) + "/").repeat(15));
    for number in 0..500 {
        scene.write(name(number), "");
    }
    scene
        .shell("ln d/large d/link; cp d/large kept; cp kept d/gone; echo >>d/gone; cp d/gone gone")
        .ok();
    add(&scene, WriteOptions::new());
    scene
        .shell("hpa remove a.hpa d/large d/gone; rm d/large d/gone")
        .ok();
    for night in 0..30 {
        scene
            .shell(&format!(
                "find d/deep* -type f -exec touch -d @{night} {{}} +"
            ))
            .ok();
        add(&scene, WriteOptions::new());
    }

    let archive = MemoryStorage::from(scene.read("a.hpa"));
    // Each night's members take 2 MB.
    let opened = Archive::with_options(archive, ReadOptions::new().max_memory(16 << 20)).unwrap();
    assert!(opened.read("d/link").unwrap() == scene.read("kept"));
    let before = scene.read("a.hpa").len();
    scene.shell("cp gone d/back").ok();
    add(&scene, WriteOptions::new());
    assert!(scene.read("a.hpa").len() < before + 100_000);
    scene.shell("hpa verify a.hpa; hpa extract a.hpa -C out; diff -r d out/d; hpa extract a.hpa --snapshot 1 -C first d/gone; cmp gone first/d/gone").ok();
}

#[test]
fn a_first_snapshot_of_many_batches_opens_from_its_end() {
    let scene = Scene::with(&[("d/large", &noise(3 << 20, 1))]);
    add(&scene, WriteOptions::new().block_size(32 << 10));
    let whole = scene.read("a.hpa");
    let (catalogs, gathered) = (places_of(&whole, b'C'), places_of(&whole, GATHERED));
    assert_eq!((catalogs.len(), gathered.len()), (96, 96));

    // Either stands for the other.
    for bytes in [&catalogs[50], &gathered[50]] {
        let mut archive = whole.clone();
        archive[bytes.end - 1] ^= 1;
        scene.write("a.hpa", archive);
        scene
            .shell("hpa extract --stdout a.hpa | cmp - d/large")
            .ok();
        scene.hpa("verify a.hpa").ends(2, "fails its CRC");
    }
}

/// Two copies of an archive grow alike, so their records have the same places.
#[test]
fn a_checkpoint_does_not_let_another_copy_be_spliced_in() {
    let mut nights = Nights::begin("", SEALED);
    let first_end = nights.len() as usize;
    nights.scene.shell("cp a.hpa fork.hpa").ok();
    let grow = |nights: &mut Nights, seed| {
        nights.scene.write("stream", noise(BUSY, seed));
        let add = "hpa add --reproducible -l1 --identity key a.hpa stream";
        nights.scene.shell(add).ok();
        nights.scene.read("a.hpa")
    };
    let other = grow(&mut nights, 1);
    nights.scene.shell("cp fork.hpa a.hpa").ok();
    let mut archive = (2..10).map(|seed| grow(&mut nights, seed)).last().unwrap();
    assert_eq!(
        nights.hpa("snapshots --json").json()["snapshots"][1]["archive_bytes"],
        other.len()
    );

    archive[first_end..other.len()].copy_from_slice(&other[first_end..]);
    nights.scene.write("a.hpa", archive);
    for command in ["extract --stdout --snapshot 2", "verify"] {
        let run = nights.hpa(command).ends(2, "fails authentication");
        assert!(run.out.is_empty());
    }
}

#[test]
#[cfg(feature = "s3")]
#[ignore = "needs nginx"]
fn any_night_opens_by_url_in_twenty_requests() {
    use crate::support::proxy::Proxy;
    use crate::support::servers::NGINX;

    for protection in [CLEAR, SEALED] {
        let mut nights = Nights::begin("", protection);
        let (folder, path) = NGINX.new_folder();
        let proxy = Proxy::counting(NGINX.port);
        for night in 0..20 {
            nights.go_on(3, [BUSY, 30_000][night % 2]);
            std::fs::copy(nights.scene.path("a.hpa"), folder.join("a.hpa")).unwrap();
            let list = format!(
                "hpa list {} http://127.0.0.1:{}/{path}/a.hpa",
                protection.1, proxy.port
            );
            nights.scene.shell(&list).ok();
            let requests = proxy.requests();
            assert!(requests.len() <= 20, "{night}: {requests:#?}");
        }
    }
}

#[test]
fn a_checkpoint_names_the_members_of_a_volume_that_is_lost() {
    let mut nights = Nights::begin("--volume-size 1M", CLEAR);
    for name in ["second", "third"] {
        nights.scene.write(format!("d/{name}"), name);
        nights.add("");
    }
    nights.go_on(6, 100);
    nights.scene.shell("rm a.hpa.000002").ok();
    let run = nights
        .hpa("extract -C out")
        .ends(2, "volume a.hpa.000002 is missing");
    assert!(run.err.contains("d/second: "), "{}", run.err);
    assert_eq!(nights.scene.read("out/d/third"), b"third");
}

/// The snapshot's own checkpoint must not forget what it takes a copy of.
#[test]
fn a_night_that_brings_back_old_files_still_opens_by_its_checkpoint() {
    let scene = Scene::new();
    for night in 1..=40_u64 {
        scene.write("d/busy", noise(BUSY, night));
        scene.write("d/flag", (night % 3).to_string());
        add(&scene, WriteOptions::new());
        assert!(
            reads_to_open(&scene.read("a.hpa"), ReadOptions::new()) < 60,
            "{night}"
        );
    }
}
