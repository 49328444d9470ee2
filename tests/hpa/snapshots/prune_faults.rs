//! Whatever befalls a prune, every snapshot that it was to keep restores.

use super::nights::{CLEAR, Nights, SEALED};

const KEPT: [u64; 2] = [4, 5];

/// Five nights, with a copy of the archive in `saved`.
fn five_nights(flags: &str, protection: (&str, &str)) -> Nights {
    let mut nights = Nights::begin(flags, protection);
    nights.scene.shell("rm d/old0[0-4]").ok();
    nights.go_on(4, 9000);
    nights.scene.shell("mkdir saved; cp a.hpa* saved").ok();
    nights
}

/// The archive has all its snapshots or just the kept ones, and the next night and prune work.
#[track_caller]
fn assert_goes_on(nights: &Nights, case: &str) {
    let numbers = nights.numbers();
    assert!(
        numbers == KEPT || numbers == [1, 2, 3, 4, 5],
        "{case}: {numbers:?}"
    );
    nights.assert_restores(KEPT);
    let archive = &nights.archive;
    let run = nights.scene.shell(&format!(
        "hpa add {archive} d; hpa prune --keep-last 3 {archive}; hpa verify {archive}"
    ));
    assert!(
        run.code == Some(0) && !run.err.contains("unused volume"),
        "{case}: {}",
        run.err
    );
    assert_eq!(nights.numbers(), [4, 5, 6], "{case}");
    assert!(!nights.scene.names("").contains(".new"), "{case}");
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs strace"]
fn a_kill_or_a_full_disk_at_any_call_loses_nothing() {
    for (flags, protection) in [("", SEALED), ("--volume-size 16K --parity 5", CLEAR)] {
        let nights = five_nights(flags, protection);
        let mut faults = 0;
        for call in [
            "write",
            "pwrite64",
            "fsync",
            "fdatasync",
            "linkat",
            "renameat",
            "renameat2",
            "unlinkat",
        ] {
            for fault in ["signal=KILL", "error=ENOSPC"] {
                for count in 1.. {
                    let script = format!(
                        "rm -f a.hpa* .hpa*; cp saved/* .
                        strace -f -qq -o calls -e trace={call} -e inject={call}:{fault}:when={count} hpa prune -q -T1 --keep-last 2 {} || true
                        grep -q -e INJECTED -e SIGKILL calls",
                        nights.archive
                    );
                    if nights.scene.shell(&script).code != Some(0) {
                        break;
                    }
                    faults += 1;
                    assert_goes_on(&nights, &format!("{fault} at {call} {count}"));
                }
            }
        }
        assert!(faults >= 8, "{faults}");
    }
}

#[test]
fn a_file_size_limit_leaves_the_archive_as_it_was() {
    let nights = five_nights("", CLEAR);
    let before = nights.scene.names("");
    nights
        .scene
        .shell("trap '' XFSZ; ulimit -f 40; hpa prune --keep-last 2 a.hpa")
        .ends(2, "no snapshot was dropped");
    nights.scene.shell("cmp a.hpa saved/a.hpa").ok();
    assert_eq!(nights.scene.names(""), before);
}

/// The volumes of a prune come one by one, and then the old ones go one by one.
#[test]
fn a_prune_of_volumes_may_stop_between_any_two_of_its_steps() {
    let nights = five_nights("--volume-size 4K", SEALED);
    let before = nights.sizes();
    nights.hpa("prune --keep-last 2").ok();
    let after = nights.sizes();
    nights.scene.shell("mkdir pruned; cp a.hpa* pruned").ok();

    let written = after.keys().filter(|name| !before.contains_key(*name));
    let deleted = before.keys().filter(|name| !after.contains_key(*name));
    let steps = written
        .map(|name| format!("cp pruned/{name} ."))
        .chain(deleted.map(|name| format!("rm {name}")));
    let steps = Vec::from_iter(steps);
    assert!(steps.len() > 10);
    for done in 1..=steps.len() {
        nights
            .scene
            .shell(&format!(
                "rm a.hpa*; cp saved/* .; {}",
                steps[..done].join("; ")
            ))
            .ok();
        assert_goes_on(&nights, &steps[done - 1]);
    }
}

#[test]
fn an_add_at_the_same_time_is_kept_or_says_that_it_is_not() {
    for flags in ["", "--volume-size 16K"] {
        let mut nights = five_nights(flags, CLEAR);
        for round in 0..8 {
            nights.scene.write(format!("round{round}"), "new");
            let both = format!(
                "hpa prune --keep-last 2 a.hpa & hpa add a.hpa round{round} && touch added{round}; wait"
            );
            nights.scene.shell(&format!("set +e; {both}"));
            let was_added = nights.scene.path(format!("added{round}")).exists();
            let listing = nights.hpa("list").out;
            assert!(!was_added || listing.contains(&format!("round{round}")));
            // In a file they take turns, so neither loses.
            assert!(was_added || !flags.is_empty());
            assert!(matches!(nights.hpa("verify").code, Some(0 | 1)));
            nights
                .held
                .insert(*nights.numbers().last().unwrap(), Default::default());
            nights.go_on(1, 9000);
        }
    }
}

#[test]
fn a_reader_that_began_before_a_prune_gives_right_contents_or_an_error() {
    for flags in ["", "--volume-size 4K"] {
        let nights = five_nights(flags, CLEAR);
        let open = |number| {
            hpa::Archive::open_with_options(
                nights.scene.path("a.hpa"),
                hpa::ReadOptions::new().snapshot(number),
            )
            .unwrap()
        };
        let (dropped, kept) = (open(2), open(5));
        nights.hpa("prune --keep-last 2").ok();
        for (number, archive) in [(2, dropped), (5, kept)] {
            for (name, contents) in &nights.held[&number] {
                match archive.read(format!("d/{name}")) {
                    Ok(read) => assert!(read == *contents),
                    Err(error) => assert!(
                        !flags.is_empty() && error.kind() == hpa::ErrorKind::Changed,
                        "{error}"
                    ),
                }
            }
        }
        nights.assert_restores(KEPT);
    }
}

#[cfg(feature = "s3")]
mod in_a_bucket {
    use std::process::Stdio;
    use std::sync::{Arc, Mutex, mpsc};

    use super::*;
    use crate::storage::bucket::reach;
    use crate::support::keys::scene_with_key;
    use crate::support::proxy::{Fate, Proxy, Request};
    use crate::support::scene::HPA;
    use crate::support::servers::{MINIO, fresh_name};

    fn five_nights() -> Nights {
        let mut scene = scene_with_key();
        reach(&mut scene, MINIO.port);
        let url = format!("s3://backups/{}/a.hpa", fresh_name());
        let mut nights = Nights::begin_in(scene, &url, "--volume-size 32K", SEALED);
        nights.scene.shell("rm d/old0[0-4]").ok();
        nights.go_on(4, 9000);
        nights
    }

    /// Starts `command`, and stalls it at its change to the bucket with this number. Then `meanwhile`
    /// runs, and says whether the command is to go on or be killed. Returns its exit status, unless it
    /// made fewer changes.
    fn stalled(
        nights: &mut Nights,
        command: &str,
        number: usize,
        meanwhile: impl FnOnce(&mut Nights) -> bool,
    ) -> Option<Option<i32>> {
        let (arrived, has_arrived) = mpsc::channel();
        let (release, is_released) = mpsc::channel();
        let state = Arc::new(Mutex::new((0, is_released)));
        let proxy = Proxy::before(MINIO.port, move |request: &Request| {
            if !matches!(&request.method[..], "GET" | "HEAD") {
                let (count, is_released) = &mut *state.lock().unwrap();
                *count += 1;
                if *count == number + 1 {
                    arrived.send(()).unwrap();
                    let _ = is_released.recv();
                }
            }
            Fate::Pass
        });
        reach(&mut nights.scene, proxy.port);
        let line = command.replace("ARCHIVE", &nights.archive);
        let mut child = nights
            .scene
            .command(HPA, &line)
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        reach(&mut nights.scene, MINIO.port);
        while has_arrived
            .recv_timeout(std::time::Duration::from_millis(20))
            .is_err()
        {
            if child.try_wait().unwrap().is_some() {
                return None;
            }
        }
        if !meanwhile(nights) {
            child.kill().unwrap();
        }
        release.send(()).unwrap();
        Some(child.wait().unwrap().code())
    }

    #[test]
    #[ignore = "needs MinIO"]
    fn a_prune_may_be_killed_at_any_request() {
        for number in 0.. {
            let mut nights = five_nights();
            if stalled(&mut nights, "prune --keep-last 2 ARCHIVE", number, |_| {
                false
            })
            .is_none()
            {
                return assert!(number >= 3);
            }
            // The request that was under way may still arrive.
            std::thread::sleep(std::time::Duration::from_millis(300));
            assert_goes_on(&nights, &format!("request {number}"));
        }
    }

    #[test]
    #[ignore = "needs MinIO"]
    fn a_night_that_comes_during_a_prune_is_never_lost() {
        for number in 0.. {
            let mut nights = five_nights();
            let add = |nights: &mut Nights| {
                nights.go_on(1, 9000);
                true
            };
            let Some(code) = stalled(&mut nights, "prune --keep-last 2 ARCHIVE", number, add)
            else {
                return assert!(number >= 3);
            };
            assert_eq!(nights.numbers().len(), if code == Some(0) { 3 } else { 6 });
            nights.assert_restores([4, 5, 6]);
        }
    }

    /// The second prune frees the number that the writer is about to take.
    #[test]
    #[ignore = "needs MinIO"]
    fn a_writer_that_stalls_through_two_prunes_says_that_it_lost() {
        for command in ["add ARCHIVE key.pub", "prune --keep-last 1 ARCHIVE"] {
            let mut nights = five_nights();
            let prune_twice = |nights: &mut Nights| {
                for _ in 0..2 {
                    nights.hpa("prune --keep-last 2").ok();
                    nights.go_on(2, 9000);
                }
                true
            };
            assert_eq!(stalled(&mut nights, command, 0, prune_twice), Some(Some(2)));
            assert_eq!(nights.numbers(), [6, 7, 8, 9]);
            nights.assert_restores([6, 9]);
            nights.hpa("verify").ok();
        }
    }
}

#[test]
fn a_prune_that_drops_nothing_deletes_what_a_killed_one_has_left() {
    let nights = five_nights("", CLEAR);
    let script = "echo cut > .hpa-$(printf a.hpa | sha256sum | cut -c1-16).new";
    nights.scene.shell(script).ok();
    nights.hpa("prune --dry-run --keep-last 9").ok();
    assert!(nights.scene.names("").contains(".new"));
    nights.hpa("prune --keep-last 9").ok();
    assert!(!nights.scene.names("").contains(".new"));
}
