//! Reading records from an archive that can seek.

use std::io::{Read, Seek, SeekFrom};

use super::sealed::{ExpectedSeal, SealedRecords};
use crate::archive::read::options::ReadOptions;
use crate::format::ends::{self, ARCHIVE_MAGIC, FOOTER_LEN, Footer, HEADER_LEN, Header};
use crate::format::index::Place;
use crate::format::record::{FRAME_LEN, Frame, Tag};
use crate::{Error, Result};

/// An archive that can be read at any place.
pub struct RecordFile<R> {
    input: R,
    pub len: u64,
    pub options: ReadOptions,
    /// In an encrypted archive whose records have been found, what opens them.
    pub sealed: Option<SealedRecords>,
}

/// The body of a record whose CRC is right. It may be sealed, and any thread can open it.
pub struct StoredBody {
    pub place: Place,
    bytes: Vec<u8>,
    seal: Option<ExpectedSeal>,
}

impl StoredBody {
    pub fn open(self) -> Result<Vec<u8>> {
        match self.seal {
            Some(seal) => seal.open(self.bytes).map_err(|error| error.of(self.place)),
            None => Ok(self.bytes),
        }
    }
}

impl<R: Read + Seek> RecordFile<R> {
    pub fn new(mut input: R, options: ReadOptions) -> Result<Self> {
        let len = input.seek(SeekFrom::End(0))?;
        Ok(Self {
            input,
            len,
            options,
            sealed: None,
        })
    }

    /// `len` bytes from `offset`, or as many as there are.
    pub fn bytes(&mut self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(len);
        self.input.seek(SeekFrom::Start(offset.min(self.len)))?;
        (&mut self.input).take(len as u64).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    pub fn check_header(&mut self) -> Result<Header> {
        ends::check_header(&self.bytes(0, HEADER_LEN)?, ARCHIVE_MAGIC)
    }

    /// The footer that ends at byte `end`.
    pub fn footer(&mut self, end: u64) -> Result<Footer> {
        let start = end.saturating_sub(FOOTER_LEN as u64);
        Footer::parse(&self.bytes(start, FOOTER_LEN)?, end)
    }

    pub fn frame(&mut self, offset: u64) -> Result<Frame> {
        Frame::parse(&self.bytes(offset, FRAME_LEN)?)
    }

    /// The checked body of the record at `place`, decrypted if it is sealed.
    /// An earlier snapshot's footer has an empty one.
    pub fn body(&mut self, place: Place) -> Result<Vec<u8>> {
        if place.tag == Tag::FOOTER {
            return self.check_earlier_footer(place).map(|()| Vec::new());
        }
        self.stored_body(place)?.open()
    }

    pub fn stored_body(&mut self, place: Place) -> Result<StoredBody> {
        self.read_body(place).map_err(|error| error.of(place))
    }

    fn read_body(&mut self, place: Place) -> Result<StoredBody> {
        let frame = self.frame(place.offset)?;
        let seal = self
            .sealed
            .as_ref()
            .and_then(|sealed| sealed.seal_at(place));
        let stored_tag = seal.as_ref().map_or(place.tag, |_| Tag::SEALED);
        if (frame.tag, frame.len) != (stored_tag, place.len) {
            return Err(Error::damaged("is not the record that the index lists"));
        }
        self.options.check_memory(frame.len.into())?;

        let bytes = frame.read_body(&mut self.input)?;
        Ok(StoredBody { place, bytes, seal })
    }

    fn check_earlier_footer(&mut self, place: Place) -> Result<()> {
        let bytes = self.bytes(place.offset, FOOTER_LEN)?;
        if place != Place::of_footer(place.offset) || Footer::parse(&bytes, place.end()).is_err() {
            return Err(Error::damaged(format!("{place} is altered")));
        }
        Ok(())
    }
}
