//! Finding an archive's records: by its index, or by searching when that is lost.

use std::io::{Read, Seek, SeekFrom};

use memchr::memmem;

use super::ReadOptions;
use crate::error::At;
use crate::format::BlockId;
use crate::format::block::Block;
use crate::format::ends::{self, ARCHIVE_MAGIC, FOOTER_LEN, Footer, HEADER_LEN};
use crate::format::index::{self, Place};
use crate::format::record::{FRAME_LEN, Frame, MARKER, Tag};
use crate::{Error, ErrorKind, Result};

/// An archive that can be read at any place.
pub struct Source<R> {
    input: R,
    pub len: u64,
    pub options: ReadOptions,
}

/// Where the records lie, in order.
#[derive(Default)]
pub struct Layout {
    /// By rising number.
    pub blocks: Vec<(BlockId, Place)>,
    pub others: Vec<Place>,
}

impl Layout {
    pub fn block(&self, id: BlockId) -> Option<Place> {
        self.blocks.binary_search_by_key(&id, |(id, _)| *id).ok().map(|index| self.blocks[index].1)
    }

    pub fn memory(&self) -> u64 {
        ((self.blocks.len() + self.others.len()) * size_of::<(BlockId, Place)>()) as u64
    }
}

impl<R: Read + Seek> Source<R> {
    pub fn new(mut input: R, options: ReadOptions) -> Result<Self> {
        Ok(Self { len: input.seek(SeekFrom::End(0))?, input, options })
    }

    /// `len` bytes from `offset`, or as many as there are.
    fn bytes(&mut self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(len);
        self.input.seek(SeekFrom::Start(offset.min(self.len)))?;
        (&mut self.input).take(len as u64).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn frame(&mut self, offset: u64) -> Result<Frame> {
        Frame::parse(&self.bytes(offset, FRAME_LEN)?)
    }

    /// The checked body of the record at `place`.
    pub fn body(&mut self, place: Place) -> Result<Vec<u8>> {
        let body = self.frame(place.offset).and_then(|frame| {
            if (frame.tag, frame.len) != (place.tag, place.len) {
                return Err(Error::damaged("is not the record that the index lists"));
            }
            self.options.check_memory(frame.len.into())?;
            frame.read_body(&mut self.input)
        });
        body.map_err(|error| error.of(place))
    }

    pub fn check_header(&mut self) -> Result<()> {
        ends::check_header(&self.bytes(0, HEADER_LEN)?, ARCHIVE_MAGIC)
    }

    /// Follows the footer and the index records, which account for every byte.
    pub fn indexed(&mut self) -> Result<Layout> {
        self.check_header()?;
        let footer_offset = self.len.saturating_sub(FOOTER_LEN as u64);
        let offset = Footer::parse(&self.bytes(footer_offset, FOOTER_LEN)?, self.len)?.index_offset;
        let len = footer_offset
            .checked_sub(offset)
            .and_then(|len| u32::try_from(len.checked_sub(FRAME_LEN as u64)?).ok());
        let len = len.ok_or_else(|| Error::damaged("the footer points outside the archive"))?;
        let mut places = vec![Place { tag: Tag::INDEX, offset, len }];
        while let Some(&index) = places.last().filter(|place| place.tag == Tag::INDEX) {
            let listed = index::parse(&self.body(index)?, index.offset).at(index)?;
            if listed.is_empty() {
                break;
            }
            places.extend(listed.into_iter().rev());
            self.options.check_memory((places.len() * size_of::<Place>()) as u64)?;
        }
        if places.last().is_none_or(|first| first.offset != HEADER_LEN as u64) {
            return Err(Error::damaged("the index does not reach back to the header"));
        }
        let mut layout = Layout::default();
        for place in places.into_iter().rev() {
            place.tag.check_supported()?;
            match place.tag {
                Tag::BLOCK => layout.blocks.push((BlockId(layout.blocks.len() as u64), place)),
                _ => layout.others.push(place),
            }
        }
        Ok(layout)
    }

    /// Finds every whole record by its marker, and tells `report` of the bytes between them.
    pub fn searched(&mut self, mut report: impl FnMut(Error)) -> Result<Layout> {
        let (mut layout, mut from) = (Layout::default(), 0);
        let mut whole_until = if self.check_header().is_ok() { HEADER_LEN as u64 } else { 0 };
        let mut gap = |start: u64, end: u64| {
            report(Error::damaged(format!("bytes {start} to {} hold no whole record", end - 1)))
        };
        while let Some(offset) = self.next_marker(from, self.len) {
            from = offset + MARKER.len() as u64;
            let Some((place, body)) = self.whole_record(offset)? else { continue };
            place.tag.check_supported()?;
            match (place.tag, Block::id_in(&body)) {
                (Tag::BLOCK, Ok(id)) => layout.blocks.push((id, place)),
                _ => layout.others.push(place),
            }
            self.options.check_memory(layout.memory())?;
            if whole_until < offset {
                gap(whole_until, offset);
            }
            (from, whole_until) = (place.end(), place.end());
        }
        if whole_until < self.len
            && Footer::parse(&self.bytes(whole_until, FOOTER_LEN + 1)?, self.len).is_err()
        {
            gap(whole_until, self.len);
        }
        layout.blocks.sort_by_key(|(id, _)| *id);
        layout.blocks.dedup_by_key(|(id, _)| *id);
        Ok(layout)
    }

    fn whole_record(&mut self, offset: u64) -> Result<Option<(Place, Vec<u8>)>> {
        let Ok(frame) = self.frame(offset) else { return Ok(None) };
        let place = Place { tag: frame.tag, offset, len: frame.len };
        // No body holds the start of a record. Looking for one first keeps the search linear.
        if place.end() > self.len || self.next_marker(offset + FRAME_LEN as u64, place.end()).is_some() {
            return Ok(None);
        }
        match self.body(place) {
            Err(error) if error.kind() == ErrorKind::Limit => Err(error),
            body => Ok(body.ok().map(|body| (place, body))),
        }
    }

    /// The first marker between the two offsets that has a tag after it.
    fn next_marker(&mut self, mut from: u64, until: u64) -> Option<u64> {
        let mut window = 256;
        while from + (MARKER.len() as u64) < until {
            let wanted = (until - from).min(window) as usize;
            // What a failing disk cannot read is passed over like any other damage.
            let bytes = self.bytes(from, wanted).unwrap_or_default();
            let has_tag = |&at: &usize| bytes.get(at + MARKER.len()).is_some_and(|&tag| tag != 0);
            if let Some(at) = memmem::find_iter(&bytes, &MARKER).find(has_tag) {
                return Some(from + at as u64);
            }
            from += (wanted - MARKER.len()) as u64;
            window = (4 * window).min(256 << 10);
        }
        None
    }
}
