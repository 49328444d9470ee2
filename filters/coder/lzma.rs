//! `lzma`: one raw LZMA2 stream, with the phase as its dictionary.

use std::io::{Read, Write};

use lzma_rust2::{DICT_SIZE_MIN, Lzma2Options, Lzma2Reader, Lzma2Writer};

use crate::filter::{Coded, Coder, Error, Filter, OptionSpec, Phase, Result, Tree, submit};

submit! {
    Filter::coder("lzma", 1, "LZMA2: slow, thorough matching of repeats", |options| {
        Box::new(Lzma { level: options.number("level") as u32, align: options.number("align").ilog2() })
    })
    .with_options(&[
        OptionSpec::number("level", 0, 9, "6", "Effort, as in the xz command"),
        OptionSpec::choice("align", &["1", "2", "4", "8", "16"], "The size of the units that the data comes in"),
    ])
}

const MAX_DICTIONARY: usize = 64 << 20;

struct Lzma {
    level: u32,
    /// As a power of two.
    align: u32,
}

/// The phase's length decides it, so no stream can ask for more.
fn dictionary(len: usize) -> u32 {
    len.clamp(DICT_SIZE_MIN as usize, MAX_DICTIONARY) as u32
}

impl Coder for Lzma {
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded> {
        let mut options = Lzma2Options::with_preset(self.level);
        let lzma = &mut options.lzma_options;
        lzma.dict_size = dictionary(phase.bytes().len());
        lzma.pb = self.align;
        lzma.lp = self.align;
        lzma.lc = 4 - self.align;
        let mut writer = Lzma2Writer::new(Vec::new(), options);
        writer.write_all(phase.bytes())?;
        Ok(Coded::new(Vec::new(), writer.finish()?))
    }

    fn decode(&self, table: &[u8], mut payload: &[u8], _: &[Tree], out: &mut [u8]) -> Result<()> {
        let mut reader = Lzma2Reader::new(&mut payload, dictionary(out.len()), None);
        let beyond = reader.read_exact(out).and_then(|()| reader.read(&mut [0]));
        match beyond.map_err(|error| Error::damaged(error.to_string()))? {
            0 if table.is_empty() && payload.is_empty() => Ok(()),
            _ => Err(Error::damaged("the stream is longer than the phase")),
        }
    }

    fn memory(&self, len: usize) -> usize {
        dictionary(len) as usize + (256 << 10)
    }
}
