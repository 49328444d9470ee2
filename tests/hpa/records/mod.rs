//! Sealing and parity.

mod keys;
mod parity;
mod sealing;
