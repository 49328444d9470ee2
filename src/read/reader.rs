//! Reading an archive through anything that can seek, on one thread.

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::OnceLock;

use super::cursor::{Decoding, MemberCursor};
use super::opened::Opened;
use super::opening::Tolerance;
use super::options::ReadOptions;
use super::reading::Reading;
use super::stats::{self, Stats};
use super::verify::Verifier;
use crate::blocks::BlockStore;
use crate::io::SeekingStorage;
use crate::{ArchiveId, Member, Result, Snapshot};

/// Reads an archive from any [`Read`] that can seek. Opening it reads the names only; blocks are
/// read when their members are.
///
/// It does what an [`Archive`](crate::Archive) does, for input that is borrowed or that threads cannot share.
pub struct Reader<R> {
    input: R,
    opened: Box<Opened>,
    store: Box<OnceLock<BlockStore>>,
}

impl<R: Read + Seek> Reader<R> {
    /// Opens the last snapshot of the archive that fills `input`.
    ///
    /// # Errors
    ///
    /// As [`with_options`](Self::with_options).
    pub fn new(input: R) -> Result<Self> {
        Self::with_options(input, ReadOptions::new())
    }

    /// Opens it with limits, at an earlier snapshot, or on a chosen number of threads.
    ///
    /// # Errors
    ///
    /// As [`Archive::with_options`](crate::Archive::with_options).
    pub fn with_options(mut input: R, options: ReadOptions) -> Result<Self> {
        let storage = SeekingStorage::new(&mut input);
        let opened = Opened::load(
            &storage,
            &options,
            &options.new_context(),
            Tolerance::Strict,
        )?;
        Ok(Self {
            input,
            opened: Box::new(opened),
            store: Box::default(),
        })
    }

    /// Lends the input to `work` as the storage of the archive.
    fn with_storage<T>(&mut self, work: impl FnOnce(Reading<'_>) -> T) -> T {
        let storage = SeekingStorage::new(&mut self.input);
        work(Reading::alone(&self.opened, &storage, &self.store))
    }

    /// Every member of the snapshot, in the order in which they were added.
    pub fn members(&self) -> &[Member] {
        self.opened.members()
    }

    /// The snapshots up to the one that was opened, oldest first.
    pub fn snapshots(&self) -> Vec<Snapshot> {
        self.opened.snapshots()
    }

    /// The archive's ID, if it is encrypted.
    pub fn archive_id(&self) -> Option<ArchiveId> {
        self.opened.archive_id()
    }

    /// Writes the contents of the last member named `path` to `out`. It decodes only that member's
    /// blocks, until many members are read.
    ///
    /// # Errors
    ///
    /// If there is no such member, it is damaged or past a limit, or `out` fails. Whatever was
    /// written is then not to be trusted.
    pub fn read(&mut self, path: impl AsRef<[u8]>, mut out: impl Write) -> Result<()> {
        let index = self.opened.find(path.as_ref())?;
        self.with_storage(|reading| reading.read(index, &mut out))
    }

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
        let index = self.opened.find(path.as_ref())?;
        let open = |reading: Reading<'_>| MemberCursor::new(reading, index, Decoding::OnDemand);
        Ok(MemberReader {
            cursor: self.with_storage(open)?,
            reader: self,
        })
    }

    /// As [`Archive::read_each`](crate::Archive::read_each).
    ///
    /// # Errors
    ///
    /// It stops at the first damage, limit, or failure of `open` or of what that returned.
    pub fn read_each<W: Write>(
        &mut self,
        wanted: impl FnMut(&Member) -> bool,
        open: impl FnMut(&Member) -> io::Result<W>,
    ) -> Result<()> {
        self.with_storage(|reading| reading.read_each(wanted, open))
    }

    /// As [`Archive::verify`](crate::Archive::verify).
    ///
    /// # Errors
    ///
    /// The first damage that is found, or a limit.
    pub fn verify(&mut self) -> Result<()> {
        self.with_storage(|reading| Verifier::strict().check(reading))
    }

    /// As [`Archive::stats`](crate::Archive::stats).
    ///
    /// # Errors
    ///
    /// If a block's record is damaged or past a limit.
    pub fn stats(&mut self) -> Result<Stats> {
        self.with_storage(stats::of_all)
    }
}

/// The contents of one member as [`Read`] and [`Seek`], from [`Reader::open`].
///
/// Until many members are read, it decodes only the blocks that are touched. Each is checked by its
/// CRC. The member's SHA-256
/// covers all of it, so that is checked only when it is read from start to end: the read that
/// reaches the end then fails if the contents are wrong.
pub struct MemberReader<'a, R> {
    reader: &'a mut Reader<R>,
    cursor: MemberCursor,
}

impl<R: Read + Seek> Read for MemberReader<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader
            .with_storage(|reading| self.cursor.read(reading, buffer))
    }
}

impl<R: Read + Seek> Seek for MemberReader<'_, R> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.cursor.seek(&self.reader.opened, target)
    }
}

impl<R> fmt::Debug for MemberReader<'_, R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cursor
            .describe(&self.reader.opened, formatter.debug_struct("MemberReader"))
    }
}
