//! "Numbers".

use std::net::Ipv4Addr;

use crate::cursor::Cursor;
use crate::error::{Error, Result, must};

pub enum Notation<'a> {
    Decimal(Pattern<'a>),
    LowerHex(Pattern<'a>),
    UpperHex(Pattern<'a>),
    Ipv4,
    Ipv6,
}

impl<'a> Notation<'a> {
    pub fn read(layout: &mut Cursor<'a>) -> Result<Option<Self>> {
        Ok(Some(match layout.varint_in(0..=5, "a notation")? {
            0 => return Ok(None),
            1 => Self::Decimal(Pattern::read(layout)?),
            2 => Self::LowerHex(Pattern::read(layout)?),
            3 => Self::UpperHex(Pattern::read(layout)?),
            4 => Self::Ipv4,
            _ => Self::Ipv6,
        }))
    }

    pub fn write(&self, number: i128) -> Vec<u8> {
        let magnitude = number.unsigned_abs();
        match self {
            Self::Decimal(pattern) => pattern.fill(number < 0, format!("{magnitude}")),
            Self::LowerHex(pattern) => pattern.fill(number < 0, format!("{magnitude:x}")),
            Self::UpperHex(pattern) => pattern.fill(number < 0, format!("{magnitude:X}")),
            Self::Ipv4 => Ipv4Addr::from(number as u32).to_string().into_bytes(),
            Self::Ipv6 => ipv6(number).into_bytes(),
        }
    }
}

pub struct Pattern<'a> {
    trim: usize,
    prefix: &'a [u8],
    body: &'a [u8],
    suffix: &'a [u8],
}

impl<'a> Pattern<'a> {
    fn read(layout: &mut Cursor<'a>) -> Result<Self> {
        let trim = layout.varint_in(0..=2, "a column's trim")?;
        let text = layout.counted()?;
        must(text.len() <= 64, "a pattern is too long")?;
        let first = text.iter().position(|&byte| byte == 0);
        let last = text.iter().rposition(|&byte| byte == 0);
        let (first, last) = first
            .zip(last)
            .ok_or(Error::Damaged("a pattern has no digit"))?;
        let body = &text[first..=last];
        must(
            trim == 0 || body.contains(&b'.'),
            "a trimmed pattern has no point",
        )?;
        Ok(Self {
            trim,
            prefix: &text[..first],
            body,
            suffix: &text[last + 1..],
        })
    }

    fn fill(&self, negative: bool, digits: String) -> Vec<u8> {
        let mut digits = digits.into_bytes();
        let mut body = self.body.to_vec();
        for place in body.iter_mut().rev().filter(|byte| **byte == 0) {
            *place = digits.pop().unwrap_or(b'0');
        }

        if self.trim > 0 {
            while body.ends_with(b"0") {
                body.pop();
            }
            match (body.last(), self.trim) {
                (Some(b'.'), 1) => body.truncate(body.len() - 1),
                (Some(b'.'), _) => body.push(b'0'),
                _ => {}
            }
        }
        let sign: &[u8] = if negative { b"-" } else { b"" };
        [self.prefix, sign, &digits, &body, self.suffix].concat()
    }
}

/// The standard library would write some addresses partly as IPv4.
fn ipv6(number: i128) -> String {
    let groups: Vec<String> = (0..8)
        .map(|i| format!("{:x}", (number >> (112 - 16 * i)) as u16))
        .collect();
    for length in (2..=8).rev() {
        let all_zero = |run: &[String]| run.iter().all(|group| group == "0");
        if let Some(start) = groups.windows(length).position(all_zero) {
            return groups[..start].join(":") + "::" + &groups[start + length..].join(":");
        }
    }
    groups.join(":")
}
