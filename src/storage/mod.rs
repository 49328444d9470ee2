//! The storages that touch the system. Their trait, and the one in memory, are in `io/`.

mod file;
#[cfg(test)]
mod tests;

pub use file::FileStorage;
