//! format.md, "Trees record".

use std::collections::BTreeMap;

use crate::codes::is_complete;
use crate::cursor::Cursor;
use crate::error::{Result, must};

/// The code lengths of each tree, by its number.
pub type Trees = BTreeMap<u8, Vec<usize>>;

pub fn read_record(body: &[u8], trees: &mut Trees) -> Result<()> {
    let mut body = Cursor(body);
    let contents = body.squeezed(128 * 257, "trees in a trees record")?;
    body.end()?;
    let mut contents = Cursor(&contents);
    while !contents.is_empty() {
        let number = contents.u8()?;
        let lengths: Vec<usize> = contents
            .bytes(256)?
            .iter()
            .map(|&length| length.into())
            .collect();
        must(number < 128, "a tree's number")?;
        must(
            lengths.iter().all(|length| (1..=15).contains(length)),
            "a tree's code length",
        )?;
        must(is_complete(&lengths), "a tree is not complete")?;
        must(
            *trees.entry(number).or_insert(lengths.clone()) == lengths,
            "two trees have one number",
        )?;
    }
    Ok(())
}
