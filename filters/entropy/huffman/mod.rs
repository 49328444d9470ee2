//! Canonical, length-limited Huffman codes, and the tables that store them.

mod byte_code;
pub mod canonical;
mod estimate;
pub mod lengths;
pub mod table;

pub use byte_code::{ByteCode, byte_lengths, decode_payload, encode_payload};
pub use estimate::estimate;
