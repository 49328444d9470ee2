//! Reads an archive from front to back, and keeps the rules that reach from one record to another.

use std::collections::BTreeMap;

use age::Identity;
use sha2::{Digest, Sha256};

use crate::block::{self, Seen};
use crate::catalog::{self, Catalog, Entry, Extent, Metadata, Source};
use crate::container::{self, FOOTER, INDEX, PARITY, Snapshot};
use crate::cursor::Cursor;
use crate::encryption::{self, InnerRecord, KEY, MANIFEST, SEALED};
use crate::error::{Error, MIB, Result, limit, must};
use crate::hashes::{self, HASHES, HashRecord};
use crate::places::Storage;
use crate::pruning::{self, BORROWING, Borrowed, PRUNE, SOLE_SUMMARY};
use crate::snapshots::{Facts, History, NOT_KNOWN};
use crate::summary::BlockRecords;
use crate::trained::Trained;
use crate::volumes::{self, Joined, Run, VOLUME_RECORD};
use crate::{checkpoints, parity};

#[derive(Clone, Debug)]
pub struct Member {
    pub metadata: Metadata,
    pub size: usize,
    /// How many of its bytes are in holes, and how many in shared extents.
    pub holes: usize,
    pub shared: usize,
    /// Stands for the contents, which holes can make larger than memory.
    pub contents: Sha256,
    extents: Vec<StoredExtent>,
}

#[derive(Clone, Copy, Debug)]
pub struct StoredExtent {
    pub length: usize,
    /// A hole has none.
    pub start: Option<BlockOffset>,
}

#[derive(Clone, Copy, Debug)]
pub struct BlockOffset {
    pub block: usize,
    pub offset: usize,
}

impl Member {
    pub fn new(metadata: Metadata) -> Self {
        Self {
            metadata,
            size: 0,
            holes: 0,
            shared: 0,
            contents: Sha256::new(),
            extents: Vec::new(),
        }
    }

    pub fn copy(&self, metadata: Metadata) -> Self {
        Self {
            metadata,
            shared: self.size - self.holes,
            ..self.clone()
        }
    }

    pub fn sha256(&self) -> [u8; 32] {
        self.contents.clone().finalize().into()
    }
}

/// Members are equal if they are restored alike, wherever their bytes lie.
impl PartialEq for Member {
    fn eq(&self, other: &Self) -> bool {
        self.metadata == other.metadata
            && self.holes == other.holes
            && self.sha256() == other.sha256()
    }
}

#[derive(PartialEq)]
pub struct Block {
    bytes: Vec<u8>,
    claimed: usize,
    may_be_shared: bool,
}

/// What lies before one footer, as it would be in the clear.
pub struct Records {
    /// All but the index and parity.
    pub records: Vec<InnerRecord>,
    /// The offsets of the manifests, which are not among `records`.
    pub manifests: Vec<usize>,
    /// Where the footer ends.
    pub end: usize,
}

#[derive(Default)]
pub struct Archive {
    /// The members of each snapshot.
    pub snapshots: Vec<Vec<Member>>,
    /// The number, the time and the end of each.
    pub facts: Vec<Facts>,
    pub trained: Trained,
    pub seen: Seen,
    /// What its volume records say.
    pub runs: Vec<Run>,
    pub hash_records: Vec<HashRecord>,
    pub history: History,
    pub blocks: BTreeMap<usize, Block>,
    pub next_block: usize,
    /// The catalog record whose blocks are still to come, and what they may use.
    waiting: Option<(Catalog, Trained)>,
    unfinished: Option<Member>,
}

pub fn read(bytes: &[u8], key: Option<&dyn Identity>) -> Result<Archive> {
    read_borrowing(bytes, &volumes::ByNumber::new(), key)
}

pub fn read_volumes(joined: &Joined, key: Option<&dyn Identity>) -> Result<Archive> {
    read_borrowing(&joined.bytes, &joined.earlier, key)
}

fn read_borrowing(
    bytes: &[u8],
    earlier_volumes: &volumes::ByNumber,
    key: Option<&dyn Identity>,
) -> Result<Archive> {
    let container = container::read(bytes)?;
    let mut archive = Archive::default();
    for snapshot in &container.snapshots {
        archive.seen.parity_groups += parity::check(bytes, snapshot)?;
    }
    let (key, snapshots) = match (container.encrypted, key) {
        (true, Some(key)) => {
            let (key, snapshots) = encryption::open(&container.snapshots, key)?;
            (Some(key), snapshots)
        }
        (true, None) => return Err(Error::Key("the archive is encrypted")),
        (false, Some(_)) => return Err(Error::Key("the archive is not encrypted")),
        (false, None) => (
            None,
            container.snapshots.iter().map(clear_records).collect(),
        ),
    };
    let mut storage = Storage {
        bytes,
        borrowed: Borrowed::default(),
        key,
    };
    for (place, snapshot) in snapshots.iter().enumerate() {
        checkpoints::check_gathered(&snapshot.records)?;
        if container.pruned && place == 0 {
            storage.borrowed = Borrowed::read(&snapshot.records, earlier_volumes)?;
            pruning::read(&snapshot.records, snapshot.end, &storage, &mut archive)?;
        } else {
            archive.snapshot(snapshot, bytes)?;
        }
    }
    checkpoints::check_all(&snapshots, &storage, &mut archive)?;
    for record in &archive.hash_records {
        let forms = hashes::check(record, &archive)?;
        archive.seen.chunk_forms.extend(forms);
    }
    Ok(archive)
}

fn clear_records(snapshot: &Snapshot) -> Records {
    Records {
        records: (snapshot.records.iter())
            .filter(|record| ![INDEX, PARITY].contains(&record.tag))
            .map(InnerRecord::from)
            .collect(),
        manifests: Vec::new(),
        end: snapshot.end,
    }
}

impl Archive {
    pub fn new(history: History) -> Self {
        Self {
            history,
            ..Self::default()
        }
    }

    /// Those of the last snapshot.
    pub fn members(&self) -> &[Member] {
        self.snapshots.last().expect("an archive has a snapshot")
    }

    /// The contents of any member that has this SHA-256, dropped or not.
    pub fn contents_with(&self, sha256: &[u8; 32]) -> Option<Vec<u8>> {
        let mut members = self.history.lives.values().map(|life| &life.member);
        let mut contents = Vec::new();
        for extent in &members.find(|member| member.sha256() == *sha256)?.extents {
            match extent.start {
                None => contents.resize(contents.len() + extent.length, 0),
                Some(at) => {
                    contents.extend(&self.blocks[&at.block].bytes[at.offset..][..extent.length])
                }
            }
        }
        Some(contents)
    }

    /// The number of the snapshot whose records are being read.
    fn current(&self) -> usize {
        self.facts.last().map_or(1, |before| before.number + 1)
    }

    /// `stored` is the whole archive.
    pub fn snapshot(&mut self, snapshot: &Records, stored: &[u8]) -> Result<()> {
        let mut records = &snapshot.records[..];
        self.seen
            .tags
            .extend(records.iter().map(|record| record.tag));
        let mut facts = Facts::first(snapshot.end);
        if let Some(before) = self.facts.last_mut() {
            let record = (records.split_off_first().filter(|first| first.tag == b'S'))
                .ok_or(Error::Damaged("no snapshot record follows a footer"))?;
            facts = before.next(&record.body, snapshot.end)?;
        }
        for record in records {
            match record.tag {
                b'C' | b'D' | b'R' => self.catalog_or_removal(record.tag, &record.body)?,
                b'B' | b'W' => self.block_record(record)?,
                0xd3 => facts.time_record(&record.body)?,
                _ => self.independent_record(record, stored)?,
            }
        }
        self.check_nothing_is_awaited()?;
        let members = self.history.members_of(facts.number);
        self.facts.push(Facts {
            count: members.len(),
            ..facts
        });
        self.snapshots.push(members);
        Ok(())
    }

    /// Takes a record that says nothing of members or snapshots.
    pub fn independent_record(&mut self, record: &InnerRecord, stored: &[u8]) -> Result<()> {
        let InnerRecord { tag, offset, body } = record;
        match *tag {
            b'T' | b'A' => self.trained.read_record(*tag, body)?,
            b'S' | FOOTER | KEY | SEALED | MANIFEST | PRUNE | SOLE_SUMMARY | BORROWING => {
                return Err(Error::Damaged("a record is out of place"));
            }
            HASHES => self.hash_records.push(hashes::read_record(body)?),
            VOLUME_RECORD => {
                let run = volumes::check_record(body, &stored[..*offset])?;
                // Through a checkpoint, the record before the first that is read is not known.
                let wanted = match self.runs.last() {
                    Some(before) => before.next_link,
                    None if self.history.is_partial => run.link,
                    None => 0,
                };
                must(
                    [0, wanted].contains(&run.link),
                    "a run does not follow the one before",
                )?;
                self.runs.push(run);
            }
            0x80.. => {}
            _ => return Err(Error::Unsupported("a record")),
        }
        Ok(())
    }

    fn catalog_or_removal(&mut self, tag: u8, body: &[u8]) -> Result<()> {
        if tag == b'R' {
            self.check_nothing_is_awaited()?;
            self.history.removal_record(body, self.current())
        } else {
            self.catalog_record(body, tag == b'D')
        }
    }

    /// Takes a catalog or removal record that a checkpoint lists.
    pub fn record_with_its_blocks(
        &mut self,
        tag: u8,
        body: &[u8],
        blocks: &BlockRecords,
    ) -> Result<()> {
        self.catalog_or_removal(tag, body)?;
        while self.waiting.is_some() {
            let next = blocks.get(&self.next_block);
            self.block_record(next.ok_or(Error::Damaged("a block is missing"))?)?;
        }
        Ok(())
    }

    pub fn add_summarized_block(
        &mut self,
        record: &InnerRecord,
        number: usize,
        length: usize,
        may_be_shared: bool,
    ) -> Result<()> {
        must(
            self.blocks.range(number..).next().is_none(),
            "the number of a block in a summary",
        )?;
        limit(length, 256 * MIB, "decoded block")?;
        let wide = record.tag == b'W';
        let bytes = block::decode(
            &record.body,
            wide,
            number,
            length,
            &self.trained,
            &mut self.seen,
        )?;
        self.blocks.insert(
            number,
            Block {
                bytes,
                claimed: length,
                may_be_shared,
            },
        );
        Ok(())
    }

    pub fn check_nothing_is_awaited(&self) -> Result<()> {
        must(self.waiting.is_none(), "a block is missing")?;
        must(self.unfinished.is_none(), "a file is never resumed")
    }

    fn catalog_record(&mut self, body: &[u8], allows_copies: bool) -> Result<()> {
        must(self.waiting.is_none(), "a block is missing")?;
        let catalog = catalog::read_record(body, allows_copies)?;
        must(
            catalog.first_member == self.history.next_member,
            "the number of the first member",
        )?;
        must(
            catalog.first_block == self.next_block,
            "the number of the first block",
        )?;
        self.waiting = Some((catalog, self.trained.clone()));
        self.restore_if_ready()
    }

    fn block_record(&mut self, record: &InnerRecord) -> Result<()> {
        let (catalog, trained) = self
            .waiting
            .as_ref()
            .ok_or(Error::Damaged("a block has no catalog"))?;
        let number = self.next_block;
        let length = catalog.block_lengths[number - catalog.first_block];
        let wide = record.tag == b'W';
        let bytes = block::decode(&record.body, wide, number, length, trained, &mut self.seen)?;
        self.next_block += 1;
        self.blocks.insert(
            number,
            Block {
                bytes,
                claimed: 0,
                may_be_shared: catalog.may_be_shared,
            },
        );
        self.restore_if_ready()
    }

    fn restore_if_ready(&mut self) -> Result<()> {
        let blocks = self.next_block;
        let ready = self
            .waiting
            .take_if(|(c, _)| c.first_block + c.block_lengths.len() == blocks);
        let Some((catalog, _)) = ready else {
            return Ok(());
        };
        for entry in catalog.entries {
            self.restore(entry, catalog.first_block)?;
        }
        let mut own = self.blocks.range(catalog.first_block..);
        must(
            own.all(|(_, block)| block.claimed == block.bytes.len()),
            "bytes are never claimed",
        )
    }

    fn restore(&mut self, entry: Entry, first_block: usize) -> Result<()> {
        let mut member = match (self.unfinished.take(), entry.resumes_at) {
            (None, None) => Member::new(entry.metadata),
            (Some(m), Some(offset))
                if m.metadata.path == entry.metadata.path && m.size == offset =>
            {
                m
            }
            _ => return Err(Error::Damaged("a file is not resumed where it was left")),
        };
        if let Some(source) = entry.copy_of {
            member = self.copy(source, member.metadata, first_block)?;
        }
        for extent in &entry.extents {
            let stored = self.locate(extent, first_block)?;
            self.append(&mut member, stored)?;
            if let Source::Shared { .. } = extent.source {
                member.shared += extent.length;
            }
        }
        if let Some(sha256) = entry.sha256 {
            must(member.sha256()[..] == sha256, "a file's SHA-256 is wrong")?;
        }
        if entry.unfinished {
            self.unfinished = Some(member);
        } else {
            self.history.add(member, self.current())?;
        }
        Ok(())
    }

    fn copy(&self, source: usize, metadata: Metadata, first_block: usize) -> Result<Member> {
        let source = self.history.file(source)?;
        for start in source.extents.iter().filter_map(|extent| extent.start) {
            self.check_sharing(start.block, first_block)?;
        }
        Ok(source.copy(metadata))
    }

    fn check_sharing(&self, number: usize, first_block: usize) -> Result<()> {
        let block = self.blocks.get(&number).ok_or(NOT_KNOWN)?;
        must(
            number >= first_block || block.may_be_shared,
            "a block may not be shared",
        )
    }

    /// Finds an extent of a catalog record, and claims its bytes if it has that form.
    fn locate(&mut self, extent: &Extent, first_block: usize) -> Result<StoredExtent> {
        let length = extent.length;
        let start = match extent.source {
            Source::Hole => None,
            Source::Claim { place } => {
                let block = first_block + place;
                let own = self.blocks.get_mut(&block).expect("it has been read");
                let offset = own.claimed;
                own.claimed += Cursor(&own.bytes[offset..]).bytes(length)?.len();
                Some(BlockOffset { block, offset })
            }
            Source::Shared { block, offset } => {
                self.check_sharing(block, first_block)?;
                Some(BlockOffset { block, offset })
            }
        };
        Ok(StoredExtent { length, start })
    }

    pub fn append(&self, member: &mut Member, extent: StoredExtent) -> Result<()> {
        let length = extent.length;
        member.size = limit(member.size + length, 1 << 60, "contents of a member")?;
        if let Some(start) = extent.start {
            let block = self.blocks.get(&start.block).ok_or(NOT_KNOWN)?;
            let bytes = (block.bytes[..block.claimed].get(start.offset..))
                .and_then(|rest| rest.get(..length))
                .ok_or(Error::Damaged("an extent is outside its block"))?;
            member.contents.update(bytes);
        } else {
            member.holes = limit(member.holes + length, 1 << 44, "holes in a member")?;
            for start in (0..length).step_by(4096) {
                member
                    .contents
                    .update(&[0; 4096][..4096.min(length - start)]);
            }
        }
        member.extents.push(extent);
        Ok(())
    }
}
