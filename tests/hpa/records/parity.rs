//! What parity promises, at its edges, and `hpa repair`.

use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::ops::Range;

use hpa::{Member, MemberKind, ReadOptions, Reader, RepairOutlook, WriteOptions, Writer, harness};

use crate::support::data::{self, Dice};
use crate::support::framing::{reassembled, records_of};
use crate::support::scene::Scene;

const PARITY: u8 = 0xd0;
const SECTOR: usize = 4096;

fn stored(contents: &[u8], options: WriteOptions) -> Vec<u8> {
    let options = options.chain("store".parse().unwrap());
    let mut writer = Writer::new(Vec::new(), options).unwrap();
    let member = Member::new("noise", MemberKind::File);
    writer.add(&member, contents).unwrap();
    writer.finish().unwrap()
}

fn with_parity(len: usize, percent: u8) -> Vec<u8> {
    stored(&data::noise(len, 1), WriteOptions::new().parity(percent))
}

/// Where the first parity record starts: the length of all that it covers.
fn covered_len(archive: &[u8]) -> usize {
    let records = records_of(archive);
    let first = records.iter().find(|record| record.tag == PARITY);
    first.unwrap().offset
}

fn spliced(archive: &[u8], old: Range<usize>, new: &[u8]) -> Vec<u8> {
    [&archive[..old.start], new, &archive[old.end..]].concat()
}

fn zeroed(archive: &[u8], start: usize, len: usize) -> Vec<u8> {
    spliced(archive, start..start + len, &vec![0; len])
}

fn outlook(archive: &[u8]) -> RepairOutlook {
    RepairOutlook::of(Cursor::new(archive), &ReadOptions::new()).unwrap()
}

#[track_caller]
fn assert_mends(damaged: &[u8], whole: &[u8], case: &str) {
    let (mended, is_whole) = harness::mend(Cursor::new(damaged), &ReadOptions::new()).unwrap();
    assert!(mended == whole, "{case}: the bytes differ");
    assert!(is_whole, "{case}: it was not called whole");
}

#[test]
fn five_percent_on_fifty_megabytes_costs_under_six_and_survives_four() {
    let whole = with_parity(50_000_000, 5);
    let len = whole.len();
    assert!(len <= 53_000_000, "{len}");

    let hole = len / 25;
    for start in [0, len / 2, len - hole] {
        assert_mends(&zeroed(&whole, start, hole), &whole, "a hole");
    }
    assert_mends(&whole[..len - hole], &whole, "a cut");

    let mut dice = Dice(7);
    let mut flipped = whole.clone();
    for _ in 0..40 {
        flipped[dice.below(len)] ^= 1 << dice.below(8);
    }
    assert_mends(&flipped, &whole, "flipped bits");

    let third = len / 3;
    assert_mends(&spliced(&whole, third..third, b"!"), &whole, "a new byte");
    assert_mends(&spliced(&whole, third..third + 5000, b""), &whole, "a gap");
}

#[test]
fn the_promised_run_can_be_lost_anywhere_in_an_archive_of_any_size() {
    let shapes = [
        (1000, 5),
        (1000, 100),
        (100_000, 1),
        (530_000, 1),
        (300_000, 5),
        (300_000, 50),
    ];
    for (contents_len, percent) in shapes {
        let whole = with_parity(contents_len, percent);
        let covered = covered_len(&whole);
        let run = SECTOR.max(covered * usize::from(percent) * 8 / 1000);

        let last = whole.len() - run;
        let across_the_border = covered.saturating_sub(run / 2).min(last);
        for start in [0, 511, last / 2, across_the_border, covered.min(last), last] {
            let case = format!("{run} bytes at {start} of {contents_len} at {percent}%");
            assert_mends(&zeroed(&whole, start, run), &whole, &case);
            assert_mends(&spliced(&whole, start..start + run, b""), &whole, &case);
        }
    }
}

#[test]
fn a_byte_can_be_changed_inserted_or_removed_in_any_part() {
    let whole = with_parity(1000, 5);
    let len = whole.len();
    for at in (0..len - 70).step_by(331).chain((len - 70..len).step_by(3)) {
        let case = format!("byte {at} of {len}");
        assert_mends(&spliced(&whole, at..at + 1, &[!whole[at]]), &whole, &case);
        assert_mends(&spliced(&whole, at..at + 1, b""), &whole, &case);
        assert_mends(&spliced(&whole, at..at, b"!"), &whole, &case);
        assert_mends(&spliced(&whole, at..at, &[b'!'; 5000]), &whole, &case);
    }
}

#[test]
fn each_parity_record_replaces_exactly_one_shard() {
    let whole = with_parity(300_000, 5);
    // By the spec: 587 shards of 512 bytes, and 4 more parity records than 5% of those.
    assert_eq!(covered_len(&whole).div_ceil(512), 587);
    let mut damaged = whole.clone();
    for shard in 0..34 {
        damaged[shard * 17 * 512] ^= 1;
    }
    assert_mends(&damaged, &whole, "34 shards");
    assert_eq!(outlook(&damaged), RepairOutlook::Whole);

    damaged[512] ^= 1;
    assert_eq!(outlook(&damaged), RepairOutlook::PastMending);
}

#[test]
fn shards_are_found_again_after_many_shifts() {
    let whole = with_parity(300_000, 10);
    let mut damaged = whole.clone();
    for (index, at) in (20_000..280_000).step_by(30_000).enumerate() {
        damaged = match index % 2 {
            0 => spliced(&damaged, at..at, &data::noise(1 + 100 * index, 9)),
            _ => spliced(&damaged, at..at + 37 * index, b""),
        };
    }
    assert_mends(&damaged, &whole, "shifts");

    let swapped = [
        &whole[100_000..200_000],
        &whole[..100_000],
        &whole[200_000..],
    ]
    .concat();
    assert_mends(&swapped, &whole, "two parts swapped");
}

#[test]
fn stray_parity_records_mislead_nothing() {
    let whole = with_parity(300_000, 10);
    let other = with_parity(290_000, 10);
    for source in [&whole, &other] {
        let stray = &source[source.len() - 4000..];
        assert_mends(&spliced(&whole, 9000..13_000, stray), &whole, "a stray");
    }
}

#[test]
fn one_surviving_record_restores_the_end_of_an_intact_archive() {
    let whole = with_parity(300_000, 5);
    let covered = covered_len(&whole);
    assert_mends(&whole[..covered + 1500], &whole, "one record");
    assert_eq!(outlook(&whole[..covered + 100]), RepairOutlook::NoParity);
}

#[test]
fn groups_are_mended_one_by_one_in_little_memory() {
    // At 100% a group holds 16 MiB, unless a single record is longer.
    let options = WriteOptions::new().parity(100).block_size(17 << 20);
    let whole = stored(&data::noise(18 << 20, 2), options);
    let first_group = covered_len(&whole);
    assert!(first_group < 18 << 20);

    let last_group = whole.len() - (3 << 20);
    let damaged = zeroed(&whole, last_group - 100_000, 1 << 20);
    let damaged = spliced(&damaged, 1000..9_000_000, b"");
    let options = ReadOptions::new().max_memory(64 << 20);
    let mended = harness::mend(Cursor::new(&damaged), &options).unwrap();
    assert!(mended.1 && mended.0 == whole);

    // The first group is past mending, and the second is mended all the same.
    let ruined = zeroed(&whole, 1 << 20, 3 * first_group / 2);
    let both = zeroed(&ruined, last_group, 100_000);
    let mended = harness::mend(Cursor::new(&both), &options).unwrap();
    assert!(!mended.1 && mended.0 == ruined);
}

/// A disk on which any read that touches one sector fails.
struct BadSector<'a>(Cursor<&'a [u8]>, Range<u64>);

impl Read for BadSector<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let start = self.0.position();
        if start < self.1.end && start + buffer.len() as u64 > self.1.start {
            return Err(rustix::io::Errno::IO.into());
        }
        self.0.read(buffer)
    }
}

impl Seek for BadSector<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

#[test]
fn a_sector_that_cannot_be_read_is_mended() {
    let whole = with_parity(50_000, 5);
    let disk = BadSector(Cursor::new(&whole), 8192..12_288);
    let mended = harness::mend(disk, &ReadOptions::new()).unwrap();
    assert!(mended.1 && mended.0 == whole);
}

#[test]
fn verify_finds_parity_that_is_wrong_though_its_crc_is_right() {
    let whole = with_parity(1000, 5);
    let verify = |archive: &[u8]| Reader::new(Cursor::new(archive))?.verify();
    assert_eq!(verify(&whole), Ok(()));
    assert_eq!(outlook(&whole), RepairOutlook::Unchanged);

    let mut records = records_of(&whole);
    let last = records.iter_mut().rfind(|record| record.tag == PARITY);
    *last.unwrap().body.last_mut().unwrap() ^= 1;
    let wrong = reassembled(&whole, &records);
    let error = verify(&wrong).unwrap_err();
    assert!(error.to_string().contains("does not match"), "{error}");
    assert_mends(&wrong, &whole, "wrong parity");
}

fn two_files() -> Scene {
    let first = data::noise(100_000, 1);
    let second = data::noise(100_000, 2);
    let scene = Scene::with(&[("first", &first), ("second", &second)]);
    scene
        .hpa("create -l1 --no-solid --parity 5 whole.hpa first second")
        .ok();
    scene
}

#[test]
fn verify_points_to_repair_which_leaves_its_input_alone() {
    let scene = two_files();
    let whole = scene.read("whole.hpa");
    let damaged = zeroed(&whole, 0, 8000);
    scene.write("damaged.hpa", &damaged);

    scene
        .hpa("verify damaged.hpa")
        .ends(2, "a repair can mend all of it: run 'hpa repair");
    scene.write("holed.hpa", zeroed(&whole, whole.len() / 4, 100));
    scene
        .hpa("extract holed.hpa -C part")
        .ends(2, "'hpa verify' tells whether the damage can be mended");
    scene
        .hpa("repair damaged.hpa new.hpa")
        .ends(0, "new.hpa is whole");
    assert!(scene.read("new.hpa") == whole);
    assert!(scene.piped("repair - -", &damaged).ok().bytes == whole);

    scene
        .hpa("repair damaged.hpa new.hpa")
        .ends(2, "already exists");
    scene
        .hpa("repair --force damaged.hpa damaged.hpa")
        .ends(2, "is also the input");
    assert!(scene.read("damaged.hpa") == damaged);
    scene
        .hpa("repair first no.hpa")
        .ends(2, "not an hpa archive");
    assert!(!scene.path("no.hpa").exists());
}

#[test]
fn damage_past_the_parity_is_never_called_whole_and_its_members_are_named() {
    let scene = two_files();
    scene.write(
        "damaged.hpa",
        zeroed(&scene.read("whole.hpa"), 120_000, 40_000),
    );
    scene
        .hpa("verify damaged.hpa")
        .ends(2, "too much for its parity");

    let run = scene
        .hpa("repair damaged.hpa new.hpa")
        .ends(2, "cannot be mended");
    assert!(
        run.err.contains("second") && !run.err.contains("first"),
        "{}",
        run.err
    );
    scene
        .hpa("extract --salvage new.hpa -C out")
        .ends(2, "second");
    assert!(scene.read("out/first") == scene.read("first"));

    scene
        .shell("hpa create -l1 bare.hpa first; head -c 90000 bare.hpa > cut.hpa")
        .ok();
    scene
        .hpa("repair cut.hpa other.hpa")
        .ends(2, "has no parity");
}

#[test]
fn pipes_and_imports_get_the_same_parity() {
    let scene = two_files();
    let piped = scene
        .hpa("create -l1 -T1 --no-solid --parity 5% - first second")
        .ok();
    assert!(piped.bytes == scene.read("whole.hpa"));
    assert!(
        scene
            .piped("extract --stdout - first", &piped.bytes)
            .ok()
            .bytes
            == scene.read("first")
    );

    scene
        .shell("hpa export whole.hpa - | hpa import -l1 --parity 5 - imported.hpa")
        .ok();
    let imported = scene.read("imported.hpa");
    assert_mends(&zeroed(&imported, 50_000, 8000), &imported, "an import");
    for percent in ["101", "2.5", "five"] {
        scene
            .hpa(&format!("create --parity {percent} no.hpa first"))
            .ends(2, "from 0 to 100");
    }
}
