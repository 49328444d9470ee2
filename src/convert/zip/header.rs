//! The two headers of a member: the local one before its data, and the central one in the directory.

use std::io::{Read, Seek};

use super::extra::{self, Extras};
use crate::Result;
use crate::convert::fields::{LittleEndian, bytes_at};
use crate::convert::windows::AttributeWord;
use crate::filter::Cursor;

pub const LOCAL_SIGNATURE: &[u8; 4] = b"PK\x03\x04";
pub const CENTRAL_SIGNATURE: &[u8; 4] = b"PK\x01\x02";
pub const END_SIGNATURE: &[u8; 4] = b"PK\x05\x06";
/// Starts the first volume of a split zip.
pub const SPLIT_SIGNATURE: &[u8; 4] = b"PK\x07\x08";
/// Starts a zip that was to be split, but fitted one volume.
const UNSPLIT_SIGNATURE: &[u8; 4] = b"PK00";

/// What a 32-bit size or offset loses each time that it wraps. Writers without zip64, such as
/// macOS's Archive Utility, store larger numbers modulo this.
pub const WRAP: u64 = 1 << 32;

const LOCAL_FIXED_LEN: u64 = 30;
/// Where a local header has the lengths of its name and of its extra fields.
const LOCAL_LENS_AT: usize = 26;

const ENCRYPTED_FLAG: u16 = 1;
const UTF8_FLAG: u16 = 1 << 11;
/// The systems whose attributes hold a Unix mode: Unix, BeOS, macOS and AtheOS (4.4.2).
const UNIX_SYSTEMS: [u8; 4] = [3, 16, 19, 30];

/// Whether a file that starts with these bytes is a zip.
pub fn is_start(start: &[u8]) -> bool {
    let start = start.strip_prefix(UNSPLIT_SIGNATURE).unwrap_or(start);
    [LOCAL_SIGNATURE, END_SIGNATURE, SPLIT_SIGNATURE]
        .iter()
        .any(|signature| start.starts_with(*signature))
}

/// A size or an offset, as a central header gives it.
#[derive(Clone, Copy)]
pub struct Stated {
    pub value: u64,
    /// It had 32 bits only, so the true value may be more by a multiple of [`WRAP`].
    pub may_have_wrapped: bool,
}

impl Stated {
    const fn narrow(value: u32) -> Self {
        Self {
            value: value as u64,
            may_have_wrapped: true,
        }
    }
}

pub struct CentralHeader<'a> {
    pub attributes: AttributeWord,
    flags: u16,
    pub method: u16,
    pub dos_time: u16,
    pub dos_date: u16,
    pub crc: u32,
    pub stored_len: Stated,
    pub len: Stated,
    /// Of the local header.
    pub offset: Stated,
    pub name: &'a [u8],
    pub extras: &'a [u8],
    pub has_comment: bool,
}

impl<'a> CentralHeader<'a> {
    /// Reads what follows the signature (4.3.12).
    pub fn parse(cursor: &mut Cursor<'a>) -> Result<Self> {
        let [_version, system] = cursor.array()?;
        let _version_needed = cursor.u16()?;
        let flags = cursor.u16()?;
        let method = cursor.u16()?;
        let dos_time = cursor.u16()?;
        let dos_date = cursor.u16()?;
        let crc = cursor.u32()?;
        let stored_len = Stated::narrow(cursor.u32()?);
        let len = Stated::narrow(cursor.u32()?);
        let name_len = cursor.u16()?;
        let extras_len = cursor.u16()?;
        let comment_len = cursor.u16()?;
        let _volume = cursor.u16()?;
        let _internal_attributes = cursor.u16()?;
        let attributes = AttributeWord {
            bits: cursor.u32()?,
            is_from_unix: UNIX_SYSTEMS.contains(&system),
        };

        let mut header = Self {
            attributes,
            flags,
            method,
            dos_time,
            dos_date,
            crc,
            stored_len,
            len,
            offset: Stated::narrow(cursor.u32()?),
            name: cursor.bytes(name_len.into())?,
            extras: cursor.bytes(extras_len.into())?,
            has_comment: !cursor.bytes(comment_len.into())?.is_empty(),
        };
        header.widen();
        Ok(header)
    }

    /// Replaces each number that is all ones with its value in the zip64 field (4.5.3).
    fn widen(&mut self) {
        let extras = Extras([self.extras, &[]]);
        let Some(field) = extras.find(extra::ZIP64, Some) else {
            return;
        };
        let numbers = [&mut self.len, &mut self.stored_len, &mut self.offset];
        // Some writers store all three, whichever they have marked.
        let has_all = field.len() >= numbers.len() * size_of::<u64>();

        let mut cursor = Cursor::new(field);
        for number in numbers {
            let is_marked = number.value == u64::from(u32::MAX);
            if (is_marked || has_all)
                && let Ok(value) = cursor.u64()
                && is_marked
            {
                *number = Stated {
                    value,
                    may_have_wrapped: false,
                };
            }
        }
    }

    pub const fn is_encrypted(&self) -> bool {
        self.flags & ENCRYPTED_FLAG != 0
    }

    pub const fn is_marked_utf8(&self) -> bool {
        self.flags & UTF8_FLAG != 0
    }
}

/// What a local header adds to the central one, which has the last word on all else.
pub struct LocalHeader {
    pub name: Vec<u8>,
    pub extras: Vec<u8>,
    pub data_offset: u64,
}

impl LocalHeader {
    /// The header at `offset`, if a whole one is there (4.3.7). `source` is left just after it.
    pub fn read(source: &mut (impl Read + Seek), offset: u64) -> Result<Option<Self>> {
        let fixed = bytes_at(source, offset, LOCAL_FIXED_LEN)?;
        if !fixed.starts_with(LOCAL_SIGNATURE) || fixed.len() as u64 != LOCAL_FIXED_LEN {
            return Ok(None);
        }
        let mut lens = Cursor::new(&fixed[LOCAL_LENS_AT..]);
        let name_len = usize::from(lens.u16()?);
        let rest_len = name_len + usize::from(lens.u16()?);

        let mut name = Vec::with_capacity(rest_len);
        if source.take(rest_len as u64).read_to_end(&mut name)? < rest_len {
            return Ok(None);
        }
        Ok(Some(Self {
            extras: name.split_off(name_len),
            name,
            data_offset: offset + LOCAL_FIXED_LEN + rest_len as u64,
        }))
    }
}
