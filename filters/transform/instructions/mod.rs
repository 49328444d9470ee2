//! `x86-fields` and `arm64-fields`: machine code taken apart into a stream for each kind of field.
//!
//! Without its offsets and addresses the code repeats far more often, and each kind of field has
//! statistics of its own. The idea is that of Giesen's DisFilter and of split-stream compression.

mod arm64;
mod jumps;
mod opcodes;
mod x86;

use crate::filter::Error;

fn mismatch() -> Error {
    Error::damaged("the instructions and their fields do not add up to the bytes")
}
