//! `delta`: each number less an earlier one, once or twice over.

use super::only_stream;
use crate::filter::{
    Cursor, Error, Filter, Input, Inverse, OptionSpec, Options, Result, Rewriter, Streams,
    put_varint, submit,
};
use crate::filters::kernel::cpu::Cpu;
use crate::filters::kernel::differences::{DifferenceScheme, add_up, subtract};
use crate::filters::numeric::{GivenOptions, MAX_LAG, find_scheme};

submit! {
    Filter::rewriter("delta", 1, "Differences between neighbouring numbers", |options| Box::new(Delta::new(options)))
    .parsing_nothing()
    .with_options(&[
        OptionSpec::choice("width", &["auto", "1", "2", "4", "8"], "Bytes in a number"),
        OptionSpec::choice("endian", &["auto", "little", "big"], "The byte order"),
        OptionSpec::choice("order", &["auto", "1", "2"], "Take differences once or twice"),
        OptionSpec::number("lag", 1, MAX_LAG as u64, "auto", "How many numbers back to reach"),
        OptionSpec::number("row", 0, MAX_LAG as u64, "auto", "The second difference's lag; 0 is that of the first"),
        OptionSpec::choice("zigzag", &["on", "off"], "Fold the sign into the lowest bit"),
    ])
}

struct Delta {
    known: GivenOptions,
    zigzag: bool,
}

impl Delta {
    fn new(options: &Options) -> Self {
        let all = GivenOptions::default().widths;
        let known = GivenOptions {
            widths: options
                .optional_number("width")
                .map_or(all, |width| &all[width.ilog2() as usize..][..1]),
            big_endian: Some(options.word("endian"))
                .filter(|&word| word != "auto")
                .map(|word| word == "big"),
            order: options.optional_number("order"),
            lag: options.optional_number("lag"),
            row: options.optional_number("row"),
        };
        Self {
            known,
            zigzag: options.word("zigzag") == "on",
        }
    }
}

impl Rewriter for Delta {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let bytes = input.bytes();
        let (scheme, offset) = find_scheme(bytes, &self.known);
        let scheme = DifferenceScheme {
            zigzag: self.zigzag,
            ..scheme
        };
        let mut parameters = vec![
            scheme.width as u8,
            scheme.big_endian.into(),
            scheme.zigzag.into(),
            offset as u8,
        ];
        put_varint(&mut parameters, scheme.lag as u64);
        put_varint(&mut parameters, scheme.second_lag.unwrap_or(0) as u64);

        // The numbers go first, so that the next filter finds them aligned.
        let (head, rest) = bytes.split_at(offset);
        let (numbers, tail) = rest.split_at(rest.len() / scheme.width * scheme.width);
        let mut stream = vec![0; bytes.len()];
        let (differences, loose) = stream.split_at_mut(numbers.len());
        subtract(Cpu::best(), scheme, numbers, differences);
        loose.copy_from_slice(&[head, tail].concat());
        Ok(Some(Streams::new(parameters, vec![stream])))
    }
}

impl Inverse for Delta {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let stream = only_stream(streams, out.len())?;
        let mut cursor = Cursor::new(parameters);
        let width = cursor.at_most(8)?;
        let big_endian = cursor.at_most(1)? == 1;
        let zigzag = cursor.at_most(1)? == 1;
        let offset = cursor.at_most(out.len())?;
        let lag = cursor.at_most(MAX_LAG)?;
        let second_lag = cursor.at_most(MAX_LAG)?;
        if !width.is_power_of_two() || offset >= width || lag == 0 {
            return Err(Error::damaged("the width, offset or lag is out of range"));
        }
        let scheme = DifferenceScheme {
            width,
            big_endian,
            zigzag,
            lag,
            second_lag: Some(second_lag).filter(|&lag| lag > 0),
        };
        let (head, rest) = out.split_at_mut(offset);
        let (numbers, tail) = rest.split_at_mut(rest.len() / width * width);
        let (differences, loose) = stream.split_at(numbers.len());
        add_up(Cpu::best(), scheme, differences, numbers);
        head.copy_from_slice(&loose[..offset]);
        tail.copy_from_slice(&loose[offset..]);
        cursor.finish()
    }
}
