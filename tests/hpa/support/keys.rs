//! Keys and passphrases for the tests of encryption.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::ffi::OsStrExt;

use hpa::{Encryption, Member, MemberKind, WriteOptions, Writer};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use crate::support::scene::{HPA, Scene, project};

/// A scene with `a.txt`, the private key `key`, and its public key in `key.pub`.
pub fn scene_with_key() -> Scene {
    let key = fs::read_to_string(project("fixtures/protected/identity.txt")).unwrap();
    let public = key.split_whitespace().find(|word| word.starts_with("age1"));
    Scene::with(&[
        ("a.txt", b"alpha"),
        ("key", key.as_bytes()),
        ("key.pub", public.unwrap().as_bytes()),
    ])
}

/// Adds `a.hpa`, whose passphrase is quick to try.
pub fn scene_with_passphrase(passphrase: &str) -> Scene {
    let encryption = Encryption::passphrase(passphrase).unwrap().work_factor(2);
    let mut writer = Writer::new(Vec::new(), WriteOptions::new().encrypt(encryption)).unwrap();
    let member = Member::new("a.txt", MemberKind::File);
    writer.add(&member, &b"alpha"[..]).unwrap();

    let scene = scene_with_key();
    scene.write("a.hpa", writer.finish().unwrap());
    scene
}

/// Runs the command on a terminal, and answers each prompt. Returns the exit status and the screen.
pub fn typing(scene: &Scene, arguments: &str, answers: &[impl AsRef<[u8]>]) -> (i32, String) {
    let screen = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    grantpt(&screen).and_then(|()| unlockpt(&screen)).unwrap();
    let name = ptsname(&screen, Vec::new()).unwrap();
    let name = std::ffi::OsStr::from_bytes(name.as_bytes());
    let terminal = || File::options().read(true).write(true).open(name).unwrap();
    let mut command = scene.command(HPA, arguments);
    let mut child = command
        .stdin(terminal())
        .stderr(terminal())
        .spawn()
        .unwrap();
    drop(command);

    let mut screen = File::from(screen);
    let mut shown = Vec::new();
    for answer in answers {
        let mut prompt = Vec::new();
        while !prompt.ends_with(b": ") {
            let mut byte = [0];
            screen.read_exact(&mut byte).unwrap();
            prompt.extend(byte);
        }
        shown.extend(prompt);
        screen
            .write_all(&[answer.as_ref(), b"\n"].concat())
            .unwrap();
    }
    // Reading fails, rather than ends, once the other side is closed.
    drop(screen.read_to_end(&mut shown));
    let code = child.wait().unwrap().code().unwrap();
    (code, String::from_utf8_lossy(&shown).into_owned())
}
