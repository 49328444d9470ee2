//! `bwt`: the Burrows-Wheeler transform, then ranks and runs of zeros.
//!
//! Sorting gathers the bytes that come before like contexts. Ranking by recency turns each such
//! stretch into small numbers, mostly zero.

mod ranks;
mod sort;

use crate::filter::{Cursor, Error, Filter, OptionSpec, Result, Streams, Transform, put_varint, submit};
use crate::filters::kernel::cpu::Cpu;

submit! {
    Filter::transform("bwt", 1, "Block sorting, with ranks and zero runs", |options| {
        Box::new(Bwt { size: options.number("size"), ranked: options.word("rank") == "on" })
    })
    .with_options(&[
        OptionSpec::number("size", 64 << 10, sort::MAX_SEGMENT as u64, "16M", "The most bytes sorted together"),
        OptionSpec::choice("rank", &["on", "off"], "Turn off before cm:model=sorted"),
    ])
}

struct Bwt {
    size: usize,
    ranked: bool,
}

impl Transform for Bwt {
    fn forward(&self, bytes: &[u8]) -> Result<Streams> {
        let segment_len = bytes.len().div_ceil(bytes.len().div_ceil(self.size));
        let (mut parameters, mut streams) = (vec![self.ranked.into()], Vec::new());
        put_varint(&mut parameters, segment_len as u64);
        for segment in bytes.chunks(segment_len) {
            let (sorted, starts) = sort::forward(segment)?;
            starts.into_iter().for_each(|start| put_varint(&mut parameters, start.into()));
            streams.push(if self.ranked {
                Cpu::best().run(
                    #[inline(always)]
                    || ranks::encode(&sorted),
                )
            } else {
                sorted
            });
        }
        Ok(Streams::new(parameters, streams))
    }

    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let mut cursor = Cursor::new(parameters);
        let (ranked, segment_len) = (cursor.at_most(1)? == 1, cursor.at_most(sort::MAX_SEGMENT)?);
        if segment_len == 0 || out.len().div_ceil(segment_len) != streams.len() {
            return Err(Error::damaged("there is not one stream for each segment"));
        }
        for (segment, stream) in out.chunks_mut(segment_len).zip(streams) {
            match (ranked, stream.len() == segment.len()) {
                (true, _) => Cpu::best().run(
                    #[inline(always)]
                    || ranks::decode(stream, segment),
                )?,
                (false, true) => segment.copy_from_slice(stream),
                (false, false) => return Err(Error::damaged("a stream is not as long as its segment")),
            }
            sort::inverse(&mut cursor, segment)?;
        }
        cursor.finish()
    }

    fn memory(&self, len: usize) -> usize {
        4 * len.min(sort::MAX_SEGMENT)
    }
}
