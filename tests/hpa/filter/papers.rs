//! Each paper's scheme does what its paper says it should.

use std::collections::HashMap;

use hpa::harness;

use crate::support::archives::{chain, coded_len, phases, round_trip};
use crate::support::data::{self, Dice};
use crate::support::scene::Scene;

fn entropy_bytes(bytes: &[u8], width: usize) -> f64 {
    let mut counts = HashMap::<&[u8], f64>::new();
    bytes
        .chunks(width)
        .for_each(|symbol| *counts.entry(symbol).or_default() += 1.0);
    counts
        .values()
        .map(|count| count * ((bytes.len() / width) as f64 / count).log2() / 8.0)
        .sum()
}

/// A million floats on a grid, of about 7,000 values when their mean does not drift.
fn gridded_floats(drift: f32) -> Vec<u8> {
    let mut dice = Dice(1);
    (0..1_000_000)
        .flat_map(|index| {
            ((dice.normal() * 1000.0 + drift * index as f32).round() / 1000.0 + 0.0).to_le_bytes()
        })
        .collect()
}

/// The rule of Scott and Finkel, word for word and slowly.
fn scott_finkel_phase(bytes: &[u8], n: usize) -> usize {
    let weights: Vec<usize> = (0..bytes.len())
        .map(|at| {
            bytes[..=at]
                .iter()
                .filter(|&&byte| byte == bytes[at])
                .count()
        })
        .collect();
    let sum = |from: usize, to: usize| weights[from..to].iter().sum::<usize>();
    let Some(len) = (2 * n..=bytes.len()).find(|&len| sum(len - n, len) * len < sum(0, len) * n)
    else {
        return bytes.len();
    };
    (len - n..=len).fold(len - n, |best, m| {
        if sum(0, m) * best > sum(0, best) * m {
            m
        } else {
            best
        }
    })
}

#[test]
fn scott_finkel_cuts_by_the_papers_rule() {
    let bytes = data::mixed(700);
    for n in [3, 16, 100] {
        let mut expected = Vec::new();
        let mut rest = &bytes[..];
        while !rest.is_empty() {
            expected.push(
                rest.split_off(..scott_finkel_phase(&rest[..rest.len().min(1500)], n))
                    .unwrap()
                    .len(),
            );
        }
        assert!(expected.len() > 2);
        assert_eq!(
            harness::stretches(
                &format!("scott-finkel:n={n}+adaptive").parse().unwrap(),
                &bytes
            )
            .unwrap(),
            expected
        );
    }
}

#[test]
fn phases_beat_one_table_where_the_data_changes_and_never_lose_much() {
    let changing = data::mixed(25_000);
    let steady = data::prose(100_000, 1);
    let [one, fixed, optimal, cluster] = [
        "huffman",
        "fixed+huffman",
        "optimal+huffman",
        "cluster+huffman",
    ]
    .map(|text| coded_len(text, &changing));
    assert!(optimal < fixed && cluster < fixed && fixed < one * 9 / 10);
    for text in ["optimal+huffman", "cluster+huffman"] {
        assert!(
            coded_len(text, &steady) <= coded_len("huffman", &steady) + 12,
            "{text}"
        );
    }
}

#[test]
fn four_byte_symbols_cost_barely_more_than_their_entropy() {
    let floats = gridded_floats(0.0);
    let payload: u64 = phases(&round_trip(chain("huffman:width=4"), &floats))
        .map(|phase| phase.payload_bytes)
        .sum();
    assert!((1.0..1.006).contains(&(payload as f64 / entropy_bytes(&floats, 4))));
}

#[test]
fn decay_beats_the_whole_files_entropy_when_the_distribution_drifts() {
    let floats = gridded_floats(0.02);
    let entropy = entropy_bytes(&floats, 4) as u64;
    assert!(coded_len("adaptive:width=4:chunk=128K:shrink=2", &floats) < entropy);
    assert!(coded_len("adaptive:width=4", &floats) > entropy);
}

#[test]
fn an_alphabet_too_large_to_pay_still_comes_back() {
    let noise = data::noise((5 << 18) + 3, 1);
    assert!(coded_len("huffman:width=4", &noise) < noise.len() as u64 + 100);
    round_trip(chain("adaptive:width=4:chunk=1"), &noise);
}

#[test]
fn ans_spends_less_than_a_bit_on_a_skewed_byte() {
    let skewed: Vec<u8> = data::noise(100_000, 1)
        .into_iter()
        .map(|byte| byte.saturating_sub(250))
        .collect();
    assert!((coded_len("ans", &skewed) as f64) < entropy_bytes(&skewed, 1) * 1.01 + 40.0);
    assert!(coded_len("huffman", &skewed) > 100_000 / 8);
}

#[test]
fn swapping_codes_pays_where_regions_have_their_own_commonest_byte() {
    let bytes: Vec<u8> = data::noise(24_000, 1)
        .iter()
        .enumerate()
        .map(|(at, &byte)| {
            if byte < 200 {
                (at / 2000) as u8
            } else {
                byte % 3
            }
        })
        .collect();
    let [plain, sixteen, twelve, best] =
        ["huffman", "rbh", "rbh:regions=12", "mrbh"].map(|text| coded_len(text, &bytes));
    assert!(
        best <= twelve + 1 && twelve < sixteen && sixteen < plain,
        "{:?}",
        [plain, sixteen, twelve, best]
    );
}

#[test]
fn a_sarbh_region_may_be_longer_than_255_bytes() {
    let ramp: Vec<u8> = data::noise(8000, 1)
        .iter()
        .enumerate()
        .map(|(at, byte)| (at / 1000 * 32) as u8 + byte % 4)
        .collect();
    assert!(coded_len("sarbh:range=4", &ramp) < 8000 / 4 + 60);
}

#[test]
fn a_trained_tree_beats_a_table_each_and_travels_in_the_archive() {
    let scene = Scene::with(&[
        ("samples/prose", &data::prose(40_000, 99)),
        ("samples/code", &data::code(40_000)),
    ]);
    (0..10).for_each(|seed| scene.write(format!("texts/{seed}"), data::prose(2000, seed)));
    scene.write("unseen", data::noise(500, 1));
    let report = scene.hpa("train --count 4 t.trees samples").ok().out;
    assert!(
        report.contains("trained-2")
            && !report.contains("trained-3")
            && report.contains("bits per byte"),
        "{report}"
    );
    let block_bytes = |options: &str| {
        scene
            .hpa(&format!("create --force --no-solid {options} a.hpa texts"))
            .ok();
        let json = scene.hpa("list --stats --json a.hpa").json();
        json["archive_bytes"].as_u64().unwrap() - json["container_bytes"].as_u64().unwrap()
    };
    assert!(
        block_bytes("--chain huffman") * 99
            >= block_bytes("--trees t.trees --chain pretrained") * 100
    );
    scene
        .hpa("create --trees t.trees --chain pretrained:tree=trained-1 b.hpa unseen")
        .ok();
    std::fs::remove_file(scene.path("t.trees")).unwrap();
    assert_eq!(
        scene.hpa("extract --stdout a.hpa texts/7").ok().bytes,
        scene.read("texts/7")
    );
    assert_eq!(
        scene.hpa("extract --stdout b.hpa").ok().bytes,
        scene.read("unseen")
    );
    scene
        .hpa("create --chain pretrained:tree=trained-1 c.hpa unseen")
        .ends(2, "the trees are prose, source");
}

#[test]
fn analyze_reports_the_sizes_that_create_gets() {
    let bytes = data::mixed(9000);
    let json = Scene::with(&[("a", &bytes)])
        .hpa("analyze --json a")
        .ok()
        .json();
    assert_eq!(json["schemes"].as_array().unwrap().len(), 17);
    for scheme in json["schemes"].as_array().unwrap() {
        assert_eq!(
            scheme["coded_bytes"],
            coded_len(scheme["chain"].as_str().unwrap(), &bytes)
        );
    }
    for (index, width) in [1, 2, 4].into_iter().enumerate() {
        let expected = 8.0 * entropy_bytes(&bytes, width) / (bytes.len() / width) as f64;
        assert!((json["widths"][index]["entropy"].as_f64().unwrap() - expected).abs() < 1e-9);
    }
    assert_eq!(
        Scene::with(&[("a", b"")])
            .hpa("analyze --json a")
            .ok()
            .json()["bytes"],
        0
    );
}
