//! `planes`: one stream for each byte of a number or a record.

use crate::filter::{
    Cursor, Error, Filter, Input, Inverse, OptionSpec, Result, Rewriter, Streams, put_varint,
    submit,
};
use crate::filters::kernel::cpu::Cpu;
use crate::filters::kernel::lanes;
use crate::filters::kernel::planes::{Rotation, join, split};
use crate::filters::numeric::{plane_entropy, windows};

submit! {
    Filter::rewriter("planes", 1, "One stream for each byte of a number or record", |options| {
        let named = ["off", "little", "big"].iter().position(|&word| word == options.word("rotate"));
        Box::new(BytePlanes { width: options.optional_number("width"), rotation: named.map(|place| ROTATIONS[place]) })
    })
    .parsing_nothing()
    .with_options(&[
        OptionSpec::number("width", 1, MAX_WIDTH as u64, "auto", "Bytes in a number or record"),
        OptionSpec::choice("rotate", &["auto", "off", "little", "big"], "Move a float's sign below its mantissa"),
    ])
}

const MAX_WIDTH: usize = 4096;
const LONGEST_FOUND_RECORD: usize = 256;
/// A rotation's place here is its number in the parameters.
const ROTATIONS: [Rotation; 3] = [Rotation::None, Rotation::Little, Rotation::Big];

struct BytePlanes {
    width: Option<usize>,
    rotation: Option<Rotation>,
}

/// Whole records from all over `bytes`.
fn sample(bytes: &[u8], width: usize, most_bytes: usize) -> Vec<u8> {
    windows(bytes.len(), width, most_bytes)
        .map(|window| &bytes[window])
        .collect::<Vec<_>>()
        .concat()
}

/// The width whose planes have the least entropy, among those of numbers and the divisors of a record's length.
fn find_width(bytes: &[u8]) -> usize {
    // A record's length shows as the distance at which bytes are most often equal: an autocorrelation.
    let equal_bytes = |&distance: &usize| -> u32 {
        let windows = windows(bytes.len().saturating_sub(LONGEST_FOUND_RECORD), 1, 4096);
        windows
            .map(|window| {
                lanes::equal(
                    Cpu::best(),
                    &bytes[window.clone()],
                    bytes.get(window.start + distance..).unwrap_or_default(),
                )
            })
            .sum()
    };
    let record = (5..=LONGEST_FOUND_RECORD)
        .rev()
        .max_by_key(equal_bytes)
        .unwrap_or(1);
    let mut widths: Vec<usize> = (5..=record)
        .filter(|width| record.is_multiple_of(*width))
        .chain([1, 2, 3, 4, 8])
        .collect();
    widths.sort_unstable();
    widths.dedup();
    let mut best = 1;
    for width in widths {
        // Widths are compared with the width so far on the same bytes, since samples differ more than widths do.
        let sample = sample(bytes, width * best, 32 << 10);
        let cost = |width: usize| plane_entropy(&sample, width, Rotation::None).bits();
        if cost(width) * 100 < cost(best) * 99 {
            best = width;
        }
    }
    best
}

impl BytePlanes {
    /// The rotation, and the offset of the first whole number, which matters only to a rotation.
    fn find_rotation(&self, bytes: &[u8], width: usize) -> (Rotation, usize) {
        if self.rotation == Some(Rotation::None)
            || !matches!(width, 2 | 4 | 8)
            || bytes.len() < 2 * width
        {
            return (self.rotation.unwrap_or(Rotation::None), 0);
        }

        let mut sample = sample(bytes, width, 8 << 10);
        let mut best = (Rotation::None, 0);
        // Unless one was asked for, a rotation has to gain half a percent.
        let mut least_bits = match self.rotation {
            Some(_) => u64::MAX,
            None => plane_entropy(&sample, width, Rotation::None).bits() * 199 / 200,
        };
        for offset in 0..width {
            for rotation in [Rotation::Little, Rotation::Big] {
                if self.rotation.is_some_and(|asked| asked != rotation) {
                    continue;
                }
                let bits = plane_entropy(&sample, width, rotation).bits();
                if bits < least_bits {
                    least_bits = bits;
                    best = (rotation, offset);
                }
            }
            sample.rotate_left(1);
        }
        best
    }
}

impl Rewriter for BytePlanes {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let bytes = input.bytes();
        let width = self.width.unwrap_or_else(|| find_width(bytes));
        let (rotation, offset) = self.find_rotation(bytes, width);
        let (head, rest) = bytes.split_at(offset);
        let (records, tail) = rest.split_at(rest.len() / width * width);
        let mut parameters = vec![rotation as u8];
        put_varint(&mut parameters, offset as u64);
        parameters.extend([head, tail].concat());
        Ok(Some(Streams::new(
            parameters,
            split(Cpu::best(), records, width, rotation),
        )))
    }
}

impl Inverse for BytePlanes {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let mut cursor = Cursor::new(parameters);
        let rotation = ROTATIONS[cursor.at_most(2)?];
        let head = cursor.counted_bytes()?;
        let tail = cursor.rest();
        let count = streams
            .first()
            .ok_or_else(|| Error::damaged("there are no planes"))?
            .len();
        if streams.iter().any(|plane| plane.len() != count)
            || head.len() + count * streams.len() + tail.len() != out.len()
        {
            return Err(Error::damaged("the planes do not add up to the bytes"));
        }
        let (front, rest) = out.split_at_mut(head.len());
        let (records, back) = rest.split_at_mut(count * streams.len());
        front.copy_from_slice(head);
        join(Cpu::best(), streams, rotation, records);
        back.copy_from_slice(tail);
        Ok(())
    }
}
