//! volumes.md: names, finding the archive among its volumes, and the volume record.

use std::collections::BTreeMap;
use std::fs;
use std::ops::Range;
use std::path::Path;

use crate::container::{self, FOOTER_LENGTH, MARKER};
use crate::cursor::Cursor;
use crate::encryption::SEALED;
use crate::error::{Error, Result, must};

pub const VOLUME_RECORD: u8 = 0xd6;
/// The optional feature of an archive that is written in volumes.
const IN_VOLUMES: usize = 0x0001;
/// A number from here on may be a date.
const LOWEST_DATE: usize = 100_000;

/// The bytes of each volume, by its number.
pub type ByNumber = BTreeMap<usize, Vec<u8>>;

pub struct Volumes(pub ByNumber);

pub struct Joined {
    pub bytes: Vec<u8>,
    /// The volumes that are the archive, in order.
    pub numbers: Vec<usize>,
    /// The volumes below its first, which a pruned archive may borrow.
    pub earlier: ByNumber,
    /// Whether an unfinished run follows them.
    pub unfinished: bool,
}

/// Finds the archive `name` among the volumes in a folder.
pub fn read(folder: &Path, name: &str) -> Result<Joined> {
    let joined = Volumes::list(folder, name)?.join()?;
    must(
        !folder.join(name).exists(),
        "a file and volumes have the same name",
    )?;
    Ok(joined)
}

impl Volumes {
    /// "Names". Parts that another program has cut must all have one width.
    pub fn list(folder: &Path, name: &str) -> Result<Self> {
        let mut by_width: BTreeMap<usize, ByNumber> = BTreeMap::new();
        for entry in fs::read_dir(folder).expect("the folder can be listed") {
            let entry = entry.expect("the folder can be listed");
            if let Some(digits) = digits(&entry.file_name().to_string_lossy(), name) {
                let number = digits.parse().expect("six digits fit");
                let bytes = fs::read(entry.path()).expect("a volume can be read");
                (by_width.entry(digits.len()).or_default()).insert(number, bytes);
            }
        }
        let mut files = by_width.remove(&6).unwrap_or_default();
        drop_dated_copies(&mut files);
        if !files.is_empty() {
            return Ok(Self(files));
        }
        by_width.retain(|_, parts| parts.contains_key(&0) || parts.contains_key(&1));
        must(by_width.len() <= 1, "the parts have several widths")?;
        Ok(Self(by_width.into_values().next().unwrap_or_default()))
    }

    /// "Finding the archive".
    pub fn join(&self) -> Result<Joined> {
        let ends: BTreeMap<usize, usize> = (self.0.keys())
            .filter_map(|&number| Some((number, self.ends_at(number)?)))
            .collect();
        let (&last, &length) = (ends.last_key_value()).ok_or(Error::Damaged("no volume ends"))?;

        let mut numbers = Vec::new();
        let mut number = last;
        let mut left = length;
        loop {
            let volume = (self.0.get(&number)).ok_or(Error::Damaged("a volume is missing"))?;
            left = (left.checked_sub(volume.len()))
                .ok_or(Error::Damaged("the volumes are longer than the archive"))?;
            numbers.push(number);
            let is_lowest = self.0.range(..number).next().is_none();
            if left == 0 && (is_lowest || starts_archive(volume, InVolumes::Yes)) {
                break;
            }
            must(!is_lowest, "the first volume is missing")?;
            number = match ends.range(..number).rfind(|(_, end)| **end == left) {
                Some((&lower, _)) if starts_snapshot(volume) => lower,
                _ => number - 1,
            };
        }
        numbers.reverse();
        Ok(Joined {
            bytes: (numbers.iter().flat_map(|number| &self.0[number]).copied()).collect(),
            earlier: (self.0.range(..numbers[0]))
                .map(|(&number, volume)| (number, volume.clone()))
                .collect(),
            numbers,
            unfinished: self.0.range(last + 1..).next().is_some(),
        })
    }

    fn ends_at(&self, number: usize) -> Option<usize> {
        if self.0[&number].is_empty() {
            return None;
        }
        let mut footer: Vec<u8> = ((0..=number).rev())
            .map_while(|number| self.0.get(&number))
            .flat_map(|volume| volume.iter().rev().copied())
            .take(FOOTER_LENGTH)
            .collect();
        footer.reverse();
        let footer = container::read_footer(&mut Cursor(&footer)).ok()?;
        Some(footer.archive_length)
    }
}

/// The two to six digits after the archive's name and a dot.
fn digits<'a>(file_name: &'a str, name: &str) -> Option<&'a str> {
    (file_name.strip_prefix(name)?.strip_prefix('.'))
        .filter(|digits| (2..=6).contains(&digits.len()))
        .filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))
}

fn drop_dated_copies(files: &mut ByNumber) {
    let numbers: Vec<usize> = files.range(LOWEST_DATE..).map(|(&n, _)| n).collect();
    for number in numbers {
        if !files.contains_key(&(number - 1)) && starts_archive(&files[&number], InVolumes::No) {
            files.remove(&number);
        }
    }
}

/// Whether a header has the feature `IN_VOLUMES`.
#[derive(PartialEq)]
enum InVolumes {
    Yes,
    No,
}

fn starts_archive(volume: &[u8], wanted: InVolumes) -> bool {
    let mut volume = Cursor(volume);
    let Ok(header) = container::read_header_fields(&mut volume, container::ARCHIVE) else {
        return false;
    };
    (header.optional_features & IN_VOLUMES != 0) == (wanted == InVolumes::Yes)
        && matches!(volume.0.strip_prefix(&MARKER), Some([1..=255, ..]))
}

fn starts_snapshot(volume: &[u8]) -> bool {
    match volume.strip_prefix(&MARKER) {
        Some([b'S', ..]) => true,
        Some([SEALED, rest @ ..]) => is_first_sealed_record(Cursor(rest)) == Ok(true),
        _ => false,
    }
}

/// Says whether it opens a later snapshot. `record` starts after the tag, and may be cut short.
fn is_first_sealed_record(mut record: Cursor) -> Result<bool> {
    let _length_and_crc = record.bytes(8)?;
    let mut head = Vec::new();
    while head.len() < 40 {
        head.push(record.u8()?);
        if head.ends_with(&MARKER) {
            let _inserted_zero = record.u8()?;
        }
    }
    let link = &head[..16];
    let ordinal = &head[32..];
    Ok(link != [0; 16] && ordinal == [0; 8])
}

/// What a volume record says of its run.
#[derive(Debug, PartialEq)]
pub struct Run {
    pub volume_size: usize,
    /// It starts where the run does.
    pub covered: Range<usize>,
    pub link: u32,
    /// The link that the next volume record must have, unless that is 0.
    pub next_link: u32,
}

/// "Volume record". `before` is the archive up to the record, or up to the one that seals it.
pub fn check_record(body: &[u8], before: &[u8]) -> Result<Run> {
    let mut body = Cursor(body);
    let volume_size = body.varint_in(64..=usize::MAX, "the volume size")?;
    let start = body.varint_in(0..=before.len(), "the start of a run")?;
    let length = body.varint_in(0..=before.len() - start, "the covered length")?;
    let covered = start..start + length;
    for volume in before[covered.clone()].chunks(volume_size) {
        must(
            body.unsigned(4)? == crc32fast::hash(volume) as usize,
            "a volume's CRC is wrong",
        )?;
    }
    // Markers in bodies are escaped, so one with a tag after it starts a record.
    let frames = before[covered.clone()].windows(13);
    let catalogs = frames.filter(|frame| frame[..4] == MARKER && b"CD".contains(&frame[4]));
    let crcs = Vec::from_iter(catalogs.flat_map(|frame| &frame[9..]).copied());
    must(
        body.unsigned(4)? == crc32fast::hash(&crcs) as usize,
        "the CRC of the catalog records is wrong",
    )?;
    let link = body.unsigned(4)? as u32;
    let volume_crcs = before[covered.clone()]
        .chunks(volume_size)
        .map(crc32fast::hash);
    let linked = Vec::from_iter(volume_crcs.chain([link]).flat_map(u32::to_le_bytes));
    Ok(Run {
        link,
        next_link: crc32fast::hash(&linked),
        volume_size,
        covered,
    })
}
