//! The coders with a fixed Huffman code: huffman, rbh, mrbh, sarbh and pretrained.

use crate::bits::Bits;
use crate::codes::{CanonicalCode, length_list};
use crate::cursor::{Cursor, to_bytes};
use crate::error::{Error, Result, must};
use crate::transposed::{self, byte_code};
use crate::trees::Trees;

pub fn huffman(table: &[u8], payload: &[u8], n: usize) -> Result<Vec<u8>> {
    let mut table = Bits::new(table);
    let output = match table.field(2)? {
        0 => byte_code(&mut table, payload, n)?,
        3 => return Err(Error::Damaged("huffman's symbols are 8 bytes wide")),
        p => wide_symbols(&mut table, payload, n, 1 << p)?,
    };
    table.end()?;
    Ok(output)
}

fn wide_symbols(table: &mut Bits, payload: &[u8], n: usize, width: usize) -> Result<Vec<u8>> {
    let m = n / width;
    let lengths = length_list(table, 24, m.min(1 << 18))?;
    let k = table.field(5)?;
    let mut values: Vec<usize> = Vec::new();
    for _ in &lengths {
        let value = values.last().map_or(0, |previous| previous + 1) + table.golomb(k)?;
        must(value >> (8 * width) == 0, "a symbol does not fit its width")?;
        values.push(value);
    }

    let code = CanonicalCode::new(&lengths);
    let mut bits = Bits::new(payload);
    let mut output = Vec::new();
    for _ in 0..m {
        output.extend(to_bytes(values[code.read(&mut bits)?] as u64, width, false));
    }
    for _ in 0..n % width {
        output.push(bits.byte()?);
    }
    bits.end()?;
    Ok(output)
}

pub fn rbh(table: &[u8], payload: &[u8], n: usize) -> Result<Vec<u8>> {
    let mut table = Bits::new(table);
    let mut output = byte_code(&mut table, payload, n)?;
    let top = table.byte()?;
    let c = table.golomb(4)? + 1;
    must(c <= n, "there are more regions than bytes")?;
    for i in 0..c {
        if table.bit()? == 0 {
            continue;
        }
        let local = table.byte()?;
        for byte in &mut output[n * i / c..n * (i + 1) / c] {
            if *byte == top {
                *byte = local;
            } else if *byte == local {
                *byte = top;
            }
        }
    }
    table.end()?;
    Ok(output)
}

pub fn sarbh(table: &[u8], payload: &[u8], n: usize) -> Result<Vec<u8>> {
    let mut table = Cursor(table);
    let mut leasts = Vec::new();
    while leasts.len() < n {
        let length = table.varint_in(1..=n - leasts.len(), "a region's length")?;
        leasts.resize(leasts.len() + length, table.u8()?);
    }
    let mut table = Bits::new(table.rest());
    let distances = byte_code(&mut table, payload, n)?;
    table.end()?;
    Ok(distances
        .iter()
        .zip(leasts)
        .map(|(distance, least)| distance.wrapping_add(least))
        .collect())
}

pub fn pretrained(table: &[u8], payload: &[u8], n: usize, trees: &Trees) -> Result<Vec<u8>> {
    let lengths = match *table {
        [b @ 128..=255] => trees.get(&(b - 128)).cloned(),
        [b] => built_in_trees().into_iter().nth(b.into()),
        _ => None,
    };
    transposed::decode(
        &lengths.ok_or(Error::Damaged("the table names no tree"))?,
        payload,
        n,
    )
}

/// Taken from the page itself, so that a wrong digit there fails the tests.
fn built_in_trees() -> Vec<Vec<usize>> {
    let page = include_str!(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/spec/filters/pretrained.md"
    ));
    let digits = |text: &str| {
        text.chars()
            .filter_map(|c| c.to_digit(16))
            .map(|d| d as usize)
            .collect()
    };
    page.split("```").skip(1).step_by(2).map(digits).collect()
}
