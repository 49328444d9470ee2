//! Files that are not what `stat` or their names make them seem, and the library's `pack`.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use hpa::{ErrorKind, Monitor, PackOptions, WriteOptions};

use crate::support::scene::{HPA, Run, Scene};

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs /proc and /sys")]
fn a_file_that_states_a_wrong_size_is_stored_whole() {
    let scene = Scene::new();
    // The first two say that they are empty, and the last that it is a page long.
    for path in [
        "/proc/version",
        "/proc/sys/kernel/pid_max",
        "/sys/devices/system/cpu/possible",
    ] {
        let contents = std::fs::read(path).expect(path);
        for options in ["", "--reproducible"] {
            scene.hpa(&format!("create -f {options} a.hpa {path}")).ok();
            assert_eq!(scene.hpa("extract -O a.hpa").bytes, contents, "{path}");
            scene.hpa("diff --ignore time,owner -C / a.hpa").ok();
        }
    }
}

#[test]
fn a_stream_that_the_shell_names_is_stored_for_its_contents() {
    let scene = Scene::with(&[("f", b"file\n")]);
    for (script, contents) in [
        ("hpa create -f a.hpa <(echo one) <(echo two)", "one\ntwo\n"),
        ("echo piped | hpa create -f a.hpa /dev/stdin", "piped\n"),
        ("hpa create -f a.hpa /dev/fd/7 7<f", "file\n"),
        // A FIFO with a name of its own is a member like any other, and is not opened.
        ("mkfifo fifo; hpa create -f a.hpa fifo f", "file\n"),
    ] {
        scene.shell(script).ok();
        assert_eq!(scene.hpa("extract -O a.hpa").ok().out, contents, "{script}");
    }
}

#[test]
fn a_link_named_with_a_slash_is_followed_even_below_another_path() {
    let scene = Scene::with(&[("real/f", b"words"), ("d/g", b"")]);
    let run = scene.shell("ln -s ../real d/link; hpa create a.hpa d d/link/");
    run.ends(1, "two files are stored under this name");
    assert!(scene.hpa("list a.hpa").out.contains("d/link/f\n"));
}

#[test]
fn sha256sum_can_check_a_member_named_dash() {
    let scene = Scene::with(&[("d/-", b"words")]);
    scene.hpa("create a.hpa -C d .").ok();
    assert!(scene.hpa("list --sha256 a.hpa").out.ends_with("  ./-\n"));
}

/// Holds a lease as a file server does, and writes out its cached bytes when asked to give it up.
const LEASE_HOLDER: &str = r#"
import fcntl, os, signal, subprocess, sys
held = os.open("f", os.O_RDWR | os.O_APPEND)
def release(*_):
    os.write(held, b" and more")
    fcntl.fcntl(held, fcntl.F_SETLEASE, fcntl.F_UNLCK)
signal.signal(signal.SIGIO, release)
fcntl.fcntl(held, fcntl.F_SETLEASE, fcntl.F_WRLCK)
sys.exit(subprocess.run(sys.argv[1:]).returncode)
"#;

#[test]
#[ignore = "needs python3"]
fn a_file_that_another_process_has_leased_is_waited_for() {
    let scene = Scene::new();
    for len in [5, 3 << 20] {
        scene.write("f", vec![b'x'; len]);
        let mut python = scene.command("python3", "-c");
        python.args([LEASE_HOLDER, HPA, "create", "-fl1", "a.hpa", "f"]);
        Run::of(&mut python, b"").ok();
        assert_eq!(scene.hpa("extract -O a.hpa").bytes.len(), len + 9);
    }
}

#[test]
#[ignore = "needs strace and xattrs"]
fn an_xattr_that_cannot_be_read_costs_only_that_one() {
    let scene = Scene::with(&[("f", b"words")]);
    for name in ["user.a", "user.b"] {
        xattr::set(scene.path("f"), name, b"value").expect("this test needs xattrs");
    }

    let strace = "strace -f -qq -o calls -e inject=fgetxattr:error=EIO:when=1";
    let run = scene.shell(&format!("{strace} hpa create a.hpa f"));
    run.ends(1, "f: could not read its xattr user.");
    let listing = scene.hpa("list --json a.hpa").json();
    assert_eq!(listing["members"][0]["xattrs"].as_array().unwrap().len(), 1);
}

#[test]
fn pack_writes_what_the_command_writes() {
    let scene = Scene::with(&[("d/a.txt", b"phases"), ("d/b.log", b"trials")]);
    scene.hpa("create -l3 --exclude *.log a.hpa d").ok();

    let options = PackOptions::new()
        .directory(scene.path(""))
        .exclude("*.log")
        .write_options(WriteOptions::new().level(3));
    let outcome = hpa::pack(scene.path("b.hpa"), ["d"], options.clone()).unwrap();
    assert_eq!(scene.read("b.hpa"), scene.read("a.hpa"));
    assert_eq!((outcome.members(), outcome.content_bytes()), (2, 6));

    let refusal = hpa::pack(scene.path("b.hpa"), ["d"], options).unwrap_err();
    assert_eq!(
        refusal.kind(),
        ErrorKind::Io(std::io::ErrorKind::AlreadyExists)
    );
}

#[test]
fn pack_reports_what_it_skipped_with_or_without_a_monitor() {
    #[derive(Default)]
    struct WarningCount(AtomicU64);

    impl Monitor for WarningCount {
        fn warn(&self, _: hpa::Error) {
            self.0.fetch_add(1, Relaxed);
        }
    }

    let scene = Scene::with(&[("-", b"not standard input"), ("list", b"gone\n")]);
    let options = PackOptions::new()
        .directory(scene.path(""))
        .files_from(scene.path("list"))
        .force(true);
    let count = Arc::new(WarningCount::default());
    let watched = WriteOptions::new().monitor(count.clone());

    for options in [options.clone(), options.write_options(watched)] {
        let outcome = hpa::pack(scene.path("a.hpa"), ["-"], options).unwrap();
        assert_eq!(outcome.content_bytes(), 18);
        assert!(outcome.strict().unwrap_err().to_string().contains("gone"));
    }
    assert_eq!(count.0.load(Relaxed), 1);
}

#[test]
fn a_monitor_that_wants_the_total_gets_it_however_soon_packing_ends() {
    #[derive(Default)]
    struct Total(AtomicU64);

    impl Monitor for Total {
        fn wants_total(&self) -> bool {
            true
        }

        fn expect(&self, bytes: u64) {
            self.0.fetch_add(bytes, Relaxed);
        }
    }

    let scene = Scene::with(&[("d/a", b"phases"), ("d/b", b"and trials")]);
    let total = Arc::new(Total::default());
    let options = PackOptions::new()
        .directory(scene.path(""))
        .force(true)
        .write_options(WriteOptions::new().monitor(total.clone()));

    // Counting and packing race, so one round shows little.
    // The archive lies in the tree, and is no part of the total.
    for _ in 0..20 {
        let outcome = hpa::pack(scene.path("d/a.hpa"), ["d"], options.clone()).unwrap();
        assert_eq!(outcome.content_bytes(), 16);
        assert_eq!(total.0.swap(0, Relaxed), 16);
    }
}
