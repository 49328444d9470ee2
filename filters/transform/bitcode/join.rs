//! From streams of varints to bitstreams.

use super::bits::{FieldWriter, Width};
use super::walk::{self, BLOBS_STREAM, BitcodeMover, LENGTHS_STREAM, MAX_STREAMS, StreamTable};
use crate::filter::{Cursor, Error, Result};

struct ValueSource<'a> {
    cursor: Cursor<'a>,
    /// The latest number, if the stream holds differences.
    previous: Option<u64>,
}

struct BitcodeJoiner<'a> {
    bits: FieldWriter<'a>,
    sources: Vec<ValueSource<'a>>,
}

impl ValueSource<'_> {
    #[inline(always)]
    fn next(&mut self) -> Option<u64> {
        let stored = match *self.cursor.rest().first()? {
            0..0x80 => self.cursor.byte().ok()?.into(),
            _ => self.cursor.varint().ok()?,
        };
        let Some(previous) = &mut self.previous else {
            return Some(stored);
        };
        *previous = previous.wrapping_add(stored >> 1 ^ (stored & 1).wrapping_neg());
        Some(*previous)
    }
}

impl BitcodeMover for BitcodeJoiner<'_> {
    fn place(&self) -> usize {
        self.bits.place
    }

    #[inline(always)]
    fn number(&mut self, stream: usize, width: Width) -> Option<u64> {
        let number = self.sources.get_mut(stream)?.next()?;
        self.bits.write(number, width).map(|()| number)
    }

    fn constant(&mut self, number: u64, width: Width) -> Option<()> {
        self.bits.write(number, width)
    }

    fn blob_byte(&mut self) -> Option<()> {
        let byte = self.sources[BLOBS_STREAM].cursor.byte().ok()?;
        self.bits.write(byte.into(), Width::Fixed(8))
    }
}

pub fn restore(parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
    if !(BLOBS_STREAM + 1..=MAX_STREAMS).contains(&streams.len()) {
        return Err(Error::damaged("there are too few or too many streams"));
    }
    let sources = streams.iter().map(|stream| ValueSource {
        cursor: Cursor::new(stream),
        previous: None,
    });
    let mut sources: Vec<ValueSource<'_>> = sources.collect();
    let mut parameters = Cursor::new(parameters);
    while !parameters.rest().is_empty() {
        sources[parameters.at_most(streams.len() - 1)?].previous = Some(0);
    }

    let bit_count = 8 * out.len();
    let mut joiner = BitcodeJoiner {
        bits: FieldWriter::new(out),
        sources,
    };
    let mut table = StreamTable::new();
    while joiner.place() < bit_count {
        joiner
            .next_bitstream(&mut table)
            .ok_or_else(|| Error::damaged("the numbers do not make a bitstream"))?;
    }
    joiner
        .sources
        .into_iter()
        .try_for_each(|source| source.cursor.finish())
}

impl BitcodeJoiner<'_> {
    fn next_bitstream(&mut self, table: &mut StreamTable) -> Option<()> {
        let words = usize::try_from(self.sources[LENGTHS_STREAM].next()?).ok()?;
        let end = words.checked_mul(32)?.checked_add(self.place())?;
        walk::bitstream(self, table, end)
    }
}
