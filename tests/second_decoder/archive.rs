//! Reads an archive from front to back, and keeps the rules that reach from one record to another.

use std::collections::BTreeSet;

use age::Identity;
use sha2::{Digest, Sha256};

use crate::block::{self, Seen};
use crate::catalog::{self, Catalog, Entry, Extent, Kind, Metadata, Source};
use crate::container::{self, FOOTER, INDEX, PARITY, Snapshot};
use crate::cursor::Cursor;
use crate::encryption::{self, InnerRecord, KEY, MANIFEST, SEALED};
use crate::error::{Error, Result, limit, must};
use crate::parity;
use crate::snapshots::{History, check_snapshot_record, check_time_record};
use crate::trained::Trained;
use crate::volumes::{self, Run, VOLUME_RECORD};

#[derive(Clone, Debug)]
pub struct Member {
    pub metadata: Metadata,
    pub size: usize,
    /// How many of its bytes are in holes, and how many in shared extents.
    pub holes: usize,
    pub shared: usize,
    /// Stands for the contents, which holes can make larger than memory.
    pub contents: Sha256,
    /// The numbers of the blocks that its extents lie in.
    blocks: BTreeSet<usize>,
}

struct Block {
    bytes: Vec<u8>,
    claimed: usize,
    may_be_shared: bool,
}

#[derive(Default)]
pub struct Archive {
    /// The members of each snapshot.
    pub snapshots: Vec<Vec<Member>>,
    pub trained: Trained,
    pub seen: Seen,
    /// What its volume records say.
    pub runs: Vec<Run>,
    history: History,
    blocks: Vec<Block>,
    /// The catalog record whose blocks are still to come, and what they may use.
    waiting: Option<(Catalog, Trained)>,
    unfinished: Option<Member>,
}

pub fn read(bytes: &[u8], key: Option<&dyn Identity>) -> Result<Archive> {
    let container = container::read(bytes)?;
    let mut archive = Archive::default();
    for snapshot in &container.snapshots {
        archive.seen.parity_groups += parity::check(bytes, snapshot)?;
    }
    let snapshots = match (container.encrypted, key) {
        (true, Some(key)) => encryption::open(&container.snapshots, key)?,
        (true, None) => return Err(Error::Key("the archive is encrypted")),
        (false, Some(_)) => return Err(Error::Key("the archive is not encrypted")),
        (false, None) => container.snapshots.into_iter().map(clear_records).collect(),
    };
    for records in snapshots {
        archive.snapshot(&records, bytes)?;
    }
    Ok(archive)
}

/// The records that an encrypted archive would seal.
fn clear_records(snapshot: Snapshot) -> Vec<InnerRecord> {
    (snapshot.records.into_iter())
        .filter(|record| ![INDEX, PARITY].contains(&record.tag))
        .map(|record| InnerRecord {
            tag: record.tag,
            offset: record.offset,
            body: record.body,
        })
        .collect()
}

impl Archive {
    /// Those of the last snapshot.
    pub fn members(&self) -> &[Member] {
        self.snapshots.last().expect("an archive has a snapshot")
    }

    /// `stored` is the whole archive.
    fn snapshot(&mut self, mut records: &[InnerRecord], stored: &[u8]) -> Result<()> {
        self.seen
            .tags
            .extend(records.iter().map(|record| record.tag));
        if !self.snapshots.is_empty() {
            let Some(InnerRecord {
                tag: b'S', body, ..
            }) = records.split_off_first()
            else {
                return Err(Error::Damaged("no snapshot record follows a footer"));
            };
            check_snapshot_record(body, self.snapshots.len() + 1)?;
        }
        for InnerRecord { tag, offset, body } in records {
            match *tag {
                b'C' | b'D' => self.catalog_record(body, *tag == b'D')?,
                b'B' | b'W' => self.block_record(body, *tag == b'W')?,
                b'T' | b'A' => self.trained.read_record(*tag, body)?,
                b'R' => {
                    self.check_nothing_is_awaited()?;
                    self.history.removal_record(body)?;
                }
                b'S' | FOOTER | KEY | SEALED | MANIFEST => {
                    return Err(Error::Damaged("a record is out of place"));
                }
                0xd3 => check_time_record(body)?,
                VOLUME_RECORD => {
                    let run = volumes::check_record(body, &stored[..*offset])?;
                    let wanted = self.runs.last().map_or(0, |before| before.next_link);
                    must(
                        [0, wanted].contains(&run.link),
                        "a run does not follow the one before",
                    )?;
                    self.runs.push(run);
                }
                0x80.. => {}
                _ => return Err(Error::Unsupported("a record")),
            }
        }
        self.check_nothing_is_awaited()?;
        self.snapshots.push(self.history.end_snapshot());
        Ok(())
    }

    fn check_nothing_is_awaited(&self) -> Result<()> {
        must(self.waiting.is_none(), "a block is missing")?;
        must(self.unfinished.is_none(), "a file is never resumed")
    }

    fn catalog_record(&mut self, body: &[u8], allows_copies: bool) -> Result<()> {
        must(self.waiting.is_none(), "a block is missing")?;
        let catalog = catalog::read_record(body, allows_copies)?;
        must(
            catalog.first_member == self.history.members.len(),
            "the number of the first member",
        )?;
        must(
            catalog.first_block == self.blocks.len(),
            "the number of the first block",
        )?;
        self.waiting = Some((catalog, self.trained.clone()));
        self.restore_if_ready()
    }

    fn block_record(&mut self, body: &[u8], wide: bool) -> Result<()> {
        let (catalog, trained) = self
            .waiting
            .as_ref()
            .ok_or(Error::Damaged("a block has no catalog"))?;
        let number = self.blocks.len();
        let length = catalog.block_lengths[number - catalog.first_block];
        let bytes = block::decode(body, wide, number, length, trained, &mut self.seen)?;
        self.blocks.push(Block {
            bytes,
            claimed: 0,
            may_be_shared: catalog.may_be_shared,
        });
        self.restore_if_ready()
    }

    fn restore_if_ready(&mut self) -> Result<()> {
        let blocks = self.blocks.len();
        let ready = self
            .waiting
            .take_if(|(c, _)| c.first_block + c.block_lengths.len() == blocks);
        let Some((catalog, _)) = ready else {
            return Ok(());
        };
        for entry in catalog.entries {
            self.restore(entry, catalog.first_block)?;
        }
        let own = &self.blocks[catalog.first_block..];
        must(
            own.iter().all(|block| block.claimed == block.bytes.len()),
            "bytes are never claimed",
        )
    }

    fn restore(&mut self, entry: Entry, first_block: usize) -> Result<()> {
        let mut member = match (self.unfinished.take(), entry.resumes_at) {
            (None, None) => Member {
                metadata: entry.metadata,
                size: 0,
                holes: 0,
                shared: 0,
                contents: Sha256::new(),
                blocks: BTreeSet::new(),
            },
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
            self.append(&mut member, extent, first_block)?;
        }
        if let Some(sha256) = entry.sha256 {
            must(
                member.contents.clone().finalize()[..] == sha256,
                "a file's SHA-256 is wrong",
            )?;
        }
        if entry.unfinished {
            self.unfinished = Some(member);
        } else {
            self.history.add(member)?;
        }
        Ok(())
    }

    fn copy(&self, source: usize, metadata: Metadata, first_block: usize) -> Result<Member> {
        let source = (self.history.members.get(source))
            .filter(|source| source.metadata.kind == Kind::File)
            .ok_or(Error::Damaged("a copy's source"))?;
        for &number in &source.blocks {
            self.shared_block(number, first_block)?;
        }
        Ok(Member {
            metadata,
            shared: source.size - source.holes,
            ..source.clone()
        })
    }

    fn shared_block(&self, number: usize, first_block: usize) -> Result<&Block> {
        let block = self
            .blocks
            .get(number)
            .ok_or(Error::Damaged("a shared extent's block"))?;
        must(
            number >= first_block || block.may_be_shared,
            "a block may not be shared",
        )?;
        Ok(block)
    }

    fn append(&mut self, member: &mut Member, extent: &Extent, first_block: usize) -> Result<()> {
        let length = extent.length;
        member.size = limit(member.size + length, 1 << 60, "contents of a member")?;
        match extent.source {
            Source::Hole => {
                member.holes = limit(member.holes + length, 1 << 44, "holes in a member")?;
                for start in (0..length).step_by(4096) {
                    member
                        .contents
                        .update(&[0; 4096][..4096.min(length - start)]);
                }
            }
            Source::Claim { place } => {
                let block = &mut self.blocks[first_block + place];
                member
                    .contents
                    .update(Cursor(&block.bytes[block.claimed..]).bytes(length)?);
                block.claimed += length;
                member.blocks.insert(first_block + place);
            }
            Source::Shared {
                block: number,
                offset,
            } => {
                let block = self.shared_block(number, first_block)?;
                let mut claimed = Cursor(&block.bytes[..block.claimed]);
                claimed.bytes(offset)?;
                member.contents.update(claimed.bytes(length)?);
                member.shared += length;
                member.blocks.insert(number);
            }
        }
        Ok(())
    }
}
