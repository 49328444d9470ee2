//! Finding the records of a file by its index.

use super::look_back::LookBack;
use super::tail::Tail;
use crate::error::At;
use crate::format::ends::{FOOTER_LEN, HEADER_LEN, Header};
use crate::format::index::{self, Place};
use crate::format::record::{FRAME_LEN, Tag};
use crate::records::RecordFile;
use crate::{Error, ErrorKind, Result};

/// The records up to the last whole footer, and the unfinished snapshot after it, if there is one.
pub fn find(file: RecordFile<'_>, header: Header) -> Result<(Vec<Place>, Option<Tail>)> {
    match file.footer(file.len) {
        Ok(_) => Ok((up_to(file, file.len)?, None)),
        Err(error) if error.kind() == ErrorKind::Damaged => {
            let tail = Tail::of(file, header)?;
            let tail = tail.filter(|tail| tail.follows_a_snapshot()).ok_or(error)?;
            Ok((up_to(file, tail.start)?, Some(tail)))
        }
        Err(error) => Err(error),
    }
}

/// Follows the index records back from the footer that ends at `end`. They account for every byte.
fn up_to(file: RecordFile<'_>, end: u64) -> Result<Vec<Place>> {
    let mut backwards = vec![last_index(file, end)?];
    let mut look_back = LookBack::default();
    while let Some(&index) = backwards.last().filter(|place| place.tag == Tag::INDEX) {
        file.context.check_cancelled()?;
        let listed = index::parse(&file.body(index)?, index.offset).within(index)?;
        if listed.is_empty() {
            break;
        }
        look_back.pass(file, &listed, index);
        backwards.extend(listed.into_iter().rev());
        file.context
            .check_memory(size_of_val(&backwards[..]) as u64)?;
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
