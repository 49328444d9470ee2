//! Writers that meet, are killed or lose answers all leave a whole archive in the bucket.

use std::process::Stdio;
use std::sync::{Mutex, mpsc};

use super::bucket::{reach, scene_with_bucket};
use crate::support::data::{Dice, noise};
use crate::support::proxy::{Fate, Proxy, Request};
use crate::support::scene::{HPA, Run, Scene};
use crate::support::servers::{MINIO, bucket_settings};
use crate::support::volumes::snapshot_count;

/// An archive of `a.txt`, and three files that each fill several volumes.
fn begun() -> (Scene, String) {
    let (scene, _, url) = scene_with_bucket();
    for (seed, name) in (0..).zip(["x", "y", "z"]) {
        scene.write(name, noise(5000 + 2000 * seed as usize, seed));
    }
    scene
        .hpa(&format!("create --volume-size 2K {url} a.txt"))
        .ok();
    (scene, url)
}

/// The members of an archive that must be whole, though unfinished volumes may follow it.
#[track_caller]
fn members(scene: &Scene, url: &str) -> String {
    let run = scene.shell(&format!(
        "hpa verify {url} || test $? = 1; hpa list {url} || test $? = 1"
    ));
    Vec::from_iter(run.ok().out.split_whitespace()).join(" ")
}

const WRITERS: [(&str, &str); 2] = [("add", "a.txt x"), ("create -f --volume-size 2K", "x")];

#[test]
#[ignore = "needs MinIO"]
fn a_fault_at_any_one_request_is_overcome() {
    for fate in [
        Fate::Drop,
        Fate::LoseAnswer,
        Fate::Repeat,
        Fate::Cut,
        Fate::Refuse(500),
        Fate::Refuse(409),
    ] {
        for (command, result) in WRITERS {
            for number in 0.. {
                let (mut scene, url) = begun();
                let is_hit = move |request: &Request| {
                    request.number == number
                        && (fate != Fate::Refuse(409) || request.method == "PUT")
                };
                let proxy =
                    Proxy::before(
                        MINIO.port,
                        move |request| if is_hit(request) { fate } else { Fate::Pass },
                    );
                reach(&mut scene, proxy.port);
                scene.hpa(&format!("{command} {url} x")).ok();
                reach(&mut scene, MINIO.port);
                assert_eq!(members(&scene, &url), result, "{fate:?} at {number}");
                assert_eq!(snapshot_count(&scene, &url), result.split(' ').count());
                if proxy.requests().len() <= number {
                    break;
                }
            }
        }
    }
}

#[test]
#[ignore = "needs MinIO"]
fn a_kill_before_or_after_any_request_leaves_the_old_archive_or_the_new() {
    for (command, result) in WRITERS {
        let mut results = Vec::new();
        for (number, fate) in
            (0..).flat_map(|number| [(number, Fate::Drop), (number, Fate::LoseAnswer)])
        {
            let (mut scene, url) = begun();
            let proxy = Proxy::before(MINIO.port, move |request| {
                match request.number.cmp(&number) {
                    std::cmp::Ordering::Less => Fate::Pass,
                    std::cmp::Ordering::Equal => fate,
                    std::cmp::Ordering::Greater => Fate::Drop,
                }
            });
            // To the server, a writer that no further request comes from is dead.
            reach(&mut scene, proxy.port);
            scene.set("HPA_RETRIES", 0);
            let run = scene.hpa(&format!("{command} {url} x"));
            reach(&mut scene, MINIO.port);

            let found = members(&scene, &url);
            assert!(
                found == result || (found == "a.txt" && run.code == Some(2)),
                "{number} {fate:?}: {found}"
            );
            scene.hpa(&format!("add {url} y")).ok();
            assert_eq!(
                scene
                    .hpa(&format!("list {url}"))
                    .ok()
                    .out
                    .replace('\n', " "),
                format!("{found} y ")
            );
            results.push(found);
            assert!(number < 40, "it never ends: {}", run.err);
            if run.code == Some(0) {
                break;
            }
        }
        results.dedup();
        assert_eq!(results, ["a.txt", result]);
    }
}

enum Event {
    /// A writer waits to be let through.
    Asks(usize, mpsc::Sender<Fate>),
    Ended(usize, Run),
}

/// Runs `commands` at once. When each waits to list, put or delete, the dice choose which goes on.
fn interleave(scene: &Scene, commands: &[String], dice: &mut Dice) -> Vec<Run> {
    let (events, received) = mpsc::channel();
    std::thread::scope(|scope| {
        for (writer, command) in commands.iter().enumerate() {
            let asks = Mutex::new(events.clone());
            let proxy = Proxy::before(MINIO.port, move |request| {
                if !request.ranges.is_empty() {
                    return Fate::Pass;
                }
                let (answer, answered) = mpsc::channel();
                asks.lock()
                    .unwrap()
                    .send(Event::Asks(writer, answer))
                    .unwrap();
                answered.recv().unwrap()
            });
            let events = events.clone();
            scope.spawn(move || {
                let mut command = scene.command(HPA, command);
                command
                    .envs(bucket_settings(proxy.port))
                    .env("HPA_TIMEOUT", "600")
                    .stdin(Stdio::null());
                events
                    .send(Event::Ended(writer, Run::of(&mut command, b"")))
                    .unwrap();
            });
        }

        let (mut waiting, mut ended) = (Vec::new(), Vec::new());
        let mut favourite = 0;
        while ended.len() < commands.len() {
            match received.recv().unwrap() {
                Event::Asks(writer, answer) => waiting.push((writer, answer)),
                Event::Ended(writer, run) => ended.push((writer, run)),
            }
            if waiting.len() + ended.len() == commands.len() && !waiting.is_empty() {
                waiting.sort_by_key(|(writer, _)| *writer);
                // Staying with one writer for a while lets another stall through all of its work.
                if dice.below(4) == 0 {
                    favourite = dice.below(6);
                }
                let (_, answer) = waiting.remove(favourite % waiting.len());
                let fates = [Fate::LoseAnswer, Fate::Repeat];
                answer
                    .send(*fates.get(dice.below(20)).unwrap_or(&Fate::Pass))
                    .unwrap();
            }
        }
        ended.sort_by_key(|(writer, _)| *writer);
        ended.into_iter().map(|(_, run)| run).collect()
    })
}

#[test]
#[ignore = "needs MinIO"]
fn of_writers_at_once_just_those_that_succeed_have_their_snapshots_in_it() {
    let seeds = std::env::var("HPA_SEEDS").map_or(30, |text| text.parse().unwrap());
    let mut losers = 0;
    for seed in 0..seeds {
        let (scene, mut url) = begun();
        let is_first_night = seed % 3 == 0;
        if is_first_night {
            url += ".new";
        }
        let commands = ["x", "y", "z"].map(|file| format!("add --volume-size 2K {url} {file}"));
        let runs = interleave(&scene, &commands, &mut Dice(seed));
        let found = members(&scene, &url);
        for (file, run) in ["x", "y", "z"].into_iter().zip(&runs) {
            assert_eq!(
                found.split(' ').any(|member| member == file),
                run.code == Some(0),
                "seed {seed}: {found}: {}",
                run.err
            );
            let has_lost = run.err.contains("another command has written");
            assert!(
                run.code == Some(0) || (run.code == Some(2) && has_lost),
                "seed {seed}: {}",
                run.err
            );
            losers += usize::from(has_lost);
        }
        assert_eq!(found.contains("a.txt"), !is_first_night);
    }
    assert!(losers > 0);
}

#[test]
#[ignore = "needs MinIO"]
fn writers_beside_one_that_replaces_the_archive_leave_it_whole() {
    let seeds = std::env::var("HPA_SEEDS").map_or(30, |text| text.parse().unwrap());
    for seed in 0..seeds {
        let (scene, url) = begun();
        let commands = [
            format!("add {url} x"),
            format!("create -f --volume-size 2K {url} y"),
            format!("add {url} z"),
        ];
        let runs = interleave(&scene, &commands, &mut Dice(seed));
        let found = members(&scene, &url);
        let has = |file| found.split(' ').any(|member| member == file);
        assert_eq!(
            (has("y"), has("a.txt")),
            (runs[1].code == Some(0), runs[1].code != Some(0)),
            "seed {seed}: {found}"
        );
        for (file, run) in [("x", &runs[0]), ("z", &runs[2])] {
            // Its snapshot may have been in the archive that was then replaced.
            assert!(
                has(file) == (run.code == Some(0)) || (has("y") && !has(file)),
                "seed {seed}: {found}: {}",
                run.err
            );
        }
    }
}

#[test]
#[ignore = "needs MinIO"]
fn a_stalled_writer_that_takes_a_freed_number_says_that_it_has_lost() {
    let (mut scene, url) = begun();
    let (stalled, is_stalled) = mpsc::channel();
    let (go_on, may_go_on) = mpsc::channel::<()>();
    let gate = Mutex::new((stalled, may_go_on));
    let proxy = Proxy::before(MINIO.port, move |request| {
        if request.method == "PUT" {
            let gate = gate.lock().unwrap();
            let _ = gate.0.send(()).map(|()| gate.1.recv());
        }
        Fate::Pass
    });
    scene.set("HPA_TIMEOUT", 600);
    let mut late = scene.command(HPA, &format!("add {url} key"));
    late.envs(bucket_settings(proxy.port));
    std::thread::scope(|scope| {
        let late = scope.spawn(|| Run::of(&mut late, b""));
        is_stalled.recv().unwrap();
        scene
            .shell(&format!("hpa add {url} x; hpa create -f {url} y"))
            .ok();
        drop(go_on);
        late.join().unwrap().ends(2, "was replaced meanwhile");
    });
    assert_eq!(members(&scene, &url), "y");
}
