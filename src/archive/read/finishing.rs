//! Deciding whether an unfinished snapshot lacks only its footer.

use std::io::{self, Read, Seek, SeekFrom};

use super::options::ReadOptions;
use super::reader::Reader;
use super::records::Tail;
use crate::archive::seeking::position_after;
use crate::format::ends::{FOOTER_LEN, Footer};
use crate::format::index;
use crate::format::record::Tag;
use crate::{ErrorKind, Result};

/// The footer that would finish a snapshot, and where it would start.
pub struct MissingFooter {
    pub offset: u64,
    pub bytes: Vec<u8>,
}

impl Tail {
    /// Its footer, if the archive in `input` would then be whole from the tail's start on.
    ///
    /// A snapshot that `needs_parity` is not whole at its first index record, which the parity follows.
    /// No snapshot is whole at an interim index.
    pub fn missing_footer<R: Read + Seek>(
        self,
        input: R,
        options: ReadOptions,
        needs_parity: bool,
    ) -> Result<Option<MissingFooter>> {
        let Some(index) = self.last_index else {
            return Ok(None);
        };
        let footer = Footer {
            index_offset: index.offset,
            archive_len: index.end() + FOOTER_LEN as u64,
        };
        let missing = MissingFooter {
            offset: index.end(),
            bytes: footer.to_bytes().to_vec(),
        };

        let finished = WithFooter {
            input,
            footer: &missing,
            position: 0,
        };
        // After a power cut, the index may have reached the disk without what lies before it.
        let checked = Reader::with_options(finished, options).and_then(|mut reader| {
            let has_parity = reader.check_records_from(self.start)?;
            let entries = index::parse(&reader.file.body(index)?, index.offset)?.len();
            Ok(entries < index::ENTRIES_OF_INTERIM_INDEX && (has_parity || !needs_parity))
        });
        match checked {
            Ok(is_whole) => Ok(is_whole.then_some(missing)),
            Err(error) if error.kind() == ErrorKind::Damaged => Ok(None),
            Err(error) => Err(error),
        }
    }
}

impl<R: Read + Seek> Reader<R> {
    /// Reads every record from `offset` on, and returns whether they end with parity and an index.
    fn check_records_from(&mut self, offset: u64) -> Result<bool> {
        let blocks = self.records.blocks.iter().map(|(_, place)| place);
        for &place in blocks.chain(&self.records.others) {
            if place.offset >= offset {
                self.file.body(place)?;
            }
        }
        Ok(
            matches!(self.records.others[..], [.., before_index, _] if before_index.tag == Tag::PARITY),
        )
    }
}

/// An archive as it would be with a footer.
struct WithFooter<'a, R> {
    input: R,
    footer: &'a MissingFooter,
    position: u64,
}

impl<R: Read + Seek> Read for WithFooter<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = match self.position.checked_sub(self.footer.offset) {
            Some(passed) => self
                .footer
                .bytes
                .get(passed as usize..)
                .unwrap_or_default()
                .read(buffer)?,
            None => {
                self.input.seek(SeekFrom::Start(self.position))?;
                (&mut self.input)
                    .take(self.footer.offset - self.position)
                    .read(buffer)?
            }
        };
        self.position += len as u64;
        Ok(len)
    }
}

impl<R> Seek for WithFooter<'_, R> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let end = self.footer.offset + FOOTER_LEN as u64;
        let position = position_after(target, self.position, end);
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
