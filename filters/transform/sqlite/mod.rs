//! `sqlite`: stores the leaf pages of SQLite databases as tables.
//!
//! [`page`] finds the pages by content, so a database may be cut into blocks or lie inside a disk
//! image. [`cell`] spells each of their cells as a row of text, and `columns` takes those rows
//! apart. The pointers to the cells follow from their lengths and their order.

mod cell;
mod limits;
mod page;
mod read;
mod write;

use limits::{MAX_GROWTH, MAX_PAGE_LEN};

use crate::filter::{
    Cursor, Filter, Input, Inverse, Kind, Result, Rewriter, StreamPortion, Streams, submit,
};
use crate::filters::transform::columns;

submit! {
    Filter::rewriter("sqlite", 1, "Splits the records of SQLite databases into columns", |_| {
        Box::new(Sqlite)
    })
    .preparing_from(3, Kind::Binary)
    .preparing_from(3, Kind::Text)
    .sampled_in(|_| 2 * MAX_PAGE_LEN)
}

struct Sqlite;

impl Rewriter for Sqlite {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        Ok(write::rewrite(input))
    }
}

impl Inverse for Sqlite {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        read::restore(parameters, streams, out)
    }

    fn memory(&self, parameters: &[u8], len: usize) -> usize {
        let mut parameters = Cursor::new(parameters);
        let rows_len = parameters
            .at_most(len.saturating_mul(MAX_GROWTH))
            .unwrap_or(0);
        rows_len.saturating_add(columns::memory(parameters.rest()))
    }

    fn portions(
        &self,
        len: usize,
        stream: &dyn Fn(usize) -> Result<Vec<u8>>,
    ) -> Result<Vec<StreamPortion>> {
        read::portions(len, &stream(read::PAGES_STREAM)?)
    }
}
