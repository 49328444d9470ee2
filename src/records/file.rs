//! Reading records as they are stored, at any place.

use crate::context::Context;
use crate::format::borrowing::FIRST_ADDRESS;
use crate::format::ends::{self, ARCHIVE_MAGIC, FOOTER_LEN, Footer, HEADER_LEN, Header};
use crate::format::index::Place;
use crate::format::record::{FRAME_LEN, Frame, Tag};
use crate::io::Storage;
use crate::{Error, Result};

/// The first `len` bytes of a storage, and any volumes that it borrows. What is appended later is no part of it.
#[derive(Clone, Copy)]
pub struct RecordFile<'a> {
    pub storage: &'a dyn Storage,
    pub len: u64,
    pub context: &'a Context,
}

impl<'a> RecordFile<'a> {
    /// All that `storage` holds now.
    pub fn new(storage: &'a dyn Storage, context: &'a Context) -> Result<Self> {
        Ok(Self {
            storage,
            len: storage.size()?,
            context,
        })
    }

    /// `len` bytes from `offset`, or as many as there are.
    pub fn bytes(self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut end = offset.saturating_add(len as u64);
        if offset < FIRST_ADDRESS || self.storage.volumes().is_none() {
            end = end.min(self.len);
        }
        let start = offset.min(end);
        let mut bytes = self.storage.read_range(start..end)?;
        bytes.truncate((end - start) as usize);
        Ok(bytes)
    }

    /// Tells a remote storage that the records at `places` are next.
    pub fn will_read(self, places: impl IntoIterator<Item = Place>) {
        if self.storage.is_remote() {
            let ranges = Vec::from_iter(places.into_iter().map(Place::bytes));
            self.storage.will_read(&ranges);
        }
    }

    pub fn check_header(self) -> Result<Header> {
        ends::check_header(&self.bytes(0, HEADER_LEN)?, ARCHIVE_MAGIC)
    }

    /// The footer that ends at byte `end`.
    pub fn footer(self, end: u64) -> Result<Footer> {
        let start = end.saturating_sub(FOOTER_LEN as u64);
        Footer::parse(&self.bytes(start, FOOTER_LEN)?, end)
    }

    pub fn frame(self, offset: u64) -> Result<Frame> {
        Frame::parse(&self.bytes(offset, FRAME_LEN)?)
    }

    /// The body of the record at `place`, if its CRC is right. An earlier snapshot's footer has an
    /// empty one.
    pub fn body(self, place: Place) -> Result<Vec<u8>> {
        self.body_stored_as(place.tag, place)
    }

    /// The same, for a record whose frame has another `tag` than the one that it is known by.
    pub fn body_stored_as(self, tag: Tag, place: Place) -> Result<Vec<u8>> {
        if tag == Tag::FOOTER {
            return self.check_earlier_footer(place).map(|()| Vec::new());
        }
        self.read_body(tag, place).map_err(|error| error.of(place))
    }

    fn read_body(self, tag: Tag, place: Place) -> Result<Vec<u8>> {
        let check_listed = |frame: Frame| {
            if (frame.tag, frame.len) != (tag, place.len) {
                return Err(Error::damaged("is not the record that the index lists"));
            }
            Ok(frame)
        };
        // A second request costs more than moving the body does.
        if self.storage.is_remote() {
            self.context.check_memory(place.len.into())?;
            let mut record = self.bytes(place.offset, FRAME_LEN + place.len as usize)?;
            let frame = check_listed(Frame::parse(&record)?)?;
            record.drain(..FRAME_LEN);
            return frame.check_body(record);
        }
        let frame = check_listed(self.frame(place.offset)?)?;
        self.context.check_memory(frame.len.into())?;
        frame.check_body(self.bytes(place.offset + FRAME_LEN as u64, frame.len as usize)?)
    }

    fn check_earlier_footer(self, place: Place) -> Result<()> {
        let bytes = self.bytes(place.offset, FOOTER_LEN)?;
        if place != Place::of_footer(place.offset) || Footer::parse(&bytes, place.end()).is_err() {
            return Err(Error::damaged(format!("{place} is altered")));
        }
        Ok(())
    }
}
