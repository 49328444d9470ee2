//! Writing a zip.

use std::io::{Cursor, Seek, Write};
use std::sync::Arc;

use bytes::Bytes;
use jiff::tz::TimeZone;
use zip::result::{ZipError, ZipResult};
use zip::{CompressionMethod, ZipWriter};

use super::options::{self, FileOptions};
use super::select;
use crate::catalog::Links;
use crate::context::Monitor;
use crate::io::zeros;
use crate::read::Sink;
use crate::text::Escaped;
use crate::{Archive, Error, Member, MemberKind, Result};

/// Deflate gains little on these, and the programs that read them in place need them stored: Spring
/// Boot its nested jars, and Android its table of resources.
const STORED_ENDINGS: [&[u8]; 2] = [b".jar", b".arsc"];

struct ZipSink<W: Write + Seek> {
    writer: ZipWriter<W>,
    can_seek: bool,
    /// The current member, if it is kept back until it is whole.
    ///
    /// Where it cannot seek, the crate puts a member's sizes after its data. A reader of a stream,
    /// such as Java's, finds the end of deflated data by itself, but not that of stored data. So a
    /// short stored member is made as a zip of its own in memory, and copied from there.
    held: Option<ZipWriter<Cursor<Vec<u8>>>>,
    zone: TimeZone,
    monitor: Arc<dyn Monitor>,
}

/// Writes the members at `indices`, which rise, to a file. The DOS times are those of `zone`.
pub fn write_seeking(
    archive: &Archive,
    indices: Vec<usize>,
    zone: TimeZone,
    out: impl Write + Seek,
) -> Result<()> {
    ZipSink::new(ZipWriter::new(out), true, zone, archive).write_all(archive, indices)
}

/// The same, to a pipe.
pub fn write_streaming(
    archive: &Archive,
    indices: Vec<usize>,
    zone: TimeZone,
    out: impl Write,
) -> Result<()> {
    ZipSink::new(ZipWriter::new_stream(out), false, zone, archive).write_all(archive, indices)
}

fn writing_error(error: ZipError) -> Error {
    match error {
        ZipError::Io(error) => error.into(),
        _ => Error::unsupported(format!("cannot be written as a zip ({error})")).caused_by(error),
    }
}

impl<W: Write + Seek> ZipSink<W> {
    fn new(writer: ZipWriter<W>, can_seek: bool, zone: TimeZone, archive: &Archive) -> Self {
        Self {
            writer,
            can_seek,
            held: None,
            zone,
            monitor: archive.opened.context.monitor.clone(),
        }
    }

    fn write_all(mut self, archive: &Archive, indices: Vec<usize>) -> Result<()> {
        let mut indices = select::storable(archive, indices);
        let leading = select::take_leading(archive.members(), &mut indices);

        for group in [leading, indices] {
            if group.is_empty() {
                continue;
            }
            if let Err(error) = archive.reading().deliver(group, Links::Copied, &mut self) {
                // Dropping it would write a directory, and part of a zip would pass for a whole one.
                std::mem::forget(self.writer);
                return Err(error);
            }
        }
        self.writer.finish().map(drop).map_err(writing_error)
    }

    fn start(&mut self, member: &Member) -> ZipResult<()> {
        let mut name = select::name(member).to_vec();
        if member.kind == MemberKind::Directory {
            name.push(b'/');
        }

        let is_media_type = select::is_media_type(member);
        let mut options = options::plain(member, &self.zone);
        if !is_media_type {
            options = options::with_extra_fields(options, member)?;
        }

        let is_short_and_stored = member.size == 0 || is_media_type;
        let is_read_in_place = STORED_ENDINGS.iter().any(|ending| name.ends_with(ending));
        let method = if is_short_and_stored || (is_read_in_place && self.can_seek) {
            CompressionMethod::STORE
        } else {
            CompressionMethod::DEFLATE
        };
        let options = FileOptions::compression_method(options, method).name(&name);

        if is_short_and_stored && !self.can_seek {
            let held = self.held.insert(ZipWriter::new(Cursor::default()));
            held.start_file_with_options(options)
        } else {
            self.writer.start_file_with_options(options)
        }
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        match &mut self.held {
            Some(held) => held.write_all(bytes)?,
            None => self.writer.write_all(bytes)?,
        }
        Ok(())
    }
}

impl<W: Write + Seek> Sink for ZipSink<W> {
    fn begin(&mut self, member: &Member) -> Result<()> {
        for loss in options::losses(member) {
            let problem = Error::unsupported(loss).at(Escaped(&member.path));
            self.monitor.warn(problem);
        }
        self.start(member).map_err(writing_error)?;

        // A symlink's contents are its target.
        self.write(member.kind.target().unwrap_or_default())
    }

    fn data(&mut self, bytes: Bytes) -> Result<()> {
        self.write(&bytes)
    }

    fn hole(&mut self, len: u64) -> Result<()> {
        zeros(len).try_for_each(|zeros| self.write(zeros))
    }

    fn end(&mut self, _: &Member) -> Result<()> {
        if let Some(held) = self.held.take() {
            let held = held.finish_into_readable().map_err(writing_error)?;
            self.writer.merge_archive(held).map_err(writing_error)?;
        }
        Ok(())
    }
}
