//! A second decoder, written from `spec/` alone, which shows that the spec is enough to decode archives.
//!
//! It shares no code with hpa, and is written for reading and not for speed. Change it only from the
//! spec, never from hpa's source: where the two decoders disagree, the spec may be at fault.
//!
//! `archive::read` is the way in. The tests are in `fixtures` and `generated`.

// A varint is held in a usize.
#![cfg(target_pointer_width = "64")]

mod adaptive;
mod ans;
mod archive;
mod arrays;
mod bits;
mod block;
mod bwt;
mod catalog;
mod cm;
mod codes;
mod container;
mod cursor;
mod error;
mod filters;
mod fixtures;
mod generated;
mod huffman;
mod library_coders;
mod machine_code;
mod samples;
mod transposed;
mod trees;
