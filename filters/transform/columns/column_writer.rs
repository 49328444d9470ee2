//! Writing the items of one column.

use foldhash::HashMap;

use super::coding::{
    CellPart, ColumnCoding, FIRST_LONG_HEAD, Item, MAX_DICTIONARY, MEDIUM_IDS, NO_ID, PARTS,
    SHORT_IDS, TEXT_END, TEXT_HEAD, remember,
};

/// The items that a column has had, with their ids.
#[derive(Default)]
pub struct CellDictionary<'a> {
    ids: HashMap<Item<'a>, u16>,
}

/// An item's id, and whether the decoder has yet to learn the item.
#[derive(Clone, Copy)]
pub struct DictionaryEntry {
    pub id: u16,
    is_new: bool,
}

#[derive(Default)]
pub struct CellWriter {
    /// The bytes of each [`CellPart`].
    pub parts: [Vec<u8>; PARTS],
    /// How many entries the decoder makes for the column.
    pub entries: usize,
    recent_by_context: HashMap<u32, Vec<u16>>,
}

impl<'a> CellDictionary<'a> {
    /// Looks `item` up, and adds it if it is new and there is room.
    #[inline]
    pub fn enter(&mut self, item: Item<'a>) -> DictionaryEntry {
        if let Some(&id) = self.ids.get(&item) {
            return DictionaryEntry { id, is_new: false };
        }
        let mut id = NO_ID;
        if self.ids.len() < MAX_DICTIONARY {
            id = self.ids.len() as u16 + 1;
            self.ids.insert(item, id);
        }
        DictionaryEntry { id, is_new: true }
    }
}

impl CellWriter {
    #[inline(always)]
    fn push(&mut self, part: CellPart, byte: u8) {
        self.parts[part as usize].push(byte);
    }

    /// Writes `item` in full.
    #[inline]
    pub fn spell(&mut self, coding: &ColumnCoding, item: Item<'_>) {
        match item {
            Item::Text(text) => {
                if coding.notation.is_some() {
                    self.push(CellPart::Heads, TEXT_HEAD);
                }
                self.parts[CellPart::Texts as usize].extend(text);
                self.push(CellPart::Texts, TEXT_END);
            }
            Item::Difference(difference) => {
                let zigzag = difference << 1 ^ (difference >> 127).wrapping_neg();
                if zigzag < FIRST_LONG_HEAD.into() {
                    return self.push(CellPart::Heads, zigzag as u8);
                }
                let low_count = zigzag.ilog2() / 8;
                self.push(CellPart::Heads, FIRST_LONG_HEAD + low_count as u8);
                self.push(CellPart::HighBytes, (zigzag >> (8 * low_count)) as u8);
                for place in (0..low_count).rev() {
                    self.push(CellPart::LowBytes, (zigzag >> (8 * place)) as u8);
                }
            }
        }
    }

    /// Writes an item of a column that has a dictionary, as briefly as the decoder can recall it.
    #[inline]
    pub fn recall(
        &mut self,
        coding: &ColumnCoding,
        item: Item<'_>,
        entry: DictionaryEntry,
        context: u32,
    ) {
        if !coding.keys.is_empty() && self.write_rank(entry.id, context) {
            return;
        }
        if entry.is_new {
            self.push(CellPart::Ids, NO_ID as u8);
            self.entries += usize::from(entry.id != NO_ID);
            return self.spell(coding, item);
        }

        match usize::from(entry.id) {
            id @ 0..SHORT_IDS => self.push(CellPart::Ids, id as u8),
            id @ SHORT_IDS..MEDIUM_IDS => {
                self.push(CellPart::Ids, (SHORT_IDS + (id - SHORT_IDS) / 256) as u8);
                self.push(CellPart::IdTails, (id - SHORT_IDS) as u8);
            }
            id => {
                self.push(CellPart::Ids, 255);
                self.parts[CellPart::IdTails as usize]
                    .extend(((id - MEDIUM_IDS) as u16).to_be_bytes());
            }
        }
    }

    /// Writes the rank of `id` in its context, and returns whether it had one.
    fn write_rank(&mut self, id: u16, context: u32) -> bool {
        if let Some(recent) = self.recent_by_context.get_mut(&context) {
            let index = recent.iter().position(|&known| known == id);
            self.parts[CellPart::Ranks as usize].push(index.map_or(0, |index| index as u8 + 1));
            if let Some(index) = index {
                recent[..=index].rotate_right(1);
                return true;
            }
        }
        if id != NO_ID {
            self.entries += 1;
            remember(self.recent_by_context.entry(context).or_default(), id);
        }
        false
    }
}
