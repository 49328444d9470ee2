//! snapshots.md: the three records, and which members a snapshot has. `container` reads the layout.

use std::collections::{BTreeMap, BTreeSet};

use crate::archive::Member;
use crate::catalog::Kind;
use crate::cursor::Cursor;
use crate::error::{Error, MIB, Result, limit, must};

pub fn check_snapshot_record(body: &[u8], number: usize) -> Result<()> {
    let mut body = Cursor(body);
    must(body.varint()? == number, "a snapshot's number")?;
    let times = if number == 2 { 2 } else { 1 };
    body.bytes(8 * times)?;
    body.end()
}

/// Bytes may follow the time.
pub fn check_time_record(body: &[u8]) -> Result<()> {
    Cursor(body).bytes(8).map(drop)
}

/// Every member so far, dropped or not. They go by their numbers.
#[derive(Default)]
pub struct History {
    pub members: Vec<Member>,
    /// Those that are not dropped.
    present: BTreeSet<usize>,
    /// The count of members that earlier snapshots added.
    earlier: usize,
    /// For each hard link, the file that it names.
    linked_files: BTreeMap<usize, usize>,
}

impl History {
    fn path(&self, number: usize) -> &[u8] {
        &self.members[number].metadata.path
    }

    pub fn add(&mut self, member: Member) -> Result<()> {
        let number = self.members.len();
        if let Kind::HardLink(target) = &member.metadata.kind {
            let named = (0..number)
                .rfind(|&earlier| self.path(earlier) == target)
                .filter(|&named| self.members[named].metadata.kind != Kind::Directory)
                .ok_or(Error::Damaged("a hard link's target"))?;
            let file = *self.linked_files.get(&named).unwrap_or(&named);
            self.linked_files.insert(number, file);
        }
        self.present.retain(|&other| {
            other >= self.earlier || self.members[other].metadata.path != member.metadata.path
        });
        self.present.insert(number);
        self.members.push(member);
        Ok(())
    }

    pub fn removal_record(&mut self, body: &[u8]) -> Result<()> {
        let mut body = Cursor(body);
        let paths = body.squeezed(64 * MIB, "paths of a removal record")?;
        body.end()?;
        let count = paths.iter().filter(|&&byte| byte == 0).count();
        must(count >= 1, "a removal record has no paths")?;
        limit(count, 65_536, "paths in a removal record")?;

        let mut paths = Cursor(&paths);
        while !paths.is_empty() {
            let path = paths.ended_by_zero()?;
            must(!path.is_empty(), "a removed path is empty")?;
            limit(path.len(), 65_535, "path or link target")?;
            self.present
                .retain(|&number| self.members[number].metadata.path != path);
        }
        Ok(())
    }

    /// Gives the members of the snapshot whose footer has been reached.
    pub fn end_snapshot(&mut self) -> Vec<Member> {
        self.earlier = self.members.len();
        // For each dropped file, the link that takes its place.
        let mut replacements = BTreeMap::new();
        let mut members = Vec::new();
        for &number in &self.present {
            let mut member = self.members[number].clone();
            if let Some(&file) = self.linked_files.get(&number) {
                let holder = if self.present.contains(&file) {
                    file
                } else {
                    *replacements.entry(file).or_insert(number)
                };
                if holder == number {
                    member = self.members[file].clone();
                    member.metadata.path = self.path(number).to_vec();
                } else {
                    member.metadata.kind = Kind::HardLink(self.path(holder).to_vec());
                }
            }
            members.push(member);
        }
        members
    }
}
