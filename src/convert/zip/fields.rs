//! What a zip member's two headers say about its name, time and owner.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::{NTFS_EPOCH, NTFS_TICKS, OWNER_FIELD};
use crate::convert::NameEncoding;
use crate::convert::wrapping::complaint;
use crate::filter::Cursor;
use crate::{Owner, Result, Timestamp};

const NTFS: u16 = 0x000a;
const PKWARE_UNIX: u16 = 0x000d;
const EXTENDED_TIME: u16 = 0x5455;
const OLD_UNIX: u16 = 0x5855;
const UNICODE_PATH: u16 = 0x7075;
const SHORT_OWNER: u16 = 0x7855;
const UTF8_FLAG: u16 = 1 << 11;

pub struct Fields {
    flags: u16,
    dos_time: u16,
    dos_date: u16,
    name: Vec<u8>,
    /// The extra fields of the central header, and those of the local one.
    extras: [Vec<u8>; 2],
}

fn short(header: &[u8], at: usize) -> u16 {
    u16::from_le_bytes([header[at], header[at + 1]])
}

/// A header of `N` bytes that has the lengths of its name and extra fields at `lens`, and those two.
fn header<const N: usize>(mut file: &File, offset: u64, lens: usize) -> Result<([u8; N], Vec<u8>, Vec<u8>)> {
    let mut fixed = [0; N];
    file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut fixed)).map_err(complaint)?;
    let name_len = usize::from(short(&fixed, lens));
    let mut name = vec![0; name_len + usize::from(short(&fixed, lens + 2))];
    file.read_exact(&mut name).map_err(complaint)?;
    let extras = name.split_off(name_len);
    Ok((fixed, name, extras))
}

/// Tagged fields, up to the first that is malformed.
fn tagged(bytes: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    let mut cursor = Cursor::new(bytes);
    std::iter::from_fn(move || {
        let head: [u8; 4] = cursor.array().ok()?;
        Some((short(&head, 0), cursor.bytes(short(&head, 2).into()).ok()?))
    })
}

impl Fields {
    pub fn read(file: &File, central_offset: u64, local_offset: u64) -> Result<Self> {
        let (fixed, name, central) = header::<46>(file, central_offset, 28)?;
        let (_, _, local) = header::<30>(file, local_offset, 26)?;
        Ok(Self {
            flags: short(&fixed, 8),
            dos_time: short(&fixed, 12),
            dos_date: short(&fixed, 14),
            name,
            extras: [central, local],
        })
    }

    /// The first field of this tag that `parse` can read.
    fn extra<'a, T>(&'a self, tag: u16, parse: impl Fn(&'a [u8]) -> Option<T>) -> Option<T> {
        self.extras
            .iter()
            .flat_map(|extras| tagged(extras))
            .filter(|field| field.0 == tag)
            .find_map(|field| parse(field.1))
    }

    /// The name as UTF-8, unless it is not valid in the encoding that the user `chose`.
    pub fn name(&self, chosen: Option<NameEncoding>) -> Option<Vec<u8>> {
        // The CRC shows that no tool has renamed the member since the field was written.
        let start = [&[1][..], &crc32fast::hash(&self.name).to_le_bytes()].concat();
        let unicode =
            self.extra(UNICODE_PATH, |field| field.strip_prefix(&start[..]).filter(|name| !name.is_empty()));
        match (unicode, chosen, str::from_utf8(&self.name).is_ok()) {
            (Some(name), ..) => Some(name.to_vec()),
            (_, _, true) if chosen.is_none() || self.flags & UTF8_FLAG != 0 => Some(self.name.clone()),
            _ => chosen.unwrap_or(NameEncoding::CP437).decode(&self.name),
        }
    }

    pub fn raw_name(&self) -> &[u8] {
        &self.name
    }

    /// The time from an extra field, or else the DOS time, which is local.
    pub fn mtime(&self, zone: &TimeZone) -> Timestamp {
        let long = |field: &[u8], at: usize| Some(u32::from_le_bytes(*field.get(at..)?.first_chunk()?));
        let unix = self.extra(EXTENDED_TIME, |field| long(field, 1).filter(|_| field[0] & 1 == 1));
        let unix = unix.or_else(|| {
            [OLD_UNIX, PKWARE_UNIX].into_iter().find_map(|tag| self.extra(tag, |field| long(field, 4)))
        });
        let ntfs = self.extra(NTFS, |field| {
            let times = tagged(field.get(4..)?).find(|attribute| attribute.0 == 1)?.1;
            let ticks = Some(u64::from_le_bytes(*times.first_chunk()?)).filter(|&ticks| ticks > 0)?;
            Some(Timestamp {
                seconds: (ticks / NTFS_TICKS) as i64 - NTFS_EPOCH,
                nanoseconds: (ticks % NTFS_TICKS) as u32 * 100,
            })
        });
        let year = 1980 + (self.dos_date >> 9) as i16;
        let seconds = match (ntfs, unix) {
            (Some(ntfs), _) if unix.is_none_or(|unix| unix == ntfs.seconds as u32) => return ntfs,
            // The field is signed, but writers go on past 2038, and then the DOS date says so.
            (_, Some(unix)) if year >= 2038 => unix.into(),
            (_, Some(unix)) => (unix as i32).into(),
            (_, None) => {
                let [month, day] =
                    [self.dos_date >> 5 & 15, self.dos_date & 31].map(|part| part.max(1) as i8);
                let [hour, minute, second] =
                    [self.dos_time >> 11, self.dos_time >> 5 & 63, (self.dos_time & 31) * 2]
                        .map(|part| part as i8);
                let civil = DateTime::new(year, month, day, hour, minute, second.min(59), 0)
                    .unwrap_or(DateTime::constant(1980, 1, 1, 0, 0, 0, 0));
                zone.to_timestamp(civil).map_or(0, jiff::Timestamp::as_second)
            }
        };
        Timestamp { seconds, nanoseconds: 0 }
    }

    pub fn owner(&self) -> Owner {
        let number = |cursor: &mut Cursor<'_>| {
            let len = cursor.at_most(8).ok()?;
            Some(cursor.bytes(len).ok()?.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte)))
        };
        let shorts = |field: &[u8], at: usize| {
            (field.len() >= at + 4).then(|| (short(field, at).into(), short(field, at + 2).into()))
        };
        let numbers = self.extra(OWNER_FIELD, |field| {
            let cursor = &mut Cursor::new(field.strip_prefix(&[1])?);
            number(cursor).zip(number(cursor))
        });
        let older = || {
            [(SHORT_OWNER, 0), (OLD_UNIX, 8), (PKWARE_UNIX, 8)]
                .into_iter()
                .find_map(|(tag, at)| self.extra(tag, |field| shorts(field, at)))
        };
        let (uid, gid) = numbers.or_else(older).unwrap_or_default();
        Owner { uid, gid, ..Owner::default() }
    }
}
