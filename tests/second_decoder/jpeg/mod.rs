//! filters/jpeg.md: the streams, and the order of a picture's blocks. The other parts have a file each.

mod block;
mod coder;
mod inputs;
mod model;
mod scans;
mod segments;
mod terms;

use crate::cursor::{Cursor, all_used_up, open_streams};
use crate::error::{Result, must};
use block::{Block, Neighbours};
use coder::Coder;
use model::Model;
use scans::ScanNotes;
use segments::Picture;

pub fn undo(parameters: &mut Cursor, streams: &[Vec<u8>], n: usize) -> Result<Vec<u8>> {
    let strong = parameters.flag()?;
    let max_skip = parameters.varint_in(0..=255, "jpeg's max skip")?;
    let max_row = parameters.varint_in(0..=16_384, "jpeg's max row")?;
    let [mut plain, mut notes, coded] = open_streams(streams)?;
    let mut coder = Coder::new(coded);
    let mut models = Vec::new();

    let mut output = Vec::new();
    while !notes.is_empty() {
        output.extend(plain.bytes(notes.varint()?)?);
        let picture = Picture::read(notes.counted()?, &mut plain)?;
        let scan_notes = (picture.scans.iter())
            .map(|_| ScanNotes::read(&mut notes, n))
            .collect::<Result<Vec<_>>>()?;
        let scan_bytes = scan_notes.iter().map(|notes| notes.length).sum();
        must(
            picture.blocks_in_row() <= max_row,
            "a row has too many blocks",
        )?;

        while models.len() < picture.components.len() {
            models.push(Model::new(strong, max_skip));
        }
        let blocks = decode_blocks(&picture, scan_bytes, &mut models, &mut coder)?;
        for (scan, notes) in picture.scans.iter().zip(scan_notes) {
            output.extend(scan.plain_before);
            output.extend(scans::write(&picture, scan, notes, &blocks)?);
        }
        output.extend(picture.plain_after);
    }
    output.extend(plain.rest());
    all_used_up([coder.stream])?;
    Ok(output)
}

/// Gives the blocks of each component, line after line. `scan_bytes` is *N*.
fn decode_blocks(
    picture: &Picture,
    scan_bytes: usize,
    models: &mut [Model],
    coder: &mut Coder,
) -> Result<Vec<Vec<Block>>> {
    let rows = picture.units_down();
    must(
        picture.blocks_in_row() * rows <= 8 * scan_bytes,
        "a picture has too many blocks",
    )?;
    let rows_in_section = 4096usize.div_ceil(picture.blocks_in_row());

    let mut blocks: Vec<Vec<Block>> = picture.components.iter().map(|_| Vec::new()).collect();
    for first_row in (0..rows).step_by(rows_in_section) {
        coder.start_section()?;
        for _ in first_row..rows.min(first_row + rows_in_section) {
            for (c, component) in picture.components.iter().enumerate() {
                for _ in 0..component.down * picture.blocks_in_line(c) {
                    let neighbours = Neighbours::of_next_block(picture, &blocks, c);
                    let block = models[c].decode_block(coder, &neighbours, &component.steps)?;
                    blocks[c].push(block);
                }
            }
        }
        coder.end_section()?;
    }

    let places_up_to = |reach| (0..64).filter(|p| p / 8 + p % 8 <= reach).count();
    let coded: usize = blocks
        .iter()
        .flatten()
        .map(|block| places_up_to(block.reach))
        .sum();
    must(
        coded <= 32 * scan_bytes,
        "a picture has too many coefficients",
    )?;
    Ok(blocks)
}
