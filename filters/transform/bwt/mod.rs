//! `bwt` and `bwt2`: the Burrows-Wheeler transform, then ranks and runs of zeros.
//!
//! Sorting gathers the bytes that come before like contexts. Ranking by recency turns each such
//! stretch into small numbers, mostly zero. `bwt2` may also rank by MTF-2, which suits prose.

mod ranks;
mod sort;

use super::only_stream;
use crate::filter::{
    Cursor, Error, Filter, Input, Inverse, OptionSpec, Options, Result, Rewriter, Streams,
    put_varint, submit,
};
use crate::filters::kernel::cpu::Cpu;

const OPTIONS: &[OptionSpec] = &[
    OptionSpec::number(
        "size",
        64 << 10,
        sort::MAX_SEGMENT as u64,
        "16M",
        "The most bytes sorted together",
    ),
    OptionSpec::choice("rank", &["on", "off"], "Turn off before cm:model=sorted"),
];

submit! {
    Filter::rewriter("bwt", 1, "Block sorting, with ranks and zero runs", |options| {
        Bwt::boxed(options, Ranks::Plain)
    })
    .with_options(OPTIONS)
    .parsing_nothing()
}
submit! {
    Filter::rewriter("bwt2", 1, "As bwt, but a stray byte may leave a run's rank alone", |options| {
        Bwt::boxed(options, Ranks::Mtf2)
    })
    .with_options(OPTIONS)
    .parsing_nothing()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Ranks {
    Off,
    Plain,
    Mtf2,
}

struct Bwt {
    size: usize,
    ranked: bool,
    /// The last kind of rank that this filter knows.
    newest_ranks: Ranks,
}

impl Bwt {
    fn boxed(options: &Options, newest_ranks: Ranks) -> Box<dyn Rewriter> {
        Box::new(Self {
            size: options.number("size"),
            ranked: options.word("rank") == "on",
            newest_ranks,
        })
    }

    fn ranks_for(&self, sorted: &[u8]) -> Ranks {
        if !self.ranked {
            Ranks::Off
        } else if ranks::prefers_mtf2(sorted) {
            self.newest_ranks
        } else {
            Ranks::Plain
        }
    }
}

impl Rewriter for Bwt {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let bytes = input.bytes();
        let segment_len = bytes.len().div_ceil(bytes.len().div_ceil(self.size));
        let mut parameters = vec![Ranks::Off as u8];
        let mut streams = Vec::new();
        let mut chosen = None;
        put_varint(&mut parameters, segment_len as u64);
        for segment in bytes.chunks(segment_len) {
            let (sorted, starts) = sort::forward(segment)?;
            for start in starts {
                put_varint(&mut parameters, start.into());
            }

            let kind = *chosen.get_or_insert_with(|| self.ranks_for(&sorted));
            parameters[0] = kind as u8;
            streams.push(Cpu::best().run(
                #[inline(always)]
                || match kind {
                    Ranks::Off => sorted,
                    Ranks::Plain => ranks::encode::<false>(&sorted),
                    Ranks::Mtf2 => ranks::encode::<true>(&sorted),
                },
            ));
        }
        Ok(Some(Streams::new(parameters, streams)))
    }
}

impl Inverse for Bwt {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let mut cursor = Cursor::new(parameters);
        let kind =
            [Ranks::Off, Ranks::Plain, Ranks::Mtf2][cursor.at_most(self.newest_ranks as usize)?];
        let segment_len = cursor.at_most(sort::MAX_SEGMENT)?;
        if segment_len == 0 || out.len().div_ceil(segment_len) != streams.len() {
            return Err(Error::damaged("there is not one stream for each segment"));
        }
        for (segment, stream) in out.chunks_mut(segment_len).zip(streams) {
            Cpu::best().run(
                #[inline(always)]
                || match kind {
                    Ranks::Off => only_stream(&[stream], segment.len())
                        .map(|sorted| segment.copy_from_slice(sorted)),
                    Ranks::Plain => ranks::decode::<false>(stream, segment),
                    Ranks::Mtf2 => ranks::decode::<true>(stream, segment),
                },
            )?;
            sort::inverse(&mut cursor, segment)?;
        }
        cursor.finish()
    }

    fn memory(&self, _: &[u8], len: usize) -> usize {
        4 * len.min(sort::MAX_SEGMENT)
    }
}
