//! Choosing the volumes that a prune leaves as they are.
//!
//! A block can stay only if all the volumes that hold it do. With parity that goes for its whole group,
//! which could not be mended without any part. Such a block or group is a **unit**. A volume is
//! replaced if that frees enough for what has to be moved, which is every unit that reaches into it.

use std::ops::Range;

use super::living::LivingBlock;
use crate::format::borrowing::{self, BorrowedGroup, BorrowedVolume, Borrowing, LONGEST_BORROWED};
use crate::format::checkpoint::PlaceRow;
use crate::format::index::Place;
use crate::format::record::Tag;
use crate::io::VolumeMap;
use crate::read::Opened;

/// Volumes are replaced if they are at least this many times as long as what is moved, in thirds. That
/// is when two fifths of them are dead.
const THIRDS_TO_REPLACE: u64 = 5;

/// What stays in the old volumes.
#[derive(Default)]
pub struct Borrowed {
    pub record: Borrowing,
    /// The blocks, by rising address.
    pub rows: Vec<PlaceRow>,
    /// About how much of the volumes is of no use.
    pub dead_bytes: u64,
}

/// All the old archive's volumes end to end: those that it has borrowed, and then its own. An offset
/// in that row is a **position**.
struct VolumeRow {
    volumes: Vec<(u64, Range<u64>)>,
    borrowed_len: u64,
}

impl VolumeRow {
    fn new(borrowing: &Borrowing, map: &VolumeMap) -> Self {
        let borrowed = borrowing
            .volumes
            .iter()
            .map(|volume| (volume.number, volume.len));
        let own = map
            .volumes
            .iter()
            .map(|volume| (volume.number, volume.bytes.end - volume.bytes.start));
        let mut end = 0;
        let volumes = borrowed.chain(own).map(|(number, len)| {
            end += len;
            (number, end - len..end)
        });
        Self {
            volumes: volumes.collect(),
            borrowed_len: borrowing.len(),
        }
    }

    /// The positions of a record, unless it lies outside the volumes.
    fn positions_of(&self, place: Place) -> Option<Range<u64>> {
        let start = match borrowing::volume_at(place.offset) {
            Some((number, offset)) => {
                let index = self
                    .volumes
                    .binary_search_by_key(&number, |&(number, _)| number);
                self.volumes[index.ok()?].1.start + offset
            }
            None => self.borrowed_len + place.offset,
        };
        let positions = start..start + (place.end() - place.offset);
        (positions.end <= self.volumes.last()?.1.end).then_some(positions)
    }

    /// The indices of the volumes that hold any of `positions`.
    fn holding(&self, positions: &Range<u64>) -> Range<usize> {
        let first = self
            .volumes
            .partition_point(|(_, own)| own.end <= positions.start);
        first
            ..self
                .volumes
                .partition_point(|(_, own)| own.start < positions.end)
    }

    fn len_of(&self, index: usize) -> u64 {
        self.volumes[index].1.end - self.volumes[index].1.start
    }
}

struct StayingUnit {
    volumes: Range<usize>,
    group: Option<BorrowedGroup>,
    blocks: Vec<(LivingBlock, u64)>,
    /// What moving it would write.
    living_bytes: u64,
    is_moved: bool,
}

/// The parity groups of the old archive, by rising position. Each ends with its parity records.
fn groups_of(opened: &Opened, borrowed_len: u64) -> Vec<BorrowedGroup> {
    let mut groups = opened.records.borrowing.groups.clone();
    let mut start = 0;
    let others = &opened.records.table.others;
    for run in others.chunk_by(|place, next| {
        (place.tag, next.tag, place.end()) == (Tag::PARITY, Tag::PARITY, next.offset)
    }) {
        let (first, end) = (run[0], run[run.len() - 1].end());
        if first.tag == Tag::PARITY {
            let group = BorrowedGroup {
                position: borrowed_len + start,
                len: end - start,
                origin: start,
            };
            groups.push(group);
        }
        if matches!(first.tag, Tag::PARITY | Tag::FOOTER) {
            start = end;
        }
    }
    groups
}

/// What stays in the volumes of `map`, and those of `blocks` that are to be moved, by rising number.
pub fn choose(
    opened: &Opened,
    map: &VolumeMap,
    blocks: Vec<LivingBlock>,
    parity: u8,
) -> (Borrowed, Vec<LivingBlock>) {
    let row = VolumeRow::new(&opened.records.borrowing, map);
    let groups = groups_of(opened, row.borrowed_len);
    let mut moved = Vec::new();
    let mut placed = Vec::new();
    for block in blocks {
        match row.positions_of(block.place) {
            Some(positions) => placed.push((block, positions)),
            None => moved.push(block),
        }
    }
    placed.sort_by_key(|(_, positions)| positions.start);

    let mut units: Vec<StayingUnit> = Vec::new();
    for (block, mut positions) in placed {
        let position = positions.start;
        let later = groups.partition_point(|group| group.position + group.len <= position);
        let group = groups
            .get(later)
            .copied()
            .filter(|group| group.position <= position);
        let mut living_bytes = block.living_bytes;
        if let Some(group) = group {
            positions = group.position..positions.end.max(group.position + group.len);
            living_bytes += living_bytes / 100 * u64::from(parity);
        }
        match units.last_mut() {
            Some(last) if group.is_some() && last.group == group => {
                last.living_bytes += living_bytes;
                last.blocks.push((block, position));
            }
            _ => units.push(StayingUnit {
                volumes: row.holding(&positions),
                group,
                blocks: vec![(block, position)],
                living_bytes,
                is_moved: false,
            }),
        }
    }

    let users = move_units(&row, &mut units);
    let (gone, staying): (Vec<_>, Vec<_>) = units.into_iter().partition(|unit| unit.is_moved);
    moved.extend(
        gone.into_iter()
            .flat_map(|unit| unit.blocks)
            .map(|(block, _)| block),
    );
    moved.sort_by_key(|block| block.id);
    (describe(opened, &row, &users, &staying), moved)
}

/// Marks the `units` that are to be moved, and returns how many of the others reach into each volume.
fn move_units(row: &VolumeRow, units: &mut [StayingUnit]) -> Vec<usize> {
    let mut users = vec![0; row.volumes.len()];
    for volume in units.iter().flat_map(|unit| unit.volumes.clone()) {
        users[volume] += 1;
    }
    // Moving a unit can make a neighbour worth replacing, on either side.
    let mut tried = (0..0, false);
    for volume in (0..users.len()).chain((0..users.len()).rev()) {
        let first = units.partition_point(|unit| unit.volumes.end <= volume);
        let end = units.partition_point(|unit| unit.volumes.start <= volume);
        // All the volumes within one long unit come to the same.
        if users[volume] == 0 || tried == (first..end, false) {
            continue;
        }
        let reaching = Vec::from_iter((first..end).filter(|&unit| !units[unit].is_moved));
        let reached = Vec::from_iter(
            reaching
                .iter()
                .flat_map(|&unit| units[unit].volumes.clone()),
        );
        let emptied = reached
            .chunk_by(usize::eq)
            .filter(|same| users[same[0]] == same.len());
        let freed: u64 = emptied.map(|same| row.len_of(same[0])).sum();
        let written: u64 = reaching.iter().map(|&unit| units[unit].living_bytes).sum();

        let is_replaced =
            3 * freed >= THIRDS_TO_REPLACE * written || row.len_of(volume) > LONGEST_BORROWED;
        if is_replaced {
            reaching
                .iter()
                .for_each(|&unit| units[unit].is_moved = true);
            reached.iter().for_each(|&volume| users[volume] -= 1);
        }
        tried = (first..end, is_replaced);
    }
    users
}

fn describe(
    opened: &Opened,
    row: &VolumeRow,
    users: &[usize],
    staying: &[StayingUnit],
) -> Borrowed {
    let mut borrowed = Borrowed::default();
    // For each volume, how many bytes before it are deleted.
    let mut deleted_before = Vec::new();
    let mut deleted = 0;
    for (index, &(number, _)) in row.volumes.iter().enumerate() {
        deleted_before.push(deleted);
        let len = row.len_of(index);
        if users[index] > 0 {
            borrowed.record.volumes.push(BorrowedVolume { number, len });
        } else {
            deleted += len;
        }
    }

    for unit in staying {
        borrowed
            .record
            .groups
            .extend(unit.group.map(|group| BorrowedGroup {
                position: group.position - deleted_before[unit.volumes.start],
                ..group
            }));
        for (block, position) in &unit.blocks {
            let (number, positions) = &row.volumes[row.holding(&(*position..position + 1)).start];
            let mut listed = opened.records.row(block.place, block.id.0);
            listed.place.offset = borrowing::address(*number, position - positions.start);
            borrowed.rows.push(listed);
        }
    }
    let living_bytes = staying.iter().map(|unit| unit.living_bytes).sum();
    borrowed.dead_bytes = borrowed.record.len().saturating_sub(living_bytes);
    borrowed
}
