//! `arrays`: stores the tables in binary data field by field.
//!
//! Programs are full of them: relocations, symbols, jump tables, character maps and unwinding
//! frames. Most are too short for `kinds` to give them a phase. [`find`] marks them by content,
//! and [`fields`] turns each field into differences, in planes that all the arrays share.

mod fields;
mod find;
mod frames;

use fields::{Layout, PLANES, Planes};
use find::{ArrayForm, FoundArray};
use frames::take;

use crate::filter::{
    Cursor, Error, Filter, Input, Inverse, Kind, OptionSpec, Result, Rewriter, Streams, put_varint,
    submit,
};
use crate::filters::transform::estimate::Estimator;

submit! {
    Filter::rewriter("arrays", 1, "Splits the tables in binary data into fields", |options| {
        Box::new(Arrays { takes_all: options.word("take") == "all" })
    })
    .with_options(&[OptionSpec::choice(
        "take",
        &["gainful", "all"],
        "Which of the arrays found to split",
    )])
    .preparing_from(3, Kind::Binary)
    .sampled_in(|_| SAMPLE_UNIT)
}

/// A window of this length holds 64 of the widest records.
const SAMPLE_UNIT: usize = 6 << 10;
/// The transform declines bytes of which less than one part in this many is arrays.
const MIN_ARRAY_SHARE: usize = 64;

struct Arrays {
    takes_all: bool,
}

impl Rewriter for Arrays {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let bytes = input.bytes();
        let mut estimator = Estimator::new();
        let mut layouts = Vec::new();
        let mut rest = Vec::new();
        let mut planes = Planes::default();
        let mut done = 0;

        for FoundArray { range, form } in find::arrays(bytes) {
            let found = &bytes[range.clone()];
            let (skipped, layout, own_planes, bodies) = match form {
                ArrayForm::Records { width } => {
                    let (skipped, layout) = Layout::of_records(found, width);
                    let own_planes = layout.split(&found[skipped..][..layout.len()]);
                    (skipped, layout, own_planes, Vec::new())
                }
                ArrayForm::Frames => {
                    let (heads, bodies) = frames::split(found);
                    let layout = Layout::of_frame_heads(&heads);
                    let own_planes = layout.split(&heads);
                    (0, layout, own_planes, bodies)
                }
            };

            let parts = own_planes.iter().chain([&bodies]);
            let split_size: usize = parts.map(|part| estimator.size(part)).sum();
            let plain_size = estimator.size(found);
            if !self.takes_all && split_size + layout.field_count() >= plain_size - plain_size / 8 {
                continue;
            }

            let start = range.start + skipped;
            put_varint(&mut layouts, (start - done) as u64);
            layout.describe(&mut layouts);
            rest.extend(&bytes[done..start]);
            rest.extend(&bodies);
            for (plane, own) in planes.iter_mut().zip(own_planes) {
                plane.extend(own);
            }
            done = start + layout.len() + bodies.len();
        }

        let array_bytes = done - rest.len();
        if !self.takes_all && array_bytes < bytes.len().div_ceil(MIN_ARRAY_SHARE) {
            return Ok(None);
        }
        rest.extend(&bytes[done..]);
        let streams = [rest, layouts].into_iter().chain(planes).collect();
        let streams = Streams::new(Vec::new(), streams);
        Ok(Some((1..2 + PLANES).fold(streams, |streams, index| {
            streams.with_kind(index, Kind::Binary)
        })))
    }
}

impl Inverse for Arrays {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], mut out: &mut [u8]) -> Result<()> {
        let ([], &[rest, layouts, first, second, third, fourth]) = (parameters, streams) else {
            return Err(Error::damaged("expected six streams and no parameters"));
        };
        let mut rest = Cursor::new(rest);
        let mut layouts = Cursor::new(layouts);
        let mut planes = [first, second, third, fourth].map(Cursor::new);

        while !layouts.rest().is_empty() {
            let gap = layouts.at_most(out.len())?;
            take(&mut out, gap)?.copy_from_slice(rest.bytes(gap)?);

            let layout = Layout::parse(&mut layouts, out.len())?;
            if layout.holds_frame_heads() {
                let mut heads = vec![0; layout.len()];
                layout.join(&mut planes, &mut heads)?;
                frames::join(&heads, &mut rest, &mut out)?;
            } else {
                layout.join(&mut planes, take(&mut out, layout.len())?)?;
            }
        }
        out.copy_from_slice(rest.bytes(out.len())?);
        planes
            .into_iter()
            .chain([rest])
            .try_for_each(Cursor::finish)
    }

    fn memory(&self, _: &[u8], len: usize) -> usize {
        len.min(fields::MAX_RECORDS * fields::HEAD_LEN)
    }
}
