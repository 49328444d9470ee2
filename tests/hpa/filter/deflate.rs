//! The `deflate` and `png` transforms, from a member to an archive and back.

use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use hpa::{Stats, WriteOptions};
use zip::write::SimpleFileOptions;

use crate::support::archives::{chain, phases, round_trip};
use crate::support::data::{self, Dice};

fn gzip(contents: &[u8], level: u32) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::new(level));
    encoder.write_all(contents).unwrap();
    encoder.finish().unwrap()
}

fn zlib(contents: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(contents).unwrap();
    encoder.finish().unwrap()
}

fn zip(contents: &[u8]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    writer
        .start_file("entry", SimpleFileOptions::default())
        .unwrap();
    writer.write_all(contents).unwrap();
    writer.finish().unwrap().into_inner()
}

/// A grey picture of noisy slopes, whose rows use the filter Up, in chunks of `chunk_len` bytes.
fn png(side: u32, chunk_len: usize) -> Vec<u8> {
    let chunk = |name: &[u8], data: &[u8]| {
        let body = [name, data].concat();
        let len = (data.len() as u32).to_be_bytes();
        [&len[..], &body, &crc32fast::hash(&body).to_be_bytes()].concat()
    };
    let mut dice = Dice(1);
    let mut rows = Vec::new();
    let mut above = vec![0u8; side as usize];
    for y in 0..side as usize {
        rows.push(2);
        for (x, above) in above.iter_mut().enumerate() {
            let byte = (x * y / 50 + dice.below(2)) as u8;
            rows.push(byte.wrapping_sub(*above));
            *above = byte;
        }
    }

    let header = [
        &side.to_be_bytes()[..],
        &side.to_be_bytes(),
        &[8, 0, 0, 0, 0],
    ]
    .concat();
    let mut file = [&b"\x89PNG\r\n\x1a\n"[..], &chunk(b"IHDR", &header)].concat();
    file.extend(
        zlib(&rows)
            .chunks(chunk_len)
            .flat_map(|data| chunk(b"IDAT", data)),
    );
    [file, chunk(b"IEND", &[])].concat()
}

/// The bytes that the coders were given below a chain that has `name` exactly `count` times.
fn bytes_below(stats: &Stats, name: &str, count: usize) -> usize {
    let below = phases(stats).filter(|phase| phase.chain.matches(name).count() == count);
    below.map(|phase| phase.raw_bytes as usize).sum()
}

#[test]
fn streams_are_found_in_every_wrapper_among_other_bytes() {
    let text = |seed| data::prose(9000, seed);
    let mut small_window = zlib(&text(0));
    small_window[..2].copy_from_slice(b"\x68\x81");
    let pdf = [
        &b"<< /Filter /FlateDecode >>\nstream\r\n"[..],
        &small_window,
    ]
    .concat();
    let streams = [
        gzip(&text(1), 1),
        gzip(&text(2), 2),
        gzip(&text(3), 9),
        zlib(&text(4)),
        zip(&text(5)),
        pdf,
    ];

    let stats = round_trip(
        chain("deflate+store"),
        &streams.join(&data::noise(999, 2)[..]),
    );
    assert_eq!(bytes_below(&stats, "deflate", 1), 6 * 9000);
}

#[test]
fn the_default_level_shrinks_a_gzip_file_in_a_zip_in_a_gzip_file() {
    let text = data::prose(60_000, 3);
    let file = gzip(&zip(&gzip(&text, 6)), 6);
    let stats = round_trip(WriteOptions::new(), &file);
    assert!(bytes_below(&stats, "deflate", 3) > 0);
    assert!(stats.archive_bytes < file.len() as u64 * 92 / 100);
}

#[test]
fn a_stream_goes_on_in_the_next_block() {
    let text = data::prose(9000, 4).repeat(150);
    let stats = round_trip(chain("deflate+zstd").block_size(1 << 20), &gzip(&text, 6));
    assert_eq!(stats.blocks.len(), 2);
    // The second block holds a window again, and the match that lies across the cut is not inflated.
    assert!((text.len() + 32768).abs_diff(bytes_below(&stats, "deflate", 1)) <= 258);
}

#[test]
fn a_picture_is_predicted_however_its_chunks_are_cut() {
    for chunk_len in [1, 700, 1 << 20] {
        let stats = round_trip(chain("deflate+png+store"), &png(120, chunk_len));
        assert!(bytes_below(&stats, "png", 1) > 120 * 120, "{chunk_len}");
    }
    let file = png(300, 8192);
    assert!(round_trip(WriteOptions::new(), &file).archive_bytes < file.len() as u64 * 9 / 10);
}

#[test]
fn cut_and_altered_files_come_back_as_they_were() {
    let whole = gzip(&data::prose(5000, 5), 6);
    let stats = round_trip(chain("deflate+store"), &whole[..whole.len() / 2]);
    assert_eq!(bytes_below(&stats, "deflate", 1), 0);

    let mut dice = Dice(6);
    for file in [whole, png(40, 50), zip(&data::prose(900, 7))] {
        for _ in 0..20 {
            let mut altered = file.clone();
            altered[dice.below(file.len())] ^= 1 << dice.below(8);
            round_trip(chain("deflate+png+store"), &altered);
            round_trip(chain("deflate+png+store"), &file[..dice.below(file.len())]);
        }
    }
}
