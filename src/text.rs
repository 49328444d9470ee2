//! Names and sizes as people read and type them.

use std::fmt::{self, Write};
use std::path::Path;

use crate::{Error, Result};

/// Bytes from a user or an archive, displayed so that they cannot act on a terminal.
#[derive(Clone, Copy)]
pub struct Escaped<'a>(pub &'a [u8]);

impl<'a> Escaped<'a> {
    /// A path may be a URL.
    pub fn path(path: &'a Path) -> EscapedLocation<'a> {
        Self::location(path.as_os_str().as_encoded_bytes())
    }

    pub const fn location(name: &'a [u8]) -> EscapedLocation<'a> {
        EscapedLocation(name)
    }

    pub fn text(text: &'a str) -> Self {
        Self(text.as_bytes())
    }
}

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for chunk in self.0.utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    '\\' | '\n' | '\r' | '\t' => write!(out, "{}", character.escape_default())?,
                    _ if character.is_ascii_control() => {
                        write!(out, "\\x{:02x}", character as u32)?
                    }
                    _ if character.is_control() || reorders_text(character) => {
                        write!(out, "{}", character.escape_unicode())?;
                    }
                    _ => out.write_char(character)?,
                }
            }
            for byte in chunk.invalid() {
                write!(out, "\\x{byte:02x}")?;
            }
        }
        Ok(())
    }
}

/// A path or a URL, displayed like [`Escaped`]. A URL loses its user, password, query and fragment,
/// since any of them may be a secret.
#[derive(Clone, Copy)]
pub struct EscapedLocation<'a>(&'a [u8]);

impl fmt::Display for EscapedLocation<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(scheme) = scheme_of(self.0) else {
            return Escaped(self.0).fmt(out);
        };
        let rest = &self.0[scheme.len() + "://".len()..];
        let before = |bytes: &'_ [u8], ends: &[u8]| {
            bytes.iter().take_while(|byte| !ends.contains(byte)).count()
        };

        // A password may have been typed with a `/`, `?` or `#` in it, and its start then looks like a port.
        let server = &rest[..before(rest, b"/?#")];
        let may_be_cut = server.contains(&b':') && !server.contains(&b'@');
        let port = server
            .rsplit(|&byte| byte == b':')
            .next()
            .unwrap_or_default();
        let is_port =
            server.ends_with(b"]") || (!port.is_empty() && port.iter().all(u8::is_ascii_digit));
        let searched = if may_be_cut && !is_port { rest } else { server };
        let rest = &rest[searched
            .iter()
            .rposition(|&byte| byte == b'@')
            .map_or(0, |at| at + 1)..];
        // In a bucket, these are characters of a name, unless it looks like a query.
        let is_plain_key = scheme.eq_ignore_ascii_case(b"s3") && !rest.contains(&b'=');
        let ends: &[u8] = if is_plain_key { b"" } else { b"?#" };
        write!(
            out,
            "{}://{}",
            Escaped(scheme),
            Escaped(&rest[..before(rest, ends)])
        )
    }
}

/// What stands before `://`, if `name` starts as a URL does.
pub fn scheme_of(name: &[u8]) -> Option<&[u8]> {
    let is_in_scheme = |byte: &&u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
    let (scheme, rest) = name.split_at(name.iter().take_while(is_in_scheme).count());
    (!scheme.is_empty() && rest.starts_with(b"://")).then_some(scheme)
}

/// The bytes that [`Escaped`] displays as `text`. A backslash also protects a wildcard or a space,
/// as in a shell. Any other backslash stands for itself.
pub fn unescape(text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    let mut rest = text;

    while let [first, after @ ..] = rest {
        rest = after;
        if *first == b'\\'
            && let Some((meaning, after)) = read_escape(rest)
        {
            bytes.extend(meaning);
            rest = after;
        } else {
            bytes.push(*first);
        }
    }
    bytes
}

/// Reads what follows a backslash. Returns the bytes that it stands for, and the text after it.
fn read_escape(text: &[u8]) -> Option<(Vec<u8>, &[u8])> {
    let number = |digits: &[u8]| u32::from_str_radix(str::from_utf8(digits).ok()?, 16).ok();
    match text {
        [b'n', rest @ ..] => Some((vec![b'\n'], rest)),
        [b'r', rest @ ..] => Some((vec![b'\r'], rest)),
        [b't', rest @ ..] => Some((vec![b'\t'], rest)),
        [b'x', high, low, rest @ ..] => Some((vec![number(&[*high, *low])? as u8], rest)),
        [b'u', b'{', rest @ ..] => {
            let end = rest.iter().take(7).position(|&byte| byte == b'}')?;
            let character = char::from_u32(number(&rest[..end])?)?;
            Some((character.to_string().into_bytes(), &rest[end + 1..]))
        }
        [byte, rest @ ..] if b"\\*?[] ".contains(byte) => Some((vec![*byte], rest)),
        _ => None,
    }
}

/// Line separators and direction overrides, with which one name can pose as another.
pub fn reorders_text(character: char) -> bool {
    matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A number of bytes, displayed in the largest binary unit that fits.
#[derive(Clone, Copy)]
pub struct Size(pub u64);

impl fmt::Display for Size {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 < 1024 {
            return out.pad(&format!("{} B", self.0));
        }

        let power = self.0.ilog2() / 10;
        let unit = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][power as usize - 1];
        let value = self.0 as f64 / (1u64 << (10 * power)) as f64;
        // A value that rounds to three digits needs no decimal.
        let decimals = if value < 99.95 { 1 } else { 0 };
        out.pad(&format!("{value:.decimals$} {unit}"))
    }
}

/// Reads `4096`, `10K`, `1.5 GiB` and the like; units are powers of 1024.
pub fn parse_size(text: &str) -> Result<u64> {
    // The crate would round 1.5 to 2, where a unit has more likely been forgotten.
    let has_unit = text
        .to_ascii_lowercase()
        .contains(['k', 'm', 'g', 't', 'p']);
    let may_be_fraction = text.contains(['.', '-']);

    let units = parse_size::Config::new().with_binary();
    match units.parse_size(text.trim()) {
        Ok(size) if has_unit || !may_be_fraction => Ok(size),
        _ => {
            let text = Escaped::text(text);
            let cause = format!("'{text}' is not a size; write one such as 4096, 10K or 1.5G");
            Err(Error::invalid(cause))
        }
    }
}

/// The shortest text that [`parse_size`] reads as `size`.
pub fn size_as_typed(size: u64) -> String {
    for (shift, unit) in [(30, "G"), (20, "M"), (10, "K")] {
        if size != 0 && size.trailing_zeros() >= shift {
            return format!("{}{unit}", size >> shift);
        }
    }
    size.to_string()
}

/// "1 file", "2 files".
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count: u64 = count.try_into().unwrap_or(u64::MAX);
    let ending = if count == 1 { "" } else { "s" };
    format!("{} {noun}{ending}", grouped(count))
}

/// A number with commas between its thousands.
pub fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_cannot_act_on_a_terminal() {
        let name = [b"a\n\x1b[2J\\\xff", "é\u{9b}\u{202e}".as_bytes()].concat();
        assert_eq!(
            Escaped(&name).to_string(),
            r"a\n\x1b[2J\\\xffé\u{9b}\u{202e}"
        );
    }

    #[test]
    fn sizes_are_powers_of_1024() {
        for (text, size) in [
            ("7", 7),
            ("10K", 10_240),
            ("10k", 10_240),
            (" 2 MiB ", 2 << 20),
            ("1G", 1 << 30),
            ("1GB", 1 << 30),
            ("1.5 KiB", 1536),
        ] {
            assert_eq!(parse_size(text), Ok(size));
        }
        for text in [
            "",
            "K",
            "-1",
            "-1K",
            "1.5",
            "15e-1",
            "1,5M",
            "1X",
            "99999999999T",
        ] {
            assert!(parse_size(text).is_err(), "{text}");
        }
        assert_eq!(size_as_typed(10_240), "10K");
        assert_eq!(
            format!("{} {} {}", Size(1023), Size(1536), Size(200 << 20)),
            "1023 B 1.5 KiB 200 MiB"
        );
        assert_eq!(counted(1_002_003, "file"), "1,002,003 files");
    }
}
