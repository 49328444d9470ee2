//! Sealing and parity.

mod key_files;
mod keys;
mod parity;
mod sealing;
