//! Create, list and extract.

use crate::support::data;
use crate::support::scene::{HPA, Run, Scene};

fn small_tree() -> Scene {
    let scene = Scene::with(&[
        ("d/a.txt", b"alpha"),
        ("d/b.log", b"beta"),
        ("d/sub/c.txt", b"gamma"),
    ]);
    scene
        .hpa("create a.hpa d/")
        .ends(0, "created a.hpa: 5 members, 14 B");
    scene
}

#[test]
fn a_tree_is_listed_and_restored() {
    let scene = small_tree();
    assert_eq!(
        scene.hpa("l a.hpa").ok().out,
        "d/\nd/a.txt\nd/b.log\nd/sub/\nd/sub/c.txt\n"
    );
    scene.hpa("t a.hpa").ends(0, "a.hpa is whole");
    scene.hpa("x a.hpa -C new/place").ok();
    assert_eq!(scene.names("new/place/d"), scene.names("d"));
    assert_eq!(scene.read("new/place/d/sub/c.txt"), b"gamma");
}

#[test]
fn checksums_are_those_of_sha256sum() {
    let scene = Scene::with(&[("abc", b"abc")]);
    scene.hpa("c a.hpa abc").ok();
    assert_eq!(
        scene.hpa("list --sha256 a.hpa").out,
        "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad  abc\n"
    );
}

#[test]
fn globs_select_exclude_and_strip() {
    let scene = small_tree();
    for (arguments, names) in [
        ("d/sub", "d d/sub d/sub/c.txt"),
        ("*.txt --exclude sub", "d d/a.txt"),
        ("--strip-components 2", "c.txt"),
    ] {
        scene.hpa(&format!("extract a.hpa -C out {arguments}")).ok();
        assert_eq!(scene.names("out"), names);
        std::fs::remove_dir_all(scene.path("out")).unwrap();
    }
    assert_eq!(
        scene.hpa("extract --stdout a.hpa *.txt").ok().out,
        "alphagamma"
    );
    scene.hpa("create --exclude *.txt -C d b.hpa .").ok();
    assert_eq!(scene.hpa("list b.hpa").out, "./\nb.log\nsub/\n");
}

#[test]
fn a_glob_that_matches_nothing_is_reported() {
    let scene = small_tree();
    scene
        .hpa("extract a.hpa -C out d/a.txt nothing")
        .ends(1, "no member matches 'nothing'");
    scene
        .hpa("list a.hpa nothing")
        .ends(2, "no member matches 'nothing'");
}

#[test]
fn nothing_is_replaced_without_force_and_other_files_stay() {
    let scene = small_tree();
    scene
        .hpa("create a.hpa d")
        .ends(2, "a.hpa: already exists; use --force");
    scene.write("out/d/a.txt", "mine");
    scene.write("out/d/other", "mine too");
    scene
        .hpa("extract a.hpa -C out")
        .ends(2, "d/a.txt: already exists");
    scene.hpa("extract a.hpa -C out --skip-existing").ok();
    assert_eq!(scene.read("out/d/a.txt"), b"mine");
    scene.hpa("extract a.hpa -C out --force").ok();
    assert_eq!(
        (scene.read("out/d/a.txt"), scene.read("out/d/other")),
        (b"alpha".into(), b"mine too".into())
    );
}

#[test]
fn forgetting_the_archives_name_costs_nothing() {
    let scene = small_tree();
    for command in ["create", "create --force", "train --force"] {
        scene
            .hpa(&format!("{command} d/a.txt d/b.log"))
            .ends(2, "name comes first");
    }
    assert_eq!(scene.read("d/a.txt"), b"alpha");
}

#[test]
fn the_output_may_not_be_the_input_even_with_force() {
    let scene = small_tree();
    let before = scene.read("a.hpa");
    for command in [
        "create -f a.hpa a.hpa",
        "export -f --format tar a.hpa a.hpa",
        "import -f a.hpa a.hpa",
        "list -f --html a.hpa a.hpa",
    ] {
        scene.hpa(command).ends(2, "is also the input");
    }
    assert_eq!(scene.read("a.hpa"), before);
}

#[test]
fn an_archive_leaves_itself_out() {
    let scene = small_tree();
    for _ in 0..2 {
        scene.hpa("create --force d/self.hpa d").ok();
        assert_eq!(
            scene.hpa("list d/self.hpa").out,
            scene.hpa("list a.hpa").out
        );
    }
}

#[test]
fn the_bytes_do_not_depend_on_threads_pipes_or_the_processor() {
    let scene = Scene::with(&[
        ("d/mixed", &data::mixed(120_000)),
        ("d/floats", &data::floats(300_000)),
        ("d/sound", &data::sound(300_000)),
    ]);
    (0..300).for_each(|seed| scene.write(format!("d/small/{seed}"), data::prose(500, seed % 200)));
    for level in [2, 5, 8] {
        let create = format!("create --force --level {level} --block-size 256K");
        scene.hpa(&format!("{create} --threads 1 a.hpa d")).ok();
        for (threads, cpu) in [(2, "portable"), (7, "avx2")] {
            let piped = Run::of(
                scene
                    .command(HPA, &format!("{create} --threads {threads} - d"))
                    .env("HPA_CPU", cpu),
                b"",
            )
            .ok();
            assert!(piped.bytes == scene.read("a.hpa"), "level {level} on {cpu}");
            Run::of(scene.command(HPA, "verify a.hpa").env("HPA_CPU", cpu), b"").ok();
        }
    }
}

#[test]
fn no_solid_gives_each_member_its_own_blocks() {
    let scene = small_tree();
    scene.hpa("create --no-solid b.hpa d").ok();
    let json = scene.hpa("list --json b.hpa").json();
    assert_eq!(
        [1, 2, 4].map(|member| json["members"][member]["blocks"].to_string()),
        ["[0]", "[1]", "[2]"]
    );
}

#[test]
fn reproducible_archives_depend_on_contents_alone() {
    let scene = small_tree();
    let create = |epoch: &str| {
        scene
            .shell(&format!(
                "SOURCE_DATE_EPOCH={epoch} hpa create --reproducible - d"
            ))
            .ok()
            .bytes
    };
    let first = create("1000");
    scene.shell("touch -t 203001010000 d d/a.txt").ok();
    assert_eq!(create("1000"), first);
    for (archive, mtime) in [(first, 1000), (create(""), 0)] {
        let member = &scene.piped("list --json -", &archive).json()["members"][1];
        assert_eq!(
            (&member["mtime"], &member["uid"], &member["user"]),
            (&mtime.into(), &0.into(), &"".into())
        );
    }
}

#[test]
fn names_that_clash_once_stored_are_reported_at_create() {
    let scene = small_tree();
    scene.shell("ln -s d link; echo other > a.txt").ok();
    scene
        .hpa("create -C d - a.txt ../a.txt")
        .ends(1, "a.txt: two files are stored under this name");
    scene
        .hpa("create -C d --stdin-name b.log - . -")
        .ends(1, "b.log: two files");
    scene
        .hpa("create - link/a.txt link")
        .ends(1, "link/a.txt: cannot be extracted together with link");
    scene.hpa("create - d d/sub ./d/a.txt").ends(0, "5 members");
}

#[test]
fn odd_names_get_the_lines_that_sha256sum_writes() {
    let scene = Scene::new();
    scene
        .shell(r"mkdir d; touch d/$'a\xe9\t' d/$'b\n\\'; hpa create a.hpa d")
        .ok();
    let empty = &b"e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"[..];
    assert_eq!(
        scene.hpa("list --sha256 a.hpa").bytes,
        [empty, b"  d/a\xe9\t\n\\", empty, b"  d/b\\n\\\\\n"].concat()
    );
}

#[test]
fn stripping_every_name_away_is_reported() {
    small_tree()
        .hpa("extract --strip-components 9 a.hpa")
        .ends(1, "leaves no member");
}
