//! What an archive's name stands for.

use crate::support::volumes::{restores, scene_with_tree, snapshot_count};

#[test]
fn the_parts_of_split_open_however_they_are_numbered() {
    let scene = scene_with_tree(1);
    scene.shell("hpa create whole.hpa d; stat -c %s whole.hpa > first; echo more > d/more; hpa add whole.hpa d").ok();
    for (options, first) in [
        ("-d -b 9K", "00"),
        ("-d -b 500", "00"),
        ("-d -b 70", "00"),
        ("-d -b $(cat first)", "00"),
        ("-d -a 6 -b 9K", "000000"),
        ("--numeric-suffixes=1 -a 3 -b 9K", "001"),
        ("--numeric-suffixes=1 -a 6 -b 9K", "000001"),
    ] {
        scene
            .shell(&format!("rm -f a.hpa.*; split {options} whole.hpa a.hpa."))
            .ok();
        restores(&scene, "a.hpa");
        assert_eq!(
            snapshot_count(&scene, &format!("a.hpa.{first}")),
            2,
            "{options}"
        );
        scene.hpa("add a.hpa d").ok();
        assert_eq!(snapshot_count(&scene, "a.hpa"), 3, "{options}");
    }
}

#[test]
fn a_file_beside_finished_volumes_is_an_error() {
    let scene = scene_with_tree(1);
    scene
        .shell("hpa create --volume-size 50K a.hpa d; hpa create b.hpa a.txt; mv b.hpa a.hpa")
        .ok();
    for command in ["list a.hpa", "add a.hpa d", "verify a.hpa"] {
        scene
            .hpa(command)
            .ends(2, "is both a file and volumes from a.hpa.000001");
    }
    restores(&scene, "a.hpa.000001");
    scene.shell("rm a.hpa.000002").ok();
    assert_eq!(scene.hpa("list a.hpa").ok().out, "a.txt\n");
}

#[test]
fn copies_that_someone_has_numbered_stay_single_files() {
    let scene = scene_with_tree(1);
    let copies = [
        "a.hpa.1",
        "a.hpa.01",
        "a.hpa.02",
        "a.hpa.2026",
        "a.hpa.010127",
        "a.hpa.261224",
        "a.hpa.261225",
        "a.hpa.20261224",
    ];
    for copy in copies {
        scene
            .shell(&format!("echo {copy} > a.txt; hpa create {copy} a.txt"))
            .ok();
    }
    let check_copies = || {
        for copy in copies {
            assert_eq!(
                scene
                    .hpa(&format!("extract --stdout {copy}"))
                    .ok()
                    .out
                    .trim(),
                copy
            );
        }
    };
    check_copies();
    scene.shell("hpa add a.hpa d; hpa add a.hpa d; split -d -a 3 -b 9K a.hpa a.hpa.; hpa create -f a.hpa d").ok();
    restores(&scene, "a.hpa");
    check_copies();

    scene
        .hpa("create -f --volume-size 9K a.hpa d")
        .ends(2, "a.hpa.010127 is there and is no volume");
    scene.shell("mv a.hpa.010127 x; hpa create -f --volume-size 9K a.hpa d; hpa create -f --volume-size 9K a.hpa d").ok();
    restores(&scene, "a.hpa");
    scene
        .shell("test ! -f a.hpa.000001 -a -f a.hpa.261224; hpa create --volume-size 9K b.2027 d")
        .ok();
    restores(&scene, "b.2027");

    scene
        .shell("cat a.hpa.0000* > a.hpa.261231; hpa add a.hpa a.txt")
        .ok();
    assert_eq!(
        [
            snapshot_count(&scene, "a.hpa"),
            snapshot_count(&scene, "a.hpa.261231")
        ],
        [2, 1]
    );
    assert_eq!(scene.hpa("list a.hpa.261224").ok().out, "a.txt\n");
}

#[test]
fn numbered_files_of_another_program_are_never_deleted() {
    let scene = scene_with_tree(1);
    scene.shell("echo one > log.000001; echo two > log.000002; hpa create log d; hpa create -f log log.*; hpa verify log").ok();
    scene
        .hpa("create -f --volume-size 9K log d")
        .ends(2, "no volume of an archive");
    scene.shell("rm log; hpa add log d; hpa verify log").ok();
    assert_eq!(scene.read("log.000002"), b"two\n");
}

#[test]
fn any_other_scheme_is_refused_and_no_message_holds_a_secret() {
    let scene = scene_with_tree(1);
    for command in [
        "list @",
        "verify @",
        "extract @",
        "create @ d",
        "add @ d",
        "remove @ d",
        "repair @ b",
        "--json diff @",
    ] {
        for scheme in ["sftp", "gs", "file"] {
            let run = scene
                .hpa(&command.replace('@', &format!("{scheme}://me:hush@host/a.hpa?sig=hush")));
            let said = run.out + &run.err;
            assert!(
                run.code == Some(2) && said.contains(&format!("scheme {scheme}://")),
                "{said}"
            );
            assert!(!said.contains("hush"), "{said}");
        }
    }
    for url in [
        "https://me:hush@127.0.0.1:1/a?hush#hush",
        "https://hush@127.0.0.1:1/a",
        "https://me:hu/sh?hush@127.0.0.1:1/a",
    ] {
        for command in [
            "snapshots a @",
            "import @ b.hpa",
            "analyze @",
            "create b.hpa @",
            "train @ d",
        ] {
            let run = scene
                .hpa(&command.replace('@', url))
                .ends(2, "https://127.0.0.1:1/a");
            assert!(!run.err.contains("hu"), "{}", run.err);
        }
    }
}

#[test]
fn volumes_that_cannot_be_read_are_not_taken_for_no_archive() {
    let scene = scene_with_tree(1);
    let create = "hpa create --volume-size 50K a.hpa d";
    scene
        .shell(&format!("{create}; {create} -f; chmod 0 a.hpa.*"))
        .ok();
    for command in ["list a.hpa", "add a.hpa d"] {
        scene
            .unprivileged(command)
            .ends(2, "a.hpa.000003: Permission denied");
    }
    assert!(!scene.path("a.hpa").exists());
}
