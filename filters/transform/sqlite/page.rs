//! Finding leaf pages: a header, pointers to the cells in the order of their keys, and the cells
//! themselves, which fill the page from its end in any order.

use std::cmp::Reverse;
use std::ops::Range;

use super::cell::{Builder, Cell};
use super::limits::MAX_PAGE_LEN;

pub const HEADER_LEN: usize = 8;
pub const INDEX_LEAF: u8 = 10;
pub const TABLE_LEAF: u8 = 13;
const MIN_PAGE_LEN: usize = 512;
/// SQLite tidies a page before this many of its bytes are lost in fragments.
const MAX_FRAGMENTS: u8 = 60;

pub struct Page<'a> {
    pub start: usize,
    pub bytes: &'a [u8],
    /// In the order of their keys.
    pub slots: Vec<Slot<'a>>,
    /// The indices of the slots, from the end of the page to its start.
    pub placement: Vec<usize>,
}

/// A cell's place in its page, and the cell if it is understood.
pub struct Slot<'a> {
    pub range: Range<usize>,
    pub cell: Option<Cell<'a>>,
}

/// The leaf pages in some bytes, in order.
pub struct Pages<'a> {
    bytes: &'a [u8],
    next: usize,
    builder: Builder,
    /// How many more bytes may be looked at in what turns out to be no page. It keeps the search linear.
    search_budget: usize,
}

impl<'a> Pages<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            next: 0,
            builder: Builder::default(),
            search_budget: 4 * bytes.len() + MAX_PAGE_LEN,
        }
    }

    fn page_at(&mut self, start: usize) -> Option<Page<'a>> {
        let bytes = &self.bytes[start..self.bytes.len().min(start + MAX_PAGE_LEN)];
        let (header, rest) = bytes.split_first_chunk::<HEADER_LEN>()?;
        let number_at = |at: usize| usize::from(u16::from_be_bytes([header[at], header[at + 1]]));
        let first_free_block = number_at(1);
        let cell_count = number_at(3);
        let cells_start = number_at(5);
        let is_plausible = header[7] <= MAX_FRAGMENTS
            && cell_count > 0
            && HEADER_LEN + 2 * cell_count <= cells_start
            && (first_free_block == 0 || first_free_block >= cells_start);
        if !is_plausible {
            return None;
        }

        let pointers = rest.get(..2 * cell_count)?.as_chunks().0.iter();
        let pointers: Vec<usize> = pointers
            .map(|&pointer| usize::from(u16::from_be_bytes(pointer)))
            .take_while(|pointer| (cells_start..bytes.len()).contains(pointer))
            .collect();
        self.search_budget = self.search_budget.saturating_sub(pointers.len());
        if pointers.len() < cell_count || !pointers.contains(&cells_start) {
            return None;
        }

        let page = self.page_with(start, bytes, &pointers);
        if page.is_none() {
            self.search_budget = self.search_budget.saturating_sub(MAX_PAGE_LEN / 16);
        }
        page
    }

    fn page_with(&mut self, start: usize, bytes: &'a [u8], pointers: &[usize]) -> Option<Page<'a>> {
        let has_rowid = bytes[0] == TABLE_LEAF;
        let mut placement: Vec<usize> = (0..pointers.len()).collect();
        placement.sort_by_key(|&index| Reverse(pointers[index]));

        // The last cell ends where the page does, or near it, which tells the length of the page.
        let last = pointers[placement[0]];
        let last_len =
            Cell::parse(&bytes[last..], has_rowid, &mut self.builder).map_or(1, |cell| cell.len);
        let bytes = bytes.get(..(last + last_len).next_power_of_two().max(MIN_PAGE_LEN))?;

        let mut slots: Vec<Slot<'a>> = pointers
            .iter()
            .map(|_| Slot {
                range: 0..0,
                cell: None,
            })
            .collect();
        let mut end = bytes.len();
        for &index in &placement {
            let pointer = pointers[index];
            let room = bytes.get(pointer..end).filter(|room| !room.is_empty())?;
            let cell = Cell::parse(room, has_rowid, &mut self.builder);
            let len = cell.as_ref().map_or(room.len(), |cell| cell.len);
            slots[index] = Slot {
                range: pointer..pointer + len,
                cell,
            };
            end = pointer;
        }

        let understood = slots.iter().filter(|slot| slot.cell.is_some()).count();
        (2 * understood >= slots.len()).then_some(Page {
            start,
            bytes,
            slots,
            placement,
        })
    }
}

impl<'a> Iterator for Pages<'a> {
    type Item = Page<'a>;

    fn next(&mut self) -> Option<Page<'a>> {
        let from = self.next;
        for offset in memchr::memchr2_iter(INDEX_LEAF, TABLE_LEAF, &self.bytes[from..]) {
            if self.search_budget == 0 {
                break;
            }
            if let Some(page) = self.page_at(from + offset) {
                self.next = page.start + page.bytes.len();
                return Some(page);
            }
        }
        self.next = self.bytes.len();
        None
    }
}
