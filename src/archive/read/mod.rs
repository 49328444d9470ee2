//! Opening an archive, and getting members out of it.

mod delivery;
mod kept;
mod layout;
mod options;
mod roster;
mod schedule;
mod sink;
mod step;
mod stream;

use std::io::{self, Read, Seek, Write};
use std::sync::Arc;

use delivery::Delivery;
use layout::{Layout, Source};
pub use options::ReadOptions;
use roster::Roster;
pub use schedule::Links;
use schedule::Wanted;
use sink::Writers;
pub use sink::{Bookmark, Joined, Sink, Verifier};
use step::{Keep, Step, StoredBlock};
pub use stream::read_stream;

use super::{BlockStats, Pool, Stats};
use crate::error::At;
use crate::filter::Tree;
use crate::format::catalog::Catalog;
use crate::format::record::Tag;
use crate::format::{BlockId, trees};
use crate::text::{Escaped, counted};
use crate::{Error, ErrorKind, Member, MemberKind, Result};

/// Reads an archive. Opening it reads the names only; blocks are read when their members are.
pub struct Reader<R> {
    source: Source<R>,
    layout: Layout,
    roster: Roster,
    trees: Arc<[Tree]>,
    /// The damage found on opening, outside any block.
    pub(crate) damage: Vec<Error>,
}

impl<R: Read + Seek> Reader<R> {
    /// Opens the archive that fills `input`.
    pub fn new(input: R) -> Result<Self> {
        Self::with_options(input, ReadOptions::new())
    }

    /// Opens it with limits, or on a chosen number of threads.
    pub fn with_options(input: R, options: ReadOptions) -> Result<Self> {
        let mut reader = Self::lenient(input, options)?;
        if reader.damage.is_empty() { Ok(reader) } else { Err(reader.damage.swap_remove(0)) }
    }

    /// Opens an archive whose index is whole, though other records may not be.
    pub(crate) fn lenient(input: R, options: ReadOptions) -> Result<Self> {
        let mut source = Source::new(input, options)?;
        let layout = source.indexed()?;
        Self::load(source, layout, Vec::new())
    }

    /// Opens whatever is left of an archive.
    pub(crate) fn salvage(input: R, options: ReadOptions) -> Result<Self> {
        let mut source = Source::new(input, options)?;
        let mut damage = match source.indexed() {
            Ok(layout) => return Self::load(source, layout, Vec::new()),
            Err(error) if matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::Limit) => {
                return Err(error);
            }
            Err(error) => vec![error],
        };
        let layout = source.searched(|gap| damage.push(gap))?;
        if layout.memory() == 0 {
            return Err(damage.swap_remove(0));
        }
        if damage[0].kind() == ErrorKind::NotAnArchive {
            damage[0] = Error::damaged("there is no header at byte 0");
        }
        Self::load(source, layout, damage)
    }

    fn load(mut source: Source<R>, layout: Layout, mut damage: Vec<Error>) -> Result<Self> {
        let (mut roster, mut trees) = (Roster { memory: layout.memory(), ..Roster::default() }, Vec::new());
        for &place in layout.others.iter().filter(|place| matches!(place.tag, Tag::CATALOG | Tag::TREES)) {
            let loaded = source.body(place).and_then(|body| match place.tag {
                Tag::TREES => trees::parse_into(&body, &mut trees).at(place).map(|()| None),
                _ => Ok(roster.add(Catalog::parse(&body, source.options.max_memory).at(place)?)),
            });
            match loaded {
                Ok(gap) => damage.extend(gap),
                Err(error) if error.kind() == ErrorKind::Limit => return Err(error),
                Err(error) => damage.push(error),
            }
            source.options.check_memory(roster.memory)?;
        }
        let nameless = layout.blocks.iter().filter(|(id, _)| !roster.blocks.contains_key(id)).count();
        if nameless > 0 {
            damage.push(Error::damaged(format!(
                "no catalog record names the members in {}",
                counted(nameless, "block")
            )));
        } else if roster.sequence.is_unfinished() || layout.blocks.len() < roster.blocks.len() {
            damage.push(Error::damaged("records that the catalog promises are missing"));
        }
        roster.resolve_links();
        Ok(Self { source, layout, roster, trees: trees.into(), damage })
    }

    /// Every member, in the order in which they were added.
    pub fn members(&self) -> &[Member] {
        &self.roster.members
    }

    /// Writes the contents of the last member named `path` to `out`, decoding only its blocks.
    ///
    /// On an error, whatever was written is not to be trusted.
    pub fn read(&mut self, path: impl AsRef<[u8]>, out: impl Write) -> Result<()> {
        let index = self.members().iter().rposition(|member| member.path == path.as_ref());
        let index = index.ok_or_else(|| {
            Error::new(ErrorKind::Io(io::ErrorKind::NotFound), "no such member").at(Escaped(path.as_ref()))
        })?;
        let mut out = Some(out);
        let open = |_: &Member| out.take().ok_or_else(|| io::Error::other("a member came twice"));
        self.deliver(
            vec![index],
            Links::Copied,
            &Pool::new(self.source.options.threads),
            &mut Writers { open, current: None },
        )
    }

    /// Writes each file that is `wanted` to what `open` returns for it, decoding no block twice.
    ///
    /// A hard link counts as a copy of its file. It stops at the first error.
    pub fn read_each<W: Write>(
        &mut self,
        mut wanted: impl FnMut(&Member) -> bool,
        open: impl FnMut(&Member) -> io::Result<W>,
    ) -> Result<()> {
        let indices = self.select(|member| member.sha256.is_some() && wanted(member));
        self.deliver(
            indices,
            Links::Copied,
            &Pool::new(self.source.options.threads),
            &mut Writers { open, current: None },
        )
    }

    /// Checks every stored byte and every member's SHA-256, and returns the first damage found.
    pub fn verify(&mut self) -> Result<()> {
        self.check_other_records().into_iter().next().map_or(Ok(()), Err)?;
        let sink = &mut Writers { open: |_: &Member| Ok(io::sink()), current: None };
        self.deliver(self.select(|_| true), Links::Linked, &Pool::new(self.source.options.threads), sink)
    }

    /// Where every byte of the archive went. It reads all blocks but decodes none, so it needs no filter.
    pub fn stats(&mut self) -> Result<Stats> {
        self.stats_of(self.layout.blocks.iter().map(|(id, _)| *id).collect())
    }

    /// The stats of some blocks. The others count as part of the container.
    pub(crate) fn stats_of(&mut self, blocks: Vec<BlockId>) -> Result<Stats> {
        let catalogs = self
            .layout
            .others
            .iter()
            .filter(|place| place.tag == Tag::CATALOG)
            .map(|place| u64::from(place.len))
            .sum();
        let records = self.layout.blocks.len() + self.layout.others.len();
        let mut stats = Stats::of_container(self.source.len, self.members(), catalogs, records as u64);
        let stored = blocks.iter().filter_map(|&id| self.layout.block(id)).map(|place| u64::from(place.len));
        self.source.options.monitor.expect(stored.sum());
        for id in blocks {
            let block = Self::stored_block(&mut self.source, &self.layout, &self.roster, id);
            let (root, len) = (block.parse()?, block.body.as_ref().map_or(0, Vec::len) as u64);
            stats.add_block(BlockStats::new(id, &root, len));
            self.source.options.monitor.advance(len);
        }
        Ok(stats)
    }

    pub(crate) const fn options(&self) -> &ReadOptions {
        &self.source.options
    }

    pub(crate) const fn archive_len(&self) -> u64 {
        self.source.len
    }

    /// The member that holds the contents of member `index`: itself, unless it is a hard link.
    pub(crate) fn holder(&self, index: usize) -> &Member {
        &self.roster.members[*self.roster.link_targets.get(&index).unwrap_or(&index)]
    }

    /// The indices of the members that are `wanted`.
    pub(crate) fn select(&self, mut wanted: impl FnMut(&Member) -> bool) -> Vec<usize> {
        self.members()
            .iter()
            .enumerate()
            .filter(|(_, member)| wanted(member))
            .map(|(index, _)| index)
            .collect()
    }

    /// The damage in records that neither opening nor extracting reads.
    pub(crate) fn check_other_records(&mut self) -> Vec<Error> {
        let unread =
            self.layout.others.iter().filter(|place| !matches!(place.tag, Tag::CATALOG | Tag::TREES));
        let nameless = self
            .layout
            .blocks
            .iter()
            .filter(|(id, _)| !self.roster.blocks.contains_key(id))
            .map(|(_, place)| place);
        let mut damage: Vec<Error> =
            unread.chain(nameless).filter_map(|&place| self.source.body(place).err()).collect();
        for (index, member) in self.roster.members.iter().enumerate() {
            if matches!(member.kind, MemberKind::HardLink(_))
                && !self.roster.link_targets.contains_key(&index)
            {
                damage.push(Error::damaged("is a hard link to no earlier member").of(Escaped(&member.path)));
            }
        }
        damage
    }

    /// Hands the members at `indices`, which rise, to `sink`.
    pub(crate) fn deliver(
        &mut self,
        indices: Vec<usize>,
        links: Links,
        pool: &Pool,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let options = self.source.options.clone();
        let wanted = Wanted::new(&self.roster, indices, links, |more| {
            options.check_memory(self.roster.memory + more)
        })?;
        options.check_size(wanted.size())?;
        options.monitor.expect(wanted.size());
        let mut delivery = Delivery::new(&options, pool, sink, self.roster.memory);
        delivery.trees = self.trees.clone();
        for step in wanted.steps() {
            options.check_memory(
                step.blocks
                    .iter()
                    .filter_map(|&id| self.layout.block(id))
                    .map(|place| u64::from(place.len))
                    .sum(),
            )?;
            let blocks = step
                .blocks
                .into_iter()
                .map(|id| Self::stored_block(&mut self.source, &self.layout, &self.roster, id));
            delivery.submit(Step {
                blocks: blocks.collect(),
                parts: step.parts,
                keep: Keep::Spans(step.keep),
            })?;
        }
        delivery.catch_up()
    }

    fn stored_block(source: &mut Source<R>, layout: &Layout, roster: &Roster, id: BlockId) -> StoredBlock {
        let place = layout.block(id).ok_or_else(|| Error::damaged(format!("{id} is lost")));
        StoredBlock {
            id,
            len: roster.blocks.get(&id).map(|described| described.len),
            body: place.and_then(|place| source.body(place)),
        }
    }
}
