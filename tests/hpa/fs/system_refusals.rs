//! Calls that a signal interrupts, and memory that the system refuses.
#![cfg(target_os = "linux")]

use crate::support::data;
use crate::support::scene::Scene;
use crate::support::trees::{assert_same, everything};

/// Those that reach a file system, and so may be interrupted on NFS, SMB and FUSE. One in so many is.
/// The C library makes some of them many times in one function, which has to succeed as a whole.
const CALLS: [(&str, u32); 9] = [
    ("pread64 copy_file_range write pwrite64 fsync ftruncate", 2),
    ("flock statfs fstatfs access faccessat faccessat2", 2),
    ("statx getdents64 mkdirat mknodat symlinkat linkat", 2),
    ("renameat renameat2 unlinkat utimensat", 2),
    ("fchmod fchmodat fchown fchownat", 2),
    ("listxattr llistxattr flistxattr getxattr lgetxattr", 3),
    ("fgetxattr fsetxattr lsetxattr fremovexattr", 3),
    ("openat read lseek fstat newfstatat close", 7),
    ("readlink readlinkat mkdir", 11),
];

#[test]
#[ignore = "needs strace"]
fn an_interrupted_call_is_made_again() {
    let scene = Scene::new();
    everything(&scene);
    scene.write("tree/large", data::noise(3 << 20, 1));
    // The loader gives up, so its calls are counted and let pass.
    scene.shell("strace -o loading hpa --version").ok();
    let loading = String::from_utf8(scene.read("loading")).unwrap();

    for (calls, period) in CALLS {
        let injections = calls.split(' ').map(|call| {
            let first = loading.matches(&format!("\n{call}(")).count() + 1;
            format!(" -e inject=?{call}:error=EINTR:when={first}+{period}")
        });
        let script = format!(
            "hpa() {{ strace -f -qq -A -o calls {} hpa \"$@\"; }}
            hpa add -q --gitignore --parity 5 a.hpa tree
            hpa add -q --sync a.hpa tree
            hpa repack -q a.hpa c.hpa
            hpa verify -q c.hpa
            hpa export -q a.hpa a.tar
            hpa import -q a.tar b.hpa
            hpa diff -q b.hpa
            hpa extract -q b.hpa -C deep/out
            hpa extract -qf - -C deep/out <a.hpa
            grep -q INJECTED calls",
            injections.collect::<String>()
        );
        let run = scene.shell(&script);
        assert_eq!((run.code, &*run.err), (Some(0), ""), "{calls}");
        assert_same(&scene, "deep/out");
        scene.shell("chmod -R u+w deep; rm -r deep calls ?.*").ok();
    }
}

#[test]
fn a_limit_on_memory_gives_an_archive_or_a_refusal_and_leaves_nothing_else() {
    let scene = Scene::with(&[("text", &data::prose(5 << 20, 1)), ("small", b"words")]);
    let mut refusals = 0;
    for limit in ["-v 60000", "-v 90000", "-v 130000", "-d 20000", "-d 60000"] {
        let run = scene.shell(&format!(
            "ulimit -c 0; ulimit {limit}; hpa create --json -fT2 a.hpa text"
        ));
        match run.code {
            Some(0) => drop(scene.shell("hpa verify a.hpa; rm a.hpa").ok()),
            _ => {
                assert_eq!(
                    run.ends(2, "").json()["errors"][0]["kind"],
                    "limit",
                    "{limit}"
                );
                refusals += 1;
            }
        }
        assert_eq!(scene.names(""), "small text", "{limit}");
    }
    assert!(refusals > 0);
    scene.shell("ulimit -v 196608; hpa create a.hpa small").ok();
}
