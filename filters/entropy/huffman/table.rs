//! Code lengths in few bits: tokens for lengths and for runs, under a small code of their own.
//!
//! No count is stored. The list ends when its code is complete.

use super::canonical::{self, CanonicalDecoder};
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
    let last_present = lengths.iter().rposition(|&length| length > 0);
    let used = &lengths[..last_present.map_or(0, |last| last + 1)];
    // Subtracting one wraps the zeros of absent symbols to the top, where the minimum ignores them.
    let below_shortest = used.iter().map(|length| length.wrapping_sub(1)).min();
    let shortest = usize::from(below_shortest.unwrap_or(0)) + 1;
    let longest = usize::from(used.iter().copied().max().unwrap_or(1));
    let token = |length: u8| (usize::from(length) + SHORTEST - shortest) % 32;

    // Neighbours count in different lanes, so that equal ones do not wait on each other's stores.
    let mut counts = [[0u32; 4]; 32];
    let mut pieces = Vec::with_capacity(64);
    each_piece(used, |piece| {
        for (index, &length) in piece.lengths.iter().enumerate() {
            counts[token(length)][index % 4] += 1;
        }
        if let Some((run_token, _)) = piece.run {
            counts[run_token][0] += 1;
        }
        pieces.push(piece);
    });

    let mut weights: Vec<u32> = counts[..=SHORTEST + longest - shortest]
        .iter()
        .map(|lanes| lanes.iter().sum())
        .collect();
    // A complete code has at least two symbols.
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
            for LengthsAndRun { lengths, run } in pieces {
                out.put_all(
                    lengths
                        .iter()
                        .map(|&length| (codes[token(length)].0.into(), codes[token(length)].1)),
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
struct LengthsAndRun<'a> {
    lengths: &'a [u8],
    run: Option<(usize, usize)>,
}

/// Cuts the lengths after each run of zeros, and after each run of more than [`MIN_REPEAT`] equals.
fn each_piece<'a>(mut rest: &'a [u8], mut visit: impl FnMut(LengthsAndRun<'a>)) {
    while !rest.is_empty() {
        let first_absent = memchr::memchr(0, rest);
        let first_repeat = rest[..first_absent.unwrap_or(rest.len())]
            .windows(1 + MIN_REPEAT)
            .position(|window| window[..MIN_REPEAT] == window[1..=MIN_REPEAT]);
        let Some(at) = first_repeat.or(first_absent) else {
            return visit(LengthsAndRun {
                lengths: rest,
                run: None,
            });
        };
        let equal = rest[at..]
            .iter()
            .take_while(|&&length| length == rest[at])
            .count();
        visit(match rest[at] {
            0 => LengthsAndRun {
                lengths: &rest[..at],
                run: Some((ABSENT, equal - 1)),
            },
            _ => LengthsAndRun {
                lengths: &rest[..=at],
                run: Some((REPEAT, equal - 1 - MIN_REPEAT)),
            },
        });
        rest = &rest[at + equal..];
    }
}

fn incomplete() -> Error {
    Error::damaged("the table is not a complete code")
}

/// Takes `count` codes of `length` bits from the code space that is left, which is counted in codes
/// of `limit` bits. A code is complete when none is left: that is Kraft's equality.
fn take_space(space: &mut u64, limit: usize, length: u8, count: u64) -> Result<()> {
    if length > 0 {
        let taken = count << (limit - usize::from(length));
        *space = space.checked_sub(taken).ok_or_else(incomplete)?;
    }
    Ok(())
}

/// Reads the code of the tokens, of which there are at most `most_tokens`.
fn read_token_code(input: &mut BitReader<'_>, most_tokens: usize) -> Result<CanonicalDecoder> {
    let mut lengths = Vec::with_capacity(32);
    let mut space = 1 << LONGEST_TOKEN_CODE;
    while space > 0 {
        if lengths.len() == most_tokens {
            return Err(incomplete());
        }
        let length = input.take(3) as u8;
        take_space(&mut space, LONGEST_TOKEN_CODE as usize, length, 1)?;
        lengths.push(length);
    }
    Ok(CanonicalDecoder::new(&lengths, LONGEST_TOKEN_CODE))
}

/// Reads the lengths of a complete code for at most `most_symbols`, none longer than `limit`.
pub fn read(input: &mut BitReader<'_>, limit: usize, most_symbols: usize) -> Result<Vec<u8>> {
    let shortest = input.take_golomb(1)?.min(LONGEST as u64) as usize + 1;
    let most_tokens = (SHORTEST + limit + 1).saturating_sub(shortest);
    let tokens = read_token_code(input, most_tokens)?;

    let mut lengths = Vec::with_capacity(256);
    let mut space = 1 << limit;
    while space > 0 {
        let (length, count) = match tokens.symbol(input) {
            ABSENT => (0, input.take_golomb(0)? + 1),
            REPEAT => {
                let last = *lengths.last().ok_or_else(incomplete)?;
                (last, input.take_golomb(0)? + MIN_REPEAT as u64)
            }
            token => ((shortest + token - SHORTEST) as u8, 1),
        };
        if count > (most_symbols - lengths.len()) as u64 {
            return Err(incomplete());
        }
        take_space(&mut space, limit, length, count)?;

        // Most counts are 1, and a push is quicker than a fill.
        lengths.push(length);
        if count > 1 {
            lengths.resize(lengths.len() + count as usize - 1, length);
        }
    }
    Ok(lengths)
}
