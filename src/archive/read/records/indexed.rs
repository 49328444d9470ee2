//! Finding the records of a file by its index.

use std::io::{Read, Seek};

use super::file::RecordFile;
use super::sealed;
use super::table::RecordTable;
use super::tail::{self, Tail};
use crate::error::At;
use crate::format::BlockId;
use crate::format::ends::{FOOTER_LEN, HEADER_LEN, Header};
use crate::format::index::{self, Place};
use crate::format::record::{FRAME_LEN, Tag};
use crate::format::snapshot::check_order;
use crate::{Error, ErrorKind, Result};

/// The records up to the last whole footer, and the unfinished snapshot after it, if there is one.
pub fn find<R: Read + Seek>(file: &mut RecordFile<R>) -> Result<(RecordTable, Option<Tail>)> {
    let header = file.check_header()?;
    if !header.encrypted {
        file.options.keys.check_clear_is_expected()?;
    }
    match file.footer(file.len) {
        Ok(_) => Ok((up_to(file, header, file.len)?, None)),
        Err(error) if error.kind() == ErrorKind::Damaged => {
            let tail = tail::find(file, header)?.ok_or(error)?;
            Ok((up_to(file, header, tail.start)?, Some(tail)))
        }
        Err(error) => Err(error),
    }
}

/// Follows the index records back from the footer that ends at `end`. They account for every byte.
fn up_to<R: Read + Seek>(
    file: &mut RecordFile<R>,
    header: Header,
    end: u64,
) -> Result<RecordTable> {
    let mut backwards = vec![last_index(file, end)?];
    while let Some(&index) = backwards.last().filter(|place| place.tag == Tag::INDEX) {
        let listed = index::parse(&file.body(index)?, index.offset).at(index)?;
        if listed.is_empty() {
            break;
        }
        backwards.extend(listed.into_iter().rev());
        file.options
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

    let mut places = backwards;
    places.reverse();
    if header.encrypted {
        sealed::indexed::reveal(file, &mut places)?;
    } else {
        let check = sealed::check_allowed_in_clear_archive;
        places.iter().copied().try_for_each(check)?;
    }

    let mut table = RecordTable {
        end,
        ..RecordTable::default()
    };
    let mut previous = None;
    for place in places {
        place.tag.check_supported()?;
        check_order(previous.replace(place.tag), place)?;
        if place.tag.is_block() {
            table
                .blocks
                .push((BlockId(table.blocks.len() as u64), place));
        } else {
            table.others.push(place);
        }
    }
    Ok(table)
}

/// The index record between the offset that a footer gives and the footer itself.
fn last_index<R: Read + Seek>(file: &mut RecordFile<R>, end: u64) -> Result<Place> {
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
