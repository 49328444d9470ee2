//! filters/sqlite.md.

use std::str::FromStr;

use crate::columns;
use crate::cursor::{Cursor, all_used_up, from_bytes, open_streams, to_bytes};
use crate::error::{Error, Result, must};

const TABLE_PAGE: u8 = 13;
const INDEX_PAGE: u8 = 10;
const END_OF_ROW: u8 = 0x1e;
const BETWEEN_FIELDS: u8 = 0x1f;

pub fn undo(parameters: &mut Cursor, streams: &[Vec<u8>], n: usize) -> Result<Vec<u8>> {
    let length = parameters.varint_in(0..=4 * n, "the length of the rows")?;
    let (own, others) = streams.split_at(streams.len().min(4));
    let [mut rest, mut pages, mut placements, mut blobs] = open_streams(own)?;
    let rows = columns::undo(parameters, others, length)?;

    let mut rows = Cursor(&rows);
    let mut groups = Vec::new();
    for _ in 0..pages.varint_in(0..=256, "the count of groups")? {
        groups.push(Cursor(rows.bytes(pages.varint()?)?));
    }

    let mut output = Vec::new();
    while !pages.is_empty() {
        output.extend(rest.bytes(pages.varint()?)?);
        let size = pages.varint_in(0..=65_536, "a page's size")?;
        let group = pages.varint_below(groups.len(), "a page's group")?;
        let header = pages.bytes(8)?;
        must(
            matches!(header[0], TABLE_PAGE | INDEX_PAGE),
            "a page's type",
        )?;
        let mut cells = Vec::new();
        for _ in 0..from_bytes(&header[3..5], true) {
            let row = groups[group].ended_by(END_OF_ROW)?;
            cells.push(cell(row, header[0] == TABLE_PAGE, &mut blobs)?);
        }
        output.extend(page(size, header, &cells, &mut placements, &mut rest)?);
    }
    output.extend(rest.rest());
    all_used_up(groups)?;
    all_used_up([rows, placements, blobs])?;
    Ok(output)
}

fn page(
    size: usize,
    header: &[u8],
    cells: &[Vec<u8>],
    placements: &mut Cursor,
    rest: &mut Cursor,
) -> Result<Vec<u8>> {
    let count = cells.len();
    let room_start = 8 + 2 * count;
    must(room_start <= size, "a page's pointers do not fit")?;
    let mut page = vec![0; size];
    let mut room_end = size;
    let mut put = |bytes: &[u8]| {
        must(room_start + bytes.len() <= room_end, "a page is overfull")?;
        room_end -= bytes.len();
        page[room_end..][..bytes.len()].copy_from_slice(bytes);
        Ok(room_end as u16)
    };

    let mut pointers = vec![None; count];
    let mut next = 0;
    for _ in 0..count {
        let p = placements.varint_below(2 * count, "a placement")?;
        if p % 2 == 1 {
            put(rest.bytes(placements.varint()?)?)?;
        }
        let i = (next + p / 2) % count;
        must(pointers[i].is_none(), "a cell is placed twice")?;
        pointers[i] = Some(put(&cells[i])?);
        next = i + 1;
    }

    let mut front = header.to_vec();
    front.extend(pointers.into_iter().flatten().flat_map(u16::to_be_bytes));
    front.extend(rest.bytes(room_end - room_start)?);
    page[..room_end].copy_from_slice(&front);
    Ok(page)
}

fn cell(row: &[u8], has_rowid: bool, blobs: &mut Cursor) -> Result<Vec<u8>> {
    if let [b'c', digits @ ..] = row {
        let cell = blob(digits, blobs)?;
        must(!cell.is_empty(), "a cell is empty")?;
        return Ok(cell);
    }

    let mut rowid = Vec::new();
    let mut types = Vec::new();
    let mut values = Vec::new();
    for (i, field) in row.split(|&byte| byte == BETWEEN_FIELDS).enumerate() {
        if i == 0 && has_rowid {
            rowid = sqlite_varint(parse::<i64>(field, is_integer)? as usize);
        } else {
            let (field_type, value) = type_and_value(field, blobs)?;
            types.extend(sqlite_varint(field_type));
            values.extend(value);
        }
    }
    // The header's length counts its own bytes.
    let mut header_length = types.len() + 1;
    while sqlite_varint(header_length).len() + types.len() != header_length {
        header_length += 1;
    }
    let length = sqlite_varint(header_length + values.len());
    Ok([length, rowid, sqlite_varint(header_length), types, values].concat())
}

fn type_and_value(field: &[u8], blobs: &mut Cursor) -> Result<(usize, Vec<u8>)> {
    let with_length = |least_type: usize, value: Vec<u8>| (least_type + 2 * value.len(), value);
    Ok(match field {
        [] => (0, Vec::new()),
        [b'\'', text @ ..] => with_length(13, text.to_vec()),
        [b't', digits @ ..] => with_length(13, blob(digits, blobs)?),
        [b'x', digits @ ..] => with_length(12, blob(digits, blobs)?),
        _ if field.contains(&b'.') || field.contains(&b'e') => {
            (7, parse::<f64>(field, is_real)?.to_be_bytes().to_vec())
        }
        _ => match parse::<i64>(field, is_integer)? {
            0 => (8, Vec::new()),
            1 => (9, Vec::new()),
            integer => {
                let fits = |width: usize| matches!(integer >> (8 * width - 1), 0 | -1);
                let (field_type, width) = (1..)
                    .zip([1, 2, 3, 4, 6, 8])
                    .find(|&(_, width)| fits(width))
                    .expect("it fits 8 bytes");
                (field_type, to_bytes(integer as u64, width, true).collect())
            }
        },
    })
}

fn blob(digits: &[u8], blobs: &mut Cursor) -> Result<Vec<u8>> {
    Ok(blobs.bytes(parse(digits, is_digits)?)?.to_vec())
}

/// The standard library takes more spellings than the page does, so `is_valid` comes first.
fn parse<T: FromStr>(text: &[u8], is_valid: fn(&str) -> bool) -> Result<T> {
    let text = str::from_utf8(text).ok().filter(|text| is_valid(text));
    text.and_then(|text| text.parse().ok())
        .ok_or(Error::Damaged("a number in a row"))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_integer(text: &str) -> bool {
    is_digits(text.strip_prefix('-').unwrap_or(text))
}

fn is_real(text: &str) -> bool {
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, "0"));
    is_integer(whole) && is_digits(fraction) && is_integer(exponent)
}

fn sqlite_varint(number: usize) -> Vec<u8> {
    let groups = |number: usize, count: u32| -> Vec<u8> {
        (0..count)
            .rev()
            .map(|i| (number >> (7 * i)) as u8 | 0x80)
            .collect()
    };
    if number >= 1 << 56 {
        [groups(number >> 8, 8), vec![number as u8]].concat()
    } else {
        [
            groups(number >> 7, number.max(1).ilog2() / 7),
            vec![number as u8 & 0x7f],
        ]
        .concat()
    }
}
