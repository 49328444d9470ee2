//! Generated data of the kinds that the filters are for. Each call gives the same bytes every time.

use std::io::Write;

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};

struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 32) as usize % bound
    }

    /// Favours small numbers.
    fn skewed(&mut self, bound: usize) -> usize {
        let bound = self.below(bound) + 1;
        self.below(bound)
    }
}

/// Calls `extend` until there are `n` bytes.
fn generate(n: usize, mut extend: impl FnMut(&mut Vec<u8>, &mut Random)) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut random = Random(n as u64);
    while bytes.len() < n {
        extend(&mut bytes, &mut random);
    }
    bytes.truncate(n);
    bytes
}

pub fn noise(n: usize) -> Vec<u8> {
    generate(n, |bytes, random| bytes.push(random.below(256) as u8))
}

pub fn text(n: usize) -> Vec<u8> {
    let words: Vec<&str> = "the of and a to in Phase block TABLE coder résumé 1984 stream x86 Huffman where \
        each must reader writer bytes zero (quick) jumps_over lazy; \"dog\" naïve 3.14 archive record"
        .split(' ')
        .collect();
    generate(n, |bytes, random| {
        bytes.extend(words[random.skewed(words.len())].bytes());
        bytes.extend(
            [".\n", ", ", "\n\t"]
                .get(random.below(24))
                .unwrap_or(&" ")
                .bytes(),
        );
        if random.below(300) == 0 {
            let start = random.below(bytes.len());
            bytes.extend_from_within(start..bytes.len().min(start + random.below(400)));
        }
    })
}

pub fn x86(n: usize) -> Vec<u8> {
    generate(n, |bytes, random| {
        // Any byte may come before a RIP-relative operand, so that the list of opcodes is tested whole.
        let any = [random.below(256) as u8, 0x05 | (random.below(8) as u8) << 3];
        match random.below(8) {
            0 | 1 => bytes.push(0xe8),
            2 => bytes.push(0xe9),
            3 | 4 => bytes.extend(any),
            5 => return bytes.extend([0x48, 0x8b, 0x45, 0xe8, 0xd6]),
            _ => return bytes.extend([0x55, 0x48, 0x89, 0xe5, 0x31, 0xc0]),
        }
        let target = 64 * random.skewed(50) as i32;
        bytes.extend((target - bytes.len() as i32 - 4).to_le_bytes());
        if random.below(20) == 0 {
            bytes.push(0xd6);
        }
    })
}

pub fn arm64(n: usize) -> Vec<u8> {
    generate(n, |bytes, random| {
        let call = (16 * random.skewed(50) as u32).wrapping_sub(bytes.len() as u32 / 4);
        let word = match random.below(4) {
            0 => 0x9400_0000 | call & 0x03ff_ffff,
            1 => 0x9000_0000 | random.below(1 << 32) as u32 & 0x60ff_ffff,
            _ => 0xf940_0000 | random.skewed(1024) as u32,
        };
        bytes.extend(word.to_le_bytes());
    })
}

fn wave(time: usize, random: &mut Random) -> f64 {
    // A parabola and not a sine, whose last bits vary between machines.
    let phase = (time % 400) as f64 / 200.0 - 1.0;
    4.0 * phase * (1.0 - phase.abs()) + random.below(100) as f64 / 50_000.0
}

/// Two channels of little-endian 16-bit numbers.
pub fn sound(n: usize) -> Vec<u8> {
    generate(n, |bytes, random| {
        let time = bytes.len() / 4;
        bytes.extend(((wave(time, random) * 20_000.0) as i16).to_le_bytes());
        bytes.extend(((wave(3 * time, random) * 3_000.0) as i16).to_le_bytes());
    })
}

/// One channel of big-endian 16-bit numbers.
pub fn mono(n: usize) -> Vec<u8> {
    generate(n, |bytes, random| {
        bytes.extend(((wave(bytes.len(), random) * 20_000.0) as i16).to_be_bytes())
    })
}

pub fn floats(n: usize) -> Vec<u8> {
    generate(n, |bytes, random| {
        bytes.extend((wave(bytes.len() / 4, random) as f32).to_le_bytes())
    })
}

/// Rows of 96 pixels, each of `channels` big-endian numbers of `width` bytes.
pub fn image(n: usize, width: usize, channels: usize) -> Vec<u8> {
    let columns = noise(96 * channels);
    generate(n, |bytes, random| {
        let i = bytes.len() / width;
        // Only the row above predicts well, so that an encoder has to find the rows.
        let value = i / columns.len() + usize::from(columns[i % columns.len()]) / 2;
        let value = (value << (6 * (width - 1))) + random.below(4);
        bytes.extend(&value.to_be_bytes()[8 - width..]);
    })
}

/// One passage again and again, with a few bytes changed all along so that cm keeps learning.
pub fn repeats(n: usize) -> Vec<u8> {
    let passage = text(3001);
    generate(n, |bytes, random| {
        bytes.extend(&passage);
        let place = bytes.len() - 1 - random.below(passage.len());
        if random.below(4) == 0 {
            bytes[place] = random.below(256) as u8;
        }
    })
}

/// Every kind, in stretches of about `each` bytes.
pub fn mixed(each: usize) -> Vec<u8> {
    let kinds: [fn(usize) -> Vec<u8>; 9] = [
        text,
        x86,
        sound,
        |n| vec![0; n],
        noise,
        floats,
        arm64,
        |n| image(n, 2, 1),
        |n| text(n + 1),
    ];
    kinds.iter().flat_map(|kind| kind(each)).collect()
}

/// Comma-separated rows, with a column in each notation that `columns` has.
pub fn table(n: usize) -> Vec<u8> {
    generate(n, |bytes, random| {
        let user = random.skewed(300);
        let fields = [
            (1_700_000_000 + bytes.len()).to_string(),
            format!(
                "2024-{:02}-{:02}",
                1 + random.below(12),
                1 + random.below(28)
            ),
            format!("user{user}@example.org"),
            format!("10.0.{}.{}", user / 7, user % 7),
            format!("2001:db8::{:x}:1", 1 + random.below(60_000)),
            format!("{:08x}", random.below(1 << 32)),
            format!("{:06X}", random.below(1 << 24)),
            ((random.below(20_000) as f64 - 9000.0) / 100.0).to_string(),
            ["open", "closed", "", "on hold"][random.skewed(4)].to_owned(),
        ];
        bytes.extend(fields.join(",").bytes());
        bytes.push(b'\n');
    })
}

pub fn gzip(contents: &[u8], level: u32) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::new(level));
    encoder.write_all(contents).unwrap();
    encoder.finish().unwrap()
}

/// A PNG file of 96 by 64 pixels with 1, 3 or 4 channels, in several IDAT chunks.
pub fn png(channels: usize) -> Vec<u8> {
    let mut rows = ZlibEncoder::new(Vec::new(), Compression::default());
    for row in image(64 * 96 * channels, 1, channels).chunks(96 * channels) {
        rows.write_all(&[&[0], row].concat()).unwrap();
    }
    let colour_type = match channels {
        1 => 0,
        3 => 2,
        _ => 6,
    };

    let mut file = b"\x89PNG\r\n\x1a\n".to_vec();
    let mut write_chunk = |name: &[u8], body: &[u8]| {
        let chunk = [name, body].concat();
        file.extend((body.len() as u32).to_be_bytes());
        file.extend(&chunk);
        file.extend(crc32fast::hash(&chunk).to_be_bytes());
    };
    write_chunk(
        b"IHDR",
        &[0, 0, 0, 96, 0, 0, 0, 64, 8, colour_type, 0, 0, 0],
    );
    for part in rows.finish().unwrap().chunks(4000) {
        write_chunk(b"IDAT", part);
    }
    write_chunk(b"IEND", &[]);
    file
}
