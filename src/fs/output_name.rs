//! Guards against an output's name that does not mean what the user takes it to.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::context::Monitor;
use crate::error::{At, Hint, WritingJob};
use crate::format::ends::{ARCHIVE_MAGIC, TREES_MAGIC};
use crate::os;
use crate::storage::is_url;
use crate::text::{Escaped, scheme_of};
use crate::{Error, Result};

/// The suffixes by which people and programs expect another format of archive, compression or encryption.
const OTHER_SUFFIXES: &str = "7z aar ace age apk ar arc arj br bz bz2 cab cbr cbz cpio dar deb dmg \
    docx ear egg epub gem gpg gz gzip ipa iso jar lha lrz lz lz4 lzh lzma lzo nupkg odp ods odt pax \
    pgp pptx rar rpm sit sqfs squashfs tar taz tb2 tbz tbz2 tgz tlz txz tzst vsix war whl wim xar \
    xlsx xpi xz z zip zipx zoo zpaq zst zstd";

/// Checks the name of the archive or the trees file that `job` is to write at `path`.
pub fn check_output_name(path: &Path, job: WritingJob, monitor: &dyn Monitor) -> Result<()> {
    if !is_url(path) {
        check_local(path)?;
        check_replaceable(path, job)?;
    }

    let mut extension = path.extension().unwrap_or_default();
    // The number of a volume, as in `a.7z.001`, hides no suffix.
    if extension.as_encoded_bytes().iter().all(u8::is_ascii_digit) {
        let stem = Path::new(path.file_stem().unwrap_or_default());
        extension = stem.extension().unwrap_or_default();
    }
    let mut suffixes = OTHER_SUFFIXES.split(' ');
    if let Some(suffix) = suffixes.find(|suffix| extension.eq_ignore_ascii_case(suffix)) {
        let cause = format!("is written in hpa's own format, which no program for .{suffix} opens");
        let problem = Error::invalid(cause).hint(Hint::Export);
        monitor.warn(problem.at(Escaped::path(path)));
    }
    Ok(())
}

/// Fails for a name that tar, scp or a browser would take for a place on another machine.
pub fn check_local(path: &Path) -> Result<()> {
    if !seems_remote(path) {
        return Ok(());
    }
    let cause = "names another machine, and hpa writes only to this one, or an archive to s3://";
    let error = Error::invalid(cause).advise("for a file of that name here, put './' in front");
    Err(error.at(Escaped::path(path)))
}

/// For an archive that is there already, whatever its name.
pub fn note_if_remote(path: &Path, monitor: &dyn Monitor) {
    if seems_remote(path) && !is_url(path) {
        let name = Escaped::path(path);
        monitor.note(&format!(
            "{name}: is a file on this machine, despite its name"
        ));
    }
}

/// Whether `path` starts as `scheme://` or as `user@host:` does.
fn seems_remote(path: &Path) -> bool {
    let text = path.as_os_str().as_encoded_bytes();
    let Some(colon) = text.iter().position(|&byte| byte == b':') else {
        return false;
    };
    let (before, after) = (&text[..colon], &text[colon + 1..]);
    let has_host = before.contains(&b'@') && !before.contains(&b'/');
    scheme_of(text).is_some() || (has_host && !is_time_of_day(before, after))
}

/// Whether a colon between these stands in a time, as in `tank@daily-02:00.hpa`.
fn is_time_of_day(before: &[u8], after: &[u8]) -> bool {
    let is_digit = |byte: &&u8| byte.is_ascii_digit();
    let hour_digits = before.iter().rev().take_while(is_digit).count();
    let minute_digits = after.iter().take_while(is_digit).count();
    let follows_separator = matches!(before, [.., b'-' | b'_' | b' ' | b'@' | b'T', _, _]);
    (hour_digits, minute_digits) == (2, 2) && follows_separator
}

/// Fails if `path` is a file with neither the extension nor the first bytes of what `job` writes.
///
/// Whoever forgets to name the output names an input in its place, as in `hpa create -f *.txt`.
/// Even `--force` must not cost them that file.
fn check_replaceable(path: &Path, job: WritingJob) -> Result<()> {
    let (extension, magic, description) = match job {
        WritingJob::Train => ("trees", TREES_MAGIC, "a trees file"),
        _ => ("hpa", ARCHIVE_MAGIC, "an hpa archive"),
    };
    let has_extension = path
        .extension()
        .is_some_and(|found| found.eq_ignore_ascii_case(extension));
    let is_file = os::metadata(path).is_ok_and(|found| found.is_file());
    if path == Path::new("-") || has_extension || !is_file {
        return Ok(());
    }

    let mut start = Vec::new();
    File::open(path)
        .and_then(|file| file.take(magic.len() as u64).read_to_end(&mut start))
        .at(Escaped::path(path))?;
    if start.is_empty() || start == magic {
        return Ok(());
    }

    let cause = Error::invalid(format!("already exists and is not {description}, so "));
    let cause = cause
        .hint(Hint::NeverReplaced)
        .hint(Hint::OrderOfPaths(job));
    Err(cause.at(Escaped::path(path)))
}
