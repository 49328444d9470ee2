//! Table-driven ANS (tANS, as in FSE). Bytes are coded last to first, and bits read back to front.
//!
//! With *L* states in all, the encoder's state stays in *L*..2*L*. To code a byte that has *s* of them,
//! it writes out the state's low bits until the rest lies in *s*..2*s*. That rest picks one of the
//! byte's states as the next. The decoder holds its state less *L*, and undoes each step by one look-up.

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
    let mut bytes = vec![0; size];
    let mut state = 0;
    for (byte, &states) in shares.states.iter().enumerate() {
        for _ in 0..states {
            bytes[state] = byte as u8;
            state = (state + stride) & (size - 1);
        }
    }
    bytes
}

/// How the encoder leaves any state for one byte value.
#[derive(Clone, Copy, Default)]
struct ByteTransition {
    /// Added to the state, it gives the number of bits to write, times 2¹⁶.
    bit_count_offset: u32,
    /// Added to the state without those bits, it gives an index into the next states. It wraps.
    next_state_offset: u32,
}

struct EncodingTable {
    transitions: [ByteTransition; 256],
    /// The states of each byte value, in rising order.
    next_states: [u16; MAX_STATES],
}

impl EncodingTable {
    #[inline(always)]
    fn new(shares: &Shares) -> Self {
        let mut table = Self {
            transitions: [ByteTransition::default(); 256],
            next_states: [0; MAX_STATES],
        };

        let mut next_index = [0; 256];
        let mut start = 0u32;
        for (byte, &states) in shares.states.iter().enumerate() {
            if states == 0 {
                continue;
            }
            // A state below `states << most_bits` writes one bit fewer.
            let most_bits = shares.log - states.ilog2();
            table.transitions[byte] = ByteTransition {
                bit_count_offset: (most_bits << 16) - (states << most_bits),
                next_state_offset: start.wrapping_sub(states),
            };
            next_index[byte] = start as usize;
            start += states;
        }

        for (state, &byte) in (1u32 << shares.log..).zip(&spread(shares)) {
            table.next_states[next_index[byte as usize]] = state as u16;
            next_index[byte as usize] += 1;
        }
        table
    }

    /// Moves `state` on by one byte, and returns the bits to write with their count.
    #[inline(always)]
    fn encode(&self, state: &mut u32, byte: u8) -> (u64, u32) {
        let transition = self.transitions[byte as usize];
        let count = (*state + transition.bit_count_offset) >> 16;
        let bits = low_bits((*state).into(), count);
        let index = (*state >> count).wrapping_add(transition.next_state_offset);
        *state = self.next_states[index as usize % MAX_STATES].into();
        (bits, count)
    }
}

/// Codes `bytes` in about `expected_bits` bits.
pub fn encode(shares: &Shares, bytes: &[u8], expected_bits: usize) -> Vec<u8> {
    let state_count = 1u32 << shares.log;
    let table = EncodingTable::new(shares);
    let mut out = BitWriter::with_capacity(expected_bits / 8 + expected_bits / 1024 + 64);
    let mut lanes = [state_count; LANES];

    Cpu::best().without_gathers().run(
        #[inline(always)]
        || {
            let (rows, tail) = bytes.as_chunks::<LANES>();
            let tail = tail.iter().enumerate().rev();
            out.put_all(tail.map(|(lane, &byte)| table.encode(&mut lanes[lane], byte)));

            for row in rows.iter().rev() {
                let mut fields = [(0, 0); LANES / GROUP];
                for lane in (0..LANES).rev() {
                    let (bits, count) = table.encode(&mut lanes[lane], row[lane]);
                    let (field_bits, field_count) = &mut fields[lane / GROUP];
                    *field_bits |= bits << *field_count;
                    *field_count += count;
                }
                out.put_all(fields.into_iter().rev());
            }
        },
    );

    // The final states, and then a one bit by which the decoder finds the end.
    for &state in lanes.iter().rev() {
        out.put((state - state_count).into(), shares.log);
    }
    out.put(1, 1);
    out.finish()
}

/// What a state stands for: its byte, and a next state of `base` plus the next `bit_count` bits.
#[derive(Clone, Copy, Default)]
struct StateMeaning {
    base: u16,
    bit_count: u8,
    byte: u8,
}

impl StateMeaning {
    #[inline(always)]
    fn next_state(self, bits: u64) -> usize {
        self.base as usize + low_bits(bits, self.bit_count.into()) as usize
    }
}

#[inline(always)]
fn decoding_table(shares: &Shares) -> [StateMeaning; MAX_STATES] {
    let mut table = [StateMeaning::default(); MAX_STATES];
    // For each byte value: the rest, in s..2s, from which the encoder reached its next state.
    let mut rests = shares.states;
    for (meaning, byte) in table.iter_mut().zip(spread(shares)) {
        let rest = rests[byte as usize];
        let bit_count = shares.log - rest.ilog2();
        *meaning = StateMeaning {
            base: ((rest << bit_count) - (1 << shares.log)) as u16,
            bit_count: bit_count as u8,
            byte,
        };
        rests[byte as usize] += 1;
    }
    table
}

pub fn decode(shares: &Shares, payload: &[u8], out: &mut [u8]) -> Result<()> {
    let table = decoding_table(shares);
    let decoded = Cpu::best().without_gathers().run(
        #[inline(always)]
        || decode_with(&table, shares.log, payload, out),
    );
    decoded.ok_or_else(|| Error::damaged("the bits do not end where the bytes do"))
}

/// Fails unless all the bits are used, and every lane ends in the state that the encoder began with.
#[inline(always)]
fn decode_with(
    table: &[StateMeaning; MAX_STATES],
    state_bits: u32,
    payload: &[u8],
    out: &mut [u8],
) -> Option<()> {
    let end_mark = payload.last()?.checked_ilog2()?;
    let mut position = 8 * (payload.len() - 1) + end_mark as usize;
    let mut lanes = [0; LANES];
    for state in &mut lanes {
        position = position.checked_sub(state_bits as usize)?;
        *state = low_bits(bits_at(payload, position), state_bits) as usize;
    }

    let (rows, tail) = out.as_chunks_mut::<LANES>();
    for row in rows {
        for first in (0..LANES).step_by(GROUP) {
            let group: [StateMeaning; GROUP] =
                std::array::from_fn(|lane| table[lanes[first + lane] % MAX_STATES]);
            let bit_counts = group.iter().map(|meaning| meaning.bit_count as usize);
            position = position.checked_sub(bit_counts.sum())?;

            let mut bits = bits_at(payload, position);
            for (lane, meaning) in group.iter().enumerate().rev() {
                row[first + lane] = meaning.byte;
                lanes[first + lane] = meaning.next_state(bits);
                bits >>= meaning.bit_count;
            }
        }
    }

    // Indexing a copy lets the loop above keep the lanes in registers.
    let mut lanes = lanes.to_vec();
    for (out, state) in tail.iter_mut().zip(&mut lanes) {
        let meaning = table[*state];
        position = position.checked_sub(meaning.bit_count.into())?;
        *out = meaning.byte;
        *state = meaning.next_state(bits_at(payload, position));
    }
    (position == 0 && lanes == [0; LANES]).then_some(())
}
