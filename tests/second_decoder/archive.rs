//! Reads an archive from front to back, and keeps the rules that reach from one record to another.

use sha2::{Digest, Sha256};

use crate::block::{self, Seen};
use crate::catalog::{self, Catalog, Entry, Extent, Kind, Metadata, Source};
use crate::container::{self, ARCHIVE, TREES_FILE};
use crate::cursor::Cursor;
use crate::error::{Error, Result, limit, must};
use crate::trees::{self, Trees};

#[derive(Debug)]
pub struct Member {
    pub metadata: Metadata,
    pub size: usize,
    /// How many of its bytes are in holes, and how many in shared extents.
    pub holes: usize,
    pub shared: usize,
    /// Stands for the contents, which holes can make larger than memory.
    pub contents: Sha256,
}

struct Block {
    bytes: Vec<u8>,
    claimed: usize,
    may_be_shared: bool,
}

#[derive(Default)]
pub struct Archive {
    pub members: Vec<Member>,
    pub trees: Trees,
    pub seen: Seen,
    blocks: Vec<Block>,
    /// The catalog record whose blocks are still to come, and the trees that they may use.
    waiting: Option<(Catalog, Trees)>,
    unfinished: Option<Member>,
}

pub fn read(bytes: &[u8]) -> Result<Archive> {
    let mut file = Cursor(bytes);
    container::read_header(&mut file, ARCHIVE)?;
    let mut archive = Archive::default();
    let mut unindexed = Vec::new();
    let mut last = (0, 0);
    while container::at_record(&file) {
        let offset = bytes.len() - file.0.len();
        let record = container::read_record(&mut file)?;
        match record.tag {
            b'C' => archive.catalog_record(&record.body)?,
            b'B' => archive.block_record(&record.body)?,
            b'T' => trees::read_record(&record.body, &mut archive.trees)?,
            b'I' => container::check_index(&record.body, &std::mem::take(&mut unindexed))?,
            0x80.. => {}
            _ => return Err(Error::Unsupported("a record")),
        }
        unindexed.push((record.tag, record.stored_length));
        last = (record.tag, offset);
    }
    container::read_footer(&mut file, last.1, bytes.len())?;
    must(last.0 == b'I', "the last record is not an index")?;
    must(archive.waiting.is_none(), "a block is missing")?;
    must(archive.unfinished.is_none(), "a file is never resumed")?;
    Ok(archive)
}

pub fn read_trees_file(bytes: &[u8]) -> Result<Trees> {
    let mut file = Cursor(bytes);
    container::read_header(&mut file, TREES_FILE)?;
    let record = container::read_record(&mut file)?;
    must(record.tag == b'T', "a trees file holds another record")?;
    file.end()?;
    let mut trees = Trees::new();
    trees::read_record(&record.body, &mut trees)?;
    Ok(trees)
}

impl Archive {
    fn catalog_record(&mut self, body: &[u8]) -> Result<()> {
        must(self.waiting.is_none(), "a block is missing")?;
        let catalog = catalog::read_record(body)?;
        must(catalog.first_member == self.members.len(), "the number of the first member")?;
        must(catalog.first_block == self.blocks.len(), "the number of the first block")?;
        self.waiting = Some((catalog, self.trees.clone()));
        self.restore_if_ready()
    }

    fn block_record(&mut self, body: &[u8]) -> Result<()> {
        let (catalog, trees) = self.waiting.as_ref().ok_or(Error::Damaged("a block has no catalog"))?;
        let number = self.blocks.len();
        let length = catalog.block_lengths[number - catalog.first_block];
        let bytes = block::decode(body, number, length, trees, &mut self.seen)?;
        self.blocks.push(Block { bytes, claimed: 0, may_be_shared: catalog.may_be_shared });
        self.restore_if_ready()
    }

    fn restore_if_ready(&mut self) -> Result<()> {
        let blocks = self.blocks.len();
        let ready = self.waiting.take_if(|(c, _)| c.first_block + c.block_lengths.len() == blocks);
        let Some((catalog, _)) = ready else { return Ok(()) };
        for entry in catalog.entries {
            self.restore(entry, catalog.first_block)?;
        }
        let own = &self.blocks[catalog.first_block..];
        must(own.iter().all(|block| block.claimed == block.bytes.len()), "bytes are never claimed")
    }

    fn restore(&mut self, entry: Entry, first_block: usize) -> Result<()> {
        if let Kind::HardLink(target) = &entry.metadata.kind {
            let linked = self.members.iter().rfind(|member| member.metadata.path == *target);
            must(linked.is_some_and(|m| m.metadata.kind != Kind::Directory), "a hard link's target")?;
        }
        let mut member = match (self.unfinished.take(), entry.resumes_at) {
            (None, None) => {
                Member { metadata: entry.metadata, size: 0, holes: 0, shared: 0, contents: Sha256::new() }
            }
            (Some(m), Some(offset)) if m.metadata.path == entry.metadata.path && m.size == offset => m,
            _ => return Err(Error::Damaged("a file is not resumed where it was left")),
        };
        for extent in &entry.extents {
            self.append(&mut member, extent, first_block)?;
        }
        if let Some(sha256) = entry.sha256 {
            must(member.contents.clone().finalize()[..] == sha256, "a file's SHA-256 is wrong")?;
        }
        if entry.unfinished {
            self.unfinished = Some(member);
        } else {
            self.members.push(member);
        }
        Ok(())
    }

    fn append(&mut self, member: &mut Member, extent: &Extent, first_block: usize) -> Result<()> {
        let length = extent.length;
        member.size = limit(member.size + length, 1 << 60, "contents of a member")?;
        match extent.source {
            Source::Hole => {
                member.holes = limit(member.holes + length, 1 << 44, "holes in a member")?;
                for start in (0..length).step_by(4096) {
                    member.contents.update(&[0; 4096][..4096.min(length - start)]);
                }
            }
            Source::Claim { place } => {
                let block = &mut self.blocks[first_block + place];
                member.contents.update(Cursor(&block.bytes[block.claimed..]).bytes(length)?);
                block.claimed += length;
            }
            Source::Shared { block: number, offset } => {
                let block = self.blocks.get(number).ok_or(Error::Damaged("a shared extent's block"))?;
                must(number >= first_block || block.may_be_shared, "a block may not be shared")?;
                let mut claimed = Cursor(&block.bytes[..block.claimed]);
                claimed.bytes(offset)?;
                member.contents.update(claimed.bytes(length)?);
                member.shared += length;
            }
        }
        Ok(())
    }
}
