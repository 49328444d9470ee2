//! JSON records, in arrays or one to a line.
//!
//! A column holds the values of one key, and a row ends with a closing bracket. Nothing is
//! validated: a block or a sample may start in the middle of a string, so what makes no sense stays
//! in the text between the values, and the table ends where there is much of that.

use foldhash::HashMap;

use super::delimited::Dialect;
use super::table::{MAX_TABLE_COLUMNS, ParsedTable, Value};

const PROBE_BYTES: usize = 1 << 10;
/// A row ends after this many values, so that a long array is many rows of one shape.
const MAX_ROW_VALUES: usize = 64;
/// An array's first elements have a column each, as the fields of a tuple. The others share one.
const TUPLE_LEN: usize = 12;
const MAX_DEPTH: usize = 64;
const MAX_STRING: usize = 32 << 10;
/// Each byte out of place adds to the penalty, and each value takes one away.
const PENALTY_PER_BYTE: usize = 4;
const MAX_PENALTY: usize = 2048;

/// The latest key, and the place in the array that it names.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct JsonPlace<'a> {
    key: &'a [u8],
    index: usize,
}

/// Whether the bytes at `start` have many keys, or are a list of numbers on a long line.
pub fn probe(bytes: &[u8], start: usize) -> bool {
    let Some(window) = bytes.get(start..start + PROBE_BYTES) else {
        return false;
    };
    let in_list = |byte: &u8| b"0123456789,[]-+.eE ".contains(byte);
    let in_lines = |byte: &u8| in_list(byte) || byte.is_ascii_whitespace();
    let key_ends = memchr::memchr_iter(b':', window)
        .filter(|&colon| window[..colon].trim_ascii_end().ends_with(b"\""));
    // The long rows of a table of numbers look like such a list, until they end.
    key_ends.count() >= 4
        || (window.iter().all(in_list) && Dialect::probe(bytes, start).is_none())
        || (window.iter().all(in_lines) && window.contains(&b'['))
}

/// The columns of one table, by the place of their values.
#[derive(Default)]
pub struct RecordColumns<'a> {
    columns: HashMap<JsonPlace<'a>, usize>,
}

impl<'a> RecordColumns<'a> {
    /// Adds rows to `table` until `end`, or until the bytes no longer look like JSON.
    pub fn read_rows(&mut self, table: &mut ParsedTable<'a>, end: usize) {
        let bytes = &table.bytes[..end];
        let mut values = Vec::new();
        let mut place = JsonPlace::default();
        let mut outer_places = Vec::new();
        let mut expects_value = false;
        let mut penalty = 0;

        let mut at = table.range.end;
        while at < end && penalty < MAX_PENALTY && !table.is_full() {
            let start = at;
            at += 1;
            let token_len = match bytes[start] {
                b' ' | b'\n' | b'\r' | b'\t' => continue,
                b'[' | b'{' => {
                    if outer_places.len() < MAX_DEPTH {
                        outer_places.push(place);
                    }
                    place.index = 0;
                    expects_value = true;
                    continue;
                }
                b']' | b'}' => {
                    place = outer_places.pop().unwrap_or(place);
                    if !values.is_empty() {
                        table.push_row(&values, at);
                        values.clear();
                    }
                    expects_value = false;
                    continue;
                }
                byte @ (b',' | b':') => {
                    place.index = TUPLE_LEN.min(place.index + usize::from(byte == b','));
                    expects_value = true;
                    continue;
                }
                _ if !expects_value => None,
                b'"' => string_len(&bytes[start..]),
                _ => bare_len(&bytes[start..]),
            };
            expects_value = false;
            let Some(token_len) = token_len else {
                penalty += PENALTY_PER_BYTE;
                continue;
            };

            at = start + token_len;
            if bytes[at..].trim_ascii_start().starts_with(b":") {
                place = JsonPlace {
                    key: &bytes[start..at],
                    index: 0,
                };
                continue;
            }
            let Some(value) = self
                .column(place)
                .and_then(|column| Value::new(start..at, column))
            else {
                return;
            };
            values.push(value);
            penalty = penalty.saturating_sub(1);
            if values.len() == MAX_ROW_VALUES {
                table.push_row(&values, at);
                values.clear();
            }
        }
    }

    /// The column for `place`, unless it is new and the table has too many.
    fn column(&mut self, place: JsonPlace<'a>) -> Option<usize> {
        let count = self.columns.len();
        let column = *self.columns.entry(place).or_insert(count);
        (column < MAX_TABLE_COLUMNS).then_some(column)
    }
}

/// The length of the string that `rest` starts with, if what follows it may follow a string.
fn string_len(rest: &[u8]) -> Option<usize> {
    let rest = &rest[..rest.len().min(MAX_STRING)];
    let mut len = 1;
    loop {
        match *rest.get(len)? {
            b'"' => break,
            b'\\' if *rest.get(len + 1)? != 0 => len += 2,
            0 | b'\n' => return None,
            _ => len += 1,
        }
    }
    b",:]} \r\n\t"
        .contains(rest.get(len + 1)?)
        .then_some(len + 1)
}

/// The length of the number or the word, such as `null`, that `rest` starts with.
fn bare_len(rest: &[u8]) -> Option<usize> {
    let in_token = |byte: &&u8| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.');
    Some(rest.iter().take(MAX_STRING).take_while(in_token).count()).filter(|&len| len > 0)
}
