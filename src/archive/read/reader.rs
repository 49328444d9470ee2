//! Reading an archive that can seek.

use std::io::{self, Read, Seek, Write};

use super::catalog::{Catalog, Links, MemberRef, MemberTable, Snapshot};
use super::delivery::Delivery;
use super::fetch::{FetchedBlock, FetchedStep, stored_len};
use super::options::ReadOptions;
use super::records::{RecordFile, RecordTable, Tail};
use super::schedule;
use super::sink::{Sink, Writers};
use super::store::{BlockCache, BlockStore, CodedBlock, LazyBlock};
use crate::archive::parity::check_parity;
use crate::archive::pool::Pool;
use crate::archive::write::Continuation;
use crate::filter::Tree;
use crate::format::BlockId;
use crate::format::parity::ParityRecord;
use crate::format::record::Tag;
use crate::text::Escaped;
use crate::{ArchiveId, Error, ErrorKind, Member, MemberKind, Result};

/// The most memory for shared spans before they go to a temporary file.
const KEPT_MEMORY: u64 = 32 << 20;
/// The most memory for sealed blocks that are read before their turn.
const AHEAD_MEMORY: u64 = 32 << 20;

/// Reads an archive. Opening it reads the names only; blocks are read when their members are.
pub struct Reader<R> {
    pub(super) file: RecordFile<R>,
    pub(super) records: RecordTable,
    pub(super) catalog: Catalog,
    /// The members of the chosen snapshot, unless that is the first: then they are the catalog's.
    pub(super) snapshot_members: Option<MemberTable>,
    pub(super) cache: BlockCache,
    /// The damage found on opening, outside any block.
    pub(crate) damage: Vec<Error>,
    /// An unfinished snapshot after the last whole one.
    pub(crate) tail: Option<Tail>,
}

impl<R: Read + Seek> Reader<R> {
    /// Every member of the snapshot, in the order in which they were added.
    pub fn members(&self) -> &[Member] {
        self.member_table().all()
    }

    /// The snapshots up to the one that was opened, oldest first.
    pub fn snapshots(&self) -> Vec<Snapshot> {
        self.catalog.members.snapshots(self.records.end)
    }

    /// The archive's ID, if it is encrypted.
    pub fn archive_id(&self) -> Option<ArchiveId> {
        self.file.sealed.as_ref().map(|sealed| sealed.key.id())
    }

    /// Writes the contents of the last member named `path` to `out`, decoding only its blocks.
    ///
    /// # Errors
    ///
    /// If there is no such member, it is damaged or past a limit, or `out` fails. Whatever was
    /// written is then not to be trusted.
    pub fn read(&mut self, path: impl AsRef<[u8]>, out: impl Write) -> Result<()> {
        let index = self.find(path.as_ref())?;
        let mut out = Some(out);
        let open = |_: &Member| {
            out.take()
                .ok_or_else(|| io::Error::other("a member came twice"))
        };
        let pool = Pool::new(self.options().threads);
        self.deliver(vec![index], Links::Copied, &pool, &mut Writers::new(open))
    }

    /// Writes each file that is `wanted` to what `open` returns for it, decoding no block twice.
    /// A hard link counts as a copy of its file.
    ///
    /// # Errors
    ///
    /// It stops at the first damage, limit, or failure of `open` or of what that returned.
    pub fn read_each<W: Write>(
        &mut self,
        mut wanted: impl FnMut(&Member) -> bool,
        open: impl FnMut(&Member) -> io::Result<W>,
    ) -> Result<()> {
        let indices = self.select(|member| member.has_contents() && wanted(member));
        let pool = Pool::new(self.options().threads);
        self.deliver(indices, Links::Copied, &pool, &mut Writers::new(open))
    }

    /// Checks every stored byte, any parity, and the SHA-256 of every member of this and each earlier snapshot.
    ///
    /// # Errors
    ///
    /// The first damage that is found, or a limit.
    pub fn verify(&mut self) -> Result<()> {
        let tail = self.tail.map(Tail::problem);
        if let Some(damage) = self.check_other_records().into_iter().chain(tail).next() {
            return Err(damage);
        }
        let pool = Pool::new(self.options().threads);
        let everything = (0..self.history().all().len()).collect();
        let mut sink = Writers::new(|_: &Member| Ok(io::sink()));
        self.deliver_history(everything, &pool, &mut sink)?;
        self.check_parity()
    }
}

/// For the rest of the crate.
impl<R: Read + Seek> Reader<R> {
    pub(crate) const fn options(&self) -> &ReadOptions {
        &self.file.options
    }

    /// The length of the archive up to the end of the snapshot that was opened.
    pub(crate) const fn archive_len(&self) -> u64 {
        self.records.end
    }

    /// What a snapshot that follows the one that was opened takes over from it. That must be the last.
    pub(crate) fn continuation(&mut self) -> Result<Continuation> {
        let others = &self.records.others;
        let last_index = others.iter().rfind(|place| place.tag == Tag::INDEX);
        let last_index = *last_index.ok_or_else(|| Error::damaged("has no index record"))?;

        let mut latest_first = others.iter().rev().filter(|place| place.tag == Tag::PARITY);
        let parity = latest_first.find_map(|&place| {
            let body = self.file.body(place).ok()?;
            Some(ParityRecord::parse(&body).ok()?.group.percent)
        });
        let sealed = self.file.sealed.as_ref();
        Ok(Continuation {
            last_index,
            parity,
            key: sealed.map(|sealed| (sealed.key.clone(), sealed.last_salt)),
        })
    }

    /// Every member that this snapshot or an earlier one has held.
    pub(crate) const fn history(&self) -> &MemberTable {
        &self.catalog.members
    }

    /// The members of a snapshot that is no later than the one that was opened.
    pub(crate) fn earlier_snapshot(&self, number: u64) -> Result<MemberTable> {
        let options = self.options().clone().snapshot(number);
        options.check_snapshot(self.history().snapshot_count())?;
        let afford = |more| options.check_memory(self.catalog_memory() + more);
        self.history().of_snapshot(number, afford)
    }

    pub(crate) fn member_table(&self) -> &MemberTable {
        self.snapshot_members
            .as_ref()
            .unwrap_or(&self.catalog.members)
    }

    /// The member that holds the contents of member `index`: itself, unless it is a hard link.
    pub(crate) fn holder(&self, index: usize) -> &Member {
        &self.members()[self.member_table().link_target(index).unwrap_or(index)]
    }

    /// The index of the last member named `path`.
    pub(crate) fn find(&self, path: &[u8]) -> Result<usize> {
        let index = self
            .members()
            .iter()
            .rposition(|member| member.path == path);
        index.ok_or_else(|| {
            Error::new(ErrorKind::Io(io::ErrorKind::NotFound), "no such member").at(Escaped(path))
        })
    }

    /// The indices of the members that are `wanted`.
    pub(crate) fn select(&self, mut wanted: impl FnMut(&Member) -> bool) -> Vec<usize> {
        let members = self.members();
        (0..members.len())
            .filter(|&index| wanted(&members[index]))
            .collect()
    }

    /// The damage in what neither opening nor extracting reads.
    pub(crate) fn check_other_records(&mut self) -> Vec<Error> {
        let unread = self
            .records
            .others
            .iter()
            .filter(|place| !Catalog::reads(place.tag));
        let nameless = self
            .records
            .blocks
            .iter()
            .filter(|(id, _)| !self.catalog.blocks.contains_key(id));
        let places = unread.chain(nameless.map(|(_, place)| place));
        let damage = places.filter_map(|&place| self.file.body(place).err());
        damage
            .chain(self.catalog.members.dangling_links())
            .collect()
    }

    /// Fails if the parity of an archive that is otherwise whole does not match it.
    pub(crate) fn check_parity(&mut self) -> Result<()> {
        check_parity(&mut self.file, &self.records.others)
    }

    /// Hands the members at `indices`, which rise, to `sink`.
    pub(crate) fn deliver(
        &mut self,
        indices: Vec<usize>,
        links: Links,
        pool: &Pool,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        self.deliver_from(false, &indices, links, pool, sink)
    }

    /// The same, for indices into the [`history`](Self::history). Without a hard link among them, they
    /// may come in any order.
    pub(crate) fn deliver_history(
        &mut self,
        indices: Vec<usize>,
        pool: &Pool,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        self.deliver_from(true, &indices, Links::Linked, pool, sink)
    }

    fn deliver_from(
        &mut self,
        history: bool,
        indices: &[usize],
        links: Links,
        pool: &Pool,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let options = self.options().clone();
        let catalog_memory = self.catalog_memory();
        let table = self
            .snapshot_members
            .as_ref()
            .filter(|_| !history)
            .unwrap_or(&self.catalog.members);
        let members = table.choose(indices, links, |more| {
            options.check_memory(catalog_memory + more)
        })?;
        let size = contents_size(&members);
        options.check_size(size)?;
        options.monitor.expect(size);

        let kept_memory = options.memory_share(KEPT_MEMORY);
        let store = BlockStore::new(pool, kept_memory, self.file.sealed.is_some());
        let mut delivery = Delivery::new(&options, store, sink);
        // Only the blocks of an encrypted archive gain by being read a step ahead.
        let ahead_memory = match self.file.sealed {
            Some(_) => options.memory_share(AHEAD_MEMORY),
            None => 0,
        };
        delivery.reserved_memory = catalog_memory + kept_memory + ahead_memory;

        let trees = &self.catalog.trees;
        let mut waiting: Option<FetchedStep<'_>> = None;
        for step in schedule::for_file(members, &self.catalog) {
            let len = stored_len(&self.records, &step.blocks);
            if let Some(earlier) = waiting.take_if(|_| len > ahead_memory) {
                earlier.submit(&mut delivery, trees, pool)?;
            }
            options.check_memory(len)?;

            let read = |&id| FetchedBlock::read(&mut self.file, &self.records, &self.catalog, id);
            let blocks = step.blocks.iter().map(read).collect();
            if let Some(earlier) = waiting.replace(FetchedStep::start(step, blocks, pool)) {
                earlier.submit(&mut delivery, trees, pool)?;
            }
        }
        if let Some(last) = waiting {
            last.submit(&mut delivery, trees, pool)?;
        }
        delivery.catch_up()
    }

    pub(super) fn coded_block(&mut self, id: BlockId) -> CodedBlock {
        FetchedBlock::read(&mut self.file, &self.records, &self.catalog, id).open()
    }

    /// A block for reading at any place. Its bytes are decoded when they are first asked for.
    pub(crate) fn cached_block(&mut self, id: BlockId) -> Result<LazyBlock> {
        if let Some(block) = self.cache.get(id) {
            return Ok(block);
        }
        let coded = self.coded_block(id);
        let block = LazyBlock::new(coded, self.catalog.trees.clone())?;
        let need = block.footprint.working.saturating_add(block.footprint.held);
        self.options()
            .check_memory(need.saturating_add(self.catalog_memory()))?;
        self.cache.insert(block.clone());
        Ok(block)
    }

    /// Reads a block's record for its CRC, and does not decode it.
    pub(crate) fn check_block_record(&mut self, id: BlockId) -> Result<()> {
        self.coded_block(id).record.map(drop)
    }

    /// How many bytes [`cached_block`](Self::cached_block) would have to decode.
    pub(crate) fn uncached_len(&self, id: BlockId) -> u64 {
        let entry = self.catalog.blocks.get(&id).filter(|_| !self.cache.has(id));
        entry.map_or(0, |entry| entry.len.into())
    }

    /// Empties that cache, and gives it a budget.
    pub(crate) fn set_cache_memory(&mut self, bytes: u64) {
        self.cache = BlockCache::new(bytes);
    }

    /// Whether a later snapshot may have extents in a block.
    pub(crate) fn is_shareable(&self, id: BlockId) -> bool {
        self.catalog.sequence.is_shareable(id)
    }

    /// The number of the first block that a later snapshot adds.
    pub(crate) const fn next_block(&self) -> BlockId {
        self.catalog.sequence.next_block
    }

    pub(crate) fn trees(&self) -> &[Tree] {
        &self.catalog.trees
    }

    pub(super) fn catalog_memory(&self) -> u64 {
        let snapshot = self
            .snapshot_members
            .as_ref()
            .map_or(0, MemberTable::memory);
        self.records.memory() + self.catalog.members.memory() + snapshot
    }
}

fn contents_size(members: &[MemberRef<'_>]) -> u64 {
    let files = members
        .iter()
        .filter(|member| member.kind == MemberKind::File);
    files.fold(0, |size, file| size.saturating_add(file.size))
}
