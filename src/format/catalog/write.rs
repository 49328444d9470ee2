//! Writing a catalog record. Like fields go into one column, where they compress best.

use super::{Catalog, Entry, form, head};
use crate::Result;
use crate::filter::put_varint;
use crate::format::member::{Extent, Member, MemberKind};
use crate::format::record::{self, Tag};
use crate::format::{limits, put_counted, squeeze};

struct Columns<'a> {
    catalog: &'a Catalog,
    names: Vec<u8>,
    details: Vec<u8>,
    extents: Vec<u8>,
    /// How much of each block fresh extents have claimed, and the block of the latest.
    claimed: Vec<u32>,
    current_block: usize,
}

impl Catalog {
    pub fn to_record(&self, zstd_level: i32) -> Result<Vec<u8>> {
        let (names, details, extents) = Default::default();
        let claimed = vec![0; self.block_lens.len()];
        let mut columns = Columns { catalog: self, names, details, extents, claimed, current_block: 0 };
        let start = Member::new([], MemberKind::File);
        let mut previous = &start;
        for entry in &self.entries {
            columns.put_entry(entry, previous);
            previous = &entry.member;
        }
        let mut fields = Vec::new();
        for column in [&columns.names, &columns.details, &columns.extents] {
            put_counted(&mut fields, column);
        }
        limits::CATALOG_BYTES.check_len(fields.len())?;
        record::build(Tag::CATALOG, |out| {
            out.push(self.shared_later.into());
            let (entries, blocks) = (self.entries.len() as u64, self.block_lens.len() as u64);
            [self.first_member, entries, self.first_block.0, blocks]
                .into_iter()
                .for_each(|field| put_varint(out, field));
            self.block_lens.iter().for_each(|&len| put_varint(out, len.into()));
            squeeze::put(out, &fields, zstd_level)?;
            out.extend(self.entries.iter().filter_map(|entry| entry.member.sha256).flatten());
            Ok(())
        })
    }
}

impl Columns<'_> {
    fn put_entry(&mut self, entry: &Entry, previous: &Member) {
        let member = &entry.member;
        let shared = member.path.iter().zip(&previous.path).take_while(|(a, b)| a == b).count();
        put_varint(&mut self.names, (previous.path.len() - shared) as u64);
        self.names.extend_from_slice(&member.path[shared..]);
        self.names.push(0);
        if let Some(target) = member.kind.target() {
            self.names.extend_from_slice(target);
            self.names.push(0);
        }
        self.put_details(entry, previous);
        member.extents.iter().for_each(|&extent| self.put_extent(extent));
    }

    fn put_details(&mut self, entry: &Entry, previous: &Member) {
        let (member, out) = (&entry.member, &mut self.details);
        let new_owner = member.owner != previous.owner;
        let kind = match member.kind {
            MemberKind::File => 0,
            MemberKind::Directory => 1,
            MemberKind::Symlink(_) => 2,
            MemberKind::HardLink(_) => 3,
            MemberKind::Fifo => 4,
            MemberKind::CharDevice(..) => 5,
            MemberKind::BlockDevice(..) => 6,
        };
        let flags = [
            (entry.resumes_at.is_some(), head::RESUMES),
            (entry.unfinished, head::UNFINISHED),
            (new_owner, head::NEW_OWNER),
            (!member.xattrs.is_empty(), head::XATTRS),
        ];
        out.push(flags.into_iter().filter(|(set, _)| *set).fold(kind, |head, (_, bit)| head | bit));
        put_varint(out, member.mode.into());
        let step = member.mtime.seconds.wrapping_sub(previous.mtime.seconds);
        put_varint(out, ((step << 1) ^ (step >> 63)) as u64);
        put_varint(out, member.mtime.nanoseconds.into());
        if new_owner {
            put_varint(out, member.owner.uid);
            put_varint(out, member.owner.gid);
            put_counted(out, &member.owner.user);
            put_counted(out, &member.owner.group);
        }
        if !member.xattrs.is_empty() {
            put_varint(out, member.xattrs.len() as u64);
            for (name, value) in &member.xattrs {
                put_counted(out, name);
                put_counted(out, value);
            }
        }
        match member.kind {
            MemberKind::CharDevice(major, minor) | MemberKind::BlockDevice(major, minor) => {
                put_varint(out, major.into());
                put_varint(out, minor.into());
            }
            MemberKind::File => {
                entry.resumes_at.into_iter().for_each(|offset| put_varint(out, offset));
                put_varint(out, member.extents.len() as u64);
            }
            _ => {}
        }
    }

    fn put_extent(&mut self, extent: Extent) {
        let (out, len) = (&mut self.extents, extent.len() << 2);
        let Some(span) = extent.span() else { return put_varint(out, len | form::HOLE) };
        match self.catalog.position(span.block).filter(|&block| self.claimed[block] == span.offset) {
            Some(block) => {
                if block == self.current_block {
                    put_varint(out, len | form::FRESH);
                } else {
                    put_varint(out, len | form::FRESH_ELSEWHERE);
                    put_varint(out, block as u64);
                }
                self.claimed[block] += span.len;
                self.current_block = block;
            }
            None => [len | form::SHARED, span.block.0, span.offset.into()]
                .into_iter()
                .for_each(|field| put_varint(out, field)),
        }
    }
}
