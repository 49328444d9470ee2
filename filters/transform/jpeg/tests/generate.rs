//! Random JPEG files, from a plain encoder that follows T.81 and shares no code with the transform.
//!
//! Wherever the standard leaves a choice, it makes a random one. Its Huffman codes are wasteful, so
//! that even random coefficients are worth recompressing.

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

pub struct Dice(TestRng);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(TestRng::from_seed(
            RngAlgorithm::ChaCha,
            &seed.to_le_bytes().repeat(4),
        ))
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.0.next_u32() as usize % end
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }
}

pub fn segment(marker: u8, body: &[u8]) -> Vec<u8> {
    [
        &[0xff, marker],
        &(body.len() as u16 + 2).to_be_bytes(),
        body,
    ]
    .concat()
}

struct Plane {
    across: usize,
    down: usize,
    /// By line and column, in zigzag order.
    blocks: Vec<Vec<[i32; 64]>>,
}

struct Frame {
    width: usize,
    height: usize,
    progressive: bool,
    planes: Vec<Plane>,
}

/// A scan's header: its components, and Ss, Se, Ah and Al.
struct Header {
    components: Vec<usize>,
    first: usize,
    last: usize,
    high: usize,
    low: usize,
}

/// A whole file, with at least 128 bytes in its scans.
pub fn picture(dice: &mut Dice) -> Vec<u8> {
    let frame = frame(dice);
    let mut file = vec![0xff, 0xd8];
    for slot in 0..4 {
        let wide = dice.below(2);
        let mut table = vec![(wide << 4 | slot) as u8];
        let most = 1 << dice.below(9);
        table.extend((0..64 << wide).map(|_| dice.below(most) as u8));
        file.extend(segment(0xdb, &table));
    }

    let mut fields = vec![8];
    fields.extend((frame.height as u16).to_be_bytes());
    fields.extend((frame.width as u16).to_be_bytes());
    fields.push(frame.planes.len() as u8);
    for (id, plane) in (0..).zip(&frame.planes) {
        fields.extend([
            id,
            (plane.across << 4 | plane.down) as u8,
            dice.below(4) as u8,
        ]);
    }
    let marker = if frame.progressive {
        0xc2
    } else {
        0xc0 + dice.below(2) as u8
    };
    file.extend(segment(marker, &fields));

    for header in script(&frame, dice) {
        write_scan(&frame, &header, dice, &mut file);
        // Fill bytes may come before any marker.
        file.extend(vec![0xff; dice.below(2)]);
    }
    file.extend([0xff, 0xd9]);
    file
}

fn frame(dice: &mut Dice) -> Frame {
    let width = 65 + dice.below(24);
    let height = 57 + dice.below(24);
    let factors: Vec<_> = (0..=dice.below(4))
        .map(|_| (1 + dice.below(4), 1 + dice.below(4)))
        .collect();
    let mut frame = Frame {
        width,
        height,
        progressive: dice.one_in(2),
        planes: Vec::new(),
    };

    // Large values that are also rare would leave the model no better than the Huffman codes.
    let (most_size, sparseness) =
        [(11, 1), (7, 2), (5, 4), (4, 8), (3, 16), (2, 32)][dice.below(6)];
    for (across, down) in factors {
        let mut block = |_| {
            let count = [1, 1, 6, 64][dice.below(4)];
            std::array::from_fn(|at| {
                let most = 1 << dice.below(most_size + 1);
                // Without its low bits, a DC value below -2040 would be out of range.
                let magnitude = dice.below(most).min(if at == 0 { 2040 } else { 2047 });
                let value = magnitude as i32 * [1, -1][dice.below(2)];
                value * i32::from(at < count && dice.one_in(sparseness))
            })
        };
        let blocks = (0..12 + down)
            .map(|_| (0..12 + across).map(&mut block).collect())
            .collect();
        frame.planes.push(Plane {
            across,
            down,
            blocks,
        });
    }
    frame
}

/// The scans, in a valid order. The last bits of some bands are never sent.
fn script(frame: &Frame, dice: &mut Dice) -> Vec<Header> {
    let all: Vec<usize> = (0..frame.planes.len()).collect();
    let groups = all.chunks(1 + dice.below(4));
    if !frame.progressive {
        let header = |group: &[usize]| Header {
            components: group.to_vec(),
            first: 0,
            last: 63,
            high: 0,
            low: 0,
        };
        return groups.map(header).collect();
    }

    let mut bands: Vec<_> = groups.map(|group| (group.to_vec(), 0, 0)).collect();
    for component in 0..all.len() {
        let last = 1 + dice.below(63);
        bands.push((vec![component], 1, last));
        if last < 63 && !dice.one_in(4) {
            bands.push((vec![component], last + 1, 63));
        }
    }
    let mut headers = Vec::new();
    for (components, first, last) in bands {
        let top = dice.below(4);
        let bottom = usize::from(dice.one_in(4)).min(top);
        for low in (bottom..=top).rev() {
            let high = if low == top { 0 } else { low + 1 };
            headers.push(Header {
                components: components.clone(),
                first,
                last,
                high,
                low,
            });
        }
    }
    headers
}

/// For each of the scan's MCUs, its blocks and their components (T.81, A.2).
fn mcus<'a>(frame: &'a Frame, header: &Header) -> Vec<Vec<(usize, &'a [i32; 64])>> {
    let most_across = frame.planes.iter().map(|plane| plane.across).max().unwrap();
    let most_down = frame.planes.iter().map(|plane| plane.down).max().unwrap();
    let mut mcus = Vec::new();
    if let [component] = header.components[..] {
        let plane = &frame.planes[component];
        let columns = (frame.width * plane.across)
            .div_ceil(most_across)
            .div_ceil(8);
        let lines = (frame.height * plane.down).div_ceil(most_down).div_ceil(8);
        for line in &plane.blocks[..lines] {
            mcus.extend(line[..columns].iter().map(|block| vec![(component, block)]));
        }
        return mcus;
    }

    for y in 0..frame.height.div_ceil(8 * most_down) {
        for x in 0..frame.width.div_ceil(8 * most_across) {
            let mut mcu = Vec::new();
            for &component in &header.components {
                let plane = &frame.planes[component];
                for line in &plane.blocks[y * plane.down..][..plane.down] {
                    let blocks = &line[x * plane.across..][..plane.across];
                    mcu.extend(blocks.iter().map(|block| (component, block)));
                }
            }
            mcus.push(mcu);
        }
    }
    mcus
}

fn write_scan(frame: &Frame, header: &Header, dice: &mut Dice, file: &mut Vec<u8>) {
    let (table, words) = code(dice);
    let slot = dice.below(4) as u8;
    file.extend(segment(
        0xc4,
        &[&[slot], &table[..], &[0x10 | slot], &table].concat(),
    ));
    let interval = [0, 0, 1, 7, 40][dice.below(5)];
    file.extend(segment(0xdd, &[0, interval as u8]));
    let mut fields = vec![header.components.len() as u8];
    fields.extend(
        header
            .components
            .iter()
            .flat_map(|&id| [id as u8, slot * 0x11]),
    );
    fields.extend(
        [header.first, header.last, header.high << 4 | header.low].map(|field| field as u8),
    );
    file.extend(segment(0xda, &fields));

    let mcus = mcus(frame, header);
    let intervals = mcus.chunks(if interval == 0 { mcus.len() } else { interval });
    for (number, mcus) in intervals.enumerate() {
        if number > 0 {
            file.extend(vec![0xff; dice.below(9) / 7]);
            file.extend([0xff, 0xd0 + (number - 1) as u8 % 8]);
        }
        let mut data = Interval {
            words: &words,
            bits: Vec::new(),
            last_dc: [0; 4],
            run: 0,
            run_bits: Vec::new(),
        };
        for &(component, block) in mcus.iter().flatten() {
            data.put_block(header, component, block);
            if !frame.progressive || dice.one_in(9) {
                data.end_run();
            }
        }
        data.end_run();

        let mut bits = data.bits;
        bits.resize_with(bits.len().next_multiple_of(8), || !dice.one_in(4));
        for bits in bits.chunks(8) {
            let byte = bits.iter().fold(0, |byte, &bit| byte << 1 | u8::from(bit));
            file.push(byte);
            file.extend((byte == 0xff).then_some(0));
        }
    }
}

/// A table's counts and symbols, and each symbol's word and length (T.81, annex C).
fn code(dice: &mut Dice) -> (Vec<u8>, [(usize, usize); 256]) {
    let lengths: [usize; 256] = std::array::from_fn(|symbol| match symbol {
        // These are the commonest, and a word of 16 bits keeps the scans long.
        0..=15 => 16,
        _ => 9 + dice.below(8),
    });
    let mut table = vec![0; 16];
    let mut words = [(0, 0); 256];
    let mut word = 0;
    for len in 1..=16 {
        for symbol in (0..256).filter(|&symbol| lengths[symbol] == len) {
            table[len - 1] += 1;
            table.push(symbol as u8);
            words[symbol] = (word, len);
            word += 1;
        }
        word *= 2;
    }
    (table, words)
}

/// The bits of one restart interval (T.81, F.1.2 and G.1.2).
struct Interval<'a> {
    words: &'a [(usize, usize); 256],
    bits: Vec<bool>,
    last_dc: [i32; 4],
    run: usize,
    run_bits: Vec<bool>,
}

impl Interval<'_> {
    fn put(&mut self, value: usize, len: usize) {
        self.bits
            .extend((0..len).rev().map(|bit| value >> bit & 1 == 1));
    }

    fn put_symbol(&mut self, symbol: usize) {
        let (word, len) = self.words[symbol];
        self.put(word, len);
    }

    fn put_value(&mut self, zeros: usize, value: i32) {
        let size = (32 - value.abs().leading_zeros()) as usize;
        self.put_symbol(zeros << 4 | size);
        self.put((value - i32::from(value < 0)) as usize, size);
    }

    fn end_run(&mut self) {
        if self.run > 0 {
            let len = self.run.ilog2() as usize;
            self.put_symbol(len << 4);
            self.put(self.run, len);
            self.bits.append(&mut self.run_bits);
            self.run = 0;
        }
    }

    fn put_block(&mut self, header: &Header, component: usize, block: &[i32; 64]) {
        let dc = block[0] >> header.low;
        if header.first == 0 && header.high > 0 {
            self.put(dc as usize, 1);
        } else if header.first == 0 {
            self.put_value(0, dc - self.last_dc[component]);
            self.last_dc[component] = dc;
        }

        let band = block[..=header.last].iter().skip(header.first.max(1));
        let values: Vec<i32> = band.map(|value| value / (1 << header.low)).collect();
        let is_new = |value: i32| value != 0 && (header.high == 0 || value.abs() == 1);
        let end = values
            .iter()
            .rposition(|&value| is_new(value))
            .map_or(0, |last| last + 1);
        let mut zeros = 0;
        let mut corrections = Vec::new();
        for (at, &value) in values.iter().enumerate() {
            if value == 0 {
                zeros += 1;
                continue;
            }
            while zeros > 15 && at < end {
                self.end_run();
                self.put_symbol(0xf0);
                self.bits.append(&mut corrections);
                zeros -= 16;
            }
            if is_new(value) {
                self.end_run();
                self.put_value(std::mem::take(&mut zeros), value);
                self.bits.append(&mut corrections);
            } else {
                corrections.push(value % 2 != 0);
            }
        }
        if end < values.len() {
            self.run += 1;
            self.run_bits.append(&mut corrections);
        }
    }
}
