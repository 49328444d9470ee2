//! Listings and stats.

use serde_json::Value;

use crate::archives::{chain, file, pack};
use crate::data;
use crate::scene::{HPA, Run, Scene};

pub const HOSTILE_NAME: &str = "</script><img src=x onerror=document.title='hacked'>\u{1b}[2J\n\u{202e}\"";

fn sum(values: &Value, keys: &[&str]) -> u64 {
    values
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|value| keys.iter().map(|&key| value[key].as_u64().unwrap()))
        .sum()
}

#[test]
fn the_stats_add_up_to_the_archive() {
    let scene = Scene::with(&[("a", &data::mixed(60_000)), ("b", &data::sound(100_000))]);
    for options in [
        "",
        "--level 1 --block-size 50K",
        "--chain fixed:size=1K+huffman",
        "--chain planes+cluster+huffman,ans",
    ] {
        scene.hpa(&format!("create --force {options} a.hpa a b")).ok();
        let json = scene.hpa("list --stats --json a.hpa").json();
        let phases = |keys| {
            json["blocks"].as_array().unwrap().iter().map(|block| sum(&block["phases"], keys)).sum::<u64>()
        };
        let counted = json["container_bytes"].as_u64().unwrap()
            + sum(&json["blocks"], &["header_bytes"])
            + phases(&["header_bytes", "table_bytes", "payload_bytes"]);
        let len = scene.read("a.hpa").len() as u64;
        assert_eq!((counted, json["archive_bytes"].as_u64()), (len, Some(len)));
        assert_eq!(
            [
                json["raw_bytes"].as_u64().unwrap(),
                sum(&json["blocks"], &["raw_bytes"]),
                phases(&["block_bytes"])
            ],
            [340_000; 3]
        );
    }
}

#[test]
fn the_stats_fit_100_columns_and_show_20_phases_unless_asked_for_all() {
    let (name, bytes) = ("very-long/".repeat(30), data::mixed(6 << 10));
    let scene = Scene::with(&[(
        "a.hpa",
        &pack(
            chain("fixed:size=1K+scott-finkel+scott-finkel+scott-finkel+scott-finkel+huffman"),
            &[(file(&name), &bytes)],
        ),
    )]);
    let (short, all) = (scene.hpa("list --stats a.hpa").out, scene.hpa("list --stats --all a.hpa").out);
    assert!(short.contains("more phases") && !all.contains("more phases"));
    assert_eq!(short.matches("+huffman").count(), 20 + 1);
    assert!(all.lines().all(|line| line.chars().count() <= 100), "{all}");
}

#[test]
fn names_stay_text() {
    let scene = Scene::with(&[("a.hpa", &pack(chain("store"), &[(file(HOSTILE_NAME), b"x")]))]);
    for command in ["list", "list --long", "list --sha256", "list --stats", "list --json", "verify --verbose"]
    {
        let run = scene.hpa(&format!("{command} a.hpa")).ok();
        let said = run.out + &run.err;
        assert!(said.contains("[2J\\n") && !said.contains(['\u{1b}', '\u{202e}']), "{said}");
    }
    assert_eq!(scene.hpa("list --json a.hpa").json()["members"][0]["path"], HOSTILE_NAME);
    assert!(!scene.hpa("list --stats --html - a.hpa").ok().out.contains("<img"));
}

#[test]
fn colour_respects_no_color() {
    let coloured = |no_color: &str| {
        Run::of(
            Scene::new().command(HPA, "list missing").env("CLICOLOR_FORCE", "1").env("NO_COLOR", no_color),
            b"",
        )
        .err
        .contains('\u{1b}')
    };
    assert!(coloured("") && !coloured("1"));
}
