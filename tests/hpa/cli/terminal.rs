//! The command on a terminal.

use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;

use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use crate::support::data;
use crate::support::scene::{HPA, Scene};

/// The exit status, and all that reached the screen.
fn on_terminal(scene: &Scene, arguments: &str) -> (i32, String) {
    let screen = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    grantpt(&screen).and_then(|()| unlockpt(&screen)).unwrap();
    let name = ptsname(&screen, Vec::new()).unwrap();
    let terminal = || {
        File::options()
            .read(true)
            .write(true)
            .open(std::ffi::OsStr::from_bytes(name.as_bytes()))
            .unwrap()
    };
    let mut child = scene
        .command(HPA, arguments)
        .env("TERM", "xterm")
        .stdin(terminal())
        .stdout(terminal())
        .stderr(terminal())
        .spawn()
        .unwrap();
    // Reading fails, rather than ends, once the other side is closed.
    let mut screen = File::from(screen);
    let mut shown = Vec::new();
    drop(screen.read_to_end(&mut shown));
    (
        child.wait().unwrap().code().unwrap(),
        String::from_utf8_lossy(&shown).into_owned(),
    )
}

#[test]
fn binary_data_is_refused_and_text_is_not() {
    let scene = Scene::with(&[("text", b"alpha"), ("binary", b"al\0pha")]);
    scene.hpa("create a.hpa text binary").ok();
    for command in [
        "create - text",
        "export a.hpa -",
        "extract --stdout a.hpa binary",
        "list -",
    ] {
        let (code, shown) = on_terminal(&scene, command);
        assert!(
            code == 2 && shown.contains("is a terminal"),
            "{command}: {shown}"
        );
    }
    assert!(
        on_terminal(&scene, "extract --stdout a.hpa text")
            .1
            .ends_with("alpha")
    );
}

#[test]
fn progress_shows_only_on_a_terminal_and_not_when_quiet() {
    let scene = Scene::with(&[("a", &data::prose(300_000, 1))]);
    assert_eq!(
        scene
            .hpa("create --block-size 64K a.hpa a")
            .ok()
            .err
            .lines()
            .count(),
        1
    );
    let (_, shown) = on_terminal(&scene, "verify a.hpa");
    assert!(
        shown.contains(" of 292.97 KiB") && shown.contains("a.hpa is whole"),
        "{shown}"
    );
    assert_eq!(
        on_terminal(&scene, "verify --quiet a.hpa"),
        (0, String::new())
    );
}
