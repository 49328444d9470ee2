//! checkpoints.md: gathered records, and opening an archive through a checkpoint.
//!
//! Both only repeat other records, so this holds them to an archive that has been read without them.

use std::collections::BTreeSet;

use crate::archive::{Archive, Records};
use crate::container::PARITY;
use crate::cursor::Cursor;
use crate::encryption::{InnerRecord, MANIFEST};
use crate::error::{Error, Result, must};
use crate::hashes::HASHES;
use crate::places::{self, Row, Storage};
use crate::pruning::{self, BORROWING, SOLE_SUMMARY};
use crate::snapshots::{Facts, History, NOT_KNOWN};
use crate::summary::{self, BlockRecords, SUMMARY};

pub const CHECKPOINT: u8 = 0xc3;
pub const GATHERED: u8 = 0xcd;

/// `records` are those of one snapshot.
pub fn check_gathered(records: &[InnerRecord]) -> Result<()> {
    let originals = Vec::from_iter(records.iter().filter(|r| b"CDR".contains(&r.tag)));
    let gathered = Vec::from_iter(records.iter().filter(|r| r.tag == GATHERED));
    let Some(first) = gathered.first() else {
        return Ok(());
    };
    must(
        originals.iter().all(|record| record.offset < first.offset),
        "a gathered record is before an original",
    )?;
    must(
        (gathered.iter().map(|record| record.body.split_first()))
            .eq(originals.iter().map(|r| Some((&r.tag, &r.body[..])))),
        "the gathered records differ from their originals",
    )
}

struct Checkpoint {
    start: usize,
    first_block: usize,
    tiers: Vec<Row>,
    records: Vec<Row>,
}

fn read_record(body: &[u8]) -> Result<Checkpoint> {
    let fields = pruning::squeezed_body(body, "a checkpoint")?;
    let mut fields = Cursor(&fields);
    let start = fields.varint()?;
    let first_block = fields.varint()?;
    let _merges = fields.varint()?;
    let checkpoint = Checkpoint {
        start,
        first_block,
        tiers: places::read_list(&mut fields)?,
        records: places::read_list(&mut fields)?,
    };
    fields.end()?;
    Ok(checkpoint)
}

/// Opens the archive through each of its checkpoints, and reads on to the next or to the end.
/// `whole` is what reading every record gave.
pub fn check_all(snapshots: &[Records], storage: &Storage, whole: &mut Archive) -> Result<()> {
    let is_checkpoint = |record: &&InnerRecord| record.tag == CHECKPOINT;
    for (place, own) in snapshots.iter().enumerate() {
        let record = match Vec::from_iter(own.records.iter().filter(is_checkpoint))[..] {
            [] => continue,
            [record] if place > 0 => record,
            _ => return Err(Error::Damaged("a checkpoint is out of place")),
        };
        let checkpoint = read_record(&record.body)?;
        must(
            checkpoint.start == snapshots[place - 1].end,
            "the start of a checkpoint's snapshot",
        )?;
        let rows = rows_with_tiers(&checkpoint, storage, whole)?;
        check_rows(&rows, &snapshots[..place], record.offset)?;
        let mut opened = open(&rows, snapshots[0].end, storage)?;
        must(
            opened.next_block == checkpoint.first_block,
            "a checkpoint's first block",
        )?;
        must(
            opened.facts.last().map(|last| last.end) == Some(checkpoint.start),
            "a checkpoint does not cover the snapshots before it",
        )?;
        compare(&opened, whole)?;

        let later = (snapshots[place + 1..].iter())
            .take_while(|later| !later.records.iter().any(|r| is_checkpoint(&r)));
        let read = ([own].into_iter().chain(later))
            .try_for_each(|snapshot| opened.snapshot(snapshot, storage.bytes));
        if read == Err(NOT_KNOWN) {
            whole.seen.insufficient_checkpoints += 1;
        } else {
            read?;
            compare(&opened, whole)?;
        }
    }
    Ok(())
}

/// The records of each tier, and then those of the checkpoint itself.
fn rows_with_tiers(
    checkpoint: &Checkpoint,
    storage: &Storage,
    whole: &mut Archive,
) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    let mut starts = Vec::new();
    for row in &checkpoint.tiers {
        if row.tag == CHECKPOINT {
            let tier = read_record(&storage.open(row)?.body)?;
            starts.push(tier.start);
            rows.extend(tier.records);
        }
    }
    for row in checkpoint.tiers.iter().filter(|row| row.tag != CHECKPOINT) {
        must(row.tag == SUMMARY, "a row among the tiers")?;
        storage.open(row)?;
        must(
            rows.iter().any(|listed| listed.offset == row.offset),
            "a tier's records lack a part of its summary",
        )?;
    }
    must(starts.len() <= 64, "the count of tiers")?;
    whole.seen.tiers.push(starts.len());
    starts.push(checkpoint.start);
    must(starts.is_sorted_by(|a, b| a < b), "the order of the tiers")?;
    rows.extend(checkpoint.records.iter().cloned());
    Ok(rows)
}

/// Checks that the rows have what they must beside members and blocks. `own` is the checkpoint's offset.
fn check_rows(rows: &[Row], covered: &[Records], own: usize) -> Result<()> {
    let offsets = BTreeSet::from_iter(rows.iter().map(|row| row.offset));
    must(offsets.len() == rows.len(), "a record has two rows")?;
    must(
        (offsets.range(own..pruning::FIRST_ADDRESS).next()).is_none(),
        "a row is after its checkpoint",
    )?;
    let borrowing = (covered[0].records.iter())
        .filter(|record| record.tag == BORROWING)
        .map(|record| &record.offset);
    must(
        (covered.iter().flat_map(|snapshot| &snapshot.manifests))
            .chain(borrowing)
            .all(|offset| offsets.contains(offset)),
        "a manifest or a borrowing record has no row",
    )
}

/// Steps 1 and 2 of "Checkpoint".
fn open(rows: &[Row], first_end: usize, storage: &Storage) -> Result<Archive> {
    let mut blocks = BlockRecords::new();
    let mut others = Vec::new();
    for row in rows {
        let record = storage.open(row)?;
        match row.number {
            Some(number) => must(
                blocks.insert(number, record).is_none(),
                "two blocks have one number",
            )?,
            None => others.push(record),
        }
    }
    others.sort_by_key(|record| record.offset);

    let mut archive = Archive::new(History::partial());
    // This decoder decodes blocks at once, so it needs all the trees first.
    for record in others.iter().filter(|record| b"TA".contains(&record.tag)) {
        archive.trained.read_record(record.tag, &record.body)?;
    }
    let mut parts: Vec<&InnerRecord> = Vec::new();
    for record in &others {
        let mut body = Cursor(&record.body);
        let mut tag = record.tag;
        if tag == GATHERED {
            tag = body.u8()?;
        }
        match tag {
            b'C' | b'D' | b'R' => {
                must(
                    record.offset < first_end,
                    "a row is for a later snapshot's catalog",
                )?;
                archive.record_with_its_blocks(tag, body.rest(), &blocks)?;
            }
            // Both copies of a sole summary's part may have rows.
            SOLE_SUMMARY if parts.iter().any(|part| part.body == record.body) => {}
            SOLE_SUMMARY | SUMMARY => parts.push(record),
            b'T' | b'A' | MANIFEST | BORROWING | PARITY | HASHES => {}
            _ => return Err(Error::Damaged("a row among a checkpoint's records")),
        }
    }
    archive.check_nothing_is_awaited()?;
    summary::read_all(&parts, &blocks, first_end, &mut archive)?;
    must(
        archive.blocks.keys().eq(blocks.keys()),
        "a block has a row and no length",
    )?;
    Ok(archive)
}

/// Holds what is known through a checkpoint to the whole archive, which may have more snapshots.
fn compare(opened: &Archive, whole: &Archive) -> Result<()> {
    must(
        whole.facts.starts_with(&opened.facts),
        "a summary has other snapshots than the records",
    )?;
    let Facts { number: last, .. } = opened.facts[opened.facts.len() - 1];
    must(
        opened.history.members_of(last) == whole.snapshots[opened.facts.len() - 1],
        "a summary has other members than the records",
    )?;
    for (number, life) in &opened.history.lives {
        let agrees = whole.history.lives.get(number).is_some_and(|original| {
            life.member == original.member
                && life.added == original.added
                && life.linked_file == original.linked_file
                && life.first_without == original.first_without.filter(|&n| n <= last)
        });
        must(agrees, "a summary differs from the records in a member")?;
    }
    must(
        (opened.blocks.iter()).all(|(number, block)| whole.blocks.get(number) == Some(block)),
        "a summary differs from the records in a block",
    )
}
