//! Calls that a signal interrupts, and memory that the system refuses.
#![cfg(target_os = "linux")]

use crate::support::data;
use crate::support::scene::Scene;
use crate::support::trees::{assert_same, everything};

/// Those that reach a file system, and so may be interrupted on NFS, SMB and FUSE.
const CALLS: [&str; 9] = [
    "read,pread64,copy_file_range",
    "write,pwrite64,fsync,ftruncate",
    "openat,flock,lseek",
    "statx,newfstatat,statfs,fstatfs,faccessat,faccessat2",
    "readlink,readlinkat,getdents64",
    "listxattr,llistxattr,flistxattr,getxattr,lgetxattr,fgetxattr",
    "setxattr,lsetxattr,fsetxattr,removexattr,lremovexattr,fremovexattr",
    "mkdir,mkdirat,mknodat,symlinkat,linkat,renameat,renameat2,unlinkat",
    "fchmod,fchmodat,fchown,fchownat,utimensat",
];

/// Interrupts a call on a path in the current directory, and then lets the next few of its kind pass.
/// strace would interrupt the loader too, which gives up.
#[test]
#[ignore = "needs strace"]
fn an_interrupted_call_is_made_again() {
    for calls in CALLS {
        let scene = Scene::new();
        everything(&scene);
        scene.write("large", data::noise(3 << 20, 1));
        let script = format!(
            r#"traced() {{ strace -f -qq -o /dev/null -e trace={calls} -e inject={calls}:error=EINTR:when=$1 hpa "${{@:2}}"; }}
            "#
        );
        scene.shell(&script).ok();
        assert_same(&scene, "out");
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
