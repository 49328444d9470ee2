//! Reading one member at any place, and hashing as much of it as that allows.

use std::fmt;
use std::io::{self, SeekFrom};
use std::ops::Range;
use std::sync::Mutex;

use bytes::{Buf, Bytes};

use super::checksum::{self, Checksum};
use super::driver::{Portion, portions};
use super::opened::Opened;
use super::reading::Reading;
use crate::context::lock;
use crate::error::At;
use crate::format::member::Extent;
use crate::io::{ZEROS, position_after};
use crate::text::Escaped;
use crate::{Error, Member, Result};

/// A file up to this size is checked before any of it is given out. A larger one is hashed as it is
/// read, as long as no read starts further than this past what has been hashed.
const HASH_AHEAD: u64 = 4 << 20;

/// Whether blocks may be decoded that no read has touched.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Decoding {
    /// Those of the same member may, to hash it and to read ahead.
    Ahead,
    /// None may, until many members are read.
    OnDemand,
}

#[derive(Default)]
enum CheckState {
    #[default]
    Unread,
    Hashing(Box<Checksum>),
    Passed,
    Failed(Box<Error>),
}

/// A place in one member. Each call is given the archive, so that it can be borrowed or owned.
pub struct MemberCursor {
    /// The member that was asked for, and the one that holds its contents.
    index: usize,
    holder: usize,
    /// The offset at which each extent but the first starts.
    starts: Box<[u64]>,
    /// See [`BlockStore::front`](crate::blocks::BlockStore::front).
    end_run: usize,
    hash_ahead: u64,
    check: Mutex<CheckState>,
    position: u64,
    /// The bytes from `position` on, as far as they have been fetched.
    fetched: Bytes,
}

impl MemberCursor {
    pub fn new(reading: Reading<'_>, index: usize, decoding: Decoding) -> Result<Self> {
        let opened = reading.opened;
        let file = opened.file(index)?;
        let store = reading.store();
        store.open_member(index);
        let (end_run, hash_ahead) = match decoding {
            Decoding::Ahead => (store.end_of(file.spans()), HASH_AHEAD),
            Decoding::OnDemand => (0, 0),
        };
        let ends = file.extents.iter().scan(0, |end, extent| {
            *end += extent.len();
            Some(*end)
        });
        Ok(Self {
            index,
            holder: opened.view.holder_of(index),
            starts: ends.take(file.extents.len().saturating_sub(1)).collect(),
            end_run,
            hash_ahead,
            check: Mutex::default(),
            position: 0,
            fetched: Bytes::new(),
        })
    }

    pub fn member<'a>(&self, opened: &'a Opened) -> &'a Member {
        &opened.members()[self.index]
    }

    fn file<'a>(&self, opened: &'a Opened) -> &'a Member {
        &opened.members()[self.holder]
    }

    /// As `Read::read`.
    pub fn read(&mut self, reading: Reading<'_>, buffer: &mut [u8]) -> io::Result<usize> {
        let filled = self.fill(reading, buffer);
        Ok(filled.at(Escaped(&self.member(reading.opened).path))?)
    }

    /// As `Seek::seek`.
    pub fn seek(&mut self, opened: &Opened, target: SeekFrom) -> io::Result<u64> {
        self.position = position_after(target, self.position, || Ok(self.file(opened).size))?;
        self.fetched = Bytes::new();
        Ok(self.position)
    }

    /// Up to `len` bytes from `offset` on. There are fewer only at the member's end.
    pub fn read_at(&self, reading: Reading<'_>, offset: u64, len: usize) -> Result<Bytes> {
        let size = self.file(reading.opened).size;
        let range = offset.min(size)..offset.saturating_add(len as u64).min(size);
        let read = self.bytes_in(reading, range.clone()).and_then(|bytes| {
            self.check(reading, range.start, &bytes)?;
            Ok(bytes)
        });
        read.at(Escaped(&self.member(reading.opened).path))
    }

    /// As `Debug::fmt`.
    pub fn describe(&self, opened: &Opened, mut out: fmt::DebugStruct<'_, '_>) -> fmt::Result {
        out.field(
            "path",
            &format_args!("{}", Escaped(&self.member(opened).path)),
        )
        .field("position", &self.position)
        .finish_non_exhaustive()
    }

    /// Where the extents from `offset` on stop being skipped. `None` if it is past the last byte.
    pub fn skip_while(
        &self,
        opened: &Opened,
        offset: u64,
        is_skipped: fn(&Extent) -> bool,
    ) -> Option<u64> {
        let size = self.file(opened).size;
        let skipped = self.extents_in(opened, offset..size).take_while(is_skipped);
        (offset < size).then(|| offset + skipped.map(Extent::len).sum::<u64>())
    }

    fn fill(&mut self, reading: Reading<'_>, buffer: &mut [u8]) -> Result<usize> {
        if self.fetched.is_empty() {
            let rest = self.position..u64::MAX;
            self.fetched = match self.portions_in(reading, rest).next().transpose()? {
                None => Bytes::new(),
                Some(Portion::Data(bytes)) => bytes,
                Some(Portion::Hole(len)) => {
                    Bytes::from_static(&ZEROS[..len.min(ZEROS.len() as u64) as usize])
                }
                Some(Portion::Lost(_, cause)) => return Err(cause),
            };
        }
        let len = buffer.len().min(self.fetched.len());
        self.check(reading, self.position, &self.fetched.slice(..len))?;
        self.fetched.copy_to_slice(&mut buffer[..len]);
        self.position += len as u64;
        if self.fetched.is_empty() {
            // An empty slice would still keep its whole block in memory.
            self.fetched = Bytes::new();
        }
        Ok(len)
    }

    fn extents_in<'a>(
        &self,
        opened: &'a Opened,
        range: Range<u64>,
    ) -> impl Iterator<Item = Extent> + use<'a> {
        let first = self.starts.partition_point(|&start| start <= range.start);
        let mut start = self.starts[..first].last().copied().unwrap_or(0);
        self.file(opened).extents[first..]
            .iter()
            .map_while(move |extent| {
                let part =
                    extent.part(range.start.saturating_sub(start)..range.end.saturating_sub(start));
                start += extent.len();
                part
            })
    }

    fn portions_in<'a>(
        &self,
        reading: Reading<'a>,
        range: Range<u64>,
    ) -> impl Iterator<Item = Result<Portion>> + use<'a> {
        let end_run = self.end_run;
        let front = move |span| reading.front(span, end_run);
        portions(
            &reading.opened.context,
            self.extents_in(reading.opened, range),
            front,
        )
    }

    /// All of `range`, which is copied only if it lies in several portions.
    fn bytes_in(&self, reading: Reading<'_>, range: Range<u64>) -> Result<Bytes> {
        let len = range.end - range.start;
        reading.opened.context.check_memory(len)?;
        let mut joined = Vec::new();
        for portion in self.portions_in(reading, range) {
            match portion? {
                Portion::Data(bytes) if bytes.len() as u64 == len => return Ok(bytes),
                Portion::Lost(_, cause) => return Err(cause),
                portion => {
                    let missing = usize::try_from(len).unwrap_or(usize::MAX) - joined.len();
                    joined.try_reserve_exact(missing).map_err(io::Error::from)?;
                    match portion {
                        Portion::Data(bytes) => joined.extend_from_slice(&bytes),
                        hole => joined.resize(joined.len() + hole.len() as usize, 0),
                    }
                }
            }
        }
        if joined.len() as u64 != len {
            return Err(Error::damaged("its extents end before it does"));
        }
        Ok(joined.into())
    }

    /// Fails if the member is found to be wrong, now that its `bytes` at `offset` are to be given out.
    fn check(&self, reading: Reading<'_>, offset: u64, bytes: &Bytes) -> Result<()> {
        let file = self.file(reading.opened);
        let check = &mut *lock(&self.check);
        if let CheckState::Unread = check {
            *check = CheckState::Hashing(Box::default());
        }

        if let CheckState::Hashing(sum) = check
            && offset <= sum.len().saturating_add(self.hash_ahead)
        {
            match self.hash_around(reading, sum, offset, bytes) {
                // Damage outside the wanted bytes does not fail the read of a large file.
                Err(_) if file.size > self.hash_ahead => return Ok(()),
                hashed => hashed?,
            }
            if sum.len() == file.size {
                *check = match checksum::check(file, sum.finish()) {
                    Ok(()) => CheckState::Passed,
                    Err(cause) => CheckState::Failed(Box::new(cause)),
                };
            }
        }

        match check {
            CheckState::Failed(cause) => Err(Error::clone(cause)),
            _ => Ok(()),
        }
    }

    /// Hashes what lies before `bytes`, those themselves, and the rest of a small file.
    fn hash_around(
        &self,
        reading: Reading<'_>,
        sum: &mut Checksum,
        offset: u64,
        bytes: &Bytes,
    ) -> Result<()> {
        self.hash_up_to(reading, sum, offset)?;
        if let Some(hashed) = sum.len().checked_sub(offset)
            && hashed < bytes.len() as u64
        {
            sum.add(&Portion::Data(bytes.slice(hashed as usize..)));
        }
        let size = self.file(reading.opened).size;
        if size <= self.hash_ahead {
            self.hash_up_to(reading, sum, size)?;
        }
        Ok(())
    }

    fn hash_up_to(&self, reading: Reading<'_>, sum: &mut Checksum, end: u64) -> Result<()> {
        for portion in self.portions_in(reading, sum.len()..end) {
            match portion? {
                Portion::Lost(_, cause) => return Err(cause),
                portion => sum.add(&portion),
            }
        }
        Ok(())
    }
}
