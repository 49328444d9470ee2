//! One user of a real MinIO.

use crate::support::data::noise;
use crate::support::proxy::{Fate, Proxy};
use crate::support::scene::Scene;
use crate::support::servers::{MINIO, bucket_settings, free_port, fresh_name};
use crate::support::volumes::{restores, scene_with_tree, snapshot_count};

/// Has the scene's commands reach the server at `port`.
pub fn reach(scene: &mut Scene, port: u16) {
    for (name, value) in bucket_settings(port) {
        scene.set(name, value);
    }
}

/// A scene, a new folder in the bucket, and the URL of an archive there.
pub fn scene_with_bucket() -> (Scene, String, String) {
    let (mut scene, folder) = (scene_with_tree(1), fresh_name());
    reach(&mut scene, MINIO.port);
    let url = format!("s3://backups/{folder}/a.hpa");
    (scene, folder, url)
}

#[test]
#[ignore = "needs MinIO"]
fn every_command_takes_a_bucket_and_needs_no_local_room() {
    let (mut scene, folder, a) = scene_with_bucket();
    scene.set("TMPDIR", "/nowhere");
    let script = format!(
        "hpa create --dry-run {a} d; hpa create --parity 30 --volume-size 16K {a} d; echo more > d/more; hpa add {a} d
        rm d/f10; hpa remove {a} d/f10; hpa add --dry-run {a} d; hpa list --stats {a}; hpa diff {a} d/more
        hpa export {a} a.tar; hpa import a.tar '{a} ä+%20.imported'; hpa verify '{a} ä+%20.imported'; hpa repack {a} {a}.repacked"
    );
    scene.shell(&script).ok();
    assert_eq!(snapshot_count(&scene, &a), 3);
    for archive in [&a, &format!("{a}.000001"), &format!("{a}.repacked")] {
        restores(&scene, archive);
    }

    MINIO
        .request("DELETE", &format!("backups/{folder}/a.hpa.000002"), "")
        .unwrap();
    scene
        .hpa(&format!("verify {a}"))
        .ends(2, "volume a.hpa.000002 is missing");
    scene.hpa(&format!("repair {a} {a}.mended")).ok();
    restores(&scene, &format!("{a}.mended"));

    scene
        .hpa(&format!("create {a} d"))
        .ends(2, "already exists");
    scene
        .hpa(&format!("repack -f {a} {a}"))
        .ends(2, "is also the input");
    scene.hpa(&format!("create -f {a} d")).ok();
    assert_eq!(
        MINIO
            .keys_in(&folder)
            .iter()
            .filter(|key| key.contains("a.hpa.0"))
            .count(),
        1
    );
    restores(&scene, &a);
}

#[test]
#[ignore = "needs MinIO"]
fn a_single_file_in_a_bucket_is_read_and_replaced_but_not_added_to() {
    let (scene, folder, a) = scene_with_bucket();
    scene.hpa("create a.hpa d").ok();
    let file = format!("@{}", scene.path("a.hpa").display());
    MINIO
        .request("PUT", &format!("backups/{folder}/a.hpa"), &file)
        .unwrap();
    restores(&scene, &a);
    scene.hpa(&format!("add {a} d")).ends(2, "is a single file");
    scene
        .hpa(&format!("create {a} d"))
        .ends(2, "already exists");
    scene.hpa(&format!("create -f {a} d")).ok();
    assert_eq!(MINIO.keys_in(&folder), [format!("{folder}/a.hpa.000001")]);
}

#[test]
#[ignore = "needs MinIO"]
fn more_volumes_than_a_page_of_a_listing_are_read_and_deleted() {
    let (scene, folder, a) = scene_with_bucket();
    scene
        .hpa(&format!("create -l1 --volume-size 75 {a} d"))
        .ok();
    assert!(
        MINIO
            .request("GET", &format!("backups/{folder}/a.hpa.001050"), "")
            .is_some()
    );
    restores(&scene, &a);
    scene.hpa(&format!("create -f {a} d")).ok();
    assert_eq!(MINIO.keys_in(&folder).len(), 1);
}

#[test]
#[ignore = "needs MinIO"]
fn a_night_without_changes_downloads_no_block() {
    for (options, key) in [
        ("", ""),
        ("--parity 5 --recipient key.pub", "--identity key"),
    ] {
        let (mut scene, _, a) = scene_with_bucket();
        scene.write("d/large", noise(5 << 20, 1));
        scene
            .hpa(&format!("add -l1 --volume-size 1M {options} {a} d"))
            .ok();
        scene.write("d/more", noise(100_000, 2));
        scene.hpa(&format!("add {key} {a} d")).ok();

        let proxy = Proxy::counting(MINIO.port);
        reach(&mut scene, proxy.port);
        let downloaded = |script: &str| -> u64 {
            scene.shell(&format!("{script} {key} {a} d")).ok();
            let requests = proxy.requests().into_iter();
            let ranges = requests.flat_map(|request| request.ranges);
            ranges.map(|range| range.end - range.start).sum()
        };
        assert!(downloaded("hpa add --sync") < 10_000);
        assert!(downloaded("touch d/*; mv d/large d/moved; hpa add --sync") < 20_000);
        assert!(downloaded("hpa add --checksum") > 5 << 20);
    }
}

#[test]
#[ignore = "needs MinIO"]
fn memory_does_not_grow_with_the_archive() {
    let (scene, _, a) = scene_with_bucket();
    let peak = |megabytes: u32, command: &str| -> u64 {
        let script = format!(
            "head -c {megabytes}M /dev/urandom | command time -f %M -o peak hpa {command} > /dev/null; cat peak"
        );
        scene.shell(&script).ok().out.trim().parse().unwrap()
    };
    let peaks = |megabytes| {
        let create = format!(
            "create -f -T2 --chain store --no-solid --block-size 1M --volume-size 4M {a} -"
        );
        // One run's peak varies by tens of megabytes. Growth would show in the least of three too.
        let extract = |limit: &str| {
            let command = format!("extract -T2 {limit} --stdout {a}");
            (0..3).map(|_| peak(0, &command)).min().unwrap()
        };
        [
            peak(megabytes, &create),
            extract(""),
            extract("--max-memory 64M"),
        ]
    };
    for (small, large) in peaks(100).into_iter().zip(peaks(400)) {
        assert!(large < small + 100_000, "{small} KiB, then {large}");
    }
    scene
        .hpa(&format!("create -f --max-memory 100M {a} d"))
        .ends(2, "lower --volume-size");
    scene
        .hpa(&format!("create -f --volume-size 6G {a} d"))
        .ends(2, "5 GiB");
}

#[test]
#[ignore = "needs MinIO"]
fn each_failure_names_its_cause_and_no_secret() {
    let public = format!("s3://public/{}.hpa", fresh_name());
    scene_with_bucket()
        .0
        .hpa(&format!("create {public} d"))
        .ok();
    let unreachable = format!("http://127.0.0.1:{}", free_port());
    let anonymous = [("AWS_ACCESS_KEY_ID", ""), ("AWS_SECRET_ACCESS_KEY", "")];
    let cases: [(&[_], _, _); 13] = [
        (
            &[("AWS_SECRET_ACCESS_KEY", "hush")],
            "list s3://backups/a",
            "AWS_SECRET_ACCESS_KEY is wrong",
        ),
        (
            &[("AWS_ACCESS_KEY_ID", "hush")],
            "add s3://backups/a d",
            "does not know the access key",
        ),
        (
            &[("AWS_SESSION_TOKEN", "hush")],
            "list s3://backups/a",
            "AWS_SESSION_TOKEN is wrong",
        ),
        (
            &[("AWS_ACCESS_KEY_ID", "hush\n")],
            "list s3://backups/a",
            "line break",
        ),
        (
            &[("AWS_SECRET_ACCESS_KEY", "")],
            "list s3://backups/a",
            "AWS_SECRET_ACCESS_KEY is not",
        ),
        (&[], "create s3://no-such/a d", "the bucket does not exist"),
        (&[], "list s3://backups/none", "no such archive"),
        (&[], "list s3://me:hush@backups/", "s3://BUCKET/NAME"),
        (
            &anonymous,
            "list s3://backups/a",
            "denied for reading the bucket without credentials",
        ),
        (
            &anonymous,
            &format!("add {public} a.txt"),
            "denied for writing to the bucket",
        ),
        (
            &[("AWS_ENDPOINT_URL", &unreachable)],
            "add s3://backups/a d",
            "cannot connect to 127.0.0.1",
        ),
        (
            &[("AWS_ENDPOINT_URL", "hush")],
            "list s3://backups/a",
            "AWS_ENDPOINT_URL is no URL",
        ),
        (
            &[("AWS_ALLOW_HTTP", "")],
            "list s3://backups/a",
            "set AWS_ALLOW_HTTP",
        ),
    ];
    for (settings, command, cause) in cases {
        let (mut scene, _, _) = scene_with_bucket();
        scene.set("HPA_RETRIES", 1);
        settings
            .iter()
            .for_each(|(name, value)| scene.set(name, value));
        let run = scene.hpa(command).ends(2, cause);
        assert!(
            !run.err.contains("hush") && run.err.contains("s3://"),
            "{}",
            run.err
        );
    }
}

/// Every request that does not go to 127.0.0.1 goes to the trap, which passes none on.
#[test]
#[ignore = "needs MinIO"]
fn without_credentials_only_the_server_is_asked_unless_the_user_says_so() {
    let (mut scene, _, _) = scene_with_bucket();
    let public = format!("s3://public/{}.hpa", fresh_name());
    scene.hpa(&format!("create {public} d")).ok();
    let trap = Proxy::before(MINIO.port, |_| Fate::Refuse(404));
    scene.set("HTTP_PROXY", format!("http://127.0.0.1:{}", trap.port));
    scene.set("NO_PROXY", "127.0.0.1");
    scene.set("AWS_ACCESS_KEY_ID", "");
    scene.set("AWS_SECRET_ACCESS_KEY", "");
    restores(&scene, &public);
    assert!(trap.requests().is_empty());

    scene.set(
        "AWS_EC2_METADATA_SERVICE_ENDPOINT",
        format!("http://127.0.0.1:{}", trap.port),
    );
    scene.hpa(&format!("list {public}")).ends(2, "");
    assert_eq!(trap.requests()[0].path, "/latest/api/token");
}

#[test]
#[ignore = "needs MinIO"]
fn a_crash_does_not_cost_a_request_for_every_volume_from_then_on() {
    let (mut scene, folder, a) = scene_with_bucket();
    scene.write("large", noise(2 << 20, 1));
    scene
        .shell(&format!(
            "hpa add -l1 --volume-size 10K {a} large; hpa add {a} d"
        ))
        .ok();
    let last = MINIO.keys_in(&folder).pop().unwrap();
    MINIO
        .request("DELETE", &format!("backups/{last}"), "")
        .unwrap();
    scene.hpa(&format!("add {a} d")).ok();

    let proxy = Proxy::counting(MINIO.port);
    reach(&mut scene, proxy.port);
    scene.hpa(&format!("add {a} d")).ok();
    let requests = proxy.requests().len();
    assert!(requests < 50, "{requests} for 220 volumes");
}
