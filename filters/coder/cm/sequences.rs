//! The text and binary models: bit histories in hashed contexts, and a match, mixed bit by bit.
//!
//! The design is that of lpaq. Each context's slot covers four bits, so a byte takes two look-ups.

use super::contexts::{ContextState, Profile, hash};
use super::history::{CacheLine, ContextTable, HISTORIES, Histories};
use super::matcher::MatchModel;
use super::mixer::{Counter, Weights, mix};
use crate::filters::entropy::arithmetic::BitCoder;

/// From this length a match is followed with one flag a byte. Lower is faster, and a little larger.
const LONG_MATCH: usize = 128;
const MATCH_STATES: usize = 32;

fn log_lines(len: usize) -> u32 {
    (len.next_power_of_two().ilog2() - u32::from(len > 1 << 20)).clamp(8, 22)
}

fn log_match_ends(len: usize) -> u32 {
    len.next_power_of_two().ilog2().clamp(8, 23)
}

pub fn memory(len: usize) -> usize {
    (size_of::<CacheLine>() << log_lines(len)) + (4 << log_match_ends(len))
}

struct SequenceModel<const CONTEXTS: usize, const INPUTS: usize> {
    histories: &'static Histories,
    table: ContextTable,
    /// For each context, the chance of a 1 that each history has shown.
    history_maps: [[Counter; 256]; CONTEXTS],
    /// The chance of a 1, by the state of the match and the bit that it predicts.
    match_bits: [[Counter; 2]; MATCH_STATES],
    /// Three sets of mixer weights, chosen by the bits so far, the match, and the byte before.
    by_prefix: Vec<Weights<INPUTS>>,
    by_match: Vec<Weights<INPUTS>>,
    by_previous: Vec<Weights<INPUTS>>,
}

/// What is known about a byte before it is coded.
struct ByteContext<const CONTEXTS: usize> {
    hashes: [u64; CONTEXTS],
    /// 256 + the match's guess, or 0.
    expected: u32,
    match_state: usize,
    previous: usize,
    /// The mixer's learning rate, which falls over the first 512 KiB.
    rate: i32,
}

#[inline(always)]
pub fn code<const CONTEXTS: usize, const INPUTS: usize, C: BitCoder>(
    profile: Profile,
    coder: &mut C,
    bytes: &mut [u8],
) {
    let mut model = SequenceModel::<CONTEXTS, INPUTS> {
        histories: &HISTORIES,
        table: ContextTable::new(log_lines(bytes.len())),
        history_maps: [HISTORIES.priors; CONTEXTS],
        match_bits: Default::default(),
        by_prefix: Weights::sets(256, (3 << 15) / CONTEXTS as i32),
        by_match: Weights::sets(MATCH_STATES * 16, 0),
        by_previous: Weights::sets(256, 0),
    };
    let mut state = ContextState::default();
    let mut matcher = MatchModel::new(log_match_ends(bytes.len()));
    let mut long_match_flags = vec![Counter(0xfc00); 4 * 256];
    for index in 0..bytes.len() {
        if coder.exhausted() {
            return;
        }
        let mut guess = matcher.expected(bytes);
        let mut followed = None;
        if matcher.len >= LONG_MATCH {
            let flag = &mut long_match_flags[(matcher.len / LONG_MATCH).ilog2().min(3) as usize
                * 256
                + state.recent as u8 as usize];
            let right = coder.code((guess == Some(bytes[index])).into(), flag.0.into());
            flag.learn(right, 6);
            followed = guess.take().filter(|_| right == 1);
        }
        bytes[index] = match followed {
            Some(byte) => byte,
            None => {
                let byte_context = ByteContext {
                    hashes: hashes(&state, profile, &bytes[..index], guess),
                    expected: expected(guess),
                    match_state: match_state(&matcher),
                    previous: state.recent as u8 as usize,
                    rate: 2 + (12 >> (index >> 17).min(4)),
                };

                // Look-ups miss the cache, so the next two are prefetched now. A decoder does not
                // know this byte, and uses the match's guess.
                let likely_byte = if C::KNOWS_BYTES {
                    Some(bytes[index])
                } else {
                    guess
                };
                if let Some(foreseen) = likely_byte {
                    let mut next = state;
                    bytes[index] = foreseen;
                    next.advance(profile, foreseen, index + 1);
                    let seen = &bytes[..=index];
                    model.prefetch(&byte_context.hashes, 16 + u32::from(foreseen >> 4));
                    model.prefetch(
                        &hashes(&next, profile, seen, matcher.expected_next(seen)),
                        1,
                    );
                }
                let high = model.code_nibble(coder, &byte_context, 1, bytes[index]);
                let byte = bytes[index];
                matcher.prefetch_candidates(bytes);
                model.code_nibble(coder, &byte_context, high, byte) as u8
            }
        };
        state.advance(profile, bytes[index], index + 1);
        matcher.advance(&bytes[..=index], state.recent);
    }
}

#[inline(always)]
fn expected(guess: Option<u8>) -> u32 {
    guess.map_or(0, |byte| 256 + u32::from(byte))
}

#[inline(always)]
fn hashes<const CONTEXTS: usize>(
    state: &ContextState,
    profile: Profile,
    seen: &[u8],
    guess: Option<u8>,
) -> [u64; CONTEXTS] {
    let contexts = state.contexts(profile, seen, expected(guess).into());
    std::array::from_fn(
        #[inline(always)]
        |context| hash(context as u64 + 1, contexts[context]),
    )
}

/// A context's hash for the half of a byte that follows `prefix`.
#[inline(always)]
fn after(hash: u64, prefix: u32) -> u64 {
    hash.wrapping_add(u64::from(prefix).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

/// How far a match can be trusted, from 1 up.
#[inline(always)]
fn match_state(matcher: &MatchModel) -> usize {
    match (matcher.misses.count_ones() as usize, matcher.len) {
        (0, len @ 0..16) => len.max(4) - 3,
        (0, len) => 13 + (len.min(72) - 16) / 8,
        (misses, len) => 21 + (misses.min(3) - 1) * 3 + len.min(2),
    }
}

impl<const CONTEXTS: usize, const INPUTS: usize> SequenceModel<CONTEXTS, INPUTS> {
    #[inline(always)]
    fn prefetch(&self, hashes: &[u64; CONTEXTS], prefix: u32) {
        for &hash in hashes {
            self.table.prefetch(after(hash, prefix));
        }
    }

    /// Codes four bits. `prefix` is the bits so far, behind a leading 1, and the longer one is returned.
    #[inline(always)]
    fn code_nibble(
        &mut self,
        coder: &mut impl BitCoder,
        byte_context: &ByteContext<CONTEXTS>,
        mut prefix: u32,
        byte: u8,
    ) -> u32 {
        let half = if prefix == 1 { 4 } else { 0 };
        self.prefetch(&byte_context.hashes, prefix);
        let mut places = [(0, 0); CONTEXTS];
        let mut slots = [[0; 16]; CONTEXTS];
        let mut known = 0;
        for context in 0..CONTEXTS {
            let (line, slot) = self
                .table
                .find(after(byte_context.hashes[context], prefix), self.histories);
            places[context] = (line, slot);
            slots[context] = self.table.lines[line].0[slot % 4];
            known += usize::from(slots[context][1] != 0);
        }

        // The nibble's bits so far, behind a leading 1, index each slot.
        let mut node = 1;
        for place in (half..half + 4).rev() {
            let agrees = byte_context.expected >> (place + 1) == prefix;
            let match_state = if agrees {
                byte_context.match_state % MATCH_STATES
            } else {
                0
            };
            let match_bit =
                &mut self.match_bits[match_state][(byte_context.expected >> place) as usize & 1];
            let mut inputs = [0; INPUTS];
            for context in 0..CONTEXTS {
                inputs[context] =
                    self.history_maps[context][slots[context][node % 16] as usize].odds();
            }
            inputs[CONTEXTS] = if agrees { match_bit.odds() } else { 0 };
            inputs[CONTEXTS + 1] = 256;
            let sets = [
                &mut self.by_prefix[prefix as usize],
                &mut self.by_match[match_state * 16 + known],
                &mut self.by_previous[byte_context.previous],
            ];
            let bit = mix(
                coder,
                u32::from(byte) >> place & 1,
                &inputs,
                sets,
                byte_context.rate,
            );
            match_bit.learn(bit, 7);
            for (slot, history_maps) in slots.iter_mut().zip(&mut self.history_maps) {
                let history = &mut slot[node % 16];
                history_maps[*history as usize].learn(bit, 7);
                *history = self.histories.next[*history as usize][bit as usize & 1];
            }
            prefix = prefix << 1 | bit;
            node = node << 1 | bit as usize;
        }
        for ((line, slot), histories) in places.into_iter().zip(slots) {
            self.table.lines[line].0[slot % 4] = histories;
        }
        prefix
    }
}
