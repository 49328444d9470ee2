//! Two commands on one archive at once.

use std::fs::File;
use std::io::Write;
use std::process::{Child, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::support::data::noise;
use crate::support::scene::{HPA, Scene, wait_for};
use crate::support::snapshots::{listing, member_counts};

/// Starts the command with its messages in the file `log`.
fn start(scene: &Scene, arguments: &str, log: &str) -> Child {
    let mut command = scene.command("env", "--default-signal");
    let log = File::create(scene.path(log)).unwrap();
    command.arg(HPA).args(arguments.split(' '));
    command.stdin(Stdio::piped()).stderr(log).spawn().unwrap()
}

fn logged(scene: &Scene, log: &str) -> String {
    String::from_utf8_lossy(&scene.read(log)).into_owned()
}

/// An `add` of the new file `name`, which has said that it waits.
fn waiting_add(scene: &Scene, name: &str) -> Child {
    let log = format!("{name}.log");
    scene.write(name, "new");
    let child = start(scene, &format!("add a.hpa {name}"), &log);
    wait_for(|| logged(scene, &log).contains("waiting"));
    child
}

/// An `add` that has written some blocks, and goes on until its input is closed.
fn slow_add(scene: &Scene) -> Child {
    let mut child = start(scene, "add -l1 --block-size 64K a.hpa -", "slow.log");
    // That is more than a pipe and the batches in flight hold.
    let input = child.stdin.as_mut().unwrap();
    input.write_all(&noise(3 << 20, 1)).unwrap();
    child
}

fn exit_code(mut child: Child) -> Option<i32> {
    child.wait().unwrap().code()
}

fn created() -> Scene {
    let scene = Scene::with(&[("f", b"old")]);
    scene.hpa("create a.hpa f").ok();
    scene
}

#[test]
fn an_add_waits_for_the_lock() {
    let scene = created();
    let before = scene.read("a.hpa");
    let holder = File::open(scene.path("a.hpa")).unwrap();
    holder.lock().unwrap();
    let children = [waiting_add(&scene, "e1"), waiting_add(&scene, "e2")];
    assert!(scene.read("a.hpa") == before);

    holder.unlock().unwrap();
    assert_eq!(children.map(exit_code), [Some(0); 2]);
    assert_eq!(member_counts(&scene, "a.hpa"), [1, 2, 3]);
}

#[test]
fn adds_on_the_first_night_take_turns_and_leave_no_lock() {
    let scene = Scene::new();
    let children = [
        slow_add(&scene),
        waiting_add(&scene, "e1"),
        waiting_add(&scene, "e2"),
    ];
    assert_eq!(children.map(exit_code), [Some(0); 3]);
    assert_eq!(listing(&scene, "a.hpa"), "e1 e2 stdin");
    assert!(!scene.names("").contains(".hpa-"));
}

#[test]
fn a_first_add_that_is_stopped_leaves_its_turn_to_the_next() {
    for signal in [Signal::TERM, Signal::KILL] {
        let scene = Scene::new();
        let (first, second) = (slow_add(&scene), waiting_add(&scene, "e"));
        kill_process(Pid::from_child(&first), signal).unwrap();
        assert_eq!(exit_code(second), Some(0));
        assert_eq!(exit_code(first), None);
        assert_eq!(listing(&scene, "a.hpa"), "e");
        assert!(!scene.names("").contains(".lock"));
    }
}

#[test]
fn the_lock_of_a_first_add_is_not_archived() {
    let scene = Scene::with(&[("f", b"")]);
    scene.hpa("add a.hpa .").ok();
    assert_eq!(listing(&scene, "a.hpa"), "./ f");
}

#[test]
fn an_add_whose_archive_loses_its_name_says_so() {
    for script in ["hpa create -f a.hpa f", "mv a.hpa b.hpa", "rm a.hpa"] {
        let scene = created();
        let adding = slow_add(&scene);
        scene.shell(script).ok();
        assert_eq!(exit_code(adding), Some(2), "{script}");
        assert!(logged(&scene, "slow.log").contains("not under this name"));
    }
}

#[test]
fn an_archive_that_is_written_over_during_an_add_is_left_as_it_is() {
    // One is longer, one is empty, and one is just as long.
    for other in [
        "echo >g; hpa create other f g",
        ": >other",
        "tr '\\0' x <a.hpa >other",
    ] {
        for (status, cause) in [
            ("true", "not under this name"),
            ("false", "its command failed"),
        ] {
            let scene = created();
            let add = format!("hpa add a.hpa --stdin-command 'cp other a.hpa; {status}'");
            scene.shell(&format!("{other}; {add}")).ends(2, cause);
            assert!(
                scene.read("a.hpa") == scene.read("other"),
                "{other}; {status}"
            );
        }
    }
}

#[test]
fn an_add_that_waited_adds_to_the_archive_that_has_the_name_by_then() {
    let scene = created();
    let holder = File::open(scene.path("a.hpa")).unwrap();
    holder.lock().unwrap();
    let adding = waiting_add(&scene, "e");
    scene.shell("echo >g; hpa create -f a.hpa g").ok();
    holder.unlock().unwrap();
    assert_eq!(exit_code(adding), Some(0));
    assert_eq!(listing(&scene, "a.hpa"), "e g");
}

#[test]
fn readers_beside_a_writer_get_the_finished_snapshots_and_a_warning() {
    let scene = created();
    let adding = slow_add(&scene);
    assert_eq!(scene.hpa("list a.hpa").ends(1, "unfinished").out, "f\n");
    scene.hpa("verify a.hpa").ends(1, "intact up to snapshot 1");
    scene.hpa("repack a.hpa b.hpa").ends(1, "another command");
    scene
        .hpa("add --dry-run a.hpa f")
        .ends(0, "would be waited for");
    assert_eq!(exit_code(adding), Some(0));
    scene.hpa("verify a.hpa").ok();
}

#[test]
fn a_repack_warns_of_a_snapshot_that_came_while_it_ran() {
    let scene = Scene::with(&[("f", &noise(1 << 20, 1)), ("g", b"")]);
    // The pipe holds the repack up until its first byte shows that it has opened the archive.
    let script = "hpa create -l1 a.hpa f
        hpa repack -l1 a.hpa - | { head -c1 >/dev/null; hpa add -q a.hpa g; cat >/dev/null; }";
    scene.shell(script).ends(1, "another command");
    scene.hpa("repack a.hpa b.hpa").ok();
}
