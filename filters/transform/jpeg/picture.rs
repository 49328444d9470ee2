//! What a JPEG's segments say: the frame, its components and its scans (ITU-T T.81, annex B).

use std::ops::Range;
use std::rc::Rc;

use super::huffman::Code;
use super::segments::{DHT, DQT, DRI, EOI, SOF_BASELINE, SOF_PROGRESSIVE, SOS, Segments};
use crate::filter::Cursor;

/// The most blocks in a row of MCUs. It bounds the memory, since only one row is held at a time.
pub const MAX_ROW_BLOCKS: usize = 1 << 14;
/// Every scan visits every block, so this and the next two bound the time for each byte.
pub const MAX_SCANS: usize = 64;
/// A block takes at least a bit of a real picture's scans.
const MAX_BLOCKS_PER_BYTE: u64 = 8;
/// Photos take about five.
const MAX_TOKENS_PER_BYTE: u64 = 32;
/// A section has the fewest rows that hold this many blocks.
const SECTION_BLOCKS: usize = 4096;
/// The largest magnitude of a coefficient: twice what samples of eight bits can give.
pub const MAX_COEFFICIENT: i32 = 2047;

/// The 64 quantised coefficients of 8 × 8 samples, in zigzag order.
pub type Block = [i16; 64];

/// One row of MCUs: for each component, its `down` rows of blocks, one after the other.
pub type McuRow = [Vec<Block>];

/// One colour of a picture.
pub struct Component {
    id: u8,
    quantiser: usize,
    /// Its blocks in one MCU, each way.
    pub across: usize,
    pub down: usize,
    /// For each coefficient, the lowest bit that the scans so far have given.
    known_from: [Option<u8>; 64],
}

/// One component's part in a scan.
pub struct ScanPart {
    pub component: usize,
    pub dc_code: Rc<Code>,
    pub ac_code: Rc<Code>,
}

/// Which bits of which coefficients a scan holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ScanKind {
    Sequential,
    FirstDc,
    RefineDc,
    FirstAc,
    RefineAc,
}

/// A scan's header, with the tables that were in force at it.
pub struct Scan {
    pub kind: ScanKind,
    pub parts: Vec<ScanPart>,
    /// The zigzag positions of its AC coefficients.
    pub band: Range<usize>,
    pub low_bit: u32,
    /// MCUs between restart markers, or 0 for no markers.
    pub restart_interval: usize,
    /// Where its data starts in the bytes that were read.
    pub start: usize,
}

/// A frame and its scans.
pub struct Picture {
    pub width: usize,
    pub height: usize,
    progressive: bool,
    pub components: Vec<Component>,
    pub scans: Vec<Scan>,
    /// Where its end-of-image marker ends, in the bytes that were read.
    pub end: usize,
    quantisers: [[u8; 64]; 4],
    /// The DC tables, then the AC tables.
    codes: [[Rc<Code>; 4]; 2],
    restart_interval: usize,
}

fn big_endian(fields: &mut Cursor<'_>) -> Option<usize> {
    Some(u16::from_be_bytes(fields.array().ok()?).into())
}

fn halves(fields: &mut Cursor<'_>) -> Option<(usize, usize)> {
    let byte = usize::from(fields.byte().ok()?);
    Some((byte >> 4, byte & 15))
}

impl Picture {
    /// Reads the segments from `start` through the end-of-image marker.
    ///
    /// `tables` is the body of a DHT segment that is read first.
    pub fn read(bytes: &[u8], start: usize, tables: &[u8]) -> Option<Self> {
        let no_code = Rc::new(Code::empty());
        let mut picture = Self {
            width: 0,
            height: 0,
            progressive: false,
            components: Vec::new(),
            scans: Vec::new(),
            end: 0,
            quantisers: [[1; 64]; 4],
            codes: std::array::from_fn(|_| std::array::from_fn(|_| no_code.clone())),
            restart_interval: 0,
        };
        picture.read_codes(Cursor::new(tables))?;

        let mut segments = Segments::new(bytes, start);
        loop {
            let segment = segments.read().ok()?;
            let mut fields = Cursor::new(segment.body);
            match segment.marker {
                SOF_BASELINE..=SOF_PROGRESSIVE => {
                    picture.read_frame(fields, segment.marker == SOF_PROGRESSIVE)?;
                }
                DHT => picture.read_codes(fields)?,
                DQT => picture.read_quantisers(fields)?,
                DRI => picture.restart_interval = big_endian(&mut fields)?,
                SOS => picture.read_scan(fields, segments.position())?,
                EOI => break,
                _ => {}
            }
        }
        picture.end = segments.position();
        (!picture.scans.is_empty()).then_some(picture)
    }

    /// Whether any Huffman table was defined.
    pub fn has_codes(&self) -> bool {
        self.codes
            .as_flattened()
            .iter()
            .any(|code| !code.is_empty())
    }

    /// The blocks that an MCU spans, across and down, in the component that has the most.
    pub fn mcu_blocks(&self) -> (usize, usize) {
        let most = |count: fn(&Component) -> usize| self.components.iter().map(count).max();
        (
            most(|component| component.across).unwrap_or(1),
            most(|component| component.down).unwrap_or(1),
        )
    }

    pub fn mcu_columns(&self) -> usize {
        self.width.div_ceil(8 * self.mcu_blocks().0)
    }

    pub fn mcu_rows(&self) -> usize {
        self.height.div_ceil(8 * self.mcu_blocks().1)
    }

    /// A component's quantiser steps, in zigzag order, held within 1 to 255.
    pub fn steps(&self, component: &Component) -> &[u8; 64] {
        &self.quantisers[component.quantiser]
    }

    /// The blocks in one row of MCUs.
    pub fn row_blocks(&self) -> usize {
        let in_mcu = self.components.iter().map(|each| each.across * each.down);
        self.mcu_columns() * in_mcu.sum::<usize>()
    }

    /// The rows of MCUs in each section of the coded coefficients. An encoder holds one section's
    /// steps in memory, and each section costs about six bytes.
    pub fn sections(&self) -> impl Iterator<Item = Range<usize>> {
        let rows = self.mcu_rows();
        let len = SECTION_BLOCKS.div_ceil(self.row_blocks());
        (0..rows)
            .step_by(len)
            .map(move |first| first..rows.min(first + len))
    }

    /// Whether the picture is within the limits, if its coefficients take `tokens` to code and its
    /// scans have `scan_bytes` of data.
    pub fn is_within_limits(&self, tokens: u64, scan_bytes: usize) -> bool {
        let blocks = self.row_blocks() as u64 * self.mcu_rows() as u64;
        self.row_blocks() <= MAX_ROW_BLOCKS
            && blocks <= MAX_BLOCKS_PER_BYTE * scan_bytes as u64
            && tokens <= MAX_TOKENS_PER_BYTE * scan_bytes as u64
    }

    /// A row of MCUs, all zeros.
    pub fn empty_row(&self) -> Vec<Vec<Block>> {
        let blocks = |each: &Component| vec![[0; 64]; self.mcu_columns() * each.across * each.down];
        self.components.iter().map(blocks).collect()
    }

    fn read_frame(&mut self, mut fields: Cursor<'_>, progressive: bool) -> Option<()> {
        let _precision = fields.byte().ok()?;
        self.height = big_endian(&mut fields)?;
        self.width = big_endian(&mut fields)?;
        self.progressive = progressive;
        let count = fields.byte().ok()?;
        if !self.components.is_empty() || self.width * self.height == 0 || !(1..=4).contains(&count)
        {
            return None;
        }

        for _ in 0..count {
            let id = fields.byte().ok()?;
            let (across, down) = halves(&mut fields)?;
            let quantiser = usize::from(fields.byte().ok()?);
            if !(1..=4).contains(&across) || !(1..=4).contains(&down) || quantiser > 3 {
                return None;
            }
            // Sampling factors are relative, so they mean nothing in a lone component.
            self.components.push(Component {
                id,
                quantiser,
                across: if count == 1 { 1 } else { across },
                down: if count == 1 { 1 } else { down },
                known_from: [None; 64],
            });
        }
        Some(())
    }

    fn read_codes(&mut self, mut fields: Cursor<'_>) -> Option<()> {
        while !fields.rest().is_empty() {
            let (class, slot) = halves(&mut fields)?;
            *self.codes.get_mut(class)?.get_mut(slot)? = Rc::new(Code::read(&mut fields)?);
        }
        Some(())
    }

    fn read_quantisers(&mut self, mut fields: Cursor<'_>) -> Option<()> {
        while !fields.rest().is_empty() {
            let (wide, slot) = halves(&mut fields)?;
            for step in self.quantisers.get_mut(slot)? {
                let stored = match wide {
                    0 => fields.byte().ok()?.into(),
                    _ => big_endian(&mut fields)?,
                };
                *step = stored.clamp(1, 255) as u8;
            }
        }
        Some(())
    }

    fn read_scan(&mut self, mut fields: Cursor<'_>, start: usize) -> Option<()> {
        let mut parts: Vec<ScanPart> = Vec::new();
        for _ in 0..fields.byte().ok()? {
            let id = fields.byte().ok()?;
            let (dc_slot, ac_slot) = halves(&mut fields)?;
            // Some encoders give every component the same id.
            let component = (0..self.components.len()).find(|&index| {
                self.components[index].id == id && parts.iter().all(|part| part.component != index)
            })?;
            parts.push(ScanPart {
                component,
                dc_code: self.codes[0].get(dc_slot)?.clone(),
                ac_code: self.codes[1].get(ac_slot)?.clone(),
            });
        }

        // Decoders ignore these three bytes in a sequential scan, and some encoders leave them zero.
        let stored = fields.array().ok()?;
        let [first, last, bits] = if self.progressive { stored } else { [0, 63, 0] };
        let (high_bit, low_bit) = (bits >> 4, bits & 15);
        let (first, last) = (usize::from(first), usize::from(last));
        let kind = match (first, last, high_bit) {
            _ if !self.progressive => ScanKind::Sequential,
            (0, 0, 0) => ScanKind::FirstDc,
            (0, 0, _) => ScanKind::RefineDc,
            _ if first == 0 || first > last || last > 63 || parts.len() > 1 => return None,
            (_, _, 0) => ScanKind::FirstAc,
            _ => ScanKind::RefineAc,
        };
        let refines = high_bit != 0;
        if parts.is_empty()
            || self.scans.len() == MAX_SCANS
            || low_bit > 10
            || (refines && high_bit != low_bit + 1)
        {
            return None;
        }

        // No bit may be given twice, or the final coefficients would not say what each scan held.
        for part in &parts {
            for known in &mut self.components[part.component].known_from[first..=last] {
                if known.replace(low_bit) != refines.then_some(high_bit) {
                    return None;
                }
            }
        }
        self.scans.push(Scan {
            kind,
            parts,
            band: first.max(1)..last + 1,
            low_bit: low_bit.into(),
            restart_interval: self.restart_interval,
            start,
        });
        Some(())
    }
}
