//! What the process inherits: ignored signals, open descriptors, and a system without `/proc`.

use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::support::needs;
use crate::support::scene::{HPA, Scene, wait_for};

const SIGNALS: [Signal; 5] = [
    Signal::HUP,
    Signal::INT,
    Signal::QUIT,
    Signal::TERM,
    Signal::USR1,
];

/// Starts archiving a pipe that stays open, with every signal as `env_option` sets it.
fn start(scene: &Scene, has_proc: bool, env_option: &str) -> Child {
    let create = format!("ulimit -c 0; exec env {env_option} \"$0\" create -q a.hpa -");
    let mut command = if has_proc {
        let mut command = scene.command("sh", "-c");
        command.arg(create);
        command
    } else {
        let mut command = scene.command("unshare", "-rm sh -ec");
        command.arg(format!("mount -t tmpfs none /proc; {create}"));
        command
    };

    let child = command.arg(HPA).stdin(Stdio::piped()).spawn().unwrap();
    wait_for(|| scene.names("").contains(".tmp"));
    child
}

fn assert_signals_remove_the_temporary_file(has_proc: bool) {
    for signal in SIGNALS {
        let scene = Scene::new();
        let mut child = start(&scene, has_proc, "--default-signal");
        let _still_open = child.stdin.take();

        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(signal.as_raw()));
        assert_eq!(scene.names(""), "");
    }
}

fn assert_ignored_signals_stay_ignored(has_proc: bool) {
    let scene = Scene::new();
    let mut child = start(&scene, has_proc, "--ignore-signal=HUP,INT,QUIT,TERM,USR1");
    for signal in SIGNALS {
        kill_process(Pid::from_child(&child), signal).unwrap();
    }

    assert!(child.wait().unwrap().success());
    assert_eq!(scene.names(""), "a.hpa");
}

#[test]
fn a_signal_that_ends_the_process_removes_its_temporary_file() {
    assert_signals_remove_the_temporary_file(true);
}

#[test]
#[ignore = "needs namespaces"]
fn in_a_namespace_without_proc_a_signal_still_removes_the_temporary_file() {
    needs::namespaces();
    assert_signals_remove_the_temporary_file(false);
}

#[test]
fn a_signal_that_was_ignored_stays_ignored() {
    assert_ignored_signals_stay_ignored(true);
}

#[test]
#[ignore = "needs namespaces"]
fn in_a_namespace_without_proc_an_ignored_signal_stays_ignored() {
    needs::namespaces();
    assert_ignored_signals_stay_ignored(false);
}

#[test]
fn an_open_descriptor_is_written_by_any_of_its_names() {
    let scene = Scene::with(&[("f", b"words")]);
    scene
        .shell("ln -s /dev/stdout link; hpa create plain.hpa f")
        .ok();

    for (name, redirection) in [
        ("/dev/stdout", ">"),
        ("/dev/fd/1", ">"),
        ("./link", ">"),
        ("/dev/fd/3", "3>"),
    ] {
        scene
            .shell(&format!("hpa create {name} f {redirection}a.hpa"))
            .ok();
        assert_eq!(scene.read("a.hpa"), scene.read("plain.hpa"), "{name}");
    }

    scene.shell("hpa export a.hpa - >plain.tar; echo first >log; hpa export --format tar a.hpa /dev/stdout >>log").ok();
    assert_eq!(
        scene.read("log"),
        [b"first\n", &scene.read("plain.tar")[..]].concat()
    );
    scene
        .shell("hpa create /dev/fd/3 f 3<a.hpa")
        .ends(2, "already exists");
}

#[test]
#[ignore = "needs root and namespaces"]
fn as_root_in_a_namespace_without_proc_a_symlink_still_gets_its_xattrs() {
    needs::root();
    needs::namespaces();
    let scene = Scene::new();
    std::os::unix::fs::symlink("nowhere", scene.path("link")).unwrap();
    xattr::set(scene.path("link"), "trusted.tag", b"kept").unwrap();

    scene
        .shell("hpa create a.hpa link; unshare -m sh -ec 'mount -t tmpfs none /proc; hpa extract a.hpa -C out'")
        .ok();
    let tag = xattr::get(scene.path("out/link"), "trusted.tag").unwrap();
    assert_eq!(tag.unwrap(), b"kept");
}
