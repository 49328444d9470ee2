//! Code lengths in few bits: tokens for lengths and for runs, under a small code of their own.
//!
//! No count is stored. The list ends when its code is complete.

use super::canonical::{self, Decoder};
use super::lengths::{self, LONGEST};
use crate::filter::{Error, Result};
use crate::filters::kernel::bits::{BitReader, BitWriter};
use crate::filters::kernel::cpu::Cpu;

/// A run of symbols that have no code.
const ABSENT: usize = 0;
/// A run of symbols with the length of the one before.
const REPEAT: usize = 1;
/// The token for the shortest length; longer ones follow.
const SHORTEST: usize = 2;
/// A shorter run is cheaper spelt out.
const MIN_REPEAT: usize = 8;
const LONGEST_TOKEN_CODE: u32 = 7;

pub fn write(lengths: &[u8], out: &mut BitWriter) {
    let used = &lengths[..lengths.iter().rposition(|&length| length > 0).map_or(0, |last| last + 1)];
    let shortest = usize::from(used.iter().map(|length| length.wrapping_sub(1)).min().unwrap_or(0)) + 1;
    let longest = usize::from(used.iter().copied().max().unwrap_or(1));
    let (mut counts, mut pieces) = ([[0u32; 4]; 32], Vec::with_capacity(64));
    let token = |length: u8| (usize::from(length) + SHORTEST - shortest) % 32;
    each_piece(used, |piece| {
        // Neighbours count apart, so that equal ones do not wait on each other's stores.
        piece.lengths.iter().zip(0..).for_each(|(&length, at)| counts[token(length)][at % 4] += 1);
        piece.run.into_iter().for_each(|(token, _)| counts[token][0] += 1);
        pieces.push(piece);
    });
    let mut weights: Vec<u32> =
        counts[..=SHORTEST + longest - shortest].iter().map(|lanes| lanes.iter().sum()).collect();
    if weights.iter().filter(|&&weight| weight > 0).count() < 2 {
        weights[ABSENT] = 1;
    }
    let mut token_lengths = vec![0; weights.len()];
    lengths::assign(&weights, LONGEST_TOKEN_CODE as usize, &mut token_lengths);

    out.put_golomb(shortest as u64 - 1, 1);
    // These end, too, when their code is complete: the longest length always has a token.
    out.put_all(token_lengths.iter().map(|&length| (length.into(), 3)));
    let mut codes = [(0, 0); 32];
    codes[..token_lengths.len()].copy_from_slice(&canonical::codes(&token_lengths));
    Cpu::best().without_gathers().run(
        #[inline(always)]
        || {
            for Piece { lengths, run } in pieces {
                out.put_all(
                    lengths.iter().map(|&length| (codes[token(length)].0.into(), codes[token(length)].1)),
                );
                if let Some((token, number)) = run {
                    out.put(codes[token].0.into(), codes[token].1);
                    out.put_golomb(number as u64, 0);
                }
            }
        },
    );
}

/// Lengths that are spelt out, and then perhaps a run's token with its number.
struct Piece<'a> {
    lengths: &'a [u8],
    run: Option<(usize, usize)>,
}

fn each_piece<'a>(mut rest: &'a [u8], mut visit: impl FnMut(Piece<'a>)) {
    while !rest.is_empty() {
        let present = memchr::memchr(0, rest);
        let mut windows = rest[..present.unwrap_or(rest.len())].windows(1 + MIN_REPEAT);
        let Some(at) = windows.position(|window| window[..MIN_REPEAT] == window[1..=MIN_REPEAT]).or(present)
        else {
            return visit(Piece { lengths: rest, run: None });
        };
        let equal = rest[at..].iter().take_while(|&&length| length == rest[at]).count();
        visit(match rest[at] {
            0 => Piece { lengths: &rest[..at], run: Some((ABSENT, equal - 1)) },
            _ => Piece { lengths: &rest[..=at], run: Some((REPEAT, equal - 1 - MIN_REPEAT)) },
        });
        rest = &rest[at + equal..];
    }
}

/// Reads the lengths of a complete code for at most `most_symbols`, none longer than `limit`.
pub fn read(input: &mut BitReader<'_>, limit: usize, most_symbols: usize) -> Result<Vec<u8>> {
    let malformed = || Error::damaged("the table is not a complete code");
    let shortest = input.take_golomb(1)?.min(LONGEST as u64) as usize + 1;
    let (mut token_lengths, mut space) = (Vec::with_capacity(32), 1u32 << LONGEST_TOKEN_CODE);
    while space > 0 {
        if shortest + token_lengths.len() > limit + SHORTEST {
            return Err(malformed());
        }
        let length = input.take(3) as u32;
        token_lengths.push(length as u8);
        space = space
            .checked_sub(if length == 0 { 0 } else { 1 << (LONGEST_TOKEN_CODE - length) })
            .ok_or_else(malformed)?;
    }
    let decoder = Decoder::new(&token_lengths, LONGEST_TOKEN_CODE);

    let (mut lengths, mut space) = (Vec::with_capacity(256), 1u64 << limit);
    while space > 0 {
        let (length, run) = match decoder.symbol(input) {
            ABSENT => (0, input.take_golomb(0)? + 1),
            REPEAT => (*lengths.last().ok_or_else(malformed)?, input.take_golomb(0)? + MIN_REPEAT as u64),
            token => ((shortest + token - SHORTEST) as u8, 1),
        };
        if run > (most_symbols - lengths.len()) as u64 {
            return Err(malformed());
        }
        space = space
            .checked_sub(if length == 0 { 0 } else { run << (limit - length as usize) })
            .ok_or_else(malformed)?;
        lengths.push(length);
        if run > 1 {
            lengths.resize(lengths.len() + run as usize - 1, length);
        }
    }
    Ok(lengths)
}
