//! The plugin interface.
//!
//! A filter is a [`Partitioner`], a transform or a [`Coder`]. A transform is a [`Rewriter`] or a
//! [`Recompressor`], each with its [`Inverse`]. Submitting a [`Filter`] puts it into the chain syntax,
//! `hpa filters`, the reader and, if it asks, the levels' trials. [`testing`] runs it without an archive.
//!
//! ```
//! use hpa::filter::{Chain, Error, Filter, Input, Inverse, Result, Rewriter, Streams, submit};
//!
//! struct Reverse;
//!
//! impl Rewriter for Reverse {
//!     fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
//!         let reversed = input.bytes().iter().rev().copied().collect();
//!         Ok(Some(Streams::new(Vec::new(), vec![reversed])))
//!     }
//! }
//!
//! impl Inverse for Reverse {
//!     fn inverse(&self, _parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
//!         match streams {
//!             [stream] if stream.len() == out.len() => out.copy_from_slice(stream),
//!             _ => return Err(Error::damaged("expected one stream of the same length")),
//!         }
//!         out.reverse();
//!         Ok(())
//!     }
//! }
//!
//! submit! { Filter::rewriter("reverse", 1, "Reads the bytes backwards", |_| Box::new(Reverse)) }
//!
//! assert!("reverse+huffman".parse::<Chain>().is_ok());
//! ```
//!
//! Encoding must depend on the bytes and options alone, never on threads, time or the processor.
//! Decoding gets a filter built with its default options, so all that it needs goes into the
//! parameters or the table; and it gets bytes from strangers, so it trusts none of them.

mod any_transform;
mod chain;
mod claim;
mod cost;
mod cursor;
mod dictionary;
mod kind;
mod options;
mod partition;
mod phase;
mod portion;
mod pricer;
mod recompressor;
mod registry;
mod roles;
mod search;
mod streams;
pub mod testing;
mod transform;
mod tree;

pub use any_transform::AnyRecompressor;
pub(crate) use any_transform::{AnyClaim, AnyTransform, Opaque, Rewritten};
pub use chain::Chain;
pub(crate) use chain::{Stage, Step};
pub use claim::Claim;
pub use cost::{Cost, Histogram, Summary};
pub use cursor::{Cursor, put_varint};
pub(crate) use dictionary::Dictionary;
pub use inventory::submit;
pub use kind::Kind;
pub use options::{OptionSpec, Options};
pub(crate) use partition::Stretch;
pub use partition::{Partition, Pricer, Survey};
pub use phase::{Coded, Phase};
pub use portion::StreamPortion;
pub(crate) use pricer::ChainPricer;
pub use recompressor::{Finding, FoundStream, Recompressor};
pub use registry::Filter;
pub(crate) use registry::{Instance, Role, guarded};
pub use roles::{Coder, Inverse, Partitioner, Rewriter};
pub use search::Search;
pub use streams::{Input, Streams};
pub use transform::Transform;
pub use tree::Tree;

pub use crate::error::{Error, ErrorKind, Result};
