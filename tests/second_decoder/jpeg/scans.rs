//! "Scans".

use std::collections::BTreeSet;

use super::block::Block;
use super::segments::{Picture, Scan, Table, ZIGZAG};
use crate::cursor::Cursor;
use crate::error::{Error, Result, must};

pub struct ScanNotes<'a> {
    pub length: usize,
    paddings: Cursor<'a>,
    /// The numbers of the blocks that are cuts.
    cuts: BTreeSet<usize>,
}

impl<'a> ScanNotes<'a> {
    pub fn read(notes: &mut Cursor<'a>, n: usize) -> Result<Self> {
        let length = notes.varint_in(0..=n, "a scan's length")?;
        let paddings = Cursor(notes.counted()?);
        let mut distances = Cursor(notes.counted()?);
        let mut cuts = BTreeSet::new();
        let mut sum = 0;
        while !distances.is_empty() {
            sum += distances.varint_in(1..=usize::MAX - sum, "a cut")?;
            cuts.insert(sum);
        }
        Ok(Self {
            length,
            paddings,
            cuts,
        })
    }
}

/// For each MCU, its blocks, each with the number of its part.
fn mcus<'a>(
    picture: &Picture,
    scan: &Scan,
    blocks: &'a [Vec<Block>],
) -> Vec<Vec<(usize, &'a Block)>> {
    let block = |c: usize, x: usize, y: usize| &blocks[c][y * picture.blocks_in_line(c) + x];
    let mut mcus = Vec::new();
    if let [part] = &scan.parts[..] {
        let (across, down) = picture.extent_alone(part.component);
        for y in 0..down {
            mcus.extend((0..across).map(|x| vec![(0, block(part.component, x, y))]));
        }
        return mcus;
    }

    for unit in 0..picture.units_across() * picture.units_down() {
        let mut mcu = Vec::new();
        for (i, part) in scan.parts.iter().enumerate() {
            let component = &picture.components[part.component];
            let left = unit % picture.units_across() * component.across;
            let top = unit / picture.units_across() * component.down;
            for y in top..top + component.down {
                for x in left..left + component.across {
                    mcu.push((i, block(part.component, x, y)));
                }
            }
        }
        mcus.push(mcu);
    }
    mcus
}

pub fn write(
    picture: &Picture,
    scan: &Scan,
    mut notes: ScanNotes,
    blocks: &[Vec<Block>],
) -> Result<Vec<u8>> {
    let mut writer = ScanWriter {
        scan,
        progressive: picture.progressive,
        data: Vec::new(),
        byte: 0,
        bits_in_byte: 0,
        run: 0,
        waiting: Vec::new(),
        previous: [0; 4],
    };
    let mut number = 0;
    for (m, mcu) in mcus(picture, scan, blocks).into_iter().enumerate() {
        if scan.interval > 0 && m > 0 && m.is_multiple_of(scan.interval) {
            writer.close(notes.paddings.u8()?)?;
            writer.data.extend(notes.paddings.counted()?);
            writer
                .data
                .extend([0xff, 0xd0 + ((m / scan.interval - 1) % 8) as u8]);
        }
        for (part, block) in mcu {
            if notes.cuts.remove(&number) {
                writer.flush()?;
            }
            writer.block(part, &ZIGZAG.map(|place| block.value(place)))?;
            number += 1;
        }
    }
    writer.close(notes.paddings.u8()?)?;

    notes.paddings.end()?;
    must(notes.cuts.is_empty(), "a cut is past its scan")?;
    must(
        writer.data.len() == notes.length,
        "a scan has the wrong length",
    )?;
    Ok(writer.data)
}

struct ScanWriter<'a> {
    scan: &'a Scan<'a>,
    progressive: bool,
    data: Vec<u8>,
    /// The byte that is being filled.
    byte: u8,
    bits_in_byte: usize,
    run: i64,
    waiting: Vec<i64>,
    /// By part.
    previous: [i64; 4],
}

impl ScanWriter<'_> {
    fn put(&mut self, x: i64, k: usize) {
        for place in (0..k).rev() {
            self.byte = self.byte << 1 | (x >> place & 1) as u8;
            self.bits_in_byte = (self.bits_in_byte + 1) % 8;
            if self.bits_in_byte == 0 {
                self.data.push(self.byte);
                if self.byte == 0xff {
                    self.data.push(0);
                }
            }
        }
    }

    fn write_and_empty(&mut self, bits: &mut Vec<i64>) {
        bits.drain(..).for_each(|bit| self.put(bit, 1));
    }

    fn symbol(&mut self, table: &Table, s: usize) -> Result<()> {
        let &(word, length) = table
            .get(&s)
            .ok_or(Error::Damaged("a symbol has no word"))?;
        self.put(word as i64, length);
        Ok(())
    }

    fn value(&mut self, table: &Table, zeros: usize, v: i64) -> Result<()> {
        let k = (i64::BITS - v.abs().leading_zeros()) as usize;
        self.symbol(table, 16 * zeros + k)?;
        self.put(v - i64::from(v < 0), k);
        Ok(())
    }

    /// A run that outlasts its block is in a progressive AC scan, which has one part.
    fn flush(&mut self) -> Result<()> {
        self.flush_with(&self.scan.parts[0].ac_table)
    }

    fn flush_with(&mut self, table: &Table) -> Result<()> {
        if self.run > 0 {
            let k = self.run.ilog2() as usize;
            self.symbol(table, 16 * k)?;
            self.put(self.run, k);
            let mut waiting = std::mem::take(&mut self.waiting);
            self.write_and_empty(&mut waiting);
            self.run = 0;
        }
        Ok(())
    }

    fn close(&mut self, padding: u8) -> Result<()> {
        self.flush()?;
        self.previous = [0; 4];
        self.put(padding.into(), (8 - self.bits_in_byte) % 8);
        Ok(())
    }

    fn block(&mut self, part: usize, z: &[i64; 64]) -> Result<()> {
        let scan = self.scan;
        if scan.first == 0 {
            let d = z[0] >> scan.low;
            if scan.high == 0 {
                self.value(&scan.parts[part].dc_table, 0, d - self.previous[part])?;
                self.previous[part] = d;
            } else {
                self.put(d, 1);
            }
        }
        if scan.last > 0 {
            let in_scan = &z[scan.first.max(1)..=scan.last];
            let a: Vec<i64> = in_scan.iter().map(|z| z / (1 << scan.low)).collect();
            self.ac_coefficients(&scan.parts[part].ac_table, &a)?;
        }
        Ok(())
    }

    fn ac_coefficients(&mut self, table: &Table, a: &[i64]) -> Result<()> {
        let is_first_pass = self.scan.high == 0;
        let is_new = |a: &i64| *a != 0 && (is_first_pass || a.abs() == 1);
        if a.iter().any(is_new) {
            self.flush_with(table)?;
        }

        let mut zeros = 0;
        let mut bits = Vec::new();
        for i in 0..a.len() {
            if is_new(&a[i]) {
                self.value(table, zeros, a[i])?;
                self.write_and_empty(&mut bits);
                zeros = 0;
            } else if a[i] != 0 {
                bits.push(a[i].abs() % 2);
            } else {
                zeros += 1;
                if zeros == 16 && a[i..].iter().any(is_new) {
                    self.symbol(table, 0xf0)?;
                    self.write_and_empty(&mut bits);
                    zeros = 0;
                }
            }
        }

        if !a.last().is_some_and(is_new) {
            self.run += 1;
            self.waiting.extend(bits);
            if self.run == 32_767 || !self.progressive {
                self.flush_with(table)?;
            }
        }
        Ok(())
    }
}
