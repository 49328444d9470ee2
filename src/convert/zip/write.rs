//! Writing a zip.

use std::collections::HashSet;
use std::io::{Read, Seek, Write};
use std::sync::Arc;

use bytes::Bytes;
use jiff::tz::TimeZone;
use zip::result::ZipError;
use zip::write::FullFileOptions;
use zip::{CompressionMethod, System, ZipWriter};

use super::{DIRECTORY_TYPE, DOS_DIRECTORY, FILE_TYPE, NTFS_EPOCH, NTFS_TICKS, OWNER_FIELD, SYMLINK_TYPE};
use crate::archive::{Links, Monitor, Pool, Sink, zeros};
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Reader, Result, Timestamp};

/// Deflate can grow a file a little, so zip64 starts below 4 GiB.
const LARGE_FILE: u64 = 0xf000_0000;

struct Zip<W: Write + Seek> {
    writer: ZipWriter<W>,
    zone: TimeZone,
    monitor: Arc<dyn Monitor>,
}

fn cause(error: ZipError) -> Error {
    match error {
        ZipError::Io(error) => error.into(),
        error => Error::unsupported(format!("cannot be written as a zip ({error})")),
    }
}

/// A zip's names are relative, with no `./` in front.
fn name(member: &Member) -> &[u8] {
    let mut path = &member.path[..];
    while let [b'.', b'/', rest @ ..] | [b'/', rest @ ..] | [rest @ .., b'/'] = path {
        path = rest;
    }
    if path == b"." { b"" } else { path }
}

pub fn write<R: Read + Seek, W: Write + Seek>(
    reader: &mut Reader<R>,
    mut indices: Vec<usize>,
    pool: &Pool,
    writer: ZipWriter<W>,
) -> Result<()> {
    let (monitor, mut names) = (reader.options().monitor.clone(), HashSet::new());
    indices.reverse();
    indices.retain(|&index| {
        let member = &reader.members()[index];
        let obstacle = match reader.holder(index).kind {
            MemberKind::Directory if name(member).is_empty() => return false,
            _ if name(member).is_empty() || name(member).len() >= u16::MAX.into() => {
                "zip cannot hold its name"
            }
            _ if !names.insert(name(member)) => "a later member has the same name",
            MemberKind::File | MemberKind::Directory | MemberKind::Symlink(_) => return true,
            MemberKind::HardLink(_) => "it is a hard link to no earlier member",
            MemberKind::Fifo => "zip cannot hold a FIFO",
            MemberKind::CharDevice(..) | MemberKind::BlockDevice(..) => "zip cannot hold a device",
        };
        monitor.warn(Error::unsupported(obstacle).at(Escaped(&member.path)).advise("skipped"));
        false
    });
    indices.reverse();
    let mut zip = Zip { writer, zone: TimeZone::system(), monitor };
    match reader.deliver(indices, Links::Copied, pool, &mut zip) {
        Ok(()) => zip.writer.finish().map(drop).map_err(cause),
        Err(error) => {
            // Dropping it would write a central directory, and a partial zip would pass for a whole one.
            std::mem::forget(zip.writer);
            Err(error)
        }
    }
}

impl<W: Write + Seek> Zip<W> {
    /// The local time, brought within the years that DOS has.
    fn dos_time(&self, mtime: Timestamp) -> zip::DateTime {
        const JUST_AFTER_2107: i64 = 4_354_819_200;
        let time = jiff::Timestamp::from_second(mtime.seconds.clamp(0, JUST_AFTER_2107 - 86_400))
            .unwrap_or_default();
        let civil = self.zone.to_datetime(time);
        let [month, day, hour, minute, second] =
            [civil.month(), civil.day(), civil.hour(), civil.minute(), civil.second()].map(|part| part as u8);
        zip::DateTime::from_date_and_time(civil.year() as u16, month, day, hour, minute, second)
            .unwrap_or_default()
    }

    fn options(&self, member: &Member) -> zip::result::ZipResult<FullFileOptions<'static, 'static>> {
        let attributes = match member.kind {
            MemberKind::Directory => (DIRECTORY_TYPE | member.mode) << 16 | DOS_DIRECTORY,
            MemberKind::Symlink(_) => (SYMLINK_TYPE | member.mode) << 16,
            _ => (FILE_TYPE | member.mode) << 16,
        };
        let mut options = FullFileOptions::default()
            .compression_method(if member.size > 0 {
                CompressionMethod::DEFLATE
            } else {
                CompressionMethod::STORE
            })
            .system(System::Unix)
            .external_attributes(attributes)
            .last_modified_time(self.dos_time(member.mtime))
            .large_file(member.size >= LARGE_FILE);
        let Timestamp { seconds, nanoseconds } = member.mtime;
        if (i32::MIN.into()..=u32::MAX.into()).contains(&seconds) {
            options = options.with_extended_timestamp(Some(seconds as u32), None, None)?;
        }
        let ticks = u64::try_from(seconds.saturating_add(NTFS_EPOCH))
            .ok()
            .and_then(|seconds| seconds.checked_mul(NTFS_TICKS)?.checked_add(u64::from(nanoseconds) / 100));
        if let Some(ticks) = ticks.filter(|_| nanoseconds > 0 || !(0..=i32::MAX.into()).contains(&seconds)) {
            options = options.with_ntfs_times(ticks, ticks, ticks)?;
        }
        if let (Ok(uid), Ok(gid)) = (u32::try_from(member.owner.uid), u32::try_from(member.owner.gid)) {
            options.add_extra_field(
                OWNER_FIELD,
                [&[1, 4][..], &uid.to_le_bytes(), &[4], &gid.to_le_bytes()].concat(),
                false,
            )?;
        }
        Ok(options)
    }
}

impl<W: Write + Seek> Sink for Zip<W> {
    fn begin(&mut self, member: &Member) -> Result<()> {
        let warn = |problem: &str| self.monitor.warn(Error::unsupported(problem).at(Escaped(&member.path)));
        if !member.xattrs.is_empty() {
            warn("zip cannot hold its xattrs; they are left out");
        }
        if str::from_utf8(&member.path).is_err() {
            warn("its name is not UTF-8; the bytes are kept, but other tools may show another name");
        }
        let name = [name(member), if member.kind == MemberKind::Directory { b"/" } else { b"" }].concat();
        let options = self.options(member).map_err(cause)?.name(&name);

        let started = match (&member.kind, str::from_utf8(&name)) {
            (MemberKind::Directory, Ok(name)) => self.writer.add_directory(name, options),
            // The crate's call for directories takes only UTF-8. Its other one seeks for an entry with a
            // directory's type bits, which a pipe cannot; so here the final `/` alone marks it.
            (MemberKind::Directory, Err(_)) => self.writer.start_file_with_options(
                options.external_attributes(member.mode.max(1) << 16 | DOS_DIRECTORY),
            ),
            _ => self.writer.start_file_with_options(options),
        };
        started.map_err(cause)?;
        Ok(member.kind.target().into_iter().try_for_each(|target| self.writer.write_all(target))?)
    }

    fn data(&mut self, bytes: Bytes) -> Result<()> {
        Ok(self.writer.write_all(&bytes)?)
    }

    fn hole(&mut self, len: u64) -> Result<()> {
        Ok(zeros(len).try_for_each(|zeros| self.writer.write_all(zeros))?)
    }

    fn end(&mut self, _: &Member) -> Result<()> {
        Ok(())
    }
}
