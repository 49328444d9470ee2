//! Maps of sparse files: where the runs of data lie.

use std::io::Read;
use std::ops::Range;

use tar::Header;

use super::header::{BLOCK, field};
use super::pax::decimal;
use crate::Member;
use crate::format::limits::Limit;
use crate::format::member::Extent;
use crate::{Error, Result};

const RUNS: Limit = Limit::new(1 << 22, "runs in a sparse file");

#[derive(Clone, Default)]
pub struct Map {
    pub runs: Vec<Range<u64>>,
    /// An offset whose length is still to come.
    offset: Option<u64>,
}

fn malformed() -> Error {
    Error::damaged("the map of a sparse file is malformed")
}

fn next_block(input: &mut impl Read) -> Result<[u8; BLOCK]> {
    let mut block = [0; BLOCK];
    super::read::fill(input, &mut block).map(|()| block)
}

impl Map {
    /// Takes offsets and lengths in turn.
    pub fn push(&mut self, number: u64) -> Result<()> {
        match self.offset.take() {
            None => self.offset = Some(number),
            Some(offset) => self.runs.push(offset..offset.checked_add(number).ok_or_else(malformed)?),
        }
        RUNS.check_len(self.runs.len()).map(drop)
    }

    /// Reads the map of an old GNU or star header and the blocks that extend it. Returns the file's length.
    pub fn read_old(&mut self, header: &Header, input: &mut impl Read) -> Result<u64> {
        const PAIR: usize = 24;
        let (pairs, extended, len) =
            if header.as_gnu().is_some() { (386, 482, 483) } else { (356, 355, 452) };
        let mut push_pairs = |pairs: &[u8]| {
            let used = pairs.chunks(PAIR).take_while(|pair| pair[0] != 0);
            used.flat_map(|pair| pair.chunks(PAIR / 2)).try_for_each(|number| self.push(field(number)?))
        };
        let bytes = header.as_bytes();
        push_pairs(&bytes[pairs..][..4 * PAIR])?;
        // Later versions of star keep no pairs in the header itself.
        let mut more =
            !matches!(bytes[extended], 0 | b'0') || (header.as_gnu().is_none() && bytes[pairs] == 0);
        while more {
            let block = next_block(input)?;
            push_pairs(&block[..21 * PAIR])?;
            more = !matches!(block[21 * PAIR], 0 | b'0');
        }
        field(&bytes[len..][..12])
    }

    /// Reads the map of form 1.0: a count and then the pairs, one decimal a line, padded to whole blocks.
    pub fn read_lines(&mut self, input: &mut impl Read) -> Result<()> {
        let (mut line, mut count) = (Vec::new(), None);
        loop {
            for byte in next_block(input)? {
                if byte != b'\n' {
                    line.push(byte);
                    continue;
                }
                let number = decimal(&std::mem::take(&mut line)).map_err(|_| malformed())?;
                match count {
                    None => count = Some(RUNS.check(number)?),
                    Some(_) => self.push(number)?,
                }
                if count == Some(self.runs.len() as u64) {
                    return Ok(());
                }
            }
            if line.len() > 32 {
                return Err(malformed());
            }
        }
    }

    /// Fails unless the runs rise within `len` bytes, and hold `stored` bytes in all.
    pub fn check(&self, len: u64, stored: u64) -> Result<()> {
        let end = self.runs.iter().try_fold(0, |end, run| (run.start >= end).then_some(run.end));
        let fits = self.offset.is_none() && end.is_some_and(|end| end <= len);
        if fits && self.runs.iter().map(|run| run.end - run.start).sum::<u64>() == stored {
            Ok(())
        } else {
            Err(malformed())
        }
    }
}

/// The runs to store for a member. They cover whole blocks, since GNU tar starts each on a new one.
pub fn runs_of(member: &Member) -> Vec<Range<u64>> {
    let (mut runs, mut offset, block) = (Vec::<Range<u64>>::new(), 0, BLOCK as u64);
    for extent in &member.extents {
        let run = offset / block * block..(offset + extent.len()).next_multiple_of(block).min(member.size);
        offset += extent.len();
        match (extent, runs.last_mut()) {
            (Extent::Hole(_), _) => {}
            (_, Some(last)) if last.end >= run.start => last.end = run.end,
            _ => runs.push(run),
        }
    }
    runs
}

/// The map of form 1.0. A last empty run tells readers where a final hole ends.
pub fn lines(runs: &[Range<u64>], len: u64) -> Vec<u8> {
    let end = runs.last().is_none_or(|last| last.end < len).then_some(len..len);
    let pairs: Vec<String> =
        runs.iter().chain(&end).map(|run| format!("{}\n{}\n", run.start, run.end - run.start)).collect();
    let mut lines = format!("{}\n{}", pairs.len(), pairs.concat()).into_bytes();
    lines.resize(lines.len().next_multiple_of(BLOCK), 0);
    lines
}
