//! Extra fields: each is a tag, a length and that many bytes (4.5).

use crate::convert::fields::LittleEndian;
use crate::filter::Cursor;

pub const ZIP64: u16 = 0x0001;
pub const NTFS: u16 = 0x000a;
pub const PKWARE_UNIX: u16 = 0x000d;
pub const EXTENDED_TIME: u16 = 0x5455;
pub const OLD_UNIX: u16 = 0x5855;
pub const UNICODE_PATH: u16 = 0x7075;
pub const SHORT_OWNER: u16 = 0x7855;
pub const OWNER: u16 = 0x7875;

/// The fields of a member's central header, and those of its local one.
#[derive(Clone, Copy)]
pub struct Extras<'a>(pub [&'a [u8]; 2]);

impl<'a> Extras<'a> {
    /// The first field with this tag that `parse` can read. Every field is optional, so one that is
    /// empty or malformed is passed over.
    pub fn find<T>(self, tag: u16, parse: impl Fn(&'a [u8]) -> Option<T>) -> Option<T> {
        let fields = self.0.into_iter().flat_map(tagged);
        fields
            .filter(|(found, _)| *found == tag)
            .find_map(|(_, field)| parse(field))
    }
}

/// The tags and contents of the fields in `bytes`, up to the first that runs past their end.
pub fn tagged(bytes: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    let mut cursor = Cursor::new(bytes);
    std::iter::from_fn(move || {
        let tag = cursor.u16().ok()?;
        let len = cursor.u16().ok()?;
        Some((tag, cursor.bytes(len.into()).ok()?))
    })
}
