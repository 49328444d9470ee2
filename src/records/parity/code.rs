//! The Reed-Solomon code, over shards of bytes.
//!
//! It is the high-rate code of `reed-solomon-simd`: Leopard-RS, on the additive FFT of Lin, Chung
//! and Han. Parity is the FFT of the sum of the inverse FFTs of the data, taken `width` shards at a
//! time. The crate's own encoder holds all the data first. [`ShardEncoder`] calls the same
//! transforms as the data arrives, so it holds three times `width` shards, however many there are.

use std::sync::Arc;

use reed_solomon_simd::engine::{DefaultEngine, Engine, ShardsRefMut, utils};
use reed_solomon_simd::rate::{HighRateDecoder, RateDecoder};

use crate::context::{JobHandle, Pool};
use crate::format::parity::SHARD_UNIT;
use crate::{Error, Result};

type Units = Vec<[u8; SHARD_UNIT]>;

/// Computes the parity of a run of bytes that is cut into shards.
pub struct ShardEncoder {
    width: usize,
    shard_size: usize,
    /// The next `width` data shards, of which `filled` bytes have come.
    chunk: Units,
    filled: usize,
    chunks_done: usize,
    /// The sum of the chunks before it. The last of them is added while this one fills.
    summing: Option<JobHandle<ChunkSum>>,
    pool: Arc<Pool>,
}

/// The sum of the inverse transforms of some chunks.
#[derive(Default)]
struct ChunkSum {
    sum: Units,
    /// A chunk's memory, to be filled again.
    spare: Units,
}

impl ShardEncoder {
    pub const fn new(width: usize, shard_size: usize, pool: Arc<Pool>) -> Self {
        Self {
            width,
            shard_size,
            chunk: Vec::new(),
            filled: 0,
            chunks_done: 0,
            summing: None,
            pool,
        }
    }

    /// Takes the next bytes. The data shards and the width together must fit in the field.
    pub fn push(&mut self, mut bytes: &[u8]) -> Result<()> {
        let chunk_len = self.width * self.shard_size;
        while !bytes.is_empty() {
            self.chunk.resize(chunk_len / SHARD_UNIT, [0; SHARD_UNIT]);
            let room = &mut self.chunk.as_flattened_mut()[self.filled..];
            let (taken, rest) = bytes.split_at(bytes.len().min(room.len()));
            room[..taken.len()].copy_from_slice(taken);
            self.filled += taken.len();
            bytes = rest;

            if self.filled == chunk_len {
                self.add_chunk()?;
            }
        }
        Ok(())
    }

    fn add_chunk(&mut self) -> Result<()> {
        let ChunkSum { mut sum, spare } = self.sum_so_far()?;
        let mut chunk = std::mem::replace(&mut self.chunk, spare);
        let filled = std::mem::take(&mut self.filled);
        self.chunks_done += 1;

        // The data shards lie at the points from `width` on, after those of the parity.
        let first_point = self.chunks_done * self.width;
        let used = filled.div_ceil(self.shard_size);
        let width = self.width;
        self.summing = Some(self.pool.short(move || {
            chunk.as_flattened_mut()[filled..].fill(0);
            let mut shards = ShardsRefMut::new(width, chunk.len() / width, &mut chunk);
            DefaultEngine::new().ifft(&mut shards, 0, width, used, first_point);
            if sum.is_empty() {
                std::mem::swap(&mut sum, &mut chunk);
            } else {
                utils::xor(&mut sum, &chunk);
            }
            Ok(ChunkSum { sum, spare: chunk })
        }));
        Ok(())
    }

    fn sum_so_far(&mut self) -> Result<ChunkSum> {
        match self.summing.take() {
            Some(handle) => self.pool.join(handle),
            None => Ok(ChunkSum::default()),
        }
    }

    /// The first `count` parity shards, end to end.
    pub fn finish(mut self, count: usize) -> Result<Vec<u8>> {
        if self.filled > 0 {
            self.add_chunk()?;
        }
        let units = self.shard_size / SHARD_UNIT;
        let mut sum = self.sum_so_far()?.sum;
        sum.resize(self.width * units, [0; SHARD_UNIT]);

        let mut shards = ShardsRefMut::new(self.width, units, &mut sum);
        DefaultEngine::new().fft(&mut shards, 0, self.width, count, 0);
        sum.truncate(count * units);
        Ok(sum.into_flattened())
    }
}

/// Rebuilds missing data shards from the others and from parity.
pub struct ShardDecoder(HighRateDecoder<DefaultEngine>);

impl ShardDecoder {
    /// How many shards a decoder holds in memory.
    pub const fn shards_held(data_count: usize, width: usize) -> usize {
        (width + data_count).next_power_of_two()
    }

    pub fn new(data_count: usize, width: usize, shard_size: usize) -> Result<Self> {
        HighRateDecoder::new(data_count, width, shard_size, DefaultEngine::new(), None)
            .map(Self)
            .map_err(unusable)
    }

    pub fn add_data(&mut self, index: usize, shard: &[u8]) -> Result<()> {
        self.0.add_original_shard(index, shard).map_err(unusable)
    }

    pub fn add_parity(&mut self, number: usize, shard: &[u8]) -> Result<()> {
        self.0.add_recovery_shard(number, shard).map_err(unusable)
    }

    /// Calls `take` with each data shard that was not added, in order. The decoder is then empty.
    pub fn decode(&mut self, mut take: impl FnMut(&[u8])) -> Result<()> {
        let decoded = self.0.decode().map_err(unusable)?;
        for (_, shard) in decoded.restored_original_iter() {
            take(shard);
        }
        Ok(())
    }
}

fn unusable(error: reed_solomon_simd::Error) -> Error {
    Error::damaged(format!("their parity is unusable: {error}"))
}

#[cfg(test)]
mod tests {
    use reed_solomon_simd::rate::{HighRateEncoder, RateEncoder};

    use super::*;

    #[test]
    fn the_example_of_the_spec_holds() {
        let mut encoder = ShardEncoder::new(2, 64, Pool::new(1));
        for number in [0x0001_u16, 0x1234, 0xffff] {
            encoder
                .push(&number.to_le_bytes().map(|byte| [byte; 32]).concat())
                .unwrap();
        }
        let parity = encoder.finish(2).unwrap();
        let number_at = |start: usize| u16::from_le_bytes([parity[start], parity[start + 32]]);
        assert_eq!([number_at(0), number_at(64)], [0x3c9a, 0xd150]);
    }

    #[test]
    fn streaming_gives_the_parity_of_the_crates_own_encoder() {
        let shapes = [
            (1, 1),
            (5, 1),
            (3, 8),
            (8, 8),
            (9, 8),
            (1000, 64),
            (61_440, 4096),
        ];
        for (data_count, width) in shapes {
            let bytes: Vec<u8> = (0..data_count as u32 * 64)
                .map(|at| (at.wrapping_mul(at).wrapping_mul(2_654_435_761) >> 24) as u8)
                .collect();
            let mut theirs =
                HighRateEncoder::new(data_count, width, 64, DefaultEngine::new(), None).unwrap();
            for shard in bytes.chunks(64) {
                theirs.add_original_shard(shard).unwrap();
            }
            let count = width.div_ceil(3);
            let encoded = theirs.encode().unwrap();
            let expected: Vec<&[u8]> = encoded.recovery_iter().take(count).collect();

            let mut ours = ShardEncoder::new(width, 64, Pool::new(2));
            bytes.chunks(1000).for_each(|part| ours.push(part).unwrap());
            assert!(
                ours.finish(count).unwrap() == expected.concat(),
                "{data_count}, {width}"
            );
        }
    }
}
