//! Snapshot records, time records and removal records.

use super::index::Place;
use super::record::{self, Tag};
use super::timestamp::Timestamp;
use super::{limits, squeeze};
use crate::filter::{Cursor, put_varint};
use crate::{Error, Result};

/// Stands for a time that is not known.
pub(super) const UNKNOWN_TIME: i64 = i64::MIN;
/// The flag of a time record for [`SnapshotTime::is_clamped`].
const CLAMPED: u8 = 1;

/// The first record of each snapshot after the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SnapshotRecord {
    pub number: u64,
    /// When it was taken, in whole seconds. A time record has to say if that is clamped.
    pub taken: SnapshotTime,
    /// The same of snapshot 1. Only the record of snapshot 2 stores it.
    pub first_time: Option<Timestamp>,
}

impl SnapshotRecord {
    pub fn to_record(self) -> Result<Vec<u8>> {
        record::build(Tag::SNAPSHOT, |out| {
            put_varint(out, self.number);
            put_time(out, self.taken.time);
            if self.number == 2 {
                put_time(out, self.first_time);
            }
            Ok(())
        })
    }

    pub fn parse(body: &[u8]) -> Result<Self> {
        let mut cursor = Cursor::new(body);
        let number = cursor.varint()?;
        if number < 2 {
            return Err(Error::damaged("its number is below 2"));
        }
        let time = read_time(&mut cursor)?;
        let first_time = if number == 2 {
            read_time(&mut cursor)?
        } else {
            None
        };
        cursor.finish()?;
        Ok(Self {
            number,
            taken: SnapshotTime::at(time),
            first_time,
        })
    }
}

/// When a snapshot was taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SnapshotTime {
    pub time: Option<Timestamp>,
    /// It is the latest time that members were allowed to have, and says nothing of the clock.
    pub is_clamped: bool,
}

impl SnapshotTime {
    pub const fn at(time: Option<Timestamp>) -> Self {
        Self {
            time,
            is_clamped: false,
        }
    }

    pub fn to_record(self) -> Result<Vec<u8>> {
        record::build(Tag::TIME, |out| {
            put_time(out, self.time);
            out.extend(self.is_clamped.then_some(CLAMPED));
            Ok(())
        })
    }

    /// Any further bits and bytes belong to a later version.
    pub fn parse(body: &[u8]) -> Result<Self> {
        let mut cursor = Cursor::new(body);
        Ok(Self {
            time: read_time(&mut cursor)?,
            is_clamped: cursor.byte().is_ok_and(|flags| flags & CLAMPED != 0),
        })
    }
}

fn put_time(out: &mut Vec<u8>, time: Option<Timestamp>) {
    out.extend(time.map_or(UNKNOWN_TIME, |time| time.seconds).to_le_bytes());
}

fn read_time(cursor: &mut Cursor<'_>) -> Result<Option<Timestamp>> {
    let seconds = i64::from_le_bytes(cursor.array()?);
    Ok((seconds != UNKNOWN_TIME).then_some(Timestamp {
        seconds,
        nanoseconds: 0,
    }))
}

/// Fails unless a record with the tag `previous` may be followed by the one at `place`: a snapshot
/// record follows each footer and nothing else, and a footer follows an index.
pub fn check_order(previous: Option<Tag>, place: Place) -> Result<()> {
    let cause = match (previous, place.tag) {
        (Some(Tag::FOOTER), Tag::SNAPSHOT) | (Some(Tag::INDEX), Tag::FOOTER) => return Ok(()),
        (Some(Tag::FOOTER), _) => "follows a footer, and begins no snapshot",
        (_, Tag::SNAPSHOT) => "follows no footer",
        (_, Tag::FOOTER) => "follows no index",
        _ => return Ok(()),
    };
    Err(Error::damaged(cause).of(place))
}

/// The record that removes the members with these `paths`.
pub fn build_removal(paths: &[Vec<u8>], zstd_level: i32) -> Result<Vec<u8>> {
    let mut fields = Vec::new();
    for path in paths {
        fields.extend_from_slice(path);
        fields.push(0);
    }
    limits::CATALOG_ENTRIES.check_len(paths.len())?;
    limits::CATALOG_BYTES.check_len(fields.len())?;
    record::build(Tag::REMOVAL, |out| squeeze::put(out, &fields, zstd_level))
}

/// The paths of a removal record, if they fit in `memory`.
pub fn parse_removal(body: &[u8], memory: u64) -> Result<Vec<Vec<u8>>> {
    let fields = squeeze::read_whole(body, limits::CATALOG_BYTES.lowered(memory))?;
    let fields = fields
        .strip_suffix(&[0])
        .ok_or_else(|| Error::damaged("a name has no end"))?;
    let mut paths = Vec::new();
    for path in fields.split(|&byte| byte == 0) {
        if path.is_empty() {
            return Err(Error::damaged("a name is empty"));
        }
        limits::NAME_BYTES.check_len(path.len())?;
        limits::CATALOG_ENTRIES.check_len(paths.len() + 1)?;
        paths.push(path.to_vec());
    }
    Ok(paths)
}
