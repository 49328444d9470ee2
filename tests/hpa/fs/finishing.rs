//! Finishing a restore keeps hard links together, or says that it could not.

use std::os::unix::fs::MetadataExt;

use crate::support::scene::Scene;

/// `out/d` has three names of one file, and then `change` is run in it.
fn restored(make_first: &str, change: &str) -> Scene {
    let scene = Scene::new();
    let script = format!(
        "mkdir d; (cd d; {make_first}; ln -P a b; ln -P a c); hpa create a.hpa d
        hpa extract a.hpa -C out; cd out/d; {change}"
    );
    scene.shell(&script).ok();
    scene
}

fn inodes(scene: &Scene) -> [u64; 3] {
    ["out/d/a", "out/d/b", "out/d/c"].map(|path| scene.path(path).symlink_metadata().unwrap().ino())
}

const FINISH: &str = "extract --skip-existing a.hpa -C out";

#[test]
fn missing_names_are_linked_to_whichever_is_there() {
    for make_first in ["echo words >a", "mkfifo a", "ln -s nowhere a"] {
        for change in ["rm b", "rm b c", "rm a", "rm a b"] {
            let scene = restored(make_first, change);
            scene.hpa(FINISH).ok();
            let [a, b, c] = inodes(&scene);
            assert!(a == b && b == c, "{make_first}; {change}");
        }
    }

    let scene = restored("echo words >a", "rm a b; echo other >a");
    scene.hpa(FINISH).ok();
    let [a, b, c] = inodes(&scene);
    assert!(a != b && b == c);
}

#[test]
fn a_file_that_has_changed_is_not_linked_to() {
    for change in [
        "echo WORDS >a; touch -r ../../d/a a",
        "touch -d 2001-01-01 a",
        "chmod +x a",
        "rm a; ln -s ../../d/a a",
    ] {
        let scene = restored("echo words >a", &format!("rm b c; {change}"));
        scene.hpa(FINISH).ends(1, "d/b: is a hard link");
        let [a, b, c] = inodes(&scene);
        assert!(a != b && b == c, "{change}");
        assert_eq!(scene.read("out/d/b"), b"words\n");
    }
}
