//! Maps of sparse files: where the runs of data lie.

use std::io::Read;
use std::ops::Range;

use tar::Header;

use super::header::{BLOCK, field};
use super::pax::decimal;
use crate::convert::decompress::decoding_error;
use crate::format::limits::Limit;
use crate::format::member::Extent;
use crate::{Error, Member, Result};

const RUNS: Limit = Limit::new(1 << 22, "runs in a sparse file");

/// The old forms have an offset and a length for each run, in two numeric fields of this size.
const NUMBER_LEN: usize = 12;
const PAIR_LEN: usize = 2 * NUMBER_LEN;
const PAIRS_IN_HEADER: usize = 4;
const PAIRS_IN_EXTENSION: usize = 21;
/// No line of form 1.0 is this long, since each is one 64-bit number.
const LINE_TOO_LONG: usize = 33;

/// Where an old sparse header has its fields.
struct OldFields {
    pairs: usize,
    is_extended: usize,
    file_len: usize,
}

const GNU_FIELDS: OldFields = OldFields {
    pairs: 386,
    is_extended: 482,
    file_len: 483,
};
const STAR_FIELDS: OldFields = OldFields {
    pairs: 356,
    is_extended: 355,
    file_len: 452,
};

#[derive(Clone, Default)]
pub struct SparseMap {
    pub runs: Vec<Range<u64>>,
    /// An offset whose length is still to come.
    pending_offset: Option<u64>,
}

fn malformed() -> Error {
    Error::damaged("the map of a sparse file is malformed")
}

fn next_block(input: &mut impl Read) -> Result<[u8; BLOCK]> {
    let mut block = [0; BLOCK];
    input.read_exact(&mut block).map_err(decoding_error)?;
    Ok(block)
}

impl SparseMap {
    /// Takes offsets and lengths in turn.
    pub fn push(&mut self, number: u64) -> Result<()> {
        let Some(offset) = self.pending_offset.take() else {
            self.pending_offset = Some(number);
            return Ok(());
        };
        let end = offset.checked_add(number).ok_or_else(malformed)?;
        self.runs.push(offset..end);
        RUNS.check_len(self.runs.len()).map(drop)
    }

    /// Reads the map of an old GNU or star header and of the blocks that extend it. Returns the
    /// file's length.
    pub fn read_old(&mut self, header: &Header, input: &mut impl Read) -> Result<u64> {
        let is_set = |flag: u8| !matches!(flag, 0 | b'0');
        let is_gnu = header.as_gnu().is_some();
        let fields = if is_gnu { GNU_FIELDS } else { STAR_FIELDS };
        let bytes = header.as_bytes();
        self.push_pairs(&bytes[fields.pairs..][..PAIRS_IN_HEADER * PAIR_LEN])?;

        // Later versions of star keep no pairs in the header itself.
        let mut is_extended =
            is_set(bytes[fields.is_extended]) || (!is_gnu && bytes[fields.pairs] == 0);
        while is_extended {
            let block = next_block(input)?;
            let (pairs, flags) = block.split_at(PAIRS_IN_EXTENSION * PAIR_LEN);
            self.push_pairs(pairs)?;
            is_extended = is_set(flags[0]);
        }
        field(&bytes[fields.file_len..][..NUMBER_LEN])
    }

    /// Takes the pairs up to the first that is unused.
    fn push_pairs(&mut self, pairs: &[u8]) -> Result<()> {
        for pair in pairs.chunks(PAIR_LEN).take_while(|pair| pair[0] != 0) {
            for number in pair.chunks(NUMBER_LEN) {
                self.push(field(number)?)?;
            }
        }
        Ok(())
    }

    /// Reads the map of form 1.0: a count and then the pairs, one decimal a line, padded to whole
    /// blocks.
    pub fn read_lines(&mut self, input: &mut impl Read) -> Result<()> {
        let mut line = Vec::new();
        let mut count = None;
        while line.len() < LINE_TOO_LONG {
            for byte in next_block(input)? {
                if byte != b'\n' {
                    line.push(byte);
                    continue;
                }

                let number = decimal(&line).map_err(|_| malformed())?;
                line.clear();
                match count {
                    None => count = Some(RUNS.check(number)?),
                    Some(_) => self.push(number)?,
                }
                if count == Some(self.runs.len() as u64) {
                    return Ok(());
                }
            }
        }
        Err(malformed())
    }

    /// Fails unless the runs rise within `len` bytes, and hold `stored` bytes in all.
    pub fn check(&self, len: u64, stored: u64) -> Result<()> {
        let mut end = 0;
        for run in &self.runs {
            if run.start < end {
                return Err(malformed());
            }
            end = run.end;
        }

        if self.pending_offset.is_some() || end > len || total_len(&self.runs) != stored {
            return Err(malformed());
        }
        Ok(())
    }
}

pub fn total_len(runs: &[Range<u64>]) -> u64 {
    runs.iter().map(|run| run.end - run.start).sum()
}

/// The runs to store for a member. They cover whole blocks, since GNU tar starts each on a new one.
pub fn runs_of(member: &Member) -> Vec<Range<u64>> {
    let block = BLOCK as u64;
    let mut runs: Vec<Range<u64>> = Vec::new();
    let mut offset = 0;

    for extent in &member.extents {
        let start = offset / block * block;
        offset += extent.len();
        let end = offset.next_multiple_of(block).min(member.size);
        match (extent, runs.last_mut()) {
            (Extent::Hole(_), _) => {}
            (_, Some(last)) if last.end >= start => last.end = end,
            _ => runs.push(start..end),
        }
    }
    runs
}

/// The map of form 1.0 for a file of `len` bytes.
pub fn lines(runs: &[Range<u64>], len: u64) -> Vec<u8> {
    let mut runs = runs.to_vec();
    // A last empty run tells readers where a final hole ends.
    if runs.last().is_none_or(|last| last.end < len) {
        runs.push(len..len);
    }

    let mut lines = format!("{}\n", runs.len()).into_bytes();
    for run in runs {
        lines.extend(format!("{}\n{}\n", run.start, run.end - run.start).bytes());
    }
    lines.resize(lines.len().next_multiple_of(BLOCK), 0);
    lines
}
