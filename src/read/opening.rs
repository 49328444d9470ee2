//! Opening an archive: finding its records, and loading its catalog from them.

use std::sync::Arc;

use super::loading::{LoadedCatalog, load_catalog};
use super::opened::Opened;
use super::options::ReadOptions;
use crate::catalog::{SnapshotView, snapshot_at, snapshot_numbered};
use crate::context::Context;
use crate::format::borrowing::FIRST_ADDRESS;
use crate::format::index::Place;
use crate::format::record::Tag;
use crate::io::{Storage, VolumeMap};
use crate::records::{HowToFind, Keys, RecordFile, Records, TailKind, Wanted};
use crate::{Error, ErrorKind, Member, Result, Timestamp};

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

impl Opened {
    pub fn load(
        storage: &dyn Storage,
        options: &ReadOptions,
        context: &Context,
        tolerance: Tolerance,
    ) -> Result<Self> {
        if let Some(time) = options.at {
            let number = Self::number_at(time, storage, options, context, tolerance)?;
            return Self::load(
                storage,
                &options.clone().snapshot(number),
                context,
                tolerance,
            );
        }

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
                    && !opened.has_taken_shortcuts()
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

        let borrowed = opened.records.borrowing.volumes.iter();
        opened
            .damage
            .extend(borrowed.filter_map(|&volume| map.fault_of(volume)));
        if opened.damage.is_empty() {
            opened
                .damage
                .extend(opened.check_blocks_are_borrowed(map).err());
        }
        if let (Tolerance::Strict, Some(damage)) = (tolerance, opened.damage.first()) {
            return Err(damage.clone());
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

    /// The number of the last snapshot up to `time`.
    fn number_at(
        time: Timestamp,
        storage: &dyn Storage,
        options: &ReadOptions,
        context: &Context,
        tolerance: Tolerance,
    ) -> Result<u64> {
        let silent = Context {
            monitor: Arc::new(()),
            ..context.clone()
        };
        let last = ReadOptions {
            at: None,
            needs_history: false,
            ..options.clone()
        };
        let snapshots = Self::load(storage, &last, &silent, tolerance)?.snapshots();
        Ok(snapshot_at(&snapshots, time)?.number)
    }

    /// The borrowing record is never sealed, and a prune deletes the volumes that it does not list.
    fn check_blocks_are_borrowed(&self, map: &VolumeMap) -> Result<()> {
        let listed = &self.records.borrowing.volumes;
        let is_listed = |(number, _): &(u64, _)| {
            listed
                .binary_search_by_key(number, |volume| volume.number)
                .is_ok()
        };
        let is_unlisted = |place: &Place| {
            place.offset >= FIRST_ADDRESS
                && !map.borrowed_parts(place.bytes()).0.iter().all(is_listed)
        };
        match self.records.table.places().find(is_unlisted) {
            Some(place) => Err(Error::damaged("lies in a volume that is not borrowed").of(place)),
            None => Ok(()),
        }
    }

    /// `damage` is what is known already.
    fn load_by(
        how: HowToFind,
        file: RecordFile<'_>,
        options: &ReadOptions,
        tolerance: Tolerance,
        damage: Vec<Error>,
    ) -> Result<Self> {
        let may_take_shortcuts =
            matches!(tolerance, Tolerance::Strict | Tolerance::Lenient) && !options.needs_history;
        let mut opened = None;
        if may_take_shortcuts && how != HowToFind::BySearch {
            opened = match Self::by_shortcuts(file, options) {
                // A search gets past what a failing disk cannot read.
                Err(error)
                    if matches!(error.kind(), ErrorKind::Io(_))
                        && !error.ends_reading()
                        && how != HowToFind::ByIndex =>
                {
                    None
                }
                opened => opened?,
            };
        }
        // Where a volume is at fault, a checkpoint may still have the catalog that this held.
        let mut opened =
            match opened.filter(|opened| damage.is_empty() || opened.has_taken_shortcuts()) {
                Some(opened) => Self {
                    damage: [damage, opened.damage].concat(),
                    ..opened
                },
                None => Self::of_all_records(how, file, options, damage)?,
            };

        if let Some(altered) = opened
            .records
            .tail
            .take_if(|tail| tail.kind == TailKind::Altered)
        {
            opened.damage.insert(0, altered.problem());
        }
        if tolerance == Tolerance::Strict {
            match &opened.damage[..] {
                [first, second, ..] if how == HowToFind::BySearch => {
                    return Err(first.clone().after(second.clone()));
                }
                [first, ..] => return Err(first.clone()),
                [] => {}
            }
            if let Some(tail) = opened.records.tail {
                file.context.monitor.warn(tail.problem());
            }
        }
        Ok(opened)
    }

    fn of_all_records(
        how: HowToFind,
        file: RecordFile<'_>,
        options: &ReadOptions,
        mut damage: Vec<Error>,
    ) -> Result<Self> {
        let records = Records::find(file, &options.keys, how, Wanted::All, &mut damage)?;
        Self::of_records(file, records, options, options.snapshot, damage)
    }

    /// Opens it by its checkpoints and gathered records, unless anything is amiss on that way. They
    /// may be damaged, or lack what a writer that does not know them has referred to since.
    pub(super) fn by_shortcuts(
        file: RecordFile<'_>,
        options: &ReadOptions,
    ) -> Result<Option<Self>> {
        let find = |file| {
            Records::find(
                file,
                &options.keys,
                HowToFind::ByIndex,
                Wanted::LastSnapshot,
                &mut Vec::new(),
            )
        };
        let open = |records, chosen| -> Result<_> {
            Ok(Some(Self::of_records(
                file,
                records,
                options,
                chosen,
                Vec::new(),
            )?)
            .filter(Self::is_sound))
        };
        let try_shortcuts = || -> Result<Option<Self>> {
            let records = find(file)?;
            let Some(number) = options.snapshot.filter(|_| !records.tiers.is_empty()) else {
                return open(records, options.snapshot);
            };
            let Some(last) = open(records, None)? else {
                return Ok(None);
            };
            let snapshots = last.history().snapshots(last.archive_len());
            let len = snapshot_numbered(&snapshots, number)?.archive_bytes;
            if number == last.history().last_number() {
                return Ok(Some(last));
            }

            // The archive up to that footer is an archive too, with checkpoints of its own.
            let later = last.records;
            drop((last.view, last.blocks));
            let mut records = find(RecordFile {
                len: len.min(file.len),
                ..file
            })?;
            let manifest = records.table.with_tag(Tag::MANIFEST).next_back();
            let is_same = |place| records.row(place, 0) == later.row(place, 0);
            if records.tail.is_some()
                || records.key().is_some() != later.key().is_some()
                || !manifest.is_none_or(is_same)
            {
                return Ok(None);
            }
            records.tail = later.tail;
            let chosen = records.tiers.is_empty().then_some(number);
            Ok(open(records, chosen)?.filter(|opened| opened.history().last_number() == number))
        };
        match try_shortcuts() {
            Err(error)
                if matches!(error.kind(), ErrorKind::Damaged | ErrorKind::NotAnArchive)
                    && !error.ends_reading() =>
            {
                Ok(None)
            }
            opened => opened,
        }
    }

    /// Whether all the records would give nothing better: no shortcut was taken, or nothing was damaged
    /// and nothing refers to what a summary has left out.
    fn is_sound(&self) -> bool {
        if !self.has_taken_shortcuts() {
            return true;
        }
        let history = self.history();
        let is_known = |member: &Member| {
            member
                .spans()
                .all(|span| self.blocks.decoded_len(span.block).is_some())
        };
        self.damage.is_empty()
            && (self.records.tiers.is_empty()
                || (!history.links_to_dropped_names()
                    && history.dangling_links().next().is_none()
                    && history.by_slot().iter().all(is_known)))
    }

    /// Loads the catalog as far as the `chosen` snapshot.
    fn of_records(
        file: RecordFile<'_>,
        mut records: Records,
        options: &ReadOptions,
        chosen: Option<u64>,
        mut damage: Vec<Error>,
    ) -> Result<Self> {
        let context = file.context;
        // Sealed records are linked by their salts. A search may have missed a link of the chain.
        if records.key().is_none() && !records.were_searched {
            let (runs, errors): (Vec<_>, Vec<_>) =
                records.volumes(file).foreign_runs()?.into_iter().unzip();
            records.table.forget(&runs);
            damage.extend(errors);
        }
        let LoadedCatalog {
            catalog,
            tree_places,
        } = load_catalog(file, &mut records, chosen, &mut damage)?;
        let check_memory = |memory| context.check_memory(records.table.memory() + memory);
        let view = SnapshotView::new(catalog.history, check_memory)?;
        Ok(Self {
            context: context.for_contents(records.key().is_some()),
            records,
            blocks: catalog.blocks,
            view,
            tree_places,
            damage,
            left_out: None,
            storage_len: file.len,
            cache_memory: options.cache_memory.unwrap_or(CACHE_MEMORY),
        })
    }

    /// The options that open the same snapshot again.
    pub(super) fn own_options(&self) -> ReadOptions {
        ReadOptions {
            keys: Keys::of_open_archive(self.records.key()),
            cache_memory: Some(self.cache_memory),
            ..ReadOptions::new().snapshot(self.history().last_number())
        }
    }

    /// The same snapshot, opened from all the records up to it.
    pub(super) fn with_all_records(&self, storage: &dyn Storage) -> Result<Self> {
        let mut all = Self::of_all_records(
            HowToFind::ByIndex,
            self.file_in(storage),
            &self.own_options(),
            Vec::new(),
        )?;
        all.damage.extend(self.damage.iter().cloned());
        Ok(all)
    }
}
