//! `repack --exclude` leaves no trace of a member in any snapshot.

use crate::support::data::noise;
use crate::support::scene::Scene;

fn contains(archive: &[u8], bytes: &[u8]) -> bool {
    memchr::memmem::find(archive, bytes).is_some()
}

#[test]
fn neither_the_contents_nor_the_name_is_left() {
    let secrets = [noise(3 << 20, 1), noise(500, 2)];
    let scene = Scene::with(&[
        ("d/keep", b"one"),
        ("d/deep/.env", &secrets[0]),
        ("d/private/key", &secrets[1]),
    ]);
    let add = "hpa add -l1 --sync a.hpa d";
    scene
        .shell(&format!(
            "{add}; echo two >d/keep; rm -r d/private; {add}; echo three >d/keep; {add}"
        ))
        .ok();
    let digest = hpa::Archive::open(scene.path("a.hpa"))
        .unwrap()
        .member("d/deep/.env")
        .unwrap()
        .sha256()
        .copied()
        .unwrap();
    let traces = [&secrets[0][..64], &secrets[1][..64], &digest, b"private"];
    assert!(
        traces
            .iter()
            .all(|trace| contains(&scene.read("a.hpa"), trace))
    );

    scene
        .hpa("repack -l1 --exclude .env --exclude d/private a.hpa b.hpa")
        .ok();
    assert!(
        !traces
            .iter()
            .any(|trace| contains(&scene.read("b.hpa"), trace))
    );
    for (number, text) in [(1, "one"), (2, "two\n"), (3, "three\n")] {
        let listing = scene.shell(&format!("hpa list --snapshot {number} b.hpa | sort"));
        assert_eq!(listing.ok().out, "d/\nd/deep/\nd/keep\n");
        assert_eq!(
            scene
                .hpa(&format!("extract --stdout --snapshot {number} b.hpa"))
                .ok()
                .out,
            text
        );
    }
}

#[test]
fn it_says_when_a_secret_is_not_erased() {
    let scene = Scene::with(&[("d/a", b"secret")]);
    scene.shell("ln d/a d/b; cp d/a d/c; hpa add a.hpa d").ok();
    scene
        .hpa("repack --exclude typo a.hpa b.hpa")
        .ends(1, "matches typo, so that erases nothing");
    scene
        .hpa("repack --exclude a a.hpa c.hpa")
        .ends(0, "d/b has had the same contents as d/a")
        .ends(0, "d/c has had");
    assert_eq!(scene.hpa("extract --stdout c.hpa").ok().out, "secretsecret");
}
