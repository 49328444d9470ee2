//! A second decoder, written from `spec/` alone, which shows that the spec is enough to decode archives.
//!
//! It shares no code with hpa, and is written for reading and not for speed. Change it only from the
//! spec, never from hpa's source: where the two decoders disagree, the spec may be at fault.
//!
//! `archive::read` is the way in, after `volumes::read` for an archive in volumes. The tests are in
//! `fixtures`, `generated`, `generated_snapshots` and `generated_volumes`, but for the worked
//! examples of `parity` and `encryption`.

// A varint is held in a usize.
#![cfg(target_pointer_width = "64")]

mod adaptive;
mod ans;
mod archive;
mod arm64_fields;
mod arrays;
mod bitcode;
mod bits;
mod block;
mod bwt;
mod catalog;
mod cm;
mod codes;
mod columns;
mod container;
mod copies;
mod counters;
mod cursor;
mod deflate;
mod delta_and_planes;
mod dictionary;
mod encryption;
mod error;
mod filters;
mod fixtures;
mod generated;
mod generated_snapshots;
mod generated_volumes;
mod huffman;
mod input;
mod jpeg;
mod jumps;
mod library_coders;
mod lzp;
mod machine_code;
mod parity;
mod png;
mod prefixes;
mod samples;
mod snapshots;
mod sqlite;
mod trained;
mod transposed;
mod trees;
mod volumes;
mod words;
mod x86_fields;
