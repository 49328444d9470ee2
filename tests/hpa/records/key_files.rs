//! Files of recipients, identities and passphrases: as editors save them, and malformed.

use std::fs;
use std::io::Cursor;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hpa::{Encryption, ErrorKind, Key, ReadOptions, Reader};

use crate::support::framing::{reassembled, records_of};
use crate::support::keys::{scene_with_key, scene_with_passphrase, typing};
use crate::support::scene::{Scene, project};

fn stored(name: &str) -> String {
    let text = fs::read_to_string(project("fixtures/keys").join(name)).unwrap();
    text.trim().to_owned()
}

/// Adds each key of `fixtures/keys` under its own name.
fn scene_with_keys() -> Scene {
    let scene = scene_with_key();
    for entry in project("fixtures/keys")
        .read_dir()
        .unwrap()
        .map(Result::unwrap)
    {
        scene.write(entry.file_name(), fs::read(entry.path()).unwrap());
    }
    scene
}

/// `text` in each of the ways that editors and shells save it.
fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let windows = format!("{text}\n").replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    vec![
        text.into(),
        text.replace('\n', "\r").into(),
        format!("\n \n{text}\n\n\t\n").into(),
        format!("{windows}\u{1a}").into(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into(),
    ]
}

/// Fields as RFC 4251 has them.
fn ssh_fields(fields: &[&[u8]]) -> Vec<u8> {
    let with_len = |field: &&[u8]| [&(field.len() as u32).to_be_bytes(), *field].concat();
    fields.iter().flat_map(with_len).collect()
}

fn ssh_public_key(key_type: &str, fields: &[&[u8]]) -> String {
    let bytes = ssh_fields(&[&[key_type.as_bytes()], fields].concat());
    format!("{key_type} {}", BASE64_STANDARD.encode(bytes))
}

fn pem(label: &str, bytes: &[u8]) -> String {
    let body = BASE64_STANDARD.encode(bytes);
    let lines: Vec<_> = body
        .as_bytes()
        .chunks(64)
        .map(String::from_utf8_lossy)
        .collect();
    format!(
        "-----BEGIN {label}-----\n{}\n-----END {label}-----",
        lines.join("\n")
    )
}

/// What `age --passphrase` makes of `text`, but quick to open.
fn locked(text: &str, passphrase: &str) -> Vec<u8> {
    let mut recipient = age::scrypt::Recipient::new(passphrase.into());
    recipient.set_work_factor(2);
    age::encrypt(&recipient, text.as_bytes()).unwrap()
}

#[track_caller]
fn refusal(recipient: &str) -> String {
    let error = Encryption::recipients([recipient]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Invalid);
    error.to_string()
}

#[test]
fn every_recipient_of_a_list_counts_however_it_is_saved() {
    let scene = scene_with_keys();
    let list = format!(
        "# team\n{}\n\n  {}\n\u{feff}{}",
        stored("ssh-ed25519.pub").replace(' ', "\t"),
        stored("ssh-rsa.pub"),
        stored("x25519.pub")
    );
    let mut forms = saved_forms(&list);
    forms.push([b"# caf\xe9\n", list.as_bytes()].concat());
    let check = |create: &str| {
        scene.shell(create).ok();
        for name in ["ssh-ed25519", "ssh-rsa", "x25519"] {
            scene.hpa(&format!("list --identity {name} a.hpa")).ok();
        }
    };
    for form in forms {
        scene.write("team", form);
        check("hpa create -f --recipient team a.hpa a.txt");
    }
    for text in [list.replace('\n', "\r"), list] {
        scene.write("team", text);
        check(r#"hpa create -f --recipient "$(cat team)" a.hpa a.txt"#);
    }
}

#[test]
fn two_keys_on_one_line_are_refused() {
    let names = ["ssh-ed25519.pub", "ssh-rsa.pub", "x25519.pub"];
    for first in names.map(stored) {
        for second in names.map(stored) {
            for between in ["", " ", ",", "\t", "\\n"] {
                refusal(&format!("{first}{between}{second}"));
            }
        }
    }
}

#[test]
fn an_ssh_key_that_age_cannot_use_is_named_and_only_a_file_goes_on_without_it() {
    let scene = scene_with_keys();
    let ecdsa = ssh_public_key("ecdsa-sha2-nistp256", &[b"nistp256", &[4; 65]]);
    let list = format!("{ecdsa}\n{}", stored("ssh-ed25519.pub"));
    assert!(refusal(&list).starts_with("line 1: 'ecdsa-sha2-nist…' is not"));

    scene.write("team", list);
    let run = scene.hpa("create --recipient team a.hpa a.txt");
    run.ends(1, "team: line 1: 'ecdsa")
        .ends(1, "it is left out");
    scene.hpa("list --identity ssh-ed25519 a.hpa").ok();

    scene.write("team", ecdsa);
    scene
        .hpa("create --recipient key.pub --recipient team b.hpa a.txt")
        .ends(2, "team: no public key");
}

#[test]
fn weak_and_malformed_public_keys_are_refused() {
    let rsa = |exponent: &[u8], len| ssh_public_key("ssh-rsa", &[exponent, &vec![0x7f; len]]);
    let neutral_point = [&[1][..], &[0; 31]].concat();
    for (key, cause) in [
        (format!("age1{}5cu47z", "q".repeat(52)), "low order"),
        (
            ssh_public_key("ssh-ed25519", &[&neutral_point]),
            "low order",
        ),
        (ssh_public_key("ssh-ed25519", &[&[9; 31]]), "damaged"),
        (rsa(&[0], 300), "damaged"),
        (rsa(&[1], 300), "damaged"),
        (rsa(&[], 300), "damaged"),
        (ssh_public_key("ssh-rsa", &[&[3], &[0, 0]]), "damaged"),
        (
            ssh_public_key("ssh-rsa", &[&[3], &[0x7f; 300], b"more"]),
            "damaged",
        ),
        (rsa(&[1, 0, 1], 128), "fewer than 2,048 bits"),
        (rsa(&[1, 0, 1], 100_000), "too long"),
        ("# nobody".into(), "no public key"),
    ] {
        assert!(
            refusal(&key).contains(cause),
            "{key:.60}: {}",
            refusal(&key)
        );
    }
}

#[test]
fn a_secret_in_the_wrong_place_is_not_shown() {
    let scene = scene_with_keys();
    scene.write("pass", "plum tree");
    for (arguments, secret) in [
        ("create --recipient pass", "plum"),
        (r#"create --recipient "$(cat key)""#, "AGE-SECRET"),
        (r#"add --identity "$(cat key)""#, "AGE-SECRET"),
        (r#"add --identity="$(cat ssh-ed25519)""#, "b3Blbn"),
    ] {
        let run = scene
            .shell(&format!("hpa {arguments} a.hpa a.txt"))
            .ends(2, "");
        assert!(!run.err.contains(secret), "{}", run.err);
    }
}

#[test]
fn every_identity_of_a_file_counts_however_it_is_saved() {
    let scene = scene_with_keys();
    let names = ["ssh-ed25519", "ssh-rsa", "x25519"];
    for name in names {
        scene
            .hpa(&format!("create --recipient {name}.pub {name}.hpa a.txt"))
            .ok();
    }
    let all = format!("# mine\n{}", names.map(stored).join("\n"));
    let mut forms = saved_forms(&all);
    forms.push(all.replace('\n', " \n\n  ").into());
    forms.push(all.replace("-----\n-----", "----------").into());
    for form in forms {
        scene.write("all", form);
        for name in names {
            scene.hpa(&format!("list --identity all {name}.hpa")).ok();
        }
    }
}

#[test]
fn no_damage_to_a_private_key_makes_a_panic() {
    let label = "OPENSSH PRIVATE KEY";
    let public = ssh_fields(&[b"ssh-rsa", &[3], &[35]]);
    for odd in [&[][..], &[0], &[0, 0], &[1], &[2]] {
        for place in 1..=6 {
            let mut fields: [&[u8]; 8] = [b"ssh-rsa", &[35], &[5], &[7], &[3], &[5], &[7], b""];
            fields[place] = odd;
            let private = [&[0; 8], &ssh_fields(&fields)[..]].concat();
            let bytes = [
                &b"openssh-key-v1\0"[..],
                &ssh_fields(&[b"none", b"none", b""]),
                &1_u32.to_be_bytes(),
                &ssh_fields(&[&public, &private]),
            ];
            let error = Key::identity(&pem(label, &bytes.concat())).unwrap_err();
            assert_eq!(error.to_string(), "is a damaged SSH private key");
        }
    }

    let text = stored("ssh-ed25519-locked");
    let body: String = text.lines().filter(|line| !line.starts_with('-')).collect();
    let mut bytes = BASE64_STANDARD.decode(body).unwrap();
    for len in 0..bytes.len() {
        let error = Key::identity(&pem(label, &bytes[..len])).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid);
    }
    // The high byte of bcrypt's rounds, which follow its name, two lengths and the salt.
    let rounds = memchr::memmem::find(&bytes, b"bcrypt").unwrap() + 6 + 8 + 16;
    bytes[rounds] = 0x7f;
    assert!(Key::locked_identity(&pem(label, &bytes), || Ok("hidden".into())).is_err());
}

#[test]
fn no_change_to_a_stanza_makes_a_panic_or_passes() {
    let scene = scene_with_keys();
    let names = ["ssh-ed25519", "ssh-rsa", "x25519"];
    scene.write(
        "team",
        names.map(|name| stored(&format!("{name}.pub"))).join("\n"),
    );
    scene.hpa("create --recipient team a.hpa a.txt").ok();
    let archive = scene.read("a.hpa");
    let records = records_of(&archive);

    for name in names {
        let options = ReadOptions::new().key(Key::identity(&stored(name)).unwrap());
        for at in (0..records[0].body.len()).step_by(5) {
            for new in [&b""[..], b" ", b"\n", b"AAAA", b"\xff"] {
                let mut changed = records.clone();
                for record in changed.iter_mut().filter(|record| record.tag == b'K') {
                    record.body.splice(at..=at, new.iter().copied());
                }
                let input = Cursor::new(reassembled(&archive, &changed));
                let opened = Reader::with_options(input, options.clone());
                assert_eq!(opened.is_ok(), changed == records, "{name} at {at}");
            }
        }
    }
}

#[test]
#[ignore = "needs ssh-keygen"]
fn an_rsa_key_opens_an_archive_in_each_format_of_ssh_keygen() {
    let script = "for format in RFC4716 PEM PKCS8; do
        ssh-keygen -q -t rsa -b 2048 -m $format -N '' -f $format
        hpa create -f --recipient $format.pub a.hpa a.txt; hpa list --identity $format a.hpa
    done";
    assert_eq!(scene_with_key().shell(script).ok().out, "a.txt\n".repeat(3));
}

#[test]
fn a_locked_key_is_asked_about_only_if_it_is_needed() {
    let scene = scene_with_keys();
    let binary = locked(&stored("x25519"), "a\tword");
    let armored = pem("AGE ENCRYPTED FILE", &binary);
    assert!(Key::locked_identity(&armored, || Ok("a\tword".into())).is_ok());
    assert_eq!(Key::identity(&armored).unwrap_err().kind(), ErrorKind::Key);

    scene
        .hpa("create --recipient x25519.pub --recipient ssh-rsa.pub a.hpa a.txt")
        .ok();
    scene
        .hpa("list --identity ssh-ed25519-locked a.hpa")
        .ends(2, "the key is wrong");
    let both = "verify -q --identity ssh-ed25519-locked --identity locked a.hpa";
    for form in [binary].into_iter().chain(saved_forms(&armored)) {
        scene.write("locked", form);
        scene.hpa(&format!("{both} --identity ssh-rsa")).ok();
        scene.hpa(both).ends(
            2,
            "locked: is an identity file that needs its own passphrase",
        );
        assert_eq!(
            typing(&scene, both, &["a\tword"]),
            (0, "Passphrase of locked: \r\n".into())
        );
    }
    let (code, shown) = typing(&scene, both, &["other"]);
    assert!(code == 2 && shown.contains("locked: the passphrase of this identity file is wrong"));
}

#[test]
fn a_passphrase_file_opens_the_archive_however_it_is_saved() {
    for passphrase in [" sésame ", "two\nlines"] {
        let scene = scene_with_passphrase(passphrase);
        for form in saved_forms(passphrase) {
            scene.write("pass", form);
            scene.hpa("list --passphrase-file pass a.hpa").ok();
        }
    }
}

#[test]
fn a_passphrase_file_still_opens_what_release_1_1_made_with_it() {
    for passphrase in ["\nword", "two\r\nlines", "word\n ", " ", "word\r\n\u{1a}"] {
        let scene = scene_with_passphrase(passphrase);
        scene.write("pass", format!("{passphrase}\r\n"));
        scene.hpa("add --passphrase-file pass a.hpa a.txt").ok();
    }
}

#[test]
fn a_typed_passphrase_keeps_its_tabs_and_still_opens_what_release_1_1_made_of_it() {
    let cases: [(&[u8], &str); 5] = [
        (b"a\tb", "a\tb"),
        ("x\x15one twö\x17ü\x7f2\x04".as_bytes(), "one 2"),
        (b"a\tb", "ab"),
        (b"a\x1b[Db", "ab"),
        (b"\xd0\xc1\xd2\xcf\xcc\xd8", "\u{fffd}\u{fffd}\u{fffd}"),
    ];
    for (typed, passphrase) in cases {
        let scene = scene_with_passphrase(passphrase);
        let (code, shown) = typing(&scene, "verify a.hpa", &[typed]);
        assert_eq!(code, 0, "{shown}");
        assert_eq!(shown.contains("not UTF-8"), str::from_utf8(typed).is_err());
    }

    let scene = scene_with_key();
    let (code, shown) = typing(&scene, "create --encrypt a.hpa a.txt", &[b"caf\xe9"; 2]);
    assert!(code == 2 && shown.contains("is not UTF-8"), "{shown}");
}

#[test]
fn add_takes_the_same_recipients_and_never_passes_others_in_silence() {
    let scene = scene_with_keys();
    let add = |recipients: &str, identities: &str| {
        let recipients = recipients
            .split(' ')
            .map(|name| format!(" --recipient {name}.pub"));
        let identities = identities
            .split(' ')
            .map(|name| format!(" --identity {name}"));
        let keys: String = recipients.chain(identities).collect();
        scene.hpa(&format!("add -q a.hpa a.txt{keys}"))
    };

    add("ssh-rsa key ssh-ed25519 key", "key").ok();
    add("ssh-ed25519 ssh-rsa key", "key").ok();
    add("key ssh-rsa ssh-ed25519", "ssh-rsa").ends(1, "may not be encrypted to 'age1");
    add("key ssh-rsa", "key").ends(1, "1 other key as well");
    add("ssh-rsa ssh-ed25519", "ssh-rsa").ends(1, "1 other key as well");
    let before = scene.read("a.hpa");
    add("key ssh-rsa ssh-ed25519 mlkem768x25519", "key").ends(2, "not encrypted to 'age1pq1");
    assert!(scene.read("a.hpa") == before);

    for name in ["other", "third"] {
        #[allow(deprecated)]
        let identity = age::x25519::Identity::generate();
        scene.write(
            name,
            age::secrecy::ExposeSecret::expose_secret(&identity.to_string()),
        );
        scene.write(format!("{name}.pub"), identity.to_public().to_string());
    }
    fs::remove_file(scene.path("a.hpa")).unwrap();
    add("key other", "key").ok();
    add("other key", "key other").ok();
    add("key third", "key").ends(1, "may not be encrypted to");
    add("key third", "key third").ends(2, "is not encrypted to 'age1");
    add("other third", "key").ends(2, "fewer keys than were named");
    add("key other ssh-rsa", "key").ends(2, "is not encrypted to 'ssh-rsa …");
}
