//! The bytes of the container, as `spec/format.md` lays them out.

pub mod block;
pub mod borrowing;
pub mod catalog;
pub mod checkpoint;
pub mod decode;
pub mod ends;
pub mod hashes;
pub mod index;
pub mod limits;
pub mod member;
pub mod parity;
pub mod record;
pub mod routing;
pub mod sealed;
pub mod snapshot;
mod squeeze;
pub mod summary;
pub mod timestamp;
pub mod trees;
pub mod volumes;

use crate::Result;
use crate::filter::{Cursor, put_varint};

/// A block's place among all the blocks of its archive, from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(pub u64);

impl std::fmt::Display for BlockId {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "block {}", self.0)
    }
}

/// Appends a length and then the bytes.
fn put_counted(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// A difference between two numbers, as a number that is small when the difference is near 0.
const fn zigzag(difference: i64) -> u64 {
    ((difference << 1) ^ (difference >> 63)) as u64
}

const fn unzigzag(number: u64) -> i64 {
    (number >> 1) as i64 ^ -((number & 1) as i64)
}

/// Appends `value` as a zigzag that counts from `base`.
fn put_step(out: &mut Vec<u8>, base: u64, value: u64) {
    put_varint(out, zigzag(value.wrapping_sub(base) as i64));
}

fn read_step(cursor: &mut Cursor<'_>, base: u64) -> Result<u64> {
    Ok(base.wrapping_add_signed(unzigzag(cursor.varint()?)))
}

/// Reads a count of things that take at least a byte each.
fn read_count(cursor: &mut Cursor<'_>) -> Result<usize> {
    cursor.at_most(cursor.rest().len())
}
