//! Passphrases and keys on the command line.

use std::fs;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::process::Stdio;

use age::secrecy::ExposeSecret;

use crate::support::data;
use crate::support::keys::{scene_with_key, scene_with_passphrase, typing};
use crate::support::scene::{HPA, Scene, project, wait_for};

#[test]
fn every_command_that_reads_takes_a_key_from_a_file_or_a_pipe() {
    let scene = scene_with_key();
    scene.hpa("create --recipient key.pub a.hpa a.txt").ok();
    scene.hpa("create clear.hpa a.txt").ok();
    let stranger = age::pq::Identity::generate();
    scene.write("stranger", stranger.to_string().expose_secret());

    let commands = [
        "list ARCHIVE",
        "list --stats ARCHIVE",
        "verify ARCHIVE",
        "diff ARCHIVE",
        "snapshots ARCHIVE",
        "extract --stdout ARCHIVE",
        "extract --stdout --salvage ARCHIVE",
        "export ARCHIVE -",
    ];
    for command in commands {
        for is_piped in [false, true] {
            let run = |archive: &str, key: &str| {
                let name = if is_piped { "-" } else { archive };
                let arguments = format!("{} {key}", command.replace("ARCHIVE", name));
                let run = scene.piped(&arguments, &scene.read(archive));
                assert!(
                    !run.err.contains("damage") && !run.err.contains("salvage"),
                    "{}",
                    run.err
                );
                run
            };
            run("a.hpa", "--identity stranger --identity key").ok();
            run("a.hpa", "").ends(2, "needs its private key");
            run("a.hpa", "--identity stranger").ends(2, "the key is wrong");
            run("clear.hpa", "--identity key").ends(2, "is not encrypted");
        }
    }
    let script = "hpa export clear.hpa - | hpa import --recipient $(cat key.pub) - - |
        hpa extract --identity key - -C out";
    scene.shell(script).ok();
    assert_eq!(scene.read("out/a.txt"), b"alpha");
}

#[test]
fn a_passphrase_file_may_end_in_any_line_ending_and_spaces_count() {
    let scene = scene_with_passphrase(" sésame ");
    for text in [
        " sésame ",
        " sésame \n",
        " sésame \r\n",
        "\u{feff} sésame \r\n\r\n",
    ] {
        scene.write("pass", text);
        scene.hpa("list --passphrase-file pass a.hpa").ok();
        scene
            .piped("list --passphrase-file - a.hpa", text.as_bytes())
            .ok();
    }
    let refused: [(&[u8], &str); 4] = [
        ("sésame\n".as_bytes(), "a.hpa: the passphrase is wrong"),
        (b"\r\n", "pass: the passphrase is empty"),
        (b"s\xe9same", "pass: is not UTF-8 or UTF-16 text"),
        (&[b'a'; 2 << 20], "pass: is longer than"),
    ];
    for (text, message) in refused {
        scene.write("pass", text);
        scene
            .hpa("list --passphrase-file pass a.hpa")
            .ends(2, message);
    }
    scene
        .piped("list --passphrase-file - -", b"word")
        .ends(2, "named twice");
    scene.hpa("list a.hpa").ends(2, "no terminal to ask on");
    scene
        .hpa("create --encrypt b.hpa a.txt")
        .ends(2, "no terminal to ask on");
    scene
        .hpa("list --identity key a.hpa")
        .ends(2, "needs its passphrase");
    assert!(!scene.path("b.hpa").exists());
}

#[test]
fn a_key_of_the_wrong_kind_is_refused_without_being_shown() {
    let scene = scene_with_key();
    let key = String::from_utf8(scene.read("key")).unwrap();
    let private = key.lines().last().unwrap();
    for recipient in ["key", private] {
        let run = scene.hpa(&format!("create --recipient {recipient} a.hpa a.txt"));
        assert!(
            !run.ends(2, "a private key was given")
                .err
                .contains(&private[16..])
        );
    }
    scene
        .hpa("create --recipient age1typo a.hpa a.txt")
        .ends(2, "'age1typo' is not a public key");
    scene
        .hpa("create --recipient key.pub --passphrase-file key a.hpa a.txt")
        .ends(2, "cannot be used with");

    let quantum = age::pq::Identity::generate().to_public();
    let mixed = format!("create --recipient key.pub --recipient {quantum} a.hpa a.txt");
    scene.hpa(&mixed).ends(2, "cannot be mixed");
    assert!(!scene.path("a.hpa").exists());

    scene.hpa("create --recipient key.pub a.hpa a.txt").ok();
    scene
        .hpa("list --identity key.pub a.hpa")
        .ends(2, "key.pub: is a public key");
    scene
        .hpa("list --identity a.txt a.hpa")
        .ends(2, "a.txt: is not an age identity");
}

#[test]
fn an_ssh_key_opens_an_archive_and_a_locked_one_asks_for_its_passphrase() {
    let scene = scene_with_key();
    let stored = |name| fs::read(project("fixtures/keys").join(name)).unwrap();
    scene.write("ssh", stored("ssh-ed25519"));
    scene.write("ssh.pub", stored("ssh-ed25519.pub"));
    scene
        .hpa("create --recipient ssh.pub --recipient key.pub a.hpa a.txt")
        .ok();
    scene.hpa("verify --identity ssh a.hpa").ok();
    scene.hpa("verify --identity key a.hpa").ok();

    scene.write("ssh", stored("ssh-ed25519-locked"));
    scene
        .hpa("verify --identity ssh a.hpa")
        .ends(2, "needs its own passphrase");
    assert_eq!(
        typing(&scene, "verify -q --identity ssh a.hpa", &["hidden"]).0,
        0
    );
}

#[test]
fn an_archive_id_tells_a_swapped_archive_for_the_same_public_key() {
    let scene = scene_with_key();
    let created = scene
        .hpa("create --recipient key.pub a.hpa a.txt")
        .ends(0, "archive ID is ");
    let id = &created.err.split("archive ID is ").nth(1).unwrap()[..32];
    let verify = format!("verify --identity key --archive-id {id} a.hpa");
    scene.hpa(&verify).ends(0, id);

    scene
        .hpa("create --force --recipient key.pub a.hpa a.txt")
        .ok();
    scene
        .hpa(&verify)
        .ends(2, "is not the archive that was expected");
}

#[test]
fn repair_needs_no_key_and_names_lost_members_with_one() {
    let scene = scene_with_key();
    scene.write("noise", data::noise(100_000, 1));
    scene
        .hpa("create -l1 --parity 5 --recipient key.pub a.hpa noise")
        .ok();
    let whole = scene.read("a.hpa");

    scene.write("headless.hpa", &whole[4000..]);
    scene
        .hpa("repair headless.hpa new.hpa")
        .ends(0, "only CRCs were checked");
    assert!(scene.read("new.hpa") == whole);

    scene.write("ruined.hpa", [&whole[..20_000], &whole[50_000..]].concat());
    scene
        .hpa("repair -f ruined.hpa new.hpa")
        .ends(2, "cannot be mended");
    scene
        .hpa("repair -f --identity key ruined.hpa new.hpa")
        .ends(2, "noise");
}

#[test]
fn a_new_passphrase_is_asked_twice_and_an_old_one_once() {
    let scene = scene_with_passphrase("sesame");
    assert_eq!(typing(&scene, "verify -q a.hpa", &["sesame"]).0, 0);

    let create = "create -q --encrypt b.hpa a.txt";
    for (answers, message) in [(&["one", "two"][..], "differ"), (&[""], "is empty")] {
        let (code, shown) = typing(&scene, create, answers);
        assert!(code == 2 && shown.contains(message), "{shown}");
        assert!(!scene.path("b.hpa").exists());
    }
    assert_eq!(typing(&scene, create, &["one", "one"]).0, 0);
    scene
        .piped("verify --passphrase-file - b.hpa", b"one\n")
        .ok();
}

/// What the unnamed files of the command hold, once it has been fed all of `input` but its end.
fn spilled(scene: &Scene, arguments: &str, input: &[u8]) -> Vec<u8> {
    let mut command = scene.command(HPA, arguments);
    let command = command.stdin(Stdio::piped()).stderr(Stdio::null());
    let mut child = command.spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    pipe.write_all(&input[..input.len() - 1]).unwrap();

    let mut contents = Vec::new();
    wait_for(|| {
        let descriptors = fs::read_dir(format!("/proc/{}/fd", child.id())).unwrap();
        let paths = descriptors.map(|entry| entry.unwrap().path());
        let unnamed = paths.filter(|path| {
            let target = fs::read_link(path).unwrap_or_default();
            target.as_os_str().as_bytes().ends_with(b"(deleted)")
        });
        contents = unnamed.flat_map(|path| fs::read(path).unwrap()).collect();
        contents.len() > 100_000
    });
    drop(pipe);
    child.wait().unwrap();
    contents
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs /proc")]
fn nothing_is_spilled_in_the_clear() {
    let scene = scene_with_key();
    let noise = data::noise(1_000_000, 1);
    scene.write("noise", &noise);
    let script = "hpa create -l1 --block-size 32K clear.hpa noise
        hpa create -l1 --block-size 32K --recipient key.pub a.hpa noise
        hpa export clear.hpa a.zip";
    scene.shell(script).ok();

    let cases = [
        ("verify --max-memory 4M -", "clear.hpa", true),
        ("verify --max-memory 4M --identity key -", "a.hpa", false),
        ("repack --recipient key.pub - d.hpa", "clear.hpa", false),
        ("import - b.hpa", "a.zip", true),
        ("import --recipient key.pub - c.hpa", "a.zip", false),
    ];
    for (arguments, input, is_clear) in cases {
        let spilled = spilled(&scene, arguments, &scene.read(input));
        let found = memchr::memmem::find(&spilled, &noise[5000..5016]);
        assert_eq!(found.is_some(), is_clear, "{arguments}");
    }
}
