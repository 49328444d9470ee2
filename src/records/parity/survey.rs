//! Finding the parity records that are left in a damaged file, and the groups that they describe.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use crate::Result;
use crate::format::parity::{ParityGroup, ParityRecord};
use crate::format::record::{MARKER, Tag};
use crate::records::RecordFile;
use crate::records::find::searched;

/// Whole parity records of one group that lie back to back, with consecutive numbers.
#[derive(Clone)]
pub struct ParityRun {
    /// Where they are in the damaged file.
    pub bytes: Range<u64>,
    pub numbers: Range<usize>,
}

/// A group of which some parity records survive.
pub struct FoundGroup {
    pub group: ParityGroup,
    /// In the order of the file. There is at least one.
    pub runs: Vec<ParityRun>,
    /// The longest run. Damage can copy a record to another place, so this one is trusted to show
    /// where the group lies.
    pub anchor: ParityRun,
}

impl FoundGroup {
    /// The run that was written last.
    pub fn last_run(&self) -> &ParityRun {
        let runs = self.runs.iter();
        let from_anchor = runs.filter(|run| run.bytes.start >= self.anchor.bytes.start);
        from_anchor
            .min_by_key(|run| Reverse(run.numbers.end))
            .unwrap_or(&self.anchor)
    }

    /// Where the group starts in the file, if nothing moved between there and the anchor.
    pub fn start_by_anchor(&self) -> Option<u64> {
        let ParityRun { bytes, numbers } = &self.anchor;
        let record_len = (bytes.end - bytes.start) / numbers.len() as u64;
        let before = self.group.len + numbers.start as u64 * record_len;
        bytes.start.checked_sub(before)
    }

    /// Whether this group can come before `later`, both in the archive and in the damaged file.
    fn precedes(&self, later: &Self) -> bool {
        self.group.end() < later.group.offset && self.anchor.bytes.end <= later.anchor.bytes.start
    }
}

/// The groups whose parity lies from byte `start` on, in order.
pub fn survey(file: RecordFile<'_>, start: u64) -> Result<Vec<FoundGroup>> {
    let mut groups: Vec<FoundGroup> = Vec::new();
    for (group, runs) in runs_by_group(file, start)? {
        let longest = runs.iter().min_by_key(|run| Reverse(run.numbers.len()));
        if let Some(anchor) = longest.cloned() {
            groups.push(FoundGroup {
                group,
                runs,
                anchor,
            });
        }
    }
    Ok(without_strays(groups))
}

fn runs_by_group(
    file: RecordFile<'_>,
    start: u64,
) -> Result<BTreeMap<ParityGroup, Vec<ParityRun>>> {
    let mut groups: BTreeMap<ParityGroup, Vec<ParityRun>> = BTreeMap::new();
    let mut search_from = start;

    while let Some(offset) = searched::next_marker(file, search_from, file.len)? {
        search_from = offset + MARKER.len() as u64;
        if !file
            .frame(offset)
            .is_ok_and(|frame| frame.tag == Tag::PARITY)
        {
            continue;
        }
        let Some((place, body)) = searched::whole_record(file, offset)? else {
            continue;
        };
        search_from = place.end();
        let Ok(record) = ParityRecord::parse(&body) else {
            continue;
        };

        let runs = groups.entry(record.group).or_default();
        match runs.last_mut() {
            Some(run) if run.bytes.end == offset && run.numbers.end == record.number => {
                run.bytes.end = place.end();
                run.numbers.end += 1;
            }
            _ => runs.push(ParityRun {
                bytes: offset..place.end(),
                numbers: record.number..record.number + 1,
            }),
        }
    }
    Ok(groups)
}

/// Leaves out the groups of other archives, whose records damage has brought in. Of two groups that
/// cannot both be this archive's, the one with the longer anchor stays.
fn without_strays(mut groups: Vec<FoundGroup>) -> Vec<FoundGroup> {
    groups.sort_by_key(|found| Reverse(found.anchor.bytes.end - found.anchor.bytes.start));

    let mut by_offset: BTreeMap<u64, FoundGroup> = BTreeMap::new();
    for found in groups {
        let offset = found.group.offset;
        let before = by_offset.range(..offset).next_back();
        let after = by_offset.range(offset..).next();
        if before.is_none_or(|(_, before)| before.precedes(&found))
            && after.is_none_or(|(_, after)| found.precedes(after))
        {
            by_offset.insert(offset, found);
        }
    }
    by_offset.into_values().collect()
}
