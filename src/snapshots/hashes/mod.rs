//! Knowing the unchanged parts of a large file by their hashes, without its old bytes.
//!
//! A file is cut into **pages**, and sixteen of them are a **chunk**. A file that has never been edited
//! in place has one hash for each chunk, which costs next to nothing. Each edit pays for the hashes of
//! the pages of some more chunks, so that in time no old byte is needed at all.

mod earlier;
mod pages;

pub use earlier::HashRecords;
pub use pages::{FirstVersion, LEAST_HASHED_SIZE, PageHasher};
