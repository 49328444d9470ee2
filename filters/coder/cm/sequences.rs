//! The text and binary models: bit histories in hashed contexts, and a match, mixed bit by bit.

use super::arithmetic::BitCoder;
use super::contexts::{Past, Profile, hash};
use super::history::{HISTORIES, Histories, Line, Table};
use super::matcher::Matcher;
use super::mixer::{Counter, Weights, mix};

/// From this length a match is followed with one flag a byte. Lower is faster, and a little larger.
const SURE_MATCH: usize = 128;
const MATCH_STATES: usize = 32;

fn log_lines(len: usize) -> u32 {
    (len.next_power_of_two().ilog2() - u32::from(len > 1 << 20)).clamp(8, 22)
}

fn log_match_ends(len: usize) -> u32 {
    len.next_power_of_two().ilog2().clamp(8, 23)
}

pub fn memory(len: usize) -> usize {
    (size_of::<Line>() << log_lines(len)) + (4 << log_match_ends(len))
}

struct Model<const CONTEXTS: usize, const INPUTS: usize> {
    histories: &'static Histories,
    table: Table,
    /// What each history has turned out to mean, in each context.
    meanings: [[Counter; 256]; CONTEXTS],
    match_bits: [[Counter; 2]; MATCH_STATES],
    by_prefix: Vec<Weights<INPUTS>>,
    by_match: Vec<Weights<INPUTS>>,
    by_previous: Vec<Weights<INPUTS>>,
}

/// What is known about a byte before it is coded.
struct Outlook<const CONTEXTS: usize> {
    hashes: [u64; CONTEXTS],
    /// 256 + the match's guess, or 0.
    expected: u32,
    match_state: usize,
    previous: usize,
    rate: i32,
}

#[inline(always)]
pub fn code<const CONTEXTS: usize, const INPUTS: usize, C: BitCoder>(
    profile: Profile,
    coder: &mut C,
    bytes: &mut [u8],
) {
    let mut model = Model::<CONTEXTS, INPUTS> {
        histories: &HISTORIES,
        table: Table::new(log_lines(bytes.len())),
        meanings: [HISTORIES.priors; CONTEXTS],
        match_bits: Default::default(),
        by_prefix: Weights::sets(256, (3 << 15) / CONTEXTS as i32),
        by_match: Weights::sets(MATCH_STATES * 16, 0),
        by_previous: Weights::sets(256, 0),
    };
    let (mut past, mut matcher) = (Past::default(), Matcher::new(log_match_ends(bytes.len())));
    let mut sure_flags = vec![Counter(0xfc00); 4 * 256];
    for index in 0..bytes.len() {
        if coder.exhausted() {
            return;
        }
        let mut guess = matcher.expected(bytes);
        let mut followed = None;
        if matcher.len >= SURE_MATCH {
            let flag = &mut sure_flags
                [(matcher.len / SURE_MATCH).ilog2().min(3) as usize * 256 + past.recent as u8 as usize];
            let right = coder.code((guess == Some(bytes[index])).into(), flag.0.into());
            flag.learn(right, 6);
            followed = guess.take().filter(|_| right == 1);
        }
        bytes[index] = match followed {
            Some(byte) => byte,
            None => {
                let outlook = Outlook {
                    hashes: hashes(&past, profile, &bytes[..index], guess),
                    expected: expected(guess),
                    match_state: match_state(&matcher),
                    previous: past.recent as u8 as usize,
                    rate: 2 + (12 >> (index >> 17).min(4)),
                };
                // Look-ups miss the cache, so the next two are started now. A decoder bets on the guess.
                if let Some(foreseen) = if C::FORESEES { Some(bytes[index]) } else { guess } {
                    let mut next = past;
                    bytes[index] = foreseen;
                    next.advance(profile, foreseen, index + 1);
                    let seen = &bytes[..=index];
                    model.prefetch(&outlook.hashes, 16 + u32::from(foreseen >> 4));
                    model.prefetch(&hashes(&next, profile, seen, matcher.expected_next(seen)), 1);
                }
                let (high, byte) = (model.code_half(coder, &outlook, 1, bytes[index]), bytes[index]);
                matcher.prefetch_candidates(bytes);
                model.code_half(coder, &outlook, high, byte) as u8
            }
        };
        past.advance(profile, bytes[index], index + 1);
        matcher.advance(&bytes[..=index], past.recent);
    }
}

#[inline(always)]
fn expected(guess: Option<u8>) -> u32 {
    guess.map_or(0, |byte| 256 + u32::from(byte))
}

#[inline(always)]
fn hashes<const CONTEXTS: usize>(
    past: &Past,
    profile: Profile,
    seen: &[u8],
    guess: Option<u8>,
) -> [u64; CONTEXTS] {
    let contexts = past.contexts(profile, seen, expected(guess).into());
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
fn match_state(matcher: &Matcher) -> usize {
    match (matcher.misses.count_ones() as usize, matcher.len) {
        (0, len @ 0..16) => len.max(4) - 3,
        (0, len) => 13 + (len.min(72) - 16) / 8,
        (misses, len) => 21 + (misses.min(3) - 1) * 3 + len.min(2),
    }
}

impl<const CONTEXTS: usize, const INPUTS: usize> Model<CONTEXTS, INPUTS> {
    #[inline(always)]
    fn prefetch(&self, hashes: &[u64; CONTEXTS], prefix: u32) {
        for &hash in hashes {
            self.table.prefetch(after(hash, prefix));
        }
    }

    /// Codes four bits. `prefix` is the bits so far, behind a leading 1, and the longer one is returned.
    #[inline(always)]
    fn code_half(
        &mut self,
        coder: &mut impl BitCoder,
        outlook: &Outlook<CONTEXTS>,
        mut prefix: u32,
        byte: u8,
    ) -> u32 {
        let half = if prefix == 1 { 4 } else { 0 };
        self.prefetch(&outlook.hashes, prefix);
        let (mut places, mut slots, mut known) = ([(0, 0); CONTEXTS], [[0; 16]; CONTEXTS], 0);
        for context in 0..CONTEXTS {
            let (line, slot) = self.table.find(after(outlook.hashes[context], prefix), self.histories);
            (places[context], slots[context]) = ((line, slot), self.table.lines[line].0[slot % 4]);
            known += usize::from(slots[context][1] != 0);
        }
        let mut node = 1;
        for place in (half..half + 4).rev() {
            let agrees = outlook.expected >> (place + 1) == prefix;
            let match_state = if agrees { outlook.match_state % MATCH_STATES } else { 0 };
            let match_bit = &mut self.match_bits[match_state][(outlook.expected >> place) as usize & 1];
            let mut inputs = [0; INPUTS];
            for context in 0..CONTEXTS {
                inputs[context] = self.meanings[context][slots[context][node % 16] as usize].odds();
            }
            (inputs[CONTEXTS], inputs[CONTEXTS + 1]) = (if agrees { match_bit.odds() } else { 0 }, 256);
            let sets = [
                &mut self.by_prefix[prefix as usize],
                &mut self.by_match[match_state * 16 + known],
                &mut self.by_previous[outlook.previous],
            ];
            let bit = mix(coder, u32::from(byte) >> place & 1, &inputs, sets, outlook.rate);
            match_bit.learn(bit, 7);
            for (slot, meanings) in slots.iter_mut().zip(&mut self.meanings) {
                let history = &mut slot[node % 16];
                meanings[*history as usize].learn(bit, 7);
                *history = self.histories.next[*history as usize][bit as usize & 1];
            }
            (prefix, node) = (prefix << 1 | bit, node << 1 | bit as usize);
        }
        for ((line, slot), histories) in places.into_iter().zip(slots) {
            self.table.lines[line].0[slot % 4] = histories;
        }
        prefix
    }
}
