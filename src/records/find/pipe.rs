//! Taking records from a pipe as they arrive, and holding them to the index that follows them.

use std::io::Read;

use crate::context::Context;
use crate::error::At;
use crate::format::ends::{
    self, ARCHIVE_MAGIC, FOOTER_LEN, FOOTER_MAGIC, Footer, HEADER_LEN, Header,
};
use crate::format::index::{self, Place};
use crate::format::limits;
use crate::format::record::{FRAME_LEN, Frame, Tag};
use crate::{Error, ErrorKind, Result};

/// What comes next in a pipe.
pub enum Arrival {
    /// A record with its body, or with the damage that costs just this record.
    Record(Place, Result<Vec<u8>>),
    /// The footer that ends a snapshot.
    Footer,
    /// The end of the input, just after a footer.
    End,
}

/// How far a pipe has been read. The input is passed to each call, since waiting for it takes
/// other parts of the reader.
#[derive(Default)]
pub struct StoredPipe {
    pub position: u64,
    /// The last index record and all since: what the next index record must list.
    unindexed: Vec<Place>,
}

impl StoredPipe {
    /// The first call reads this.
    pub fn header(&mut self, input: &mut impl Read) -> Result<Header> {
        ends::check_header(&self.bytes(input, HEADER_LEN)?, ARCHIVE_MAGIC)
    }

    /// The tag of what came last.
    pub fn last_tag(&self) -> Option<Tag> {
        Some(self.unindexed.last()?.tag)
    }

    /// An error means that the next record cannot be found, so nothing more can be read.
    pub fn next(&mut self, input: &mut impl Read, context: &Context) -> Result<Arrival> {
        let offset = self.position;
        let start = self.bytes(input, FRAME_LEN)?;
        if start.is_empty() && self.last_tag() == Some(Tag::FOOTER) {
            return Ok(Arrival::End);
        }
        if start.starts_with(&FOOTER_MAGIC) {
            let footer = [start, self.bytes(input, FOOTER_LEN - FRAME_LEN)?].concat();
            self.check_footer(&footer)?;
            self.unindexed.push(Place::of_footer(offset));
            return Ok(Arrival::Footer);
        }
        if start.len() < FRAME_LEN {
            return Err(Error::damaged(format!(
                "cut short at byte {}",
                self.position
            )));
        }

        let frame = Frame::parse(&start)
            .map_err(|error| error.of(format_args!("the record at byte {offset}")))?;
        let place = frame.place(offset);
        context.check_memory(frame.len.into())?;
        let mut body = frame.read_body(input).map_err(|error| error.of(place));
        self.position = place.end();

        if place.tag == Tag::INDEX {
            let expected = std::mem::take(&mut self.unindexed);
            body = body.and_then(|body| check_index(place, &body, &expected).map(|()| body));
        }
        self.unindexed.push(place);
        limits::INDEX_ENTRIES.check_len(self.unindexed.len())?;
        match body {
            Err(error) if error.kind() != ErrorKind::Damaged => Err(error),
            body => Ok(Arrival::Record(place, body)),
        }
    }

    /// The next `len` bytes, or as many as there are.
    fn bytes(&mut self, input: &mut impl Read, len: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(len);
        input.take(len as u64).read_to_end(&mut bytes)?;
        self.position += bytes.len() as u64;
        Ok(bytes)
    }

    fn check_footer(&self, bytes: &[u8]) -> Result<()> {
        let footer = Footer::parse(bytes, self.position)?;
        match self.unindexed[..] {
            [index] if index.tag == Tag::INDEX && index.offset == footer.index_offset => Ok(()),
            _ => Err(Error::damaged("the footer does not follow the index")),
        }
    }
}

fn check_index(place: Place, body: &[u8], expected: &[Place]) -> Result<()> {
    if index::parse(body, place.offset).within(place)? != expected {
        return Err(Error::damaged(format!(
            "{place} does not list the records before it"
        )));
    }
    Ok(())
}
