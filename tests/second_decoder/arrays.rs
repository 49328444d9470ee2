//! filters/arrays.md.

use crate::cursor::{Cursor, all_used_up, open_streams, to_bytes, unzigzag};
use crate::error::{Result, must};

const SHORT_WORDS: usize = 0;
const FRAMES: usize = 2;

pub fn undo(streams: &[Vec<u8>]) -> Result<Vec<u8>> {
    let [mut rest, mut layouts, mut planes @ ..] = open_streams::<6>(streams)?;
    let mut output = Vec::new();
    while !layouts.is_empty() {
        output.extend(rest.bytes(layouts.varint()?)?);
        let form = layouts.varint_in(0..=2, "an array's form")?;
        let fields = layouts.varint_in(1..=64, "an array's fields")?;
        must(form != FRAMES || fields == 4, "a frame's fields")?;
        let records = layouts.varint_in(1..=65_536, "an array's records")?;
        let predictors = (0..fields)
            .map(|_| layouts.varint_in(0..=3, "a predictor"))
            .collect::<Result<Vec<_>>>()?;

        let width = if form == SHORT_WORDS { 2 } else { 4 };
        let words = read_words(&mut planes[..width], &predictors, records)?;
        if form == FRAMES {
            output.extend(frames(&words, &mut rest)?);
        } else {
            for word in words {
                output.extend(to_bytes(word.into(), width, false));
            }
        }
    }
    output.extend(rest.rest());
    all_used_up(planes)?;
    Ok(output)
}

/// Words of 2 bytes are the low halves of the results.
fn read_words(planes: &mut [Cursor], predictors: &[usize], records: usize) -> Result<Vec<u32>> {
    let fields = predictors.len();
    let planes = planes
        .iter_mut()
        .map(|plane| plane.bytes(fields * records))
        .collect::<Result<Vec<_>>>()?;

    let mut words: Vec<u32> = Vec::new();
    for record in 0..records {
        for (field, &predictor) in predictors.iter().enumerate() {
            let place = field * records + record;
            let z = planes
                .iter()
                .rfold(0, |z, plane| z << 8 | u32::from(plane[place]));
            let back = |d: usize| match words.len().checked_sub(d) {
                Some(earlier) if d > 0 => words[earlier],
                _ => 0,
            };
            let corrected = |prediction: u32| prediction.wrapping_add(unzigzag(z.into()) as u32);
            let word = match predictor {
                0 => z,
                1 => corrected(back(fields)),
                2 => corrected(back(fields).wrapping_add(back(fields + 1))),
                _ => corrected(back(fields).wrapping_add(back(fields - 1))),
            };
            words.push(word);
        }
    }
    Ok(words)
}

fn frames(words: &[u32], rest: &mut Cursor) -> Result<Vec<u8>> {
    let mut output = Vec::new();
    for &[a, b, c, d] in words.as_chunks().0 {
        must(a >= 12, "a frame is too short")?;
        let p = output.len() as u32;
        for word in [a, b.wrapping_add(p), c.wrapping_sub(p), d] {
            output.extend(word.to_le_bytes());
        }
        output.extend(rest.bytes(a as usize - 12)?);
    }
    Ok(output)
}
