//! Writing ustar, with pax records for whatever does not fit.

use std::collections::VecDeque;
use std::io::{Read, Seek, Write};
use std::ops::Range;

use bytes::Bytes;
use tar::{EntryType, Header};

use super::header::{BLOCK, padding};
use super::{order, pax, sparse};
use crate::archive::{Links, Pool, Sink, zeros};
use crate::{Member, MemberKind, Reader, Result};

/// The largest numbers that the octal fields hold.
const MAX_SHORT: u64 = (1 << 21) - 1;
const MAX_LONG: u64 = (1 << 33) - 1;

struct Tar<'a> {
    out: &'a mut dyn Write,
    /// The runs of the current member that are still to be stored, and how far it has come.
    runs: VecDeque<Range<u64>>,
    offset: u64,
    padding: u64,
}

pub fn write<R: Read + Seek>(
    reader: &mut Reader<R>,
    indices: Vec<usize>,
    pool: &Pool,
    out: &mut dyn Write,
) -> Result<()> {
    let (in_order, late) = order::split(reader.members(), indices);
    let mut tar = Tar { out, runs: VecDeque::new(), offset: 0, padding: 0 };
    reader.deliver(in_order, Links::Linked, pool, &mut tar)?;
    for member in late.into_iter().map(|index| &reader.members()[index]) {
        tar.begin(member)?;
        reader.options().monitor.member(member);
    }
    tar.zeros(2 * BLOCK as u64)
}

/// A header, and the pax records that go before it.
struct Entry {
    header: Header,
    records: Vec<u8>,
    has_binary_text: bool,
}

/// Copies as much of `text` as fits.
fn put(field: &mut [u8], text: &[u8]) {
    field.iter_mut().zip(text).for_each(|(out, &byte)| *out = byte);
}

impl Entry {
    fn new(kind: EntryType) -> Self {
        let mut header = Header::new_ustar();
        header.set_entry_type(kind);
        Self { header, records: Vec::new(), has_binary_text: false }
    }

    fn record(&mut self, key: &str, text: &[u8]) {
        self.has_binary_text |= str::from_utf8(text).is_err();
        pax::put(&mut self.records, key.as_bytes(), text);
    }

    /// `text`, for a field of `len` bytes. If it does not fit, a record has it whole.
    fn text<'t>(&mut self, key: &str, text: &'t [u8], len: usize) -> &'t [u8] {
        if text.len() > len {
            self.record(key, text);
        }
        &text[..text.len().min(len)]
    }

    /// `value`, for a field that holds up to `most`. If it does not fit, a record has it.
    fn number(&mut self, key: &str, value: u64, most: u64) -> u64 {
        if value > most {
            self.record(key, value.to_string().as_bytes());
        }
        value.min(most)
    }

    fn set_path(&mut self, path: &[u8]) {
        let fits =
            |&slash: &usize| (1..=155).contains(&slash) && (1..=100).contains(&(path.len() - slash - 1));
        let (prefix, name) = match memchr::memchr_iter(b'/', path).find(fits).filter(|_| path.len() > 100) {
            Some(slash) => (&path[..slash], &path[slash + 1..]),
            None => (&[][..], self.text("path", path, 100)),
        };
        if let Some(ustar) = self.header.as_ustar_mut() {
            put(&mut ustar.prefix, prefix);
            put(&mut ustar.name, name);
        }
    }

    fn describe(&mut self, member: &Member) {
        let (uid, gid) = (
            self.number("uid", member.owner.uid, MAX_SHORT),
            self.number("gid", member.owner.gid, MAX_SHORT),
        );
        let (user, group) =
            (self.text("uname", &member.owner.user, 31), self.text("gname", &member.owner.group, 31));
        let target = self.text("linkpath", member.kind.target().unwrap_or_default(), 100);
        let seconds = member.mtime.seconds.clamp(0, MAX_LONG as i64);
        if (seconds, 0) != (member.mtime.seconds, member.mtime.nanoseconds) {
            self.record("mtime", pax::time_text(member.mtime).as_bytes());
        }
        member
            .xattrs
            .iter()
            .for_each(|(name, value)| pax::put(&mut self.records, &pax::xattr_key(name), value));
        let (major, minor) = match member.kind {
            MemberKind::CharDevice(major, minor) | MemberKind::BlockDevice(major, minor) => (major, minor),
            _ => (0, 0),
        };
        let major = self.number("SCHILY.devmajor", major.into(), MAX_SHORT) as u32;
        let minor = self.number("SCHILY.devminor", minor.into(), MAX_SHORT) as u32;
        self.header.set_mode(member.mode);
        self.header.set_uid(uid);
        self.header.set_gid(gid);
        self.header.set_mtime(seconds as u64);
        if let Some(ustar) = self.header.as_ustar_mut() {
            put(&mut ustar.uname, user);
            put(&mut ustar.gname, group);
            put(&mut ustar.linkname, target);
            ustar.set_device_major(major);
            ustar.set_device_minor(minor);
        }
    }
}

impl Tar<'_> {
    fn zeros(&mut self, len: u64) -> Result<()> {
        Ok(zeros(len).try_for_each(|zeros| self.out.write_all(zeros))?)
    }

    fn write_entry(&mut self, mut entry: Entry, size: u64) -> Result<()> {
        let size = entry.number("size", size, MAX_LONG);
        if !entry.records.is_empty() {
            let (mut extended, mut records) = (Entry::new(EntryType::XHeader), Vec::new());
            if entry.has_binary_text {
                pax::put(&mut records, b"hdrcharset", b"BINARY");
            }
            records.append(&mut entry.records);
            extended.set_path(b"PaxHeader");
            extended.describe(&Member::new([], MemberKind::File));
            self.write_entry(extended, records.len() as u64)?;
            self.out.write_all(&records)?;
            self.zeros(padding(records.len() as u64))?;
        }
        entry.header.set_size(size);
        entry.header.set_cksum();
        Ok(self.out.write_all(entry.header.as_bytes())?)
    }
}

impl Sink for Tar<'_> {
    fn begin(&mut self, member: &Member) -> Result<()> {
        let mut entry = Entry::new(match member.kind {
            MemberKind::File => EntryType::Regular,
            MemberKind::Directory => EntryType::Directory,
            MemberKind::Symlink(_) => EntryType::Symlink,
            MemberKind::HardLink(_) => EntryType::Link,
            MemberKind::Fifo => EntryType::Fifo,
            MemberKind::CharDevice(..) => EntryType::Char,
            MemberKind::BlockDevice(..) => EntryType::Block,
        });
        let runs = sparse::runs_of(member);
        let (stored, mut map) = (runs.iter().map(|run| run.end - run.start).sum::<u64>(), Vec::new());
        if member.kind == MemberKind::File && stored < member.size {
            entry.record("GNU.sparse.major", b"1");
            entry.record("GNU.sparse.minor", b"0");
            entry.record("GNU.sparse.name", &member.path);
            entry.record("GNU.sparse.realsize", member.size.to_string().as_bytes());
            // A reader that knows no sparse files must not leave the map and the runs under the real name.
            let name = member.path.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
            entry.set_path(&[b"GNUSparseFile.0/", &name[..name.len().min(80)]].concat());
            map = sparse::lines(&runs, member.size);
        } else {
            let slash = member.kind == MemberKind::Directory && !member.path.ends_with(b"/");
            entry.set_path(&[&member.path[..], if slash { b"/" } else { b"" }].concat());
        }
        entry.describe(member);
        self.write_entry(entry, map.len() as u64 + stored)?;
        (self.runs, self.offset, self.padding) = (runs.into(), 0, padding(stored));
        Ok(self.out.write_all(&map)?)
    }

    fn data(&mut self, bytes: Bytes) -> Result<()> {
        self.offset += bytes.len() as u64;
        Ok(self.out.write_all(&bytes)?)
    }

    /// Only the edges of a hole, which share a block with data, are stored.
    fn hole(&mut self, len: u64) -> Result<()> {
        let hole = self.offset..self.offset + len;
        while self.runs.pop_front_if(|run| run.end <= hole.start).is_some() {}
        let overlapping = self.runs.iter().take_while(|run| run.start < hole.end);
        let stored = overlapping.map(|run| run.end.min(hole.end) - run.start.max(hole.start)).sum();
        self.offset = hole.end;
        self.zeros(stored)
    }

    fn end(&mut self, _: &Member) -> Result<()> {
        self.zeros(self.padding)
    }
}
