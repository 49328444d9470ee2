//! "The sorted model".

use super::parts::Input::{Number, Odds};
use super::parts::{Decoder, counters, sets};

pub fn decode(decoder: &mut Decoder, n: usize) -> Vec<u8> {
    let [mut a, mut b, mut c, mut d] = [4096, 256 * 16, 16 * 16, 256 * 256].map(counters);
    let [mut e, mut i, mut j, mut l, mut m] =
        [256, 256, 256 * 256, 256 * 256, 81 * 8 * 4].map(counters);
    let mut f = sets(16, 16384);
    let mut g = sets(81, 16384);
    let mut p = sets(8 * 16, 0);
    let mut recent = [0, 1, 2, 3];
    let mut run = 0usize;
    let mut flags = 0u32;
    let mut last_runs = [0; 256];

    let mut output = Vec::new();
    while output.len() < n {
        let [w, x, y, z] = recent;
        let r = if run < 8 {
            run
        } else {
            (5 + run.ilog2() as usize).min(15)
        };
        let mut inputs = [
            Odds(&mut a[flags as usize % 4096], 7),
            Odds(&mut b[w * 16 + r], 5),
            Odds(&mut c[last_runs[w] * 16 + r], 6),
            Odds(&mut d[w * 256 + x], 4),
            Number(16 * flags.count_ones() as i32 - 256),
            Number(256),
        ];
        let flag = decoder.mix(&mut inputs, &mut [&mut f[r]], 4);
        flags = flags << 1 | flag as u32;
        if flag == 1 {
            output.push(w as u8);
            run += 1;
            continue;
        }

        let mut prefix = 1;
        for place in (0..8).rev() {
            let k = recent.iter().fold(0, |k, v| {
                let t = (256 + v) >> place;
                3 * k + if t >> 1 == prefix { 1 + (t & 1) } else { 0 }
            });
            let mut inputs = [
                Odds(&mut e[prefix], 2),
                Odds(&mut i[prefix], 5),
                Odds(&mut j[w * 256 + prefix], 4),
                Odds(&mut l[x * 256 + prefix], 4),
                Odds(&mut m[(k * 8 + place) * 4 + run.min(3)], 7),
                Number(256),
            ];
            prefix =
                2 * prefix + decoder.mix(&mut inputs, &mut [&mut g[k], &mut p[place * 16 + r]], 3);
        }
        let byte = prefix - 256;
        output.push(byte as u8);
        last_runs[w] = r;
        run = 0;
        recent = [
            byte,
            w,
            if byte == x { y } else { x },
            if byte == x || byte == y { z } else { y },
        ];
    }
    output
}
