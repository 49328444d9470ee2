//! Checking the bytes of a damaged file that no parity covers.
//!
//! Only its footers can be mended, since each follows from the index record before it.

use std::ops::Range;

use crate::Result;
use crate::format::ends::{self, ARCHIVE_MAGIC, FOOTER_LEN, Footer, HEADER_LEN};
use crate::format::index::Place;
use crate::format::record::Tag;
use crate::records::RecordFile;
use crate::records::find::searched;

/// Bytes of the file, as far as they are whole records and footers.
pub struct Uncovered {
    pub bytes: Range<u64>,
    /// Where the whole ones end.
    pub whole_to: u64,
    /// The last of those is a footer.
    pub ends_in_footer: bool,
    /// Where in the file a footer was altered or cut, with what it was.
    pub altered_footers: Vec<(u64, Footer)>,
}

impl Uncovered {
    /// Checks `bytes` of `file`, which first stood at `archive_offset`.
    pub fn check(file: RecordFile<'_>, bytes: Range<u64>, archive_offset: u64) -> Result<Self> {
        let mut checked = Self {
            whole_to: bytes.start,
            ends_in_footer: false,
            altered_footers: Vec::new(),
            bytes: bytes.clone(),
        };
        if archive_offset == 0 && !bytes.is_empty() {
            let header = file.bytes(bytes.start, HEADER_LEN)?;
            if ends::check_header(&header, ARCHIVE_MAGIC).is_err() {
                return Ok(checked);
            }
            checked.whole_to += HEADER_LEN as u64;
        }

        let mut index_before = None;
        while checked.whole_to < bytes.end {
            let offset = checked.whole_to;
            let in_archive = archive_offset + (offset - bytes.start);
            if let Some((place, _)) = searched::whole_record(file, offset)? {
                index_before = (place.tag == Tag::INDEX).then_some(Place {
                    offset: in_archive,
                    ..place
                });
                checked.whole_to = place.end();
                checked.ends_in_footer = false;
                continue;
            }

            let found = file.bytes(offset, FOOTER_LEN)?;
            let index = index_before.take();
            if Footer::parse(&found, in_archive + FOOTER_LEN as u64).is_err() {
                match index {
                    Some(index)
                        if is_cut_footer(index, &found)
                            || is_place_of_footer(file, offset, &found)? =>
                    {
                        checked.altered_footers.push((offset, index.footer_after()));
                    }
                    _ => break,
                }
            }
            checked.whole_to += found.len() as u64;
            checked.ends_in_footer = true;
        }
        Ok(checked)
    }

    pub const fn is_whole(&self) -> bool {
        self.whole_to == self.bytes.end
    }
}

/// Whether the file ends with `found`, which is the start of the footer after `index`.
fn is_cut_footer(index: Place, found: &[u8]) -> bool {
    !found.is_empty() && index.footer_after().to_bytes().starts_with(found)
}

/// Whether the bytes `found` at `offset` are no other footer, and fill just the room for one.
fn is_place_of_footer(file: RecordFile<'_>, offset: u64, found: &[u8]) -> Result<bool> {
    let end = offset + FOOTER_LEN as u64;
    let is_other = Footer::fields(found).is_some() || file.frame(offset).is_ok();
    Ok(!is_other && (end == file.len || searched::whole_record(file, end)?.is_some()))
}
