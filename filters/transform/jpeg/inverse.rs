//! Puts the scans' data back between the plain bytes.

use super::huffman::Code;
use super::model::{Model, RansDecoder};
use super::parameters::Parameters;
use super::picture::{Block, MAX_SCANS, Picture};
use super::scan::{ScanNotes, ScanWriter, writers_memory};
use crate::filter::{Cursor, Error, Result};

/// Fills `out` from the plain bytes, the notes and the coded coefficients.
pub fn restore(parameters: Parameters, streams: [&[u8]; 3], mut out: &mut [u8]) -> Result<()> {
    let [plain, notes, mut coded] = streams;
    let mut plain = Cursor::new(plain);
    let mut notes = Cursor::new(notes);
    let mut model = Model::new(parameters.settings);
    while !notes.rest().is_empty() {
        copy(notes.at_most(usize::MAX)?, &mut plain, &mut out)?;
        let picture = Picture::read(plain.rest(), 0, notes.counted_bytes()?)
            .ok_or_else(|| Error::damaged("a picture's segments are malformed"))?;

        let mut writers = Vec::new();
        let mut scan_bytes = 0;
        let mut copied = 0;
        for scan in &picture.scans {
            copy(scan.start - copied, &mut plain, &mut out)?;
            copied = scan.start;
            let scan_notes = ScanNotes::read(&mut notes)?;
            let data = out.split_off_mut(..scan_notes.len).ok_or_else(mismatch)?;
            scan_bytes += data.len();
            writers.push(ScanWriter::new(&picture, scan, &scan_notes, data).ok_or_else(mismatch)?);
        }
        copy(picture.end - copied, &mut plain, &mut out)?;
        if picture.row_blocks() > parameters.row_blocks || !picture.is_within_limits(0, scan_bytes)
        {
            return Err(Error::damaged("a picture has too many blocks"));
        }

        write_scans(&picture, scan_bytes, writers, &mut coded, &mut model).ok_or_else(mismatch)?;
    }

    copy(out.len(), &mut plain, &mut out)?;
    plain.finish()?;
    Cursor::new(coded).finish()
}

/// The most memory that [`restore`] takes to fill `len` bytes.
pub fn memory(parameters: Parameters, len: usize) -> usize {
    // A scan holds on to two tables for each of four components, and each took 17 bytes to define.
    let codes = (8 * (MAX_SCANS + 2)).min(len / 17 + 10) * Code::MEMORY;
    let row = parameters.row_blocks * size_of::<Block>();
    codes
        + row
        + writers_memory(len)
        + Model::memory(parameters.settings.strength, parameters.row_blocks)
}

fn mismatch() -> Error {
    Error::damaged("the pictures and their scans do not add up to the bytes")
}

fn copy(len: usize, plain: &mut Cursor<'_>, out: &mut &mut [u8]) -> Result<()> {
    let to = out.split_off_mut(..len).ok_or_else(mismatch)?;
    to.copy_from_slice(plain.bytes(len)?);
    Ok(())
}

fn write_scans(
    picture: &Picture,
    scan_bytes: usize,
    mut writers: Vec<ScanWriter<'_>>,
    coded: &mut &[u8],
    model: &mut Model,
) -> Option<()> {
    let mut planes = model.start(picture);
    let mut row = picture.empty_row();
    let mut tokens = 0;
    for section in picture.sections() {
        let mut decoder = RansDecoder::new(coded)?;
        for number in section {
            tokens += model.code_row(&mut decoder, &mut planes, &mut row);
            if !picture.is_within_limits(tokens, scan_bytes) {
                return None;
            }
            for writer in &mut writers {
                writer.write_row(number, &row)?;
            }
        }
        *coded = decoder.finish()?;
    }
    writers.into_iter().try_for_each(ScanWriter::finish)
}
