//! Reading from a real nginx.

use std::fs;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::support::data::{Dice, noise};
use crate::support::proxy::{Fate, Proxy, Request};
use crate::support::scene::Scene;
use crate::support::servers::{NGINX, free_port};
use crate::support::volumes::{SMALL_BLOCKS, restores, scene_with_tree};

/// A scene whose folder `www` is on the server, and the path of that in a URL.
fn published() -> (Scene, String) {
    let (scene, (folder, path)) = (scene_with_tree(1), NGINX.new_folder());
    std::os::unix::fs::symlink(folder, scene.path("www")).unwrap();
    (scene, path)
}

fn url(port: u16, path: &str) -> String {
    format!("http://127.0.0.1:{port}/{path}/a.hpa")
}

fn fetched(requests: &[Request]) -> usize {
    requests.iter().map(|request| request.answer_len).sum()
}

#[test]
#[ignore = "needs nginx"]
fn every_reading_command_takes_a_file_or_volumes_by_url() {
    for (options, key) in [
        ("", ""),
        (
            "--volume-size 3K --parity 5 --recipient key.pub",
            "--identity key",
        ),
    ] {
        let (mut scene, path) = published();
        scene.set("SSL_CERT_FILE", NGINX.certificate.display());
        scene.shell(&format!("hpa create {SMALL_BLOCKS} {options} www/a.hpa d; echo more > d/more; hpa add {key} www/a.hpa d")).ok();
        let port = NGINX.port;
        for url in [
            url(port, &path),
            url(port, &format!("moved/{path}")),
            url(port, &format!("single/{path}")),
            url(port, &format!("whole/{path}")),
            url(port, &format!("signed/{path}")) + "?token=se-cret",
            format!("http://reader:pass-word@127.0.0.1:{port}/moved/private/{path}/a.hpa"),
            format!("https://127.0.0.1:{}/{path}/a.hpa", NGINX.tls_port),
        ] {
            restores(&scene, &format!("{key} {url}"));
            let script = format!(
                "hpa list --stats {key} {url}; hpa diff {key} {url}; hpa export --format tar {key} {url} - | tar -xO d/more | cmp - d/more
                hpa extract --stdout {key} {url} d/f12 | cmp - d/f12; hpa snapshots {key} {url}; hpa repack -f {key} {url} b.hpa"
            );
            let run = scene.shell(&script).ok();
            assert_eq!(
                run.err.contains("gives no ranges"),
                url.contains("whole"),
                "{}",
                run.err
            );
            assert!(!(run.out + &run.err).contains("se-cret") && !run.err.contains("pass-word"));
        }
        for command in ["add @ d", "create -f @ d", "remove @ d", "repack b.hpa @"] {
            scene
                .hpa(&command.replace('@', &url(port, &path)))
                .ends(2, "can only be read");
        }
    }
}

#[test]
#[ignore = "needs nginx"]
fn volumes_are_found_past_a_gap_and_from_a_later_first() {
    let (scene, path) = published();
    let url = url(NGINX.port, &path);
    scene
        .shell(&format!(
            "hpa create {SMALL_BLOCKS} --volume-size 64 www/a.hpa d; rm www/a.hpa.00002[1-7]"
        ))
        .ok();
    scene
        .hpa(&format!("extract {url} -C out"))
        .ends(2, "volumes a.hpa.000021 to a.hpa.000027 are missing");
    assert!(scene.read("out/d/f29") == scene.read("d/f29"));

    let first = scene
        .shell("hpa create -f --volume-size 30K www/a.hpa d; ls www | head -1")
        .ok()
        .out;
    scene.hpa(&format!("list {url}")).ends(2, "name the first");
    restores(&scene, &url.replace("a.hpa", first.trim()));
    scene
        .shell("cat www/* > whole; rm www/*; split -d -b 700 whole www/a.hpa.")
        .ok();
    restores(&scene, &url);
}

#[test]
#[ignore = "needs nginx"]
fn one_member_fetches_little_more_than_the_catalog_and_its_block() {
    let (scene, path) = published();
    (0..300).for_each(|number| scene.write(format!("d/large{number}"), noise(32 << 10, number)));
    let proxy = Proxy::counting(NGINX.port);
    for (options, most_requests) in [("--no-solid", 14), ("--block-size 32K", 14)] {
        scene
            .hpa(&format!("create -f -l1 {options} www/a.hpa d"))
            .ok();
        let run = scene
            .hpa(&format!(
                "extract --stdout {} d/large7",
                url(proxy.port, &path)
            ))
            .ok();
        assert!(run.bytes == scene.read("d/large7"));
        let requests = proxy.requests();
        assert!(
            fetched(&requests) < 200_000,
            "{options}: {}",
            fetched(&requests)
        );
        assert!(requests.len() <= most_requests, "{options}: {requests:?}");
    }
}

#[test]
#[ignore = "needs nginx"]
fn two_hundred_small_snapshots_add_at_most_five_requests() {
    for (options, key, len) in [
        ("", "", 10),
        ("", "", 20_000),
        ("--parity 5 --recipient key.pub", "--identity key", 3000),
    ] {
        let (scene, path) = published();
        scene.write("d/large", noise(8 << 20, 1));
        scene
            .hpa(&format!("create -l1 --no-solid {options} www/a.hpa d"))
            .ok();
        let proxy = Proxy::counting(NGINX.port);
        let one_member = || {
            scene
                .hpa(&format!(
                    "extract --stdout {key} {} d/f12",
                    url(proxy.port, &path)
                ))
                .ok();
            (proxy.requests(), scene.read("www/a.hpa").len())
        };
        let (before, first_len) = one_member();
        let night =
            format!("head -c {len} /dev/urandom > d/new; hpa add -q -l1 {key} www/a.hpa d/new");
        scene
            .shell(&format!("for n in $(seq 200); do {night}; done"))
            .ok();
        let (after, last_len) = one_member();
        assert!(
            after.len() <= before.len() + 5,
            "{} then {after:?}",
            before.len()
        );
        let most = if key.is_empty() { 2 } else { 5 } * (last_len - first_len);
        assert!(fetched(&after) < fetched(&before) + most, "{after:?}");
    }
}

#[test]
#[ignore = "needs nginx"]
fn several_requests_run_at_a_time_and_no_byte_is_fetched_twice() {
    let (scene, path) = published();
    scene.write("d/large", noise(24 << 20, 1));
    scene.hpa("create -l1 www/a.hpa d").ok();
    let counts = Arc::new((AtomicUsize::new(0), AtomicUsize::new(0)));
    let (running, most) = (counts.clone(), counts);
    let proxy = Proxy::before(NGINX.port, move |_| {
        running
            .1
            .fetch_max(running.0.fetch_add(1, Relaxed) + 1, Relaxed);
        std::thread::sleep(Duration::from_millis(200));
        running.0.fetch_sub(1, Relaxed);
        Fate::Pass
    });
    scene
        .shell(&format!(
            "hpa extract {} -C out; diff -r d out/d",
            url(proxy.port, &path)
        ))
        .ok();
    assert!(most.1.load(Relaxed) > 2);
    assert!(fetched(&proxy.requests()) < scene.read("www/a.hpa").len() + 50_000);
}

#[test]
#[ignore = "needs nginx"]
fn a_bad_line_costs_only_time() {
    for options in ["", "--volume-size 9K"] {
        let (scene, path) = published();
        scene.write("d/large", noise(1 << 20, 1));
        scene
            .hpa(&format!("create {SMALL_BLOCKS} {options} www/a.hpa d"))
            .ok();
        let dice = Mutex::new(Dice(1));
        let fates = [
            Fate::Drop,
            Fate::Cut,
            Fate::Cut,
            Fate::Refuse(503),
            Fate::Refuse(429),
        ];
        let proxy = Proxy::before(NGINX.port, move |_| {
            *fates
                .get(dice.lock().unwrap().below(30))
                .unwrap_or(&Fate::Pass)
        });
        restores(&scene, &url(proxy.port, &path));

        // Each answer brings half of what is left, so this ends only if what came is kept.
        let is_long = |request: &Request| matches!(&request.ranges[..], [range] if range.end - range.start > 1024);
        let proxy = Proxy::before(NGINX.port, move |request| {
            if is_long(request) {
                Fate::Cut
            } else {
                Fate::Pass
            }
        });
        restores(&scene, &url(proxy.port, &path));
    }
}

#[test]
#[ignore = "needs nginx"]
fn the_pause_grows_until_it_gives_up_and_that_is_no_damage() {
    let (mut scene, path) = published();
    scene.set("HPA_RETRIES", 3);
    scene.write("d/large", noise(1 << 20, 1));
    scene.hpa("create -l1 www/a.hpa d").ok();
    let times = Arc::new(Mutex::new(Vec::new()));
    let noted = times.clone();
    let proxy = Proxy::before(NGINX.port, move |request| {
        if request.ranges[0].end - request.ranges[0].start < 100_000 {
            return Fate::Pass;
        }
        noted.lock().unwrap().push(Instant::now());
        Fate::Refuse(503)
    });
    for command in ["verify", "extract -C out"] {
        let run = scene
            .hpa(&format!("{command} {}", url(proxy.port, &path)))
            .ends(2, "503 Service Unavailable; tried 4 times");
        assert_eq!(run.err.lines().count(), 1, "{}", run.err);
        let times = std::mem::take(&mut *times.lock().unwrap());
        assert_eq!(times.len(), 4);
        assert!(times[3] - times[2] >= Duration::from_millis(500));
    }
}

#[test]
#[ignore = "needs nginx"]
fn each_failure_names_its_cause_and_no_secret() {
    let (mut scene, path) = published();
    scene.set("HPA_RETRIES", 0);
    scene.set("HPA_TIMEOUT", 1);
    scene
        .shell("hpa create www/a.hpa d; echo '<html>' > www/page.html; touch www/empty")
        .ok();
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let cutting = Proxy::before(NGINX.port, |_| Fate::Cut);
    let (plain, tls) = (NGINX.port, NGINX.tls_port);
    let check = |scene: &Scene, scheme: &str, port: u16, path: String, cause: &str| {
        let url = format!("{scheme}://reader:hush@127.0.0.1:{port}/{path}?token=hush");
        let run = scene.hpa(&format!("extract --json -f -C out {url}"));
        let said = run.out + &run.err;
        assert!(
            run.code == Some(2) && said.contains(cause) && !said.contains("hush"),
            "{url}: {said}"
        );
    };
    for (scheme, port, path, cause) in [
        ("http", plain, format!("{path}/b.hpa"), "404 Not Found"),
        (
            "http",
            plain,
            format!("{path}/page.html"),
            "not an hpa archive",
        ),
        ("http", plain, format!("{path}/empty"), "it is empty"),
        (
            "http",
            plain,
            format!("private/{path}/a.hpa"),
            "401 Unauthorized",
        ),
        (
            "http",
            plain,
            format!("signed/{path}/a.hpa"),
            "403 Forbidden",
        ),
        ("http", plain, "loop/a.hpa".into(), "too many"),
        ("http", free_port(), "a.hpa".into(), "Connection refused"),
        (
            "http",
            silent.local_addr().unwrap().port(),
            "a.hpa".into(),
            "timed out",
        ),
        ("http", cutting.port, format!("whole/{path}/a.hpa"), "broke"),
        ("https", plain, "a.hpa".into(), "no TLS connection"),
        ("https", tls, format!("{path}/a.hpa"), "is not trusted"),
    ] {
        check(&scene, scheme, port, path, cause);
    }
    scene.set("SSL_CERT_FILE", NGINX.certificate.display());
    check(
        &scene,
        "https",
        tls,
        format!("plain/{path}/a.hpa"),
        "from https to http",
    );
    scene
        .hpa(&format!("list https://localhost:{tls}/{path}/a.hpa"))
        .ends(2, "not valid for name");
}

#[test]
#[ignore = "needs nginx"]
fn a_file_that_changes_while_it_is_read_is_noticed() {
    for change in [
        "hpa create -f -l1 www/a.hpa d; touch -d 2001-01-01 www/a.hpa",
        "hpa add www/a.hpa a.txt",
        "rm www/a.hpa",
    ] {
        let (scene, path) = published();
        scene.hpa("create -l1 www/a.hpa d").ok();
        let archive = hpa::Archive::open(url(NGINX.port, &path)).unwrap();
        scene.shell(change).ok();
        let error = archive.read("d/f10").unwrap_err();
        assert_eq!(error.kind(), hpa::ErrorKind::Changed, "{error}");
    }
}

#[test]
#[ignore = "needs nginx"]
fn the_library_reads_by_url_within_a_runtime_and_can_be_cancelled() {
    let (scene, path) = published();
    scene.hpa("create www/a.hpa d").ok();
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    let read =
        runtime.block_on(async { hpa::Archive::open(url(NGINX.port, &path))?.read("d/f10") });
    assert!(read.unwrap() == fs::read(scene.path("d/f10")).unwrap());

    let cancellation = hpa::Cancellation::new();
    let options = hpa::ReadOptions::new().cancellation(cancellation.clone());
    let proxy = Proxy::before(NGINX.port, move |_| {
        cancellation.cancel();
        Fate::Drop
    });
    let error = hpa::Archive::open_with_options(url(proxy.port, &path), options).unwrap_err();
    assert_eq!(error.kind(), hpa::ErrorKind::Cancelled);
}

#[test]
#[cfg(all(feature = "mount", target_os = "linux"))]
#[ignore = "needs nginx and FUSE"]
fn volumes_are_mounted_by_url() {
    crate::support::needs::fuse();
    let (scene, path) = published();
    let script = format!(
        "hpa create {SMALL_BLOCKS} --volume-size 9K www/a.hpa d; mkdir m; hpa mount {} m &
        trap 'fusermount3 -u m' EXIT; for n in $(seq 600); do test -d m/d || sleep 0.1; done; diff -r d m/d",
        url(NGINX.port, &path)
    );
    scene.shell(&script).ok();
}
