//! From bitstreams to streams of varints.

use super::bits::{FieldReader, Width};
use super::walk::{self, BLOBS_STREAM, BitcodeMover, MAX_STREAMS, StreamTable};
use crate::filter::{Cursor, FoundStream, Kind, Streams, put_varint};
use crate::filters::transform::estimate::Estimator;

/// The streams take at most this many times the bytes of the bitcode, and most often under twice.
const MAX_GROWTH: usize = 6;
/// How much of a stream is differenced to see whether that helps.
const TRIAL_LEN: usize = 32 << 10;

struct BitcodeSplitter<'a> {
    bits: FieldReader<'a>,
    streams: &'a mut [Vec<u8>],
}

impl BitcodeMover for BitcodeSplitter<'_> {
    fn place(&self) -> usize {
        self.bits.place
    }

    #[inline(always)]
    fn number(&mut self, stream: usize, width: Width) -> Option<u64> {
        let number = self.bits.read(width)?;
        put_varint(&mut self.streams[stream], number);
        Some(number)
    }

    fn constant(&mut self, number: u64, width: Width) -> Option<()> {
        (self.bits.read(width)? == number).then_some(())
    }

    fn blob_byte(&mut self) -> Option<()> {
        self.streams[BLOBS_STREAM].push(self.bits.read(Width::Fixed(8))? as u8);
        Some(())
    }
}

pub fn rewrite(input: &[u8], found: &[FoundStream]) -> Option<Streams> {
    let mut streams = vec![Vec::new(); MAX_STREAMS];
    let mut table = StreamTable::new();
    let mut refused = Vec::new();
    for (index, claim) in found.iter().enumerate() {
        let bytes = &input[claim.range()];
        let lens: Vec<usize> = streams.iter().map(Vec::len).collect();
        let used = table.used();

        put_varint(&mut streams[walk::LENGTHS_STREAM], bytes.len() as u64 / 4);
        let mut splitter = BitcodeSplitter {
            bits: FieldReader::new(bytes),
            streams: &mut streams,
        };
        let is_whole = walk::bitstream(&mut splitter, &mut table, 8 * bytes.len()).is_some();
        let growth: usize = streams
            .iter()
            .zip(&lens)
            .map(|(stream, len)| stream.len() - len)
            .sum();
        if !is_whole || growth > MAX_GROWTH * bytes.len() {
            streams
                .iter_mut()
                .zip(lens)
                .for_each(|(stream, len)| stream.truncate(len));
            table.forget_from(used);
            refused.push(index);
        }
    }
    if refused.len() == found.len() {
        return None;
    }

    streams.truncate(table.used());
    let mut estimator = Estimator::new();
    let mut parameters = Vec::new();
    for (index, stream) in streams.iter_mut().enumerate() {
        let sample = &stream[..stream.len().min(TRIAL_LEN)];
        if index != BLOBS_STREAM
            && estimator.size(&differences(sample)) * 8 + 64 < estimator.size(sample) * 7
        {
            *stream = differences(stream);
            put_varint(&mut parameters, index as u64);
        }
    }

    let streams = Streams::new(parameters, streams).without_claims(refused);
    Some(streams.all_of_kind(Kind::Binary))
}

/// Each whole varint of `stream` less the one before it, with the sign in the lowest bit.
fn differences(stream: &[u8]) -> Vec<u8> {
    let mut cursor = Cursor::new(stream);
    let mut differences = Vec::with_capacity(stream.len());
    let mut previous = 0;
    while let Ok(number) = cursor.varint() {
        let difference = number.wrapping_sub(std::mem::replace(&mut previous, number));
        put_varint(
            &mut differences,
            difference << 1 ^ (difference >> 63).wrapping_neg(),
        );
    }
    differences
}
