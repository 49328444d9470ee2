//! Packing members into batches.
//!
//! ```text
//! contents  →  identical, repeats  →  batch, blocks  →  output (on the pool)  →  records
//! ```
//!
//! A [`Writer`] knows nothing of earlier snapshots. `snapshots/` tells it what to remove and what is
//! a copy, and gives it each changed file's [`EarlierVersion`].

mod adding;
mod batch;
mod blocks;
mod contents;
mod gathering;
mod identical;
mod options;
mod output;
mod recoding;
mod repeats;
mod settings;
mod writer;

pub use contents::{Contents, ContentsOptions, EarlierVersion};
pub use identical::Loaded;
pub use options::WriteOptions;
pub use recoding::Recoder;
pub use repeats::{Repeat, RepeatFinder};
pub use writer::{Destination, Earlier, Writer};
