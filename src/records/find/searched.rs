//! Finding the records of a damaged file by searching for their markers.

use std::ops::Range;

use memchr::memmem;

use crate::Result;
use crate::format::block::Block;
use crate::format::ends::{FOOTER_LEN, HEADER_LEN, Header};
use crate::format::index::Place;
use crate::format::record::{FRAME_LEN, MARKER};
use crate::records::{RecordFile, RecordTable};

/// The search reads little at first, since the next marker is usually at hand, and then more.
const FIRST_WINDOW: u64 = 256;
const LARGEST_WINDOW: u64 = 256 << 10;

/// Finds every whole record, and the damaged bytes between them.
pub fn find(
    file: RecordFile<'_>,
    header: Option<Header>,
) -> Result<(RecordTable, Vec<Range<u64>>)> {
    let mut gaps = Vec::new();
    let mut table = RecordTable {
        end: file.len,
        ..RecordTable::default()
    };
    let mut whole_until = header.map_or(0, |_| HEADER_LEN as u64);
    let mut search_from = 0;

    while let Some(offset) = next_marker(file, search_from, file.len)? {
        search_from = offset + MARKER.len() as u64;
        let Some((place, body)) = whole_record(file, offset)? else {
            continue;
        };
        place.tag.check_supported()?;
        match Block::id_in(&body) {
            Ok(id) if place.tag.is_block() => table.blocks.push((id, place)),
            _ => table.others.push(place),
        }
        file.context.check_memory(table.memory())?;
        gaps.extend(gap(file, whole_until, offset));
        whole_until = place.end();
        search_from = place.end();
    }
    gaps.extend(gap(file, whole_until, file.len));
    Ok((table, gaps))
}

/// The damage between two whole records, unless nothing or just a footer lies there.
fn gap(file: RecordFile<'_>, start: u64, end: u64) -> Option<Range<u64>> {
    let is_footer = || end - start == FOOTER_LEN as u64 && file.footer(end).is_ok();
    (start < end && !is_footer()).then_some(start..end)
}

/// The record at `offset` with its body, if it is whole.
pub fn whole_record(file: RecordFile<'_>, offset: u64) -> Result<Option<(Place, Vec<u8>)>> {
    let frame = match file.frame(offset) {
        Ok(frame) => frame,
        Err(error) if error.ends_reading() => return Err(error),
        Err(_) => return Ok(None),
    };
    let place = frame.place(offset);
    // No body holds the start of a record. Looking for one first keeps the search linear.
    if place.end() > file.len
        || next_marker(file, offset + FRAME_LEN as u64, place.end())?.is_some()
    {
        return Ok(None);
    }
    match file.body(place) {
        Ok(body) => Ok(Some((place, body))),
        Err(error) if error.ends_reading() => Err(error),
        Err(_) => Ok(None),
    }
}

/// The first marker between the two offsets that has a tag after it.
pub fn next_marker(file: RecordFile<'_>, mut from: u64, until: u64) -> Result<Option<u64>> {
    let mut window = FIRST_WINDOW;
    while from + (MARKER.len() as u64) < until {
        file.context.check_cancelled()?;
        let wanted = (until - from).min(window) as usize;
        // What a failing disk cannot read is passed over like any other damage.
        let bytes = match file.bytes(from, wanted) {
            Err(error) if error.ends_reading() => return Err(error),
            read => read.unwrap_or_default(),
        };
        let has_tag = |&at: &usize| bytes.get(at + MARKER.len()).is_some_and(|&tag| tag != 0);
        if let Some(at) = memmem::find_iter(&bytes, &MARKER).find(has_tag) {
            return Ok(Some(from + at as u64));
        }
        from += (wanted - MARKER.len()) as u64;
        window = (4 * window).min(LARGEST_WINDOW);
    }
    Ok(None)
}
