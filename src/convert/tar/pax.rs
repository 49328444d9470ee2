//! The syntax of pax records: `LENGTH KEY=VALUE\n`, where the length counts the whole record and a
//! value is any bytes.

use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use crate::format::limits::Limit;
use crate::{Error, Result, Timestamp};

/// Room for a member's xattrs in both of the forms that bsdtar writes.
pub const PAX_BYTES: Limit = Limit::new(64 << 20, "bytes of pax records");

pub const XATTR_PREFIX: &[u8] = b"SCHILY.xattr.";
/// GNU tar's `--selinux` keeps the label under a key of its own.
pub const SELINUX_KEY: &[u8] = b"RHT.security.selinux";
pub const SELINUX_XATTR: &[u8] = b"security.selinux";

const NANOSECONDS_A_SECOND: u32 = 1_000_000_000;

fn malformed() -> Error {
    Error::damaged("a pax record is malformed")
}

/// Takes the first record off `records`, and returns its key and value.
pub fn take<'a>(records: &mut &'a [u8]) -> Result<Option<(&'a [u8], &'a [u8])>> {
    // Some writers count their padding as records.
    if matches!(records, [] | [0, ..]) {
        return Ok(None);
    }

    let (digits, _) = split_at_byte(records, b' ').ok_or_else(malformed)?;
    let record = records.split_off(..decimal::<usize>(digits)?);
    let key_and_value = record.and_then(|record| {
        let text = record.get(digits.len() + 1..)?.strip_suffix(b"\n")?;
        split_at_byte(text, b'=')
    });
    key_and_value.ok_or_else(malformed).map(Some)
}

/// Appends a record.
pub fn put(records: &mut Vec<u8>, key: &[u8], value: &[u8]) {
    let digits = |len: usize| len.ilog10() as usize + 1;
    let text_len = key.len() + value.len() + " =\n".len();
    // Counting the length's own digits can make it one digit longer.
    let len = text_len + digits(text_len + digits(text_len));
    records.extend([len.to_string().as_bytes(), b" ", key, b"=", value, b"\n"].concat());
}

/// What comes before the first `separator`, and what comes after it.
fn split_at_byte(text: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    let at = memchr::memchr(separator, text)?;
    Some((&text[..at], &text[at + 1..]))
}

pub fn decimal<T: FromStr>(text: &[u8]) -> Result<T> {
    let text = str::from_utf8(text).map_err(|_| malformed())?;
    text.parse().map_err(|_| malformed())
}

/// Reads seconds with a decimal fraction, of which nine digits count.
pub fn time(text: &[u8]) -> Result<Timestamp> {
    let (whole, fraction) = split_at_byte(text, b'.').unwrap_or((text, b""));
    let mut digits = fraction.to_vec();
    digits.resize(9, b'0');
    let mut seconds: i64 = decimal(whole)?;
    let mut nanoseconds: u32 = decimal(&digits)?;

    // The text counts the fraction away from zero, and a timestamp counts it forward.
    if whole.starts_with(b"-") && nanoseconds > 0 {
        seconds = seconds.checked_sub(1).ok_or_else(malformed)?;
        nanoseconds = NANOSECONDS_A_SECOND - nanoseconds;
    }
    Ok(Timestamp {
        seconds,
        nanoseconds,
    })
}

pub fn time_text(time: Timestamp) -> String {
    if time.nanoseconds == 0 {
        time.seconds.to_string()
    } else if time.seconds < 0 {
        let fraction = NANOSECONDS_A_SECOND - time.nanoseconds;
        format!("-{}.{fraction:09}", -(time.seconds + 1))
    } else {
        format!("{}.{:09}", time.seconds, time.nanoseconds)
    }
}

/// The bytes of an xattr's name that GNU tar and bsdtar both write as in a URL.
pub const fn needs_escape(byte: u8) -> bool {
    matches!(byte, b'=' | b'%')
}

pub fn xattr_key(name: &[u8]) -> Vec<u8> {
    let mut key = XATTR_PREFIX.to_vec();
    for &byte in name {
        if needs_escape(byte) {
            key.extend(format!("%{byte:02X}").bytes());
        } else {
            key.push(byte);
        }
    }
    key
}

/// Undoes each `%XX` that stands for a byte that `is_escaped`, and leaves the others as they are.
pub fn unescaped(mut text: &[u8], is_escaped: impl Fn(u8) -> bool) -> Vec<u8> {
    let mut name = Vec::new();
    while let [first, rest @ ..] = text {
        if *first == b'%'
            && let Some((digits, after)) = rest.split_at_checked(2)
            && let Ok(digits) = str::from_utf8(digits)
            && let Ok(byte) = u8::from_str_radix(digits, 16)
            && is_escaped(byte)
        {
            name.push(byte);
            text = after;
        } else {
            name.push(*first);
            text = rest;
        }
    }
    name
}

/// Decodes base 64, with padding or, as bsdtar writes it, without.
pub fn base64(mut text: &[u8]) -> Result<Vec<u8>> {
    while let [rest @ .., b'='] = text {
        text = rest;
    }
    STANDARD_NO_PAD.decode(text).map_err(|_| malformed())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_records_length_counts_its_own_digits() {
        for (value, record) in [("abcd", "9 k=abcd\n"), ("abcde", "11 k=abcde\n")] {
            let mut records = Vec::new();
            put(&mut records, b"k", value.as_bytes());
            assert_eq!(records, record.as_bytes());
        }
    }

    #[test]
    fn times_before_1970_round_down() {
        for (text, seconds, nanoseconds) in [
            ("-1.250000000", -2, 750_000_000),
            ("-0.500000000", -1, 500_000_000),
            ("-7", -7, 0),
            ("3.000000001", 3, 1),
        ] {
            assert_eq!(
                time(text.as_bytes()),
                Ok(Timestamp {
                    seconds,
                    nanoseconds
                })
            );
            assert_eq!(
                time_text(Timestamp {
                    seconds,
                    nanoseconds
                }),
                text
            );
        }
        assert_eq!(
            time(b"1.1234567891"),
            Ok(Timestamp {
                seconds: 1,
                nanoseconds: 123_456_789
            })
        );
    }
}
