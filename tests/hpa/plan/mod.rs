//! How chains, levels and trained dictionaries choose a coding.

mod chains;
mod dictionary;
mod trial;
