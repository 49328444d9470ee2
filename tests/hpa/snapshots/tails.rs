//! An `add` that is cut short.

use std::fs;
use std::io::Cursor;
use std::sync::{Arc, Mutex};

use hpa::{Error, Monitor, ReadOptions, Reader};

use crate::support::data::noise;
use crate::support::scene::Scene;
use crate::support::snapshots::{member_counts, sync, sync_with_warning};

#[derive(Default)]
struct Warnings(Mutex<Vec<Error>>);

impl Monitor for Warnings {
    fn warn(&self, problem: Error) {
        self.0.lock().unwrap().push(problem);
    }
}

/// A scene whose archive has two snapshots, with its bytes and the length of the first.
fn two_snapshots() -> (Scene, Vec<u8>, usize) {
    let scene = Scene::with(&[("d/a", b"first"), ("d/gone", b"gone")]);
    let _ = sync(&scene);
    let first_len = scene.read("a.hpa").len();
    scene
        .shell("rm d/gone; echo second >d/b; echo third >d/c")
        .ok();
    let _ = sync(&scene);
    let whole = scene.read("a.hpa");
    (scene, whole, first_len)
}

#[test]
fn cut_at_any_offset_the_earlier_snapshot_opens_and_the_next_add_loses_no_byte() {
    let (scene, whole, first_len) = two_snapshots();
    let footer_start = whole.len() - 24;
    for cut in first_len + 1..whole.len() {
        let warnings = Arc::new(Warnings::default());
        let options = ReadOptions::new().monitor(warnings.clone());
        let reader = Reader::with_options(Cursor::new(&whole[..cut]), options).unwrap();
        assert_eq!(
            (reader.members().len(), warnings.0.lock().unwrap().len()),
            (3, 1),
            "{cut}"
        );

        // Each add syncs several times, so only some cuts are carried on.
        if cut % 16 != 0 && cut.abs_diff(first_len) > 6 && cut.abs_diff(footer_start) > 2 {
            continue;
        }
        scene.write("a.hpa", &whole[..cut]);
        if cut >= footer_start {
            let _ = sync(&scene);
            assert!(scene.read("a.hpa").starts_with(&whole));
            assert_eq!(member_counts(&scene, "a.hpa"), [3, 4, 4]);
            assert!(!scene.path("a.hpa.tail").exists());
        } else {
            sync_with_warning(&scene, "moved to a.hpa.tail");
            assert_eq!(member_counts(&scene, "a.hpa"), [3, 4]);
            assert!(scene.read("a.hpa.tail") == whole[first_len..cut]);
            fs::remove_file(scene.path("a.hpa.tail")).unwrap();
        }
    }
}

#[test]
fn the_commands_warn_of_a_tail_and_add_keeps_every_one_private() {
    let (scene, whole, first_len) = two_snapshots();
    for name in ["a.hpa.tail", "a.hpa.tail.2"] {
        scene.write("a.hpa", &whole[..first_len + 50]);
        scene.shell("chmod 600 a.hpa").ok();
        for command in [
            "list a.hpa",
            "verify --snapshot 1 a.hpa",
            "extract --force a.hpa -C out",
        ] {
            scene.hpa(command).ends(1, "unfinished");
        }
        scene.hpa("verify a.hpa").ends(2, "unfinished");
        scene.hpa("add a.hpa d").ends(1, name);
        assert_eq!(
            scene.shell(&format!("stat -c '%a %s' {name}")).ok().out,
            "600 50\n"
        );
        scene.hpa("verify a.hpa").ok();
    }
}

#[test]
fn what_a_power_cut_left_as_zeros_is_not_taken_for_a_snapshot() {
    let (scene, whole, first_len) = two_snapshots();
    let footer_start = whole.len() - 24;

    scene.write("a.hpa", [&whole[..footer_start], &[0; 24]].concat());
    sync_with_warning(&scene, "is mended");
    assert!(scene.read("a.hpa").starts_with(&whole));

    let mut hollow = whole[..footer_start].to_vec();
    let block = memchr::memmem::rfind(&hollow, b"\xb7hp\xe1B").unwrap();
    hollow[block + 13..block + 20].fill(0);
    scene.write("a.hpa", &hollow);
    sync_with_warning(&scene, "unfinished");
    assert!(scene.read("a.hpa.tail.2") == hollow[first_len..]);
    scene.hpa("verify a.hpa").ok();
}

#[test]
fn an_index_in_the_middle_of_a_snapshot_does_not_finish_it() {
    let (scene, whole, first_len) = two_snapshots();
    // Optional records fill the second snapshot's index to the length of an interim one.
    let records = crate::support::archives::records(&whole[..first_len]);
    let first_index_len = records.last().unwrap().1.len() - 13;
    let snapshot_record = &whole[first_len..first_len + 13 + 17];
    let framed = |tag: u8, body: &[u8]| {
        let mut record = [
            b"\xb7hp\xe1",
            &[tag][..],
            &(body.len() as u32).to_le_bytes(),
            &[0; 4],
            body,
        ]
        .concat();
        crate::support::archives::reseal(&mut record);
        record
    };

    for (optional_count, snapshots) in [(65_532, 3), (65_533, 2)] {
        let mut index = Vec::new();
        hpa::filter::put_varint(&mut index, 3 + optional_count as u64);
        index.extend([b'I', first_index_len as u8, b'F', 11, b'S', 17]);
        index.extend([0x80, 0].repeat(optional_count));
        let optional = framed(0x80, b"").repeat(optional_count);
        scene.write(
            "a.hpa",
            [
                &whole[..first_len],
                snapshot_record,
                &optional,
                &framed(b'I', &index),
            ]
            .concat(),
        );
        scene.hpa("add a.hpa d").ends(3 - snapshots as i32, "");
        assert_eq!(member_counts(&scene, "a.hpa").len(), snapshots);
    }
}

#[test]
fn a_pipe_that_is_cut_names_the_last_whole_snapshot() {
    let (scene, whole, first_len) = two_snapshots();
    let cut = &whole[..first_len + 50];
    scene.piped("extract - -C out", cut).ends(2, "--snapshot 1");
    scene.piped("extract --snapshot 1 - -C first", cut).ok();
    assert_eq!(scene.names("first"), "d d/a d/gone");
}

#[test]
fn a_full_disk_costs_no_earlier_snapshot() {
    let scene = Scene::with(&[("d/a", b"first")]);
    let _ = sync(&scene);
    scene.write("d/large", noise(100_000, 1));
    scene
        .shell("trap '' XFSZ; ulimit -f 20; hpa add --level 1 a.hpa d")
        .ends(2, "earlier snapshots are whole");
    assert_eq!(
        scene
            .hpa("extract --stdout a.hpa")
            .ends(1, "unfinished")
            .out,
        "first"
    );
    sync_with_warning(&scene, "unfinished");
    scene
        .shell("hpa extract -q a.hpa -C out; diff -r d out/d")
        .ok();
}
