//! The inverse: filling shapes with the values of their columns.

use foldhash::HashMap;

use super::coding::{
    CellPart, ColumnCoding, FIRST_LONG_HEAD, Item, Latest, MAX_DICTIONARY, MEDIUM_IDS, NO_ID,
    PARTS, SHORT_IDS, TEXT_END, TEXT_HEAD, remember,
};
use super::layout::{
    LAYOUT_STREAM, MAX_COLUMNS, OTHER_STREAM, ROW_FIRST_SHAPE, ROW_NEW_SHAPE, ROW_OTHER_TEXT,
    ROWS_STREAM,
};
use super::notation::EMPTY_BUFFER;
use crate::filter::{Cursor, Error, Result};

/// The streams, and how many more entries the parameters allow to be made from them.
struct ColumnSource<'a> {
    streams: Vec<Cursor<'a>>,
    entries_left: usize,
}

struct CellReader<'a> {
    coding: ColumnCoding,
    /// The stream of each [`CellPart`].
    streams: [usize; PARTS],
    dictionary: Vec<Item<'a>>,
    recent_by_context: HashMap<u32, Vec<u16>>,
}

/// The fixed text of a row, and the columns whose values go into it.
struct StoredShape<'a> {
    /// Each column, with the text before its value.
    slots: Box<[(&'a [u8], usize)]>,
    ending: &'a [u8],
}

pub fn restore(parameters: &[u8], streams: &[&[u8]], mut out: &mut [u8]) -> Result<()> {
    let mut parameters = Cursor::new(parameters);
    let entries_left = parameters.at_most(usize::MAX)?;
    parameters.finish()?;
    if streams.len() <= OTHER_STREAM {
        return Err(Error::damaged("there are too few streams"));
    }
    let mut source = ColumnSource {
        streams: streams.iter().map(|stream| Cursor::new(stream)).collect(),
        entries_left,
    };

    let column_count = source.streams[LAYOUT_STREAM].at_most(MAX_COLUMNS)?;
    let columns = (0..column_count).map(|_| CellReader::parse(&mut source, column_count));
    let mut columns: Vec<CellReader<'_>> = columns.collect::<Result<_>>()?;
    let mut latest = vec![Latest::default(); column_count];
    let mut shapes = Vec::new();
    let mut buffer = EMPTY_BUFFER;

    while !source.streams[ROWS_STREAM].rest().is_empty() {
        let shape = match source.streams[ROWS_STREAM].varint()? {
            ROW_OTHER_TEXT => {
                let len = source.streams[ROWS_STREAM].at_most(out.len())?;
                append(&mut out, source.streams[OTHER_STREAM].bytes(len)?)?;
                continue;
            }
            ROW_NEW_SHAPE => {
                shapes.push(StoredShape::parse(&mut source, column_count)?);
                shapes.last()
            }
            code => usize::try_from(code - ROW_FIRST_SHAPE)
                .ok()
                .and_then(|index| shapes.get(index)),
        };
        let shape = shape.ok_or_else(|| Error::damaged("a row names no shape"))?;

        for &(text, number) in &shape.slots {
            append(&mut out, text)?;
            let column = &mut columns[number];
            let (item, id) = column.next_item(&mut source, &latest)?;
            latest[number].id = id;
            match (item, &column.coding.notation) {
                (Item::Text(text), _) => append(&mut out, text)?,
                (Item::Difference(difference), Some(notation)) => {
                    let value = column.coding.base(&latest).wrapping_add(difference);
                    latest[number].number = value;
                    append(&mut out, notation.write(value, &mut buffer))?;
                }
                (Item::Difference(_), None) => unreachable!("a column of text reads no heads"),
            }
        }
        append(&mut out, shape.ending)?;
    }

    if !out.is_empty() {
        return Err(Error::damaged("the rows are shorter than the bytes"));
    }
    source.streams.into_iter().try_for_each(Cursor::finish)
}

#[inline(always)]
fn append(out: &mut &mut [u8], text: &[u8]) -> Result<()> {
    let room = out.split_off_mut(..text.len());
    match (room, text) {
        (None, _) => return Err(Error::damaged("the rows are longer than the bytes")),
        // Separators are the commonest texts, and are not worth a call.
        (Some([only]), &[byte]) => *only = byte,
        (Some(room), _) => room.copy_from_slice(text),
    }
    Ok(())
}

impl ColumnSource<'_> {
    fn count_entries(&mut self, count: usize) -> Result<()> {
        let left = self.entries_left.checked_sub(count);
        self.entries_left =
            left.ok_or_else(|| Error::damaged("there are more entries than announced"))?;
        Ok(())
    }
}

impl<'a> StoredShape<'a> {
    fn parse(source: &mut ColumnSource<'a>, column_count: usize) -> Result<Self> {
        let slot_count = source.streams[LAYOUT_STREAM].at_most(MAX_COLUMNS)?;
        source.count_entries(1 + slot_count)?;

        let layout = &mut source.streams[LAYOUT_STREAM];
        let mut slots = Vec::with_capacity(slot_count);
        for _ in 0..slot_count {
            let text = layout.counted_bytes()?;
            let column = layout.at_most(usize::MAX)?;
            // Text between the values bounds the work of a row by its length.
            if column >= column_count || (text.is_empty() && !slots.is_empty()) {
                return Err(Error::damaged("a shape is malformed"));
            }
            slots.push((text, column));
        }
        Ok(Self {
            slots: slots.into(),
            ending: layout.counted_bytes()?,
        })
    }
}

impl<'a> CellReader<'a> {
    fn parse(source: &mut ColumnSource<'a>, column_count: usize) -> Result<Self> {
        let last_stream = source.streams.len() - 1;
        let layout = &mut source.streams[LAYOUT_STREAM];
        let coding = ColumnCoding::parse(layout, column_count)?;
        let mut streams = [0; PARTS];
        for part in coding.parts() {
            streams[part as usize] = layout.at_most(last_stream)?;
        }
        Ok(Self {
            coding,
            streams,
            dictionary: Vec::new(),
            recent_by_context: HashMap::default(),
        })
    }

    #[inline(always)]
    fn byte(&self, source: &mut ColumnSource<'a>, part: CellPart) -> Result<u8> {
        source.streams[self.streams[part as usize]].byte()
    }

    #[inline(always)]
    fn next_item(
        &mut self,
        source: &mut ColumnSource<'a>,
        latest: &[Latest],
    ) -> Result<(Item<'a>, u16)> {
        if !self.coding.has_dictionary {
            return Ok((self.spelt_item(source)?, NO_ID));
        }
        if self.coding.keys.is_empty() {
            return self.item_by_id(source);
        }

        let context = self.coding.context(latest);
        if let Some(recent) = self.recent_by_context.get_mut(&context) {
            let rank = source.streams[self.streams[CellPart::Ranks as usize]].byte()?;
            if rank > 0 {
                let front = recent.get_mut(..rank.into());
                let front = front.ok_or_else(|| Error::damaged("a rank names no item"))?;
                front.rotate_right(1);
                return Ok((self.dictionary[usize::from(front[0]) - 1], front[0]));
            }
        }

        let (item, id) = self.item_by_id(source)?;
        if id != NO_ID {
            source.count_entries(1)?;
            remember(self.recent_by_context.entry(context).or_default(), id);
        }
        Ok((item, id))
    }

    #[inline(always)]
    fn item_by_id(&mut self, source: &mut ColumnSource<'a>) -> Result<(Item<'a>, u16)> {
        let first = usize::from(self.byte(source, CellPart::Ids)?);
        let mut tail = || self.byte(source, CellPart::IdTails).map(usize::from);
        let id = match first {
            0..SHORT_IDS => first,
            SHORT_IDS..255 => SHORT_IDS + (first - SHORT_IDS) * 256 + tail()?,
            _ => MEDIUM_IDS + tail()? * 256 + tail()?,
        };
        if let Some(index) = id.checked_sub(1) {
            let item = self.dictionary.get(index);
            return Ok((
                *item.ok_or_else(|| Error::damaged("an id names no item"))?,
                id as u16,
            ));
        }

        let item = self.spelt_item(source)?;
        if self.dictionary.len() == MAX_DICTIONARY {
            return Ok((item, NO_ID));
        }
        source.count_entries(1)?;
        self.dictionary.push(item);
        Ok((item, self.dictionary.len() as u16))
    }

    #[inline(always)]
    fn spelt_item(&self, source: &mut ColumnSource<'a>) -> Result<Item<'a>> {
        let head = match self.coding.notation {
            Some(_) => self.byte(source, CellPart::Heads)?,
            None => TEXT_HEAD,
        };
        let zigzag = match head {
            0..FIRST_LONG_HEAD => u128::from(head),
            FIRST_LONG_HEAD..TEXT_HEAD => {
                let mut zigzag = u128::from(self.byte(source, CellPart::HighBytes)?);
                for _ in FIRST_LONG_HEAD..head {
                    zigzag = zigzag << 8 | u128::from(self.byte(source, CellPart::LowBytes)?);
                }
                zigzag
            }
            TEXT_HEAD => {
                let texts = &mut source.streams[self.streams[CellPart::Texts as usize]];
                let len = memchr::memchr(TEXT_END, texts.rest()).unwrap_or(texts.rest().len());
                let text = texts.bytes(len)?;
                texts.byte()?;
                return Ok(Item::Text(text));
            }
        };
        Ok(Item::Difference(zigzag >> 1 ^ (zigzag & 1).wrapping_neg()))
    }
}
