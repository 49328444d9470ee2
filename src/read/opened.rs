//! Opening an archive: finding its records, and loading its catalog from them.

use super::options::{ReadOptions, check_snapshot};
use crate::catalog::{BlockTable, Catalog, History, Links, MemberRef, Snapshot, SnapshotView};
use crate::context::Context;
use crate::error::At;
use crate::format::catalog::CatalogRecord;
use crate::format::index::Place;
use crate::format::limits;
use crate::format::record::Tag;
use crate::io::{Storage, UnfinishedVolumes};
use crate::records::{ArchiveId, HowToFind, RecordFile, Records, TailKind};
use crate::text::{Escaped, counted};
use crate::{Error, ErrorKind, Member, MemberKind, Result};

/// See [`ReadOptions::cache_memory`].
const CACHE_MEMORY: u64 = 256 << 20;

/// How much damage an archive may have, and still be opened.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tolerance {
    /// None outside its blocks. The monitor is warned of an unfinished snapshot.
    Strict,
    /// Any but in its index, or any at all in volumes.
    Lenient,
    /// Any. Records are searched for if the index is damaged.
    Checking,
    /// The same, and what an unfinished snapshot holds is searched for too.
    Salvage,
}

/// All that is known of an open archive, without the storage that holds its bytes.
pub struct Opened {
    pub context: Context,
    pub records: Records,
    pub blocks: BlockTable,
    pub view: SnapshotView,
    /// The damage found on opening, outside any block.
    pub damage: Vec<Error>,
    /// The warning about any volumes after the last snapshot, unless the monitor has had it.
    pub left_out: Option<Error>,
    /// The size that the storage had. What is appended later is never looked at.
    storage_len: u64,
    pub(super) cache_memory: u64,
}

impl Opened {
    pub fn load(
        storage: &dyn Storage,
        options: &ReadOptions,
        context: &Context,
        tolerance: Tolerance,
    ) -> Result<Self> {
        let how = match tolerance {
            Tolerance::Lenient if storage.volumes().is_some() => HowToFind::ByIndexOrSearch,
            Tolerance::Strict | Tolerance::Lenient => HowToFind::ByIndex,
            Tolerance::Checking => HowToFind::ByIndexOrSearch,
            Tolerance::Salvage => HowToFind::Everything,
        };
        let file = RecordFile::new(storage, context)?;
        let Some(map) = storage.volumes() else {
            return Self::load_by(how, file, options, tolerance, Vec::new());
        };

        let damage = map.damage();
        let first_damage = damage.first().cloned();
        if let (Tolerance::Strict, Some(damage)) = (tolerance, &first_damage) {
            return Err(damage.clone());
        }
        let mut opened = match (
            Self::load_by(how, file, options, tolerance, damage),
            first_damage,
        ) {
            (Err(error), Some(damage))
                if !error.ends_reading() && error.kind() != ErrorKind::Key =>
            {
                return Err(damage.after(error));
            }
            (opened, _) => opened?,
        };
        // An index in a volume of another archive leads to no member.
        let has_foreign_index = opened.history().len() == 0 && !opened.damage.is_empty();
        let has_foreign_catalog = || {
            Ok::<_, Error>(
                opened.records.key().is_none()
                    && opened.records.volumes(file).has_foreign_catalog()?,
            )
        };
        if !opened.records.were_searched && (has_foreign_index || has_foreign_catalog()?) {
            if opened.damage.is_empty() {
                opened
                    .damage
                    .push(Error::damaged("a volume holds another archive's catalog"));
            }
            opened = Self::load_by(HowToFind::BySearch, file, options, tolerance, opened.damage)?;
        }

        if let Some(unfinished) = map.unfinished.as_ref().filter(|_| map.has_snapshot) {
            let is_damaged =
                || opened.is_damaged(unfinished, storage) && options.snapshot.is_none();
            match tolerance {
                Tolerance::Strict => context.monitor.warn(unfinished.problem()),
                Tolerance::Lenient | Tolerance::Checking if is_damaged() => {
                    opened.damage.push(unfinished.problem())
                }
                Tolerance::Salvage => opened.left_out = Some(unfinished.cause.clone()),
                _ => opened.left_out = Some(unfinished.problem()),
            }
        }
        Ok(opened)
    }

    /// Whether the volumes after its last snapshot are damaged, and no work of an interrupted writer.
    pub fn is_damaged(&self, unfinished: &UnfinishedVolumes, storage: &dyn Storage) -> bool {
        let size = self
            .records
            .volumes(self.file_in(storage))
            .volume_size()
            .unwrap_or_default();
        unfinished.is_damaged_for(size.filter(|_| !unfinished.begin_archive))
    }

    /// `damage` is what is known already.
    fn load_by(
        how: HowToFind,
        file: RecordFile<'_>,
        options: &ReadOptions,
        tolerance: Tolerance,
        mut damage: Vec<Error>,
    ) -> Result<Self> {
        let context = file.context;
        let mut records = Records::find(file, &options.keys, how, &mut damage)?;
        // Sealed records are linked by their salts. A search may have missed a link of the chain.
        if records.key().is_none() && !records.were_searched {
            let (runs, errors): (Vec<_>, Vec<_>) =
                records.volumes(file).foreign_runs()?.into_iter().unzip();
            records.table.forget(&runs);
            damage.extend(errors);
        }
        cut_to_snapshot(&mut records, options.snapshot)?;
        if let Some(altered) = records.tail.take_if(|tail| tail.kind == TailKind::Altered) {
            damage.push(altered.problem());
        }

        let catalog = load_catalog(file, &records, &mut damage)?;
        damage.extend(check_blocks_match(&records, &catalog.blocks).err());
        let check_memory = |memory| context.check_memory(records.table.memory() + memory);
        let view = SnapshotView::new(catalog.history, check_memory)?;

        if tolerance == Tolerance::Strict {
            if how == HowToFind::BySearch
                && let [first, second, ..] = &damage[..]
            {
                return Err(first.clone().after(second.clone()));
            }
            if !damage.is_empty() {
                return Err(damage.swap_remove(0));
            }
            if let Some(tail) = records.tail {
                context.monitor.warn(tail.problem());
            }
        }
        Ok(Self {
            context: context.for_contents(records.key().is_some()),
            records,
            blocks: catalog.blocks,
            view,
            damage,
            left_out: None,
            storage_len: file.len,
            cache_memory: options.cache_memory.unwrap_or(CACHE_MEMORY),
        })
    }

    /// The part of `storage` that was opened.
    pub const fn file_in<'a>(&'a self, storage: &'a dyn Storage) -> RecordFile<'a> {
        RecordFile {
            storage,
            len: self.storage_len,
            context: &self.context,
        }
    }

    pub fn members(&self) -> &[Member] {
        self.view.members()
    }

    /// Every member that this snapshot or an earlier one has held.
    pub const fn history(&self) -> &History {
        self.view.history()
    }

    /// The length of the archive up to the end of the snapshot that was opened.
    pub const fn archive_len(&self) -> u64 {
        self.records.table.end
    }

    pub fn archive_id(&self) -> Option<ArchiveId> {
        Some(self.records.key()?.id())
    }

    pub fn snapshots(&self) -> Vec<Snapshot> {
        self.history().snapshots(self.archive_len())
    }

    /// The members of a snapshot that is no later than the one that was opened.
    pub fn earlier_snapshot(&self, number: u64) -> Result<Vec<MemberRef<'_>>> {
        check_snapshot(Some(number), self.history().snapshot_count())?;
        self.choose(
            &Vec::from_iter(self.history().in_snapshot(number)),
            Links::Linked,
        )
    }

    /// As [`History::choose`], within the limit on memory.
    pub(super) fn choose(&self, indices: &[usize], links: Links) -> Result<Vec<MemberRef<'_>>> {
        let check_memory = |more| self.context.check_memory(self.memory() + more);
        self.history().choose(indices, links, check_memory)
    }

    pub(super) fn member(&self, index: usize) -> Result<&Member> {
        let member = self.members().get(index);
        member.ok_or_else(|| no_such_member().within(format_args!("index {index}")))
    }

    /// The member that holds the contents of member `index`: itself, unless it is a hard link.
    pub fn holder(&self, index: usize) -> &Member {
        &self.members()[self.view.holder_of(index)]
    }

    /// The same, if that is a file within the limit on size.
    pub(super) fn file(&self, index: usize) -> Result<&Member> {
        let member = self.member(index)?;
        let file = self.holder(index);
        if file.kind != MemberKind::File {
            return Err(Error::invalid("is not a file").at(Escaped(&member.path)));
        }
        self.context
            .check_size(file.size)
            .at(Escaped(&member.path))?;
        Ok(file)
    }

    /// The index of the last member named `path`.
    pub(super) fn find(&self, path: &[u8]) -> Result<usize> {
        let index = self.view.index_of(path);
        index.ok_or_else(|| no_such_member().at(Escaped(path)))
    }

    /// The memory that the records' places and the catalog take.
    pub const fn memory(&self) -> u64 {
        self.records.table.memory() + self.history().memory()
    }

    /// Tells the monitor what opening found wrong with the archive called `name`.
    pub fn report_problems(&self, name: &str) {
        let monitor = &self.context.monitor;
        for damage in &self.damage {
            monitor.fail(damage.clone().at(name));
        }
        if let Some(tail) = self.records.tail {
            monitor.warn(tail.problem().at(name));
        }
        if let Some(problem) = &self.left_out {
            monitor.warn(problem.clone().at(name));
        }
    }
}

fn no_such_member() -> Error {
    Error::new(
        ErrorKind::Io(std::io::ErrorKind::NotFound),
        "no such member",
    )
}

/// Forgets the records after the `chosen` snapshot.
fn cut_to_snapshot(records: &mut Records, chosen: Option<u64>) -> Result<()> {
    let Some(number) = chosen else {
        return Ok(());
    };
    let starts = records
        .table
        .others
        .iter()
        .filter(|place| place.tag == Tag::SNAPSHOT);
    let starts: Vec<u64> = starts.map(|place| place.offset).collect();
    check_snapshot(chosen, starts.len() as u64 + 1)?;
    if let Some(&end) = starts.get(number as usize - 1) {
        records.table.truncate(end);
    }
    Ok(())
}

fn load_catalog(
    file: RecordFile<'_>,
    records: &Records,
    damage: &mut Vec<Error>,
) -> Result<Catalog> {
    let context = file.context;
    let places = records.table.others.iter().copied();
    let places = places.filter(|place| Catalog::reads(place.tag));
    file.will_read(places.clone());
    let mut catalog = Catalog::default();
    if let Some(count) = member_count(file, records) {
        catalog.history.reserve(count, context.max_memory);
    }

    for place in places {
        context.check_cancelled()?;
        let body = match records.body(file, place) {
            Err(error) if error.ends_reading() => return Err(error),
            body => body,
        };
        match catalog.add(place, body, context) {
            Ok(_) => damage.append(&mut catalog.damage),
            Err(error) if error.ends_reading() => return Err(error),
            Err(error) => damage.push(error),
        }
        context.check_memory(records.table.memory() + catalog.history.memory())?;
    }
    catalog.history.release_unused();
    Ok(catalog)
}

/// How many members the last of several catalog records says that there are, if that can be so.
fn member_count(file: RecordFile<'_>, records: &Records) -> Option<u64> {
    let places = records.table.others.iter().copied();
    let places: Vec<Place> = places.filter(|place| place.tag.is_catalog()).collect();
    let [_, .., last] = places[..] else {
        return None;
    };
    let count = CatalogRecord::members_so_far(&records.body(file, last).ok()?).ok()?;
    (count <= places.len() as u64 * limits::CATALOG_ENTRIES.most).then_some(count)
}

fn check_blocks_match(records: &Records, blocks: &BlockTable) -> Result<()> {
    let stored = &records.table.blocks;
    let nameless = stored
        .iter()
        .filter(|(id, _)| blocks.decoded_len(*id).is_none());
    if let count @ 1.. = nameless.count() {
        let blocks = counted(count, "block");
        return Err(Error::damaged(format!(
            "no catalog record names the members in {blocks}"
        )));
    }
    if blocks.sequence.is_unfinished() || stored.len() < blocks.count() {
        return Err(Error::damaged(
            "records that the catalog promises are missing",
        ));
    }
    Ok(())
}
