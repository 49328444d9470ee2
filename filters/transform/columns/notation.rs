//! The ways in which a column's numbers are written as text.
//!
//! A number has 128 bits, in two's complement. Text counts as a number only if writing that number
//! gives the same text again, so no notation can lose anything.

use std::net::{Ipv4Addr, Ipv6Addr};

use crate::filter::{Cursor, Error, Result, put_varint};

/// The byte that stands for a digit in a pattern. No value holds it.
const DIGIT: u8 = 0;
const MAX_PATTERN: usize = 64;
/// A pattern, a sign and the 39 digits of the largest number.
const MAX_TEXT: usize = MAX_PATTERN + 40;
/// How many values are looked at to guess a notation, and how many guesses are tried on them.
const GUESS_VALUES: usize = 96;
const MAX_GUESSES: usize = 32;

/// Room for the text of one number.
pub type Buffer = [u8; MAX_TEXT];
pub const EMPTY_BUFFER: Buffer = [0; MAX_TEXT];

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Notation {
    Pattern(Pattern),
    Ipv4,
    Ipv6,
}

/// Digits among fixed bytes. All the digits of `2001/01/10 18:20` or `-72.6370` make one number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    digits: Digits,
    trim: Trim,
    prefix: Vec<u8>,
    /// From the first digit to the last.
    body: Vec<u8>,
    suffix: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Digits {
    Decimal = 1,
    LowerHex = 2,
    UpperHex = 3,
}

/// What becomes of the zeros at the end of a fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Trim {
    /// `4.500` and `4.000`.
    Nothing = 0,
    /// `4.5` and `4`.
    ZerosAndPoint = 1,
    /// `4.5` and `4.0`.
    Zeros = 2,
}

impl Digits {
    const fn value(self, byte: u8) -> Option<u8> {
        match (self, byte) {
            (_, b'0'..=b'9') => Some(byte - b'0'),
            (Self::LowerHex, b'a'..=b'f') => Some(byte - b'a' + 10),
            (Self::UpperHex, b'A'..=b'F') => Some(byte - b'A' + 10),
            _ => None,
        }
    }

    /// Takes the lowest digit off `number`.
    #[inline(always)]
    fn pop(self, number: &mut u128) -> u8 {
        let alphabet = match self {
            Self::Decimal => {
                // Dividing 128 bits is a call, and many times as slow.
                let tenth = match u64::try_from(*number) {
                    Ok(narrow) => u128::from(narrow / 10),
                    Err(_) => *number / 10,
                };
                return b'0' + (std::mem::replace(number, tenth) - tenth * 10) as u8;
            }
            Self::LowerHex => b"0123456789abcdef",
            Self::UpperHex => b"0123456789ABCDEF",
        };
        alphabet[std::mem::replace(number, *number >> 4) as usize % 16]
    }
}

impl Pattern {
    fn new(digits: Digits, trim: Trim, bytes: &[u8]) -> Option<Self> {
        let first = bytes.iter().position(|&byte| byte == DIGIT)?;
        let last = bytes.iter().rposition(|&byte| byte == DIGIT)?;
        (bytes.len() <= MAX_PATTERN).then(|| Self {
            digits,
            trim,
            prefix: bytes[..first].to_vec(),
            body: bytes[first..=last].to_vec(),
            suffix: bytes[last + 1..].to_vec(),
        })
    }

    /// The patterns that `text` may be an example of, the most general first.
    fn guesses(digits: Digits, text: &[u8]) -> Vec<Self> {
        let masked = text
            .iter()
            .map(|&byte| digits.value(byte).map_or(byte, |_| DIGIT));
        let Some(mut padded) = Self::new(digits, Trim::Nothing, &masked.collect::<Vec<u8>>())
        else {
            return Vec::new();
        };
        if matches!(padded.prefix[..], [b'-'] | [b'"' | b' ', b'-']) {
            padded.prefix.pop();
        }

        let mut unpadded = padded.clone();
        let first_run = padded.body.iter().take_while(|&&byte| byte == DIGIT);
        unpadded.body.drain(1..first_run.count());

        let mut guesses = vec![unpadded.clone(), padded];
        if let [DIGIT, b'.', fraction @ ..] = &unpadded.body[..]
            && digits == Digits::Decimal
            && fraction.iter().all(|&byte| byte == DIGIT)
        {
            for trim in [Trim::ZerosAndPoint, Trim::Zeros] {
                guesses.push(Self {
                    trim,
                    ..unpadded.clone()
                });
            }
        }
        guesses
    }

    /// The number that `text` would be, if it follows the pattern.
    #[inline(always)]
    fn likely_number(&self, text: &[u8]) -> Option<u128> {
        let body = text.get(self.prefix.len()..text.len().checked_sub(self.suffix.len())?)?;
        let radix = if self.digits == Digits::Decimal {
            10
        } else {
            16
        };
        let mut number = 0u128;
        for digit in body.iter().filter_map(|&byte| self.digits.value(byte)) {
            number = number.wrapping_mul(radix).wrapping_add(digit.into());
        }

        if self.trim != Trim::Nothing {
            let decimals = |text: &[u8]| text.iter().rev().position(|&byte| byte == b'.');
            for _ in decimals(body).unwrap_or(0)..decimals(&self.body)? {
                number = number.wrapping_mul(10);
            }
        }
        let negative = body.first() == Some(&b'-');
        Some(if negative {
            number.wrapping_neg()
        } else {
            number
        })
    }

    #[inline(always)]
    fn write<'a>(&self, number: u128, buffer: &'a mut Buffer) -> &'a [u8] {
        let mut magnitude = number.cast_signed().unsigned_abs();
        let mut end = MAX_TEXT - self.suffix.len();
        let mut start = end;
        let mut prepend = |byte: u8| {
            start -= 1;
            buffer[start] = byte;
        };
        for &byte in self.body.iter().rev() {
            prepend(match byte {
                DIGIT => self.digits.pop(&mut magnitude),
                fixed => fixed,
            });
        }
        while magnitude > 0 {
            prepend(self.digits.pop(&mut magnitude));
        }
        if number.cast_signed() < 0 {
            prepend(b'-');
        }
        self.prefix.iter().rev().for_each(|&byte| prepend(byte));

        // A pattern that trims has a point, which stops this.
        if self.trim != Trim::Nothing {
            while buffer[end - 1] == b'0' {
                end -= 1;
            }
            match (buffer[end - 1], self.trim) {
                (b'.', Trim::Zeros) => end += 1,
                (b'.', _) => end -= 1,
                _ => {}
            }
        }
        for &byte in &self.suffix {
            buffer[end] = byte;
            end += 1;
        }
        &buffer[start..end]
    }
}

impl Notation {
    /// The notation that most of `values` follow, if a good part of them follow any.
    pub fn guess(values: &[&[u8]]) -> Option<Self> {
        let step = values.len().div_ceil(GUESS_VALUES).max(1);
        let examples: Vec<&[u8]> = values.iter().step_by(step).copied().collect();

        let mut guesses = vec![Self::Ipv4, Self::Ipv6];
        for digits in [Digits::Decimal, Digits::UpperHex, Digits::LowerHex] {
            let limit = guesses.len() + MAX_GUESSES;
            for text in &examples {
                if guesses.len() >= limit {
                    break;
                }
                if text.len() > MAX_PATTERN || !text.iter().any(u8::is_ascii_digit) {
                    continue;
                }
                for guess in Pattern::guesses(digits, text) {
                    let guess = Self::Pattern(guess);
                    if !guesses.contains(&guess) {
                        guesses.push(guess);
                    }
                }
            }
        }

        let mut best = None;
        let mut fewest_misfits = examples.len() - examples.len() / 4;
        let mut buffer = EMPTY_BUFFER;
        for guess in guesses {
            let misfits = examples
                .iter()
                .filter(|text| guess.read(text, &mut buffer).is_none());
            let misfits = misfits.take(fewest_misfits).count();
            if misfits < fewest_misfits {
                fewest_misfits = misfits;
                best = Some(guess);
            }
        }
        best
    }

    /// The number that is written as `text`.
    #[inline]
    pub fn read(&self, text: &[u8], buffer: &mut Buffer) -> Option<u128> {
        let number = match self {
            Self::Pattern(pattern) => pattern.likely_number(text)?,
            Self::Ipv4 => str::from_utf8(text)
                .ok()?
                .parse::<Ipv4Addr>()
                .ok()?
                .to_bits()
                .into(),
            Self::Ipv6 => str::from_utf8(text)
                .ok()?
                .parse::<Ipv6Addr>()
                .ok()?
                .to_bits(),
        };
        (self.write(number, buffer) == text).then_some(number)
    }

    #[inline]
    pub fn write<'a>(&self, number: u128, buffer: &'a mut Buffer) -> &'a [u8] {
        match self {
            Self::Pattern(pattern) => pattern.write(number, buffer),
            Self::Ipv4 => write_ipv4(number as u32, buffer),
            Self::Ipv6 => write_ipv6(number, buffer),
        }
    }

    /// Appends the description of `notation`, or that of a column of plain text.
    pub fn describe(notation: Option<&Self>, out: &mut Vec<u8>) {
        match notation {
            None => out.push(0),
            Some(Self::Pattern(pattern)) => {
                let bytes = [&pattern.prefix[..], &pattern.body, &pattern.suffix].concat();
                out.extend([pattern.digits as u8, pattern.trim as u8]);
                put_varint(out, bytes.len() as u64);
                out.extend(bytes);
            }
            Some(Self::Ipv4) => out.push(4),
            Some(Self::Ipv6) => out.push(5),
        }
    }

    /// Reads what [`describe`](Self::describe) wrote.
    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Option<Self>> {
        let digits = match cursor.at_most(5)? {
            0 => return Ok(None),
            1 => Digits::Decimal,
            2 => Digits::LowerHex,
            3 => Digits::UpperHex,
            4 => return Ok(Some(Self::Ipv4)),
            _ => return Ok(Some(Self::Ipv6)),
        };
        let trim = [Trim::Nothing, Trim::ZerosAndPoint, Trim::Zeros][cursor.at_most(2)?];
        Pattern::new(digits, trim, cursor.counted_bytes()?)
            .filter(|pattern| trim == Trim::Nothing || pattern.body.contains(&b'.'))
            .map(|pattern| Some(Self::Pattern(pattern)))
            .ok_or_else(|| Error::damaged("a column's pattern is malformed"))
    }
}

fn write_ipv4(address: u32, buffer: &mut Buffer) -> &[u8] {
    let mut len = 0;
    for byte in address.to_be_bytes() {
        let text = [
            b'0' + byte / 100,
            b'0' + byte / 10 % 10,
            b'0' + byte % 10,
            b'.',
        ];
        let text = &text[usize::from(byte < 100) + usize::from(byte < 10)..];
        buffer[len..][..text.len()].copy_from_slice(text);
        len += text.len();
    }
    &buffer[..len - 1]
}

/// The text of RFC 5952, section 4: the first longest run of two or more zero groups is left out.
fn write_ipv6(address: u128, buffer: &mut Buffer) -> &[u8] {
    let groups = Ipv6Addr::from_bits(address).segments();
    let mut omitted = 0..0;
    let mut run_start = 0;
    for (index, &group) in groups.iter().enumerate() {
        if group != 0 {
            run_start = index + 1;
        } else if index + 1 - run_start > omitted.len().max(1) {
            omitted = run_start..index + 1;
        }
    }

    let mut len = 0;
    let mut append = |byte: u8| {
        buffer[len] = byte;
        len += 1;
    };
    for (index, &group) in groups.iter().enumerate() {
        if omitted.contains(&index) {
            if index == omitted.start {
                append(b':');
                append(b':');
            }
            continue;
        }
        if index != omitted.end && index > 0 {
            append(b':');
        }
        for place in (0..=(group | 1).ilog2() / 4).rev() {
            append(b"0123456789abcdef"[usize::from(group >> (4 * place)) % 16]);
        }
    }
    &buffer[..len]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn numbers(texts: &[&str]) -> Vec<Option<i128>> {
        let values: Vec<&[u8]> = texts.iter().map(|text| text.as_bytes()).collect();
        let notation = Notation::guess(&values).unwrap();
        let mut buffer = EMPTY_BUFFER;
        let numbers = values.iter().map(|text| notation.read(text, &mut buffer));
        numbers
            .map(|number| number.map(u128::cast_signed))
            .collect()
    }

    #[test]
    fn common_notations_are_guessed() {
        assert_eq!(
            numbers(&["7", "-120", "null", "-0"]),
            [Some(7), Some(-120), None, None]
        );
        assert_eq!(numbers(&["00501", "40922"]), [Some(501), Some(40922)]);
        assert_eq!(
            numbers(&["4", "-0.25", "10.5"]),
            [Some(400), Some(-25), Some(1050)]
        );
        assert_eq!(numbers(&["\"4.0\"", "\"-0.25\""]), [Some(400), Some(-25)]);
        assert_eq!(numbers(&["2001/01/10 08:20"]), [Some(200_101_100_820)]);
        assert_eq!(numbers(&["00FF", "1D07F"]), [Some(0xff), Some(0x1d07f)]);
        assert_eq!(
            numbers(&["10.0.0.1", "1.20.255.0"]),
            [Some(0x0a00_0001), Some(0x0114_ff00)]
        );
    }

    proptest! {
        #[test]
        fn addresses_are_written_as_the_standard_library_does(
            groups in prop::array::uniform8(prop_oneof![Just(0u16), 0..300u16, 0..0xffffu16]),
        ) {
            let mut buffer = EMPTY_BUFFER;
            let long = Ipv6Addr::from(groups);
            prop_assert_eq!(write_ipv6(long.to_bits(), &mut buffer), long.to_string().into_bytes());
            let short = Ipv4Addr::from_bits(long.to_bits() as u32);
            prop_assert_eq!(write_ipv4(short.to_bits(), &mut buffer), short.to_string().into_bytes());
        }
    }
}
