//! Takes the scans' data out of pictures, and codes their coefficients instead.

use std::ops::Range;

use super::find::thumbnails;
use super::model::{Model, ModelSettings, RansEncoder};
use super::parameters::Parameters;
use super::picture::Picture;
use super::scan::ScanReader;
use super::standard_tables::standard_tables;
use crate::filter::put_varint;

/// Builds the transform's three streams, one file after another.
pub struct PictureWriter {
    parameters: Parameters,
    model: Model,
    /// Everything but the scans' data.
    plain: Vec<u8>,
    notes: Vec<u8>,
    coded: Vec<u8>,
    /// Where in `plain` the last picture ended.
    picture_end: usize,
}

/// One picture, recompressed.
struct Recompressed {
    /// Where it lies in its file, and where its scans' data does.
    range: Range<usize>,
    scans: Vec<Range<usize>>,
    row_blocks: usize,
    notes: Vec<u8>,
    coded: Vec<u8>,
}

impl PictureWriter {
    pub const fn new(settings: ModelSettings) -> Self {
        Self {
            parameters: Parameters {
                settings,
                row_blocks: 0,
            },
            model: Model::new(settings),
            plain: Vec::new(),
            notes: Vec::new(),
            coded: Vec::new(),
            picture_end: 0,
        }
    }

    /// Adds `file`, unless neither its picture nor a thumbnail can be made smaller. Says whether it did.
    pub fn add_file(&mut self, file: &[u8]) -> bool {
        // The main picture is taken to start after its metadata, so no picture lies inside another.
        let (mut ranges, metadata_end) = thumbnails(file);
        ranges.push(metadata_end..file.len());

        let mut done = 0;
        for range in ranges {
            let mut model = self.model.clone();
            if let Some(picture) = recompress(&file[..range.end], range.start, &mut model) {
                self.model = model;
                self.plain.extend_from_slice(&file[done..range.start]);
                done = picture.range.end;
                self.add_picture(file, picture);
            }
        }
        if done == 0 {
            return false;
        }
        self.plain.extend_from_slice(&file[done..]);
        true
    }

    fn add_picture(&mut self, file: &[u8], picture: Recompressed) {
        put_varint(
            &mut self.notes,
            (self.plain.len() - self.picture_end) as u64,
        );
        self.notes.extend(picture.notes);
        self.coded.extend(picture.coded);
        self.parameters.row_blocks = self.parameters.row_blocks.max(picture.row_blocks);

        let mut done = picture.range.start;
        for scan in picture.scans {
            self.plain.extend_from_slice(&file[done..scan.start]);
            done = scan.end;
        }
        self.plain.extend_from_slice(&file[done..picture.range.end]);
        self.picture_end = self.plain.len();
    }

    pub fn finish(self) -> (Parameters, [Vec<u8>; 3]) {
        (self.parameters, [self.plain, self.notes, self.coded])
    }
}

/// Reads the headers of the picture at `start`. If it has no Huffman tables, as in motion JPEG, it
/// gets the standard ones, which are returned too.
fn read_picture(bytes: &[u8], start: usize) -> Option<(Picture, Vec<u8>)> {
    let picture = Picture::read(bytes, start, &[])?;
    if picture.has_codes() {
        return Some((picture, Vec::new()));
    }
    let tables = standard_tables();
    Some((Picture::read(bytes, start, &tables)?, tables))
}

/// Codes the picture at `start`. If that fails or gains nothing, `model` is left unfit for use.
fn recompress(bytes: &[u8], start: usize, model: &mut Model) -> Option<Recompressed> {
    let (picture, default_tables) = read_picture(bytes, start)?;
    let most_scan_bytes = picture.end - picture.scans[0].start;

    let new_reader = |scan| ScanReader::new(&picture, scan, bytes);
    let mut readers: Vec<_> = picture.scans.iter().map(new_reader).collect();
    if !picture.is_within_limits(0, most_scan_bytes) {
        return None;
    }
    let mut planes = model.start(&picture);
    let mut encoder = RansEncoder::default();
    let mut coded = Vec::new();
    let mut row = picture.empty_row();
    let mut tokens = 0;
    for section in picture.sections() {
        for number in section {
            for blocks in &mut row {
                blocks.fill([0; 64]);
            }
            for reader in &mut readers {
                reader.read_row(number, &mut row)?;
            }
            tokens += model.code_row(&mut encoder, &mut planes, &mut row);
        }
        encoder.end_section(&mut coded);
        if !picture.is_within_limits(tokens, most_scan_bytes) {
            return None;
        }
    }

    let mut notes = Vec::new();
    put_varint(&mut notes, default_tables.len() as u64);
    notes.extend(default_tables);
    let mut scans = Vec::new();
    for (reader, scan) in readers.iter_mut().zip(&picture.scans) {
        let scan_notes = reader.finish()?;
        scan_notes.write(&mut notes);
        scans.push(scan.start..scan.start + scan_notes.len);
    }

    let scan_bytes = scans.iter().map(Range::len).sum();
    let is_worth_it = coded.len() < scan_bytes && picture.is_within_limits(tokens, scan_bytes);
    is_worth_it.then(|| Recompressed {
        range: start..picture.end,
        scans,
        row_blocks: picture.row_blocks(),
        notes,
        coded,
    })
}
