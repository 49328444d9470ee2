//! The recipes of `docs/storage.md` run. Only their servers, keys and sizes are exchanged.

use super::bucket::reach;
use crate::support::data::noise;
use crate::support::scene::{Scene, project};
use crate::support::servers::{ACCESS_KEY, MINIO, NGINX, SECRET_KEY};

/// The commands under this heading.
fn recipe(heading: &str) -> String {
    let page = std::fs::read_to_string(project("docs/storage.md")).unwrap();
    let section = page
        .split(&format!("### {heading}\n"))
        .nth(1)
        .unwrap()
        .split("\n#")
        .next()
        .unwrap();
    section
        .split("```sh\n")
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap())
        .collect()
}

#[test]
fn an_archive_goes_across_sticks() {
    let scene = Scene::with(&[("photos/a.jpg", &noise(500_000, 1))]);
    let script = recipe("An archive across FAT sticks").replace("1G", "100K");
    scene
        .shell(&format!(
            "mkdir stick1 stick2\n{script}diff -r photos restored/photos"
        ))
        .ok();
    assert_eq!(scene.names("stick1").split(' ').count(), 3);
}

#[test]
#[ignore = "needs nginx"]
fn a_data_set_is_published() {
    let mut scene = Scene::with(&[
        ("data/rows.csv", b"a,b\n1,2\n"),
        ("data/other", &noise(500_000, 1)),
    ]);
    let (folder, path) = NGINX.new_folder();
    std::os::unix::fs::symlink(folder, scene.path("www")).unwrap();
    scene.set("SSL_CERT_FILE", NGINX.certificate.display());
    let script = recipe("Publishing a data set").replace(
        "example.org",
        &format!("127.0.0.1:{}/{path}", NGINX.tls_port),
    );
    scene.shell(&script).ok();
    assert_eq!(scene.names("downloaded"), "data data/rows.csv");
    assert_eq!(scene.read("downloaded/data/rows.csv"), b"a,b\n1,2\n");
}

#[test]
#[ignore = "needs MinIO"]
fn nights_are_backed_up_to_a_bucket() {
    let mut scene = Scene::with(&[("passphrase", b"correct horse\n")]);
    reach(&mut scene, MINIO.port);
    let script = recipe("Nightly backups to a bucket")
        .replace("my-key", ACCESS_KEY)
        .replace("my-secret", SECRET_KEY);
    for night in ["Monday", "Tuesday"] {
        scene.write("dir/notes.txt", night);
        scene.shell(&format!("rm -rf restored\n{script}")).ok();
        assert_eq!(scene.read("restored/dir/notes.txt"), night.as_bytes());
    }
}
