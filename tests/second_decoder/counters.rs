//! filters/counters.md.

use crate::cursor::{from_bytes, open_streams};
use crate::error::{Error, Result, must};

const ESCAPE: u8 = 2;

/// What a place of a table holds.
#[derive(Clone, Copy)]
struct Number {
    value: u64,
    width: usize,
}

impl Number {
    fn read(digits: &[u8]) -> Self {
        let value = u64::from_str_radix(str::from_utf8(digits).unwrap(), 16).unwrap();
        let width = digits.len();
        Self { value, width }
    }
}

/// The length of the run that `text` starts with, or 0.
fn run_length(text: &[u8]) -> usize {
    text.iter()
        .take_while(|byte| byte.is_ascii_hexdigit())
        .count()
}

/// Whether `before` ends with the run `0` and an `x`.
fn ends_with_0x(before: &[u8]) -> bool {
    before
        .strip_suffix(b"0x")
        .is_some_and(|earlier| !earlier.last().is_some_and(u8::is_ascii_hexdigit))
}

/// How many bytes come before the first number or escape, if there is one.
fn gap_length(text: &[u8]) -> Option<usize> {
    let mut at = 0;
    while at < text.len() {
        let (before, rest) = text.split_at(at);
        let run = &rest[..run_length(rest)];
        let is_number = (2..=16).contains(&run.len())
            && (run.iter().any(u8::is_ascii_digit) || ends_with_0x(before));
        if is_number || rest[0] == ESCAPE {
            return Some(at);
        }
        at += run.len().max(1);
    }
    None
}

/// The digits of the number in a place, plus `step`.
fn sum(place: Option<Number>, step: u8, upper_case: bool) -> Result<Vec<u8>> {
    let Number { value, width } = place.ok_or(Error::Damaged("a counter's place is empty"))?;
    let sum = (u128::from(value) + u128::from(step)) % 16u128.pow(width as u32);
    let digits = if upper_case {
        format!("{sum:0width$X}")
    } else {
        format!("{sum:0width$x}")
    };
    Ok(digits.into_bytes())
}

pub fn undo(streams: &[Vec<u8>], n: usize) -> Result<Vec<u8>> {
    let [mut text] = open_streams(streams)?;
    let mut long = vec![None; 4096];
    let mut short = vec![None; 256];
    let mut upper_case = false;

    let mut output = Vec::new();
    while let Some(length) = gap_length(text.0) {
        let gap = text.bytes(length)?;
        output.extend(gap);

        let r = from_bytes(&gap[length.saturating_sub(4)..], true) as u32;
        let long_place = (r.wrapping_mul(0x9e37_79b1) >> 20) as usize;
        let short_place = (r % 256) as usize;

        let digits = if text.0[0] == ESCAPE {
            text.u8()?;
            match text.u8()? {
                ESCAPE => {
                    output.push(ESCAPE);
                    continue;
                }
                c @ 0x30..=0x4f => sum(long[long_place], c - 0x30, upper_case)?,
                c @ 0x50..=0x6f => sum(short[short_place], c - 0x50, upper_case)?,
                _ => return Err(Error::Damaged("the byte after a counter's escape")),
            }
        } else {
            text.bytes(run_length(text.0))?.to_vec()
        };
        output.extend(&digits);
        must(output.len() <= n, "a number passes the end")?;

        let number = Some(Number::read(&digits));
        long[long_place] = number;
        short[short_place] = number;
        if let Some(letter) = digits.iter().rfind(|digit| digit.is_ascii_alphabetic()) {
            upper_case = letter.is_ascii_uppercase();
        }
    }
    output.extend(text.rest());
    Ok(output)
}
