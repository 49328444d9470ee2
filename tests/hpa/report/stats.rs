//! `list --stats` counts every byte once: of the archive, and of its files.

use std::io::Cursor;

use hpa::{Encryption, Key, ReadOptions, Reader};
use serde_json::Value;

use crate::support::archives::{chain, file, open, pack, records};
use crate::support::assemble::Assembler;
use crate::support::data::{self, gzipped};
use crate::support::scene::Scene;

/// The sum of the numbers under `keys` in each of `values`.
fn sum(values: &Value, keys: &[&str]) -> u64 {
    let values = values.as_array().unwrap().iter();
    let numbers = values.flat_map(|value| keys.iter().map(|&key| value[key].as_u64().unwrap()));
    numbers.sum()
}

fn over_phases(json: &Value, keys: &[&str]) -> u64 {
    let blocks = json["blocks"].as_array().unwrap().iter();
    blocks.map(|block| sum(&block["phases"], keys)).sum()
}

/// The JSON and the text for `a.hpa`, once both are seen to add up.
#[track_caller]
fn checked_stats(scene: &Scene, options: &str) -> (Value, String) {
    let command = format!("list --stats {options} a.hpa");
    let json = scene.hpa(&format!("{command} --json")).ok().json();
    let number = |key: &str| json[key].as_u64().unwrap();
    let blocks = &json["blocks"];

    let archive_len = scene.read("a.hpa").len() as u64;
    let in_phases = over_phases(&json, &["header_bytes", "table_bytes", "payload_bytes"]);
    let counted = number("container_bytes") + sum(blocks, &["header_bytes"]) + in_phases;
    assert_eq!([counted, number("archive_bytes")], [archive_len; 2]);

    let held = number("hole_bytes") + sum(blocks, &["raw_bytes", "repeat_bytes"]);
    assert_eq!(held - sum(blocks, &["unused_bytes"]), number("raw_bytes"));
    assert_eq!(
        over_phases(&json, &["block_bytes"]),
        sum(blocks, &["raw_bytes"])
    );

    let owned = sum(&json["members"], &["stored_bytes"]);
    assert_eq!(owned + number("unowned_bytes"), archive_len);

    // The first table has the bytes in its last column but one, and ends with their total.
    let text = scene.hpa(&command).ok().out;
    let rows = text.lines().skip(1).take_while(|line| !line.is_empty());
    let bytes = |row: &str| row.split_whitespace().nth_back(1).unwrap().replace(',', "");
    let mut parts: Vec<u64> = rows
        .skip(1)
        .map(|row| bytes(row).parse().unwrap())
        .collect();
    assert_eq!(parts.pop(), Some(archive_len));
    assert_eq!(parts.iter().sum::<u64>(), archive_len, "{text}");
    (json, text)
}

/// The line of `text` that starts with `name`, with single spaces.
#[track_caller]
fn row(text: &str, name: &str) -> String {
    let line = text.lines().find(|line| line.trim().starts_with(name));
    line.expect(text)
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn the_stats_add_up_for_any_chain() {
    let scene = Scene::with(&[("a", &data::mixed(20_000)), ("b", &data::sound(40_000))]);
    for options in [
        "",
        "--level 1 --block-size 50K",
        "--chain fixed:size=1K+huffman",
        "--chain planes+cluster+huffman,ans",
    ] {
        scene
            .hpa(&format!("create --force {options} a.hpa a b"))
            .ok();
        assert_eq!(checked_stats(&scene, "").0["raw_bytes"], 120_000);
    }
}

#[test]
fn every_further_use_of_a_byte_is_a_repeat_and_a_hole_is_none() {
    let mut archive = Assembler::new();
    archive.fresh(&data::noise(1000, 1), true);
    archive.end_file();
    archive.end_batch();
    archive.shared(0, 100, 300);
    archive.hole(2000);
    archive.shared(0, 200, 700);
    archive.end_file();
    archive.link(0);
    let scene = Scene::with(&[("a.hpa", &archive.finish())]);

    let (json, text) = checked_stats(&scene, "");
    assert_eq!(json["blocks"][0]["repeat_bytes"], 1000);
    assert_eq!(json["hole_bytes"], 2000);
    assert!(row(&text, "repeats").starts_with("repeats 1000 B 0 B saved about 10"));
    assert!(row(&text, "holes").starts_with("holes 2.0 KiB 0 B"));
}

#[test]
fn the_bytes_of_an_earlier_snapshot_are_told_apart() {
    let mut archive = Assembler::new();
    archive.named_file("a", &[1; 700]);
    archive.next_snapshot();
    archive.named_file("a", &[2; 300]);
    let scene = Scene::with(&[("a.hpa", &archive.finish())]);

    let (json, text) = checked_stats(&scene, "");
    assert_eq!(
        [&json["raw_bytes"], &json["blocks"][0]["unused_bytes"]],
        [300, 700]
    );
    assert!(row(&text, "only in earlier").starts_with("only in earlier snapshots 700 B "));
    assert!(
        row(&text, "archive:").ends_with("% is earlier snapshots"),
        "{text}"
    );
    assert!(json["earlier_snapshot_bytes"].as_u64().unwrap() >= 700);
}

/// The bytes in the bodies of the records with these tags. Each has a frame of 13 bytes besides.
fn body_bytes(archive: &[u8], tags: &[u8]) -> u64 {
    let tagged = records(archive)
        .into_iter()
        .filter(|(tag, _)| tags.contains(tag));
    tagged.map(|(_, range)| range.len() as u64 - 13).sum()
}

#[test]
fn parity_is_a_part_of_its_own() {
    let archive = pack(
        chain("store").parity(10),
        &[(file("a"), &data::noise(20_000, 1))],
    );
    let (json, text) = checked_stats(&Scene::with(&[("a.hpa", &archive)]), "");
    assert_eq!(json["parity_bytes"], body_bytes(&archive, &[0xd0]));
    assert!(text.contains("\n  parity ") && !text.contains("encryption"));
}

#[test]
fn encryption_is_charged_with_all_that_it_adds_to_records() {
    let members = [(file("a"), &b"words"[..])];
    let encryption = Encryption::passphrase("plum").unwrap().work_factor(2);
    let clear = pack(chain("store"), &members);
    let sealed = pack(chain("store").encrypt(encryption), &members);

    let options = ReadOptions::new().key(Key::passphrase("plum").unwrap());
    let mut reader = Reader::with_options(Cursor::new(&sealed), options).unwrap();
    let stats = reader.stats().unwrap();
    let clear_stats = open(&clear).unwrap().stats().unwrap();
    // Only the encrypted one has a time, which is no part of its encryption.
    let added = body_bytes(&sealed, b"KX") - body_bytes(&clear, b"BWCD") - size_of::<i64>() as u64;
    assert_eq!(
        [stats.encryption_bytes, clear_stats.encryption_bytes],
        [added, 0]
    );
    assert_eq!(stats.name_bytes, clear_stats.name_bytes);
    assert_eq!(stats.blocks, clear_stats.blocks);
}

#[test]
fn a_recompressed_stream_is_counted_under_its_transform() {
    let gzip = gzipped(&data::prose(60_000, 1));
    let scene = Scene::with(&[("a.gz", &gzip), ("b", &data::sound(9000))]);
    scene.hpa("create a.hpa a.gz b").ok();

    let (json, text) = checked_stats(&scene, "");
    let phases = json["blocks"][0]["phases"].as_array().unwrap().iter();
    let recompressed = phases.filter(|phase| phase["recompressed_by"] == "deflate");
    let len: u64 = recompressed
        .clone()
        .map(|phase| phase["block_bytes"].as_u64().unwrap())
        .sum();
    // Gzip has 18 bytes around its deflate stream.
    assert!(
        (gzip.len() as u64 - 18..=gzip.len() as u64).contains(&len),
        "{len}"
    );
    assert!(text.contains("\n  recompressed by deflate "), "{text}");

    // No phase of a stream that shrank seems to have grown.
    for phase in recompressed {
        let [payload, won] = ["payload_bytes", "block_bytes"].map(|key| phase[key].as_u64());
        assert!(payload <= won, "{phase}");
    }
}

#[test]
fn the_cheapest_chains_are_added_up_unless_all_are_asked_for() {
    // The file with the longest chain is the shortest, and has 100 bytes.
    let mut options = chain("store");
    let mut members = Vec::new();
    for number in 1..=22 {
        let coder = ["store", "huffman", "ans"][number % 3];
        let stages = "delta+".repeat(number / 3);
        options = options.rule(number.to_string(), (stages + coder).parse().unwrap());
        members.push((
            file(&number.to_string()),
            data::noise(100 * (23 - number), number as u64),
        ));
    }
    let members: Vec<_> = members
        .iter()
        .map(|(member, bytes)| (member.clone(), &bytes[..]))
        .collect();
    let scene = Scene::with(&[("a.hpa", &pack(options, &members))]);

    let rest = row(&checked_stats(&scene, "").1, "11 more chains");
    assert!(rest.starts_with("11 more chains 11 6.4 KiB "), "{rest}");
    for flag in ["--verbose", "--all"] {
        assert!(!checked_stats(&scene, flag).1.contains("more chains"));
    }
}
