//! Sorting a segment's suffixes, and undoing it.
//!
//! The sort is induced sorting (SA-IS), by libsais. That does not build for WebAssembly, where prefix
//! doubling gives the same bytes more slowly.
//!
//! The inverse follows the permutation that leads from each suffix's row to the next suffix's, the
//! inverse of the LF mapping. It does so from several sampled rows at once, and each such walk
//! restores one part of the segment.

use crate::filter::{Cursor, Histogram, Result};
use crate::filters::kernel::memory::{large_table, prefetch};

/// The inverse keeps a row and a byte in 32 bits.
pub const MAX_SEGMENT: usize = 16 << 20;
/// Each step of the inverse misses the cache, so this many walks go on at once.
const MAX_WALKS: usize = 64;

/// The bytes that one walk restores.
fn walk_len(len: usize) -> usize {
    len.div_ceil(MAX_WALKS).next_power_of_two().max(16 << 10)
}

/// The byte before each suffix in sorted order, and the row at which each walk starts.
#[cfg(not(target_family = "wasm"))]
pub fn forward(segment: &[u8]) -> Result<(Vec<u8>, Vec<u32>)> {
    use libsais::bwt::AuxIndicesSamplingRate;
    use libsais::{BwtConstruction, LibsaisError};

    use crate::filter::{Error, ErrorKind};

    let mut suffixes = large_table::<i32>(segment.len());
    // Sorting reads the text at random, so it too gains from huge pages.
    let mut sorted = large_table(segment.len());
    sorted.copy_from_slice(segment);
    let sorting = BwtConstruction::replace_text(&mut sorted)
        .with_borrowed_temporary_array_buffer(&mut suffixes)
        .single_threaded()
        .with_aux_indices(AuxIndicesSamplingRate::from(walk_len(segment.len()) as i32))
        .run()
        .map_err(|error| match error {
            LibsaisError::OutOfMemory => Error::limit("out of memory"),
            _ => Error::new(ErrorKind::Filter, error.to_string()),
        })?;
    let starts = sorting
        .aux_indices()
        .iter()
        .map(|&row| row as u32 - 1)
        .collect();
    Ok((sorted, starts))
}

#[cfg(target_family = "wasm")]
pub fn forward(segment: &[u8]) -> Result<(Vec<u8>, Vec<u32>)> {
    Ok(forward_by_doubling(segment))
}

/// As [`forward`], by prefix doubling (Manber and Myers): each round sorts the suffixes by twice as
/// many bytes, as a pair of ranks from the round before.
#[cfg(any(test, target_family = "wasm"))]
fn forward_by_doubling(segment: &[u8]) -> (Vec<u8>, Vec<u32>) {
    let mut suffixes: Vec<usize> = (0..segment.len()).collect();
    let mut ranks: Vec<u32> = segment.iter().map(|&byte| byte.into()).collect();
    for doublings in 0.. {
        // A suffix that has ended has no second rank, and so sorts first.
        let key = |&start: &usize| (ranks[start], ranks.get(start + (1 << doublings)).copied());
        suffixes.sort_unstable_by_key(key);

        let mut new_ranks = vec![0; segment.len()];
        let mut rank_count = 0;
        for equals in suffixes.chunk_by(|a, b| key(a) == key(b)) {
            equals
                .iter()
                .for_each(|&start| new_ranks[start] = rank_count);
            rank_count += 1;
        }
        ranks = new_ranks;
        if rank_count as usize == segment.len() {
            break;
        }
    }

    // The empty suffix sorts first, and the whole segment has no byte before it.
    let starts = [segment.len()].into_iter().chain(suffixes);
    let sorted = starts.filter_map(|start| segment[..start].last().copied());
    let rows = ranks.into_iter().step_by(walk_len(segment.len()));
    (sorted.collect(), rows.collect())
}

/// Restores `segment` in place, reading the walks' first rows from `starts`. Any input ends in time.
pub fn inverse(starts: &mut Cursor<'_>, segment: &mut [u8]) -> Result<()> {
    let walk_len = walk_len(segment.len());
    let rows = (0..segment.len().div_ceil(walk_len))
        .map(|_| Ok(starts.at_most(segment.len() - 1)? as u32));
    let mut rows: Vec<u32> = rows.collect::<Result<_>>()?;
    let links = links(segment, rows[0] as usize);
    let mut parts: Vec<&mut [u8]> = segment.chunks_mut(walk_len).collect();

    // The parts lie a power of two apart, so bytes gather in a tile lest they evict each other.
    const TILE: usize = 64;
    let mut tiles = [[0; TILE]; MAX_WALKS];
    for done in (0..parts[0].len()).step_by(TILE) {
        for step in 0..TILE {
            for (row, tile) in rows.iter_mut().zip(&mut tiles) {
                let link = links[*row as usize];
                *row = link >> 8;
                tile[step] = link as u8;
                prefetch(&links[*row as usize]);
            }
        }
        for (part, tile) in parts.iter_mut().zip(&tiles) {
            let rest = part.get_mut(done..).unwrap_or_default();
            let len = rest.len().min(TILE);
            rest[..len].copy_from_slice(&tile[..len]);
        }
    }
    Ok(())
}

/// For each suffix: the row of the next, above its own first byte.
fn links(sorted: &[u8], whole_row: usize) -> Vec<u32> {
    let mut next_row = [0u32; 256];
    let mut total = 0;
    for (next, count) in next_row.iter_mut().zip(Histogram::of(sorted).counts()) {
        *next = total;
        total += count;
    }
    let mut links = large_table(sorted.len());
    for (index, &byte) in sorted.iter().enumerate() {
        // The empty suffix comes first and has no row; the whole segment has a row and no byte before it.
        let row = if index <= whole_row {
            index.saturating_sub(1)
        } else {
            index
        };
        links[next_row[byte as usize] as usize] = (row as u32) << 8 | u32::from(byte);
        next_row[byte as usize] += 1;
    }
    links
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn banana_sorts_as_in_the_textbooks() {
        assert_eq!(forward(b"banana").unwrap(), (b"annbaa".to_vec(), vec![3]));
    }

    #[test]
    fn prefix_doubling_sorts_as_libsais_does() {
        for len in [1, 2, 3, 255, 16 << 10, (16 << 10) + 1, 40_000] {
            for (values, period) in [(1, 1), (2, 5), (3, len), (256, 1000), (256, len)] {
                let byte = |at: u64| {
                    (((at % period).pow(3).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) % values)
                        as u8
                };
                let segment: Vec<u8> = (0..len).map(byte).collect();
                assert!(
                    forward_by_doubling(&segment) == forward(&segment).unwrap(),
                    "{len} {values} {period}"
                );
            }
        }
    }
}
