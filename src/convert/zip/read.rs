//! Reading a zip through its central directory.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::sync::Arc;

use jiff::tz::TimeZone;
use zip::result::ZipError;
use zip::{CompressionMethod, System, ZipArchive};

use super::fields::Fields;
use super::{DIRECTORY_TYPE, DOS_DIRECTORY, SYMLINK_TYPE, TYPE_MASK};
use crate::archive::Metered;
use crate::convert::import::Intake;
use crate::convert::wrapping::{complaint, xz_reader, zstd_reader};
use crate::error::At;
use crate::format::limits;
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Result};

type Zip<'a> = ZipArchive<BufReader<&'a File>>;

const END_SIGNATURE: &[u8] = b"PK\x05\x06";
const LOCAL_SIGNATURE: &[u8] = b"PK\x03\x04";
/// The end record, with the longest comment.
const END_REACH: u64 = 22 + 65_535;
/// About what the crate holds for each member of the central directory.
const ENTRY_MEMORY: u64 = 400;

fn cause(error: ZipError) -> Error {
    match error {
        ZipError::Io(error) => complaint(error),

        ZipError::UnsupportedArchive(why) => Error::unsupported(format!("cannot be read ({why})")),
        error => Error::damaged(format!("is corrupt ({error})")),
    }
}

/// `start` is the first bytes of `file`.
pub fn read(file: &File, start: &[u8], intake: &mut dyn Intake) -> Result<()> {
    let mut zip = open(file, start, intake)?;
    let options = &intake.options().read;
    let size = (0..zip.len())
        .filter_map(|index| zip.by_index_data(index).ok())
        .fold(0u64, |size, entry| size.saturating_add(entry.size()));
    options.check_size(size)?;
    options.monitor.expect(size);
    if !zip.comment().is_empty() {
        intake.lose("the zip's comment".into(), b"");
    }
    if zip.has_duplicate_names() {
        intake.lose("all but the last of several members with one name".into(), b"");
    }
    let zone = TimeZone::system();
    (0..zip.len()).try_for_each(|index| add(&mut zip, index, file, &zone, intake))
}

fn open<'a>(mut file: &'a File, start: &[u8], intake: &mut dyn Intake) -> Result<Zip<'a>> {
    let (len, mut tail) = (file.seek(SeekFrom::End(0))?, Vec::new());
    file.seek(SeekFrom::Start(len.saturating_sub(END_REACH))).and_then(|_| file.read_to_end(&mut tail))?;
    let end = memchr::memmem::rfind_iter(&tail, END_SIGNATURE).find_map(|at| tail[at..].first_chunk::<22>());
    let is_first_volume = start.starts_with(b"PK\x07\x08") && end.is_none();
    if is_first_volume
        || end.is_some_and(|end| {
            !matches!(end[4..6], [0, 0] | [0xff, 0xff]) && end[20..] == [0, 0] && tail.ends_with(end)
        })
    {
        return Err(Error::unsupported(
            "is one volume of a multi-volume zip; join the set first, with zip -s 0",
        ));
    }
    let cut = || Error::damaged("is a zip that is cut short: its central directory is missing");
    let Some(end) = end else {
        let foreign =
            || Error::invalid("is not a tar or zip archive; archive the file itself with hpa create");
        return Err(if start.starts_with(LOCAL_SIGNATURE) { cut() } else { foreign() });
    };
    let directory_len = u64::from(u32::from_le_bytes([end[12], end[13], end[14], end[15]])).min(len);
    intake.options().read.check_memory(directory_len + directory_len / 100 * ENTRY_MEMORY)?;
    let zip = ZipArchive::new(BufReader::with_capacity(16 << 10, file)).map_err(cause)?;
    // In a cut zip, the search for the end can find that of a zip stored inside it.
    if zip.offset() > 0 && start.starts_with(LOCAL_SIGNATURE) {
        return Err(cut());
    }
    if zip.offset() > 0 {
        intake.options().read.monitor.note("the bytes in front of the zip are no member, and are left out");
    }
    Ok(zip)
}

fn add(zip: &mut Zip<'_>, index: usize, file: &File, zone: &TimeZone, intake: &mut dyn Intake) -> Result<()> {
    let entry = zip.by_index_data(index).map_err(cause)?;
    let fields = Fields::read(file, entry.central_header_start(), entry.header_start())?;
    let mut path = fields.name(intake.options().name_encoding).unwrap_or_else(|| {
        intake.lose(
            "a name that is not valid in the given encoding, and keeps its bytes,".into(),
            fields.raw_name(),
        );
        fields.raw_name().to_vec()
    });
    if entry.encrypted() {
        return Err(Error::unsupported("is encrypted; decrypt the zip first").of(Escaped(&path)));
    }
    if !entry.comment_raw().is_empty() {
        intake.lose("a member's comment".into(), &path);
    }
    let has_modes = matches!(entry.system(), System::Unix | System::OsDarwin);
    let (attributes, len) = (entry.external_attributes(), entry.size());
    let mode = if has_modes { attributes >> 16 } else { 0 };
    if !has_modes {
        path.iter_mut().filter(|byte| **byte == b'\\').for_each(|byte| *byte = b'/');
    }
    let marked_directory =
        mode & TYPE_MASK == DIRECTORY_TYPE || (!has_modes && attributes & DOS_DIRECTORY != 0);

    let options = &intake.options().read;
    let mut data = Metered {
        input: contents(zip, index, options.max_memory).map_err(|error| error.of(Escaped(&path)))?,
        monitor: options.monitor.clone(),
    };
    let kind = if len == 0 && (path.ends_with(b"/") || marked_directory) {
        MemberKind::Directory
    } else if mode & TYPE_MASK == SYMLINK_TYPE {
        let mut target = Vec::new();
        limits::NAME_BYTES.check(len).and_then(|_| Ok(data.read_to_end(&mut target)?)).at(Escaped(&path))?;
        MemberKind::Symlink(target)
    } else {
        MemberKind::File
    };
    let len = if kind == MemberKind::File { len } else { 0 };
    let mut member = Member {
        mtime: fields.mtime(zone),
        owner: Arc::new(fields.owner()),
        ..Member::new(path.clone(), kind)
    };
    if mode & 0o7777 != 0 {
        member.mode = mode & 0o7777;
    }
    intake.add(member, len, std::slice::from_ref(&(0..len)), &mut data)?;
    // Only reading to the end checks the CRC.
    io::copy(&mut data, &mut io::sink()).map(drop).at(Escaped(&path))
}

/// The crate's own decoders would take any window that a member asks for.
fn contents<'a>(zip: &'a mut Zip<'_>, index: usize, max_memory: u64) -> Result<Checked<'a>> {
    let entry = zip.by_index_data(index).map_err(cause)?;
    let (method, left, crc) = (entry.compression(), entry.size(), entry.crc32());
    let input: Box<dyn Read + 'a> = match method {
        CompressionMethod::XZ => {
            Box::new(xz_reader(BufReader::new(zip.by_index_raw(index).map_err(cause)?), max_memory))
        }
        CompressionMethod::ZSTD => {
            Box::new(zstd_reader(BufReader::new(zip.by_index_raw(index).map_err(cause)?), max_memory)?)
        }
        CompressionMethod::LZMA => {
            let (mut raw, mut head) = (BufReader::new(zip.by_index_raw(index).map_err(cause)?), [0; 9]);
            raw.read_exact(&mut head).map_err(complaint)?;
            let [_, _, _, _, properties, window @ ..] = head;
            let window = u64::from(u32::from_le_bytes(window)).min(left.max(4096));
            if window > max_memory {
                return Err(complaint(io::ErrorKind::OutOfMemory.into()));
            }
            let mut reader =
                lzma_rust2::LzmaReader::new_with_props(raw, left, properties, window as u32, None)
                    .map_err(complaint)?;
            // An end marker may follow the last byte.
            reader.set_relaxed_end_condition(true);
            Box::new(reader)
        }
        CompressionMethod::STORE
        | CompressionMethod::DEFLATE
        | CompressionMethod::DEFLATE64
        | CompressionMethod::BZIP2 => Box::new(zip.by_index(index).map_err(cause)?),
        _ => {
            return Err(Error::unsupported(format!(
                "uses a compression method that cannot be read ({method})"
            )));
        }
    };
    Ok(Checked { input, left, crc, hasher: crc32fast::Hasher::new() })
}

/// Holds a member to the length and CRC that the central directory gives.
struct Checked<'a> {
    input: Box<dyn Read + 'a>,
    left: u64,
    crc: u32,
    hasher: crc32fast::Hasher,
}

impl Read for Checked<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.input.read(buffer).map_err(complaint)?;
        self.hasher.update(&buffer[..len]);
        self.left = self
            .left
            .checked_sub(len as u64)
            .ok_or_else(|| Error::damaged("is corrupt (it is longer than its header says)"))?;
        if len == 0 && !buffer.is_empty() && (self.left > 0 || self.hasher.clone().finalize() != self.crc) {
            return Err(Error::damaged("is corrupt (it fails its CRC)").into());
        }
        Ok(len)
    }
}
