//! Writes a scan from the final coefficients.

use super::bits::ScanBitWriter;
use super::order::{Order, Restarts};
use super::{MAX_END_RUN, SIXTEEN_ZEROS, ScanNotes, at_least, below, positions};
use crate::filter::Cursor;
use crate::filters::kernel::cpu::Cpu;
use crate::filters::transform::jpeg::huffman::Code;
use crate::filters::transform::jpeg::picture::{Block, MAX_SCANS, McuRow, Picture, Scan, ScanKind};

/// The most memory that the writers of one picture take, if their scans have `len` bytes.
pub fn writers_memory(len: usize) -> usize {
    // Any two words of waiting corrections hold eight bytes of data, and a list may be half empty.
    let corrections = len
        .saturating_mul(4)
        .min(MAX_SCANS * (MAX_END_RUN + 1) * size_of::<u64>());
    corrections + MAX_SCANS * 2048
}

/// Writes one scan, a row of MCUs at a time. A method fails if the notes or the room run out.
pub struct ScanWriter<'a> {
    scan: &'a Scan,
    order: Order,
    restarts: Restarts,
    bits: ScanBitWriter<'a>,
    last_dc: [i32; 4],
    /// The blocks in the end-of-band run that is not written yet.
    run: usize,
    /// The correction bits that follow that run's symbol, each word's behind a leading one.
    run_corrections: Vec<u64>,
    blocks_until_cut: Option<u64>,
    paddings: Cursor<'a>,
    cuts: Cursor<'a>,
}

impl<'a> ScanWriter<'a> {
    /// `out` is where the scan's data goes, and must be filled exactly.
    pub fn new(
        picture: &Picture,
        scan: &'a Scan,
        notes: &ScanNotes<'a>,
        out: &'a mut [u8],
    ) -> Option<Self> {
        let mut writer = Self {
            scan,
            order: Order::new(picture, scan),
            restarts: Restarts::new(scan),
            bits: ScanBitWriter::new(out),
            last_dc: [0; 4],
            run: 0,
            run_corrections: Vec::new(),
            blocks_until_cut: None,
            paddings: Cursor::new(notes.paddings),
            cuts: Cursor::new(notes.cuts),
        };
        writer.read_cut()?;
        Some(writer)
    }

    /// Writes this scan's bits of the frame's row `number`.
    pub fn write_row(&mut self, number: usize, row: &McuRow) -> Option<()> {
        Cpu::best().run_up_to_avx2(
            #[inline(always)]
            || self.write_mcus(number, row),
        )
    }

    #[inline(always)]
    fn write_mcus(&mut self, number: usize, row: &McuRow) -> Option<()> {
        for mcu in self.order.mcus(number) {
            if let Some(marker) = self.restarts.before_mcu() {
                self.end_interval()?;
                self.bits.write(self.paddings.counted_bytes().ok()?)?;
                self.bits.write(&[0xff, marker])?;
            }
            for index in 0..self.order.blocks.len() {
                let place = self.order.blocks[index];
                let blocks = &row[self.scan.parts[place.part].component];
                self.write_block(place.part, &blocks[place.offset + mcu * place.stride])?;
            }
        }
        Some(())
    }

    pub fn finish(mut self) -> Option<()> {
        self.end_interval()?;
        let notes_used = self.paddings.rest().is_empty() && self.blocks_until_cut.is_none();
        (notes_used && self.bits.room() == 0).then_some(())
    }

    fn read_cut(&mut self) -> Option<()> {
        self.blocks_until_cut = match self.cuts.rest() {
            [] => None,
            _ => Some(self.cuts.varint().ok().filter(|&gap| gap > 0)?),
        };
        Some(())
    }

    fn end_interval(&mut self) -> Option<()> {
        self.write_run()?;
        self.last_dc = [0; 4];
        self.bits.align(self.paddings.byte().ok()?)
    }

    #[inline(always)]
    fn write_block(&mut self, part: usize, block: &Block) -> Option<()> {
        if self.blocks_until_cut == Some(0) {
            self.write_run()?;
            self.read_cut()?;
        }
        if let Some(blocks) = &mut self.blocks_until_cut {
            *blocks -= 1;
        }

        let scan = self.scan;
        let ac_code = &scan.parts[part].ac_code;
        let dc = i32::from(block[0]) >> scan.low_bit;
        match scan.kind {
            ScanKind::Sequential | ScanKind::FirstDc => {
                let difference = dc - std::mem::replace(&mut self.last_dc[part], dc);
                let magnitude = difference.unsigned_abs();
                self.put_value(&scan.parts[part].dc_code, 0, magnitude, difference < 0)?;
                if scan.kind == ScanKind::Sequential {
                    self.first_ac(ac_code, block)?;
                }
                Some(())
            }
            ScanKind::RefineDc => self.bits.put(dc as u32 & 1, 1),
            ScanKind::FirstAc => self.first_ac(ac_code, block),
            ScanKind::RefineAc => self.refine_ac(ac_code, block),
        }
    }

    /// Writes the symbol for a value after `zeros` zeros, and the value's bits, inverted if negative.
    #[inline(always)]
    fn put_value(&mut self, code: &Code, zeros: u32, magnitude: u32, negative: bool) -> Option<()> {
        let size = u32::BITS - magnitude.leading_zeros();
        let bits = (magnitude ^ u32::from(negative).wrapping_neg()) & ((1 << size) - 1);
        self.bits
            .put_symbol(code, (zeros << 4 | size) as u8, bits, size)
    }

    #[inline(always)]
    fn write_run(&mut self) -> Option<()> {
        let run = std::mem::take(&mut self.run) as u32;
        let Some(len) = run.checked_ilog2() else {
            return Some(());
        };
        let code = &self.scan.parts[0].ac_code;
        self.bits
            .put_symbol(code, (len << 4) as u8, run - (1 << len), len)?;
        for &marked in &self.run_corrections {
            let len = marked.ilog2();
            self.bits.put_wide(marked ^ 1 << len, len)?;
        }
        self.run_corrections.clear();
        Some(())
    }

    #[inline(always)]
    fn join_run(&mut self) -> Option<()> {
        self.run += 1;
        if self.run == MAX_END_RUN {
            self.write_run()?;
        }
        Some(())
    }

    #[inline(always)]
    fn first_ac(&mut self, code: &Code, block: &Block) -> Option<()> {
        let scan = self.scan;
        let values = at_least(block, &scan.band, 1 << scan.low_bit);
        if values != 0 {
            self.write_run()?;
        }

        let mut next = scan.band.start;
        for position in positions(values) {
            let zeros = (position - next) as u32;
            for _ in 0..zeros / 16 {
                self.bits.put_symbol(code, SIXTEEN_ZEROS, 0, 0)?;
            }
            let magnitude = u32::from(block[position].unsigned_abs()) >> scan.low_bit;
            self.put_value(code, zeros % 16, magnitude, block[position] < 0)?;
            next = position + 1;
        }

        match scan.kind {
            _ if next == scan.band.end => Some(()),
            ScanKind::Sequential => self.bits.put_symbol(code, 0, 0, 0),
            _ => self.join_run(),
        }
    }

    #[inline(always)]
    fn refine_ac(&mut self, code: &Code, block: &Block) -> Option<()> {
        let scan = self.scan;
        let known = at_least(block, &scan.band, 2 << scan.low_bit);
        let new = at_least(block, &scan.band, 1 << scan.low_bit) & !known;
        if new != 0 {
            self.write_run()?;
        }

        // The correction bits that are not written yet, the next at the top.
        let mut corrections = 0u64;
        for position in positions(known) {
            let bit = block[position].unsigned_abs() >> scan.low_bit & 1;
            corrections = corrections << 1 | u64::from(bit);
        }
        corrections = corrections.unbounded_shl(64 - known.count_ones());

        let mut ahead = below(scan.band.end) & !below(scan.band.start);
        while let Some(position) = positions(ahead & new).next() {
            let zeros = ahead & !known & below(position);
            let reached = if zeros.count_ones() >= 16 {
                self.bits.put_symbol(code, SIXTEEN_ZEROS, 0, 0)?;
                positions(zeros).nth(15)?
            } else {
                self.put_value(code, zeros.count_ones(), 1, block[position] < 0)?;
                position
            };
            let passed = (ahead & known & below(reached)).count_ones();
            self.bits
                .put_wide(corrections >> 1 >> (63 - passed), passed)?;
            corrections <<= passed;
            ahead &= !below(reached + 1);
        }

        if ahead == 0 {
            return Some(());
        }
        let passed = (ahead & known).count_ones();
        let bits = corrections >> 1 >> (63 - passed);
        let is_out_of_room = self.run_corrections.len() / 2 * 8 > self.bits.room();
        match self.run_corrections.last_mut() {
            Some(word) if word.leading_zeros() >= passed => *word = *word << passed | bits,
            _ if is_out_of_room => return None,
            _ => self.run_corrections.push(1 << passed | bits),
        }
        self.join_run()
    }
}
