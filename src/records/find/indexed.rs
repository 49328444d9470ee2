//! Finding the records of a file by its index.

use super::look_back::LookBack;
use super::tail::Tail;
use crate::error::At;
use crate::format::ends::{FOOTER_LEN, HEADER_LEN, Header};
use crate::format::index::{self, Place};
use crate::format::record::{FRAME_LEN, Tag};
use crate::records::RecordFile;
use crate::{Error, ErrorKind, Result};

/// The unfinished snapshot after the last whole footer, if there is one.
pub fn tail(file: RecordFile<'_>, header: Header) -> Result<Option<Tail>> {
    match file.footer(file.len) {
        Ok(_) => Ok(None),
        Err(error) if error.kind() == ErrorKind::Damaged => {
            let tail = Tail::of(file, header)?;
            tail.filter(|tail| tail.follows_a_snapshot())
                .map(Some)
                .ok_or(error)
        }
        Err(error) => Err(error),
    }
}

/// Follows the index records back from the footer that ends at `end`. They account for every byte.
///
/// `is_enough` gets the records of each snapshot but the first, from the last record back. Where it
/// says so, the result starts with the footer before that snapshot.
pub fn up_to(
    file: RecordFile<'_>,
    end: u64,
    mut is_enough: impl FnMut(&[Place]) -> Result<bool>,
) -> Result<Vec<Place>> {
    let mut backwards = vec![last_index(file, end)?];
    let mut snapshot_from = 0;
    let mut look_back = LookBack::default();
    while let Some(&index) = backwards.last().filter(|place| place.tag == Tag::INDEX) {
        file.context.check_cancelled()?;
        let listed = index::parse(&file.body(index)?, index.offset).within(index)?;
        if listed.is_empty() {
            break;
        }
        backwards.extend(listed.iter().rev());
        file.context
            .check_memory(size_of_val(&backwards[..]) as u64)?;

        if listed
            .get(1)
            .is_some_and(|second| second.tag == Tag::FOOTER)
        {
            let earlier_index = backwards.len() - 1;
            if is_enough(&backwards[snapshot_from..earlier_index - 1])? {
                return Ok(backwards.drain(..earlier_index).rev().collect());
            }
            snapshot_from = earlier_index;
        }
        look_back.pass(file, &listed, index);
    }
    if backwards
        .last()
        .is_none_or(|first| first.offset != HEADER_LEN as u64)
    {
        return Err(Error::damaged(
            "the index does not reach back to the header",
        ));
    }

    backwards.reverse();
    Ok(backwards)
}

/// The index record between the offset that a footer gives and the footer itself.
fn last_index(file: RecordFile<'_>, end: u64) -> Result<Place> {
    let offset = file.footer(end)?.index_offset;
    let len = end
        .checked_sub(offset)
        .and_then(|len| len.checked_sub((FRAME_LEN + FOOTER_LEN) as u64))
        .and_then(|len| u32::try_from(len).ok())
        .ok_or_else(|| Error::damaged("the footer points outside the archive"))?;
    Ok(Place {
        tag: Tag::INDEX,
        offset,
        len,
    })
}
