//! One walk over the blocks and records of a bitstream, for both directions. It asks a [`BitcodeMover`] to
//! move each number, and learns from the number what comes next.
//!
//! "LLVM Bitcode File Format" at llvm.org describes the bitstream.

use std::rc::Rc;

use super::bits::Width::{self, Fixed, Variable};

pub const MAGIC: [u8; 4] = *b"BC\xc0\xde";
const BLOCK_IDS: usize = 32;
/// Higher codes share the streams of the last.
const CODES: usize = 64;
/// A record's count of operands has a lane, and so has each of the first operands. The others,
/// which are most often the letters of a name, share the last.
const FEW_LANES: usize = 6;
/// Records of debugging information have many fields, each with statistics of its own.
const LANES: usize = 24;
const METADATA_BLOCK: usize = 15;
/// The most streams. Keys that come later share the last.
pub const MAX_STREAMS: usize = 1024;

const MAX_DEPTH: usize = 16;
const MAX_ABBREVIATIONS: usize = 128;
const MAX_OPERANDS: u64 = 32;
/// All the abbreviations that the limits allow, and the table of streams.
pub const MEMORY: usize = 5 << 20;

/// The ids that every block knows. Higher ones name an abbreviation.
const END_BLOCK: u64 = 0;
const ENTER_BLOCK: u64 = 1;
const DEFINE_ABBREVIATION: u64 = 2;
const PLAIN_RECORD: u64 = 3;

/// The block that defines abbreviations for others, and its record that says for which.
const INFO_BLOCK: usize = 0;
const SET_BLOCK_ID: u64 = 1;

/// How an abbreviation says that an operand is encoded.
const FIXED: u64 = 1;
const VARIABLE: u64 = 2;
const ARRAY: u64 = 3;
const CHAR6: u64 = 4;
const BLOB: u64 = 5;

/// The streams that have no key.
const STRUCTURE_STREAM: usize = 0;
pub const LENGTHS_STREAM: usize = 1;
pub const BLOBS_STREAM: usize = 2;

/// Moves numbers between the bits and the streams. `None` means that they are malformed.
pub trait BitcodeMover {
    /// How many bits have been passed.
    fn place(&self) -> usize;

    fn number(&mut self, stream: usize, width: Width) -> Option<u64>;

    /// Moves bits that can only be `number`, and so are in no stream.
    fn constant(&mut self, number: u64, width: Width) -> Option<()>;

    /// Moves one byte of a blob.
    fn blob_byte(&mut self) -> Option<()>;
}

#[derive(Clone, Copy)]
enum Operand {
    Literal(u64),
    Number(Width),
    /// Its elements are stored as the next operand says.
    Array,
    Blob,
}

type Abbreviation = Rc<[Operand]>;

struct BitcodeBlock {
    id: usize,
    id_width: u8,
    /// How many of the abbreviations for its id were defined when it was entered.
    inherited: usize,
    own: Vec<Abbreviation>,
    /// In the info block, the id for which abbreviations are being defined.
    described: Option<usize>,
}

/// What is known of the record that is being moved.
struct Record {
    block: usize,
    code: u64,
    operand_count: usize,
    first_operand: Option<u64>,
}

/// The stream of each key, in the order in which the keys first came.
pub struct StreamTable {
    by_key: Vec<u16>,
    used: usize,
}

impl StreamTable {
    pub fn new() -> Self {
        Self {
            by_key: vec![0; BLOCK_IDS * (CODES + 1) * LANES],
            used: BLOBS_STREAM + 1,
        }
    }

    pub fn used(&self) -> usize {
        self.used.min(MAX_STREAMS)
    }

    /// Forgets the keys that came since [`used`](Self::used) gave `used`.
    pub fn forget_from(&mut self, used: usize) {
        if used < self.used() {
            let later = self
                .by_key
                .iter_mut()
                .filter(|stream| usize::from(**stream) >= used);
            later.for_each(|stream| *stream = 0);
            self.used = used;
        }
    }

    #[inline(always)]
    fn stream(&mut self, block: usize, code: usize, lane: usize) -> usize {
        let stream = &mut self.by_key[(block * (CODES + 1) + code) * LANES + lane];
        if *stream == 0 {
            *stream = self.used.min(MAX_STREAMS - 1) as u16;
            self.used += 1;
        }
        usize::from(*stream)
    }

    /// The stream of a block's ids and codes.
    #[inline(always)]
    fn control(&mut self, block: usize) -> usize {
        self.stream(block, CODES, 0)
    }

    /// The stream for one `lane` of a record.
    #[inline(always)]
    fn operand(&mut self, record: &Record, lane: usize) -> usize {
        let code = record.code.min(CODES as u64 - 1) as usize;
        let lanes = if record.block == METADATA_BLOCK {
            LANES
        } else {
            FEW_LANES
        };
        self.stream(record.block, code, lane.min(lanes - 1))
    }
}

struct BitcodeWalk<'a, M> {
    mover: &'a mut M,
    streams: &'a mut StreamTable,
    /// The abbreviations that info blocks have defined, by block id.
    shared: [Vec<Abbreviation>; BLOCK_IDS],
}

/// Moves one bitstream, which ends at the bit `end`.
pub fn bitstream(
    mover: &mut impl BitcodeMover,
    streams: &mut StreamTable,
    end: usize,
) -> Option<()> {
    mover.constant(u32::from_le_bytes(MAGIC).into(), Fixed(32))?;
    let mut walk = BitcodeWalk {
        mover,
        streams,
        shared: Default::default(),
    };
    while walk.mover.place() < end {
        walk.mover.constant(ENTER_BLOCK, Fixed(2))?;
        walk.block(1)?;
    }
    (walk.mover.place() == end).then_some(())
}

impl<M: BitcodeMover> BitcodeWalk<'_, M> {
    fn structure(&mut self, width: Width) -> Option<u64> {
        self.mover.number(STRUCTURE_STREAM, width)
    }

    fn align(&mut self) -> Option<()> {
        let padding = self.mover.place().wrapping_neg() % 32;
        self.mover.constant(0, Fixed(padding as u8))
    }

    /// Moves a block, after the id that enters it.
    fn block(&mut self, depth: usize) -> Option<()> {
        let id = usize::try_from(self.structure(Variable(8))?).ok()?;
        let id_width = self.structure(Variable(4))?;
        if id >= BLOCK_IDS || !(2..=32).contains(&id_width) || depth > MAX_DEPTH {
            return None;
        }
        self.align()?;
        self.mover.number(LENGTHS_STREAM, Fixed(32))?;

        let mut block = BitcodeBlock {
            id,
            id_width: id_width as u8,
            inherited: self.shared[id].len(),
            own: Vec::new(),
            described: None,
        };
        let control = self.streams.control(id);
        loop {
            let record = match self.mover.number(control, Fixed(block.id_width))? {
                END_BLOCK => return self.align(),
                ENTER_BLOCK => {
                    self.block(depth + 1)?;
                    continue;
                }
                DEFINE_ABBREVIATION => {
                    self.define_abbreviation(&mut block)?;
                    continue;
                }
                PLAIN_RECORD => self.plain_record(id, control)?,
                abbreviation_id => {
                    let index = usize::try_from(abbreviation_id - PLAIN_RECORD - 1).ok()?;
                    let abbreviation = match index.checked_sub(block.inherited) {
                        None => &self.shared[id][index],
                        Some(index) => block.own.get(index)?,
                    };
                    self.abbreviated_record(id, control, &abbreviation.clone())?
                }
            };
            if id == INFO_BLOCK && record.code == SET_BLOCK_ID {
                block.described = record.first_operand.and_then(|id| id.try_into().ok());
            }
        }
    }

    fn define_abbreviation(&mut self, block: &mut BitcodeBlock) -> Option<()> {
        let count = self
            .structure(Variable(5))
            .filter(|&count| count <= MAX_OPERANDS)?;
        let abbreviation = (0..count)
            .map(|_| self.operand_definition())
            .collect::<Option<_>>()?;
        let list = match block.id {
            INFO_BLOCK => self.shared.get_mut(block.described?)?,
            _ => &mut block.own,
        };
        list.push(abbreviation);
        (list.len() <= MAX_ABBREVIATIONS).then_some(())
    }

    fn operand_definition(&mut self) -> Option<Operand> {
        if self.structure(Fixed(1))? == 1 {
            return self.structure(Variable(8)).map(Operand::Literal);
        }
        match self.structure(Fixed(3))? {
            encoding @ (FIXED | VARIABLE) => match (encoding, self.structure(Variable(5))?) {
                (_, 0) => Some(Operand::Literal(0)),
                (FIXED, count @ 1..=32) => Some(Operand::Number(Fixed(count as u8))),
                (VARIABLE, count @ 2..=32) => Some(Operand::Number(Variable(count as u8))),
                _ => None,
            },
            ARRAY => Some(Operand::Array),
            CHAR6 => Some(Operand::Number(Fixed(6))),
            BLOB => Some(Operand::Blob),
            _ => None,
        }
    }

    fn plain_record(&mut self, block: usize, control: usize) -> Option<Record> {
        let mut record = Record::new(block, self.mover.number(control, Variable(6))?);
        self.array(&mut record, Variable(6))?;
        Some(record)
    }

    fn abbreviated_record(
        &mut self,
        block: usize,
        control: usize,
        mut operands: &[Operand],
    ) -> Option<Record> {
        let code = match *operands.split_off_first()? {
            Operand::Literal(code) => code,
            Operand::Number(width) => self.mover.number(control, width)?,
            Operand::Array | Operand::Blob => return None,
        };
        let mut record = Record::new(block, code);
        while let Some(&operand) = operands.split_off_first() {
            match operand {
                Operand::Literal(number) => record.note(number),
                Operand::Number(width) => self.operand(&mut record, width)?,
                Operand::Array => match *operands.split_off_first()? {
                    Operand::Number(width) => self.array(&mut record, width)?,
                    _ => return None,
                },
                Operand::Blob => {
                    let len = self.count(&record)?;
                    self.align()?;
                    (0..len).try_for_each(|_| self.mover.blob_byte())?;
                    self.align()?;
                }
            }
        }
        Some(record)
    }

    #[inline(always)]
    fn count(&mut self, record: &Record) -> Option<u64> {
        self.mover
            .number(self.streams.operand(record, 0), Variable(6))
    }

    #[inline(always)]
    fn array(&mut self, record: &mut Record, width: Width) -> Option<()> {
        (0..self.count(record)?).try_for_each(|_| self.operand(record, width))
    }

    #[inline(always)]
    fn operand(&mut self, record: &mut Record, width: Width) -> Option<()> {
        let stream = self.streams.operand(record, record.operand_count + 1);
        record.note(self.mover.number(stream, width)?);
        Some(())
    }
}

impl Record {
    const fn new(block: usize, code: u64) -> Self {
        Self {
            block,
            code,
            operand_count: 0,
            first_operand: None,
        }
    }

    #[inline(always)]
    fn note(&mut self, operand: u64) {
        self.first_operand.get_or_insert(operand);
        self.operand_count += 1;
    }
}
