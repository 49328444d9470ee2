//! Input past a limit is refused at once, before memory is taken.

use crate::support::archives::{chain, file, pack};
use crate::support::fixtures::expected;
use crate::support::scene::{Scene, project};

#[test]
fn archives_past_the_formats_limits_are_refused_under_a_cap_on_memory_and_time() {
    let scene = Scene::new();
    let mut count = 0;
    for (name, _) in expected()
        .into_iter()
        .filter(|(_, entry)| entry["result"] == "limit")
    {
        scene.write(
            "a.hpa",
            std::fs::read(project("fixtures").join(name)).unwrap(),
        );
        for command in [
            "verify a.hpa",
            "extract a.hpa -C out",
            "extract - -C out < <(cat a.hpa)",
            "extract --salvage a.hpa -C out",
            "export a.hpa a.tar",
            "list --stats a.hpa",
        ] {
            scene
                .shell(&format!("ulimit -v 300000 -t 5; hpa {command}"))
                .ends(2, "is past the limit");
        }
        count += 1;
    }
    assert!(count > 5);
    assert_eq!(scene.names(""), "a.hpa out");
}

#[test]
fn a_service_can_bound_memory_and_size() {
    let scene = Scene::with(&[(
        "a.hpa",
        &pack(
            chain("zstd").block_size(32 << 20),
            &[(file("zeros"), &vec![0; 32 << 20])],
        ),
    )]);
    scene
        .shell("hpa export a.hpa a.tar.zst; hpa export a.hpa a.zip")
        .ok();
    let commands = [
        "extract a.hpa -C out",
        "extract - -C out < <(cat a.hpa)",
        "verify a.hpa",
        "export a.hpa b.tar",
        "import a.tar.zst b.hpa",
        "import a.zip b.hpa",
    ];
    for (command, limit) in commands
        .into_iter()
        .flat_map(|command| ["--max-memory", "--max-size"].map(|limit| (command, limit)))
    {
        scene
            .shell(&format!("hpa {command} {limit} 16M"))
            .ends(2, limit);
    }
    assert_eq!(scene.names(""), "a.hpa a.tar.zst a.zip out");
    scene
        .hpa("verify a.hpa --max-memory 64M --max-size 32M")
        .ok();
}

#[test]
fn a_window_past_the_limit_is_refused() {
    // An empty zstd frame that asks for a window of 1 GiB.
    let scene = Scene::with(&[("a.tar.zst", b"\x28\xb5\x2f\xfd\x00\xa0\x01\x00\x00")]);
    scene
        .hpa("import --level 1 --max-memory 200M a.tar.zst a.hpa")
        .ends(2, "larger window");
}

#[test]
#[cfg(target_os = "linux")]
fn small_members_picked_from_many_blocks_do_not_keep_those_blocks() {
    let blocks = 48;
    let block_len = 8 << 20;
    let mut writer = hpa::Writer::new(Vec::new(), chain("huffman").block_size(block_len)).unwrap();
    for number in 1..=blocks {
        writer
            .add(
                &file(&format!("{number}.note")),
                number.to_string().as_bytes(),
            )
            .unwrap();
        writer
            .add(
                &file(&format!("{number}.filler")),
                &vec![number; block_len - 8][..],
            )
            .unwrap();
    }
    let scene = Scene::with(&[("a.hpa", &writer.finish().unwrap())]);
    let mut child = scene
        .command(
            env!("CARGO_BIN_EXE_hpa"),
            "extract -q -T2 a.hpa *.note -C out",
        )
        .spawn()
        .unwrap();
    let mut peak_kib = 0;
    while child.try_wait().unwrap().is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let peak = status
            .split_once("VmHWM:")
            .and_then(|(_, rest)| rest.split_whitespace().next());
        peak_kib = peak.map_or(peak_kib, |kib| kib.parse().unwrap());
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    assert_eq!(scene.read("out/48.note"), b"48");
    assert!(
        (1..usize::from(blocks) * block_len / 1024 / 2).contains(&peak_kib),
        "{peak_kib} KiB"
    );
}
