//! The options that choose which files go into an archive.

use crate::support::scene::Scene;

/// The listing of what `hpa create` makes of `arguments`, on one line.
#[track_caller]
fn packed(scene: &Scene, arguments: &str) -> String {
    scene.hpa(&format!("create -qf a.hpa {arguments}")).ok();
    listing(scene)
}

fn listing(scene: &Scene) -> String {
    let names = scene.hpa("list a.hpa").ok().out;
    names.lines().collect::<Vec<_>>().join(" ")
}

fn empty_files(names: &str) -> Scene {
    let scene = Scene::new();
    for name in names.split(' ') {
        scene.write(name, "");
    }
    scene
}

/// One list in each of the ways that editors and shells save it.
fn saved_forms(lines: [&str; 3]) -> Vec<Vec<u8>> {
    let windows = lines.join("\r\n") + "\r\n";
    let marked = format!("\u{feff}{windows}");
    let little = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big = |text: &str| text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let utf_32 = marked.chars().flat_map(|one| u32::from(one).to_le_bytes());
    vec![
        lines.join("\n").into(),
        lines.join("\r").into(),
        lines.join("\0").into(),
        lines.join("\n\n  \n").into(),
        lines.join(" \t\n").into(),
        windows.chars().map(|latin| latin as u8).collect(),
        little(&marked),
        little(&windows),
        big(&marked),
        big(&windows),
        utf_32.collect(),
        marked.as_bytes().into(),
        windows.into(),
    ]
}

#[test]
fn lists_work_however_they_were_saved() {
    let scene = empty_files("d/-C d/café d/other");
    scene.write("d/two words", "");

    for list in saved_forms(["-C", "café", "two words"]) {
        scene.write("list", &list);
        let named = packed(&scene, "-C d --files-from list");
        assert_eq!(named, "-C café two words", "{list:?}");
        assert_eq!(packed(&scene, "-X list d"), "d/ d/other", "{list:?}");
    }
}

#[test]
fn a_listed_name_is_taken_as_it_stands_before_any_other_reading() {
    let scene = empty_files("a café d/e - *");
    scene.write("a ", "");
    scene.write("list", "a \n\"caf\\303\\251\"\n.\\d\\e\n-\n*\n");
    assert_eq!(packed(&scene, "--files-from list"), "a  café d/e - *");
}

#[test]
fn a_null_list_keeps_every_byte_of_its_names() {
    let scene = empty_files("a\nb c\r");
    let run = scene.piped("create a.hpa --null --files-from -", b"a\nb\0c\r\0");
    run.ok();
    assert_eq!(listing(&scene), r"a\nb c\r");
}

#[test]
fn a_missing_listed_file_is_named_and_the_rest_is_packed() {
    let scene = empty_files("d/a e");
    scene.write("list", "gone\nd\nd/lost\ne\n");
    let run = scene.hpa("create a.hpa --files-from list");
    run.ends(1, "gone: No such file").ends(1, "d/lost: No such");
    assert_eq!(listing(&scene), "d/ d/a e");
}

#[test]
fn a_list_that_cannot_be_used_leaves_no_archive() {
    let scene = Scene::with(&[("cut", b"\xff\xfea\0b"), ("list", b"cut\n")]);
    for (arguments, message) in [
        ("--files-from gone", "gone: No such file"),
        ("-X gone cut", "gone: No such file"),
        ("--files-from cut", "cut: starts as UTF-16"),
        ("--files-from list -C gone", "gone: No such file"),
        ("--files-from - -", "can be read only once"),
    ] {
        let run = scene.hpa(&format!("create a.hpa {arguments}"));
        run.ends(2, message);
        assert_eq!(scene.names("."), "cut list");
    }
}

#[test]
fn the_output_of_find_stores_each_file_once() {
    let scene = empty_files("d/a d/e/b");
    for order in ["", "-depth"] {
        let script = format!("find . {order} | hpa create -f a.hpa --files-from -");
        scene.shell(&script).ok();
        assert_eq!(listing(&scene), "./ d/ d/a d/e/ d/e/b");
    }
}

#[test]
fn an_exclusion_written_as_a_path_names_one_place() {
    let scene = empty_files("p/build/o p/src/build/keep");
    let rest = "./ src/ src/build/ src/build/keep";
    let absolute = scene.path("p").canonicalize().unwrap().join("build");

    assert_eq!(packed(&scene, "-C p . --exclude ./build"), rest);
    let arguments = format!("-C p . --exclude {}", absolute.display());
    assert_eq!(packed(&scene, &arguments), rest);
    assert_eq!(
        packed(&scene, "-C p/src ../../p --exclude ../../p/src"),
        "p/ p/build/ p/build/o"
    );
    assert_eq!(
        packed(&scene, "-C p/src build --exclude ../build"),
        "build/ build/keep"
    );
}

#[test]
fn every_command_reads_globs_alike() {
    let scene = empty_files("d/[id].tsx d/i.tsx d/sub/a.key");
    scene.write("list", "**.key\r\n./d/[id].tsx\r\n");
    assert_eq!(packed(&scene, "d -X list"), "d/ d/i.tsx d/sub/");

    packed(&scene, "d");
    for (globs, files) in [("d/[id].tsx", "d/[id].tsx\n"), ("-X list", "d/i.tsx\n")] {
        for script in [
            "hpa list a.hpa GLOBS",
            "hpa export a.hpa - GLOBS | hpa import - - | hpa list -",
            "rm -rf o; hpa extract a.hpa -C o GLOBS; cd o; find d -type f",
        ] {
            let script = format!("set -f; {} | grep -v /$", script.replace("GLOBS", globs));
            assert_eq!(scene.shell(&script).ok().out, files, "{script}");
        }
    }
}

#[test]
fn gitignore_files_apply_as_in_git() {
    let scene = empty_files(
        "r/.git/logs/HEAD r/.hidden r/a.log r/keep.log r/logs/x r/private r/target/o r/{a,b} r/a \
         r/s/target/o r/s/b.log r/s/c.log r/inner/.git r/inner/d.log r/.git/objects/o r/.git/refs/r",
    );
    let rules = "\u{feff}*.log\r\n# note\r\n!keep.log\r\n/target\r\nlogs/\r\n{a,b}\r\n";
    scene.write("r/.gitignore", rules);
    scene.write("r/s/.gitignore", "!c.log\n.gitignore");
    scene.write("r/.git/HEAD", "ref: refs/heads/main\n");
    scene.write("r/.git/info/exclude", "private\n");

    assert_eq!(
        packed(&scene, "--gitignore --exclude info -C r ."),
        "./ .git/ .git/HEAD .git/logs/ .git/logs/HEAD .git/objects/ .git/objects/o .git/refs/ \
         .git/refs/r .gitignore .hidden a inner/ inner/.git keep.log s/ s/c.log s/target/ s/target/o"
    );
    // The rules from above apply to a part of the repository, but not to what is named.
    assert_eq!(
        packed(&scene, "--gitignore -C r s a.log s/b.log"),
        "s/ s/b.log s/c.log s/target/ s/target/o a.log"
    );
    assert!(packed(&scene, "--gitignore -C r . target/o").ends_with(" target/o"));
}

#[test]
fn gitignore_needs_no_repository() {
    let scene = empty_files("d/a.o d/b d/Icon/c d/Icon\r");
    scene.write("d/.gitignore", b"[z-a]\n*.o\ncaf\xe9\nIcon\r\r\n");
    assert_eq!(
        packed(&scene, "--gitignore d"),
        "d/ d/.gitignore d/Icon/ d/Icon/c d/b"
    );
}

#[test]
fn a_cache_keeps_only_its_tag_and_only_a_true_tag_counts() {
    let scene = empty_files("d/cache/sub/x d/fake/x");
    let signature = "Signature: 8a477f597d28d172789f06886806bc55";
    scene.write("d/cache/CACHEDIR.TAG", format!("{signature}\n# a cache"));
    scene.write("d/fake/CACHEDIR.TAG", &signature[..42]);
    assert_eq!(
        packed(&scene, "--exclude-caches d"),
        "d/ d/cache/ d/cache/CACHEDIR.TAG d/fake/ d/fake/CACHEDIR.TAG d/fake/x"
    );
}

#[test]
fn dereferencing_stores_targets_and_names_loops() {
    let scene = Scene::with(&[("outside/f", b"words"), ("d/g", b"")]);
    let links = "ln -s ../outside d/dir; ln -s ../outside/f d/file; ln -s . d/loop
                 ln -s self d/self; ln -s gone d/dangling";
    scene.shell(links).ok();

    scene
        .hpa("create --dereference a.hpa d")
        .ends(1, "d/loop: is a loop back to d; skipped")
        .ends(1, "d/self: is a symlink that is a loop")
        .ends(1, "d/dangling: is a symlink to nothing");
    assert_eq!(listing(&scene), "d/ d/dir/ d/dir/f d/file d/g");
    assert_eq!(scene.hpa("extract -O a.hpa").out, "wordswords");
    scene.hpa("diff --dereference a.hpa").ok();
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs /proc")]
fn one_file_system_stops_at_a_mount_point_unless_it_is_named() {
    let scene = empty_files("d/e/f");

    // A followed link reaches another file system without the right to mount one.
    scene.shell("ln -s /proc/sys/kernel/random d/proc").ok();
    let options = "--dereference --one-file-system";
    assert_eq!(
        packed(&scene, &format!("{options} d")),
        "d/ d/e/ d/e/f d/proc/"
    );
    assert!(packed(&scene, &format!("{options} d d/proc")).contains("d/proc/boot_id"));
}
