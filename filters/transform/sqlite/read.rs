//! Putting pages together again.

use super::cell::{Builder, ROW_END};
use super::limits::{MAX_GROUPS, MAX_GROWTH, MAX_PAGE_LEN};
use super::page::{HEADER_LEN, INDEX_LEAF, TABLE_LEAF};
use crate::filter::{Cursor, Error, Result, StreamPortion};
use crate::filters::transform::columns;

/// The stream that says where the pages lie. The one before it has the bytes between them.
pub const PAGES_STREAM: usize = 1;

struct PageJoiner<'a> {
    rest: Cursor<'a>,
    pages: Cursor<'a>,
    placements: Cursor<'a>,
    blobs: Cursor<'a>,
    /// The rows that each group has left.
    groups: Vec<Cursor<'a>>,
    builder: Builder,
}

fn overfull() -> Error {
    Error::damaged("the cells do not fit their page")
}

pub fn restore(parameters: &[u8], streams: &[&[u8]], mut out: &mut [u8]) -> Result<()> {
    let &[rest, pages, placements, blobs, ref columns_streams @ ..] = streams else {
        return Err(Error::damaged("there are too few streams"));
    };
    let mut parameters = Cursor::new(parameters);
    let mut rows = vec![0; parameters.at_most(out.len().saturating_mul(MAX_GROWTH))?];
    columns::restore(parameters.rest(), columns_streams, &mut rows)?;

    let mut pages = Cursor::new(pages);
    let mut rows = Cursor::new(&rows);
    let groups = (0..pages.at_most(MAX_GROUPS)?)
        .map(|_| Ok(Cursor::new(rows.bytes(pages.at_most(usize::MAX)?)?)));
    let groups = groups.collect::<Result<_>>()?;
    let mut joiner = PageJoiner {
        rest: Cursor::new(rest),
        pages,
        placements: Cursor::new(placements),
        blobs: Cursor::new(blobs),
        groups,
        builder: Builder::default(),
    };

    while !joiner.pages.rest().is_empty() {
        let (before, after) = out.split_at_mut(joiner.pages.at_most(out.len())?);
        before.copy_from_slice(joiner.rest.bytes(before.len())?);
        let (page, after) =
            after.split_at_mut(joiner.pages.at_most(after.len().min(MAX_PAGE_LEN))?);
        joiner.fill_page(page)?;
        out = after;
    }
    out.copy_from_slice(joiner.rest.bytes(out.len())?);

    let cursors = [rows, joiner.rest, joiner.placements, joiner.blobs];
    cursors
        .into_iter()
        .chain(joiner.groups)
        .try_for_each(Cursor::finish)
}

/// The portions of `len` bytes, whose pages lie as `pages` says.
pub fn portions(mut len: usize, pages: &[u8]) -> Result<Vec<StreamPortion>> {
    let mut pages = Cursor::new(pages);
    for _ in 0..pages.at_most(MAX_GROUPS)? {
        pages.varint()?;
    }

    let mut portions = Vec::new();
    while !pages.rest().is_empty() {
        for streams in [0..PAGES_STREAM, PAGES_STREAM..usize::MAX] {
            let portion_len = pages.at_most(len)?;
            portions.push(StreamPortion::new(portion_len, streams));
            len -= portion_len;
        }
        pages.at_most(MAX_GROUPS)?;
        pages.bytes(HEADER_LEN)?;
    }
    portions.push(StreamPortion::new(len, 0..PAGES_STREAM));
    Ok(portions)
}

impl PageJoiner<'_> {
    fn fill_page(&mut self, page: &mut [u8]) -> Result<()> {
        let group = self.pages.at_most(MAX_GROUPS)?;
        let header: [u8; HEADER_LEN] = self.pages.array()?;
        let count = usize::from(u16::from_be_bytes([header[3], header[4]]));
        let (front, mut room) = page
            .split_at_mut_checked(HEADER_LEN + 2 * count)
            .ok_or_else(overfull)?;
        if !matches!(header[0], INDEX_LEAF | TABLE_LEAF) || group >= self.groups.len() {
            return Err(Error::damaged("a page has no known type or group"));
        }
        front[..HEADER_LEN].copy_from_slice(&header);

        let mut unplaced = Vec::with_capacity(count);
        self.builder.cells.clear();
        for _ in 0..count {
            let rows = &mut self.groups[group];
            let row = rows.bytes(memchr::memchr(ROW_END, rows.rest()).unwrap_or(usize::MAX))?;
            rows.byte()?;

            let start = self.builder.cells.len();
            self.builder
                .push_row(row, header[0] == TABLE_LEAF, &mut self.blobs)?;
            if !(start + 1..=room.len()).contains(&self.builder.cells.len()) {
                return Err(overfull());
            }
            unplaced.push(Some(start..self.builder.cells.len()));
        }

        let mut expected = 0;
        for _ in 0..count {
            let code = self.placements.at_most(2 * count - 1)?;
            if code % 2 == 1 {
                let gap = self.rest.bytes(self.placements.at_most(room.len())?)?;
                put_last(&mut room, gap)?;
            }
            let index = (expected + code / 2) % count;
            let cell = unplaced[index]
                .take()
                .ok_or_else(|| Error::damaged("a cell is placed twice"))?;
            put_last(&mut room, &self.builder.cells[cell])?;

            let pointer = (front.len() + room.len()) as u16;
            front[HEADER_LEN + 2 * index..][..2].copy_from_slice(&pointer.to_be_bytes());
            expected = index + 1;
        }
        room.copy_from_slice(self.rest.bytes(room.len())?);
        Ok(())
    }
}

/// Puts `bytes` at the end of `room`, which shrinks by them.
fn put_last(room: &mut &mut [u8], bytes: &[u8]) -> Result<()> {
    let start = room.len().checked_sub(bytes.len());
    let place = start.and_then(|start| room.split_off_mut(start..));
    place.ok_or_else(overfull)?.copy_from_slice(bytes);
    Ok(())
}
