//! The transforms for arrays of numbers: delta and planes.

use crate::cursor::{Cursor, from_bytes, to_bytes, unzigzag};
use crate::error::{Error, Result, must};

pub fn delta(parameters: &mut Cursor, streams: &[Vec<u8>], n: usize) -> Result<Vec<u8>> {
    let [stream] = streams else {
        return Err(Error::Damaged("delta needs one stream"));
    };
    must(stream.len() == n, "delta's stream has the wrong length")?;
    let width = parameters.varint()?;
    must(matches!(width, 1 | 2 | 4 | 8), "delta's width")?;
    let big = parameters.flag()?;
    let zigzag = parameters.flag()?;
    let offset = parameters.varint_in(0..=n.min(width - 1), "delta's offset")?;
    let lag = parameters.varint_in(1..=1 << 20, "delta's lag")?;
    let second_lag = parameters.varint_in(0..=1 << 20, "delta's second lag")?;

    let m = (n - offset) / width;
    let (differences, edges) = stream.split_at(m * width);
    let (before, after) = edges.split_at(offset);
    let mut d: Vec<u64> = differences
        .chunks(width)
        .map(|bytes| from_bytes(bytes, false))
        .collect();
    if zigzag {
        d = d.into_iter().map(|z| unzigzag(z) as u64).collect();
    }
    // Wrapping at 64 bits and keeping the low bytes is the same as wrapping at the width.
    for s in [second_lag, lag].into_iter().filter(|&s| s != 0) {
        for i in s..m {
            d[i] = d[i].wrapping_add(d[i - s]);
        }
    }
    let numbers: Vec<u8> = d
        .into_iter()
        .flat_map(|number| to_bytes(number, width, big))
        .collect();
    Ok([before, &numbers, after].concat())
}

pub fn planes(parameters: &mut Cursor, streams: &[Vec<u8>]) -> Result<Vec<u8>> {
    let rotation = parameters.varint_in(0..=2, "planes' rotation")?;
    let mut output = parameters.counted()?.to_vec();
    let records = streams
        .first()
        .ok_or(Error::Damaged("planes needs a stream"))?
        .len();
    must(
        streams.iter().all(|stream| stream.len() == records),
        "planes differ in length",
    )?;
    for i in 0..records {
        let mut record: Vec<u8> = streams.iter().map(|stream| stream[i]).collect();
        match rotation {
            1 => rotate_right(record.iter_mut().rev().collect()),
            2 => rotate_right(record.iter_mut().collect()),
            _ => {}
        }
        output.extend(record);
    }
    output.extend(parameters.rest());
    Ok(output)
}

fn rotate_right(highest_first: Vec<&mut u8>) {
    let mut carry = *highest_first[highest_first.len() - 1] & 1;
    for byte in highest_first {
        (*byte, carry) = (carry << 7 | *byte >> 1, *byte & 1);
    }
}
