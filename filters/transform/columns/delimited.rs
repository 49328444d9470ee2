//! Rows of fields with a separator between them: CSV as in RFC 4180, TSV and their like.
//!
//! A quoted field keeps its quotes, and may hold separators and line ends.

use super::table::{MAX_TABLE_COLUMNS, ParsedTable, Value};

/// The separators that are looked for. On a tie the earlier wins.
const SEPARATORS: &[u8] = b"\x1f\x01\t,;|: ";
/// The lines of a probe. All but a quarter must have the same number of fields.
const PROBE_LINES: usize = 12;
const PROBE_BYTES: usize = 32 << 10;
/// The longest quoted field. A quote that is not closed by then is an ordinary byte.
const MAX_QUOTED: usize = 4 << 10;
/// A table ends after this many lines in a row that do not fit it.
const MAX_MISFITS: usize = 32;

#[derive(Clone, Copy)]
pub struct Dialect {
    separator: u8,
    field_count: usize,
}

impl Dialect {
    /// The dialect of the lines from `start` on, if they make a table.
    pub fn probe(bytes: &[u8], start: usize) -> Option<Self> {
        let bytes = &bytes[..bytes.len().min(start + PROBE_BYTES)];
        let lines_end = start + memchr::memchr_iter(b'\n', &bytes[start..]).nth(PROBE_LINES)?;
        let mut counts = [0usize; 256];
        for &byte in &bytes[start..lines_end] {
            counts[usize::from(byte)] += 1;
        }

        // Lines with none of the separators may still be one column of numbers.
        let frequent = SEPARATORS
            .iter()
            .filter(|&&byte| counts[usize::from(byte)] >= PROBE_LINES / 2);
        let mut separators = frequent.chain(&SEPARATORS[..1]);
        separators.find_map(|&separator| Self::probe_separator(bytes, start, separator))
    }

    fn probe_separator(bytes: &[u8], mut start: usize, separator: u8) -> Option<Self> {
        let mut fields = Vec::new();
        let mut field_counts = Vec::new();
        for _ in 0..PROBE_LINES {
            start = split_line(bytes, start, separator, &mut fields);

            // Source code and prose often have one comma or semicolon in each line.
            let texts = fields.iter().map(|field| &bytes[field.range()]);
            let filled = texts.clone().filter(|text| !text.is_empty()).count();
            if filled >= 3 || texts.into_iter().any(is_numeric) {
                field_counts.push(fields.len());
            }
        }

        field_counts.sort_unstable();
        let commonest = field_counts
            .chunk_by(|a, b| a == b)
            .max_by_key(|run| run.len())?;
        (commonest.len() * 4 >= PROBE_LINES * 3).then_some(Self {
            separator,
            field_count: commonest[0],
        })
    }

    /// Adds rows to `table` until `end`, or until the lines no longer fit.
    pub fn read_rows(self, table: &mut ParsedTable<'_>, end: usize) {
        let bytes = &table.bytes[..end];
        let mut fields = Vec::new();
        let mut start = table.range.end;
        let mut misfits = 0;
        while start < end && misfits < MAX_MISFITS && !table.is_full() {
            let next = split_line(bytes, start, self.separator, &mut fields);
            if fields.len() == self.field_count {
                table.push_other(start);
                table.push_row(&fields, next);
                misfits = 0;
            } else {
                misfits += 1;
            }
            start = next;
        }
    }
}

fn is_numeric(text: &[u8]) -> bool {
    let digits = text.iter().filter(|byte| byte.is_ascii_digit()).count();
    digits * 2 > text.len()
}

/// Finds the fields of the line at `start`, and returns where the next line starts.
/// A line that cannot be a row has no fields.
fn split_line(bytes: &[u8], start: usize, separator: u8, fields: &mut Vec<Value>) -> usize {
    fields.clear();
    let mut field_start = start;
    loop {
        let unquoted = field_start + quoted_len(&bytes[field_start..], separator);
        let is_end = |&byte: &u8| byte == separator || byte == b'\n' || byte == 0;
        let len = bytes[unquoted..].iter().position(is_end);
        let end = len.map_or(bytes.len(), |len| unquoted + len);

        let is_last = bytes.get(end) != Some(&separator);
        let has_return = is_last && bytes[field_start..end].ends_with(b"\r");
        match Value::new(field_start..end - usize::from(has_return), fields.len()) {
            Some(field) if bytes.get(end) != Some(&0) && fields.len() < MAX_TABLE_COLUMNS => {
                fields.push(field);
            }
            _ => {
                fields.clear();
                return memchr::memchr(b'\n', &bytes[end..])
                    .map_or(bytes.len(), |len| end + len + 1);
            }
        }
        if is_last {
            return bytes.len().min(end + 1);
        }
        field_start = end + 1;
    }
}

/// The length of the quoted field that `rest` starts with, or 0.
fn quoted_len(rest: &[u8], separator: u8) -> usize {
    if rest.first() != Some(&b'"') {
        return 0;
    }
    let searched = &rest[..rest.len().min(MAX_QUOTED)];
    let mut len = 1;
    while let Some(inner) = searched
        .get(len..)
        .and_then(|rest| memchr::memchr2(b'"', 0, rest))
    {
        len += inner + 1;
        match (rest[len - 1], rest.get(len)) {
            (b'"', Some(b'"')) => len += 1,
            (b'"', None | Some(b'\r' | b'\n')) => return len,
            (b'"', Some(&next)) if next == separator => return len,
            _ => break,
        }
    }
    0
}
