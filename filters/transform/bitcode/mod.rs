//! `bitcode`: LLVM bitstreams, as in `.bc` files, objects for link-time optimisation and Rust's libraries.
//!
//! Their fields are packed without regard to bytes, which hides nearly every repeat from a byte
//! coder. [`walk`] follows the blocks and records, and each number moves between the [`bits`] and
//! a stream of varints for its place in its kind of record.

mod bits;
mod join;
mod split;
mod walk;

use std::convert::Infallible;

use memchr::memmem;
use walk::MAGIC;

use crate::filter::{
    Filter, Finding, FoundStream, Input, Inverse, Recompressor, Result, Search, Streams, submit,
};

submit! {
    Filter::recompressor("bitcode", 1, "Unpacks LLVM bitcode into streams of numbers", 3, |_| Box::new(Bitcode))
}

/// An outermost block starts with a word for its id and width, and a word for its length in words.
const BLOCK_HEAD_LEN: usize = 8;
/// Longer bitcode is left alone, since a block would have to grow to hold it.
const MAX_CLAIM: usize = 32 << 20;

struct Bitcode;

impl Recompressor for Bitcode {
    type Note = ();
    type State = Infallible;

    fn find(&self, search: &Search<'_>, _: Option<&Infallible>) -> Option<Finding> {
        let bytes = search.bytes();
        let mut starts = memmem::find_iter(bytes.get(search.start()..)?, &MAGIC);
        starts.find_map(|offset| {
            let start = search.start() + offset;
            match extent(&bytes[start..]) {
                BitcodeExtent { is_cut: true, .. } if !search.is_complete() => {
                    Some(Finding::Unfinished(start))
                }
                BitcodeExtent { len, .. } => {
                    let stream = || FoundStream::new(start..start + len, len + len / 2, ());
                    (len > MAGIC.len()).then(|| Finding::Stream(stream()))
                }
            }
        })
    }

    fn rewrite(&self, input: &Input<'_>, found: &[FoundStream]) -> Result<Option<Streams>> {
        Ok(split::rewrite(input.bytes(), found))
    }
}

impl Inverse for Bitcode {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        join::restore(parameters, streams, out)
    }

    fn memory(&self, _: &[u8], _: usize) -> usize {
        walk::MEMORY
    }
}

/// How far the magic and the whole blocks after it reach.
struct BitcodeExtent {
    len: usize,
    /// Whether another block may follow, of which the bytes hold only a part or nothing.
    is_cut: bool,
}

fn extent(bytes: &[u8]) -> BitcodeExtent {
    let mut len = MAGIC.len();
    loop {
        let Some(head) = bytes[len..].first_chunk::<BLOCK_HEAD_LEN>() else {
            return BitcodeExtent { len, is_cut: true };
        };
        let head = u64::from_le_bytes(*head);
        let block_len = BLOCK_HEAD_LEN as u64 + 4 * (head >> 32);

        // Two bits enter a block, twelve give its id and width, and the rest of the word is padding.
        let is_block = head & 3 == 1 && head as u32 >> 14 == 0 && head >> 32 > 0;
        if !is_block || block_len > (MAX_CLAIM - len) as u64 {
            return BitcodeExtent { len, is_cut: false };
        }
        if len + block_len as usize > bytes.len() {
            return BitcodeExtent { len, is_cut: true };
        }
        len += block_len as usize;
    }
}
