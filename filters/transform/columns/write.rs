//! Writing the tables that gain by it as columns, and the text around them as it is.

use super::choose;
use super::coding::{CellPart, ColumnCoding, Item, Latest};
use super::column_writer::{CellDictionary, CellWriter};
use super::find::Tables;
use super::layout::{
    LAYOUT_STREAM, MAX_COLUMNS, MAX_STREAMS, OTHER_STREAM, ROW_FIRST_SHAPE, ROW_NEW_SHAPE,
    ROW_OTHER_TEXT, ROWS_STREAM,
};
use super::notation::EMPTY_BUFFER;
use super::table::{ParsedTable, TableRow};
use crate::filter::{Histogram, Input, Kind, Streams, put_varint};
use crate::filters::transform::estimate::{Estimator, middle};

/// The transform declines bytes of which less than one part in this many is tables.
const MIN_TABLE_SHARE: usize = 32;
/// Up to this level, splitting takes several times as long as coding. So it is kept for bytes that
/// are mostly tables with numbers to difference, on which zstd alone does worst.
const LAST_QUICK_LEVEL: u8 = 2;
const QUICK_MIN_TABLE_SHARE: usize = 2;
/// A shorter table does not repay the streams of its columns.
const MIN_TABLE: usize = 4 << 10;
/// What a stream costs beyond its estimate, in bytes.
const STREAM_FRAMING: usize = 12;

/// The streams of the tables so far.
struct ColumnStreams {
    /// Where the last table ends, and the length of all the tables.
    done: usize,
    table_bytes: usize,
    column_count: usize,
    shape_count: usize,
    entries: usize,
    /// The descriptions of the columns, which go in front of those of the shapes.
    column_descriptions: Vec<u8>,
    streams: Vec<Vec<u8>>,
    kinds: Vec<Kind>,
}

/// The streams for `input`. Unless it `takes_all`, tables that gain nothing stay as they are.
pub fn rewrite(input: &Input<'_>, takes_all: bool) -> Option<Streams> {
    let bytes = input.bytes();
    let mut output = ColumnStreams::new();
    let mut estimator = Estimator::new();
    let is_quick = input.level() <= LAST_QUICK_LEVEL && !takes_all;
    let min_share = if is_quick {
        QUICK_MIN_TABLE_SHARE
    } else {
        MIN_TABLE_SHARE
    };
    for table in Tables::new(input, if takes_all { 1 } else { MIN_TABLE }) {
        let codings = choose::codings(&table, input.level());
        if is_quick && codings.iter().all(|coding| coding.reference.is_none()) {
            continue;
        }
        let writers = write_columns(&table, &codings);
        if takes_all || gains(&table, &writers, input.level(), &mut estimator) {
            output.push_table(&table, &codings, writers);
        }
    }
    if !takes_all && output.table_bytes < bytes.len().div_ceil(min_share) {
        return None;
    }
    let (parameters, streams) = output.finish(bytes);
    Some(labelled(parameters, streams))
}

/// The parameters and the streams for `bytes`, whose `tables` the caller knows.
pub fn split_tables<'a>(
    bytes: &'a [u8],
    tables: impl Iterator<Item = ParsedTable<'a>>,
    level: u8,
) -> (Vec<u8>, Vec<(Vec<u8>, Kind)>) {
    let mut output = ColumnStreams::new();
    let mut estimator = Estimator::new();
    for table in tables.filter(|table| !table.values.is_empty()) {
        let codings = choose::codings(&table, level);
        let writers = write_columns(&table, &codings);
        if gains(&table, &writers, level, &mut estimator) {
            output.push_table(&table, &codings, writers);
        }
    }
    output.finish(bytes)
}

/// Streams that each get a trial for their kind.
pub fn labelled(parameters: Vec<u8>, streams: Vec<(Vec<u8>, Kind)>) -> Streams {
    let (streams, kinds): (Vec<Vec<u8>>, Vec<Kind>) = streams.into_iter().unzip();
    let kinds = kinds.into_iter().enumerate();
    kinds.fold(
        Streams::new(parameters, streams),
        |streams, (index, kind)| streams.with_kind(index, kind),
    )
}

fn write_columns(table: &ParsedTable<'_>, codings: &[ColumnCoding]) -> Vec<CellWriter> {
    let mut writers: Vec<CellWriter> = codings.iter().map(|_| Default::default()).collect();
    let mut dictionaries: Vec<CellDictionary<'_>> =
        codings.iter().map(|_| Default::default()).collect();
    let mut latest = vec![Latest::default(); codings.len()];
    let mut buffer = EMPTY_BUFFER;

    for value in &table.values {
        let column = value.column();
        let coding = &codings[column];
        let text = &table.bytes[value.range()];
        let mut item = Item::Text(text);
        if let Some(notation) = &coding.notation
            && let Some(number) = notation.read(text, &mut buffer)
        {
            item = Item::Difference(number.wrapping_sub(coding.base(&latest)));
            latest[column].number = number;
        }

        if coding.has_dictionary {
            let entry = dictionaries[column].enter(item);
            writers[column].recall(coding, item, entry, coding.context(&latest));
            latest[column].id = entry.id;
        } else {
            writers[column].spell(coding, item);
        }
    }
    writers
}

/// Whether a table is clearly smaller as columns.
fn gains(
    table: &ParsedTable<'_>,
    writers: &[CellWriter],
    level: u8,
    estimator: &mut Estimator,
) -> bool {
    let mut shapes = Vec::new();
    table
        .shapes
        .iter()
        .for_each(|shape| shape.describe(0, &mut shapes));
    let rows = table.rows.iter().map(|row| match *row {
        TableRow::Shaped(number) | TableRow::Other(number) => number as u8,
    });
    let rows: Vec<u8> = rows.collect();

    let parts = writers.iter().flat_map(|writer| &writer.parts);
    let streams = parts.chain([&shapes, &rows, &table.other_text]);
    let as_columns: usize = streams
        .filter(|stream| !stream.is_empty())
        .map(|stream| STREAM_FRAMING + estimator.size(stream))
        .sum();
    let as_rows = estimator.size(&table.bytes[table.range.clone()]);

    // Block sorting and context mixing gain more on whole rows than the estimate's zstd does.
    let percent = match level {
        ..=LAST_QUICK_LEVEL => 70,
        3..=4 => 95,
        _ => 75,
    };
    as_columns as u64 * 100 < as_rows as u64 * percent
}

/// Whether symbols need more than entropy coding: whether the symbol that last followed a pair
/// follows it again clearly more often than chance would have it.
fn kind_of_symbols(symbols: &[u8]) -> Kind {
    let sample = middle(symbols);
    let mut successors = [0; 1 << 12];
    let mut hits = 0u64;
    for &[first, second, third] in sample.array_windows() {
        let pair = (usize::from(first) * 61 + usize::from(second) * 1021) % successors.len();
        hits += u64::from(std::mem::replace(&mut successors[pair], third) == third);
    }

    let len = sample.len() as u64;
    let histogram = Histogram::of(sample);
    let squares = histogram
        .counts()
        .iter()
        .map(|&count| u64::from(count).pow(2));
    let by_chance = squares.sum::<u64>() / len.max(1);
    if hits > by_chance + (len - by_chance) / 24 {
        Kind::Binary
    } else {
        Kind::Symbols
    }
}

impl ColumnStreams {
    fn new() -> Self {
        Self {
            done: 0,
            table_bytes: 0,
            column_count: 0,
            shape_count: 0,
            entries: 0,
            column_descriptions: Vec::new(),
            streams: vec![Vec::new(); OTHER_STREAM + 1],
            kinds: vec![Kind::Binary, Kind::Binary, Kind::Text],
        }
    }

    /// Adds `table` and the text before it, unless that would pass a limit of the format.
    fn push_table(
        &mut self,
        table: &ParsedTable<'_>,
        codings: &[ColumnCoding],
        writers: Vec<CellWriter>,
    ) {
        if self.has_room_for(&writers) {
            self.push_other(&table.bytes[self.done..table.range.start]);
            self.push_rows(table);
            self.push_columns(codings, writers);
            self.done = table.range.end;
            self.table_bytes += table.range.len();
        }
    }

    fn has_room_for(&self, writers: &[CellWriter]) -> bool {
        let parts = writers.iter().flat_map(|writer| &writer.parts);
        let stream_count = parts.filter(|part| !part.is_empty()).count();
        self.column_count + writers.len() <= MAX_COLUMNS
            && self.streams.len() + stream_count <= MAX_STREAMS
    }

    fn push_other(&mut self, text: &[u8]) {
        if !text.is_empty() {
            put_varint(&mut self.streams[ROWS_STREAM], ROW_OTHER_TEXT);
            put_varint(&mut self.streams[ROWS_STREAM], text.len() as u64);
            self.streams[OTHER_STREAM].extend(text);
        }
    }

    fn push_rows(&mut self, table: &ParsedTable<'_>) {
        let first_shape = self.shape_count;
        let mut other_text = &table.other_text[..];
        for &row in &table.rows {
            match row {
                TableRow::Other(len) => {
                    self.push_other(other_text.split_off(..len as usize).unwrap_or_default());
                }
                TableRow::Shaped(number) if first_shape + number as usize == self.shape_count => {
                    let shape = &table.shapes[number as usize];
                    put_varint(&mut self.streams[ROWS_STREAM], ROW_NEW_SHAPE);
                    shape.describe(self.column_count, &mut self.streams[LAYOUT_STREAM]);
                    self.shape_count += 1;
                    self.entries += 1 + shape.slot_count();
                }
                TableRow::Shaped(number) => {
                    let code = ROW_FIRST_SHAPE + first_shape as u64 + u64::from(number);
                    put_varint(&mut self.streams[ROWS_STREAM], code);
                }
            }
        }
    }

    fn push_columns(&mut self, codings: &[ColumnCoding], writers: Vec<CellWriter>) {
        for (coding, mut writer) in codings.iter().zip(writers) {
            coding.describe(self.column_count, &mut self.column_descriptions);
            for part in coding.parts() {
                let bytes = std::mem::take(&mut writer.parts[part as usize]);
                // A part that is never read may name any stream.
                if bytes.is_empty() {
                    put_varint(&mut self.column_descriptions, 0);
                    continue;
                }
                put_varint(&mut self.column_descriptions, self.streams.len() as u64);
                self.kinds.push(match part {
                    CellPart::Texts => Kind::Text,
                    _ => kind_of_symbols(&bytes),
                });
                self.streams.push(bytes);
            }
            self.entries += writer.entries;
        }
        self.column_count += codings.len();
    }

    /// Adds the rest of `bytes`, and returns the parameters and the streams.
    fn finish(mut self, bytes: &[u8]) -> (Vec<u8>, Vec<(Vec<u8>, Kind)>) {
        self.push_other(&bytes[self.done..]);

        let mut layout = Vec::new();
        put_varint(&mut layout, self.column_count as u64);
        layout.append(&mut self.column_descriptions);
        layout.append(&mut self.streams[LAYOUT_STREAM]);
        self.streams[LAYOUT_STREAM] = layout;

        let mut parameters = Vec::new();
        put_varint(&mut parameters, self.entries as u64);
        (
            parameters,
            self.streams.into_iter().zip(self.kinds).collect(),
        )
    }
}
