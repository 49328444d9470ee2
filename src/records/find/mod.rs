//! The three ways to find an archive's records as they are stored: by a file's index, by searching a
//! damaged file, and as they come through a pipe. None of them looks inside a sealed record.

pub mod indexed;
mod look_back;
pub mod pipe;
pub mod searched;
pub mod tail;
