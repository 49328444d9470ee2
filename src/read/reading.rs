//! An open archive together with its storage. [`Archive`](crate::Archive) and
//! [`Reader`](crate::Reader) both read through this.

use std::io::{self, Write};
use std::sync::{OnceLock, Weak};

use bytes::Bytes;

use super::checksum::Checksum;
use super::copies::CopyReplayer;
use super::delivery::Delivery;
use super::opened::Opened;
use super::pipeline::Pipeline;
use super::schedule::{self, MemberPart, ReadStep};
use super::sink::{Sink, Writers};
use crate::blocks::{
    BlockSource, BlockStore, CodedBlock, FetchedBlock, LazyBlock, Lender, ReadOrder, Redecoder,
};
use crate::catalog::{Links, MemberRef};
use crate::context::JobHandle;
use crate::format::index::Place;
use crate::format::member::Span;
use crate::io::Storage;
use crate::records::{Continuation, RecordFile};
use crate::{Error, Member, MemberKind, Result};

/// The most memory for shared spans before they go to scratch room.
const KEPT_MEMORY: u64 = 32 << 20;
/// The most memory for sealed blocks that are read before their turn.
const AHEAD_MEMORY: u64 = 32 << 20;

#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub opened: &'a Opened,
    pub storage: &'a dyn Storage,
    /// The one part that changes. It is made when a member is first read on its own.
    pub(super) store: &'a OnceLock<BlockStore>,
    /// The same for the workers, if threads can share the storage.
    pub(super) lender: Option<&'a Weak<dyn Lender>>,
}

impl<'a> Reading<'a> {
    pub const fn file(self) -> RecordFile<'a> {
        self.opened.file_in(self.storage)
    }

    pub const fn blocks(self) -> BlockSource<'a> {
        BlockSource {
            file: self.file(),
            records: &self.opened.records,
            table: &self.opened.blocks,
            reserved_memory: self.opened.memory(),
        }
    }

    /// Does `work` on the same snapshot with every record and all the history.
    pub fn with_all_records<T>(self, work: impl FnOnce(Reading<'_>) -> Result<T>) -> Result<T> {
        if !self.opened.has_taken_shortcuts() {
            return work(self);
        }
        let opened = self.opened.with_all_records(self.storage)?;
        work(Reading::alone(&opened, self.storage, &OnceLock::new()))
    }

    /// One whose storage only the calling thread reads.
    pub(super) const fn alone(
        opened: &'a Opened,
        storage: &'a dyn Storage,
        store: &'a OnceLock<BlockStore>,
    ) -> Self {
        Self {
            opened,
            storage,
            store,
            lender: None,
        }
    }

    /// The checked body of any record.
    pub fn body(self, place: Place) -> Result<Vec<u8>> {
        self.opened.records.body(self.file(), place)
    }

    /// What a snapshot that follows the one that was opened takes over from it. That must be the last.
    pub fn continuation(self) -> Result<Continuation> {
        self.opened.records.continuation(self.file())
    }

    /// Writes the contents of the member at `index` to `out`.
    pub fn read(self, index: usize, out: &mut dyn Write) -> Result<()> {
        let mut out = Some(out);
        let open = |_: &Member| {
            out.take()
                .ok_or_else(|| io::Error::other("a member came twice"))
        };
        let mut sink = Writers::new(open);
        let members = self.choose(&[self.opened.view.history_index(index)], Links::Copied)?;

        let store = self.store();
        store.open_member(index);
        if !store.suits(self.blocks(), members[0].spans()) {
            return self.run_schedule(members, &mut sink);
        }
        let part = MemberPart::whole(members[0].clone());
        let front = |span| self.front(span, 0);
        // As in a schedule, a file that lies in one span is checked before any of it is written.
        let whole = part.whole_span().and_then(|span| front(span).ok());
        let whole = whole.filter(|bytes| bytes.len() as u64 == part.member.size);
        let digest = whole.map(|bytes| Checksum::of(&bytes));
        Delivery::new(&self.opened.context, &mut sink).deliver(&part, digest, front)
    }

    /// Writes each file that is `wanted` to what `open` returns for it.
    pub fn read_each<W: Write>(
        self,
        mut wanted: impl FnMut(&Member) -> bool,
        open: impl FnMut(&Member) -> io::Result<W>,
    ) -> Result<()> {
        let members = self.opened.members();
        let is_wanted = |&index: &usize| members[index].has_contents() && wanted(&members[index]);
        let indices = (0..members.len()).filter(is_wanted).collect();
        self.deliver(indices, Links::Copied, &mut Writers::new(open))
    }

    /// Hands the members at `indices`, which rise, to `sink`.
    pub fn deliver(self, mut indices: Vec<usize>, links: Links, sink: &mut dyn Sink) -> Result<()> {
        for index in &mut indices {
            *index = self.opened.view.history_index(*index);
        }
        self.run_schedule(self.choose(&indices, links)?, sink)
    }

    /// The same, for indices into the history. Without a hard link among them, they may come in any order.
    pub fn deliver_history(self, indices: &[usize], sink: &mut dyn Sink) -> Result<()> {
        self.run_schedule(self.choose(indices, Links::Linked)?, sink)
    }

    /// Hands every member of the history to a `sink` that needs no contents. A copy gets the verdict
    /// on its original, and is not read.
    pub fn check_history(self, sink: &mut dyn Sink) -> Result<()> {
        let all = Vec::from_iter(0..self.opened.history().len());
        let members = self.choose(&all, Links::Linked)?;
        let mut sink = CopyReplayer::new(&members, &self.opened.context, sink);
        self.run_schedule(sink.originals(), &mut sink)?;
        sink.replay_copies()
    }

    /// The members at these indices of the history, once the limits allow them and the monitor expects them.
    fn choose(self, indices: &[usize], links: Links) -> Result<Vec<MemberRef<'a>>> {
        let members = self.opened.choose(indices, links)?;
        let files = members
            .iter()
            .filter(|member| member.kind == MemberKind::File);
        let size = files.fold(0_u64, |size, file| size.saturating_add(file.size));
        self.opened.context.check_size(size)?;
        self.opened.context.monitor.expect(size);
        Ok(members)
    }

    fn run_schedule(self, members: Vec<MemberRef<'a>>, sink: &mut dyn Sink) -> Result<()> {
        let context = &self.opened.context;
        let source = self.blocks();
        let kept_memory = context.memory_share(KEPT_MEMORY);
        // Only the blocks of an encrypted archive gain by being read a step ahead.
        let ahead_memory = match self.opened.records.key() {
            Some(_) => context.memory_share(AHEAD_MEMORY),
            None => 0,
        };
        let reserved_memory = self.opened.memory() + kept_memory + ahead_memory;

        let steps = schedule::for_file(members, source.table);
        source.will_fetch(steps.iter().flat_map(|step| &step.blocks));
        let to_keep = || steps.iter().flat_map(|step| step.keep.iter().copied());
        let kept_bytes: u64 = to_keep().map(|span| u64::from(span.len)).sum();
        let redecoder = (kept_bytes > kept_memory)
            .then(|| Redecoder::new(source, schedule::shared_uses(&steps), to_keep()));

        let mut pipeline = Pipeline::new(context, kept_memory, redecoder, sink);
        let mut submit = |(step, unsealing): (ReadStep<'a>, JobHandle<Vec<CodedBlock>>)| {
            let coded = context.pool.join(unsealing)?.into_iter();
            let blocks = coded.map(|coded| LazyBlock::new(coded, source.table.trees.clone()));
            pipeline.submit(step, blocks.collect::<Result<_, Error>>()?, reserved_memory)
        };

        let mut waiting = None;
        for step in steps {
            let len = source.stored_len(&step.blocks);
            if let Some(earlier) = waiting.take_if(|_| len > ahead_memory) {
                submit(earlier)?;
            }
            context.check_memory(len)?;

            let fetched: Vec<_> = step.blocks.iter().map(|&id| source.fetch(id)).collect();
            let unseal = move || Ok(fetched.into_iter().map(FetchedBlock::open).collect());
            if let Some(earlier) = waiting.replace((step, context.pool.short(unseal))) {
                submit(earlier)?;
            }
        }
        waiting.into_iter().try_for_each(submit)?;
        pipeline.flush()
    }

    /// A store for members that will be read in the order of `indices`. The caller takes
    /// `other_memory` bytes of the limit.
    pub(super) fn store_for_order(self, indices: &[usize], other_memory: u64) -> BlockStore {
        let members = self.opened.members();
        let known = indices.iter().filter(|&&index| index < members.len());
        let holders = known.map(|&index| self.opened.holder(index));
        self.new_store(holders, ReadOrder::Expected, other_memory)
    }

    pub(super) fn store(self) -> &'a BlockStore {
        let new_store = || self.new_store(self.opened.members().iter(), ReadOrder::Unknown, 0);
        self.store.get_or_init(new_store)
    }

    /// As [`BlockStore::front`].
    pub(super) fn front(self, span: Span, end_run: usize) -> Result<Bytes> {
        self.store()
            .front(self.blocks(), span, end_run, self.lender)
    }

    fn new_store(
        self,
        members: impl Iterator<Item = &'a Member> + Clone,
        order: ReadOrder,
        other_memory: u64,
    ) -> BlockStore {
        let source = BlockSource {
            reserved_memory: self.opened.memory() + other_memory,
            ..self.blocks()
        };
        BlockStore::new(
            source,
            members.flat_map(Member::spans),
            order,
            self.opened.cache_memory,
        )
    }
}
