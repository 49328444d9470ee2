//! "The numbers model".

use super::parts::Input::{Number, Odds};
use super::parts::{Counter, Decoder, Set, counters, hash, sets};
use crate::cursor::{Cursor, to_bytes, unzigzag};
use crate::error::{Result, must};

pub fn decode(decoder: &mut Decoder, mut table: Cursor, n: usize) -> Result<Vec<u8>> {
    let width = table.varint()?;
    must(matches!(width, 1 | 2 | 4), "cm's width")?;
    let big = table.flag()?;
    let offset = table.varint_in(0..=3, "cm's offset")?.min(n);
    let lag = table.varint_in(1..=16, "cm's lag")?;
    let row = table.varint_in(0..=1 << 20, "cm's row")?;
    must(row == 0 || row > 2 * lag, "cm's row")?;
    table.end()?;

    let mut plain_byte = || (0..8).fold(0, |byte, _| 2 * byte + plain_bit(decoder) as u8);
    let before: Vec<u8> = (0..offset).map(|_| plain_byte()).collect();
    let after: Vec<u8> = (0..(n - offset) % width).map(|_| plain_byte()).collect();

    let mut model = Model {
        bits: 8 * width,
        lag,
        row,
        values: Vec::new(),
        sizes: Vec::new(),
        channels: vec![Channel::default(); lag],
        mixer: Mixer {
            x: vec![counters(65536); 7],
            y: sets(260, 12000),
            z: sets(136, 0),
        },
    };
    (0..(n - offset) / width).for_each(|_| model.number(decoder));
    let numbers = model
        .values
        .iter()
        .flat_map(|&value| to_bytes(value as u64, width, big))
        .collect();
    Ok([before, numbers, after].concat())
}

fn plain_bit(decoder: &mut Decoder) -> usize {
    decoder.decode(32768)
}

fn held(x: i64, k: u32) -> i64 {
    x.clamp(-(1 << k), 1 << k)
}

fn level(x: i64) -> i64 {
    let y = x.min(u32::MAX.into()) + 4;
    let e = i64::from(y.ilog2()) - 2;
    4 * e + (y >> e) % 4
}

fn back(list: &[i64], d: usize) -> i64 {
    list.len().checked_sub(d).map_or(0, |index| list[index])
}

#[derive(Clone, Copy, Default)]
struct Channel {
    taps: [i64; 16],
    fast: i64,
    slow: i64,
}

struct Model {
    bits: usize,
    lag: usize,
    row: usize,
    values: Vec<i64>,
    sizes: Vec<i64>,
    channels: Vec<Channel>,
    mixer: Mixer,
}

impl Model {
    fn differences(&self) -> [i64; 16] {
        let value = |d| back(&self.values, d);
        let r = self.row;
        let l = self.lag;
        let x = if r == 0 {
            std::array::from_fn(|t| value((t + 2) * l) - value((t + 1) * l))
        } else {
            #[rustfmt::skip]
            let distances = [
                r, r + l, r - l, 2 * l, 2 * r, 2 * r + l, 2 * r - l, r + 2 * l,
                r - 2 * l, 3 * l, 3 * r, 2 * r + 2 * l, 2 * r - 2 * l, 4 * l, r + 3 * l, 3 * r + l,
            ];
            distances.map(|d| value(d) - value(l))
        };
        let signed = |x: i64| x << (64 - self.bits) >> (64 - self.bits);
        x.map(|x| held(signed(x), 24))
    }

    fn number(&mut self, decoder: &mut Decoder) {
        let bits = self.bits;
        let lag = self.lag;
        let channel = self.values.len() % lag;
        let Channel { taps, fast, slow } = self.channels[channel];
        let last = back(&self.values, lag);
        let x = self.differences();
        let energy: i64 = x.iter().map(|x| x * x).sum();
        let sum: i64 = x.iter().zip(taps).map(|(x, tap)| x * tap).sum();
        let predicted = (last + ((sum + 32768) >> 16)).rem_euclid(1 << 32);

        let size = |d| back(&self.sizes, d);
        let up = if self.row > 0 { self.row } else { 2 * lag };
        let local = level(2 * size(lag) + 2 * size(up) + size(up - lag) + size(up + lag));
        let f = level(fast / 4);
        let s = level(slow / 4);
        let contexts = [
            local,
            f / 2 * 136 + s / 2,
            level(size(lag)) / 2 * 136 + level(size(up)) / 2,
            level(energy.isqrt()) / 2 * 136 + local / 4,
            (predicted >> (bits - 8) & 255) * 256 + local / 4,
            hash(last as u64, predicted as u64) as i64,
            channel as i64 * 136 + s,
        ];
        let k = ((fast / 16 + 1).ilog2() as usize).min(bits);
        let size = self.mixer.size(decoder, contexts, k, bits);
        let error = unzigzag(size as u64);
        self.values.push((predicted + error).rem_euclid(1 << bits));
        self.sizes.push(size);

        let e = held(error, 24);
        let step = (e << 36) / (energy + e * e + 16);
        self.channels[channel] = Channel {
            taps: std::array::from_fn(|t| held(taps[t] + ((step * x[t] + (1 << 25)) >> 26), 20)),
            fast: fast + 4 * size - fast / 4,
            slow: slow + size / 2 - slow / 32,
        };
    }
}

struct Mixer {
    x: Vec<Vec<Counter>>,
    y: Vec<Set>,
    z: Vec<Set>,
}

impl Mixer {
    fn decide(&mut self, decoder: &mut Decoder, contexts: [i64; 7], node: usize) -> bool {
        let mut inputs = Vec::with_capacity(8);
        for (x, context) in self.x.iter_mut().zip(contexts) {
            inputs.push(Odds(
                &mut x[((hash(0, context as u64) >> 48) as usize + node) % 65536],
                6,
            ));
        }
        inputs.push(Number(256));
        let local = contexts[0] as usize;
        decoder.mix(&mut inputs, &mut [&mut self.y[node], &mut self.z[local]], 2) == 1
    }

    fn size(
        &mut self,
        decoder: &mut Decoder,
        contexts: [i64; 7],
        mut k: usize,
        bits: usize,
    ) -> i64 {
        if k < bits && self.decide(decoder, contexts, 3 * k) {
            k += 1;
            while k < bits && self.decide(decoder, contexts, 3 * k + 1) {
                k += 1;
            }
        } else {
            while k > 0 && self.decide(decoder, contexts, 3 * k + 2) {
                k -= 1;
            }
        }
        let mut size = k.min(1);
        for _ in 1..k {
            let node = 128 + 4 * k + size;
            size = 2 * size
                + if size < 4 {
                    self.decide(decoder, contexts, node).into()
                } else {
                    plain_bit(decoder)
                };
        }
        size as i64
    }
}
