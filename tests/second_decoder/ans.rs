//! filters/ans.md.

use crate::bits::Bits;
use crate::error::{Result, must};

#[derive(Clone, Copy, Default)]
struct State {
    byte: u8,
    bits: usize,
    base: usize,
}

fn read_shares(table: &mut Bits, log: usize) -> Result<[usize; 256]> {
    let mut share = [0; 256];
    let mut k = log / 2;
    let mut b = 0;
    let mut sum = 0;
    while sum < 1 << log {
        let s = table.golomb(k)?;
        if s > 0 {
            must(b <= 255, "a share goes to a value above 255")?;
            share[b] = s;
            sum += s;
            b += 1;
            k = (k + s.ilog2() as usize) / 2;
        } else {
            b += table.golomb(0)? + 1;
            must(b <= 255, "a share goes to a value above 255")?;
        }
    }
    must(sum == 1 << log, "the shares sum to too much")?;
    Ok(share)
}

fn deal_states(share: [usize; 256], log: usize) -> Vec<State> {
    let size = 1 << log;
    let mut states = vec![State::default(); size];
    let stride = (size * 5 / 8 + 2) | 1;
    let mut x = 0;
    for b in 0..=255 {
        for _ in 0..share[usize::from(b)] {
            states[x].byte = b;
            x = (x + stride) % size;
        }
    }
    let mut next = share;
    for state in &mut states {
        let v = &mut next[usize::from(state.byte)];
        state.bits = log - v.ilog2() as usize;
        state.base = (*v << state.bits) - size;
        *v += 1;
    }
    states
}

pub fn decode(table: &[u8], payload: &[u8], n: usize) -> Result<Vec<u8>> {
    let mut table = Bits::new(table);
    let log = table.field(4)?;
    must(log <= 13, "ans has too many states")?;
    let share = read_shares(&mut table, log)?;
    table.end()?;
    if let Some(only) = share.iter().position(|&s| s == 1 << log) {
        must(payload.is_empty(), "a phase of one value has a payload")?;
        return Ok(vec![only as u8; n]);
    }
    let states = deal_states(share, log);

    let last = payload.last().copied().unwrap_or(0);
    must(last != 0, "the payload has no highest bit")?;
    let mut position = 8 * (payload.len() - 1) + last.ilog2() as usize;
    let mut take = |k| {
        must(k <= position, "the position goes below 0")?;
        position -= k;
        Bits::at(payload, position).field(k)
    };
    let mut lanes = (0..8).map(|_| take(log)).collect::<Result<Vec<_>>>()?;
    let mut output = Vec::new();
    for i in 0..n {
        let state = states[lanes[i % 8]];
        output.push(state.byte);
        lanes[i % 8] = state.base + take(state.bits)?;
    }
    must(position == 0 && lanes == [0; 8], "ans does not end at 0")?;
    Ok(output)
}
