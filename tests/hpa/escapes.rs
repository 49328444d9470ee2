//! Every way that an extraction could leave its directory.

use hpa::{Member, MemberKind};

use crate::archives::{chain, file, pack};
use crate::scene::{Run, Scene};
use crate::trees::described;

fn symlink(path: &str, target: &str) -> Member {
    Member::new(path, MemberKind::Symlink(target.into()))
}

fn hard_link(path: &str, target: &str) -> Member {
    Member::new(path, MemberKind::HardLink(target.into()))
}

/// Extracts `members` with and without `--force`, and sees that nothing outside has changed.
#[track_caller]
fn extract(setup: &str, members: &[Member]) -> (Scene, Run) {
    let archive =
        pack(chain("store"), &members.iter().map(|member| (member.clone(), &b"new"[..])).collect::<Vec<_>>());
    let runs = ["--force", ""].map(|force| {
        let scene = Scene::with(&[("a.hpa", &archive), ("outside/victim", b"old")]);
        scene.shell(&format!("mkdir in; cd in; {setup}")).ok();
        let before = described(&scene.path("outside"));
        let run = scene.hpa(&format!("extract {force} a.hpa -C in"));
        assert_eq!(described(&scene.path("outside")), before);
        assert_eq!(scene.path("").read_dir().unwrap().count(), 3);
        (scene, run)
    });
    runs.into_iter().next().unwrap()
}

#[test]
fn dots_are_refused() {
    for name in ["../outside/victim", "a/../../outside/new", "..", "/../outside/new"] {
        extract("", &[file(name)]).1.ends(1, "'..'");
    }
}

#[test]
fn an_absolute_name_lands_inside() {
    let (scene, run) = extract("", &[file("/outside/victim")]);
    run.ends(0, "leading '/'");
    assert_eq!(scene.read("in/outside/victim"), b"new");
}

#[test]
fn a_symlink_that_points_outside_is_made_but_never_followed() {
    let directory = Member::new("link/made", MemberKind::Directory);
    let (scene, run) = extract("", &[symlink("link", "../outside"), file("link/victim"), directory]);
    run.ends(2, "link is a symlink");
    assert_eq!(scene.path("in/link").read_link().unwrap().as_os_str(), "../outside");
}

#[test]
fn a_later_member_replaces_a_symlink_rather_than_its_target() {
    let (scene, _) = extract("", &[symlink("link", "../outside/victim"), file("link")]);
    assert!(scene.path("in/link").symlink_metadata().unwrap().is_file());
    let mut directory = Member::new("d", MemberKind::Directory);
    directory.mode = 0o700;
    extract("", &[directory.clone(), symlink("d", "../outside")]);
    extract("", &[symlink("d", "../outside"), directory, file("d/victim")]);
}

#[test]
fn links_that_were_already_there_are_not_followed() {
    extract("ln -s ../outside d", &[file("d/victim")]).1.ends(2, "d is a symlink");
    for setup in ["ln -s ../outside/victim a", "ln -s ../outside/missing a"] {
        let (scene, run) = extract(setup, &[file("a")]);
        run.ok();
        assert_eq!(scene.read("in/a"), b"new");
    }
}

#[test]
fn a_hard_link_reaches_only_what_was_restored() {
    extract("", &[hard_link("a", "../outside/victim")]).1.ends(1, "'..'");
    extract("", &[symlink("d", "../outside"), hard_link("a", "d/victim")]).1.ends(2, "was not restored");
    extract("echo mine > there", &[hard_link("a", "there")]).1.ends(2, "was not restored");
    extract("", &[symlink("s", "../outside/victim"), hard_link("a", "s"), file("a")]);
}
