//! Coders.

mod adaptive;
mod alphabet;
mod ans;
pub(super) mod cm;
mod dictionary;
mod huffman;
mod lzma;
mod pretrained;
mod rbh;
mod sarbh;
mod store;
mod zstd;
