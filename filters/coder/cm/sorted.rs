//! The model for block-sorted bytes, which come in runs of a few values at a time.
//!
//! One flag says whether a byte repeats the last. Only if not are its eight bits coded.

use super::mixer::{Counter, Weights, mix};
use crate::filters::entropy::arithmetic::BitCoder;

const RUN_STATES: usize = 16;

struct SortedModel {
    /// The latest distinct bytes, the last first.
    recent: [u8; 4],
    run: u32,
    /// The latest flags, and the length of each byte's last run.
    flags: u32,
    last_runs: [u8; 256],
    /// The counters for the flag, each named for its context.
    by_flags: Vec<Counter>,
    by_byte_and_run: Vec<Counter>,
    by_runs: Vec<Counter>,
    by_pair: Vec<Counter>,
    flag_weights: Vec<Weights<8>>,
    /// A fast and a slow counter for each bit, alone and after the last byte.
    alone: [[Counter; 2]; 256],
    after_last: Vec<Counter>,
    after_second: Vec<Counter>,
    /// By what the four recent bytes say of the next bit, in 3⁴ = 81 ways.
    by_candidates: Vec<Counter>,
    bit_weights: Vec<Weights<8>>,
    place_weights: Vec<Weights<8>>,
}

/// A run's length, exact below 8 and logarithmic from there.
const fn run_state(run: u32) -> usize {
    let state = if run < 8 { run } else { 5 + run.ilog2() };
    if state < RUN_STATES as u32 {
        state as usize
    } else {
        RUN_STATES - 1
    }
}

#[inline(always)]
pub fn code(coder: &mut impl BitCoder, bytes: &mut [u8]) {
    let counters = |count: usize| vec![Counter::default(); count];
    let mut model = SortedModel {
        recent: [0, 1, 2, 3],
        run: 0,
        flags: 0,
        last_runs: [0; 256],
        by_flags: counters(1 << 12),
        by_byte_and_run: counters(256 * RUN_STATES),
        by_runs: counters(RUN_STATES * RUN_STATES),
        by_pair: counters(1 << 16),
        flag_weights: Weights::sets(RUN_STATES, 1 << 14),
        alone: [Default::default(); 256],
        after_last: counters(1 << 16),
        after_second: counters(1 << 16),
        by_candidates: counters(81 * 8 * 4),
        bit_weights: Weights::sets(81, 1 << 14),
        place_weights: Weights::sets(8 * RUN_STATES, 0),
    };
    for byte in bytes {
        if coder.exhausted() {
            return;
        }
        if model.code_flag(coder, *byte == model.recent[0]) {
            model.run += 1;
        } else {
            let new = model.code_bits(coder, *byte);
            model.last_runs[model.recent[0] as usize] = run_state(model.run) as u8;

            // Move to front.
            let [first, second, third, fourth] = model.recent;
            model.recent = [
                new,
                first,
                if new == second { third } else { second },
                if new == second || new == third {
                    fourth
                } else {
                    third
                },
            ];
            model.run = 0;
        }
        *byte = model.recent[0];
    }
}

impl SortedModel {
    #[inline(always)]
    fn code_flag(&mut self, coder: &mut impl BitCoder, repeats: bool) -> bool {
        let last = self.recent[0] as usize;
        let run = run_state(self.run);
        let by_flags = &mut self.by_flags[self.flags as usize % (1 << 12)];
        let by_byte = &mut self.by_byte_and_run[last * RUN_STATES + run];
        let by_runs = &mut self.by_runs[self.last_runs[last] as usize * RUN_STATES + run];
        let by_pair = &mut self.by_pair[last << 8 | self.recent[1] as usize];
        let density = 16 * self.flags.count_ones() as i32 - 256;
        let inputs = [
            by_flags.odds(),
            by_byte.odds(),
            by_runs.odds(),
            by_pair.odds(),
            density,
            256,
            0,
            0,
        ];
        let flag = mix(
            coder,
            repeats.into(),
            &inputs,
            [&mut self.flag_weights[run]],
            4,
        );
        by_flags.learn(flag, 7);
        by_byte.learn(flag, 5);
        by_runs.learn(flag, 6);
        by_pair.learn(flag, 4);
        self.flags = self.flags << 1 | flag;
        flag == 1
    }

    #[inline(always)]
    fn code_bits(&mut self, coder: &mut impl BitCoder, byte: u8) -> u8 {
        let last = usize::from(self.recent[0]) << 8;
        let second = usize::from(self.recent[1]) << 8;
        let run = run_state(self.run);
        // The bits so far, behind a leading 1.
        let mut prefix = 1;
        for place in (0..8).rev() {
            // For each recent byte: 0 if it is ruled out, or 1 + its next bit.
            let mut candidates = 0;
            for recent in self.recent {
                let bits = (256 + usize::from(recent)) >> place;
                candidates = 3 * candidates + usize::from(bits >> 1 == prefix) * (1 + (bits & 1));
            }
            let [fast, slow] = &mut self.alone[prefix % 256];
            let after_last = &mut self.after_last[last + prefix];
            let after_second = &mut self.after_second[second + prefix];
            let by_candidates = &mut self.by_candidates[(candidates * 8 + place) * 4 + run.min(3)];
            let inputs = [
                fast.odds(),
                slow.odds(),
                after_last.odds(),
                after_second.odds(),
                by_candidates.odds(),
                256,
                0,
                0,
            ];
            let sets = [
                &mut self.bit_weights[candidates],
                &mut self.place_weights[place * RUN_STATES + run],
            ];
            let bit = mix(coder, u32::from(byte) >> place & 1, &inputs, sets, 3);
            fast.learn(bit, 2);
            slow.learn(bit, 5);
            after_last.learn(bit, 4);
            after_second.learn(bit, 4);
            by_candidates.learn(bit, 7);
            prefix = prefix << 1 | bit as usize;
        }
        prefix as u8
    }
}
