//! A file's stamp, as the later fields of its entry.
//!
//! Files that were made together have inodes in a row and share a change time, so each stamp is
//! stored as its difference from the one before.

use std::num::NonZeroI64;

use super::{unzigzag, zigzag};
use crate::filter::{Cursor, put_varint};
use crate::format::member::Stamp;
use crate::format::timestamp::Timestamp;

/// The first byte of the fields says what the change time is measured from.
const FROM_PREVIOUS: u8 = 1;
const FROM_MTIME: u8 = 2;

/// The previous stamp of the record, or zeros before the first.
#[derive(Default)]
pub struct StampCoder {
    inode: u64,
    changed: i64,
}

fn nanoseconds(time: Timestamp) -> i64 {
    time.seconds
        .wrapping_mul(1_000_000_000)
        .wrapping_add(time.nanoseconds.into())
}

impl StampCoder {
    pub fn encode(&mut self, stamp: Stamp, mtime: Timestamp) -> Vec<u8> {
        let changed = stamp.changed.get();
        let (first_byte, base) = if changed == nanoseconds(mtime) {
            (FROM_MTIME, changed)
        } else {
            (FROM_PREVIOUS, self.changed)
        };
        let mut fields = vec![first_byte];
        put_varint(
            &mut fields,
            zigzag(stamp.inode.wrapping_sub(self.inode) as i64),
        );
        put_varint(&mut fields, zigzag(changed.wrapping_sub(base)));
        self.inode = stamp.inode;
        self.changed = changed;
        fields
    }

    /// Fields that are not a stamp belong to a later version, and are skipped.
    pub fn decode(&mut self, fields: &[u8], mtime: Timestamp) -> Option<Stamp> {
        let mut cursor = Cursor::new(fields);
        let base = match cursor.byte().ok()? {
            FROM_PREVIOUS => self.changed,
            FROM_MTIME => nanoseconds(mtime),
            _ => return None,
        };
        let inode = self
            .inode
            .wrapping_add_signed(unzigzag(cursor.varint().ok()?));
        let changed = base.wrapping_add(unzigzag(cursor.varint().ok()?));
        self.inode = inode;
        self.changed = changed;
        Some(Stamp {
            inode,
            changed: NonZeroI64::new(changed)?,
        })
    }
}
