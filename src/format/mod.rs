//! The bytes of the container, as `spec/format.md` lays them out.

pub mod block;
pub mod catalog;
pub mod decode;
pub mod ends;
pub mod index;
pub mod limits;
pub mod member;
pub mod parity;
pub mod record;
pub mod routing;
pub mod sealed;
pub mod snapshot;
mod squeeze;
pub mod timestamp;
pub mod trees;
pub mod volumes;

use crate::filter::put_varint;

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
