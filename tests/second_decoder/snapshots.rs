//! snapshots.md: the three records, and which members a snapshot has. `container` reads the layout.

use std::collections::BTreeMap;

use crate::archive::Member;
use crate::catalog::Kind;
use crate::cursor::Cursor;
use crate::error::{Error, MIB, Result, limit, must};

pub const UNKNOWN_TIME: i64 = i64::MIN;
/// After a checkpoint, this only means that the archive must be read without it.
pub const NOT_KNOWN: Error = Error::Damaged("a record names a member or a block that is not known");

/// What a summary says of a snapshot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Facts {
    pub number: usize,
    pub time: i64,
    pub clamped: bool,
    /// How many members it holds.
    pub count: usize,
    /// Where its footer ends.
    pub end: usize,
}

impl Facts {
    /// Those of snapshot 1, before any record is read.
    pub fn first(end: usize) -> Self {
        Self {
            number: 1,
            time: UNKNOWN_TIME,
            clamped: false,
            count: 0,
            end,
        }
    }

    /// Reads the record of the snapshot that follows this one, and ends at `end`.
    pub fn next(&mut self, body: &[u8], end: usize) -> Result<Self> {
        let mut body = Cursor(body);
        let number = self.number + 1;
        must(body.varint()? == number, "a snapshot's number")?;
        let time = i64::from_le_bytes(body.array()?);
        if number == 2 {
            let first_time = i64::from_le_bytes(body.array()?);
            if self.time == UNKNOWN_TIME {
                self.time = first_time;
            }
        }
        body.end()?;
        Ok(Self {
            number,
            time,
            ..Self::first(end)
        })
    }

    /// Bytes may follow the flags.
    pub fn time_record(&mut self, body: &[u8]) -> Result<()> {
        let mut body = Cursor(body);
        let time = i64::from_le_bytes(body.array()?);
        if self.number == 1 && self.time == UNKNOWN_TIME {
            self.time = time;
        }
        self.clamped |= body.u8().is_ok_and(|flags| flags & 1 == 1);
        Ok(())
    }
}

/// A member, and the snapshots that hold it.
pub struct Life {
    pub member: Member,
    /// The snapshot that added it.
    pub added: usize,
    pub first_without: Option<usize>,
    /// For a hard link, the member that it finally names.
    pub linked_file: Option<usize>,
}

impl Life {
    fn is_in(&self, snapshot: usize) -> bool {
        self.added <= snapshot && self.first_without.is_none_or(|first| snapshot < first)
    }
}

/// Every member that is known so far, dropped or not.
#[derive(Default)]
pub struct History {
    /// By the members' numbers.
    pub lives: BTreeMap<usize, Life>,
    pub next_member: usize,
    /// The numbers of the members with each path, in order.
    by_path: BTreeMap<Vec<u8>, Vec<usize>>,
    /// Whether dropped members may be missing, as they may be from a checkpoint.
    pub is_partial: bool,
}

impl History {
    pub fn partial() -> Self {
        Self {
            is_partial: true,
            ..Self::default()
        }
    }

    fn path(&self, number: usize) -> &[u8] {
        &self.lives[&number].member.metadata.path
    }

    /// The source of a copy.
    pub fn file(&self, number: usize) -> Result<&Member> {
        let source = &self.lives.get(&number).ok_or(NOT_KNOWN)?.member;
        must(source.metadata.kind == Kind::File, "a copy's source")?;
        Ok(source)
    }

    /// Takes a member of a catalog record.
    pub fn add(&mut self, member: Member, snapshot: usize) -> Result<()> {
        let mut linked_file = None;
        if let Kind::HardLink(target) = &member.metadata.kind {
            let named = *(self.by_path.get(target).and_then(|all| all.last())).ok_or(NOT_KNOWN)?;
            let life = &self.lives[&named];
            if self.is_partial && life.first_without.is_some() {
                return Err(NOT_KNOWN);
            }
            linked_file = life.linked_file.or(Some(named));
        }
        self.drop_path(&member.metadata.path, snapshot, |life| {
            life.added < snapshot
        });
        let life = Life {
            member,
            added: snapshot,
            first_without: None,
            linked_file,
        };
        self.insert(self.next_member, life)?;
        self.next_member += 1;
        Ok(())
    }

    /// Takes a member, and drops no other.
    pub fn insert(&mut self, number: usize, life: Life) -> Result<()> {
        must(
            self.lives.range(number..).next().is_none(),
            "a member's number",
        )?;
        if let Some(file) = life.linked_file {
            let kind = (self.lives.get(&file)).map(|file| &file.member.metadata.kind);
            must(
                !matches!(kind, None | Some(Kind::Directory | Kind::HardLink(_))),
                "a hard link's target",
            )?;
        }
        let path = life.member.metadata.path.clone();
        self.by_path.entry(path).or_default().push(number);
        self.lives.insert(number, life);
        Ok(())
    }

    /// Takes a drop of a summary.
    pub fn end_life(&mut self, number: usize, first_without: usize) -> Result<()> {
        let life = (self.lives.get_mut(&number)).ok_or(Error::Damaged("a drop's member"))?;
        life.first_without = Some(first_without);
        Ok(())
    }

    fn drop_path(&mut self, path: &[u8], snapshot: usize, applies: impl Fn(&Life) -> bool) {
        for number in self.by_path.get(path).into_iter().flatten() {
            let life = self.lives.get_mut(number).expect("it was inserted");
            if applies(life) {
                life.first_without.get_or_insert(snapshot);
            }
        }
    }

    pub fn removal_record(&mut self, body: &[u8], snapshot: usize) -> Result<()> {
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
            self.drop_path(path, snapshot, |_| true);
        }
        Ok(())
    }

    pub fn members_of(&self, snapshot: usize) -> Vec<Member> {
        // For each dropped file, the link that takes its place.
        let mut replacements = BTreeMap::new();
        let mut members = Vec::new();
        for (&number, life) in self.lives.iter().filter(|(_, life)| life.is_in(snapshot)) {
            let mut member = life.member.clone();
            if let Some(file) = life.linked_file {
                let holder = if self.lives[&file].is_in(snapshot) {
                    file
                } else {
                    *replacements.entry(file).or_insert(number)
                };
                if holder == number {
                    member = self.lives[&file].member.clone();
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
