//! File systems that refuse a call, or report a failure late. A preloaded library or strace
//! simulates them.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::os::unix::fs::MetadataExt;

use hpa::{Member, MemberKind};

use crate::support::archives::{chain, file, pack};
use crate::support::data;
use crate::support::needs;
use crate::support::scene::{Run, Scene};

/// Loses the contents of a written file when it is closed, as NFS does past a quota.
const FAILING_CLOSE: &str = "
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>
int close(int fd) {
    struct stat found;
    int is_written = fstat(fd, &found) == 0 && S_ISREG(found.st_mode)
        && (fcntl(fd, F_GETFL) & O_ACCMODE) != O_RDONLY;
    if (!is_written) return syscall(SYS_close, fd);
    syscall(SYS_ftruncate, fd, 0);
    syscall(SYS_close, fd);
    errno = EDQUOT;
    return -1;
}";

/// Builds the library that [`faulty`] preloads.
fn build_fault(scene: &Scene, source: &str) {
    scene.write("fault.c", source);
    scene.shell("cc -shared -fPIC fault.c -o fault.so").ok();
}

/// Makes each of `calls` fail with `errno`.
fn refuse(scene: &Scene, calls: &[&str], errno: &str) {
    let mut source = String::from("#include <errno.h>\n");
    for call in calls {
        source += &format!("long {call}() {{ errno = {errno}; return -1; }}\n");
    }
    build_fault(scene, &source);
}

fn faulty(scene: &Scene, arguments: &str) -> Run {
    scene.shell(&format!("LD_PRELOAD=$PWD/fault.so hpa {arguments}"))
}

/// Runs the command while the kernel seems to refuse `calls`, which need not go through libc.
fn traced(scene: &Scene, calls: &str, errno: &str, arguments: &str) -> Run {
    scene.shell(&format!(
        "umask 022; strace -f -qq -o /dev/null -e trace={calls} -e inject={calls}:error={errno} hpa {arguments}"
    ))
}

#[test]
fn a_write_that_fails_only_at_close_fails_every_command() {
    let scene = Scene::with(&[("small", b"words"), ("large", &data::noise(3 << 20, 1))]);
    scene
        .shell("hpa create a.hpa small large; hpa export a.hpa a.tar; mkdir out")
        .ok();
    build_fault(&scene, FAILING_CLOSE);

    for arguments in [
        "extract a.hpa -C out small",
        "extract a.hpa -C out large",
        "create out/b.hpa small",
        "import a.tar out/b.hpa",
        "export a.hpa out/b.zip",
        "list --stats --html out/b.html a.hpa",
        "extract --stdout a.hpa >printed",
        "create - small >printed",
        "export a.hpa - >printed",
        "repack a.hpa out/b.hpa",
        "man >printed",
        "train out/b.trees small",
        "list a.hpa >printed",
        "list --json a.hpa >printed",
        "list --sha256 a.hpa >printed",
    ] {
        faulty(&scene, arguments).ends(2, "quota exceeded");
        assert_eq!(scene.names("out"), "", "{arguments}");
    }
}

#[test]
fn a_snapshot_that_fails_only_at_close_is_an_error() {
    let scene = Scene::with(&[("f", b"words"), ("g", b"more")]);
    let keeping_contents = FAILING_CLOSE.replace("syscall(SYS_ftruncate, fd, 0);", "");
    build_fault(&scene, &keeping_contents);

    for arguments in ["add a.hpa g", "remove a.hpa f"] {
        scene.hpa("create --force a.hpa f").ok();
        faulty(&scene, arguments).ends(2, "quota exceeded");
        assert_eq!(scene.hpa("list a.hpa").out, "f\n");
    }
}

#[test]
fn a_file_system_without_fsync_takes_an_archive() {
    for errno in ["EINVAL", "ENOSYS", "EOPNOTSUPP"] {
        let scene = Scene::with(&[("f", b"words")]);
        refuse(&scene, &["fsync"], errno);
        faulty(&scene, "create a.hpa f").ok();
        assert_eq!(scene.hpa("extract --stdout a.hpa").ok().out, "words");
    }
}

#[test]
fn a_replacement_gets_the_old_mode_where_chmod_is_refused() {
    let scene = Scene::with(&[("f", b"old"), ("g", b"new")]);
    refuse(&scene, &["fchmod"], "EPERM");

    for mode in [0o644, 0o640, 0o600] {
        scene
            .shell(&format!(
                "umask 022; hpa create -f a.hpa f; chmod {mode:o} a.hpa
                LD_PRELOAD=$PWD/fault.so hpa create -f a.hpa g"
            ))
            .ok();
        assert_eq!(scene.hpa("list a.hpa").out, "g\n");
        assert_eq!(scene.path("a.hpa").metadata().unwrap().mode() & 0o777, mode);
    }
}

#[test]
#[ignore = "needs strace"]
fn refused_hard_links_become_copies_with_one_warning() {
    let mut original = file("a");
    original.mode = 0o750;
    original.mtime.seconds = 1000;
    let link = |path: &str, to: &str| Member::new(path, MemberKind::HardLink(to.into()));
    let members: [(Member, &[u8]); 5] = [
        (original, b"words"),
        (link("b", "a"), b""),
        (link("d/c", "a"), b""),
        (Member::new("s", MemberKind::Symlink("a".into())), b""),
        (link("t", "s"), b""),
    ];
    let scene = Scene::with(&[("a.hpa", &pack(chain("store"), &members))]);

    for errno in ["EPERM", "EOPNOTSUPP", "EMLINK"] {
        let run = traced(
            &scene,
            "linkat",
            errno,
            &format!("extract -q a.hpa -C {errno}"),
        )
        .ends(1, "so it is a copy; likewise for 2 more members");
        assert_eq!(run.err.lines().count(), 1);

        let copy = scene.path(errno).join("d/c");
        let found = copy.metadata().unwrap();
        assert_eq!(
            (found.nlink(), found.mode() & 0o777, found.mtime()),
            (1, 0o750, 1000)
        );
        assert_eq!(scene.read(copy), b"words");
        assert_eq!(
            scene.path(errno).join("t").read_link().unwrap().as_os_str(),
            "a"
        );
    }

    traced(
        &scene,
        "linkat",
        "EPERM",
        "extract --max-size 12 a.hpa -C limited",
    )
    .ends(2, "--max-size");
    assert_eq!(scene.names("limited"), "a b d s t");
}

#[test]
#[ignore = "needs strace"]
fn a_rename_that_cannot_refuse_still_replaces_nothing() {
    let archive = pack(chain("store"), &[(file("a"), b"new"), (file("b"), b"new")]);
    let scene = Scene::with(&[("a.hpa", &archive), ("out/a", b"mine")]);

    traced(&scene, "renameat2", "EINVAL", "extract a.hpa -C out").ends(2, "a: already exists");
    assert_eq!(scene.read("out/a"), b"mine");
    assert_eq!(scene.read("out/b"), b"new");
}

#[test]
#[ignore = "needs strace"]
fn a_mode_that_is_right_already_needs_no_chmod() {
    let mut private = file("private");
    private.mode = 0o600;
    let archive = pack(chain("store"), &[(private, b""), (file("public"), b"")]);
    let scene = Scene::with(&[("a.hpa", &archive)]);

    let run = traced(&scene, "fchmod", "EPERM", "extract -q a.hpa")
        .ends(1, "public: could not set its mode");
    assert_eq!(run.err.lines().count(), 1);
}

#[test]
#[ignore = "needs namespaces"]
fn in_a_namespace_a_mount_point_is_named_and_left_whole() {
    needs::namespaces();
    let scene = Scene::with(&[("f", b"old"), ("g", b"new"), ("a.hpa", b""), ("out/f", b"")]);
    scene.hpa("create real.hpa f").ok();

    for (mounted, arguments) in [
        ("real.hpa a.hpa", "create -f a.hpa g"),
        ("g out/f", "extract -f real.hpa -C out"),
    ] {
        scene
            .shell(&format!(
                "unshare -rm sh -c 'mount --bind {mounted}; hpa {arguments}'"
            ))
            .ends(2, "is a mount point");
    }
    assert_eq!(scene.hpa("list real.hpa").out, "f\n");
    assert_eq!(scene.names(""), "a.hpa f g out out/f real.hpa");
}
