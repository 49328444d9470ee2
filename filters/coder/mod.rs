//! Coders.

mod adaptive;
mod alphabet;
mod ans;
mod cm;
mod huffman;
mod lzma;
mod pretrained;
mod rbh;
mod sarbh;
mod store;
mod zstd;
