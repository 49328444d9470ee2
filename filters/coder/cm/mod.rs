//! `cm`: context mixing. Several predictions of each bit are mixed, and drive an arithmetic coder.

mod arithmetic;
mod contexts;
mod history;
mod matcher;
mod mixer;
mod numbers;
mod sequences;
mod sorted;

use arithmetic::{BitCoder, Decoder, Encoder};
use contexts::Profile;

use crate::filter::{Coded, Coder, Error, Filter, OptionSpec, Phase, Result, Tree, submit};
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
}

/// A model's place here is its number in the table.
const MODELS: &[&str] = &["binary", "text", "sorted", "numbers"];

struct Cm {
    model: u8,
    contexts: u8,
}

/// Runs the model that `table` names over `bytes`, which an encoder reads and a decoder fills.
#[inline(always)]
fn run(table: &[u8], coder: &mut impl BitCoder, bytes: &mut [u8]) -> Result<()> {
    let profile = if table.first() == Some(&1) { Profile::Text } else { Profile::Binary };
    let cpu = Cpu::best().without_gathers();
    match *table {
        [0 | 1, 4] => cpu.run(
            #[inline(always)]
            || sequences::code::<4, 8, _>(profile, coder, bytes),
        ),
        [0 | 1, 6] => cpu.run(
            #[inline(always)]
            || sequences::code::<6, 8, _>(profile, coder, bytes),
        ),
        [0 | 1, 10] => cpu.run(
            #[inline(always)]
            || sequences::code::<10, 16, _>(profile, coder, bytes),
        ),
        [2] => cpu.run(
            #[inline(always)]
            || sorted::code(coder, bytes),
        ),
        [3, ref layout @ ..] => {
            let layout = numbers::Layout::parse(layout)?;
            cpu.run(
                #[inline(always)]
                || numbers::code(layout, coder, bytes),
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
            0 | 1 => table.push(self.contexts),
            3 => numbers::Layout::find(phase.bytes()).write(&mut table),
            _ => {}
        }
        let mut encoder = Encoder::new();
        run(&table, &mut encoder, &mut phase.bytes().to_vec())?;
        Ok(Coded::new(table, encoder.finish()))
    }

    fn decode(&self, table: &[u8], payload: &[u8], _: &[Tree], out: &mut [u8]) -> Result<()> {
        let mut decoder = Decoder::new(payload);
        run(table, &mut decoder, out)?;
        decoder.finish()
    }

    fn memory(&self, len: usize) -> usize {
        sequences::memory(len) + (2 << 20)
    }
}
