//! A second decoder, written from `spec/` alone, which shows that the spec is enough to decode archives.
//!
//! It shares no code with hpa, and is written for reading and not for speed. Change it only from the
//! spec, never from hpa's source: where the two decoders disagree, the spec may be at fault.
//!
//! `archive::read` is the way in, or `volumes::read` and `archive::read_volumes` for an archive in
//! volumes. The tests are in `fixtures` and the modules named `generated`, but for the worked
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
mod checkpoints;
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
mod generated_years;
mod hashes;
mod huffman;
mod input;
mod jpeg;
mod jumps;
mod library_coders;
mod lzp;
mod machine_code;
mod parity;
mod places;
mod png;
mod prefixes;
mod pruning;
mod samples;
mod snapshots;
mod sqlite;
mod summary;
mod trained;
mod transposed;
mod trees;
mod volumes;
mod words;
mod x86_fields;
