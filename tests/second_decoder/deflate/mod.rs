//! filters/deflate.md, "A piece". The page's other parts have a file each.

mod cheapest;
mod corrections;
mod header;
mod huffman;
mod lazy;
mod search;
mod section;
mod settings;
mod symbols;

use crate::bits::BitWriter;
use crate::cursor::{Cursor, open_streams};
use crate::error::{Result, must};
use cheapest::Plan;
use corrections::Corrections;
use search::Search;
use settings::Settings;
use symbols::{CodeLengths, Match};

/// All that keeps its state from one piece to the next.
struct Lasting<'a> {
    corrections: Corrections<'a>,
    settings: Settings,
    early: CodeLengths,
    rate: usize,
}

struct Piece<'a, 'b> {
    lasting: &'b mut Lasting<'a>,
    settings: Settings,
    text: &'b [u8],
    at: usize,
    search: Search<'b>,
    pending: Option<Match>,
    plan: Plan,
    /// The code lengths of the latest section, if that was not closed.
    open_block: Option<CodeLengths>,
    data: BitWriter,
}

pub fn undo(parameters: &mut Cursor, streams: &[Vec<u8>], n: usize) -> Result<Vec<u8>> {
    let [mut stream] = open_streams(streams)?;
    let payload = parameters.rest();
    let mut lasting = Lasting {
        corrections: Corrections::new(payload),
        settings: Settings::FIRST,
        early: [0; 320],
        rate: 0,
    };
    let mut output = Vec::new();
    while output.len() < n {
        let room = n - output.len();
        let data = read_data(&mut lasting, &mut stream, room)?;
        output.extend(spread(&data, &mut lasting.corrections, room)?);
    }
    stream.end()?;
    lasting.corrections.end(payload)?;
    Ok(output)
}

/// `room` is what is left of the node.
fn read_data(lasting: &mut Lasting, stream: &mut Cursor, room: usize) -> Result<Vec<u8>> {
    let corrections = &mut lasting.corrections;
    stream.bytes(corrections.number("label", &[]))?;
    let history = corrections.number("history", &[]);
    must(history <= 32_768, "a piece's history is too long")?;
    let text = stream.bytes(history + corrections.number("contents", &[]))?;

    let mut data = BitWriter::default();
    let mut lead = corrections.number("lead", &[]);
    must(lead <= 8 * room, "a piece's lead is too long")?;
    while lead > 0 {
        let k = lead.min(8);
        data.field(corrections.byte().into(), k)?;
        lead -= k;
    }
    let headless = corrections.flag("headless", &[]);
    must(
        !headless || history >= 256,
        "a headless piece has too little history",
    )?;
    lasting.settings.read_changes(corrections)?;

    let settings = lasting.settings;
    let mut piece = Piece {
        lasting,
        settings,
        text,
        at: history,
        search: Search::new(text, settings),
        pending: None,
        plan: Plan::default(),
        open_block: None,
        data,
    };
    piece.section(headless)?;
    while piece.lasting.corrections.flag("more_sections", &[]) {
        must(piece.data.bytes.len() <= room, "a piece is too long")?;
        piece.section(false)?;
    }
    must(piece.at == text.len(), "a piece leaves text over")?;

    let corrections = &mut piece.lasting.corrections;
    piece.data.pad(corrections.symbol("padding", &[], 7), 8)?;
    let mut data = piece.data.bytes;
    let check = corrections.symbol("check", &[], 2);
    data.extend(trailer(check, &text[history..], data.len()));
    data.extend(corrections.bytes("tail", room)?);
    must(!data.is_empty(), "a piece has no data")?;
    Ok(data)
}

fn trailer(check: usize, contents: &[u8], data_length: usize) -> Vec<u8> {
    let crc = crc32fast::hash(contents).to_le_bytes();
    let length = (contents.len() as u32).to_le_bytes();
    match check {
        0 => Vec::new(),
        1 => adler32(contents).to_be_bytes().to_vec(),
        2 => [crc, length].concat(),
        _ => [
            *b"PK\x07\x08",
            crc,
            (data_length as u32).to_le_bytes(),
            length,
        ]
        .concat(),
    }
}

/// RFC 1950.
fn adler32(bytes: &[u8]) -> u32 {
    let mut low = 1;
    let mut high = 0;
    for &byte in bytes {
        low = (low + u32::from(byte)) % 65_521;
        high = (high + low) % 65_521;
    }
    high << 16 | low
}

fn spread(data: &[u8], corrections: &mut Corrections, room: usize) -> Result<Vec<u8>> {
    let mut data = Cursor(data);
    let mut output = Vec::new();
    while corrections.flag("more_fragments", &[output.is_empty().into()]) {
        let before = output.len();
        let is_chunk = corrections.flag("chunk", &[]);
        if !is_chunk {
            output.extend(corrections.bytes("loose", room)?);
        }
        let part = if corrections.flag("rest", &[]) {
            data.rest()
        } else {
            data.bytes(corrections.number("part", &[]))?
        };
        if is_chunk {
            let chunk = [b"IDAT", part].concat();
            output.extend((part.len() as u32).to_be_bytes());
            output.extend(&chunk);
            output.extend(crc32fast::hash(&chunk).to_be_bytes());
        } else {
            output.extend(part);
        }
        must(
            before < output.len() && output.len() <= room,
            "a fragment's length",
        )?;
    }
    output.extend(data.rest());
    Ok(output)
}
