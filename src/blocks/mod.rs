//! Decoding blocks, and keeping what will be needed again.
//!
//! | holds | what | for |
//! | --- | --- | --- |
//! | [`BlockSource`] | nothing: it reads a block from a storage | every reader but a pipe |
//! | [`PassedBlocks`] | coded blocks that cannot be read again | a pipe |
//! | [`KeptSpans`] | decoded spans that are known to be needed later | every reader |
//! | [`Redecoder`] | the next few of those that found no room, decoded again | a file that is read in a known order |
//! | [`BlockCache`] | decoded blocks, in case they are needed soon | a pipe, `add`, and the store |
//! | [`BlockStore`] | a cache and kept spans, shared by threads | reading at any place |
//!
//! The store's [`forecast`] says what a loop will need, and [`read_ahead`] when to decode it.

mod block;
mod cache;
mod forecast;
mod kept;
mod passed;
mod read_ahead;
mod redecoder;
mod source;
mod spill;
mod store;

pub use block::{CodedBlock, LazyBlock};
pub use cache::BlockCache;
pub use kept::{KeptSpans, merge_overlaps};
pub use passed::PassedBlocks;
pub use read_ahead::ReadOrder;
pub use redecoder::Redecoder;
pub use source::{BlockSource, FetchedBlock};
pub use store::{BlockStore, Lender};
