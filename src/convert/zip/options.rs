//! A member's mode, time and owner, as options for the `zip` crate's writer.

use jiff::tz::TimeZone;
use zip::System;
use zip::result::ZipResult;
use zip::write::FullFileOptions;

use super::extra;
use crate::convert::acl::mode_without_acl;
use crate::convert::windows::{AttributeWord, time_to_ntfs};
use crate::{Member, Timestamp};

pub type FileOptions = FullFileOptions<'static, 'static>;

/// Deflate can grow a file a little, so zip64 starts 16 MiB short of 4 GiB.
const LARGE_FILE: u64 = 0xff00_0000;
/// A day before DOS time ends with the year 2107, so that no zone is past the end.
const LAST_DOS_SECOND: i64 = 4_354_732_800;

/// The options that need no extra field. The DOS time is that of `zone`.
pub fn plain(member: &Member, zone: &TimeZone) -> FileOptions {
    let attributes = AttributeWord::of(&member.kind, mode_without_acl(member));
    FileOptions::default()
        .system(System::Unix)
        .external_attributes(attributes.bits)
        .last_modified_time(dos_time(member.mtime, zone))
        .large_file(member.size >= LARGE_FILE)
}

/// Adds the exact time and the owner's numbers, as far as the fields can hold them.
pub fn with_extra_fields(mut options: FileOptions, member: &Member) -> ZipResult<FileOptions> {
    let seconds = member.mtime.seconds;
    if (i32::MIN.into()..=u32::MAX.into()).contains(&seconds) {
        options = options.with_extended_timestamp(Some(seconds as u32), None, None)?;
    }
    let is_exact = member.mtime.nanoseconds == 0 && (0..=i32::MAX.into()).contains(&seconds);
    if !is_exact && let Some(ticks) = time_to_ntfs(member.mtime) {
        options = options.with_ntfs_times(ticks, ticks, ticks)?;
    }

    // A version, and then each number after its width.
    if let Some((uid, gid)) = owner_numbers(member) {
        let field = [&[1, 4][..], &uid.to_le_bytes(), &[4], &gid.to_le_bytes()].concat();
        options.add_extra_field(extra::OWNER, field, false)?;
    }
    Ok(options)
}

/// What a zip cannot say about `member`, in words for warnings.
pub fn losses(member: &Member) -> impl Iterator<Item = &'static str> {
    let cases = [
        (
            !member.xattrs.is_empty(),
            "zip cannot hold its xattrs; they are left out",
        ),
        (
            str::from_utf8(&member.path).is_err(),
            "its name is not UTF-8; the bytes are kept, but other tools may show another name",
        ),
        (
            time_to_ntfs(member.mtime).is_none(),
            "zip cannot hold its time; the nearest that it can is stored",
        ),
        (
            owner_numbers(member).is_none(),
            "zip cannot hold its owner's numbers; they are left out",
        ),
    ];
    cases
        .into_iter()
        .filter_map(|(applies, words)| applies.then_some(words))
}

fn owner_numbers(member: &Member) -> Option<(u32, u32)> {
    let uid = member.owner.uid.try_into().ok()?;
    let gid = member.owner.gid.try_into().ok()?;
    Some((uid, gid))
}

/// The local time, brought within the years that DOS has.
fn dos_time(mtime: Timestamp, zone: &TimeZone) -> zip::DateTime {
    let seconds = mtime.seconds.clamp(0, LAST_DOS_SECOND);
    let local = zone.to_datetime(jiff::Timestamp::from_second(seconds).unwrap_or_default());
    let time = zip::DateTime::from_date_and_time(
        local.year() as u16,
        local.month() as u8,
        local.day() as u8,
        local.hour() as u8,
        local.minute() as u8,
        local.second() as u8,
    );
    // Only a year before 1980 is refused, and the default is the start of that year.
    time.unwrap_or_default()
}
