//! format.md, "Catalog record": what can be read and checked within one record.

use crate::copies::{Previous, Stamp};
use crate::cursor::{Cursor, unzigzag};
use crate::error::{MIB, Result, limit, must};

pub const MOST_NUMBER: usize = 1 << 60;

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    File,
    Directory,
    Symlink(Vec<u8>),
    HardLink(Vec<u8>),
    Fifo,
    CharacterDevice(usize, usize),
    BlockDevice(usize, usize),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Owner {
    pub uid: usize,
    pub gid: usize,
    pub user: Vec<u8>,
    pub group: Vec<u8>,
}

type Xattr = (Vec<u8>, Vec<u8>);

#[derive(Clone, Debug, PartialEq)]
pub struct Metadata {
    pub path: Vec<u8>,
    pub kind: Kind,
    pub mode: usize,
    pub seconds: i64,
    pub nanoseconds: usize,
    pub owner: Owner,
    pub xattrs: Vec<Xattr>,
    pub stamp: Option<Stamp>,
}

pub enum Source {
    Hole,
    /// The first unclaimed bytes of the record's block at this place.
    Claim {
        place: usize,
    },
    Shared {
        block: usize,
        offset: usize,
    },
}

pub struct Extent {
    pub length: usize,
    pub source: Source,
}

pub struct Entry {
    pub metadata: Metadata,
    pub resumes_at: Option<usize>,
    pub unfinished: bool,
    /// For a copy, the number of its source. Its kind is then `File`.
    pub copy_of: Option<usize>,
    pub extents: Vec<Extent>,
    pub sha256: Option<Vec<u8>>,
}

pub struct Catalog {
    pub may_be_shared: bool,
    pub first_member: usize,
    pub first_block: usize,
    pub block_lengths: Vec<usize>,
    pub entries: Vec<Entry>,
}

pub fn read_record(body: &[u8], allows_copies: bool) -> Result<Catalog> {
    let mut body = Cursor(body);
    let may_be_shared = body.flag()?;
    let first_member = limit(body.varint()?, MOST_NUMBER, "number of a member")?;
    let entry_count = limit(body.varint()?, 65_536, "entries in a catalog record")?;
    must(entry_count >= 1, "a catalog record has no entries")?;
    let first_block = limit(body.varint()?, MOST_NUMBER, "number of a block")?;
    let mut block_lengths = Vec::new();
    let mut room = 256 * MIB;
    for _ in 0..limit(body.varint()?, 4096, "blocks under a catalog record")? {
        let length = body.varint_in(1..=usize::MAX, "a block is empty")?;
        room -= limit(length, room, "decoded blocks of a catalog record")?;
        block_lengths.push(length);
    }

    let columns = body.squeezed(64 * MIB, "columns of a catalog record")?;
    let mut entries = read_entries(&columns, entry_count, block_lengths.len())?;
    for (i, entry) in entries.iter_mut().enumerate() {
        must(
            entry.resumes_at.is_none() || i == 0,
            "an entry resumes, but is not the first",
        )?;
        must(
            !entry.unfinished || i == entry_count - 1,
            "an entry is unfinished, but is not the last",
        )?;
        must(
            allows_copies || entry.copy_of.is_none(),
            "an entry's kind is 7",
        )?;
        if entry.metadata.kind != Kind::File || entry.copy_of.is_some() {
            must(
                entry.resumes_at.is_none() && !entry.unfinished,
                "only files may be split",
            )?;
        } else if !entry.unfinished {
            entry.sha256 = Some(body.bytes(32)?.to_vec());
        }
    }
    body.end()?;
    Ok(Catalog {
        may_be_shared,
        first_member,
        first_block,
        block_lengths,
        entries,
    })
}

fn read_entries(columns: &[u8], count: usize, blocks: usize) -> Result<Vec<Entry>> {
    let mut whole = Cursor(columns);
    let mut columns = Columns {
        names: Cursor(whole.counted()?),
        details: Cursor(whole.counted()?),
        extents: Cursor(whole.counted()?),
        path: Vec::new(),
        seconds: 0,
        owner: Owner::default(),
        previous: Previous::default(),
        blocks,
        current_block: 0,
        expanded_left: 64 * MIB,
        extents_left: 1 << 20,
    };
    whole.end()?;
    let entries = (0..count).map(|_| columns.entry()).collect::<Result<_>>()?;
    [columns.names, columns.details, columns.extents]
        .iter()
        .try_for_each(Cursor::end)?;
    Ok(entries)
}

/// The fronts of the columns, and what one entry hands on to the next.
struct Columns<'a> {
    names: Cursor<'a>,
    details: Cursor<'a>,
    extents: Cursor<'a>,
    path: Vec<u8>,
    seconds: i64,
    owner: Owner,
    previous: Previous,
    blocks: usize,
    current_block: usize,
    expanded_left: usize,
    extents_left: usize,
}

impl Columns<'_> {
    fn entry(&mut self) -> Result<Entry> {
        let drop = self
            .names
            .varint_in(0..=self.path.len(), "more is dropped than the path has")?;
        let path = [
            &self.path[..self.path.len() - drop],
            self.names.ended_by_zero()?,
        ]
        .concat();
        self.path = self.path_or_target(&path)?;
        let head = self.details.u8()?;
        let mode = self.details.varint_in(0..=0o7777, "a mode")?;
        self.seconds = self
            .seconds
            .wrapping_add(unzigzag(self.details.varint()? as u64));
        let nanoseconds = self.details.varint_in(0..=999_999_999, "nanoseconds")?;
        if head & 0x20 != 0 {
            let uid = self.details.varint()?;
            let gid = self.details.varint()?;
            self.owner = Owner {
                uid,
                gid,
                user: self.owner_name()?,
                group: self.owner_name()?,
            };
        }
        let xattrs = if head & 0x40 != 0 {
            self.xattrs()?
        } else {
            Vec::new()
        };
        let stamp = if head & 0x80 != 0 {
            let modified = self
                .seconds
                .wrapping_mul(1_000_000_000)
                .wrapping_add(nanoseconds as i64);
            self.previous
                .stamp(Cursor(self.details.counted()?), modified)
        } else {
            None
        };
        let copy_of = (head & 7 == 7)
            .then(|| self.previous.source(&mut self.extents))
            .transpose()?;
        let kind = self.kind(head)?;
        let resumes_at = (head & 0x08 != 0)
            .then(|| self.details.varint())
            .transpose()?;
        let count = if head & 7 == 0 {
            self.details.varint()?
        } else {
            0
        };
        self.extents_left -= limit(count, self.extents_left, "extents in a catalog record")?;
        let extents = (0..count).map(|_| self.extent()).collect::<Result<_>>()?;

        let seconds = self.seconds;
        let owner = self.owner.clone();
        let metadata = Metadata {
            path,
            kind,
            mode,
            seconds,
            nanoseconds,
            owner,
            xattrs,
            stamp,
        };
        Ok(Entry {
            metadata,
            resumes_at,
            copy_of,
            unfinished: head & 0x10 != 0,
            extents,
            sha256: None,
        })
    }

    fn expand(&mut self, bytes: usize) -> Result<()> {
        self.expanded_left -= limit(
            bytes,
            self.expanded_left,
            "expanded paths, targets and xattrs",
        )?;
        Ok(())
    }

    fn path_or_target(&mut self, bytes: &[u8]) -> Result<Vec<u8>> {
        must(!bytes.is_empty(), "a path or target is empty")?;
        self.expand(limit(bytes.len(), 65_535, "path or link target")?)?;
        Ok(bytes.to_vec())
    }

    fn owner_name(&mut self) -> Result<Vec<u8>> {
        let name = self.details.counted()?;
        limit(name.len(), 255, "user or group name")?;
        Ok(name.to_vec())
    }

    fn xattrs(&mut self) -> Result<Vec<Xattr>> {
        let mut xattrs = Vec::new();
        let mut room = 16 * MIB;
        for _ in 0..limit(self.details.varint()?, 4096, "xattrs on a member")? {
            let name = self.details.counted()?;
            let value = self.details.counted()?;
            room -= limit(
                name.len() + value.len(),
                room,
                "bytes of xattrs on a member",
            )?;
            self.expand(name.len() + value.len() + 64)?;
            xattrs.push((name.to_vec(), value.to_vec()));
        }
        Ok(xattrs)
    }

    fn kind(&mut self, head: u8) -> Result<Kind> {
        Ok(match head & 7 {
            1 => Kind::Directory,
            2 => Kind::Symlink(self.target()?),
            3 => Kind::HardLink(self.target()?),
            4 => Kind::Fifo,
            5 => Kind::CharacterDevice(self.device_number()?, self.device_number()?),
            6 => Kind::BlockDevice(self.device_number()?, self.device_number()?),
            // A file, or a copy of one.
            _ => Kind::File,
        })
    }

    fn target(&mut self) -> Result<Vec<u8>> {
        let target = self.names.ended_by_zero()?;
        self.path_or_target(target)
    }

    fn device_number(&mut self) -> Result<usize> {
        self.details
            .varint_in(0..=u32::MAX as usize, "a device number")
    }

    fn extent(&mut self) -> Result<Extent> {
        let e = self.extents.varint()?;
        must(e >> 2 != 0, "an extent is empty")?;
        let source = match e & 3 {
            0 => Source::Hole,
            3 => Source::Shared {
                block: self.extents.varint()?,
                offset: self.extents.varint()?,
            },
            form => {
                if form == 2 {
                    self.current_block = self.extents.varint()?;
                }
                must(
                    self.current_block < self.blocks,
                    "the current block does not exist",
                )?;
                Source::Claim {
                    place: self.current_block,
                }
            }
        };
        Ok(Extent {
            length: e >> 2,
            source,
        })
    }
}
