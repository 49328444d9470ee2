//! Parity and keys through `add`, `remove` and `repack`.

use std::io::Cursor;

use hpa::{Key, ReadOptions, harness};

use crate::support::data;
use crate::support::framing::{Record, reassembled, records_of};
use crate::support::keys::scene_with_key;
use crate::support::scene::Scene;

fn has_parity(archive: &[u8]) -> bool {
    records_of(archive).iter().any(|record| record.tag == 0xd0)
}

fn mended(archive: &[u8]) -> (Vec<u8>, bool) {
    harness::mend(Cursor::new(archive), &ReadOptions::new()).unwrap()
}

/// `a.hpa` with three snapshots, and its length after each.
fn three_snapshots(create: &str, add: &str) -> (Scene, Vec<usize>) {
    let scene = scene_with_key();
    scene.write("noise", data::noise(20_000, 1));
    scene.write("b.txt", "beta");
    let commands = [
        format!("create -l1 {create} a.hpa noise a.txt"),
        format!("add -l1 {add} a.hpa b.txt"),
        format!("remove {} a.hpa a.txt", add.replace("--parity 5", "")),
    ];
    let lens = commands.map(|command| {
        scene.hpa(&command).ok();
        scene.read("a.hpa").len()
    });
    (scene, lens.into())
}

#[test]
fn each_snapshot_inherits_enough_parity_to_lose_any_sector() {
    let (scene, _) = three_snapshots("--parity 1 --recipient key.pub", "--identity key");
    scene.hpa("verify --identity key a.hpa").ok();
    let whole = scene.read("a.hpa");
    for start in (0..whole.len()).step_by(1500) {
        let mut damaged = whole.clone();
        damaged[start..whole.len().min(start + 4096)].fill(0);
        assert!(mended(&damaged) == (whole.clone(), true), "at {start}");
    }
}

#[test]
fn parity_covers_only_the_snapshots_that_have_it() {
    let (scene, lens) = three_snapshots("", "--parity 5");
    let whole = scene.read("a.hpa");
    let without = |at: usize| [&whole[..at], &whole[at + 3..]].concat();
    assert!(mended(&without(lens[0] + 20)) == (whole.clone(), true));
    assert!(mended(&without(500)) == (without(500), false));
}

#[test]
fn a_last_snapshot_that_is_wholly_lost_is_not_called_whole() {
    let (scene, lens) = three_snapshots("--parity 5", "");
    let mut damaged = scene.read("a.hpa");
    damaged[lens[1]..].fill(0);
    scene.write("damaged.hpa", &damaged);
    scene
        .hpa("repair damaged.hpa new.hpa")
        .ends(2, "if they were a snapshot, it is lost");
    assert!(scene.read("new.hpa") == damaged[..lens[1]]);
}

#[test]
fn an_encrypted_archive_that_was_cut_opens_and_takes_another_snapshot() {
    let (scene, lens) = three_snapshots("--parity 5 --recipient key.pub", "--identity key");
    let whole = scene.read("a.hpa");
    let records = records_of(&whole);
    let starts = records.iter().map(|record| record.offset);
    let cuts: Vec<usize> = starts.filter(|&start| start > lens[1]).collect();

    for &cut in cuts[..6].iter().chain(&cuts[cuts.len() - 2..]) {
        scene.write("cut.hpa", &whole[..cut]);
        scene
            .hpa("list --identity key cut.hpa")
            .ends(1, "it is left out");
        // One parity record is enough to compute the others.
        let is_parity = |record: &&Record| record.offset > lens[1] && record.tag == 0xd0;
        let is_finished = cut > records.iter().find(is_parity).unwrap().offset;
        let run = scene.hpa("add -l1 --identity key cut.hpa key.pub");
        run.ends(i32::from(!is_finished), "");
        scene.hpa("verify --identity key cut.hpa").ok();
        assert_eq!(
            scene.read("cut.hpa").starts_with(&whole),
            is_finished,
            "cut at {cut}"
        );
    }
}

#[test]
fn snapshots_of_two_copies_have_different_salts_and_cannot_be_mixed() {
    let (scene, lens) = three_snapshots("--recipient key.pub", "--identity key");
    let whole = scene.read("a.hpa");
    scene.write("copy.hpa", &whole[..lens[0]]);
    scene.hpa("add -l1 --identity key copy.hpa b.txt").ok();

    let ours = records_of(&whole);
    let copy = records_of(&scene.read("copy.hpa"));
    let second = ours
        .iter()
        .position(|record| record.offset == lens[0])
        .unwrap();
    let third = ours
        .iter()
        .position(|record| record.offset == lens[1])
        .unwrap();
    assert!(ours[second].body[16..32] != copy[second].body[16..32]);

    let key = Key::identity(&String::from_utf8(scene.read("key")).unwrap()).unwrap();
    let forked = [&copy[..], &ours[third..]].concat();
    let skipping = [&ours[..second], &ours[third..]].concat();
    for records in [forked, skipping] {
        let forged = reassembled(&whole, &records);
        scene.write("forged.hpa", &forged);
        scene
            .hpa("list --identity key forged.hpa")
            .ends(2, "fails authentication");
        scene
            .hpa("verify --identity key forged.hpa")
            .ends(2, "may come from another copy");
        scene
            .piped("verify --identity key -", &forged)
            .ends(2, "fails authentication");
    }

    // The copy of the key in a later snapshot is enough to salvage that snapshot.
    let salvaged = harness::salvage(&whole[lens[0]..], ReadOptions::new().key(key));
    assert_eq!(salvaged.unwrap(), [b"b.txt"]);
}

#[test]
fn add_never_writes_in_the_clear_or_to_other_keys_than_it_was_told() {
    let scene = scene_with_key();
    let nightly = "add --recipient key.pub --identity key a.hpa a.txt";
    scene.hpa(nightly).ends(0, "creating it");
    scene.hpa(nightly).ok();
    scene.hpa("list a.hpa").ends(2, "needs its private key");

    let other = age::pq::Identity::generate().to_public();
    let before = scene.read("a.hpa");
    let to_other = format!("add --recipient {other} --identity key a.hpa a.txt");
    scene
        .hpa(&to_other)
        .ends(2, "cannot change an archive's encryption");
    assert!(scene.read("a.hpa") == before);

    scene.hpa("create --force a.hpa a.txt").ok();
    let swapped = scene.read("a.hpa");
    scene.hpa(nightly).ends(2, "is not encrypted");
    scene
        .hpa("add --recipient key.pub a.hpa key")
        .ends(2, "cannot change");
    scene
        .hpa("add --passphrase-file key.pub a.hpa key")
        .ends(2, "is not encrypted");
    assert!(scene.read("a.hpa") == swapped);
    scene
        .hpa("repack --passphrase-file key.pub a.hpa b.hpa")
        .ends(2, "use --new-passphrase-file");
}

#[test]
fn repack_keeps_parity_and_key_unless_told_otherwise() {
    let (scene, _) = three_snapshots("--parity 5 --recipient key.pub", "--identity key");
    let repack = |options: &str| {
        let command = format!("repack -l1 --force --identity key {options} a.hpa new.hpa");
        scene.hpa(&command).ok();
        scene.read("new.hpa")
    };
    let key_record = |archive: &[u8]| records_of(archive).swap_remove(0).body;
    let old_key = key_record(&scene.read("a.hpa"));

    let kept = repack("");
    assert!(has_parity(&kept) && key_record(&kept) == old_key);
    scene.hpa("verify --identity key new.hpa").ok();
    let second = scene.hpa("extract --identity key --snapshot 2 --stdout new.hpa a.txt b.txt");
    assert_eq!(second.ok().out, "alphabeta");

    assert!(key_record(&repack("--recipient key.pub")) != old_key);
    assert!(!has_parity(&repack("--parity 0 --decrypt")));
    scene.hpa("verify new.hpa").ok();

    scene.write("pass", "sesame\n");
    repack("--new-passphrase-file pass");
    scene
        .hpa("list --identity key new.hpa")
        .ends(2, "needs its passphrase");
    scene
        .hpa("add -l1 --passphrase-file pass new.hpa a.txt")
        .ok();
}
