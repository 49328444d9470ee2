//! `counters`: stores a number in text as a small step from the last one in the same context.
//!
//! Generated tables, enumerations and test cases count upwards. Each such number is new to block
//! sorting and to a match finder, while its step is nearly always the same.
//!
//! Every number is read as hexadecimal, so one rule serves both bases: from 19 to 20 is a step of 7.

use std::ops::{Range, RangeInclusive};

use super::only_text;
use crate::filter::{Error, Filter, Input, Inverse, Result, Rewriter, Streams, submit};

submit! {
    Filter::rewriter("counters", 1, "Stores numbers that count upwards in text as steps", |_| {
        Box::new(Counters)
    })
}

/// Stands for a number, with a code after it. Where the text has this byte anyway, it is doubled.
const MARKER: u8 = 2;
/// The codes from this one on are the steps from the long context, and then those from the short.
const FIRST_CODE: u8 = b'0';
const STEPS: u8 = 32;
const WIDTHS: RangeInclusive<usize> = 2..=16;
const LONG_CONTEXT_BITS: u32 = 12;
const LONG_CONTEXTS: usize = 1 << LONG_CONTEXT_BITS;
const CONTEXTS: usize = LONG_CONTEXTS + 256;
/// The transform declines bytes with less than one step in this many.
const MAX_BYTES_PER_STEP: usize = 1024;
/// Fewer steps than this do not pay for one more filter in a block's header.
const MIN_STEPS: usize = 32;

struct Counters;

/// A number, and how many digits it is written with. The width 0 stands for no number.
#[derive(Clone, Copy, Default)]
struct Numeral {
    value: u64,
    width: usize,
}

impl Numeral {
    fn parse(digits: &[u8]) -> Self {
        // Only a letter has bit 6 set, and its low four bits are 9 below its value.
        let value_of = |digit: u8| u64::from((digit & 15) + 9 * (digit >> 6));
        Self {
            value: digits
                .iter()
                .fold(0, |value, &digit| value << 4 | value_of(digit)),
            width: digits.len(),
        }
    }

    fn step_from(self, earlier: Self) -> Option<u8> {
        let step = self.value.wrapping_sub(earlier.value);
        (self.width == earlier.width && step < STEPS.into()).then_some(step as u8)
    }
}

/// What both directions know of the numbers so far.
struct Seen {
    /// By context.
    last: Vec<Numeral>,
    /// The case of the last letter in a number.
    is_upper_case: bool,
}

impl Seen {
    fn new() -> Self {
        Self {
            last: vec![Numeral::default(); CONTEXTS],
            is_upper_case: false,
        }
    }

    fn note(&mut self, contexts: [usize; 2], digits: &[u8]) {
        let number = Numeral::parse(digits);
        for context in contexts {
            self.last[context] = number;
        }
        if let Some(letter) = digits.iter().rfind(|digit| digit.is_ascii_alphabetic()) {
            self.is_upper_case = letter.is_ascii_uppercase();
        }
    }

    /// Fills `digits` with the lowest digits of `value`.
    fn write(&self, mut value: u64, digits: &mut [u8]) {
        let symbols = if self.is_upper_case {
            b"0123456789ABCDEF"
        } else {
            b"0123456789abcdef"
        };
        for digit in digits.iter_mut().rev() {
            *digit = symbols[value as usize & 15];
            value >>= 4;
        }
    }

    fn would_write(&self, digits: &[u8]) -> bool {
        let has_case = |digit: &u8| digit.is_ascii_uppercase() == self.is_upper_case;
        digits
            .iter()
            .all(|digit| digit.is_ascii_digit() || has_case(digit))
    }
}

/// The long and the short context of a number, from the `gap` since the last number or marker.
fn contexts_after(gap: &[u8]) -> [usize; 2] {
    let last_four = &gap[gap.len().saturating_sub(4)..];
    let recent = last_four
        .iter()
        .fold(0u32, |recent, &byte| recent << 8 | u32::from(byte));
    let hash = recent.wrapping_mul(0x9e37_79b1) >> (u32::BITS - LONG_CONTEXT_BITS);
    [hash as usize, LONG_CONTEXTS + usize::from(recent as u8)]
}

/// Where the first decimal digit or marker is.
fn find_digit_or_marker(bytes: &[u8]) -> Option<usize> {
    let is_wanted = |byte: &u8| byte.is_ascii_digit() | (*byte == MARKER);
    // Without an early exit, the test of a whole chunk becomes a few vector instructions.
    let is_empty = |chunk: &&[u8; 16]| !chunk.iter().fold(false, |any, byte| any | is_wanted(byte));
    let skipped = 16 * bytes.as_chunks().0.iter().take_while(is_empty).count();
    Some(skipped + bytes[skipped..].iter().position(is_wanted)?)
}

/// Where the first number or marker is. A number has a decimal digit, or comes after `0x`.
fn find_number_or_marker(bytes: &[u8]) -> Option<Range<usize>> {
    let is_digit = |byte: &&u8| byte.is_ascii_hexdigit();
    let mut searched = 0;
    loop {
        let found = searched + find_digit_or_marker(&bytes[searched..])?;
        if bytes[found] == MARKER {
            return Some(found..found + 1);
        }
        let mut start = found - bytes[..found].iter().rev().take_while(is_digit).count();
        while bytes[start..].starts_with(b"0x") {
            start += 2;
        }
        let width = bytes[start..].iter().take_while(is_digit).count();
        if WIDTHS.contains(&width) {
            return Some(start..start + width);
        }
        searched = start + width;
    }
}

/// For each context, one bit for each of its last four changes, set if that was a step.
struct StepHistories(Vec<u8>);

impl StepHistories {
    /// The code for `digits`, if they are a step in a context that has mostly stepped of late.
    /// A number that steps only by chance is better left to match its other occurrences.
    fn choose_code(&mut self, seen: &Seen, contexts: [usize; 2], digits: &[u8]) -> Option<u8> {
        let number = Numeral::parse(digits);
        // Short numbers step by chance more often.
        let mut most_steps = if number.width > 2 { 2 } else { 3 };
        let mut code = None;
        for (context, first_code) in contexts.into_iter().zip([FIRST_CODE, FIRST_CODE + STEPS]) {
            let step = number.step_from(seen.last[context]);
            let history = &mut self.0[context];
            if history.count_ones() > most_steps {
                most_steps = history.count_ones();
                let step = step.filter(|&step| step > 0 || number.width > 2);
                code = step.map(|step| first_code + step);
            }
            if step != Some(0) {
                *history = (*history << 1 | u8::from(step.is_some())) & 15;
            }
        }
        code.filter(|_| seen.would_write(digits))
    }
}

impl Rewriter for Counters {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let bytes = input.bytes();
        let mut seen = Seen::new();
        let mut histories = StepHistories(vec![0; CONTEXTS]);
        let mut text = Vec::with_capacity(bytes.len());
        let mut steps = 0;

        let mut rest = bytes;
        while let Some(found) = find_number_or_marker(rest) {
            let (gap, digits) = rest[..found.end].split_at(found.start);
            rest = &rest[found.end..];
            text.extend(gap);
            if digits == [MARKER] {
                text.extend([MARKER, MARKER]);
                continue;
            }

            let contexts = contexts_after(gap);
            match histories.choose_code(&seen, contexts, digits) {
                Some(code) => {
                    text.extend([MARKER, code]);
                    steps += usize::from(!(code - FIRST_CODE).is_multiple_of(STEPS));
                }
                None => text.extend(digits),
            }
            seen.note(contexts, digits);
        }

        if steps <= MIN_STEPS.max(bytes.len() / MAX_BYTES_PER_STEP) {
            return Ok(None);
        }
        text.extend(rest);
        Ok(Some(Streams::new(Vec::new(), vec![text])))
    }
}

impl Inverse for Counters {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], mut out: &mut [u8]) -> Result<()> {
        let mismatch = || Error::damaged("the text and its numbers do not add up to the bytes");
        let mut next_bytes = |len: usize| out.split_off_mut(..len).ok_or_else(mismatch);
        let mut seen = Seen::new();

        let mut rest = only_text(parameters, streams)?;
        while let Some(found) = find_number_or_marker(rest) {
            let (gap, digits) = rest[..found.end].split_at(found.start);
            let contexts = contexts_after(gap);
            if digits != [MARKER] {
                next_bytes(found.end)?.copy_from_slice(&rest[..found.end]);
                seen.note(contexts, digits);
                rest = &rest[found.end..];
                continue;
            }

            next_bytes(gap.len())?.copy_from_slice(gap);
            let code = *rest.get(found.end).ok_or_else(mismatch)?;
            rest = &rest[found.end + 1..];
            if code == MARKER {
                next_bytes(1)?.fill(MARKER);
                continue;
            }
            let code = code.wrapping_sub(FIRST_CODE);
            let earlier = contexts
                .get(usize::from(code / STEPS))
                .map(|&context| seen.last[context])
                .filter(|earlier| earlier.width > 0)
                .ok_or_else(|| Error::damaged("a step has no number to start from"))?;
            let digits = next_bytes(earlier.width)?;
            seen.write(earlier.value.wrapping_add((code % STEPS).into()), digits);
            seen.note(contexts, digits);
        }
        next_bytes(rest.len())?.copy_from_slice(rest);
        out.is_empty().then_some(()).ok_or_else(mismatch)
    }

    fn memory(&self, _: &[u8], _: usize) -> usize {
        CONTEXTS * size_of::<Numeral>()
    }
}
