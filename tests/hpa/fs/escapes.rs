//! Every way that an extraction could leave its directory.

use hpa::{Member, MemberKind};

use crate::support::archives::{chain, file, pack};
use crate::support::scene::{Run, Scene};
use crate::support::trees::described;

fn symlink(path: &str, target: &str) -> Member {
    Member::new(path, MemberKind::Symlink(target.into()))
}

fn hard_link(path: &str, target: &str) -> Member {
    Member::new(path, MemberKind::HardLink(target.into()))
}

/// Extracts `members` with and without `--force` and `--keep-directory-symlink`,
/// and sees that nothing outside has changed.
#[track_caller]
fn extract(setup: &str, members: &[Member]) -> (Scene, Run) {
    let archive = pack(
        chain("store"),
        &members
            .iter()
            .map(|member| (member.clone(), &b"new"[..]))
            .collect::<Vec<_>>(),
    );
    let runs = [
        "--force",
        "",
        "--force --keep-directory-symlink",
        "--keep-directory-symlink",
    ]
    .map(|options| {
        let scene = Scene::with(&[("a.hpa", &archive), ("outside/victim", b"old")]);
        scene.shell(&format!("mkdir in; cd in; {setup}")).ok();
        let before = described(&scene.path("outside"));
        let run = scene.hpa(&format!("extract {options} a.hpa -C in"));
        assert_eq!(described(&scene.path("outside")), before);
        assert_eq!(scene.path("").read_dir().unwrap().count(), 3);
        (scene, run)
    });
    runs.into_iter().next().unwrap()
}

#[test]
fn dots_are_refused() {
    for name in [
        "../outside/victim",
        "a/../../outside/new",
        "..",
        "/../outside/new",
    ] {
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
    let (scene, run) = extract(
        "",
        &[
            symlink("link", "../outside"),
            file("link/victim"),
            directory,
        ],
    );
    run.ends(2, "link is a symlink");
    assert_eq!(
        scene.path("in/link").read_link().unwrap().as_os_str(),
        "../outside"
    );
}

#[test]
fn a_later_member_replaces_a_symlink_rather_than_its_target() {
    let (scene, _) = extract("", &[symlink("link", "../outside/victim"), file("link")]);
    assert!(scene.path("in/link").symlink_metadata().unwrap().is_file());
    let mut directory = Member::new("d", MemberKind::Directory);
    directory.mode = 0o700;
    extract("", &[directory.clone(), symlink("d", "../outside")]);
    extract(
        "",
        &[symlink("d", "../outside"), directory, file("d/victim")],
    );
}

#[test]
fn links_that_were_already_there_are_not_followed() {
    extract("ln -s ../outside d", &[file("d/victim")])
        .1
        .ends(2, "d is a symlink");
    for setup in ["ln -s ../outside/victim a", "ln -s ../outside/missing a"] {
        let (scene, run) = extract(setup, &[file("a")]);
        run.ok();
        assert_eq!(scene.read("in/a"), b"new");
    }
}

#[test]
fn a_hard_link_reaches_only_what_was_restored() {
    extract("", &[hard_link("a", "../outside/victim")])
        .1
        .ends(1, "'..'");
    extract(
        "",
        &[symlink("d", "../outside"), hard_link("a", "d/victim")],
    )
    .1
    .ends(2, "was not restored");
    extract("echo mine > there", &[hard_link("a", "there")])
        .1
        .ends(2, "was not restored");
    extract(
        "",
        &[
            symlink("s", "../outside/victim"),
            hard_link("a", "s"),
            file("a"),
        ],
    );
}

#[test]
fn a_directory_symlink_is_kept_and_followed_within_the_target() {
    let members: [(Member, &[u8]); 3] = [
        (Member::new("lib", MemberKind::Directory), b""),
        (file("lib/new/a"), b"words"),
        (hard_link("lib/b", "lib/new/a"), b""),
    ];
    let archive = pack(chain("store"), &members);

    for destination in ["usr/lib", "../in/usr/lib", "$PWD/in/usr/lib", "other"] {
        let scene = Scene::with(&[("a.hpa", &archive)]);
        scene
            .shell(&format!(
                "mkdir -p in/usr/lib; ln -s usr/lib in/other; ln -s {destination} in/lib
                hpa extract --keep-directory-symlink a.hpa -C in
                hpa extract --keep-directory-symlink --skip-existing a.hpa -C in
                cat a.hpa | hpa extract --keep-directory-symlink --force - -C in"
            ))
            .ok();
        assert!(scene.path("in/lib").is_symlink());
        assert_eq!(scene.names("in/usr/lib"), "b new new/a");
        assert_eq!(scene.read("in/usr/lib/b"), b"words");
    }
}

#[test]
fn a_kept_symlink_is_not_followed_outside_nor_if_the_archive_made_it() {
    let members: [(Member, &[u8]); 4] = [
        (Member::new("out", MemberKind::Directory), b""),
        (file("out/a"), b""),
        (symlink("planted", "mine"), b""),
        (file("planted/a"), b""),
    ];
    let scene = Scene::with(&[("a.hpa", &pack(chain("store"), &members))]);
    scene
        .shell(
            "mkdir -p in/mine inner; ln -s ../inner in/out
            hpa extract --force --keep-directory-symlink a.hpa -C in",
        )
        .ends(2, "out/a: the symlink out leads outside")
        .ends(2, "planted is a symlink");

    assert!(scene.path("in/out").is_symlink());
    assert_eq!(scene.names("inner") + &scene.names("in/mine"), "");
}
