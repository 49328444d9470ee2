//! Full disks, I/O errors and signals.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};

use crate::support::archives::{chain, file, pack};
use crate::support::data;
use crate::support::scene::{HPA, Scene, wait_for};

/// An older archive, and a file that would make a larger one.
fn scene() -> Scene {
    Scene::with(&[
        ("a.hpa", &pack(chain("store"), &[(file("old"), b"old")])),
        ("big", &data::noise(3 << 20, 1)),
    ])
}

#[track_caller]
fn assert_untouched(scene: &Scene) {
    assert_eq!(scene.hpa("extract --stdout a.hpa").ok().out, "old");
    assert!(!scene.names("").contains(".tmp"), "{}", scene.names(""));
}

#[test]
fn running_out_of_room_leaves_the_older_archive_and_nothing_else() {
    let scene = scene();
    scene
        .shell("hpa create big.hpa big; hpa export big.hpa big.tar")
        .ok();
    for command in [
        "create -f a.hpa big",
        "import -f big.tar a.hpa",
        "export big.hpa new.zip",
        "export big.hpa new.tar.gz",
        "extract big.hpa -C out",
    ] {
        for blocks in [0, 1000] {
            scene
                .shell(&format!("ulimit -f {blocks}; hpa {command}"))
                .ends(2, "File too large");
            assert_untouched(&scene);
            assert_eq!(
                scene.names("").trim_end_matches(" out"),
                "a.hpa big big.hpa big.tar"
            );
        }
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
fn a_failing_call_leaves_the_older_archive_and_nothing_else() {
    let scene = scene();
    scene.hpa("create big.hpa big").ok();
    // A failing sync shows that the archive is synced before it is renamed.
    for (call, errno, command, message) in [
        (
            "fsync",
            "EIO",
            "create -f a.hpa big",
            "a.hpa: Input/output error",
        ),
        (
            "pwrite64",
            "EIO",
            "extract big.hpa -C out",
            "big: Input/output error",
        ),
        (
            "pwrite64",
            "ENOSPC",
            "extract big.hpa -C out",
            "big: No space left",
        ),
    ] {
        scene.write(
            "fault.c",
            format!("#include <errno.h>\nlong {call}() {{ errno = {errno}; return -1; }}"),
        );
        scene
            .shell(&format!(
                "cc -shared -fPIC fault.c -o fault.so; LD_PRELOAD=$PWD/fault.so hpa {command}"
            ))
            .ends(2, message);
        assert_untouched(&scene);
        assert_eq!(scene.names("out"), "");
    }
    scene
        .shell("hpa create - big > /dev/full")
        .ends(2, "standard output: No space left");
}

#[test]
fn a_signal_leaves_no_partial_file_under_a_real_name() {
    for (command, signal) in ["create --force --level 1 a.hpa -", "extract --force -"]
        .into_iter()
        .flat_map(|command| {
            [Signal::INT, Signal::TERM, Signal::KILL].map(|signal| (command, signal))
        })
    {
        let scene = scene();
        let input = pack(
            chain("store").block_size(1 << 20),
            &[(file("a.hpa"), &scene.read("big"))],
        );
        // A script's background job ignores interrupts, and so would its children.
        let mut child = scene
            .command("env", "--default-signal")
            .arg(HPA)
            .args(command.split(' '))
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        child
            .stdin
            .as_mut()
            .unwrap()
            .write_all(&input[..input.len() - 5000])
            .unwrap();
        wait_for(|| scene.names("").contains(".tmp"));
        let _still_open = child.stdin.take();
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(signal.as_raw()));
        if signal == Signal::KILL {
            scene.shell("rm .hpa-*.tmp").ok();
        }
        assert_untouched(&scene);
    }
}
