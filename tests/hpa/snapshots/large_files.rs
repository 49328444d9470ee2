//! A large file that is edited in place costs its changes, however long its history.

use crate::support::archives::records;
use crate::support::data::{Dice, noise, prose};
use crate::support::scene::Scene;

const PAGE: usize = 4096;
const MIB: usize = 1 << 20;
const HASHES: u8 = 0xc8;
/// The old blocks do not fit in the cache, as those of a far larger file would not.
const ADD: &str = "add -l2 --block-size 256K --max-memory 64M a.hpa image";

struct Image {
    scene: Scene,
    bytes: Vec<u8>,
    dice: Dice,
}

impl Image {
    fn new(len: usize, add: &str) -> Self {
        let bytes = noise(len, 1);
        let scene = Scene::with(&[("image", &bytes)]);
        scene.hpa(add).ok();
        Self {
            scene,
            bytes,
            dice: Dice(7),
        }
    }

    /// Replaces the first `len` bytes of `count` pages.
    fn edit(&mut self, count: usize, len: usize) {
        for _ in 0..count {
            let start = self.dice.below(self.bytes.len() / PAGE) * PAGE;
            self.bytes[start..start + len]
                .copy_from_slice(&noise(len, 2 + self.dice.below(1 << 30) as u64));
        }
        self.scene.write("image", &self.bytes);
    }

    /// By how much the archive grows.
    fn cost_of(&self, script: &str) -> usize {
        let before = self.scene.read("a.hpa").len();
        self.scene.shell(&format!("hpa {script}")).ok();
        self.scene.read("a.hpa").len() - before
    }

    fn assert_restores(&self, archive: &str) {
        self.scene
            .shell(&format!("hpa extract --stdout {archive} | cmp - image"))
            .ok();
    }
}

#[test]
fn each_night_costs_little_more_than_its_pages() {
    let mut image = Image::new(16 * MIB, ADD);
    for night in 2..25 {
        image.edit(80, PAGE);
        let cost = image.cost_of(ADD);
        assert!(cost * 10 <= 80 * PAGE * 13, "night {night}: {cost}");
    }
    image.edit(1, PAGE);
    assert!(image.cost_of(ADD) < 10 * PAGE);
    image.assert_restores("a.hpa");

    // Neither a repack nor a prune loses what the versions share, or their hashes.
    let before = image.scene.read("a.hpa").len();
    image
        .scene
        .hpa("repack -l2 --block-size 256K --max-memory 64M a.hpa b.hpa")
        .ok();
    assert!(image.scene.read("b.hpa").len() * 100 <= before * 105);
    let repacked = image.bytes.clone();
    for change in ["hpa prune --keep-last 3 a.hpa", "mv b.hpa a.hpa"] {
        image.bytes.clone_from(&repacked);
        image.scene.shell(change).ok();
        image.edit(80, PAGE);
        assert!(image.cost_of(ADD) * 10 <= 80 * PAGE * 13, "{change}");
        image.assert_restores("a.hpa");
    }
}

#[test]
fn a_few_bytes_in_a_page_do_not_cost_the_page() {
    let add = "add -l2 a.hpa image";
    let mut image = Image::new(8 * MIB, add);
    // Whole pages first, so that the file has a hash for each.
    image.edit(600, PAGE);
    image.cost_of(add);
    for _ in 0..3 {
        image.edit(300, 8);
        assert!(image.cost_of(add) < 300 * PAGE / 8);
    }
    image.assert_restores("a.hpa");
}

#[test]
fn bytes_that_have_moved_are_still_found() {
    let add = "add -l2 a.hpa image";
    let mut image = Image::new(8 * MIB, add);
    image.bytes.splice(3 * MIB + 5..3 * MIB + 5, *b"inserted");
    image.edit(0, 0);
    assert!(image.cost_of(add) < 2 * PAGE);
    image.bytes.truncate(7 * MIB + 100);
    image.bytes.drain(..1000);
    image.edit(0, 0);
    assert!(image.cost_of(add) < 2 * PAGE);
    image.assert_restores("a.hpa");
}

#[test]
fn a_damaged_block_is_not_relied_on_for_its_hashes() {
    let mut image = Image::new(4 * MIB, ADD);
    let mut archive = image.scene.read("a.hpa");
    archive[MIB] ^= 1;
    image.scene.write("a.hpa", archive);
    image.bytes[3 * MIB] ^= 1;
    image.edit(0, 0);
    image.scene.hpa(ADD).ends(1, "an earlier version");
    image.assert_restores("a.hpa");
}

#[test]
fn a_damaged_hash_record_costs_only_time() {
    let mut image = Image::new(4 * MIB, ADD);
    let mut archive = image.scene.read("a.hpa");
    let (_, bytes) = records(&archive)
        .into_iter()
        .find(|(tag, _)| *tag == HASHES)
        .unwrap();
    archive[bytes.end - 1] ^= 1;
    image.scene.write("a.hpa", archive);
    image.edit(3, PAGE);
    assert!(image.cost_of(ADD) < 5 * PAGE);
    image.assert_restores("a.hpa");
}

#[test]
fn a_sparse_image_keeps_its_holes_and_costs_its_edits() {
    let scene = Scene::with(&[
        ("run", &noise(MIB + 3 * PAGE, 1)),
        ("page", &noise(PAGE, 2)),
    ]);
    let put = |file: &str, page: usize| {
        format!("dd status=none if={file} of=image bs=4096 seek={page} conv=notrunc")
    };
    scene
        .shell(&format!(
            "truncate -s 64M image; {}; {}; hpa {ADD}",
            put("run", 5),
            put("run", 9001)
        ))
        .ok();
    let before = scene.read("a.hpa").len();
    scene
        .shell(&format!(
            "{}; {}; hpa {ADD}; hpa extract a.hpa -C out; cmp image out/image",
            put("page", 9100),
            put("page", 4000)
        ))
        .ok();
    assert!(scene.read("a.hpa").len() < before + 3 * PAGE);
    scene
        .shell("test $(du -k out/image | cut -f1) -lt 4000")
        .ok();
}

#[test]
fn a_dump_from_a_pipe_costs_what_it_does_as_a_file() {
    let mut dump = prose(6 * MIB, 1);
    let scene = Scene::new();
    let mut dice = Dice(3);
    let adds = [
        "add -l2 file.hpa dump",
        "add -l2 --stdin-name dump piped.hpa - <dump",
        "add -l2 --stdin-name dump --stdin-command 'cat dump' command.hpa",
    ];
    for night in 0..4 {
        for _ in 0..50 {
            let at = dice.below(dump.len());
            dump.splice(at..at, format!("a row of night {night}").into_bytes());
        }
        scene.write("dump", &dump);
        let costs = adds.map(|add| {
            scene.shell(&format!("hpa {add} --json")).ok().json()["added_bytes"]
                .as_u64()
                .unwrap()
        });
        assert!(
            costs
                .iter()
                .all(|&cost| cost < costs[0] + 1000 && (night == 0 || cost < 20_000)),
            "{costs:?}"
        );
    }
    scene
        .shell("hpa extract --stdout piped.hpa | cmp - dump")
        .ok();
}

#[test]
#[cfg(feature = "s3")]
#[ignore = "needs MinIO"]
fn in_a_bucket_one_page_downloads_no_block() {
    use crate::storage::bucket::reach;
    use crate::support::proxy::Proxy;
    use crate::support::servers::{MINIO, fresh_name};

    for first in ["create", "add"] {
        let mut image = Image::new(24 * MIB, "--version");
        let proxy = Proxy::counting(MINIO.port);
        reach(&mut image.scene, proxy.port);
        let url = format!("s3://backups/{}/a.hpa", fresh_name());
        image.scene.hpa(&format!("{first} -l2 {url} image")).ok();
        for pages in [1, 100, 1] {
            image.edit(pages, PAGE);
            proxy.requests();
            let added = image
                .scene
                .hpa(&format!("add -l2 --json {url} image"))
                .ok()
                .json()["added_bytes"]
                .as_u64()
                .unwrap();
            let downloaded: usize = proxy
                .requests()
                .iter()
                .map(|request| request.answer_len)
                .sum();
            assert!(
                pages > 1 || (downloaded < 200_000 && added < 80_000),
                "{downloaded} and {added}"
            );
        }
        image.assert_restores(&url);
    }
}

#[test]
fn level_1_costs_no_more_than_the_pages_either() {
    let add = "add -l1 a.hpa image";
    let mut image = Image::new(8 * MIB, add);
    image.edit(40, PAGE);
    assert!(image.cost_of(add) * 10 <= 40 * PAGE * 13);
    image.assert_restores("a.hpa");
}

#[test]
fn at_the_default_only_the_edits_of_a_very_large_file_go_without_block_sorting() {
    for (mib, is_sorted) in [(63, true), (64, false)] {
        let mut image = Image::new(mib * MIB, "add -l1 a.hpa image");
        let add = "add a.hpa image";
        let sorted_blocks = |image: &Image| {
            let stats = image.scene.hpa("list --stats --json a.hpa").ok().json();
            let blocks = stats["blocks"].as_array().unwrap().iter();
            blocks
                .filter(|block| block.to_string().contains("bwt"))
                .count()
        };
        for (place, page) in prose(50 * PAGE, 1).chunks(PAGE).enumerate() {
            image.bytes[place * MIB..][..PAGE].copy_from_slice(page);
        }
        image.edit(0, 0);
        image.cost_of(add);
        assert_eq!(sorted_blocks(&image), usize::from(is_sorted), "{mib}");

        // What is appended replaces nothing.
        image.bytes.extend(prose(50 * PAGE, 2));
        image.edit(0, 0);
        image.cost_of(add);
        assert_eq!(sorted_blocks(&image), usize::from(is_sorted) + 1, "{mib}");
        image.assert_restores("a.hpa");
    }
}

#[test]
fn pages_that_fill_holes_are_edits_too() {
    let scene = Scene::with(&[("image", &noise(MIB, 1)), ("text", &prose(50 * PAGE, 1))]);
    let script = "truncate -s 64M image; hpa add a.hpa image
        for n in $(seq 0 49); do
            dd status=none if=text of=image bs=4096 count=1 skip=$n seek=$((512 + 256 * n)) conv=notrunc
        done
        hpa add a.hpa image; hpa extract --stdout a.hpa | cmp - image";
    scene.shell(script).ok();
    let stats = scene.hpa("list --stats --json a.hpa").ok().out;
    assert!(stats.contains("zstd") && !stats.contains("bwt"), "{stats}");
}
