//! Reading one member at any place.

use std::io::{self, Read, Seek, SeekFrom};

use bytes::{Buf, Bytes};
use sha2::{Digest as _, Sha256};

use super::reader::Reader;
use crate::archive::seeking::position_after;
use crate::archive::zeros::ZEROS;
use crate::error::At;
use crate::format::member::{Extent, Span};
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Result};

/// The contents of one member as [`Read`] and [`Seek`], from [`Reader::open`].
///
/// It decodes only the blocks that are touched, and each is checked by its CRC. The member's SHA-256
/// covers all of it, so that is checked only when it is read from start to end: the read that
/// reaches the end then fails if the contents are wrong.
pub struct MemberReader<'a, R> {
    reader: &'a mut Reader<R>,
    map: ExtentMap,
    position: u64,
    /// The bytes from `position` on, as far as they have been fetched.
    ahead: Bytes,
    /// The hash of the first `hashed` bytes.
    hasher: Sha256,
    hashed: u64,
}

/// Finds the extent at any offset of a member.
pub struct ExtentMap {
    pub member: Member,
    /// The offset at which each extent starts.
    starts: Vec<u64>,
}

impl ExtentMap {
    pub fn new(member: Member) -> Self {
        let mut starts = Vec::with_capacity(member.extents.len());
        let mut offset = 0;
        for extent in &member.extents {
            starts.push(offset);
            offset += extent.len();
        }
        Self { member, starts }
    }

    /// What is left from `offset` on of the extent that holds that byte.
    pub fn extent_from(&self, offset: u64) -> Option<Extent> {
        let index = self
            .starts
            .partition_point(|&start| start <= offset)
            .checked_sub(1)?;
        let extent = self.member.extents[index];
        let skipped = offset - self.starts[index];
        let len = extent.len().checked_sub(skipped).filter(|&len| len > 0)?;
        Some(match extent {
            Extent::Stored(span) => Extent::Stored(Span {
                offset: span.offset + skipped as u32,
                len: len as u32,
                ..span
            }),
            Extent::Hole(_) => Extent::Hole(len),
            Extent::Unknown(_) => Extent::Unknown(len),
        })
    }

    /// The member's bytes from `offset` on: at least one unless it ends there, and perhaps not all.
    /// `front` gives those at the front of a span.
    pub fn bytes_at(
        &self,
        offset: u64,
        front: impl FnOnce(Span) -> Result<Bytes>,
    ) -> Result<Bytes> {
        match self.extent_from(offset) {
            None => Ok(Bytes::new()),
            Some(Extent::Stored(span)) => front(span),
            Some(Extent::Hole(len)) => {
                let len = len.min(ZEROS.len() as u64) as usize;
                Ok(Bytes::from_static(&ZEROS[..len]))
            }
            Some(Extent::Unknown(_)) => {
                Err(Error::damaged("the catalog record for part of it is lost"))
            }
        }
    }
}

impl<R: Read + Seek> Reader<R> {
    /// Opens the contents of the last member named `path`, to be read at any place.
    ///
    /// ```
    /// use std::io::{Cursor, Read, Seek, SeekFrom};
    /// use hpa::{Member, MemberKind, Reader, WriteOptions, Writer};
    ///
    /// let mut writer = Writer::new(Vec::new(), WriteOptions::new())?;
    /// writer.add(&Member::new("a.txt", MemberKind::File), &b"phases and trials"[..])?;
    /// let mut reader = Reader::new(Cursor::new(writer.finish()?))?;
    ///
    /// let mut contents = reader.open("a.txt")?;
    /// contents.seek(SeekFrom::End(-6))?;
    /// let mut word = String::new();
    /// contents.read_to_string(&mut word)?;
    /// assert_eq!(word, "trials");
    /// # Ok::<(), hpa::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If there is no such member, it is neither a file nor a hard link to one, or it is larger than
    /// [`ReadOptions::max_size`](crate::ReadOptions::max_size).
    pub fn open(&mut self, path: impl AsRef<[u8]>) -> Result<MemberReader<'_, R>> {
        let path = path.as_ref();
        let mut member = self.holder(self.find(path)?).clone();
        if member.kind != MemberKind::File {
            return Err(Error::invalid("is not a file").at(Escaped(path)));
        }
        self.options().check_size(member.size).at(Escaped(path))?;
        member.path = path.to_vec();
        Ok(MemberReader::new(self, member))
    }
}

impl<'a, R: Read + Seek> MemberReader<'a, R> {
    fn new(reader: &'a mut Reader<R>, member: Member) -> Self {
        Self {
            reader,
            map: ExtentMap::new(member),
            position: 0,
            ahead: Bytes::new(),
            hasher: Sha256::new(),
            hashed: 0,
        }
    }

    fn fill(&mut self, buffer: &mut [u8]) -> Result<usize> {
        if self.ahead.is_empty() {
            let front = |span: Span| self.reader.cached_block(span.block)?.slice(span);
            self.ahead = self.map.bytes_at(self.position, front)?;
        }
        let len = buffer.len().min(self.ahead.len());
        let bytes = &self.ahead[..len];
        buffer[..len].copy_from_slice(bytes);

        if self.position == self.hashed {
            self.hasher.update(bytes);
            self.hashed += len as u64;
        }
        let member = &self.map.member;
        if self.position + len as u64 == member.size
            && self.hashed == member.size
            && member
                .sha256
                .is_some_and(|expected| self.hasher.clone().finalize() != expected)
        {
            return Err(Error::damaged("its contents fail their SHA-256"));
        }

        self.ahead.advance(len);
        self.position += len as u64;
        Ok(len)
    }
}

impl<R: Read + Seek> Read for MemberReader<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let filled = self.fill(buffer);
        Ok(filled.at(Escaped(&self.map.member.path))?)
    }
}

impl<R: Read + Seek> Seek for MemberReader<'_, R> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = position_after(target, self.position, self.map.member.size);
        self.position = position.ok_or_else(|| {
            io::Error::new(
                io::ErrorKind::InvalidInput,
                "a seek to before the start of a member",
            )
        })?;
        self.ahead.clear();
        Ok(self.position)
    }
}

impl<R> std::fmt::Debug for MemberReader<'_, R> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("MemberReader")
            .field("path", &format_args!("{}", Escaped(&self.map.member.path)))
            .field("position", &self.position)
            .finish_non_exhaustive()
    }
}
