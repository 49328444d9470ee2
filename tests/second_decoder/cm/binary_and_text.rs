//! "The binary and text models": how the match, the contexts and the histories make a byte.

use super::contexts::{self, Text, back};
use super::histories::{History, Slot, Table};
use super::matching::Match;
use super::parts::Input::{Number, Odds};
use super::parts::{Counter, Decoder, Set, counters, sets};

const MATCH_STATES: usize = 30;

pub fn decode(decoder: &mut Decoder, is_text: bool, c: usize, n: usize) -> Vec<u8> {
    let mut model = Model {
        output: Vec::new(),
        matched: Match::new(n),
        table: Table::new(n),
        s: vec![Counter(0xfc00); 4 * 256],
        n: vec![History::counters(); c],
        q: counters(MATCH_STATES * 2),
        u: sets(256, 98304 / c as i32),
        v: sets(MATCH_STATES * 11, 0),
        w: sets(256, 0),
    };
    let mut text = Text::default();
    for i in 1..=n {
        let mut guess = model.matched.guess(&model.output);
        let flag = model.flag(decoder);
        if flag == Some(0) {
            guess = None;
        }
        let byte = match guess {
            Some(guess) if flag == Some(1) => guess,
            _ => {
                let expected = guess.map_or(0, |guess| 256 + u64::from(guess));
                let output = &model.output;
                let all = if is_text {
                    text.contexts(output, expected)
                } else {
                    contexts::binary(output, expected)
                };
                let prefix = model.half(decoder, &all[..c], expected as usize, 1);
                model.half(decoder, &all[..c], expected as usize, prefix) as u8
            }
        };
        model.output.push(byte);
        model.matched.update(&model.output);
        text.update(byte, i);
    }
    model.output
}

struct Model {
    output: Vec<u8>,
    matched: Match,
    table: Table,
    s: Vec<Counter>,
    n: Vec<Vec<Counter>>,
    q: Vec<Counter>,
    u: Vec<Set>,
    v: Vec<Set>,
    w: Vec<Set>,
}

impl Model {
    fn flag(&mut self, decoder: &mut Decoder) -> Option<usize> {
        let size = (self.matched.length / 128).checked_ilog2()?.min(3) as usize;
        let counter = &mut self.s[size * 256 + back(&self.output, 1) as usize];
        let flag = decoder.decode(counter.0);
        counter.learn(flag, 6);
        Some(flag)
    }

    /// Decodes four bits, and returns the prefix with them.
    fn half(
        &mut self,
        decoder: &mut Decoder,
        contexts: &[u64],
        expected: usize,
        mut prefix: usize,
    ) -> usize {
        let mut copies: Vec<(usize, Slot)> = Vec::new();
        for (j, &context) in contexts.iter().enumerate() {
            let slot = self.table.find(j, context, prefix);
            copies.push((slot, self.table.slots[slot]));
        }
        let known = copies
            .iter()
            .filter(|(_, copy)| copy.nodes[1].total() > 0)
            .count();
        let rate = 2 + (12 >> (self.output.len() >> 17).min(4));
        let previous = back(&self.output, 1) as usize;

        let mut node = 1;
        while node < 16 {
            let place = 7 - prefix.ilog2();
            let agrees = expected >> (place + 1) == prefix;
            let m = if agrees { self.matched.state() } else { 0 };
            let mut inputs = Vec::with_capacity(12);
            for (n, (_, copy)) in self.n.iter_mut().zip(&copies) {
                inputs.push(Odds(&mut n[copy.nodes[node].index()], 7));
            }
            inputs.push(if agrees {
                Odds(&mut self.q[2 * m + (expected >> place & 1)], 7)
            } else {
                Number(0)
            });
            inputs.push(Number(256));
            let mut sets = [
                &mut self.u[prefix],
                &mut self.v[m * 11 + known],
                &mut self.w[previous],
            ];
            let bit = decoder.mix(&mut inputs, &mut sets, rate);
            copies
                .iter_mut()
                .for_each(|(_, copy)| copy.nodes[node].take_in(bit));
            node = 2 * node + bit;
            prefix = 2 * prefix + bit;
        }
        for (slot, copy) in copies {
            self.table.slots[slot] = copy;
        }
        prefix
    }
}
