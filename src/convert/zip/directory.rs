//! Finding the central directory, and the members that it lists.

use std::io::{Read, Seek, SeekFrom};

use super::end::EndRecord;
use super::header::{
    CENTRAL_SIGNATURE, CentralHeader, LocalHeader, SPLIT_SIGNATURE, WRAP, is_start,
};
use crate::context::Context;
use crate::convert::decompress::corrupt;
use crate::convert::fields::bytes_at;
use crate::filter::Cursor;
use crate::text::{Escaped, counted};
use crate::{Error, Result};

/// A directory may end in a signature of the cryptographic kind (4.3.13).
const SIGNED_SIGNATURE: &[u8; 4] = b"PK\x05\x05";
/// A zip may start with a marker about splitting, which its offsets need not count (8.5.3).
const MARKER_LEN: u64 = 4;
/// These bound the search for a directory that is not where the end record says.
const SEARCH_REACH: u64 = 1 << 20;
const MOST_TRIED_HEADERS: usize = 16;

/// A central directory, and where its zip lies in the source.
pub struct CentralDirectory {
    record: EndRecord,
    /// Where the directory lies in the source.
    pub(super) offset: u64,
    /// What to add to the zip's own offsets, modulo 2⁶⁴. It is not zero if bytes were put in front
    /// of the zip or taken from there, or if the directory's offset has wrapped.
    shift: u64,
    headers: Vec<u8>,
}

/// A member of a zip.
pub struct ZipEntry<'a> {
    pub header: CentralHeader<'a>,
    /// Where its local header lies in the source.
    pub offset: u64,
}

impl CentralDirectory {
    /// The directory of the zip that ends last in `source`, unless nothing there is a zip.
    pub fn find(source: &mut (impl Read + Seek), context: &Context) -> Result<Option<Self>> {
        let len = source.seek(SeekFrom::End(0))?;
        let start = bytes_at(source, 0, 8)?;
        let starts_as_zip = is_start(&start);

        for mut record in EndRecord::candidates(source, len)? {
            record.widen(source)?;
            // Other bytes can look like a record, but hardly like one that ends with the source.
            let is_last = record.end == len;
            if record.is_one_volume_of_several && is_last {
                return Err(multi_volume());
            }
            let Some(offset) = directory_offset(&record, source)? else {
                if is_last {
                    return Err(corrupt("its central directory is not where its end says"));
                }
                continue;
            };

            let shift = offset.wrapping_sub(record.directory_offset);
            let has_prefix = offset > record.directory_offset && shift % WRAP > MARKER_LEN;
            if starts_as_zip && has_prefix {
                // It is the end of some other zip than the one that starts the source.
                if is_last {
                    return Err(Error::damaged(
                        "is a zip that is cut short or corrupt, or is several zips joined",
                    ));
                }
                continue;
            }

            let headers_len = record.offset - offset;
            context.check_memory(headers_len)?;
            return Ok(Some(Self {
                headers: bytes_at(source, offset, headers_len)?,
                record,
                offset,
                shift,
            }));
        }

        if start.starts_with(SPLIT_SIGNATURE) {
            Err(multi_volume())
        } else if starts_as_zip {
            Err(Error::damaged(
                "is a zip that is cut short: its central directory is missing",
            ))
        } else {
            Ok(None)
        }
    }

    /// Where the zip ends in the source.
    pub const fn end(&self) -> u64 {
        self.record.end
    }

    /// Whether its offsets count any bytes in front of it, which shows that they belong together.
    pub const fn counts_from_source_start(&self) -> bool {
        self.shift == 0
    }

    pub(super) const fn has_comment(&self) -> bool {
        self.record.has_comment
    }

    /// Where the zip starts in the source, if it has these `entries`.
    pub fn start(&self, entries: &[ZipEntry<'_>]) -> u64 {
        let offsets = entries.iter().map(|entry| entry.offset);
        offsets.min().unwrap_or(self.offset)
    }

    /// Every member that the directory holds, however many the end record counts.
    pub fn entries(
        &self,
        source: &mut (impl Read + Seek),
        context: &Context,
    ) -> Result<Vec<ZipEntry<'_>>> {
        let mut entries: Vec<ZipEntry<'_>> = Vec::new();
        let mut cursor = Cursor::new(&self.headers);

        while let Some(rest) = cursor.rest().strip_prefix(CENTRAL_SIGNATURE) {
            cursor = Cursor::new(rest);
            let header = CentralHeader::parse(&mut cursor)
                .map_err(|_| corrupt("its central directory ends within a header"))?;
            let previous = entries.last().map_or(0, |entry| entry.offset);
            let offset = self.local_offset(&header, previous, source)?;

            // The vector doubles as it grows.
            let memory = self.headers.len() + 2 * size_of_val(&entries[..]);
            context.check_memory(memory as u64)?;
            entries.push(ZipEntry { header, offset });
        }

        let walked = (self.headers.len() - cursor.rest().len()) as u64;
        let is_signed = cursor.rest().starts_with(SIGNED_SIGNATURE);
        let is_whole = cursor.rest().is_empty() || is_signed || walked == self.record.directory_len;
        self.check_count(entries.len() as u64, is_whole)?;
        Ok(entries)
    }

    /// Writers without zip64 store a count that is too large modulo 2¹⁶, or as all ones. A count
    /// that is merely too low loses nothing, provided that the walk has seen the whole directory.
    fn check_count(&self, found: u64, is_whole: bool) -> Result<()> {
        let stated = self.record.member_count;
        let is_unknown = stated == u64::from(u16::MAX);
        if is_whole && (found >= stated || is_unknown) {
            return Ok(());
        }
        Err(corrupt(format_args!(
            "its central directory breaks off after {}",
            counted(found, "member")
        )))
    }

    /// Where a member's local header lies. The member before it has its own at `previous`.
    fn local_offset(
        &self,
        header: &CentralHeader<'_>,
        previous: u64,
        source: &mut (impl Read + Seek),
    ) -> Result<u64> {
        let offset = header.offset.value.wrapping_add(self.shift);

        // Past 4 GiB, only the name in a local header tells how often an offset has wrapped.
        // Members mostly lie in order, so the search starts where the last one ended.
        if header.offset.may_have_wrapped && self.offset >= WRAP {
            let laps = self.offset / WRAP + 1;
            for step in 0..laps {
                let lap = (previous / WRAP + step) % laps;
                let candidate = lap * WRAP + offset % WRAP;
                let local = LocalHeader::read(source, candidate)?;
                if candidate < self.offset && local.is_some_and(|local| local.name == header.name) {
                    return Ok(candidate);
                }
            }
        }

        if offset >= self.offset {
            return Err(corrupt("it lies outside the zip").of(Escaped(header.name)));
        }
        Ok(offset)
    }
}

/// Where the directory that `record` describes starts, if it is there at all.
fn directory_offset(record: &EndRecord, source: &mut (impl Read + Seek)) -> Result<Option<u64>> {
    if record.directory_len == 0 && record.member_count == 0 && record.directory_offset == 0 {
        return Ok(Some(record.offset));
    }

    // The directory ends at the record, which holds wherever the zip has been moved to. The stated
    // offset serves if its length is wrong, or if other bytes follow it.
    let by_len = record.offset.checked_sub(record.directory_len);
    for offset in by_len.into_iter().chain([record.directory_offset]) {
        if offset < record.offset && bytes_at(source, offset, 4)? == CENTRAL_SIGNATURE {
            return Ok(Some(offset));
        }
    }

    let is_empty = record.member_count == 0 && record.directory_offset == record.offset;
    if is_empty {
        return Ok(Some(record.offset));
    }
    search_for_directory(record, source)
}

/// Finds a directory that has both been moved and has a wrong length. Its first header is the one
/// that, moved as far, points to a local header.
fn search_for_directory(
    record: &EndRecord,
    source: &mut (impl Read + Seek),
) -> Result<Option<u64>> {
    let start = (record.offset.saturating_sub(SEARCH_REACH)).max(record.directory_offset);
    if start >= record.offset {
        return Ok(None);
    }
    let bytes = bytes_at(source, start, record.offset - start)?;

    for at in memchr::memmem::find_iter(&bytes, CENTRAL_SIGNATURE).take(MOST_TRIED_HEADERS) {
        let offset = start + at as u64;
        let mut cursor = Cursor::new(&bytes[at + CENTRAL_SIGNATURE.len()..]);
        if let Ok(header) = CentralHeader::parse(&mut cursor)
            && let Some(distance) = record.directory_offset.checked_sub(header.offset.value)
            && let Some(local) = LocalHeader::read(source, offset - distance)?
            && local.name == header.name
        {
            return Ok(Some(offset));
        }
    }
    Ok(None)
}

fn multi_volume() -> Error {
    Error::unsupported("is one volume of a multi-volume zip; join the set first, with zip -s 0")
}
