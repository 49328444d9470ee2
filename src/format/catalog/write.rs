//! Writing a catalog record. Like fields go into one column, where they compress best.

use super::stamp::StampCoder;
use super::{CatalogRecord, Entry, form, head, zigzag};
use crate::Result;
use crate::filter::put_varint;
use crate::format::member::{Extent, Member, MemberKind};
use crate::format::record::{self, Tag};
use crate::format::{limits, put_counted, squeeze};

/// The columns so far.
struct ColumnWriter<'a> {
    catalog: &'a CatalogRecord,
    names: Vec<u8>,
    details: Vec<u8>,
    extents: Vec<u8>,
    /// How much of each block fresh extents have claimed, and the block of the latest.
    claimed: Vec<u32>,
    current_block: usize,
    stamps: StampCoder,
    /// The source of the latest copy.
    previous_source: u64,
}

impl CatalogRecord {
    /// A record without copies keeps the tag that every release reads.
    pub fn tag(&self) -> Tag {
        if self.entries.iter().any(|entry| entry.copy_of.is_some()) {
            Tag::CATALOG_WITH_COPIES
        } else {
            Tag::CATALOG
        }
    }

    pub fn to_record(&self, zstd_level: i32) -> Result<Vec<u8>> {
        let columns = self.columns();
        limits::CATALOG_BYTES.check_len(columns.len())?;
        record::build(self.tag(), |out| {
            out.push(self.shareable.into());
            put_varint(out, self.first_member);
            put_varint(out, self.entries.len() as u64);
            put_varint(out, self.first_block.0);
            put_varint(out, self.block_lens.len() as u64);
            for &len in &self.block_lens {
                put_varint(out, len.into());
            }
            squeeze::put(out, &columns, zstd_level)?;
            out.extend(
                self.entries
                    .iter()
                    .filter_map(|entry| entry.member.sha256)
                    .flatten(),
            );
            Ok(())
        })
    }

    /// The three columns, counted and end to end.
    fn columns(&self) -> Vec<u8> {
        let mut writer = ColumnWriter {
            catalog: self,
            names: Vec::new(),
            details: Vec::new(),
            extents: Vec::new(),
            claimed: vec![0; self.block_lens.len()],
            current_block: 0,
            stamps: StampCoder::default(),
            previous_source: 0,
        };
        let before_first = Member::new([], MemberKind::File);
        let mut previous = &before_first;
        for entry in &self.entries {
            writer.put_names(&entry.member, previous);
            writer.put_details(entry, previous);
            writer.put_contents(entry);
            previous = &entry.member;
        }

        let mut columns = Vec::new();
        for column in [&writer.names, &writer.details, &writer.extents] {
            put_counted(&mut columns, column);
        }
        columns
    }
}

fn head_of(entry: &Entry, previous: &Member) -> u8 {
    let member = &entry.member;
    let mut head = match member.kind {
        MemberKind::File if entry.copy_of.is_some() => head::COPY,
        MemberKind::File => head::FILE,
        MemberKind::Directory => head::DIRECTORY,
        MemberKind::Symlink(_) => head::SYMLINK,
        MemberKind::HardLink(_) => head::HARD_LINK,
        MemberKind::Fifo => head::FIFO,
        MemberKind::CharDevice(..) => head::CHAR_DEVICE,
        MemberKind::BlockDevice(..) => head::BLOCK_DEVICE,
    };
    for (is_set, bit) in [
        (entry.resumes_at.is_some(), head::RESUMES),
        (entry.unfinished, head::UNFINISHED),
        (member.owner != previous.owner, head::NEW_OWNER),
        (!member.xattrs.is_empty(), head::XATTRS),
        (member.stamp.is_some(), head::EXTRA),
    ] {
        if is_set {
            head |= bit;
        }
    }
    head
}

impl ColumnWriter<'_> {
    fn put_names(&mut self, member: &Member, previous: &Member) {
        let pairs = member.path.iter().zip(&previous.path);
        let kept = pairs.take_while(|(byte, earlier)| byte == earlier).count();
        put_varint(&mut self.names, (previous.path.len() - kept) as u64);
        self.names.extend_from_slice(&member.path[kept..]);
        self.names.push(0);
        if let Some(target) = member.kind.target() {
            self.names.extend_from_slice(target);
            self.names.push(0);
        }
    }

    fn put_details(&mut self, entry: &Entry, previous: &Member) {
        let member = &entry.member;
        let out = &mut self.details;
        let head = head_of(entry, previous);
        out.push(head);
        put_varint(out, member.mode.into());
        put_varint(
            out,
            zigzag(member.mtime.seconds.wrapping_sub(previous.mtime.seconds)),
        );
        put_varint(out, member.mtime.nanoseconds.into());

        if head & head::NEW_OWNER != 0 {
            put_varint(out, member.owner.uid);
            put_varint(out, member.owner.gid);
            put_counted(out, &member.owner.user);
            put_counted(out, &member.owner.group);
        }
        if head & head::XATTRS != 0 {
            put_varint(out, member.xattrs.len() as u64);
            for (name, value) in &member.xattrs {
                put_counted(out, name);
                put_counted(out, value);
            }
        }
        if let Some(stamp) = member.stamp {
            put_counted(out, &self.stamps.encode(stamp, member.mtime));
        }
        if let MemberKind::CharDevice(major, minor) | MemberKind::BlockDevice(major, minor) =
            member.kind
        {
            put_varint(out, major.into());
            put_varint(out, minor.into());
        }
    }

    fn put_contents(&mut self, entry: &Entry) {
        if let Some(source) = entry.copy_of {
            let step = source.wrapping_sub(self.previous_source) as i64;
            put_varint(&mut self.extents, zigzag(step));
            self.previous_source = source;
        } else if entry.member.kind == MemberKind::File {
            if let Some(offset) = entry.resumes_at {
                put_varint(&mut self.details, offset);
            }
            put_varint(&mut self.details, entry.member.extents.len() as u64);
            for &extent in &entry.member.extents {
                self.put_extent(extent);
            }
        }
    }

    fn put_extent(&mut self, extent: Extent) {
        let out = &mut self.extents;
        let len = extent.len() << 2;
        let Some(span) = extent.span() else {
            return put_varint(out, len | form::HOLE);
        };
        let position = self.catalog.position(span.block);
        let Some(block) = position.filter(|&block| self.claimed[block] == span.offset) else {
            put_varint(out, len | form::SHARED);
            put_varint(out, span.block.0);
            return put_varint(out, span.offset.into());
        };
        if block == self.current_block {
            put_varint(out, len | form::FRESH);
        } else {
            put_varint(out, len | form::FRESH_ELSEWHERE);
            put_varint(out, block as u64);
        }
        self.claimed[block] += span.len;
        self.current_block = block;
    }
}
