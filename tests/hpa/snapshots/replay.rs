//! Extraction from a pipe replays the snapshots, and ends with the tree that a file gives.

use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use hpa::{MemberKind, ReadOptions, UnpackOptions};
use proptest::prelude::*;

use crate::support::archives::records;
use crate::support::assemble::Assembler;
use crate::support::scene::{Scene, paths_below};
use crate::support::strategies::seeded;
use crate::support::trees;

/// An archive from words: `f` is a file, `d/` a directory, `s>t` a symlink, `l=f` a hard link,
/// `-f` a removal, and `|` starts a snapshot. A file holds its place among the words.
fn history(words: &str) -> Vec<u8> {
    let mut archive = Assembler::new();
    for (place, word) in words.split_whitespace().enumerate() {
        if word == "|" {
            archive.next_snapshot();
        } else if let Some(path) = word.strip_prefix('-') {
            archive.remove(path);
        } else if let Some(path) = word.strip_suffix('/') {
            archive.entry(path, &MemberKind::Directory, [0o700, 0o750][place % 2]);
        } else if let Some((path, target)) = word.split_once('>') {
            archive.entry(path, &MemberKind::Symlink(target.into()), 0o777);
        } else if let Some((path, target)) = word.split_once('=') {
            archive.entry(path, &MemberKind::HardLink(target.into()), 0o644);
        } else {
            archive.named_file(word, place.to_string().as_bytes());
        }
    }
    archive.finish()
}

/// One line for each entry. Members are dated 1970, and a directory that has none is not.
fn described(root: &Path) -> Vec<String> {
    let describe = |name: &Path| {
        let path = root.join(name);
        let found = path.symlink_metadata().unwrap();
        let contents = found.is_file().then(|| std::fs::read(&path).unwrap());
        let attributes = (found.mode(), found.nlink(), found.mtime() == 0);
        format!(
            "{name:?} {attributes:?} {contents:?} {:?}",
            path.read_link().ok()
        )
    };
    paths_below(root)
        .iter()
        .map(|name| describe(name))
        .collect()
}

/// Extracts into `file` and `pipe`, and sees that both are the same and that neither warns.
#[track_caller]
fn extract_both_ways(scene: &Scene, words: &str, options: UnpackOptions) {
    let archive = history(words);
    scene.write("a.hpa", &archive);

    let from_file = hpa::unpack(scene.path("a.hpa"), scene.path("file"), options.clone());
    from_file.expect(words).strict().expect(words);
    let from_pipe = hpa::unpack_stream(&archive[..], scene.path("pipe"), options);
    from_pipe.expect(words).strict().expect(words);

    let [file, pipe] = ["file", "pipe"].map(|way| described(&scene.path(way)));
    assert_eq!(pipe, file, "{words}");
}

#[test]
fn replacements_removals_and_changes_of_kind_are_replayed() {
    for (words, names) in [
        ("a b | a -b c", "a c"),
        ("a | -a | a", "a"),
        ("d/ d/e/ d/e/f | -d -d/e -d/e/f", ""),
        ("d/ d/f | -d", "d d/f"),
        ("d/ d/f | -d | -d/f", ""),
        ("d/e/f g | -d/e/f", "g"),
        ("d/f | d/ | -d/f -d", ""),
        ("a | a/ a/f", "a a/f"),
        ("d/ d/e/f | -d/e/f d", "d"),
        ("d/ d/e/f | d -d/e/f", "d"),
        ("d/e/f | d>x -d/e/f", "d"),
        ("e/ s>e | s/f -s", "e s s/f"),
        ("e/ s>e | s/f s/", "e s s/f"),
        ("./ a | -.", "a"),
    ] {
        let scene = Scene::new();
        extract_both_ways(&scene, words, UnpackOptions::new());
        assert_eq!(scene.names("pipe"), names, "{words}");
    }
}

#[test]
fn a_hard_link_keeps_its_contents_whatever_becomes_of_its_file() {
    for words in [
        "a l=a | a",
        "a l=a | -a",
        "a | l=a a",
        "a l=a | l=l",
        "a k=a | a l=k",
        "a | -a l=a",
        "a k=a | -a | l=a",
        "a k=a | -k l=k",
    ] {
        let scene = Scene::new();
        extract_both_ways(&scene, words, UnpackOptions::new());
        assert_eq!(scene.read("pipe/l"), b"0", "{words}");
    }
}

#[test]
fn the_snapshots_that_the_commands_write_are_replayed() {
    let scene = Scene::with(&[
        ("t/d/e/f", b"f"),
        ("t/a", b"a"),
        ("t/b", b"b"),
        ("t/c", b"c"),
    ]);
    scene
        .shell(
            "ln t/a t/link; hpa create a.hpa t
            rm -r t/d t/a t/b; echo d >t/d; echo new >t/a; mkdir t/b; ln t/link t/b/link
            hpa add a.hpa t || test $? = 1
            rm t/c; hpa add --sync a.hpa t; hpa remove a.hpa t/link
            for n in 1 2 3 4; do
                hpa extract --snapshot $n a.hpa -C file/$n
                cat a.hpa | hpa extract --snapshot $n - -C pipe/$n
            done",
        )
        .ok();

    assert_eq!(scene.names("pipe/4/t"), "a b b/link d");
    assert_eq!(scene.read("pipe/4/t/b/link"), b"a");
    for number in 1..=4 {
        let tree = |way| trees::described(&scene.path(format!("{way}/{number}")));
        assert_eq!(tree("pipe"), tree("file"));
    }
}

#[test]
fn a_pipe_stops_at_the_chosen_snapshot() {
    let scene = Scene::new();
    let second = UnpackOptions::new().read_options(ReadOptions::new().snapshot(2));
    extract_both_ways(&scene, "a b | -a c | -b -c d", second);
    assert_eq!(scene.names("pipe"), "b c");
}

#[test]
fn only_what_the_extraction_made_is_removed() {
    let scene = Scene::with(&[("out/mine", b"mine"), ("out/d/mine", b"mine")]);
    scene.shell("mkdir out/empty; chmod 711 out/d").ok();
    let archive = history("mine d/ d/f empty/ empty/f | -mine -d -d/f -d/mine -empty -empty/f");

    scene.piped("extract - -C out", &archive).ok();
    assert_eq!(scene.names("out"), "d d/mine empty mine");
    assert_eq!(scene.read("out/mine"), b"mine");
    assert_eq!(
        scene.path("out/d").metadata().unwrap().mode() & 0o777,
        0o711
    );

    scene
        .piped("extract --force - -C out", &history("d/f | d -d/f"))
        .ends(2, "not empty");
    assert_eq!(scene.read("out/d/mine"), b"mine");
}

#[test]
fn a_file_that_was_replaced_by_force_and_then_removed_is_named() {
    let scene = Scene::with(&[("out/a", b"mine")]);
    scene
        .piped("extract --force - -C out", &history("a | a | -a"))
        .ends(1, "a: a member replaced what was here");
}

#[test]
fn a_removal_follows_no_symlink_and_no_unsafe_name() {
    let scene = Scene::with(&[("outside/f", b"mine")]);
    let archive = history("s>../outside | -s/f -../outside/f");
    scene.piped("extract - -C out", &archive).ok();
    assert_eq!(scene.read("outside/f"), b"mine");
}

#[test]
fn a_removal_spares_a_member_that_is_spelled_otherwise() {
    let scene = Scene::new();
    scene
        .piped("extract - -C out", &history("./a | a | -./a"))
        .ends(1, "more than one member has this name");
    assert_eq!(scene.read("out/a"), b"2");
}

#[test]
fn a_problem_goes_with_its_own_member_and_no_other() {
    for (words, code) in [
        ("mine ../up | -mine -../up", 0),
        ("mine ../up | -mine", 1),
        ("mine ./mine | -./mine", 2),
        ("mine | mine", 2),
    ] {
        let archive = history(words);
        let scene = Scene::with(&[("out/mine", b"mine"), ("a.hpa", &archive)]);
        scene.hpa("extract a.hpa -C out").ends(code, "");
        scene.piped("extract - -C out", &archive).ends(code, "");
    }
}

#[test]
fn a_member_that_is_displaced_and_never_removed_is_an_error() {
    for (words, message) in [
        ("d/f | d", "d/f: not restored"),
        ("a | a/f", "a: not restored"),
    ] {
        Scene::new()
            .piped("extract -", &history(words))
            .ends(2, message);
    }
}

#[test]
fn an_old_version_does_not_pass_for_a_damaged_new_one() {
    let mut archive = history("a | a");
    let first_len = history("a").len();
    // The second snapshot's records follow a footer, as the first's follow the header.
    let start = first_len - 18;
    let second = records(&archive[start..]);
    let (_, block) = second.iter().find(|(tag, _)| *tag == b'B').unwrap();
    archive[start + block.end - 1] ^= 1;

    let scene = Scene::new();
    scene
        .piped("extract - -C out", &archive)
        .ends(2, "not restored");
    assert_eq!(scene.names("out"), "");
}

/// The words for snapshots that each make sense as a tree. A change is a path's number, what is to
/// become of it, and whether the members in its way are removed before it or after.
fn sensible_words(snapshots: &[Vec<(usize, u8, bool)>]) -> String {
    const PATHS: [&str; 7] = ["a", "b", "a/a", "a/b", "a/a/a", "a/a/b", "b/a"];
    let is_below = |path: &str, top: &str| path.starts_with(&format!("{top}/"));
    let mut directories = BTreeSet::<&str>::new();
    let mut others = BTreeSet::<&str>::new();
    let mut words = Vec::new();

    for changes in snapshots {
        let mut added = BTreeSet::new();
        for &(number, action, removes_first) in changes {
            let path = PATHS[number];
            if !added.insert(path) {
                continue;
            }
            let mut gone = Vec::<&str>::new();
            if action > 0 {
                gone.extend(others.iter().copied().filter(|other| is_below(path, other)));
            }
            if action > 1 {
                let members = directories.union(&others).copied();
                gone.extend(members.filter(|other| is_below(other, path)));
            }

            let word = match (action, others.last()) {
                (0, _) => format!("-{path}"),
                (1, _) => format!("{path}/"),
                (2, _) => format!("{path}>b"),
                (3, Some(file)) if !gone.contains(file) => format!("{path}={file}"),
                _ => path.to_owned(),
            };
            let removals = Vec::from_iter(gone.iter().map(|path| format!("-{path}"))).join(" ");
            if removes_first || gone.iter().any(|path| added.contains(path)) {
                words.extend([removals, word]);
            } else {
                words.extend([word, removals]);
            }

            for path in gone.into_iter().chain([path]) {
                directories.remove(path);
                others.remove(path);
            }
            match action {
                0 => false,
                1 => directories.insert(path),
                _ => others.insert(path),
            };
        }
        words.push("|".into());
    }
    words.join(" ")
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_history_gives_the_same_tree_from_a_pipe(
        snapshots in prop::collection::vec(
            prop::collection::vec((0..7usize, 0..5u8, any::<bool>()), 0..6),
            1..6,
        ),
        force: bool,
    ) {
        let options = UnpackOptions::new().force(force);
        extract_both_ways(&Scene::new(), &sensible_words(&snapshots), options);
    }
}
