//! Damage at the end of an archive, which must not be taken for a crash.

use crate::support::data::noise;
use crate::support::keys::scene_with_key;
use crate::support::needs;
use crate::support::scene::Scene;

const FOOTER_LEN: usize = 24;

/// A scene with `nights` snapshots of the file `f` in `a.hpa`, and the archive after each night.
fn backed_up(nights: u64, options: &str) -> (Scene, Vec<Vec<u8>>) {
    let scene = scene_with_key();
    let mut archives = Vec::new();
    for night in 1..=nights {
        scene.write("f", noise(20_000, night));
        scene.hpa(&format!("add -l1 {options} a.hpa f")).ok();
        archives.push(scene.read("a.hpa"));
    }
    (scene, archives)
}

fn flipped(archive: &[u8], at: usize) -> Vec<u8> {
    let mut bytes = archive.to_vec();
    bytes[at] ^= 0x10;
    bytes
}

/// `verify` must call `damaged` mendable, and both `repair` and `add` must make `whole` of it.
#[track_caller]
fn assert_mended(scene: &Scene, keys: &str, damaged: &[u8], whole: &[u8]) {
    scene.write("a.hpa", damaged);
    scene
        .hpa(&format!("verify {keys} a.hpa"))
        .ends(2, "can mend all of it");
    scene.hpa("repair -f a.hpa mended.hpa").ok();
    assert!(scene.read("mended.hpa") == whole);

    scene
        .hpa(&format!("add {keys} a.hpa f"))
        .ends(1, "is mended");
    assert!(scene.read("a.hpa").starts_with(whole));
    assert!(damaged.ends_with(&scene.read("a.hpa.tail")));
    scene
        .shell(&format!("rm a.hpa.tail; hpa verify {keys} a.hpa"))
        .ok();
}

#[test]
fn parity_mends_the_last_snapshot_before_another_is_added() {
    for (encrypting, keys) in [("", ""), ("--recipient key.pub", "--identity key")] {
        let (scene, archives) = backed_up(3, &format!("--parity 30 {encrypting} {keys}"));
        for whole in [&archives[0], &archives[2]] {
            let (front, last_sector) = whole.split_at(whole.len() - 512);
            for sector in [vec![0; 512], noise(512, 9), [&[7], last_sector].concat()] {
                assert_mended(&scene, keys, &[front, &sector].concat(), whole);
            }
        }

        // One byte more in the first snapshot moves every footer.
        let whole = &archives[2];
        let moved = [&whole[..5000], &[7], &whole[5000..]].concat();
        assert_mended(&scene, keys, &moved, whole);

        // What is only missing is written, and nothing is moved.
        scene.write("a.hpa", &whole[..whole.len() - 512]);
        scene
            .hpa(&format!("add {keys} a.hpa f"))
            .ends(0, "finished now");
        assert!(scene.read("a.hpa").starts_with(whole));
    }
}

#[test]
fn an_altered_footer_needs_no_parity() {
    let (scene, archives) = backed_up(2, "");
    for whole in &archives {
        for at in [FOOTER_LEN, 18, 9, 1] {
            assert_mended(&scene, "", &flipped(whole, whole.len() - at), whole);
        }
    }
}

#[test]
fn a_cut_footer_is_foreseen_to_be_finished_and_can_be_repaired() {
    let (scene, archives) = backed_up(2, "");
    for (whole, cut) in archives
        .iter()
        .flat_map(|whole| [(whole, 1), (whole, FOOTER_LEN - 1)])
    {
        scene.write("a.hpa", &whole[..whole.len() - cut]);
        scene.hpa("add -n a.hpa f").ends(0, "would be finished");
        scene.hpa("repair -f a.hpa b.hpa").ok();
        assert!(scene.read("b.hpa") == *whole);
    }
}

#[test]
fn a_night_without_parity_is_finished_like_any_other() {
    let (scene, _) = backed_up(1, "--parity 5");
    scene.shell("echo new >f; hpa add --parity 0 a.hpa f").ok();
    let whole = scene.read("a.hpa");
    scene.write("a.hpa", &whole[..whole.len() - 9]);
    scene.hpa("add a.hpa f").ends(0, "finished now");
    assert!(scene.read("a.hpa").starts_with(&whole));
}

#[test]
fn a_crash_after_an_altered_footer_costs_only_what_the_crash_cut() {
    let (scene, archives) = backed_up(3, "");
    let second = &archives[1];
    let crashed = &archives[2][..second.len() + 5000];
    scene.write("a.hpa", flipped(crashed, second.len() - 3));

    scene.hpa("list a.hpa").ends(2, "altered");
    scene.hpa("add a.hpa f").ends(1, "2 warnings");
    assert!(scene.read("a.hpa").starts_with(second));
    scene.hpa("verify a.hpa").ok();
}

#[test]
fn finished_snapshots_that_cannot_be_mended_are_never_moved_aside() {
    let (scene, archives) = backed_up(3, "");
    let (whole, at) = (&archives[2], archives[0].len() + 5000);
    let crashed_third = &whole[..archives[1].len() + 5000];
    for damaged in [
        [&whole[..at], &whole[at + 1..]].concat(),
        [&whole[..at], &[7], &whole[at..]].concat(),
        // The frame of the second snapshot's index.
        flipped(
            crashed_third,
            memchr::memmem::rfind(&archives[1], b"\xb7hp\xe1I").unwrap(),
        ),
        flipped(&flipped(whole, whole.len() - 5000), whole.len() - 3),
    ] {
        scene.write("a.hpa", &damaged);
        scene.hpa("add a.hpa f").ends(2, "--salvage");
        assert!(scene.read("a.hpa") == damaged);
        assert!(!scene.path("a.hpa.tail").exists());
    }
}

#[test]
fn verify_never_calls_a_cut_archive_whole() {
    let (scene, archives) = backed_up(2, "");
    let (first_len, whole) = (archives[0].len(), &archives[1]);
    for len in [
        100,
        first_len - 1,
        first_len + 1,
        first_len + 5000,
        whole.len() - 1,
    ] {
        scene.write("cut.hpa", &whole[..len]);
        for run in [
            scene.hpa("verify cut.hpa"),
            scene.piped("verify -", &whole[..len]),
        ] {
            let messages = run.ends(2, "").err;
            assert!(!messages.contains("whole"), "{messages}");
        }
    }
    let messages = scene
        .hpa("verify --snapshot 1 cut.hpa")
        .ends(1, "intact up to snapshot 1");
    assert!(!messages.err.contains("whole"));
}

#[test]
fn a_few_stray_bytes_are_a_warning_and_can_be_dropped() {
    let (scene, archives) = backed_up(1, "");
    let whole = &archives[0];
    for stray in [&b"\n"[..], b"\r\n", &[0; 5], &[0x1a; 49]] {
        scene.write("a.hpa", [whole, stray].concat());
        assert_eq!(
            scene
                .hpa("list a.hpa")
                .ends(1, "no part of any snapshot")
                .out,
            "f\n"
        );
        scene.hpa("repair -f a.hpa mended.hpa").ok();
        assert!(scene.read("mended.hpa") == *whole);

        scene.hpa("add a.hpa f").ends(1, "moved to a.hpa.tail");
        assert_eq!(scene.read("a.hpa.tail"), stray);
        scene.shell("rm a.hpa.tail; hpa verify a.hpa").ok();
    }
}

#[test]
#[ignore = "needs root, and a file system with chattr"]
fn as_root_an_append_only_archive_is_refused_without_a_copy_of_its_tail() {
    needs::root();
    let (scene, archives) = backed_up(2, "");
    scene.write("a.hpa", &archives[1][..archives[0].len() + 5000]);
    for add in ["add", "add --dry-run"] {
        let script = format!("chattr +a a.hpa; trap 'chattr -a a.hpa' EXIT; hpa {add} a.hpa f");
        scene.shell(&script).ends(2, "append-only");
    }
    assert!(!scene.path("a.hpa.tail").exists());
}
