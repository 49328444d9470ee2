//! Reading a catalog record.

use std::sync::Arc;

use super::stamp::StampCoder;
use super::{CatalogRecord, Entry, form, head, unzigzag};
use crate::filter::Cursor;
use crate::format::limits::Limit;
use crate::format::member::{Extent, Member, MemberKind, Owner, Span};
use crate::format::record::Tag;
use crate::format::timestamp::Timestamp;
use crate::format::{BlockId, limits, squeeze};
use crate::{Error, ErrorKind, Result};

/// Where reading has got to in each column.
struct ColumnReader<'a> {
    catalog: &'a CatalogRecord,
    names: Cursor<'a>,
    details: Cursor<'a>,
    extents: Cursor<'a>,
    digests: Cursor<'a>,
    /// How much of each block fresh extents have claimed, and the block of the latest.
    claimed: Vec<u32>,
    current_block: usize,
    extent_count: usize,
    stamps: StampCoder,
    allows_copies: bool,
    /// The source of the latest copy.
    previous_source: u64,
}

/// Whether the blocks are shareable, the number of the first member, and the count of entries.
fn read_start(cursor: &mut Cursor<'_>) -> Result<(bool, u64, usize)> {
    let shareable = cursor.at_most(1)? == 1;
    let first_member = limits::SERIAL_NUMBER.check(cursor.varint()?)?;
    Ok((
        shareable,
        first_member,
        limits::CATALOG_ENTRIES.read(cursor)?,
    ))
}

impl CatalogRecord {
    /// How many members a record says that there are up to its last, without unpacking it.
    pub fn members_so_far(body: &[u8]) -> Result<u64> {
        let (_, first_member, count) = read_start(&mut Cursor::new(body))?;
        Ok(first_member + count as u64)
    }

    /// Reads a record whose fields, and the names and xattrs in them, each fit in `memory`.
    pub fn parse(tag: Tag, body: &[u8], memory: u64) -> Result<Self> {
        let mut cursor = Cursor::new(body);
        let (shareable, first_member, count) = read_start(&mut cursor)?;
        let first_block = BlockId(limits::SERIAL_NUMBER.check(cursor.varint()?)?);
        let block_lens = (0..limits::CATALOG_BLOCKS.read(&mut cursor)?)
            .map(|_| Ok(limits::BLOCK_BYTES.read(&mut cursor)? as u32))
            .collect::<Result<Vec<u32>>>()?;
        limits::BLOCK_BYTES.check(block_lens.iter().copied().map(u64::from).sum())?;
        let unpacked = limits::CATALOG_BYTES.lowered(memory);
        let fields = squeeze::read(&mut cursor, unpacked)?;
        let catalog = Self {
            first_member,
            first_block,
            block_lens,
            shareable,
            entries: Vec::new(),
        };
        let entries =
            ColumnReader::new(tag, &catalog, &fields, cursor)?.entries(count, unpacked)?;
        Ok(Self { entries, ..catalog })
    }
}

impl<'a> ColumnReader<'a> {
    fn new(
        tag: Tag,
        catalog: &'a CatalogRecord,
        fields: &'a [u8],
        digests: Cursor<'a>,
    ) -> Result<Self> {
        let mut fields = Cursor::new(fields);
        let mut column = || fields.counted_bytes().map(Cursor::new);
        let names = column()?;
        let details = column()?;
        let extents = column()?;
        fields.finish()?;
        let claimed = vec![0; catalog.block_lens.len()];
        Ok(Self {
            catalog,
            names,
            details,
            extents,
            digests,
            claimed,
            current_block: 0,
            extent_count: 0,
            stamps: StampCoder::default(),
            allows_copies: tag == Tag::CATALOG_WITH_COPIES,
            previous_source: 0,
        })
    }

    fn entries(mut self, count: usize, unpacked: Limit) -> Result<Vec<Entry>> {
        let start = Member::new([], MemberKind::File);
        let mut entries: Vec<Entry> = Vec::with_capacity(count);
        let mut unpacked_len = 0;
        for index in 0..count {
            let entry = self.entry(entries.last().map_or(&start, |entry| &entry.member))?;
            if (entry.resumes_at.is_some() && index > 0) || (entry.unfinished && index + 1 < count)
            {
                return Err(Error::damaged(
                    "a member is split in the middle of the record",
                ));
            }
            if entry.copy_of >= Some(self.catalog.first_member + index as u64) {
                return Err(Error::damaged("a copy comes before its source"));
            }
            // Shared prefixes could make the entries hold far more than is stored.
            unpacked_len = unpacked.check_len(unpacked_len + entry.member.text_len())?;
            entries.push(entry);
        }
        if count == 0 || self.claimed != self.catalog.block_lens || self.claimed.contains(&0) {
            return Err(Error::damaged("its entries do not cover its blocks"));
        }
        for column in [self.names, self.details, self.extents, self.digests] {
            column.finish()?;
        }
        Ok(entries)
    }

    fn name(&mut self) -> Result<&'a [u8]> {
        let len = memchr::memchr(0, self.names.rest())
            .ok_or_else(|| Error::damaged("a name has no end"))?;
        let name = self.names.bytes(limits::NAME_BYTES.check_len(len)?)?;
        self.names.byte()?;
        Ok(name)
    }

    fn number(&mut self) -> Result<u32> {
        Ok(self.details.at_most(u32::MAX as usize)? as u32)
    }

    fn entry(&mut self, previous: &Member) -> Result<Entry> {
        let kept = previous.path.len() - self.names.at_most(previous.path.len())?;
        let path = [&previous.path[..kept], self.name()?].concat();
        let head = self.details.byte()?;
        let mode = self.number()?;
        let step = self.details.varint()?;
        let seconds = previous.mtime.seconds.wrapping_add(unzigzag(step));
        let mtime = Timestamp {
            seconds,
            nanoseconds: self.number()?,
        };
        let owner = if head & head::NEW_OWNER == 0 {
            previous.owner.clone()
        } else {
            Arc::new(self.owner()?)
        };
        let xattrs = if head & head::XATTRS == 0 {
            Vec::new()
        } else {
            self.xattrs()?
        };
        let stamp = if head & head::EXTRA == 0 {
            None
        } else {
            self.stamps.decode(self.details.counted_bytes()?, mtime)
        };
        let kind = self.kind(head)?;
        let member = Member {
            path,
            kind,
            mode,
            mtime,
            owner,
            xattrs,
            size: 0,
            sha256: None,
            extents: Vec::new(),
            stamp,
        };
        member.check().map_err(|error| match error.kind() {
            ErrorKind::Invalid => Error::damaged(error.to_string()),
            _ => error,
        })?;

        let mut entry = Entry::whole(member);
        entry.unfinished = head & head::UNFINISHED != 0;
        if head & head::KIND == head::COPY {
            let step = unzigzag(self.extents.varint()?);
            self.previous_source = self.previous_source.wrapping_add_signed(step);
            entry.copy_of = Some(self.previous_source);
        }
        if entry.member.kind == MemberKind::File && entry.copy_of.is_none() {
            self.contents(&mut entry, head & head::RESUMES != 0)?;
        } else if head & (head::RESUMES | head::UNFINISHED) != 0 {
            return Err(Error::damaged("a member without contents is split"));
        }
        Ok(entry)
    }

    fn kind(&mut self, head: u8) -> Result<MemberKind> {
        Ok(match head & head::KIND {
            head::FILE => MemberKind::File,
            head::DIRECTORY => MemberKind::Directory,
            head::SYMLINK => MemberKind::Symlink(self.name()?.to_vec()),
            head::HARD_LINK => MemberKind::HardLink(self.name()?.to_vec()),
            head::FIFO => MemberKind::Fifo,
            head::CHAR_DEVICE => MemberKind::CharDevice(self.number()?, self.number()?),
            head::BLOCK_DEVICE => MemberKind::BlockDevice(self.number()?, self.number()?),
            head::COPY if self.allows_copies => MemberKind::File,
            _ => return Err(Error::damaged("a member is of no known kind")),
        })
    }

    fn owner(&mut self) -> Result<Owner> {
        Ok(Owner {
            uid: self.details.varint()?,
            gid: self.details.varint()?,
            user: limits::OWNER_BYTES.read_bytes(&mut self.details)?.to_vec(),
            group: limits::OWNER_BYTES.read_bytes(&mut self.details)?.to_vec(),
        })
    }

    fn xattrs(&mut self) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
        let count = limits::XATTRS.read(&mut self.details)?;
        let mut field = || {
            limits::XATTR_BYTES
                .read_bytes(&mut self.details)
                .map(<[u8]>::to_vec)
        };
        (0..count).map(|_| Ok((field()?, field()?))).collect()
    }

    fn contents(&mut self, entry: &mut Entry, resumes: bool) -> Result<()> {
        let member = &mut entry.member;
        if resumes {
            member.size = limits::MEMBER_BYTES.check(self.details.varint()?)?;
            entry.resumes_at = Some(member.size);
        }
        let count = limits::CATALOG_EXTENTS.read(&mut self.details)?;
        self.extent_count = limits::CATALOG_EXTENTS.check_len(self.extent_count + count)?;
        member.extents.reserve_exact(count);
        for _ in 0..count {
            let extent = self.extent()?;
            member.size = limits::MEMBER_BYTES.check(member.size + extent.len())?;
            member.extents.push(extent);
        }
        if !entry.unfinished {
            member.sha256 = Some(self.digests.array()?);
        }
        Ok(())
    }

    fn extent(&mut self) -> Result<Extent> {
        let outside = || Error::damaged("an extent is empty or lies outside its block");
        let first = self.extents.varint()?;
        let len = first >> 2;
        let form = first & 3;
        if len == 0 {
            return Err(outside());
        }
        if form == form::HOLE {
            return Ok(Extent::Hole(limits::HOLE_BYTES.check(len)?));
        }
        let len = limits::BLOCK_BYTES.check(len)? as u32;
        if form == form::SHARED {
            let block = BlockId(self.extents.varint()?);
            let offset = limits::BLOCK_BYTES.read(&mut self.extents)? as u32;
            let claimed = self
                .catalog
                .position(block)
                .map(|position| self.claimed[position]);
            let inside = claimed.map_or(block < self.catalog.first_block, |claimed| {
                offset + len <= claimed
            });
            return if inside {
                Ok(Extent::Stored(Span { block, offset, len }))
            } else {
                Err(outside())
            };
        }
        if form == form::FRESH_ELSEWHERE {
            self.current_block = limits::CATALOG_BLOCKS.read(&mut self.extents)?;
        }
        let claimed = self
            .claimed
            .get_mut(self.current_block)
            .ok_or_else(outside)?;
        let offset = std::mem::replace(claimed, *claimed + len);
        if *claimed > self.catalog.block_lens[self.current_block] {
            return Err(outside());
        }
        Ok(Extent::Stored(Span {
            block: BlockId(self.catalog.first_block.0 + self.current_block as u64),
            offset,
            len,
        }))
    }
}
