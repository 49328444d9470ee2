//! A member's name, time and owner, each from the best field that has it.

use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::extra::{self, Extras};
use super::header::CentralHeader;
use crate::convert::encoding::NameEncoding;
use crate::convert::fields::LittleEndian;
use crate::convert::windows::time_from_ntfs;
use crate::filter::Cursor;
use crate::{Owner, Timestamp};

const DOS_EPOCH: DateTime = DateTime::constant(1980, 1, 1, 0, 0, 0, 0);
/// The year in which a signed 32-bit time ends.
const SIGNED_TIME_ENDS: i16 = 2038;
/// The attribute of the NTFS field that has the three times.
const NTFS_TIMES: u16 = 1;

/// The name as UTF-8, unless it is not valid in the encoding that the user has `chosen`.
pub fn name(
    header: &CentralHeader<'_>,
    extras: Extras<'_>,
    chosen: Option<NameEncoding>,
) -> Option<Vec<u8>> {
    let unicode_name = extras.find(extra::UNICODE_PATH, |field| {
        let mut cursor = Cursor::new(field.strip_prefix(&[1])?);
        // The CRC shows that no tool has renamed the member since the field was written.
        let is_current = cursor.u32().ok()? == crc32fast::hash(header.name);
        Some(cursor.rest()).filter(|name| is_current && !name.is_empty())
    });
    if let Some(name) = unicode_name {
        return Some(name.to_vec());
    }

    let may_be_utf8 = chosen.is_none() || header.is_marked_utf8();
    if may_be_utf8 && str::from_utf8(header.name).is_ok() {
        return Some(header.name.to_vec());
    }
    chosen.unwrap_or(NameEncoding::CP437).decode(header.name)
}

/// The time from an extra field, or else the DOS time, which is that of `zone`.
pub fn mtime(header: &CentralHeader<'_>, extras: Extras<'_>, zone: &TimeZone) -> Timestamp {
    let local = dos_time(header);
    let seconds = match (ntfs_time(extras), unix_time(extras)) {
        (Some(ntfs), unix) if unix.is_none_or(|unix| unix == ntfs.seconds as u32) => return ntfs,
        // The field is signed, but writers go on past its end, and then the DOS date says so.
        (_, Some(unix)) if local.year() >= SIGNED_TIME_ENDS => i64::from(unix),
        (_, Some(unix)) => i64::from(unix.cast_signed()),
        (_, None) => zone
            .to_timestamp(local)
            .map_or(0, jiff::Timestamp::as_second),
    };
    Timestamp {
        seconds,
        nanoseconds: 0,
    }
}

fn unix_time(extras: Extras<'_>) -> Option<u32> {
    let extended = |field: &[u8]| {
        let mut cursor = Cursor::new(field);
        let has_mtime = cursor.byte().ok()? & 1 == 1;
        cursor.u32().ok().filter(|_| has_mtime)
    };
    let after_access_time = |field: &[u8]| Cursor::new(field.get(4..)?).u32().ok();

    extras
        .find(extra::EXTENDED_TIME, extended)
        .or_else(|| extras.find(extra::OLD_UNIX, after_access_time))
        .or_else(|| extras.find(extra::PKWARE_UNIX, after_access_time))
}

fn ntfs_time(extras: Extras<'_>) -> Option<Timestamp> {
    extras.find(extra::NTFS, |field| {
        // Four reserved bytes come before the attributes.
        let (_, times) = extra::tagged(field.get(4..)?).find(|(tag, _)| *tag == NTFS_TIMES)?;
        let ticks = Cursor::new(times).u64().ok()?;
        (ticks > 0).then(|| time_from_ntfs(ticks))
    })
}

/// The date and time in the header's own fields (4.4.6). Writers that have none store zeros.
fn dos_time(header: &CentralHeader<'_>) -> DateTime {
    let year = DOS_EPOCH.year() + (header.dos_date >> 9) as i16;
    let month = (header.dos_date >> 5 & 15).max(1) as i8;
    let day = (header.dos_date & 31).max(1) as i8;
    let hour = (header.dos_time >> 11) as i8;
    let minute = (header.dos_time >> 5 & 63) as i8;
    let second = ((header.dos_time & 31) * 2).min(59) as i8;
    DateTime::new(year, month, day, hour, minute, second, 0).unwrap_or(DOS_EPOCH)
}

/// A zip has its owners' numbers at most, and never their names.
pub fn owner(extras: Extras<'_>) -> Owner {
    let of_any_width = |field: &[u8]| {
        let mut cursor = Cursor::new(field.strip_prefix(&[1])?);
        Some((counted_number(&mut cursor)?, counted_number(&mut cursor)?))
    };
    let of_16_bits = |field: &[u8]| {
        let mut cursor = Cursor::new(field);
        Some((cursor.u16().ok()?.into(), cursor.u16().ok()?.into()))
    };
    let after_two_times = |field: &[u8]| of_16_bits(field.get(8..)?);

    let (uid, gid) = extras
        .find(extra::OWNER, of_any_width)
        .or_else(|| extras.find(extra::SHORT_OWNER, of_16_bits))
        .or_else(|| extras.find(extra::OLD_UNIX, after_two_times))
        .or_else(|| extras.find(extra::PKWARE_UNIX, after_two_times))
        .unwrap_or_default();
    Owner {
        uid,
        gid,
        ..Owner::default()
    }
}

/// A byte that gives a width, and a little-endian number of that width.
fn counted_number(cursor: &mut Cursor<'_>) -> Option<u64> {
    let width = usize::from(cursor.byte().ok()?);
    let mut number = [0; 8];
    let stored = cursor.bytes(width).ok()?;
    number.get_mut(..width)?.copy_from_slice(stored);
    Some(u64::from_le_bytes(number))
}
