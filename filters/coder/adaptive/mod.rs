//! `adaptive`: one-pass Huffman coding (Gallager), with the decay of the adaptive Huffman report.
//!
//! Each symbol is coded with the tree of the symbols before it. A new one is sent as the code of
//! the not-yet-transmitted leaf, and then its own bits. With decay, after every `chunk` bytes each
//! weight w becomes max(1, w / `shrink`).

mod tree;

use tree::AdaptiveTree;

use crate::filter::{
    Coded, Coder, Cost, Cursor, Error, Filter, OptionSpec, Phase, Result, Summary, Tree,
    put_varint, submit,
};
use crate::filters::entropy::alphabet::{Alphabet, MAX_SYMBOLS, put_symbol, symbol};
use crate::filters::entropy::huffman;
use crate::filters::kernel::bits::{BitReader, BitWriter};
use crate::filters::kernel::cpu::Cpu;

submit! {
    Filter::coder("adaptive", 1, "One-pass Huffman coding, with optional decay", |options| {
        let shrink = options.number("shrink") as u32;
        let decay = options.optional_number("chunk").map(|chunk| Decay { chunk, shrink });
        Box::new(Adaptive { width: options.number("width"), decay })
    })
    .with_options(&[
        OptionSpec::choice("width", &["1", "2", "4"], "Bytes in a symbol"),
        OptionSpec::number("chunk", 1, MAX_CHUNK as u64, "off", "Shrink the weights after this many bytes"),
        OptionSpec::number("shrink", 2, MAX_SHRINK as u64, "2", "What the weights are divided by"),
    ])
}

const MAX_CHUNK: usize = 1 << 30;
const MAX_SHRINK: usize = 1 << 16;
/// Shrinking visits at most this many leaves for each symbol that was coded since the last time.
const MOST_LEAVES_PER_SYMBOL: usize = 8;
/// About how much more a new byte costs than its entry in a table would.
const NEW_SYMBOL_BITS: u64 = 6;
/// The memory of one symbol's nodes and value, with the slack of growing lists.
const BYTES_PER_SYMBOL: usize = 128;

#[derive(Clone, Copy)]
struct Decay {
    chunk: usize,
    shrink: u32,
}

struct Adaptive {
    width: usize,
    decay: Option<Decay>,
}

impl Adaptive {
    fn table(&self) -> Vec<u8> {
        let mut table = Vec::new();
        if self.width > 1 || self.decay.is_some() {
            table.push(self.width as u8);
        }
        if let Some(decay) = self.decay {
            put_varint(&mut table, decay.chunk as u64);
            put_varint(&mut table, decay.shrink.into());
        }
        table
    }

    fn from_table(table: &[u8]) -> Result<Self> {
        let mut cursor = Cursor::new(table);
        let width = if table.is_empty() {
            1
        } else {
            cursor.at_most(4)?
        };
        let mut decay = None;
        if !cursor.rest().is_empty() {
            decay = Some(Decay {
                chunk: cursor.at_most(MAX_CHUNK)?,
                shrink: cursor.at_most(MAX_SHRINK)? as u32,
            });
        }
        if !width.is_power_of_two()
            || decay.is_some_and(|decay| decay.chunk == 0 || decay.shrink < 2)
        {
            return Err(Error::damaged("the width or the decay is out of range"));
        }
        cursor.finish().map(|()| Self { width, decay })
    }

    /// Counts one more symbol in `since_decay`, and shrinks the weights if that ends a chunk.
    #[inline(always)]
    fn decay_if_due(&self, tree: &mut AdaptiveTree, since_decay: &mut usize) {
        let Some(decay) = self.decay else { return };
        *since_decay += 1;
        // Shrinking visits every leaf, so a chunk far smaller than the alphabet is stretched.
        if *since_decay * self.width >= decay.chunk
            && *since_decay * MOST_LEAVES_PER_SYMBOL >= tree.symbols()
        {
            tree.shrink(decay.shrink);
            *since_decay = 0;
        }
    }
}

impl Coder for Adaptive {
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded> {
        let mut tree = AdaptiveTree::new();
        let mut alphabet = Alphabet::new(self.width);
        let mut since_decay = 0;
        let mut payload = BitWriter::with_capacity(phase.bytes().len() * 3 / 4);
        let symbols = phase.bytes().chunks_exact(self.width);
        let tail = symbols.remainder();
        Cpu::best().run(
            #[inline(always)]
            || {
                for bytes in symbols {
                    let value = symbol(bytes);
                    let known = alphabet.number(value);
                    tree.write(known, &mut payload);
                    if known.is_none() {
                        payload.put(value.into(), 8 * self.width as u32);
                        if alphabet.add(value).is_some() {
                            tree.add_symbol();
                        }
                    }
                    self.decay_if_due(&mut tree, &mut since_decay);
                }
            },
        );
        tail.iter().for_each(|&byte| payload.put(byte.into(), 8));
        Ok(Coded::new(self.table(), payload.finish()))
    }

    fn decode(&self, table: &[u8], payload: &[u8], _: &[Tree], out: &mut [u8]) -> Result<()> {
        let stored = Self::from_table(table)?;
        let mut tree = AdaptiveTree::new();
        let mut values = Vec::new();
        let mut since_decay = 0;
        let mut payload = BitReader::new(payload);
        let (symbols, tail) = out.split_at_mut(out.len() / stored.width * stored.width);
        for out in symbols.chunks_exact_mut(stored.width) {
            if let Some(number) = tree.read(&mut payload) {
                put_symbol(values[number], out);
            } else {
                let value = payload.take(8 * stored.width as u32) as u32;
                put_symbol(value, out);
                if values.len() < MAX_SYMBOLS {
                    values.push(value);
                    tree.add_symbol();
                }
            }
            if payload.overran() {
                break;
            }
            stored.decay_if_due(&mut tree, &mut since_decay);
        }
        tail.fill_with(|| payload.take(8) as u8);
        payload.finish()
    }

    fn estimate(&self, summary: &Summary) -> Option<Cost> {
        (self.width == 1).then(|| {
            huffman::estimate(summary)
                + Cost::from_bits(NEW_SYMBOL_BITS * u64::from(summary.distinct))
        })
    }

    fn memory(&self, len: usize) -> usize {
        BYTES_PER_SYMBOL * len.min(MAX_SYMBOLS)
    }
}
