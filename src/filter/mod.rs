//! The plugin interface.
//!
//! A filter is a [`Partitioner`], a [`Transform`] or a [`Coder`]. Submitting a [`Filter`] for it
//! puts it into the chain syntax, `hpa filters`, the reader and, if it asks, the levels' trials.
//!
//! ```
//! use hpa::filter::{Chain, Error, Filter, Result, Streams, Transform, submit};
//!
//! struct Reverse;
//!
//! impl Transform for Reverse {
//!     fn forward(&self, bytes: &[u8]) -> Result<Streams> {
//!         Ok(Streams::new(Vec::new(), vec![bytes.iter().rev().copied().collect()]))
//!     }
//!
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
//! submit! { Filter::transform("reverse", 1, "Reads the bytes backwards", |_| Box::new(Reverse)) }
//!
//! assert!("reverse+huffman".parse::<Chain>().is_ok());
//! ```
//!
//! Encoding must depend on the bytes and options alone, never on threads, time or the processor.
//! Decoding gets a filter built with its default options, so all that it needs goes into the
//! parameters or the table; and it gets bytes from strangers, so it trusts none of them.

mod chain;
mod claim;
mod cost;
mod cursor;
mod kind;
mod options;
mod partition;
mod phase;
mod registry;
mod roles;
mod streams;
mod tree;

pub use chain::Chain;
pub(crate) use chain::Step;
pub use claim::{Claim, Search};
pub use cost::{Cost, Histogram, Summary};
pub use cursor::{Cursor, put_varint};
pub use inventory::submit;
pub use kind::Kind;
pub use options::{OptionSpec, Options};
pub(crate) use partition::Stretch;
pub use partition::{Partition, Pricer, Survey};
pub use phase::{Coded, Phase};
pub use registry::Filter;
pub(crate) use registry::{Instance, Role, guarded};
pub use roles::{Coder, Partitioner, Transform};
pub use streams::{Input, Streams};
pub use tree::Tree;

pub use crate::error::{Error, ErrorKind, Result};
