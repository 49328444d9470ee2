//! Taking records from a pipe as they arrive, and holding them to the index that follows them.

use std::io::Read;

use super::sealed::{self, SealedPipe};
use crate::archive::read::options::ReadOptions;
use crate::error::At;
use crate::format::ends::{self, ARCHIVE_MAGIC, FOOTER_LEN, FOOTER_MAGIC, Footer, HEADER_LEN};
use crate::format::index::{self, Place};
use crate::format::limits;
use crate::format::record::{FRAME_LEN, Frame, Tag};
use crate::format::snapshot::check_order;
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
pub struct RecordPipe {
    position: u64,
    /// The last index record and all since: what the next index record must list.
    unindexed: Vec<Place>,
    sealed: Option<SealedPipe>,
}

impl RecordPipe {
    /// Reads and checks the header, and opens the key record if there is to be one.
    pub fn start(input: &mut impl Read, options: &ReadOptions) -> Result<Self> {
        let mut pipe = Self {
            position: 0,
            unindexed: Vec::new(),
            sealed: None,
        };
        let header = ends::check_header(&pipe.bytes(input, HEADER_LEN)?, ARCHIVE_MAGIC)?;
        if !header.encrypted {
            options.keys.check_clear_is_expected()?;
        } else if let Arrival::Record(place, body) = pipe.next_stored(input, options)? {
            pipe.sealed = Some(SealedPipe::start(place, body, options)?);
        }
        Ok(pipe)
    }

    pub const fn is_encrypted(&self) -> bool {
        self.sealed.is_some()
    }

    /// An error means that the next record cannot be found, so nothing more can be read.
    pub fn next(&mut self, input: &mut impl Read, options: &ReadOptions) -> Result<Arrival> {
        let offset = self.position;
        let previous = self.unindexed.last().map(|last| last.tag);
        let arrival = match (self.next_stored(input, options)?, &mut self.sealed) {
            (Arrival::Record(place, Ok(body)), None) => {
                sealed::check_allowed_in_clear_archive(place)?;
                Arrival::Record(place, Ok(body))
            }
            (Arrival::Record(place, Ok(body)), Some(sealed)) => {
                let (tag, body) = sealed.open(place, body)?;
                Arrival::Record(Place { tag, ..place }, Ok(body))
            }
            (Arrival::Record(place, Err(damage)), Some(sealed)) => {
                let tag = sealed.pass_damaged(place);
                Arrival::Record(Place { tag, ..place }, Err(damage))
            }
            (Arrival::Footer, Some(sealed)) => {
                sealed.end_snapshot(offset)?;
                Arrival::Footer
            }
            (arrival, _) => arrival,
        };
        if let Arrival::Record(place, Ok(_)) = &arrival {
            place.tag.check_supported()?;
            check_order(previous, *place)?;
        }
        Ok(arrival)
    }

    /// What comes next, as it is stored.
    fn next_stored(&mut self, input: &mut impl Read, options: &ReadOptions) -> Result<Arrival> {
        let offset = self.position;
        let start = self.bytes(input, FRAME_LEN)?;
        let follows_footer = self
            .unindexed
            .last()
            .is_some_and(|last| last.tag == Tag::FOOTER);
        if start.is_empty() && follows_footer {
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
        options.check_memory(frame.len.into())?;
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
    if index::parse(body, place.offset).at(place)? != expected {
        return Err(Error::damaged(format!(
            "{place} does not list the records before it"
        )));
    }
    Ok(())
}
