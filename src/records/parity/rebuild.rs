//! Getting back all the data shards of one group.

use std::collections::BTreeMap;
use std::ops::Range;

use super::code::ShardDecoder;
use super::encoder::TableBuilder;
use super::locate::ShardSearch;
use super::survey::FoundGroup;
use crate::format::parity::{ParityGroup, ParityRecord, SHARD_UNIT};
use crate::records::RecordFile;
use crate::text::{Size, grouped};
use crate::{Error, Result};

/// The most memory for the decoder. With less, it reads the group more times.
const DECODER_MEMORY: u64 = 64 << 20;

/// The data shards of a group, each either found in the file or rebuilt.
pub struct WholeGroup {
    group: ParityGroup,
    positions: Vec<Option<u64>>,
    /// The shards that have no position, in order.
    rebuilt: Vec<Vec<u8>>,
}

impl WholeGroup {
    pub fn rebuilt_bytes(&self) -> u64 {
        self.rebuilt.iter().map(|shard| shard.len() as u64).sum()
    }

    /// Where the group starts in the file, to judge by the first shard that was found.
    pub fn start_in_file(&self) -> Option<u64> {
        let mut positions = self.positions.iter().enumerate();
        let (index, position) = positions.find_map(|(index, found)| Some((index, (*found)?)))?;
        Some(position.saturating_sub(self.group.shard_start(index)))
    }

    /// Calls `take` with the bytes of each shard, in order.
    pub fn each_shard(
        &self,
        file: RecordFile<'_>,
        mut take: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut rebuilt = self.rebuilt.iter();
        for (index, position) in self.positions.iter().enumerate() {
            let shard = match *position {
                Some(position) => &file.bytes(position, self.group.shard_len(index))?,
                None => rebuilt.next().ok_or_else(mismatch)?,
            };
            take(shard)?;
        }
        Ok(())
    }
}

/// The two shards of each parity record that survives, by its number.
type Survivors = BTreeMap<usize, (Vec<u8>, Vec<u8>)>;

/// Finds or rebuilds each shard of a group that lies within `region` of the file, and probably
/// starts at `likely_start`. It fails as damaged if too much is lost.
pub fn rebuild(
    file: RecordFile<'_>,
    found: &FoundGroup,
    region: Range<u64>,
    likely_start: u64,
) -> Result<WholeGroup> {
    let group = found.group;
    file.context.check_memory(group.memory_to_mend())?;

    let starts = [
        Some(likely_start),
        found.start_by_anchor(),
        Some(group.offset),
    ];
    let mut starts: Vec<u64> = starts.into_iter().flatten().collect();
    starts.dedup();

    let survivors = read_survivors(file, found)?;
    if survivors.len() < group.table_shard_count() {
        return undamaged(file, group, &region, &starts)?.ok_or_else(|| {
            Error::damaged(format!(
                "only {} of their {} parity records are left",
                grouped(survivors.len() as u64),
                grouped(group.parity_count as u64)
            ))
        });
    }

    let table = decode_table(group, &survivors)?;
    let mut search = ShardSearch::new(group, &table, region);
    for start in starts {
        search.try_ending_at(file, start + group.len)?;
    }
    search.try_everywhere(file, survivors.len())?;
    if search.missing > survivors.len() {
        let size_of = |shards: usize| Size(group.shard_start(shards));
        return Err(Error::damaged(format!(
            "{} of their shards ({}) are damaged, and the parity that is left replaces {} ({})",
            grouped(search.missing as u64),
            size_of(search.missing),
            grouped(survivors.len() as u64),
            size_of(survivors.len())
        )));
    }

    let positions = search.positions;
    let rebuilt = decode_missing(file, group, &positions, &survivors)?;
    let missing = (0..table.len()).filter(|&index| positions[index].is_none());
    let expected = missing.map(|index| table[index]);
    if !expected.eq(rebuilt.iter().map(|shard| crc32fast::hash(shard))) {
        return Err(mismatch());
    }
    Ok(WholeGroup {
        group,
        positions,
        rebuilt,
    })
}

fn mismatch() -> Error {
    Error::damaged("their parity does not match them")
}

fn read_survivors(file: RecordFile<'_>, found: &FoundGroup) -> Result<Survivors> {
    let mut survivors = Survivors::new();
    for run in &found.runs {
        let mut offset = run.bytes.start;
        while offset < run.bytes.end {
            let place = file.frame(offset)?.place(offset);
            let body = file.body(place)?;
            let record = ParityRecord::parse(&body)?;
            if record.group != found.group {
                return Err(mismatch());
            }
            let shards = (record.table_shard.to_vec(), record.shard.to_vec());
            survivors.insert(record.number, shards);
            offset = place.end();
        }
    }
    Ok(survivors)
}

/// The group, if it lies unharmed at one of `starts`. The table's CRC shows that without the table.
fn undamaged(
    file: RecordFile<'_>,
    group: ParityGroup,
    region: &Range<u64>,
    starts: &[u64],
) -> Result<Option<WholeGroup>> {
    for &start in starts {
        if start < region.start || start + group.len > region.end {
            continue;
        }
        let mut table = TableBuilder::new(group.shard_size);
        let mut positions = Vec::new();
        for index in 0..group.data_count() {
            let position = start + group.shard_start(index);
            table.push(&file.bytes(position, group.shard_len(index))?);
            positions.push(Some(position));
        }
        if crc32fast::hash(&table.finish()) == group.table_crc {
            return Ok(Some(WholeGroup {
                group,
                positions,
                rebuilt: Vec::new(),
            }));
        }
    }
    Ok(None)
}

fn decode_table(group: ParityGroup, survivors: &Survivors) -> Result<Vec<u32>> {
    let count = group.table_shard_count();
    let mut decoder = ShardDecoder::new(count, group.width, group.table_shard_size())?;
    for (&number, (table_shard, _)) in survivors.iter().take(count) {
        decoder.add_parity(number, table_shard)?;
    }
    let mut table = Vec::new();
    decoder.decode(|shard| table.extend_from_slice(shard))?;

    table.truncate(size_of::<u32>() * group.data_count());
    if crc32fast::hash(&table) != group.table_crc {
        return Err(mismatch());
    }
    let crcs = table.as_chunks().0.iter();
    Ok(crcs.copied().map(u32::from_le_bytes).collect())
}

/// Each position in the shards is coded on its own. So a group that is too large for memory is decoded
/// a column at a time: the same few bytes of every shard.
fn decode_missing(
    file: RecordFile<'_>,
    group: ParityGroup,
    positions: &[Option<u64>],
    survivors: &Survivors,
) -> Result<Vec<Vec<u8>>> {
    let missing: Vec<usize> = (0..positions.len())
        .filter(|&index| positions[index].is_none())
        .collect();
    let mut rebuilt = vec![Vec::new(); missing.len()];
    if missing.is_empty() {
        return Ok(rebuilt);
    }

    let memory = DECODER_MEMORY.min(file.context.max_memory / 4) as usize;
    let affordable = memory / ShardDecoder::shards_held(positions.len(), group.width);
    let column_size = (affordable / SHARD_UNIT).max(1) * SHARD_UNIT;
    for start in (0..group.shard_size).step_by(column_size) {
        file.context.check_cancelled()?;
        let column = start..group.shard_size.min(start + column_size);
        let mut decoder = ShardDecoder::new(positions.len(), group.width, column.len())?;
        for (index, position) in positions.iter().enumerate() {
            if let Some(position) = position {
                let stored = group.shard_len(index).min(column.end).saturating_sub(start);
                let mut bytes = file.bytes(position + start as u64, stored)?;
                bytes.resize(column.len(), 0);
                decoder.add_data(index, &bytes)?;
            }
        }
        for (&number, (_, shard)) in survivors.iter().take(missing.len()) {
            decoder.add_parity(number, &shard[column.clone()])?;
        }

        let mut shards = rebuilt.iter_mut();
        decoder.decode(|bytes| {
            if let Some(shard) = shards.next() {
                shard.extend_from_slice(bytes);
            }
        })?;
    }

    for (shard, index) in rebuilt.iter_mut().zip(missing) {
        shard.truncate(group.shard_len(index));
    }
    Ok(rebuilt)
}
