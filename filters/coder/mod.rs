//! Coders.

mod adaptive;
mod ans;
mod cm;
mod dictionary;
mod huffman;
mod lzma;
mod pretrained;
mod rbh;
mod sarbh;
mod store;
mod zstd;
