//! Reads a scan into coefficients. It refuses whatever the writer would not spell the same way.

use super::bits::ScanBitReader;
use super::order::{Order, Restarts};
use super::{MAX_END_RUN, SIXTEEN_ZEROS, ScanNotes, at_least, below, positions};
use crate::filter::put_varint;
use crate::filters::kernel::cpu::Cpu;
use crate::filters::transform::jpeg::huffman::Code;
use crate::filters::transform::jpeg::picture::{
    Block, MAX_COEFFICIENT, McuRow, Picture, Scan, ScanKind,
};

pub struct ScanReader<'a> {
    scan: &'a Scan,
    order: Order,
    restarts: Restarts,
    bits: ScanBitReader<'a>,
    last_dc: [i32; 4],
    /// The blocks still to come in the current end-of-band run.
    run_left: usize,
    /// Whether the last block ended an end-of-band run that could have been longer.
    run_could_grow: bool,
    blocks_since_cut: u64,
    padding: u8,
    paddings: Vec<u8>,
    cuts: Vec<u8>,
}

/// `value` as a coefficient, if it is within range.
#[inline(always)]
fn coefficient(value: i32) -> Option<i16> {
    (value.abs() <= MAX_COEFFICIENT).then_some(value as i16)
}

impl<'a> ScanReader<'a> {
    /// `bytes` are those in which `picture` was found.
    pub fn new(picture: &Picture, scan: &'a Scan, bytes: &'a [u8]) -> Self {
        Self {
            scan,
            order: Order::new(picture, scan),
            restarts: Restarts::new(scan),
            bits: ScanBitReader::new(&bytes[scan.start..]),
            last_dc: [0; 4],
            run_left: 0,
            run_could_grow: false,
            blocks_since_cut: 0,
            padding: 0xff,
            paddings: Vec::new(),
            cuts: Vec::new(),
        }
    }

    /// Adds this scan's bits to `row`, which holds those of the scans before it.
    pub fn read_row(&mut self, number: usize, row: &mut McuRow) -> Option<()> {
        Cpu::best().run_up_to_avx2(
            #[inline(always)]
            || self.read_mcus(number, row),
        )
    }

    #[inline(always)]
    fn read_mcus(&mut self, number: usize, row: &mut McuRow) -> Option<()> {
        for mcu in self.order.mcus(number) {
            if let Some(marker) = self.restarts.before_mcu() {
                self.end_interval()?;
                let stray = self.bits.pass_marker(marker)?;
                put_varint(&mut self.paddings, stray.len() as u64);
                self.paddings.extend_from_slice(stray);
            }
            for index in 0..self.order.blocks.len() {
                let place = self.order.blocks[index];
                let blocks = &mut row[self.scan.parts[place.part].component];
                self.read_block(place.part, &mut blocks[place.offset + mcu * place.stride])?;
            }
        }
        Some(())
    }

    pub fn finish(&mut self) -> Option<ScanNotes<'_>> {
        self.end_interval()?;
        Some(ScanNotes {
            len: self.bits.position(),
            paddings: &self.paddings,
            cuts: &self.cuts,
        })
    }

    fn end_interval(&mut self) -> Option<()> {
        // Repeating the last byte wherever it fits makes the list all but free to store.
        let (bits, len) = self.bits.align()?;
        let fits = |byte: &u8| byte & ((1 << len) - 1) == bits;
        self.padding = [self.padding, 0xff].into_iter().find(fits).unwrap_or(bits);
        self.paddings.push(self.padding);

        self.last_dc = [0; 4];
        self.run_could_grow = false;
        (self.run_left == 0).then_some(())
    }

    #[inline(always)]
    fn read_block(&mut self, part: usize, block: &mut Block) -> Option<()> {
        let scan = self.scan;
        let ac_code = &scan.parts[part].ac_code;
        match scan.kind {
            ScanKind::Sequential | ScanKind::FirstDc => {
                let size = self.bits.symbol(&scan.parts[part].dc_code)?;
                self.last_dc[part] += self.signed(size)?;
                block[0] = coefficient(self.last_dc[part] << scan.low_bit)?;
                if scan.kind == ScanKind::Sequential {
                    self.first_ac(ac_code, block)?;
                }
            }
            ScanKind::RefineDc => block[0] |= (self.bits.take(1)? << scan.low_bit) as i16,
            ScanKind::FirstAc => self.first_ac(ac_code, block)?,
            ScanKind::RefineAc => self.refine_ac(ac_code, block)?,
        }
        self.blocks_since_cut += 1;
        Some(())
    }

    /// A number of `size` bits, which is negative if the first is zero.
    #[inline(always)]
    fn signed(&mut self, size: u8) -> Option<i32> {
        if size > 12 {
            return None;
        }
        let bits = self.bits.take(size.into())? as i32;
        let all_ones = (1 << size) - 1;
        Some(bits - all_ones * i32::from(2 * bits <= all_ones))
    }

    /// Reads the length of the end-of-band run that starts in this block.
    #[inline(always)]
    fn start_run(&mut self, extra_bits: u8, follows_run: bool) -> Option<()> {
        if self.scan.kind == ScanKind::Sequential {
            return (extra_bits == 0).then_some(());
        }
        if follows_run {
            put_varint(&mut self.cuts, std::mem::take(&mut self.blocks_since_cut));
        }
        let len = (1 << extra_bits) + self.bits.take(extra_bits.into())? as usize;
        self.run_left = len - 1;
        self.run_could_grow = len < MAX_END_RUN;
        Some(())
    }

    #[inline(always)]
    fn first_ac(&mut self, code: &Code, block: &mut Block) -> Option<()> {
        if self.run_left > 0 {
            self.run_left -= 1;
            return Some(());
        }
        let follows_run = std::mem::take(&mut self.run_could_grow);
        let band = self.scan.band.clone();
        let mut next = band.start;
        let mut after_value = next;
        while next < band.end {
            let symbol = self.bits.symbol(code)?;
            if symbol & 15 != 0 {
                next += usize::from(symbol >> 4);
                let value = self.signed(symbol & 15)? << self.scan.low_bit;
                *block[..band.end].get_mut(next)? = coefficient(value)?;
                next += 1;
                after_value = next;
            } else if symbol == SIXTEEN_ZEROS {
                next += 16;
            } else {
                self.start_run(symbol >> 4, follows_run && next == band.start)?;
                break;
            }
        }
        // The writer spells out zeros only before a value.
        (next == after_value).then_some(())
    }

    #[inline(always)]
    fn refine_ac(&mut self, code: &Code, block: &mut Block) -> Option<()> {
        let band = &self.scan.band;
        let step = 1i16 << self.scan.low_bit;
        let known = at_least(block, band, 1);
        let whole_band = below(band.end) & !below(band.start);
        let mut ahead = whole_band;
        let mut corrections = 0u64;

        if self.run_left > 0 {
            self.run_left -= 1;
        } else {
            let follows_run = std::mem::take(&mut self.run_could_grow);
            let mut after_value = ahead;
            while ahead != 0 {
                let symbol = self.bits.symbol(code)?;
                let value = match symbol & 15 {
                    1 => (2 * self.bits.take(1)? as i16 - 1) * step,
                    0 if symbol == SIXTEEN_ZEROS => 0,
                    0 => {
                        self.start_run(symbol >> 4, follows_run && ahead == whole_band)?;
                        break;
                    }
                    _ => return None,
                };
                let position = positions(ahead & !known).nth(usize::from(symbol >> 4))?;
                let passed = (ahead & known & below(position)).count_ones();
                corrections = corrections << passed | self.bits.take_wide(passed)?;
                block[position] = value;
                ahead &= !below(position + 1);
                if value != 0 {
                    after_value = ahead;
                }
            }
            if ahead != after_value {
                return None;
            }
        }
        let passed = (ahead & known).count_ones();
        corrections = corrections << passed | self.bits.take_wide(passed)?;

        // Each coefficient that was not zero before gets one more bit, the first from the top.
        corrections = corrections.unbounded_shl(64 - known.count_ones());
        for position in positions(known) {
            block[position] += block[position].signum() * step * (corrections >> 63) as i16;
            corrections <<= 1;
        }
        Some(())
    }
}
