//! filters/words.md.

use crate::cursor::{Cursor, open_streams};
use crate::error::{Error, Result, must};

fn read_words(mut list: Cursor, most: usize) -> Result<Vec<Vec<u8>>> {
    let mut words: Vec<Vec<u8>> = Vec::new();
    while !list.is_empty() {
        must(words.len() < most, "a list has too many words")?;
        let first = usize::from(list.u8()?);
        let (shared, added) = (first / 16, first % 16);
        let before = words.last().map_or(&[][..], Vec::as_slice);
        must(shared <= before.len(), "a word shares too many bytes")?;
        must((1..=15).contains(&(shared + added)), "a word's length")?;
        words.push([&before[..shared], list.bytes(added)?].concat());
    }
    Ok(words)
}

pub fn undo(parameters: &mut Cursor, streams: &[Vec<u8>], n: usize) -> Result<Vec<u8>> {
    let singles = usize::from(parameters.u8()?);
    let per_lead = usize::from(parameters.u8()?);
    must(singles <= 128, "the count of one-byte words")?;
    must((1..=128).contains(&per_lead), "the count of words per lead")?;
    let [mut text, list] = open_streams(streams)?;
    let words = read_words(list, singles + (128 - singles) * per_lead)?;
    let word = |number: usize| {
        words
            .get(number)
            .ok_or(Error::Damaged("a word is not in the list"))
    };

    let mut output = Vec::new();
    while !text.is_empty() {
        let b = usize::from(text.u8()?);
        if b < 128 {
            output.push(b as u8);
        } else if b < 128 + singles {
            output.extend(word(b - 128)?);
        } else {
            let c = usize::from(text.u8()?);
            must((128..128 + per_lead).contains(&c), "the byte after a lead")?;
            output.extend(word(singles + (b - 128 - singles) * per_lead + (c - 128))?);
        }
        must(output.len() <= n, "a word passes the end")?;
    }
    Ok(output)
}
