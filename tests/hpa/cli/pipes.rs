//! Standard input and output.

use std::io::{Read, Write};
use std::process::Stdio;

use crate::support::archives::records;
use crate::support::data;
use crate::support::scene::{HPA, Scene};

#[test]
fn a_tree_with_shared_contents_extracts_from_a_pipe() {
    let noise = data::noise(300_000, 1);
    let scene = Scene::with(&[
        ("d/a", &noise),
        ("d/b", &data::prose(200_000, 1)),
        ("d/c", &noise),
    ]);
    scene
        .shell("hpa create --block-size 64K - d | hpa extract - -C out; diff -r d out/d")
        .ok();
    let archive = scene.hpa("create --block-size 64K - d").bytes;
    assert!(
        scene.piped("extract --stdout -", &archive).ok().bytes
            == [&noise[..], &scene.read("d/b"), &noise].concat()
    );
    assert!(scene.piped("extract --stdout - d/c", &archive).ok().bytes == noise);
}

#[test]
fn standard_input_takes_the_name_that_it_is_given() {
    let scene = Scene::new();
    scene
        .piped("create --stdin-name dump.sql a.hpa -", b"select")
        .ok();
    scene.hpa("extract a.hpa").ok();
    assert_eq!(scene.read("dump.sql"), b"select");
}

#[test]
fn each_block_of_an_endless_stream_is_passed_on_as_it_fills() {
    let scene = Scene::new();
    let spawn = |arguments: &str, stdin: Stdio| {
        scene
            .command(HPA, arguments)
            .stdin(stdin)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap()
    };
    let mut create = spawn(
        "create -q --chain fixed+huffman --block-size 64K - -",
        Stdio::piped(),
    );
    let mut extract = spawn(
        "extract -q --stdout -",
        create.stdout.take().unwrap().into(),
    );
    let mut producer = create.stdin.take().unwrap();
    let mut consumer = extract.stdout.take().unwrap();
    let (sender, blocks) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let mut block = vec![0; 64 << 10];
        while consumer.read_exact(&mut block).is_ok() && sender.send(block.clone()).is_ok() {}
    });
    for seed in 0..4 {
        let block = data::prose(64 << 10, seed);
        producer.write_all(&block).unwrap();
        assert!(
            blocks
                .recv_timeout(std::time::Duration::from_secs(60))
                .unwrap()
                == block
        );
    }
    drop(producer);
    assert!(create.wait().unwrap().success() && extract.wait().unwrap().success());
}

#[test]
fn a_closed_pipe_ends_quietly_but_half_an_archive_is_no_success() {
    let scene = Scene::with(&[("a", &data::noise(2 << 20, 1))]);
    scene
        .shell("hpa create a.hpa a; hpa export a.hpa a.tar")
        .ok();
    for (command, status) in [
        ("extract --stdout a.hpa", 0),
        ("export a.hpa -", 141),
        ("export --format zip a.hpa -", 141),
        ("export --format tar.gz a.hpa -", 141),
        ("import a.tar -", 141),
        ("repack -l1 a.hpa -", 141),
        ("create - a", 141),
    ] {
        let run = scene.shell(&format!("hpa {command} | head -c 1"));
        assert_eq!((run.code, &run.err[..]), (Some(status), ""), "{command}");
    }

    let named = "mkfifo fifo; head -c 1 fifo >one & hpa create fifo a";
    scene.shell(named).ends(2, "fifo: Broken pipe");
}

#[test]
fn standard_input_serves_only_one_use() {
    let scene = Scene::with(&[("a", b"words")]);
    for command in [
        "list -X - -",
        "extract -O -X /dev/stdin -",
        "diff -X - -",
        "create b.hpa -X - -",
        "train t.trees - -",
    ] {
        let run = scene.shell(&format!("hpa {command} <a"));
        run.ends(2, "is named twice, and can be read only once");
    }
    assert_eq!(scene.names(""), "a");
}

#[test]
fn the_name_for_standard_input_is_one_that_extracts() {
    let scene = Scene::new();
    scene
        .piped("create --stdin-name ../up a.hpa -", b"words")
        .ok();
    scene.hpa("extract a.hpa -C o").ok();
    assert_eq!(scene.read("o/up"), b"words");

    let run = scene.hpa("create --stdin-name . b.hpa -");
    run.ends(2, "must be the name of a file");
}

#[test]
fn trees_written_to_standard_output_by_any_name_are_all_that_it_gets() {
    let scene = Scene::with(&[("a", b"words")]);
    let by_dash = scene.hpa("train - a").ok().bytes;
    assert_eq!(scene.hpa("train /dev/stdout a").ok().bytes, by_dash);
}

#[test]
fn damage_counts_only_if_the_last_snapshot_has_it() {
    let contents = data::noise(30_000, 1);
    for (next_night, code) in [
        ("hpa add --checksum a.hpa d", 0),
        ("rm d/f d/link; hpa add --sync a.hpa d", 0),
        ("rm d/f d/link; mkdir d/f; hpa add --sync a.hpa d", 0),
        ("rm d/f; echo new >d/f; hpa add a.hpa d/f", 2),
        ("echo new >g; hpa add a.hpa g", 2),
    ] {
        let scene = Scene::with(&[("d/f", &contents), ("d/empty", b"")]);
        scene.shell("ln d/f d/link; hpa create a.hpa d").ok();
        let mut archive = scene.read("a.hpa");
        archive[5000] ^= 1;
        scene.write("a.hpa", archive);
        scene.shell(&format!("{next_night} || test $? = 1")).ok();

        scene.hpa("extract a.hpa -C file").ends(code, "");
        let piped = scene.piped("extract - -C pipe", &scene.read("a.hpa"));
        piped.ends(code, if code == 2 { "not restored" } else { "" });
        scene.shell("diff -r file pipe").ok();
    }
}

#[test]
fn damaged_parity_is_an_error_only_to_verify() {
    let scene = Scene::with(&[("f", b"words")]);
    scene.hpa("create --parity 10 a.hpa f").ok();
    let mut archive = scene.read("a.hpa");
    let (_, parity) = records(&archive)
        .into_iter()
        .find(|(tag, _)| *tag == 0xd0)
        .unwrap();
    archive[parity.end - 1] ^= 1;

    scene.piped("extract - -C out", &archive).ends(0, "parity");
    assert_eq!(scene.read("out/f"), b"words");
    assert_eq!(scene.piped("extract -O -", &archive).ok().out, "words");
    scene.piped("verify -", &archive).ends(2, "parity");
}
