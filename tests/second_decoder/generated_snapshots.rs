//! Snapshots, parity and encryption, as the command writes them for generated data.

use std::fs;

use age::secrecy::ExposeSecret;
use age::{Identity, pq};

use crate::archive::{Archive, Member};
use crate::error::KIB;
use crate::input::Input;
use crate::samples::{mixed, noise, sound, text, x86};

/// Makes one snapshot with the command `first` and two with `add`, and checks the archive after each.
fn three_snapshots(input: &Input, first: &str, add: &str, key: Option<&dyn Identity>) -> Archive {
    fs::write(input.path("in/edited"), noise(40_000)).unwrap();
    fs::write(input.path("in/moved"), text(9000)).unwrap();
    fs::write(input.path("in/linked"), sound(999)).unwrap();
    fs::hard_link(input.path("in/linked"), input.path("in/other-name")).unwrap();
    input.hpa(&format!("{first} out.hpa in"));
    let first_members = input
        .decode_and_compare(key, "snapshot 1")
        .snapshots
        .remove(0);

    fs::write(input.path("in/edited"), [text(50), noise(40_000)].concat()).unwrap();
    fs::rename(input.path("in/moved"), input.path("in/arrived")).unwrap();
    input.hpa(&format!("{add} --sync out.hpa in"));
    input.decode_and_compare(key, "snapshot 2");

    fs::remove_file(input.path("in/linked")).unwrap();
    fs::write(input.path("in/moved"), x86(3000)).unwrap();
    input.hpa(&format!("{add} --sync out.hpa in"));
    let archive = input.decode_and_compare(key, "snapshot 3");

    assert_eq!(archive.snapshots.len(), 3);
    let metadata = |member: &Member| member.metadata.clone();
    assert!(
        archive.snapshots[0]
            .iter()
            .map(metadata)
            .eq(first_members.iter().map(metadata))
    );
    assert!(b"SRD".iter().all(|tag| archive.seen.tags.contains(tag)));
    archive
}

#[test]
fn snapshots_decode_before_and_after_a_repack() {
    let input = Input::new(&[mixed(KIB)]);
    let archive = three_snapshots(&input, "add", "add", None);
    assert!(
        archive
            .members()
            .iter()
            .any(|member| member.metadata.stamp.is_some())
    );
    input.hpa("repack --keep 2 out.hpa repacked.hpa");
    fs::rename(input.path("repacked.hpa"), input.path("out.hpa")).unwrap();
    assert_eq!(input.decode_and_compare(None, "repack").snapshots.len(), 2);
}

#[test]
fn parity_is_what_the_page_computes() {
    let input = Input::new(&[noise(20_000)]);
    for percent in [1, 30, 100] {
        let archive = input.round_trip(&format!("--parity {percent}"));
        assert_eq!(archive.seen.parity_groups, 1);
    }
}

#[test]
fn encrypted_snapshots_with_parity_decode() {
    let key = pq::Identity::generate();
    let input = Input::new(&[]);
    fs::write(input.path("key"), key.to_string().expose_secret()).unwrap();
    let first = format!("create --parity 5 --recipient {}", key.to_public());
    let archive = three_snapshots(&input, &first, "add --identity key", Some(&key));
    assert_eq!(archive.seen.parity_groups, 3);
}
