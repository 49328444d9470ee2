//! Making a [`Reader`]: finding the records of a file, and loading its catalog from them.

use std::io::{Read, Seek};

use super::catalog::Catalog;
use super::options::ReadOptions;
use super::reader::Reader;
use super::records::{RecordFile, RecordTable, Tail, indexed, searched};
use super::store::BlockCache;
use crate::format::record::Tag;
use crate::text::counted;
use crate::{Error, ErrorKind, Result};

/// The most memory for the blocks that reading at any place has touched.
const CACHE_MEMORY: u64 = 128 << 20;

impl<R: Read + Seek> Reader<R> {
    /// Opens the last snapshot of the archive that fills `input`.
    ///
    /// # Errors
    ///
    /// As [`with_options`](Self::with_options).
    pub fn new(input: R) -> Result<Self> {
        Self::with_options(input, ReadOptions::new())
    }

    /// Opens it with limits, at an earlier snapshot, or on a chosen number of threads.
    ///
    /// An unfinished snapshot at the end is left out, with a warning to the monitor;
    /// [`verify`](Self::verify) fails for it.
    ///
    /// # Errors
    ///
    /// If the input cannot be read, is no archive, is damaged outside its blocks, needs a newer hpa,
    /// is past a limit, or lacks the chosen snapshot.
    pub fn with_options(input: R, options: ReadOptions) -> Result<Self> {
        let mut reader = Self::lenient(input, options)?;
        if !reader.damage.is_empty() {
            return Err(reader.damage.swap_remove(0));
        }
        if let Some(tail) = reader.tail {
            reader.options().monitor.warn(tail.problem());
        }
        Ok(reader)
    }

    /// Opens an archive whose index is whole, though other records may not be.
    pub(crate) fn lenient(input: R, options: ReadOptions) -> Result<Self> {
        let mut file = RecordFile::new(input, options)?;
        let (records, tail) = indexed::find(&mut file)?;
        Self::load(file, records, tail, Vec::new())
    }

    /// Opens whatever is left of an archive, what an unfinished snapshot holds included.
    pub(crate) fn salvage(input: R, options: ReadOptions) -> Result<Self> {
        Self::by_index_or_search(input, options, true)
    }

    /// Opens an archive by its index if that is whole, and as a salvage if not.
    pub(crate) fn for_checking(input: R, options: ReadOptions) -> Result<Self> {
        Self::by_index_or_search(input, options, false)
    }

    fn by_index_or_search(input: R, options: ReadOptions, searches_tail: bool) -> Result<Self> {
        let mut file = RecordFile::new(input, options)?;
        let mut damage = match indexed::find(&mut file) {
            Ok((_, Some(tail))) if searches_tail => vec![tail.cause()],
            Ok((records, tail)) => return Self::load(file, records, tail, Vec::new()),
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::Unsupported | ErrorKind::Limit | ErrorKind::Key
                ) =>
            {
                return Err(error);
            }
            Err(error) => vec![error],
        };
        let records = searched::find(&mut file, &mut damage)?;
        if records.len() == 0 {
            return Err(damage.swap_remove(0));
        }
        if damage[0].kind() == ErrorKind::NotAnArchive {
            damage[0] = Error::damaged("there is no header at byte 0");
        }
        Self::load(file, records, None, damage)
    }

    fn load(
        mut file: RecordFile<R>,
        mut records: RecordTable,
        mut tail: Option<Tail>,
        mut damage: Vec<Error>,
    ) -> Result<Self> {
        let options = file.options.clone();
        if let Some(chosen) = options.snapshot {
            let starts = records
                .others
                .iter()
                .filter(|place| place.tag == Tag::SNAPSHOT);
            let starts: Vec<u64> = starts.map(|place| place.offset).collect();
            options.check_snapshot(starts.len() as u64 + 1)?;
            if let Some(&end) = starts.get(chosen as usize - 1) {
                records.truncate(end);
            }
        }
        if let Some(altered) = tail.take_if(|tail| tail.is_altered()) {
            damage.push(altered.problem());
        }

        let mut catalog = Catalog::default();
        for &place in records
            .others
            .iter()
            .filter(|place| Catalog::reads(place.tag))
        {
            match catalog.add(place, file.body(place), &options) {
                Ok(_) => damage.append(&mut catalog.damage),
                Err(error) if error.kind() == ErrorKind::Limit => return Err(error),
                Err(error) => damage.push(error),
            }
            options.check_memory(records.memory() + catalog.members.memory())?;
        }
        damage.extend(check_blocks_match(&records, &catalog).err());

        let afford =
            |more| options.check_memory(records.memory() + catalog.members.memory() + more);
        let snapshot_members = match catalog.members.snapshot_count() {
            1 => None,
            last => Some(catalog.members.of_snapshot(last, afford)?),
        };
        let cache = BlockCache::new(CACHE_MEMORY.min(options.max_memory / 4));
        Ok(Self {
            file,
            records,
            catalog,
            snapshot_members,
            cache,
            damage,
            tail,
        })
    }

    /// Tells the monitor what opening found wrong with the archive called `name`.
    pub(crate) fn report_problems(&mut self, name: &str) {
        let monitor = &self.file.options.monitor;
        for damage in self.damage.drain(..) {
            monitor.fail(damage.at(name));
        }
        if let Some(tail) = self.tail {
            monitor.warn(tail.problem().at(name));
        }
    }
}

fn check_blocks_match(records: &RecordTable, catalog: &Catalog) -> Result<()> {
    let nameless = records
        .blocks
        .iter()
        .filter(|(id, _)| !catalog.blocks.contains_key(id))
        .count();
    if nameless > 0 {
        let blocks = counted(nameless, "block");
        return Err(Error::damaged(format!(
            "no catalog record names the members in {blocks}"
        )));
    }
    if catalog.sequence.is_unfinished() || records.blocks.len() < catalog.blocks.len() {
        return Err(Error::damaged(
            "records that the catalog promises are missing",
        ));
    }
    Ok(())
}
