//! Finding the volumes on a server that lists nothing, by asking for numbers near those that are known.

use std::collections::BTreeSet;

use crate::storage::numbering::Numbering;
use crate::storage::store::ListedFile;
use crate::storage::volumes::steps;
use crate::{Error, Result};

/// How `split -d` and other programs name the first part.
const OTHER_FIRST_SUFFIXES: [&str; 5] = [".00", ".01", ".000", ".001", ".0000"];
/// With this many found, it checks that the server does not answer to every name.
const SUSPICIOUSLY_MANY: usize = 1000;

/// The volumes around the one with the `named` suffix, or from the first on. `probe` gives those of
/// some suffixes that are there.
pub fn find_volumes(
    named: Option<&str>,
    probe: impl Fn(Vec<String>) -> Result<Vec<ListedFile>>,
) -> Result<Vec<ListedFile>> {
    if let Some(named) = named {
        return around(named, &probe);
    }
    let own = around(".000001", &probe)?;
    if !own.is_empty() {
        return Ok(own);
    }
    let first = probe(Vec::from(OTHER_FIRST_SUFFIXES.map(String::from)))?;
    first
        .first()
        .map_or(Ok(Vec::new()), |first| around(&first.suffix, &probe))
}

fn around(
    suffix: &str,
    probe: &impl Fn(Vec<String>) -> Result<Vec<ListedFile>>,
) -> Result<Vec<ListedFile>> {
    let mut numbering = Numbering::of(&[], Some(suffix));
    if numbering == Numbering::Digits(2) && !probe(vec![".9000".into()])?.is_empty() {
        numbering = Numbering::Widening;
    }
    let start = numbering.number(suffix).unwrap_or(0);
    let (mut lowest, mut highest) = (start, start);
    let mut asked = BTreeSet::new();
    let mut files = Vec::<ListedFile>::new();
    let mut has_seen_gap = false;
    loop {
        let below = steps(has_seen_gap).filter_map(|step| lowest.checked_sub(step));
        let above = steps(has_seen_gap).map(|step| highest + step);
        let numbers = (lowest..=highest).chain(below).chain(above);
        let numbers = numbers.filter(|&number| asked.insert(number));
        let suffixes = Vec::from_iter(numbers.filter_map(|number| numbering.suffix(number)));
        if suffixes.is_empty() {
            let found = files
                .iter()
                .filter_map(|file| numbering.number(&file.suffix));
            let has_gap = found
                .min()
                .is_some_and(|first| highest - first >= files.len() as u64);
            if has_seen_gap || !has_gap {
                return Ok(files);
            }
            has_seen_gap = true;
            continue;
        }

        let was_few = files.len() < SUSPICIOUSLY_MANY;
        for file in probe(suffixes)? {
            let number = numbering.number(&file.suffix).unwrap_or(start);
            (lowest, highest) = (lowest.min(number), highest.max(number));
            files.push(file);
        }
        if was_few && files.len() >= SUSPICIOUSLY_MANY && !probe(vec![".none".into()])?.is_empty() {
            return Err(Error::invalid(
                "the server has a file for any name, so its volumes cannot be counted",
            ));
        }
    }
}
