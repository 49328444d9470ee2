//! `lzp`: takes long repeats out of text before block sorting, which pays for each of their bytes.
//!
//! It is Bloom's LZP, at the starts of lines only: the bytes before a line name the place where they
//! last came, so a repeat costs a length and no distance.

use super::lines::{common_prefix_len, line_len};
use crate::filter::{
    Cursor, Error, Filter, Histogram, Input, Inverse, Result, Rewriter, Streams, put_varint, submit,
};

submit! {
    Filter::rewriter("lzp", 1, "Takes long runs of repeated lines out of text", |_| Box::new(Lzp))
}

const CONTEXT_LEN: usize = 16;
const HASH_BITS: u32 = 18;
/// Block sorting codes a shorter repeat for less than the gap that it would leave.
const MIN_REPEAT: usize = 96;
/// The transform declines bytes of which less than one part in this many is repeats.
const MIN_REPEAT_SHARE: usize = 64;

struct Lzp;

/// By a hash of the bytes before a line: where the last such line starts, or 0.
struct Predictions {
    starts: Vec<u32>,
    bits: u32,
}

impl Predictions {
    /// A short text gets a small table, since clearing it would take longer than the rest.
    fn new(len: usize) -> Self {
        let bits = len.max(2).ilog2().min(HASH_BITS);
        Self {
            starts: vec![0; 1 << bits],
            bits,
        }
    }

    /// The earlier line that the one after `seen` is expected to repeat. That one takes its place.
    fn exchange(&mut self, seen: &[u8]) -> Option<usize> {
        const FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;
        let context = u128::from_le_bytes(*seen.last_chunk::<CONTEXT_LEN>()?);
        let first = (context as u64).wrapping_mul(FACTOR).rotate_left(32);
        let hash = first
            .wrapping_add((context >> 64) as u64)
            .wrapping_mul(FACTOR);
        let slot = &mut self.starts[(hash >> (u64::BITS - self.bits)) as usize];
        Some(std::mem::replace(slot, seen.len() as u32) as usize).filter(|&start| start > 0)
    }
}

impl Rewriter for Lzp {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let bytes = input.bytes();
        let histogram = Histogram::of(bytes);
        let marker = (0..=255)
            .min_by_key(|&byte| histogram.counts()[usize::from(byte)])
            .unwrap_or(0);
        let mut predictions = Predictions::new(bytes.len());
        let mut text = Vec::with_capacity(bytes.len());
        let mut lengths = Vec::new();

        let mut done = 0;
        while done < bytes.len() {
            if let Some(source) = predictions.exchange(&bytes[..done]) {
                let len = common_prefix_len(&bytes[source..], &bytes[done..]);
                if len >= MIN_REPEAT {
                    text.push(marker);
                    put_varint(&mut lengths, (1 + len - MIN_REPEAT) as u64);
                    done += len;
                } else if bytes[done] == marker {
                    text.push(marker);
                    lengths.push(0);
                }
            }
            let len = line_len(&bytes[done..]);
            text.extend(&bytes[done..done + len]);
            done += len;
        }

        let gains = text.len() + bytes.len() / MIN_REPEAT_SHARE < bytes.len();
        Ok(gains.then(|| Streams::new(vec![marker], vec![text, lengths])))
    }
}

impl Inverse for Lzp {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let (&[marker], &[text, lengths]) = (parameters, streams) else {
            return Err(Error::damaged("expected a marker and two streams"));
        };
        let mismatch = || Error::damaged("the lines and their repeats do not add up to the bytes");
        let mut predictions = Predictions::new(out.len());
        let mut text = Cursor::new(text);
        let mut lengths = Cursor::new(lengths);

        let mut done = 0;
        while !text.rest().is_empty() {
            if let Some(source) = predictions.exchange(&out[..done])
                && text.rest().starts_with(&[marker])
            {
                text.byte()?;
                let code = lengths.at_most(out.len())?;
                let end = done + code.checked_sub(1).map_or(0, |extra| MIN_REPEAT + extra);
                if end > out.len() {
                    return Err(mismatch());
                }
                // A repeat may overlap itself, so each round copies only what is there already.
                while done < end {
                    let len = (done - source).min(end - done);
                    out.copy_within(source..source + len, done);
                    done += len;
                }
            }
            let line = text.bytes(line_len(text.rest()))?;
            out.get_mut(done..done + line.len())
                .ok_or_else(mismatch)?
                .copy_from_slice(line);
            done += line.len();
        }
        (done == out.len()).then_some(()).ok_or_else(mismatch)?;
        lengths.finish()
    }

    fn memory(&self, _: &[u8], _: usize) -> usize {
        size_of::<u32>() << HASH_BITS
    }
}
