//! The end record and its zip64 form, which say where the central directory lies.

use std::io::{Read, Seek};

use super::header::END_SIGNATURE;
use crate::Result;
use crate::convert::fields::{LittleEndian, bytes_at};
use crate::filter::Cursor;

const WIDE_END_SIGNATURE: &[u8; 4] = b"PK\x06\x06";
const LOCATOR_SIGNATURE: &[u8; 4] = b"PK\x06\x07";
const END_LEN: u64 = 22;
const WIDE_END_LEN: u64 = 56;
const LOCATOR_LEN: u64 = 20;

/// How far from a file's end the record is sought: past the longest comment, and past the padding
/// or the signature that some tools append.
const REACH: u64 = 1 << 20;
/// Trying a record costs a few reads, so a file that is full of them has only this many tried.
const MOST_CANDIDATES: usize = 64;

pub struct EndRecord {
    /// Where the record lies or, once it is widened, where the zip64 one does.
    pub offset: u64,
    /// Where its comment ends, and with it the zip.
    pub end: u64,
    pub has_comment: bool,
    pub is_one_volume_of_several: bool,
    pub member_count: u64,
    pub directory_len: u64,
    pub directory_offset: u64,
}

impl EndRecord {
    /// Whatever looks like an end record in a `source` of `len` bytes, the likeliest first.
    ///
    /// A member or a comment may hold another zip. The outer one ends last and, among those that
    /// end together, starts first.
    pub fn candidates(source: &mut (impl Read + Seek), len: u64) -> Result<Vec<Self>> {
        let tail_offset = len.saturating_sub(REACH);
        let tail = bytes_at(source, tail_offset, REACH)?;

        let mut records: Vec<Self> = memchr::memmem::rfind_iter(&tail, END_SIGNATURE)
            .filter_map(|at| Self::parse(&tail[at..], tail_offset + at as u64).ok())
            .take(MOST_CANDIDATES)
            .collect();
        records.sort_by_key(|record| (len.saturating_sub(record.end), record.offset));
        Ok(records)
    }

    /// Section 4.3.16.
    fn parse(bytes: &[u8], offset: u64) -> Result<Self> {
        let mut cursor = Cursor::new(bytes);
        let _signature = cursor.u32()?;
        let volume = cursor.u16()?;
        let _directory_volume = cursor.u16()?;
        let _members_in_volume = cursor.u16()?;
        let member_count = cursor.u16()?;
        let directory_len = cursor.u32()?;
        let directory_offset = cursor.u32()?;
        let comment_len = cursor.u16()?;

        Ok(Self {
            offset,
            end: offset + END_LEN + u64::from(comment_len),
            has_comment: comment_len > 0,
            is_one_volume_of_several: !matches!(volume, 0 | u16::MAX),
            member_count: member_count.into(),
            directory_len: directory_len.into(),
            directory_offset: directory_offset.into(),
        })
    }

    /// Takes every number from the zip64 record, if there is one. Writers differ in which of the
    /// short numbers they then set to all ones, so none of those is looked at.
    pub fn widen(&mut self, source: &mut (impl Read + Seek)) -> Result<()> {
        let Some(locator_offset) = self.offset.checked_sub(LOCATOR_LEN) else {
            return Ok(());
        };
        let locator = bytes_at(source, locator_offset, LOCATOR_LEN)?;
        let Some(locator) = locator.strip_prefix(LOCATOR_SIGNATURE) else {
            return Ok(());
        };
        let mut cursor = Cursor::new(locator);
        let _volume = cursor.u32()?;
        let stated_offset = cursor.u64()?;

        // Bytes in front of the zip make the stated offset wrong, and a record with an extensible
        // part is longer than usual, so each of the two places can be the only right one.
        let usual_offset = locator_offset.saturating_sub(WIDE_END_LEN);
        for offset in [usual_offset, stated_offset.min(usual_offset)] {
            let record = bytes_at(source, offset, WIDE_END_LEN)?;
            if record.starts_with(WIDE_END_SIGNATURE) && offset + WIDE_END_LEN <= locator_offset {
                self.offset = offset;
                return self.take_wide_numbers(&record);
            }
        }
        Ok(())
    }

    /// Section 4.3.14.
    fn take_wide_numbers(&mut self, record: &[u8]) -> Result<()> {
        let mut cursor = Cursor::new(record);
        let _signature = cursor.u32()?;
        let _record_len = cursor.u64()?;
        let _versions = cursor.u32()?;
        self.is_one_volume_of_several = cursor.u32()? != 0;
        let _directory_volume = cursor.u32()?;
        let _members_in_volume = cursor.u64()?;
        self.member_count = cursor.u64()?;
        self.directory_len = cursor.u64()?;
        self.directory_offset = cursor.u64()?;
        Ok(())
    }
}
