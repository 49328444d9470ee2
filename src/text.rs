//! Names and sizes as people read and type them.

use std::fmt::{self, Write};
use std::path::Path;

use crate::{Error, Result};

/// Bytes from a user or an archive, displayed so that they cannot act on a terminal.
#[derive(Clone, Copy)]
pub struct Escaped<'a>(pub &'a [u8]);

impl<'a> Escaped<'a> {
    pub fn path(path: &'a Path) -> Self {
        Self(path.as_os_str().as_encoded_bytes())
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
                    _ if character.is_ascii_control() => write!(out, "\\x{:02x}", character as u32)?,
                    _ if character.is_control() || reorders_text(character) => {
                        write!(out, "{}", character.escape_unicode())?;
                    }
                    _ => out.write_char(character)?,
                }
            }
            chunk.invalid().iter().try_for_each(|byte| write!(out, "\\x{byte:02x}"))?;
        }
        Ok(())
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
        out.pad(&format!("{value:.*} {unit}", usize::from(value < 99.95)))
    }
}

/// Reads `4096`, `10K`, `16MiB` and the like; units are powers of 1024.
pub fn parse_size(text: &str) -> Result<u64> {
    let trimmed = text.trim();
    let (digits, unit) = trimmed.split_at(trimmed.bytes().take_while(u8::is_ascii_digit).count());
    let shift = match unit.trim_start().to_ascii_lowercase().as_str() {
        "" | "b" => Some(0),
        "k" | "kb" | "kib" => Some(10),
        "m" | "mb" | "mib" => Some(20),
        "g" | "gb" | "gib" => Some(30),
        "t" | "tb" | "tib" => Some(40),
        _ => None,
    };
    let size = shift.and_then(|shift| digits.parse::<u64>().ok()?.checked_mul(1 << shift));
    size.ok_or_else(|| {
        Error::invalid(format!(
            "'{}' is not a size; write a whole number such as 4096, 10K or 16M",
            Escaped::text(text)
        ))
    })
}

/// The shortest text that [`parse_size`] reads as `size`.
pub fn size_as_typed(size: u64) -> String {
    let units = [(30, "G"), (20, "M"), (10, "K")];
    let unit = units.into_iter().find(|(shift, _)| size != 0 && size.trailing_zeros() >= *shift);
    unit.map_or_else(|| size.to_string(), |(shift, unit)| format!("{}{unit}", size >> shift))
}

/// "1 file", "2 files".
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count: u64 = count.try_into().unwrap_or(u64::MAX);
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

/// A number with commas between its thousands.
pub fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

pub fn hex(bytes: &[u8]) -> String {
    bytes
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15])
        .map(|digit| b"0123456789abcdef"[digit as usize] as char)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_cannot_act_on_a_terminal() {
        let name = [b"a\n\x1b[2J\\\xff", "é\u{9b}\u{202e}".as_bytes()].concat();
        assert_eq!(Escaped(&name).to_string(), r"a\n\x1b[2J\\\xffé\u{9b}\u{202e}");
    }

    #[test]
    fn sizes_are_powers_of_1024() {
        for (text, size) in
            [("7", 7), ("10K", 10_240), ("10k", 10_240), (" 2 MiB ", 2 << 20), ("1G", 1 << 30)]
        {
            assert_eq!(parse_size(text), Ok(size));
        }
        for text in ["", "K", "-1", "1.5M", "1X", "99999999999T"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
        assert_eq!(size_as_typed(10_240), "10K");
        assert_eq!(format!("{} {} {}", Size(1023), Size(1536), Size(200 << 20)), "1023 B 1.5 KiB 200 MiB");
        assert_eq!(counted(1_002_003, "file"), "1,002,003 files");
    }
}
