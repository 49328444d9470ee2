//! `prefixes`: takes from each sorted line the start that it shares with the line before.
//!
//! This is front coding. Block sorting gathers like contexts from all over a text, so it cannot see
//! that the line just before was the best guide.

use super::lines::{common_prefix_len, line_len};
use super::only_text;
use crate::filter::{Error, Filter, Input, Inverse, Result, Rewriter, Streams, submit};

submit! {
    Filter::rewriter("prefixes", 1, "Takes the shared starts out of sorted lines", |_| {
        Box::new(Prefixes)
    })
}

/// Starts a shortened line. A line that starts with it anyway gets a second one.
const MARKER: u8 = 1;
/// The code after the marker, where the line shares the whole key of the line before.
/// Each higher code shares one byte less.
const FIRST_CODE: u8 = b' ';
const LAST_CODE: u8 = b'~';
/// Lines count as sorted where this many of the last 16 rose.
const MIN_RISES: u32 = 12;
/// The transform declines bytes of which it would take out less than one part in this many.
const MIN_SHARED_SHARE: usize = 256;
/// Fewer shared bytes than this do not pay for one more filter in a block's header.
const MIN_SHARED: usize = 256;

struct Prefixes;

/// The first field of a line, by which it is probably sorted.
fn key_of(line: &[u8]) -> &[u8] {
    let len = memchr::memchr3(b'\t', b',', b'\n', line);
    &line[..len.unwrap_or(line.len())]
}

/// The lines of `bytes`, with their ends.
fn lines(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        bytes
            .split_off(..line_len(bytes))
            .filter(|line| !line.is_empty())
    })
}

/// Whether `line` starts as `previous` does and sorts after it. Indentation is no sign of order.
fn rises(previous: &[u8], line: &[u8]) -> bool {
    line.len() > 2 && line[0] > b' ' && previous.starts_with(&line[..2]) && line > previous
}

impl Rewriter for Prefixes {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let bytes = input.bytes();
        let mut text = Vec::with_capacity(bytes.len());
        // Lines are copied only when one changes, since most texts have none that does.
        let mut copied = 0;
        let mut line_start = 0;
        let mut previous: &[u8] = &[];
        // One bit for each of the last lines, set if it rose.
        let mut history = 0u16;
        let mut taken_out = 0;

        for line in lines(bytes) {
            let mut head = (line[0] == MARKER).then_some((MARKER, 1));
            if history.count_ones() >= MIN_RISES {
                let key = key_of(previous);
                let shared = common_prefix_len(line, key);
                let dropped = key.len() - shared;
                if shared > 0 && dropped <= usize::from(LAST_CODE - FIRST_CODE) {
                    head = Some((FIRST_CODE + dropped as u8, shared));
                    taken_out += shared;
                }
            }
            if let Some((code, replaced)) = head {
                text.extend(&bytes[copied..line_start]);
                text.extend([MARKER, code]);
                copied = line_start + replaced;
            }
            history = history << 1 | u16::from(rises(previous, line));
            line_start += line.len();
            previous = line;
        }

        if taken_out <= MIN_SHARED.max(bytes.len() / MIN_SHARED_SHARE) {
            return Ok(None);
        }
        text.extend(&bytes[copied..]);
        Ok(Some(Streams::new(Vec::new(), vec![text])))
    }
}

impl Inverse for Prefixes {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let mismatch = || Error::damaged("the lines and their prefixes do not add up to the bytes");
        let mut previous_start = 0;
        let mut done = 0;

        for line in lines(only_text(parameters, streams)?) {
            let (shared, rest) = match line {
                [MARKER, MARKER, ..] => (0, &line[1..]),
                [MARKER, code @ FIRST_CODE..=LAST_CODE, rest @ ..] => {
                    let key = key_of(&out[previous_start..done]);
                    let shared = key.len().checked_sub(usize::from(code - FIRST_CODE));
                    (shared.ok_or_else(mismatch)?, rest)
                }
                [MARKER, ..] => return Err(Error::damaged("a marker has no code")),
                _ => (0, line),
            };
            let end = done + shared + rest.len();
            out.get_mut(done + shared..end)
                .ok_or_else(mismatch)?
                .copy_from_slice(rest);
            out.copy_within(previous_start..previous_start + shared, done);
            previous_start = done;
            done = end;
        }
        (done == out.len()).then_some(()).ok_or_else(mismatch)
    }
}
