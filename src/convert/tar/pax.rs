//! Pax records: `LENGTH KEY=VALUE\n`, where the length counts the whole record and a value is any bytes.

use std::collections::BTreeMap;
use std::str::FromStr;

use super::sparse::Map;
use crate::format::limits::{self, Limit};
use crate::text::Escaped;
use crate::{Error, Result, Timestamp};

/// Room for a member's xattrs in both of the forms that bsdtar writes.
pub const PAX_BYTES: Limit = Limit::new(64 << 20, "bytes of pax records");

/// What says nothing about a member once it is extracted.
const IGNORED: [&str; 15] = [
    "atime",
    "ctime",
    "charset",
    "comment",
    "hdrcharset",
    "GNU.dumpdir",
    "GNU.sparse.minor",
    "GNU.sparse.numblocks",
    "LIBARCHIVE.creationtime",
    "LIBARCHIVE.symlinktype",
    "SCHILY.archtype",
    "SCHILY.dev",
    "SCHILY.ino",
    "SCHILY.nlink",
    "SCHILY.release",
];

/// What records put in the place of a header's fields.
#[derive(Clone, Default)]
pub struct Overrides {
    pub path: Option<Vec<u8>>,
    pub target: Option<Vec<u8>>,
    pub user: Option<Vec<u8>>,
    pub group: Option<Vec<u8>>,
    pub size: Option<u64>,
    pub uid: Option<u64>,
    pub gid: Option<u64>,
    pub major: Option<u32>,
    pub minor: Option<u32>,
    pub mtime: Option<Timestamp>,
    pub xattrs: BTreeMap<Vec<u8>, Vec<u8>>,
    pub sparse_name: Option<Vec<u8>>,
    pub sparse_len: Option<u64>,
    /// Sparse form 1.0 keeps its map in front of the data; the older forms keep it here.
    pub sparse_major: Option<u64>,
    pub sparse_map: Map,
    /// The keys that cannot be carried over.
    pub lost: Vec<String>,
}

fn malformed() -> Error {
    Error::damaged("a pax record is malformed")
}

pub fn decimal<T: FromStr>(text: &[u8]) -> Result<T> {
    str::from_utf8(text).ok().and_then(|text| text.parse().ok()).ok_or_else(malformed)
}

fn time(text: &[u8]) -> Result<Timestamp> {
    let (whole, fraction) = text.split_at(memchr::memchr(b'.', text).unwrap_or(text.len()));
    let digits: Vec<u8> = fraction.iter().skip(1).chain(&[b'0'; 9]).take(9).copied().collect();
    let (seconds, nanoseconds): (i64, u32) = (decimal(whole)?, decimal(&digits)?);
    if whole.starts_with(b"-") && nanoseconds > 0 {
        return Ok(Timestamp {
            seconds: seconds.checked_sub(1).ok_or_else(malformed)?,
            nanoseconds: 1_000_000_000 - nanoseconds,
        });
    }
    Ok(Timestamp { seconds, nanoseconds })
}

pub fn time_text(Timestamp { seconds, nanoseconds }: Timestamp) -> String {
    match (seconds, nanoseconds) {
        (_, 0) => seconds.to_string(),
        (..0, _) => format!("-{}.{:09}", -(seconds + 1), 1_000_000_000 - nanoseconds),
        _ => format!("{seconds}.{nanoseconds:09}"),
    }
}

/// An xattr's name within a key: GNU tar and bsdtar both write `=` and `%` as in a URL.
pub fn xattr_key(name: &[u8]) -> Vec<u8> {
    let escaped = name.iter().flat_map(|&byte| {
        if matches!(byte, b'=' | b'%') { format!("%{byte:02X}").into_bytes() } else { vec![byte] }
    });
    b"SCHILY.xattr.".iter().copied().chain(escaped).collect()
}

fn unescaped(mut key: &[u8], is_escaped: impl Fn(u8) -> bool) -> Vec<u8> {
    let mut name = Vec::new();
    while let [first, rest @ ..] = key {
        let digits = rest.get(..2).filter(|_| *first == b'%').and_then(|digits| str::from_utf8(digits).ok());
        let escape =
            digits.and_then(|digits| u8::from_str_radix(digits, 16).ok()).filter(|&byte| is_escaped(byte));
        name.push(escape.unwrap_or(*first));
        key = &rest[if escape.is_some() { 2 } else { 0 }..];
    }
    name
}

pub fn put(records: &mut Vec<u8>, key: &[u8], value: &[u8]) {
    let rest = key.len() + value.len() + 3;
    let digits = |len: usize| len.ilog10() as usize + 1;
    let len = rest + digits(rest + digits(rest));
    records.extend([len.to_string().as_bytes(), b" ", key, b"=", value, b"\n"].concat());
}

impl Overrides {
    pub fn apply(&mut self, mut records: &[u8]) -> Result<()> {
        // Some writers count their padding as records.
        while records.first().is_some_and(|&byte| byte != 0) {
            let digits = memchr::memchr(b' ', records).ok_or_else(malformed)?;
            let record = records
                .split_off(..decimal::<usize>(&records[..digits])?)
                .and_then(|record| record.get(digits + 1..)?.strip_suffix(b"\n"));
            let (key, value) = record
                .and_then(|record| record.split_at_checked(memchr::memchr(b'=', record)?))
                .ok_or_else(malformed)?;
            self.set(key, &value[1..])?;
            limits::XATTRS.check_len(self.xattrs.len())?;
        }
        limits::XATTR_BYTES
            .check_len(self.xattrs.iter().map(|(name, value)| name.len() + value.len()).sum())
            .map(drop)
    }

    /// An empty value takes an override back.
    fn set(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let given = Some(value).filter(|value| !value.is_empty());
        let text =
            || given.map(|text| limits::NAME_BYTES.check_len(text.len()).map(|_| text.to_vec())).transpose();
        match key {
            b"path" => self.path = text()?,
            b"linkpath" => self.target = text()?,
            b"uname" => self.user = text()?,
            b"gname" => self.group = text()?,
            b"size" => self.size = given.map(decimal).transpose()?,
            b"uid" => self.uid = given.map(decimal).transpose()?,
            b"gid" => self.gid = given.map(decimal).transpose()?,
            b"mtime" => self.mtime = given.map(time).transpose()?,
            b"SCHILY.devmajor" => self.major = given.map(decimal).transpose()?,
            b"SCHILY.devminor" => self.minor = given.map(decimal).transpose()?,
            b"GNU.sparse.name" => self.sparse_name = text()?,
            b"GNU.sparse.size" | b"GNU.sparse.realsize" | b"SCHILY.realsize" => {
                self.sparse_len = given.map(decimal).transpose()?
            }
            b"GNU.sparse.major" => self.sparse_major = given.map(decimal).transpose()?,
            b"GNU.sparse.offset" | b"GNU.sparse.numbytes" | b"GNU.sparse.map" => {
                given
                    .into_iter()
                    .flat_map(|list| list.split(|&byte| byte == b','))
                    .try_for_each(|number| self.sparse_map.push(decimal(number)?))?;
            }
            b"GNU.volume.filename" | b"GNU.volume.offset" | b"SCHILY.offset" => {
                return Err(super::read::multi_volume());
            }
            b"SUN.holesdata" => {
                return Err(Error::unsupported("holds a Solaris sparse file, which cannot be read"));
            }
            b"RHT.security.selinux" => {
                self.xattrs.entry(b"security.selinux".into()).or_insert_with(|| value.into());
            }
            _ => self.set_other(key, value)?,
        }
        Ok(())
    }

    fn set_other(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let is_bookkeeping =
            key.starts_with(b"SCHILY.volhdr.") || key.starts_with(b"SUN.dev") || key == b"SCHILY.filetype";
        if let Some(name) = key.strip_prefix(b"LIBARCHIVE.xattr.") {
            self.xattrs.insert(unescaped(name, |_| true), base64(value).ok_or_else(malformed)?);
        } else if let Some(name) = key.strip_prefix(b"SCHILY.xattr.") {
            // bsdtar repeats each of its own records under this key, with more bytes escaped than GNU tar would.
            if self.xattrs.get(&unescaped(name, |_| true)).is_none_or(|known| known != value) {
                self.xattrs.insert(unescaped(name, |byte| matches!(byte, b'=' | b'%')), value.into());
            }
        } else if !is_bookkeeping
            && !value.is_empty()
            && !IGNORED.iter().any(|ignored| ignored.as_bytes() == key)
            && self.lost.len() < 100
        {
            self.lost.push(format!("the pax record {}", Escaped(&key[..key.len().min(100)])));
        }
        Ok(())
    }
}

/// bsdtar leaves the padding off.
fn base64(text: &[u8]) -> Option<Vec<u8>> {
    use base64::Engine;
    base64::engine::general_purpose::STANDARD_NO_PAD
        .decode(&text[..text.len() - text.iter().rev().take_while(|&&byte| byte == b'=').count()])
        .ok()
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
            assert_eq!(time(text.as_bytes()), Ok(Timestamp { seconds, nanoseconds }));
            assert_eq!(time_text(Timestamp { seconds, nanoseconds }), text);
        }
        assert_eq!(time(b"1.1234567891"), Ok(Timestamp { seconds: 1, nanoseconds: 123_456_789 }));
    }
}
