//! A place in a deflate stream, with all that it takes to inflate from there.
//!
//! It is a found stream's note and the state of a pause, and is never stored in an archive.

use super::signatures::Wrapper;
use super::stream::inflate::OpenBlock;
use crate::filters::transform::scanlines::label::Label;

#[derive(Clone, Debug)]
pub struct StreamPlace {
    pub wrapper: Wrapper,
    /// The bits of the data that come before the place.
    pub lead_bits: usize,
    /// The bytes that the stream has taken and given up to here.
    pub deflated_len: u64,
    pub inflated_len: u64,
    /// For PNG, what is left of the current chunk's data. `None` before the first chunk's header.
    pub chunk_left: Option<usize>,
    /// For PNG, the place in the image, if its IHDR chunk was found and rows are still to come.
    pub label: Option<Box<Label>>,
    /// The last window of the contents.
    pub history: Vec<u8>,
    pub open: Option<OpenBlock>,
}

impl StreamPlace {
    pub fn start(wrapper: Wrapper) -> Self {
        Self {
            wrapper,
            // A PNG's data starts with the two bytes of the zlib header.
            lead_bits: if wrapper == Wrapper::Png { 16 } else { 0 },
            deflated_len: 0,
            inflated_len: 0,
            chunk_left: None,
            label: None,
            history: Vec::new(),
            open: None,
        }
    }
}
