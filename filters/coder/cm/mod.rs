//! `cm`: context mixing. Several predictions of each bit are mixed, and drive an arithmetic coder.

mod contexts;
mod history;
mod matcher;
mod mixer;
mod numbers;
mod sequences;
mod sorted;

use contexts::Profile;

use crate::filter::{Coded, Coder, Error, Filter, OptionSpec, Phase, Result, Tree, submit};
use crate::filters::entropy::arithmetic::{ArithmeticDecoder, ArithmeticEncoder, BitCoder};
use crate::filters::kernel::cpu::Cpu;

submit! {
    Filter::coder("cm", 1, "Context mixing: the smallest, and as slow to decode as to encode", |options| {
        let model = MODELS.iter().position(|&model| model == options.word("model")).unwrap_or(0);
        Box::new(Cm { model: model as u8, contexts: options.number("contexts") as u8 })
    })
    .with_options(&[
        OptionSpec::choice("model", MODELS, "What the bytes are; sorted is for bwt:rank=off"),
        OptionSpec::choice("contexts", &["10", "4", "6"], "Contexts that the binary and text models mix"),
    ])
    .with_handicap(6)
}

/// A model's place here is its number in the table.
const MODELS: &[&str] = &["binary", "text", "sorted", "numbers"];
const BINARY: u8 = 0;
const TEXT: u8 = 1;
const SORTED: u8 = 2;
const NUMBERS: u8 = 3;

struct Cm {
    model: u8,
    contexts: u8,
}

/// Runs the model that `table` names over `bytes`, which an encoder reads and a decoder fills.
#[inline(always)]
fn run(table: &[u8], coder: &mut impl BitCoder, bytes: &mut [u8]) -> Result<()> {
    let profile = if table.first() == Some(&TEXT) {
        Profile::Text
    } else {
        Profile::Binary
    };
    let cpu = Cpu::best().without_gathers();
    match *table {
        [BINARY | TEXT, 4] => cpu.run(
            #[inline(always)]
            || sequences::code::<4, 8, _>(profile, coder, bytes),
        ),
        [BINARY | TEXT, 6] => cpu.run(
            #[inline(always)]
            || sequences::code::<6, 8, _>(profile, coder, bytes),
        ),
        [BINARY | TEXT, 10] => cpu.run(
            #[inline(always)]
            || sequences::code::<10, 16, _>(profile, coder, bytes),
        ),
        [SORTED] => cpu.run(
            #[inline(always)]
            || sorted::code(coder, bytes),
        ),
        [NUMBERS, ref shape @ ..] => {
            let shape = numbers::ArrayShape::parse(shape)?;
            cpu.run(
                #[inline(always)]
                || numbers::code(shape, coder, bytes),
            );
        }
        _ => return Err(Error::damaged("the table names no model")),
    }
    Ok(())
}

impl Coder for Cm {
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded> {
        let mut table = vec![self.model];
        match self.model {
            BINARY | TEXT => table.push(self.contexts),
            NUMBERS => numbers::ArrayShape::find(phase.bytes()).write(&mut table),
            _ => {}
        }
        let mut encoder = ArithmeticEncoder::new();
        run(&table, &mut encoder, &mut phase.bytes().to_vec())?;
        Ok(Coded::new(table, encoder.finish()))
    }

    fn decode(&self, table: &[u8], payload: &[u8], _: &[Tree], out: &mut [u8]) -> Result<()> {
        let mut decoder = ArithmeticDecoder::new(payload);
        run(table, &mut decoder, out)?;
        decoder.finish()
    }

    fn memory(&self, len: usize) -> usize {
        sequences::memory(len) + (2 << 20)
    }
}
