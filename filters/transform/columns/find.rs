//! Finding the tables in text, by probing it at growing distances.

use super::delimited::Dialect;
use super::json::{self, RecordColumns};
use super::table::ParsedTable;
use crate::filter::Input;

/// The distance between probes doubles from the first to the last, until a member or a table ends.
const FIRST_STRIDE: usize = 512;
const LAST_STRIDE: usize = 64 << 10;
/// The most bytes by which a member is seen to continue the table of the one before.
const MAX_OPENING: usize = 256;

/// The tables in some bytes, in order.
pub struct Tables<'a> {
    bytes: &'a [u8],
    joins: &'a [usize],
    min_len: usize,
    next_probe: usize,
    stride: usize,
}

impl<'a> Tables<'a> {
    /// The tables of at least `min_len` bytes.
    pub const fn new(input: &Input<'a>, min_len: usize) -> Self {
        Self {
            bytes: input.bytes(),
            joins: input.joins(),
            min_len,
            next_probe: 0,
            stride: FIRST_STRIDE,
        }
    }

    /// Where the member that holds the byte at `offset` ends.
    fn member_end(&self, offset: usize) -> usize {
        let passed = self.joins.partition_point(|&join| join <= offset);
        self.joins.get(passed).copied().unwrap_or(self.bytes.len())
    }

    fn table_at(&self, start: usize) -> Option<ParsedTable<'a>> {
        let mut table = ParsedTable::new(self.bytes, start);
        if json::probe(self.bytes, start) {
            let mut records = RecordColumns::default();
            self.read_members(&mut table, b':', |table, end| records.read_rows(table, end));
        } else {
            let dialect = Dialect::probe(&self.bytes[..self.member_end(start)], start)?;
            self.read_members(&mut table, b'\n', |table, end| {
                dialect.read_rows(table, end)
            });
        }
        Some(table)
    }

    /// Reads the rest of one member, and the next ones while they open with the same bytes, up to
    /// `opening_end`: the same header line, or the same first key.
    fn read_members(
        &self,
        table: &mut ParsedTable<'a>,
        opening_end: u8,
        mut read_rows: impl FnMut(&mut ParsedTable<'a>, usize),
    ) {
        let start = table.range.start;
        let first_bytes = &self.bytes[start..self.bytes.len().min(start + MAX_OPENING)];
        let opening_len =
            memchr::memchr(opening_end, first_bytes).map_or(MAX_OPENING, |len| len + 1);
        let opening = first_bytes.get(..opening_len).unwrap_or(first_bytes);

        let mut end = self.member_end(start);
        read_rows(table, end);
        while end - table.range.end < MAX_OPENING
            && self.bytes[end..].starts_with(opening)
            && !table.is_full()
        {
            table.push_other(end);
            end = self.member_end(end);
            read_rows(table, end);
        }
    }

    /// Moves to a line start about a stride after `offset`, or to the next member if that is nearer.
    fn skip_from(&mut self, offset: usize) {
        let member_end = self.member_end(offset);
        let target = offset + self.stride;
        if target >= member_end {
            self.next_probe = member_end;
            self.stride = FIRST_STRIDE;
            return;
        }
        let nearby = &self.bytes[target..member_end.min(target + self.stride)];
        self.next_probe = target + memchr::memchr(b'\n', nearby).map_or(0, |len| len + 1);
        self.stride = LAST_STRIDE.min(2 * self.stride);
    }
}

impl<'a> Iterator for Tables<'a> {
    type Item = ParsedTable<'a>;

    fn next(&mut self) -> Option<ParsedTable<'a>> {
        while self.next_probe + self.min_len <= self.bytes.len() {
            let start = self.next_probe;
            match self.table_at(start) {
                Some(table) if table.range.len() >= self.min_len && !table.values.is_empty() => {
                    self.next_probe = table.range.end;
                    self.stride = FIRST_STRIDE;

                    // The last bracket of a member must not be taken for the start of the next table.
                    let member_end = self.member_end(table.range.end - 1);
                    if member_end - table.range.end < MAX_OPENING {
                        self.next_probe = member_end;
                    }
                    return Some(table);
                }
                Some(table) => self.skip_from(table.range.end.max(start + 1) - 1),
                None => self.skip_from(start),
            }
        }
        None
    }
}
