//! What each command does when `TMPDIR` is missing or small.

use crate::support::archives::records;
use crate::support::data::noise;
use crate::support::needs;
use crate::support::scene::{Run, Scene};

/// Under it, the buffers for shared bytes have 1 MiB each.
const LIMIT: &str = "--max-memory 16M";

/// `a.hpa` has four nights of `image`, the last three with scattered edits. Returns the last.
fn nights() -> (Scene, Vec<u8>) {
    let scene = Scene::new();
    let mut image = noise(4 << 20, 1);
    for night in 0..4 {
        for page in image.chunks_mut(4096).skip(night).step_by(32) {
            page.reverse();
        }
        scene.write("image", &image);
        let add = "add --checksum --chain store --block-size 256K a.hpa image";
        scene.hpa(add).ok();
    }
    (scene, image)
}

/// `a.hpa` has `d/a`, and then `d/b`, which has the same quarters in reverse.
fn far_repeats() -> (Scene, Vec<u8>) {
    let first = noise(4 << 20, 1);
    let second = Vec::from_iter(first.chunks(1 << 20).rev()).concat();
    let scene = Scene::with(&[("d/a", &first), ("d/b", &second)]);
    scene.hpa("create --level 2 --block-size 256K a.hpa d").ok();
    assert!(scene.read("a.hpa").len() < 5 << 20);
    (scene, [first, second].concat())
}

fn without_room(scene: &Scene, script: &str) -> Run {
    scene.shell(&format!("export TMPDIR=/nowhere; {script}"))
}

#[test]
fn a_file_is_read_without_any() {
    for (scene, contents) in [nights(), far_repeats()] {
        for script in [
            format!("hpa extract -O {LIMIT} -T1 a.hpa"),
            format!("hpa verify {LIMIT} a.hpa; hpa extract -O {LIMIT} -T3 a.hpa"),
            format!("hpa export {LIMIT} a.hpa b.zip; hpa import b.zip b.hpa; hpa extract -O b.hpa"),
            format!("hpa repair {LIMIT} a.hpa - >c.hpa; hpa extract -O c.hpa"),
        ] {
            let run = without_room(&scene, &script).ok();
            assert!(run.bytes == contents, "{script}");
        }
    }
}

#[test]
fn damage_in_a_block_that_is_decoded_again_costs_every_member_that_needs_it() {
    let (scene, _) = far_repeats();
    let mut archive = scene.read("a.hpa");
    archive[3 << 20] ^= 1;
    scene.write("a.hpa", archive);
    let run = without_room(&scene, &format!("hpa verify {LIMIT} a.hpa"));
    run.ends(2, "d/a: ").ends(2, "d/b: ");
}

#[test]
fn a_copy_is_as_whole_as_its_original() {
    let contents = noise(50_000, 1);
    let scene = Scene::with(&[("a", &contents), ("b", b"other")]);
    scene.hpa("create a.hpa a").ok();
    scene.shell("mv a c; hpa add --sync a.hpa b c").ok();
    let mut archive = scene.read("a.hpa");
    assert!(archive.len() < 60_000);
    scene.hpa("verify a.hpa").ends(0, "3 members");

    let (_, block) = records(&archive)
        .into_iter()
        .find(|(tag, _)| *tag == b'B')
        .unwrap();
    archive[block.end - 1] ^= 1;
    scene.write("a.hpa", archive);
    let run = scene.hpa("verify a.hpa").ends(2, " a: ").ends(2, " c: ");
    assert!(!run.err.contains(" b: "));
}

#[test]
fn a_pipe_needs_it_only_to_look_back() {
    let (scene, _) = far_repeats();
    scene
        .hpa("create --level 2 --block-size 256K b.hpa d/a")
        .ok();
    for read in ["extract -O - >/dev/null", "extract - -fC out", "verify -"] {
        without_room(&scene, &format!("cat b.hpa | hpa {read} {LIMIT}")).ok();
        without_room(&scene, &format!("cat a.hpa | hpa {read} {LIMIT}"))
            .ends(2, "/nowhere: ")
            .ends(2, "so far the pipe needs ")
            .ends(2, "TMPDIR");
    }
}

#[test]
fn a_pipe_that_does_not_fit_says_where_and_how_much() {
    let (scene, _) = far_repeats();
    scene.shell("mkdir tmp; hpa export a.hpa a.zip").ok();
    for script in [
        "cat a.hpa | hpa export - b.tar",
        "cat a.zip | hpa import - b.hpa",
    ] {
        scene
            .shell(&format!("ulimit -f 1024; export TMPDIR=$PWD/tmp; {script}"))
            .ends(2, "/tmp: File too large; more than 1.0 MiB is needed there")
            .ends(2, "TMPDIR");
    }
}

#[test]
fn repair_to_a_pipe_needs_room_only_for_what_it_mends() {
    let scene = Scene::with(&[("f", &noise(4 << 20, 1))]);
    scene.hpa("create --level 1 --parity 10 a.hpa f").ok();
    let whole = scene.read("a.hpa");
    let mut flipped = whole.clone();
    flipped[100_000] ^= 1;
    let shifted = [&whole[..100_000], &whole[100_007..]].concat();

    for damaged in [flipped, shifted] {
        scene.write("a.hpa", damaged);
        let run = scene.shell("ulimit -f 512; hpa repair a.hpa -");
        assert!(run.bytes == whole, "{}", run.err);
    }
}

#[test]
#[ignore = "needs user and mount namespaces"]
fn in_a_namespace_half_of_a_small_one_is_left_free() {
    needs::namespaces();
    let (scene, contents) = far_repeats();
    // The command waits to write `d/b` while the room is measured.
    let measure = "head -c 4200K >start; stat -f -c %a tmp >free; cat start -";
    let run = scene.shell(&format!(
        "mkdir tmp; unshare -rm sh -ec 'mount -t tmpfs -o nr_blocks=512 none tmp
        TMPDIR=tmp hpa extract -O {LIMIT} a.hpa | ({measure})'"
    ));
    assert!(run.ok().bytes == contents);
    let free = String::from_utf8(scene.read("free")).unwrap();
    assert!(free.trim().parse::<u32>().unwrap() >= 256, "{free}");
}
