//! `list --stats` says which members cost the space.

use hpa::{Member, WriteOptions};
use serde_json::Value;

use crate::support::archives::{chain, file, pack};
use crate::support::data::{self, gzipped};
use crate::support::scene::Scene;

/// Folders that share nothing, and whose bytes shrink very differently.
fn folders() -> [(&'static str, Vec<u8>); 5] {
    let table: String = (0..12_000)
        .map(|row| format!("{row},{},north\n", row * row % 1009))
        .collect();
    [
        ("prose/a.txt", data::prose(200_000, 1)),
        ("noise/a.bin", data::noise(60_000, 2)),
        ("tables/a.csv", table.into()),
        ("sound/a.raw", data::sound(100_000)),
        ("packed/a.gz", gzipped(&data::code(100_000))),
    ]
}

fn packed(options: WriteOptions, files: &[(impl AsRef<str>, Vec<u8>)]) -> Vec<u8> {
    let members: Vec<(Member, &[u8])> = files
        .iter()
        .map(|(name, bytes)| (file(name.as_ref()), &bytes[..]))
        .collect();
    pack(options, &members)
}

fn scene_of(options: WriteOptions, files: &[(impl AsRef<str>, Vec<u8>)]) -> Scene {
    Scene::with(&[("a.hpa", &packed(options, files))])
}

fn stats(scene: &Scene, arguments: &str) -> Value {
    scene
        .hpa(&format!("list --stats --json a.hpa {arguments}"))
        .ok()
        .json()
}

fn stored_bytes(rows: &Value) -> Vec<u64> {
    let rows = rows.as_array().unwrap().iter();
    rows.map(|row| row["stored_bytes"].as_u64().unwrap())
        .collect()
}

#[test]
fn a_folder_is_charged_about_what_it_takes_alone() {
    let files = folders();
    let charges = stored_bytes(&stats(&scene_of(WriteOptions::new(), &files), "")["members"]);
    for (one, charge) in files.iter().zip(charges) {
        let alone = packed(WriteOptions::new(), std::slice::from_ref(one)).len() as u64;
        // An archive of its own has a header, an index and a footer besides.
        assert!(
            charge.abs_diff(alone) < alone / 4 + 100,
            "{}: {charge} of {alone}",
            one.0
        );
    }
}

#[test]
fn a_selection_reports_its_own_share_of_a_block() {
    let scene = scene_of(WriteOptions::new(), &folders());
    let all = stored_bytes(&stats(&scene, "")["members"]);
    assert_eq!(stored_bytes(&stats(&scene, "noise")["members"]), [all[1]]);

    let text = scene.hpa("list --stats a.hpa noise").ok().out;
    let total = text
        .lines()
        .find(|line| line.starts_with("  total"))
        .unwrap();
    assert!(
        total.replace(',', "").contains(&format!(" {} ", all[1])),
        "{text}"
    );
    assert!(
        !text.contains("prose") && !text.contains("columns"),
        "{text}"
    );
}

#[test]
fn bytes_that_members_share_are_charged_to_the_first() {
    let noise = data::noise(50_000, 1);
    let scene = scene_of(WriteOptions::new(), &[("a", noise.clone()), ("b", noise)]);
    let charges = stored_bytes(&stats(&scene, "")["members"]);
    assert!(charges[0] > 50_000 && charges[1] < 100, "{charges:?}");
}

#[test]
fn each_grouping_gives_its_whole_table_with_the_costliest_first() {
    let sized = |name: &'static str, len: usize| (name, data::noise(len, len as u64));
    let files = [
        sized("a/b/one.x", 1000),
        sized("a/two.y", 3000),
        sized("c/three.x", 9000),
    ];
    let scene = scene_of(chain("store"), &files);
    for (grouping, names) in [
        ("directory", ["c/", "a/", "a/b/"].as_slice()),
        ("type", &[".x", ".y"]),
        ("file", &["c/three.x", "a/two.y", "a/b/one.x"]),
    ] {
        let text = scene
            .hpa(&format!("list --stats --by {grouping} a.hpa"))
            .ok()
            .out;
        let rows = text
            .lines()
            .skip_while(|line| !line.contains("ratio"))
            .skip(1);
        let shown: Vec<&str> = rows.filter_map(|row| row.split(' ').next_back()).collect();
        assert_eq!(shown, names);

        let groups = &stats(&scene, &format!("--by {grouping}"))["groups"];
        assert_eq!(groups[0]["name"], names[0]);
        assert_eq!(stored_bytes(groups).len(), names.len());
    }
}

#[test]
fn a_large_archive_takes_at_most_100_lines_unless_more_are_asked_for() {
    let numbered = |number: u64| {
        (
            format!("{}/{number}.{}", number % 40, number % 30),
            data::prose(900, number),
        )
    };
    let files: Vec<_> = (0..600).map(numbered).collect();
    let scene = scene_of(
        WriteOptions::new().level(1).block_size(4 << 10).parity(5),
        &files,
    );

    let text = scene.hpa("list --stats a.hpa").ok().out;
    assert!(
        text.lines().count() <= 100 && text.starts_with("archive: "),
        "{text}"
    );
    for title in [
        "chains",
        "costliest folders",
        "costliest types",
        "costliest files",
        "saved and spent",
    ] {
        assert!(text.lines().any(|line| line == title), "{title} in {text}");
    }
    let blocks = stats(&scene, "")["blocks"].as_array().unwrap().len();
    let verbose = scene.hpa("list --stats --verbose a.hpa").ok().out;
    assert_eq!(
        verbose
            .lines()
            .filter(|line| line.starts_with("block "))
            .count(),
        blocks
    );
}

#[test]
fn a_folder_is_left_out_only_for_one_that_is_shown() {
    let sized = |name: &'static str, len: usize| (name, data::noise(len, len as u64));
    let files = [
        sized("a/b/c/x", 90_000),
        sized("a/b/x", 9000),
        sized("a/x", 9900),
    ];
    let text = scene_of(chain("store"), &files)
        .hpa("list --stats a.hpa")
        .ok()
        .out;
    let names = text.lines().filter_map(|line| line.split(' ').next_back());
    assert_eq!(
        Vec::from_iter(names.filter(|name| name.ends_with('/'))),
        ["a/", "a/b/c/"]
    );
}
