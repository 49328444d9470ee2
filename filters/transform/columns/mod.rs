//! `columns`: stores the tables in text column by column.
//!
//! [`find`] looks for [`delimited`] rows and [`json`] records, and cuts each into a shape and its
//! values. [`choose`] picks a [`coding`] for each column, which [`write`](mod@write) follows.
//! [`read`] only fills shapes with values, so it knows nothing of either syntax.

mod choose;
mod coding;
mod column_writer;
mod delimited;
mod find;
mod json;
mod layout;
mod notation;
mod portions;
mod read;
mod sample;
mod table;
mod write;

pub(super) use read::restore;
pub(super) use table::ParsedTable;
pub(super) use write::{labelled, split_tables};

use crate::filter::{
    Cursor, Filter, Input, Inverse, Kind, OptionSpec, Result, Rewriter, StreamPortion, Streams,
    submit,
};

submit! {
    Filter::rewriter("columns", 1, "Splits CSV, TSV and JSON records into columns", |options| {
        Box::new(Columns { takes_all: options.word("take") == "all" })
    })
    .with_options(&[OptionSpec::choice(
        "take",
        &["gainful", "all"],
        "Which of the tables found to split",
    )])
    .preparing_from(2, Kind::Text)
    .sampled_in(sample::unit)
}

/// The most memory that one entry takes in the decoder, with the slack of growing containers.
const ENTRY_BYTES: usize = 128;

struct Columns {
    takes_all: bool,
}

impl Rewriter for Columns {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        Ok(write::rewrite(input, self.takes_all))
    }
}

impl Inverse for Columns {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        read::restore(parameters, streams, out)
    }

    fn memory(&self, parameters: &[u8], _: usize) -> usize {
        memory(parameters)
    }

    fn portions(
        &self,
        len: usize,
        stream: &dyn Fn(usize) -> Result<Vec<u8>>,
    ) -> Result<Vec<StreamPortion>> {
        let layout = stream(layout::LAYOUT_STREAM)?;
        portions::portions(len, &layout, &stream(layout::ROWS_STREAM)?)
    }
}

/// The most memory that [`restore`] takes for itself with these `parameters`.
pub(super) fn memory(parameters: &[u8]) -> usize {
    let entries = Cursor::new(parameters).at_most(usize::MAX).unwrap_or(0);
    entries.saturating_mul(ENTRY_BYTES).saturating_add(4 << 20)
}
