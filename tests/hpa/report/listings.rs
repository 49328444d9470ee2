//! Listings and stats.

use crate::support::archives::{chain, file, pack};
use crate::support::data::{self, HOSTILE_NAME};
use crate::support::scene::{HPA, Run, Scene};

#[test]
fn the_stats_fit_100_columns_and_show_every_phase_of_a_small_archive() {
    let name = "very-long/".repeat(30);
    let bytes = data::mixed(6 << 10);
    let scene = Scene::with(&[(
        "a.hpa",
        &pack(
            chain("fixed:size=1K+scott-finkel+scott-finkel+scott-finkel+scott-finkel+huffman"),
            &[(file(&name), &bytes)],
        ),
    )]);
    let short = scene.hpa("list --stats a.hpa").out;
    let all = scene.hpa("list --stats --all a.hpa").out;
    assert_eq!(
        [&short, &all].map(|text| text.matches("+huffman").count()),
        [24 + 1; 2]
    );
    assert!(all.lines().all(|line| line.chars().count() <= 100), "{all}");
}

#[test]
fn names_stay_text() {
    let scene = Scene::with(&[(
        "a.hpa",
        &pack(chain("store"), &[(file(HOSTILE_NAME), b"x")]),
    )]);
    for command in [
        "list",
        "list --long",
        "list --sha256",
        "list --stats",
        "list --json",
        "verify --verbose",
    ] {
        let run = scene.hpa(&format!("{command} a.hpa")).ok();
        let said = run.out + &run.err;
        assert!(
            said.contains("[2J\\n") && !said.contains(['\u{1b}', '\u{202e}']),
            "{said}"
        );
    }
    assert_eq!(
        scene.hpa("list --json a.hpa").json()["members"][0]["path"],
        HOSTILE_NAME
    );
    assert!(
        !scene
            .hpa("list --stats --html - a.hpa")
            .ok()
            .out
            .contains("<img")
    );
}

#[test]
fn colour_respects_no_color() {
    let coloured = |no_color: &str| {
        Run::of(
            Scene::new()
                .command(HPA, "list missing")
                .env("CLICOLOR_FORCE", "1")
                .env("NO_COLOR", no_color),
            b"",
        )
        .err
        .contains('\u{1b}')
    };
    assert!(coloured("") && !coloured("1"));
}
