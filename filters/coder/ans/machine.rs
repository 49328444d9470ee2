//! The state machine of table-driven ANS. Bytes are coded last to first, and bits read back to front.

use super::shares::{MAX_LOG, Shares};
use crate::filter::{Error, Result};
use crate::filters::kernel::bits::{BitWriter, bits_at, low_bits};
use crate::filters::kernel::cpu::Cpu;

/// States that take turns, so that their table look-ups overlap.
pub const LANES: usize = 8;
/// Bytes whose bits fit one field of the bit stream.
const GROUP: usize = 4;
const MAX_STATES: usize = 1 << MAX_LOG;

/// The byte that each state stands for. An odd stride visits every state, and this one scatters well.
fn spread(shares: &Shares) -> Vec<u8> {
    let size = 1usize << shares.log;
    let stride = (size * 5 / 8 + 2) | 1;
    let (mut bytes, mut state) = (vec![0; size], 0);
    for (byte, &states) in shares.states.iter().enumerate() {
        for _ in 0..states {
            bytes[state] = byte as u8;
            state = (state + stride) & (size - 1);
        }
    }
    bytes
}

/// Codes `bytes` in about `bits` bits.
pub fn encode(shares: &Shares, bytes: &[u8], bits: usize) -> Vec<u8> {
    let size = 1u32 << shares.log;
    // For each byte: what to add to a state so that its top half is the bits to shed, and what
    // to add to the remainder to find the next state.
    let (mut steps, mut next_slot, mut start) = ([(0u32, 0u32); 256], [0; 256], 0u32);
    for (byte, &states) in shares.states.iter().enumerate().filter(|(_, states)| **states > 0) {
        let most_bits = shares.log - states.ilog2();
        steps[byte] = ((most_bits << 16) - (states << most_bits), start.wrapping_sub(states));
        next_slot[byte] = start as usize;
        start += states;
    }
    let mut next_states = [0u16; MAX_STATES];
    for (state, &byte) in (size..).zip(&spread(shares)) {
        next_states[next_slot[byte as usize]] = state as u16;
        next_slot[byte as usize] += 1;
    }

    let (mut out, mut lanes) = (BitWriter::with_capacity(bits / 8 + bits / 1024 + 64), [size; LANES]);
    Cpu::best().without_gathers().run(
        #[inline(always)]
        || {
            let step = |state: &mut u32, byte: u8| {
                let (to_bits, to_slot) = steps[byte as usize];
                let count = (*state + to_bits) >> 16;
                let shed = low_bits((*state).into(), count);
                *state = next_states[(*state >> count).wrapping_add(to_slot) as usize % MAX_STATES].into();
                (shed, count)
            };
            let (rows, tail) = bytes.as_chunks::<LANES>();
            out.put_all(tail.iter().enumerate().rev().map(|(lane, &byte)| step(&mut lanes[lane], byte)));
            for row in rows.iter().rev() {
                let mut fields = [(0, 0); LANES / GROUP];
                for lane in (0..LANES).rev() {
                    let ((shed, count), field) =
                        (step(&mut lanes[lane], row[lane]), &mut fields[lane / GROUP]);
                    *field = (field.0 | shed << field.1, field.1 + count);
                }
                out.put_all(fields.into_iter().rev());
            }
        },
    );
    out.put_all(lanes.iter().rev().map(|&state| ((state - size).into(), shares.log)));
    out.put(1, 1);
    out.finish()
}

#[derive(Clone, Copy, Default)]
struct Step {
    base: u16,
    bits: u8,
    byte: u8,
}

pub fn decode(shares: &Shares, payload: &[u8], out: &mut [u8]) -> Result<()> {
    let malformed = || Error::damaged("the bits do not end where the bytes do");
    let (mut steps, mut next) = ([Step::default(); MAX_STATES], shares.states);
    for (step, byte) in steps.iter_mut().zip(spread(shares)) {
        let bits = shares.log - next[byte as usize].ilog2();
        *step =
            Step { base: ((next[byte as usize] << bits) - (1 << shares.log)) as u16, bits: bits as u8, byte };
        next[byte as usize] += 1;
    }
    let end_mark = payload.last().and_then(|byte| byte.checked_ilog2()).ok_or_else(malformed)?;
    let mut position = 8 * (payload.len() - 1) + end_mark as usize;
    let mut lanes = [0; LANES];
    for state in &mut lanes {
        position = position.checked_sub(shares.log as usize).ok_or_else(malformed)?;
        *state = low_bits(bits_at(payload, position), shares.log) as usize;
    }
    let finished = Cpu::best().without_gathers().run(
        #[inline(always)]
        || {
            let (rows, tail) = out.as_chunks_mut::<LANES>();
            for row in rows {
                for first in (0..LANES).step_by(GROUP) {
                    let group: [Step; GROUP] =
                        std::array::from_fn(|lane| steps[lanes[first + lane] % MAX_STATES]);
                    position = position.checked_sub(group.iter().map(|step| step.bits as usize).sum())?;
                    let mut bits = bits_at(payload, position);
                    for (lane, step) in group.iter().enumerate().rev() {
                        row[first + lane] = step.byte;
                        lanes[first + lane] = step.base as usize + low_bits(bits, step.bits.into()) as usize;
                        bits >>= step.bits;
                    }
                }
            }
            let mut lanes = lanes.to_vec();
            for (out, state) in tail.iter_mut().zip(&mut lanes) {
                let step = steps[*state];
                position = position.checked_sub(step.bits.into())?;
                (*out, *state) = (
                    step.byte,
                    step.base as usize + low_bits(bits_at(payload, position), step.bits.into()) as usize,
                );
            }
            (position == 0 && lanes == [0; LANES]).then_some(())
        },
    );
    finished.ok_or_else(malformed)
}
