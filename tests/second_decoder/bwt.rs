//! filters/bwt.md and filters/bwt2.md.

use crate::cursor::Cursor;
use crate::error::{Result, must};

pub fn undo(
    parameters: &mut Cursor,
    streams: &[Vec<u8>],
    n: usize,
    max_ranked: usize,
) -> Result<Vec<u8>> {
    let ranked = parameters.varint_in(0..=max_ranked, "bwt's ranking")?;
    let segment = parameters.varint_in(1..=1 << 24, "a segment's length")?;
    must(
        streams.len() == n.div_ceil(segment),
        "bwt needs a stream for each segment",
    )?;
    let mut output = Vec::new();
    for stream in streams {
        let m = segment.min(n - output.len());
        let sorted = if ranked > 0 {
            unrank(stream, m, ranked == 2)?
        } else {
            stream.clone()
        };
        must(sorted.len() == m, "a segment has the wrong length")?;
        output.extend(unsort(&sorted, parameters)?);
    }
    Ok(output)
}

/// Undoes move-to-front, or with `cautious` its variant that goes by way of place 1.
fn unrank(stream: &[u8], m: usize, cautious: bool) -> Result<Vec<u8>> {
    let mut stream = Cursor(stream);
    let mut list: Vec<u8> = (0..=255).collect();
    let mut sorted = Vec::new();
    let mut j = 0;
    // The segment's first value is treated as if it followed one from place 0.
    let mut previous_place = 0;
    while !stream.is_empty() {
        let s = usize::from(stream.u8()?);
        let (place, times) = match s {
            0 | 1 => (0, (s + 1) << j),
            255 => (254 + usize::from(stream.u8()?), 1),
            _ => (s - 1, 1),
        };
        j = if s <= 1 { j + 1 } else { 0 };
        must(place <= 255, "a rank is above 255")?;
        must(sorted.len() + times <= m, "ranks overrun their segment")?;
        sorted.resize(sorted.len() + times, list[place]);
        let stops_short = cautious && (place > 1 || (place == 1 && previous_place == 0));
        list[usize::from(stops_short)..=place].rotate_right(1);
        previous_place = place;
    }
    Ok(sorted)
}

fn unsort(sorted: &[u8], parameters: &mut Cursor) -> Result<Vec<u8>> {
    let m = sorted.len();
    let c = m.div_ceil(64).max(16_384).next_power_of_two();
    let rows = (0..m.div_ceil(c)).map(|_| parameters.varint_in(0..=m - 1, "a chain's row"));
    let rows = rows.collect::<Result<Vec<_>>>()?;
    let mut order: Vec<usize> = (0..m).collect();
    order.sort_by_key(|&index| sorted[index]);
    let mut output = Vec::new();
    for &row in &rows {
        let mut r = row;
        for _ in 0..c.min(m - output.len()) {
            let i = order[r];
            output.push(sorted[i]);
            r = if i <= rows[0] { i.saturating_sub(1) } else { i };
        }
    }
    Ok(output)
}
