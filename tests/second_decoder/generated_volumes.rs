//! Volumes, as the command writes them for generated data.

use std::fs;
use std::ops::RangeInclusive;

use age::secrecy::ExposeSecret;
use age::{Identity, pq};

use crate::archive::{self, Archive};
use crate::container::{self, FOOTER_LENGTH};
use crate::error::{Error, Result};
use crate::input::Input;
use crate::samples::{noise, text};
use crate::volumes::{self, Joined, VOLUME_RECORD, Volumes};

/// Makes an archive's length depend only on its files and its volume size.
const STORE: &str = "--chain store";

fn list(input: &Input) -> Volumes {
    Volumes::list(&input.path(""), "out.hpa").unwrap()
}

fn find(input: &Input) -> Result<Joined> {
    volumes::read(&input.path(""), "out.hpa")
}

fn highest(input: &Input) -> usize {
    list(input).0.into_keys().last().unwrap_or(0)
}

fn remove_volume(input: &Input, number: usize) {
    fs::remove_file(input.path(&format!("out.hpa.{number:06}"))).unwrap();
}

/// Runs a command that writes volumes, and gives their numbers.
fn write_run(input: &Input, command: &str) -> RangeInclusive<usize> {
    let first = highest(input) + 1;
    input.hpa(command);
    first..=highest(input)
}

/// Runs a command that writes volumes of `size`. Compares the archive with `in`, and the run with
/// its volume record.
fn check_run(input: &Input, command: &str, size: usize, key: Option<&dyn Identity>) -> Archive {
    let numbers = write_run(input, command);
    let joined = find(input).unwrap_or_else(|error| panic!("{command}: {error:?}"));
    assert!(!joined.unfinished, "{command}");
    let archive = input.compare(&joined.bytes, key, command);

    let volumes = list(input).0;
    let lengths: Vec<usize> = numbers.map(|number| volumes[&number].len()).collect();
    let (last, others) = lengths.split_last().unwrap();
    let start = joined.bytes.len() - lengths.iter().sum::<usize>();
    let snapshots = container::read(&joined.bytes).unwrap().snapshots;
    let mut end = start;
    for &length in others {
        let meets_footer = snapshots.iter().any(|snapshot| snapshot.end == end + size);
        assert_eq!(length, size - usize::from(meets_footer), "{command}");
        end += length;
    }
    assert!((1..=size).contains(last), "{command}");

    let run = archive.runs.last().unwrap();
    assert_eq!(run.volume_size, size, "{command}");
    assert_eq!(run.covered.start, start, "{command}");
    assert!(!run.covered.is_empty(), "{command}");
    archive
}

/// Creates, adds, adds after an interrupted add, and replaces the archive by a repack.
/// `protection` is the options for `create`. If there is a key, it is in the file `key`.
fn check_history(input: &Input, size: usize, protection: &str, key: Option<&dyn Identity>) {
    let identity = if key.is_some() { " --identity key" } else { "" };
    let add = format!("add {STORE}{identity} --sync out.hpa in");
    let create = format!("create {STORE}{protection} --volume-size {size} out.hpa in");
    check_run(input, &create, size, key);

    fs::write(input.path("in/added"), text(300)).unwrap();
    check_run(input, &add, size, key);
    let finished = find(input).unwrap();

    fs::write(input.path("in/lost"), noise(size + 1)).unwrap();
    let interrupted = write_run(input, &add);
    // With more of it left, its parity might let the next writer finish it.
    (interrupted.clone().skip(1)).for_each(|number| remove_volume(input, number));
    let found = find(input).unwrap();
    assert!(found.unfinished, "{create}");
    assert_eq!(found.numbers, finished.numbers, "{create}");

    fs::rename(input.path("in/lost"), input.path("in/kept")).unwrap();
    let larger = size + 7;
    let archive = check_run(input, &format!("{add} --volume-size {larger}"), larger, key);
    assert_eq!(archive.snapshots.len(), 3, "{create}");
    assert_eq!(archive.runs.len(), 3, "{create}");
    assert!(!find(input).unwrap().numbers.contains(interrupted.start()));

    fs::write(input.path("whole.hpa"), find(input).unwrap().bytes).unwrap();
    let repack = format!("repack {STORE}{identity} --force --volume-size {size} whole.hpa out.hpa");
    let archive = check_run(input, &repack, size, key);
    assert_eq!(archive.snapshots.len(), 3, "{repack}");
    assert_eq!(archive.runs.len(), 1, "{repack}");
    let has_parity = protection.contains("--parity");
    assert_eq!(archive.seen.parity_groups > 0, has_parity, "{repack}");
}

#[test]
fn volumes_in_the_clear_decode() {
    for (size, parity) in [(64, ""), (1000, ""), (300, " --parity 5")] {
        check_history(&Input::new(&[noise(1500)]), size, parity, None);
    }
}

#[test]
fn encrypted_volumes_decode() {
    let key = pq::Identity::generate();
    for (size, parity) in [(64, ""), (4096, " --parity 5")] {
        let input = Input::new(&[noise(1500)]);
        fs::write(input.path("key"), key.to_string().expose_secret()).unwrap();
        let protection = format!("{parity} --recipient {}", key.to_public());
        check_history(&input, size, &protection, Some(&key));
    }
}

/// The length of the archive of `in`, if its volume record has one CRC and a size of two bytes.
fn length_in_volumes(input: &Input) -> usize {
    input.hpa(&format!("create {STORE} --volume-size 10000 probe.hpa in"));
    fs::read(input.path("probe.hpa.000001")).unwrap().len()
}

#[test]
fn a_footer_may_span_two_volumes() {
    for last_length in [1, 4, FOOTER_LENGTH - 1, FOOTER_LENGTH] {
        let input = Input::new(&[noise(500)]);
        let size = length_in_volumes(&input) - last_length;
        let create = format!("create {STORE} --volume-size {size} out.hpa in");
        check_run(&input, &create, size, None);
        assert_eq!(list(&input).0[&2].len(), last_length);

        fs::write(input.path("in/added"), text(300)).unwrap();
        check_run(&input, "add --sync out.hpa in", size, None);
    }
}

#[test]
fn a_volume_that_would_end_in_an_earlier_footer_is_one_byte_shorter() {
    let input = Input::new(&[noise(500)]);
    input.hpa("create whole.hpa in");
    fs::write(input.path("in/added"), text(300)).unwrap();
    input.hpa("add whole.hpa in");
    let repack = |size: usize| format!("repack {STORE} --volume-size {size} whole.hpa");
    input.hpa(&format!("{} probe.hpa", repack(10_000)));
    let probe = fs::read(input.path("probe.hpa.000001")).unwrap();
    let size = container::read(&probe).unwrap().snapshots[0].end;

    check_run(&input, &format!("{} out.hpa", repack(size)), size, None);
    assert_eq!(list(&input).0[&1].len(), size - 1);
}

#[test]
fn a_replaced_archive_may_end_at_a_volume_boundary_of_the_new_one() {
    let input = Input::new(&[noise(500)]);
    let size = length_in_volumes(&input);
    let create = format!("create {STORE} --force --volume-size {size} out.hpa in");
    input.hpa(&create);
    let old = fs::read(input.path("out.hpa.000001")).unwrap();
    assert_eq!(old.len(), size);

    fs::write(input.path("in/added"), text(900)).unwrap();
    let new = write_run(&input, &create);
    fs::write(input.path("out.hpa.000001"), old).unwrap();
    let joined = find(&input).unwrap();
    assert!(joined.numbers.into_iter().eq(new));
    input.compare(&joined.bytes, None, &create);
}

#[test]
fn parts_from_another_program_are_joined() {
    let input = Input::new(&[noise(500)]);
    input.hpa("create whole.hpa in");
    let whole = fs::read(input.path("whole.hpa")).unwrap();
    for (width, first, size) in [(2, 0, 100), (3, 1, 5), (6, 0, 400)] {
        let name = format!("width-{width}.hpa");
        for (number, part) in (first..).zip(whole.chunks(size)) {
            fs::write(input.path(&format!("{name}.{number:0width$}")), part).unwrap();
        }
        assert_eq!(volumes::read(&input.path(""), &name).unwrap().bytes, whole);
    }
}

#[test]
fn a_dated_copy_is_no_volume_and_a_file_of_the_same_name_is_refused() {
    let input = Input::new(&[noise(500)]);
    let numbers = write_run(&input, "create --volume-size 400 out.hpa in");
    input.hpa("create whole.hpa in");
    for date in ["2026", "261230", "261231"] {
        let copy = input.path(&format!("out.hpa.{date}"));
        fs::copy(input.path("whole.hpa"), copy).unwrap();
    }
    let joined = find(&input).unwrap();
    assert!(!joined.unfinished);
    assert!(joined.numbers.into_iter().eq(numbers));

    fs::copy(input.path("whole.hpa"), input.path("out.hpa")).unwrap();
    assert!(find(&input).is_err());
}

#[test]
fn a_volume_record_must_match_the_bytes_before_it() {
    let input = Input::new(&[noise(500)]);
    input.hpa("create --volume-size 64 out.hpa in");
    let bytes = find(&input).unwrap().bytes;
    let records = container::read(&bytes).unwrap().snapshots.remove(0).records;
    let record = (records.iter().find(|record| record.tag == VOLUME_RECORD)).unwrap();
    let mut before = bytes[..record.offset].to_vec();
    let run = archive::read(&bytes, None).unwrap().runs.remove(0);

    assert_eq!(
        volumes::check_record(&record.body, &before[..run.covered.end - 1]),
        Err(Error::Damaged("the covered length"))
    );
    let with_later_field = [&record.body[..], &[7]].concat();
    assert_eq!(volumes::check_record(&with_later_field, &before), Ok(run));
    before[100] ^= 1;
    assert_eq!(
        volumes::check_record(&record.body, &before),
        Err(Error::Damaged("a volume's CRC is wrong"))
    );
}
