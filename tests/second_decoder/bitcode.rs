//! filters/bitcode.md.

use std::collections::BTreeMap;

use crate::bits::BitWriter;
use crate::cursor::{Cursor, all_used_up, unzigzag};
use crate::error::{Error, Result, must};
use Encoding::{Fixed, Vbr};

const STRUCTURE: usize = 0;
const LENGTHS: usize = 1;
const BLOBS: usize = 2;

#[derive(Clone, Copy)]
enum Encoding {
    Fixed(usize),
    Vbr(usize),
}

#[derive(Clone, Copy)]
enum Part {
    Literal(usize),
    Number(Encoding),
    Array,
    Blob,
}

type Abbreviation = Vec<Part>;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Control { id: usize },
    Lane { id: usize, code: usize, lane: usize },
}

struct Stream<'a> {
    bytes: Cursor<'a>,
    /// The last number taken, if the stream is differenced.
    last: Option<usize>,
}

/// A record as far as it is written.
struct Record {
    id: usize,
    code: usize,
    operands: Vec<usize>,
}

struct Bitcode<'a> {
    streams: Vec<Stream<'a>>,
    keys: BTreeMap<Key, usize>,
    /// By the id of a block.
    shared: [Vec<Abbreviation>; 32],
    output: BitWriter,
}

pub fn undo(parameters: &mut Cursor, streams: &[Vec<u8>], n: usize) -> Result<Vec<u8>> {
    must(
        (3..=1024).contains(&streams.len()),
        "bitcode's count of streams",
    )?;
    let open = |bytes| Stream {
        bytes: Cursor(bytes),
        last: None,
    };
    let mut bitcode = Bitcode {
        streams: streams.iter().map(Vec::as_slice).map(open).collect(),
        keys: BTreeMap::new(),
        shared: Default::default(),
        output: BitWriter::default(),
    };
    while !parameters.is_empty() {
        let differenced = parameters.varint_below(streams.len(), "a differenced stream")?;
        bitcode.streams[differenced].last = Some(0);
    }

    while bitcode.output.length < 8 * n {
        let words = bitcode.take(LENGTHS)?;
        must(words <= n / 4, "a bitstream is too long")?;
        bitcode.bitstream(words)?;
    }
    all_used_up(bitcode.streams.into_iter().map(|stream| stream.bytes))?;
    Ok(bitcode.output.bytes)
}

impl Bitcode<'_> {
    fn take(&mut self, stream: usize) -> Result<usize> {
        let stream = &mut self.streams[stream];
        let z = stream.bytes.varint()?;
        if let Some(last) = &mut stream.last {
            *last = last.wrapping_add(unzigzag(z as u64) as usize);
        }
        Ok(stream.last.unwrap_or(z))
    }

    fn move_number(&mut self, stream: usize, encoding: Encoding) -> Result<usize> {
        let number = self.take(stream)?;
        match encoding {
            Fixed(k) => self.output.field(number, k)?,
            Vbr(k) => {
                let top = 1 << (k - 1);
                let mut left = number;
                while left >= top {
                    self.output.field(top + left % top, k)?;
                    left /= top;
                }
                self.output.field(left, k)?;
            }
        }
        Ok(number)
    }

    fn align(&mut self) -> Result<()> {
        self.output.pad(0, 32)
    }

    fn stream_of(&mut self, key: Key) -> Result<usize> {
        let free = (3 + self.keys.len()).min(1023);
        let stream = *self.keys.entry(key).or_insert(free);
        must(stream < self.streams.len(), "a key has no stream")?;
        Ok(stream)
    }

    fn move_from_lane(
        &mut self,
        record: &Record,
        lane: usize,
        encoding: Encoding,
    ) -> Result<usize> {
        let last = if record.id == 15 { 23 } else { 5 };
        let stream = self.stream_of(Key::Lane {
            id: record.id,
            code: record.code.min(63),
            lane: lane.min(last),
        })?;
        self.move_number(stream, encoding)
    }

    fn bitstream(&mut self, words: usize) -> Result<()> {
        let end = self.output.length + 32 * words;
        self.shared = Default::default();
        self.output.extend(&[0x42, 0x43, 0xc0, 0xde])?;
        while self.output.length < end {
            self.output.field(1, 2)?;
            self.block(1)?;
        }
        must(
            self.output.length == end,
            "a bitstream has the wrong length",
        )
    }

    fn block(&mut self, depth: usize) -> Result<()> {
        let id = self.move_number(STRUCTURE, Vbr(8))?;
        let width = self.move_number(STRUCTURE, Vbr(4))?;
        must(
            id < 32 && (2..=32).contains(&width),
            "a bitcode block's id or width",
        )?;
        must(depth <= 16, "bitcode blocks lie too deep")?;
        self.align()?;
        self.move_number(LENGTHS, Fixed(32))?;

        let control = self.stream_of(Key::Control { id })?;
        let mut abbreviations = self.shared[id].clone();
        let inherited = abbreviations.len();
        let mut described = None;
        loop {
            match self.move_number(control, Fixed(width))? {
                0 => return self.align(),
                1 => self.block(depth + 1)?,
                2 if id == 0 => {
                    let parts = self.definition()?;
                    let shared = described.and_then(|id: usize| self.shared.get_mut(id));
                    let shared = shared.ok_or(Error::Damaged("no id is described"))?;
                    shared.push(parts);
                    must(shared.len() <= 128, "too many shared abbreviations")?;
                }
                2 => {
                    abbreviations.push(self.definition()?);
                    must(
                        abbreviations.len() - inherited <= 128,
                        "too many abbreviations",
                    )?;
                }
                entry => {
                    let parts: &[Part] = match entry {
                        3 => &[Part::Number(Vbr(6)), Part::Array, Part::Number(Vbr(6))],
                        _ => abbreviations
                            .get(entry - 4)
                            .ok_or(Error::Damaged("no such abbreviation"))?,
                    };
                    let record = self.record(id, control, parts)?;
                    if record.code == 1 {
                        described = record.operands.first().copied();
                    }
                }
            }
        }
    }

    fn definition(&mut self) -> Result<Abbreviation> {
        let count = self.move_number(STRUCTURE, Vbr(5))?;
        must(count <= 32, "an abbreviation has too many parts")?;
        (0..count).map(|_| self.part()).collect()
    }

    fn part(&mut self) -> Result<Part> {
        if self.move_number(STRUCTURE, Fixed(1))? == 1 {
            return Ok(Part::Literal(self.move_number(STRUCTURE, Vbr(8))?));
        }
        match self.move_number(STRUCTURE, Fixed(3))? {
            kind @ (1 | 2) => match (kind, self.move_number(STRUCTURE, Vbr(5))?) {
                (_, 0) => Ok(Part::Literal(0)),
                (1, k @ 1..=32) => Ok(Part::Number(Fixed(k))),
                (2, k @ 2..=32) => Ok(Part::Number(Vbr(k))),
                _ => Err(Error::Damaged("the width of a number")),
            },
            3 => Ok(Part::Array),
            4 => Ok(Part::Number(Fixed(6))),
            5 => Ok(Part::Blob),
            _ => Err(Error::Damaged("the kind of a part")),
        }
    }

    fn record(&mut self, id: usize, control: usize, parts: &[Part]) -> Result<Record> {
        let mut parts = parts.iter().copied();
        let code = match parts.next() {
            Some(Part::Literal(code)) => code,
            Some(Part::Number(encoding)) => self.move_number(control, encoding)?,
            _ => return Err(Error::Damaged("an abbreviation gives no code")),
        };
        let mut record = Record {
            id,
            code,
            operands: Vec::new(),
        };
        while let Some(part) = parts.next() {
            match part {
                Part::Literal(operand) => record.operands.push(operand),
                Part::Number(encoding) => self.operand(&mut record, encoding)?,
                Part::Array => {
                    let Some(Part::Number(encoding)) = parts.next() else {
                        return Err(Error::Damaged("an array is not of numbers"));
                    };
                    for _ in 0..self.move_from_lane(&record, 0, Vbr(6))? {
                        self.operand(&mut record, encoding)?;
                    }
                }
                Part::Blob => {
                    let length = self.move_from_lane(&record, 0, Vbr(6))?;
                    self.align()?;
                    self.output
                        .extend(self.streams[BLOBS].bytes.bytes(length)?)?;
                    self.align()?;
                }
            }
        }
        Ok(record)
    }

    fn operand(&mut self, record: &mut Record, encoding: Encoding) -> Result<()> {
        let operand = self.move_from_lane(record, record.operands.len() + 1, encoding)?;
        record.operands.push(operand);
        Ok(())
    }
}
