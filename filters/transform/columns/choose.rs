//! Choosing the coding of each column, by writing a sample in several ways and weighing the entropy.

use super::coding::{CellPart, ColumnCoding, Item, MAX_KEYS, NO_ID};
use super::column_writer::{CellDictionary, CellWriter, DictionaryEntry};
use super::notation::{EMPTY_BUFFER, Notation};
use super::table::{ParsedTable, Value};
use crate::filter::Histogram;
use crate::filters::kernel::entropy::source_entropy;

const WINDOWS: usize = 8;
/// What a stream costs before its first byte, in bits.
const STREAM_BITS: u64 = 64;

/// How much work a level spends on choosing.
#[derive(Clone, Copy)]
struct Effort {
    /// The sample has one in so many values.
    thinning: usize,
    /// The least and the most values of an average column in the sample.
    column_sample: (usize, usize),
    /// How many of the columns before one are tried as its reference, and as its keys.
    neighbours: usize,
    tries_keys: bool,
}

/// One column's values in the sample.
#[derive(Default)]
struct Column<'a> {
    texts: Vec<&'a [u8]>,
    /// The index of each among all the values of the sample.
    positions: Vec<u32>,
    numbers: Vec<Option<u128>>,
    /// The items under the coding chosen so far, and their entries if it has a dictionary.
    items: Vec<Item<'a>>,
    entries: Vec<DictionaryEntry>,
    coding: ColumnCoding,
    bits: u64,
}

impl Effort {
    const fn of(level: u8) -> Self {
        let (thinning, column_sample, neighbours) = match level {
            0..=2 => (64, (256, 2 << 10), 2),
            3..=4 => (32, (512, 8 << 10), 4),
            5 => (8, (1 << 10, 16 << 10), 6),
            _ => (2, (8 << 10, 64 << 10), 12),
        };
        Self {
            thinning,
            column_sample,
            neighbours,
            tries_keys: level > 2,
        }
    }

    /// Evenly spread runs of `values`.
    fn sample(self, values: &[Value], column_count: usize) -> impl Iterator<Item = &Value> {
        let (least, most) = self.column_sample;
        let wanted =
            (values.len() / column_count / self.thinning).clamp(least, most) * column_count;
        let window = wanted.div_ceil(WINDOWS);
        let shares = values.chunks(values.len().div_ceil(WINDOWS));
        shares.flat_map(move |share| share.iter().take(window))
    }
}

/// The coding of each column of `table`, which has values.
pub fn codings(table: &ParsedTable<'_>, level: u8) -> Vec<ColumnCoding> {
    let effort = Effort::of(level);
    let mut samples = vec![(Vec::new(), Vec::new()); table.column_count];
    for (value, position) in effort.sample(&table.values, table.column_count).zip(0..) {
        let (texts, positions) = &mut samples[value.column()];
        texts.push(&table.bytes[value.range()]);
        positions.push(position);
    }
    let columns = samples
        .into_iter()
        .map(|(texts, positions)| Column::new(texts, positions));
    let mut columns: Vec<Column<'_>> = columns.collect();

    for index in 0..columns.len() {
        choose_items(&mut columns, index, effort);
    }
    if effort.tries_keys {
        for index in 0..columns.len() {
            choose_keys(&mut columns, index, effort);
        }
    }
    columns.into_iter().map(|column| column.coding).collect()
}

/// The other columns, from the one before `index` backwards and round to the one after it.
fn columns_before(index: usize, count: usize) -> impl Iterator<Item = usize> {
    (1..count).map(move |distance| (index + count - distance) % count)
}

/// Chooses between text and numbers, the reference, and whether to keep a dictionary.
fn choose_items(columns: &mut [Column<'_>], index: usize, effort: Effort) {
    let column = &columns[index];
    let mut codings = vec![ColumnCoding::default()];
    if let Some(notation) = &column.coding.notation {
        let alike = columns_before(index, columns.len())
            .filter(|&other| columns[other].coding.notation.as_ref() == Some(notation))
            .take(effort.neighbours.div_ceil(2));
        let references = [None, Some(index)].into_iter().chain(alike.map(Some));
        codings.extend(references.map(|reference| ColumnCoding {
            notation: Some(notation.clone()),
            reference,
            ..ColumnCoding::default()
        }));
    }

    let mut best = (u64::MAX, ColumnCoding::default(), Vec::new(), Vec::new());
    for mut coding in codings {
        let items = column.items_under(&coding, columns);
        let mut spelt = CellWriter::default();
        items.iter().for_each(|&item| spelt.spell(&coding, item));
        let mut bits = column.weigh(&spelt);

        let mut dictionary = CellDictionary::default();
        let entries: Vec<DictionaryEntry> =
            items.iter().map(|&item| dictionary.enter(item)).collect();
        let mut recalled = CellWriter::default();
        for (&item, &entry) in items.iter().zip(&entries) {
            recalled.recall(&coding, item, entry, 0);
        }
        // A dictionary looks worse in a sample than it is, and lets the column have and be a key.
        let recalled_bits = column.weigh(&recalled);
        if recalled_bits < bits + bits / 8 && recalled.entries * 4 < items.len() * 3 {
            coding.has_dictionary = true;
            bits = bits.min(recalled_bits);
        }

        // The earlier codings are simpler, and keep the repeats that a later filter may find.
        if bits + bits / 32 < best.0 {
            best = (bits, coding, items, entries);
        }
    }

    let column = &mut columns[index];
    (column.bits, column.coding, column.items, column.entries) = best;
}

/// Adds the keys that best predict the column's items, one at a time.
fn choose_keys(columns: &mut [Column<'_>], index: usize, effort: Effort) {
    if !columns[index].coding.has_dictionary {
        return;
    }
    let candidates = columns_before(index, columns.len())
        .filter(|&other| columns[other].coding.has_dictionary)
        .take(effort.neighbours);
    let candidates: Vec<usize> = candidates.chain([index]).collect();

    let column = &columns[index];
    let weigh_keys = |keys: &[usize]| {
        let coding = ColumnCoding {
            keys: keys.to_vec(),
            ..column.coding.clone()
        };
        let mut contexts = vec![0; column.items.len()];
        for key in keys.iter().map(|&key| &columns[key]) {
            for (context, latest) in contexts.iter_mut().zip(column.latest_in(key)) {
                let id = latest.map_or(NO_ID, |latest| key.entries[latest].id);
                *context = *context << 16 | u32::from(id);
            }
        }
        let mut writer = CellWriter::default();
        for ((&item, &entry), context) in column.items.iter().zip(&column.entries).zip(contexts) {
            writer.recall(&coding, item, entry, context);
        }
        column.weigh(&writer)
    };

    let mut bits = column.bits;
    let mut keys = Vec::new();
    while keys.len() < MAX_KEYS {
        let unused = candidates.iter().filter(|key| !keys.contains(*key));
        let trials = unused.map(|&key| (weigh_keys(&[&keys[..], &[key]].concat()), key));
        match trials.min() {
            Some((keyed_bits, key)) if keyed_bits + keyed_bits / 12 < bits => {
                bits = keyed_bits;
                keys.push(key);
            }
            _ => break,
        }
    }
    // The filters that follow learn what comes after an id better than ranks do.
    if keys != [index] {
        columns[index].coding.keys = keys;
    }
}

impl<'a> Column<'a> {
    fn new(texts: Vec<&'a [u8]>, positions: Vec<u32>) -> Self {
        let notation = Notation::guess(&texts);
        let mut buffer = EMPTY_BUFFER;
        let numbers = match &notation {
            Some(notation) => texts
                .iter()
                .map(|text| notation.read(text, &mut buffer))
                .collect(),
            None => Vec::new(),
        };
        Self {
            texts,
            positions,
            numbers,
            coding: ColumnCoding {
                notation,
                ..ColumnCoding::default()
            },
            ..Self::default()
        }
    }

    /// For each value, the index of the latest one before it in `other`.
    fn latest_in(&self, other: &Column<'_>) -> impl Iterator<Item = Option<usize>> {
        let mut passed = 0;
        self.positions.iter().map(move |position| {
            while other
                .positions
                .get(passed)
                .is_some_and(|earlier| earlier < position)
            {
                passed += 1;
            }
            passed.checked_sub(1)
        })
    }

    fn items_under(&self, coding: &ColumnCoding, columns: &[Column<'_>]) -> Vec<Item<'a>> {
        let mut items: Vec<Item<'a>> = self.texts.iter().copied().map(Item::Text).collect();
        if coding.notation.is_none() {
            return items;
        }

        let reference = coding.reference.map(|reference| &columns[reference]);
        let latest = self.latest_in(reference.unwrap_or(self));
        let mut base = 0;
        for ((item, number), latest) in items.iter_mut().zip(&self.numbers).zip(latest) {
            if let (Some(reference), Some(latest)) = (reference, latest) {
                base = reference.numbers[latest].unwrap_or(base);
            }
            if let Some(number) = number {
                *item = Item::Difference(number.wrapping_sub(base));
            }
        }
        items
    }

    /// About how many bits the parts of `writer` will take.
    fn weigh(&self, writer: &CellWriter) -> u64 {
        let mut total = 0;
        for (part, bytes) in writer
            .parts
            .iter()
            .enumerate()
            .filter(|(_, bytes)| !bytes.is_empty())
        {
            let bits = source_entropy(Histogram::of(bytes).counts()).bits();
            // Words take fewer bits than their letters suggest, but digits do not.
            let is_words = part == CellPart::Texts as usize && self.numbers.is_empty();
            total += STREAM_BITS + if is_words { bits * 2 / 3 } else { bits };
        }
        total
    }
}
