//! Writing a tar in the pax format.

use std::collections::VecDeque;
use std::io::Write;
use std::ops::Range;

use bytes::Bytes;
use tar::EntryType;

use super::header::{BLOCK, RECORD};
use super::ustar::HeaderBuilder;
use super::{order, sparse};
use crate::catalog::Links;
use crate::io::zeros;
use crate::read::Sink;
use crate::{Archive, Member, MemberKind, Result};

/// This much of a sparse file's name still fits the name field after `GNUSparseFile.0/`.
const SPARSE_NAME_LEN: usize = 80;

struct TarSink<'a> {
    out: &'a mut dyn Write,
    /// The length of the tar so far.
    written: u64,
    /// The runs of the current member that are still to be stored.
    runs: VecDeque<Range<u64>>,
    /// How much of the current member has come, holes included.
    offset: u64,
}

/// Writes the members at `indices`, which rise.
pub fn write(archive: &Archive, indices: Vec<usize>, out: &mut dyn Write) -> Result<()> {
    let (in_order, late) = order::split(archive.members(), indices);
    let mut tar = TarSink {
        out,
        written: 0,
        runs: VecDeque::new(),
        offset: 0,
    };

    archive
        .reading()
        .deliver(in_order, Links::Linked, &mut tar)?;
    for index in late {
        let directory = &archive.members()[index];
        tar.begin(directory)?;
        archive.opened.context.monitor.member(directory);
    }

    // GNU tar's `--delete` damages a tar that does not end on a whole record.
    tar.write_zeros(2 * BLOCK as u64)?;
    tar.pad_to(RECORD)
}

impl TarSink<'_> {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.written += bytes.len() as u64;
        Ok(self.out.write_all(bytes)?)
    }

    fn write_zeros(&mut self, len: u64) -> Result<()> {
        for zeros in zeros(len) {
            self.write(zeros)?;
        }
        Ok(())
    }

    fn pad_to(&mut self, unit: usize) -> Result<()> {
        self.write_zeros(self.written.next_multiple_of(unit as u64) - self.written)
    }
}

/// Marks a header as that of a sparse file in GNU's form 1.0.
fn mark_sparse(header: &mut HeaderBuilder, member: &Member) {
    header.record("GNU.sparse.major", b"1");
    header.record("GNU.sparse.minor", b"0");
    header.record("GNU.sparse.name", &member.path);
    header.record("GNU.sparse.realsize", member.size.to_string().as_bytes());

    // A reader that knows no sparse files must not leave the map and the runs under the real name.
    let mut parts = member.path.rsplit(|&byte| byte == b'/');
    let name = parts.next().unwrap_or_default();
    let name = &name[..name.len().min(SPARSE_NAME_LEN)];
    header.set_path(&[b"GNUSparseFile.0/", name].concat());
}

impl Sink for TarSink<'_> {
    fn begin(&mut self, member: &Member) -> Result<()> {
        let mut header = HeaderBuilder::new(match member.kind {
            MemberKind::File => EntryType::Regular,
            MemberKind::Directory => EntryType::Directory,
            MemberKind::Symlink(_) => EntryType::Symlink,
            MemberKind::HardLink(_) => EntryType::Link,
            MemberKind::Fifo => EntryType::Fifo,
            MemberKind::CharDevice(..) => EntryType::Char,
            MemberKind::BlockDevice(..) => EntryType::Block,
        });
        let runs = sparse::runs_of(member);
        let stored = sparse::total_len(&runs);

        let mut map = Vec::new();
        if member.kind == MemberKind::File && stored < member.size {
            mark_sparse(&mut header, member);
            map = sparse::lines(&runs, member.size);
        } else if member.kind == MemberKind::Directory && !member.path.ends_with(b"/") {
            header.set_path(&[&member.path[..], b"/"].concat());
        } else {
            header.set_path(&member.path);
        }
        header.describe(member);

        self.runs = runs.into();
        self.offset = 0;
        self.write(&header.finish(map.len() as u64 + stored))?;
        self.write(&map)
    }

    fn data(&mut self, bytes: Bytes) -> Result<()> {
        self.offset += bytes.len() as u64;
        self.write(&bytes)
    }

    /// Only the edges of a hole, which share a block with data, are stored.
    fn hole(&mut self, len: u64) -> Result<()> {
        let hole = self.offset..self.offset + len;
        self.offset = hole.end;
        while self.runs.front().is_some_and(|run| run.end <= hole.start) {
            self.runs.pop_front();
        }

        let overlapping = self.runs.iter().take_while(|run| run.start < hole.end);
        let stored = overlapping
            .map(|run| run.end.min(hole.end) - run.start.max(hole.start))
            .sum();
        self.write_zeros(stored)
    }

    fn end(&mut self, _: &Member) -> Result<()> {
        self.pad_to(BLOCK)
    }
}
