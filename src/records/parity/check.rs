//! Checking that the parity of an undamaged archive would mend it.
//!
//! A parity record can have a right CRC and still be wrong, as after a fault in the writer's memory.
//! That should come to light before it is needed.

use super::encoder::GroupEncoder;
use crate::error::At;
use crate::format::index::Place;
use crate::format::parity::{ParityGroup, ParityRecord};
use crate::format::record::Tag;
use crate::records::RecordFile;
use crate::{Error, Result};

const READ_LEN: u64 = 1 << 20;

/// Computes all parity again, and compares it with the parity records among `places`. These are the
/// records other than blocks, in order, and all have right CRCs.
pub fn check_parity(file: RecordFile<'_>, places: &[Place]) -> Result<()> {
    let mut covered_to = 0;
    let mut next = 0;
    while let Some(&place) = places.get(next) {
        if place.tag != Tag::PARITY {
            next += 1;
            continue;
        }
        let group = ParityRecord::parse(&file.body(place)?).within(place)?.group;
        let index_before = places[..next]
            .last()
            .filter(|before| before.tag == Tag::INDEX && before.end() == place.offset);
        let index_len = index_before.map(|index| index.end() - index.offset);

        let is_in_place = group.offset >= covered_to
            && group.end() == place.offset
            && (!group.ends_snapshot() || index_len == Some(group.last_index_len));
        if !is_in_place {
            return Err(Error::damaged("does not follow its group").of(place));
        }
        covered_to = check_group(file, group)?;
        next += places[next..].partition_point(|place| place.offset < covered_to);
    }
    Ok(())
}

/// Returns where the group's parity records end.
pub(super) fn check_group(file: RecordFile<'_>, group: ParityGroup) -> Result<u64> {
    file.context.check_memory(group.memory_to_mend())?;

    let mut encoder = GroupEncoder::new(group.width, group.shard_size, file.context.pool.clone());
    for start in (group.offset..group.end()).step_by(READ_LEN as usize) {
        file.context.check_cancelled()?;
        encoder.push(&file.bytes(start, READ_LEN.min(group.end() - start) as usize)?)?;
    }

    let mut offset = group.end();
    for record in encoder.finish(group)?.records() {
        let record = record?;
        if file.bytes(offset, record.len())? != record {
            return Err(Error::damaged(format!(
                "the parity at byte {offset} does not match bytes {} to {}",
                group.offset,
                group.end() - 1
            )));
        }
        offset += record.len() as u64;
    }
    Ok(offset)
}
