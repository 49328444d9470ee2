//! Taking pages apart. Pages that seem to be of one table make a group, whose rows lie together.

use super::cell::{self, Cell, FIELD_END, ROW_END};
use super::limits::MAX_GROUPS;
use super::page::{HEADER_LEN, Page, Pages};
use crate::filter::{Input, Kind, Streams, put_varint};
use crate::filters::transform::columns::{self, ParsedTable};

/// The transform declines bytes of which less than one part in this many is leaf pages.
const MIN_PAGE_SHARE: usize = 8;

#[derive(Default)]
struct PageSplitter {
    rest: Vec<u8>,
    pages: Vec<u8>,
    placements: Vec<u8>,
    blobs: Vec<u8>,
    groups: Vec<Group>,
}

struct Group {
    page_type: u8,
    signature: Option<(usize, [bool; 3])>,
    rows: Vec<u8>,
}

pub fn rewrite(input: &Input<'_>) -> Option<Streams> {
    let bytes = input.bytes();
    let mut splitter = PageSplitter::default();
    let mut done = 0;
    let mut page_bytes = 0;
    for page in Pages::new(bytes) {
        splitter.push_page(&bytes[done..page.start], &page);
        done = page.start + page.bytes.len();
        page_bytes += page.bytes.len();
    }
    if page_bytes < bytes.len().div_ceil(MIN_PAGE_SHARE) {
        return None;
    }
    splitter.rest.extend(&bytes[done..]);
    Some(splitter.finish(input.level()))
}

impl PageSplitter {
    fn group_of(&mut self, page: &Page<'_>) -> usize {
        let page_type = page.bytes[0];
        let mut cells = page.slots.iter().filter_map(|slot| slot.cell.as_ref());
        let signature = cells.next().map(Cell::signature);
        let is_alike = |group: &Group| group.page_type == page_type && group.signature == signature;
        if let Some(index) = self.groups.iter().position(is_alike) {
            return index;
        }
        if self.groups.len() < MAX_GROUPS {
            self.groups.push(Group {
                page_type,
                signature,
                rows: Vec::new(),
            });
        }
        self.groups.len() - 1
    }

    /// Adds `page`, and the bytes `before` it.
    fn push_page(&mut self, before: &[u8], page: &Page<'_>) {
        let group = self.group_of(page);
        put_varint(&mut self.pages, before.len() as u64);
        put_varint(&mut self.pages, page.bytes.len() as u64);
        put_varint(&mut self.pages, group as u64);
        self.pages.extend(&page.bytes[..HEADER_LEN]);
        self.rest.extend(before);

        let rows = &mut self.groups[group].rows;
        for slot in &page.slots {
            match &slot.cell {
                Some(cell) => cell.spell(rows, &mut self.blobs),
                None => cell::spell_whole(&page.bytes[slot.range.clone()], rows, &mut self.blobs),
            }
        }

        let count = page.slots.len();
        let mut expected = 0;
        let mut end = page.bytes.len();
        for &index in &page.placement {
            let range = &page.slots[index].range;
            let gap = &page.bytes[range.end..end];
            let step = (index + count - expected) % count;
            put_varint(
                &mut self.placements,
                2 * step as u64 + u64::from(!gap.is_empty()),
            );
            if !gap.is_empty() {
                put_varint(&mut self.placements, gap.len() as u64);
                self.rest.extend(gap);
            }
            expected = index + 1;
            end = range.start;
        }
        self.rest.extend(&page.bytes[HEADER_LEN + 2 * count..end]);
    }

    fn finish(mut self, level: u8) -> Streams {
        let mut pages = Vec::new();
        let mut rows = Vec::new();
        let mut ranges = Vec::new();
        put_varint(&mut pages, self.groups.len() as u64);
        for group in self.groups {
            put_varint(&mut pages, group.rows.len() as u64);
            ranges.push(rows.len()..rows.len() + group.rows.len());
            rows.extend(group.rows);
        }
        pages.append(&mut self.pages);

        let tables = ranges
            .into_iter()
            .map(|range| ParsedTable::of_rows(&rows, range, FIELD_END, ROW_END));
        let (columns_parameters, columns_streams) = columns::split_tables(&rows, tables, level);

        let mut parameters = Vec::new();
        put_varint(&mut parameters, rows.len() as u64);
        parameters.extend(columns_parameters);
        let own =
            [self.rest, pages, self.placements, self.blobs].map(|stream| (stream, Kind::Binary));
        columns::labelled(parameters, own.into_iter().chain(columns_streams).collect())
    }
}
