//! An open archive that threads share, and the members that it hands out.

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Deref;
use std::sync::{Arc, OnceLock, Weak};

use super::cursor::{Decoding, MemberCursor};
use super::opened::Opened;
use super::opening::Tolerance;
use super::options::ReadOptions;
use super::reading::Reading;
use super::stats::{self, Stats};
use super::verify::Verifier;
use crate::blocks::{BlockSource, BlockStore, Lender};
use crate::context::Context;
use crate::error::At;
use crate::format::member::Extent;
use crate::io::{SharedStorage, Storage};
use crate::text::Escaped;
use crate::{ArchiveId, Member, Result, Snapshot};

/// One snapshot of an archive, open for reading. Opening it reads the names only.
///
/// It never changes: what is appended to its storage later is not seen. Clones are cheap, and share
/// the names and the decoded blocks, so give one to each thread.
///
/// Bytes that far-apart members share are kept for their next use: past 32 MiB, in a temporary file
/// in `TMPDIR`, which is encrypted if the archive is.
///
/// ```
/// use std::io::Read;
/// use hpa::{Archive, MemoryStorage, WriteOptions, Writer};
///
/// let mut writer = Writer::new(Vec::new(), WriteOptions::new())?;
/// writer.add_file("a.txt", &b"phases"[..])?;
/// writer.add_file("b.txt", &b"trials"[..])?;
/// let archive = Archive::new(MemoryStorage::from(writer.finish()?))?;
///
/// for member in archive.members() {
///     assert_eq!(archive.read(&member.path)?.len(), 6);
/// }
///
/// let mut file = archive.by_name("b.txt")?;
/// let text = std::thread::spawn(move || std::io::read_to_string(&mut file));
/// assert_eq!(text.join().unwrap()?, "trials");
/// # Ok::<(), hpa::Error>(())
/// ```
#[derive(Clone)]
pub struct Archive {
    pub(crate) opened: Arc<Opened>,
    shared: Arc<SharedReading>,
}

/// What the clones of an archive read through, and lend to the workers.
struct SharedReading {
    storage: SharedStorage,
    opened: Arc<Opened>,
    store: OnceLock<BlockStore>,
    itself: Weak<dyn Lender>,
}

impl SharedReading {
    fn reading(&self) -> Reading<'_> {
        Reading {
            opened: &self.opened,
            storage: &*self.storage,
            store: &self.store,
            lender: Some(&self.itself),
        }
    }
}

impl Lender for SharedReading {
    fn lend(&self) -> (&BlockStore, BlockSource<'_>) {
        (self.reading().store(), self.reading().blocks())
    }
}

impl Archive {
    /// Opens the last snapshot of the archive in `storage`.
    ///
    /// # Errors
    ///
    /// As [`with_options`](Self::with_options).
    pub fn new(storage: impl Storage + Send + Sync + 'static) -> Result<Self> {
        Self::with_options(storage, ReadOptions::new())
    }

    /// Opens it with keys, with limits, or at an earlier snapshot.
    ///
    /// An unfinished snapshot at the end is left out, with a warning to the monitor;
    /// [`verify`](Self::verify) fails for it.
    ///
    /// # Errors
    ///
    /// If the storage cannot be read, holds no archive, is damaged outside its blocks, needs a newer
    /// hpa or another key, is past a limit, or lacks the chosen snapshot.
    pub fn with_options(
        storage: impl Storage + Send + Sync + 'static,
        options: ReadOptions,
    ) -> Result<Self> {
        Self::load(
            Arc::new(storage),
            &options,
            &options.new_context(),
            Tolerance::Strict,
        )
    }

    pub(crate) fn load(
        storage: SharedStorage,
        options: &ReadOptions,
        context: &Context,
        tolerance: Tolerance,
    ) -> Result<Self> {
        let opened = Arc::new(Opened::load(&*storage, options, context, tolerance)?);
        Ok(Self::of_parts(storage, opened, OnceLock::new()))
    }

    fn of_parts(storage: SharedStorage, opened: Arc<Opened>, store: OnceLock<BlockStore>) -> Self {
        let shared = Arc::new_cyclic(|itself: &Weak<SharedReading>| SharedReading {
            storage,
            opened: opened.clone(),
            store,
            itself: itself.clone(),
        });
        Self { opened, shared }
    }

    pub(crate) fn reading(&self) -> Reading<'_> {
        self.shared.reading()
    }

    /// Every member of the snapshot, in the order in which they were added. A member's place here
    /// is its index.
    pub fn members(&self) -> &[Member] {
        self.opened.members()
    }

    /// The index of the last member named `path`, spelled just as it is stored.
    pub fn index_of(&self, path: impl AsRef<[u8]>) -> Option<usize> {
        self.opened.view.index_of(path.as_ref())
    }

    /// The last member named `path`.
    pub fn member(&self, path: impl AsRef<[u8]>) -> Option<&Member> {
        Some(&self.members()[self.index_of(path)?])
    }

    /// If the member at `index` is a hard link, the index of the one that it finally names.
    pub fn link_target(&self, index: usize) -> Option<usize> {
        self.members().get(index)?;
        Some(self.opened.view.holder_of(index)).filter(|&holder| holder != index)
    }

    /// The snapshots up to the one that was opened, oldest first.
    pub fn snapshots(&self) -> Vec<Snapshot> {
        self.opened.snapshots()
    }

    /// The archive's ID, if it is encrypted.
    pub fn archive_id(&self) -> Option<ArchiveId> {
        self.opened.archive_id()
    }

    /// Opens the contents of the last member named `path`.
    ///
    /// # Errors
    ///
    /// As [`by_index`](Self::by_index).
    pub fn by_name(&self, path: impl AsRef<[u8]>) -> Result<MemberFile> {
        self.by_index(self.opened.find(path.as_ref())?)
    }

    /// Opens the contents of the member at `index`.
    ///
    /// # Errors
    ///
    /// If there is no such member, it is neither a file nor a hard link to one, or it is larger than
    /// [`ReadOptions::max_size`].
    pub fn by_index(&self, index: usize) -> Result<MemberFile> {
        Ok(MemberFile {
            cursor: MemberCursor::new(self.reading(), index, Decoding::Ahead)?,
            archive: self.clone(),
        })
    }

    /// All the contents of the last member named `path`, checked by their SHA-256.
    ///
    /// # Errors
    ///
    /// If there is no such member, it is no file, it is damaged, or it is past a limit, that on
    /// memory included.
    pub fn read(&self, path: impl AsRef<[u8]>) -> Result<Vec<u8>> {
        let path = path.as_ref();
        let index = self.opened.find(path)?;
        let size = self.opened.file(index)?.size;
        self.opened.context.check_memory(size).at(Escaped(path))?;

        let mut contents = Vec::new();
        let reserved = contents.try_reserve_exact(usize::try_from(size).unwrap_or(usize::MAX));
        reserved.map_err(io::Error::from).at(Escaped(path))?;
        self.reading().read(index, &mut contents)?;
        Ok(contents)
    }

    /// Writes each file that is `wanted` to what `open` returns for it, decoding no block twice.
    /// A hard link counts as a copy of its file.
    ///
    /// # Errors
    ///
    /// It stops at the first damage, limit, or failure of `open` or of what that returned.
    pub fn read_each<W: Write>(
        &self,
        wanted: impl FnMut(&Member) -> bool,
        open: impl FnMut(&Member) -> io::Result<W>,
    ) -> Result<()> {
        self.reading().read_each(wanted, open)
    }

    /// The same archive with a cache of its own, for members that will be read in the order of
    /// `indices`. Blocks are decoded ahead in that order, and each only once.
    #[must_use]
    pub fn in_order(&self, indices: &[usize]) -> Self {
        self.in_order_beside(indices, 0)
    }

    /// The same, for a caller that itself takes `other_memory` bytes of the limit.
    pub(crate) fn in_order_beside(&self, indices: &[usize], other_memory: u64) -> Self {
        let store = self.reading().store_for_order(indices, other_memory);
        Self::of_parts(
            self.shared.storage.clone(),
            self.opened.clone(),
            store.into(),
        )
    }

    /// Checks every stored byte, any parity, and the SHA-256 of every member of this and each earlier snapshot.
    ///
    /// # Errors
    ///
    /// The first damage that is found, or a limit.
    pub fn verify(&self) -> Result<()> {
        Verifier::strict().check(self.reading())
    }

    /// Where every byte of the archive went, and what each member costs. It reads all blocks but
    /// decodes no member's bytes, so it needs no filter.
    ///
    /// # Errors
    ///
    /// If a block's record is damaged or past a limit.
    pub fn stats(&self) -> Result<Stats> {
        stats::of_all(self.reading())
    }

    /// As [`stats`](Self::stats), for the members at `indices` and the blocks that hold them. It
    /// reads no other block, and counts those as part of the container.
    ///
    /// # Errors
    ///
    /// If there is no such member, or a block's record is damaged or past a limit.
    pub fn stats_of(&self, indices: &[usize]) -> Result<Stats> {
        stats::of_members(self.reading(), indices)
    }
}

impl fmt::Debug for Archive {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Archive")
            .field("snapshot", &self.opened.history().last_number())
            .field("members", &self.members().len())
            .finish_non_exhaustive()
    }
}

/// The contents of one member as [`Read`] and [`Seek`], from [`Archive::by_name`] or
/// [`Archive::by_index`]. It keeps its archive open, and may go to any thread.
///
/// Each block is checked by its CRC. A file of up to 4 MiB is checked by its SHA-256 before any of it
/// is given out. A larger one is checked if it is read through: the read that reaches the end then
/// fails if the contents are wrong.
///
/// ```
/// use std::io::{Read, Seek, SeekFrom};
/// # use hpa::{Archive, MemoryStorage, WriteOptions, Writer};
/// # let mut writer = Writer::new(Vec::new(), WriteOptions::new())?;
/// # writer.add_file("a.txt", &b"phases and trials"[..])?;
/// # let archive = Archive::new(MemoryStorage::from(writer.finish()?))?;
///
/// let mut file = archive.by_name("a.txt")?;
/// file.seek(SeekFrom::End(-6))?;
/// assert_eq!(std::io::read_to_string(&mut file)?, "trials");
/// assert_eq!(*file.read_at(7, 3)?, *b"and");
/// # Ok::<(), hpa::Error>(())
/// ```
pub struct MemberFile {
    archive: Archive,
    cursor: MemberCursor,
}

impl MemberFile {
    /// The member whose contents these are.
    pub fn member(&self) -> &Member {
        self.cursor.member(&self.archive.opened)
    }

    /// Up to `len` bytes from `offset` on, and fewer only at the end. The position stays, so several
    /// threads may call it at once.
    ///
    /// # Errors
    ///
    /// If they are damaged, the member fails its SHA-256, or they are past the limit on memory.
    pub fn read_at(
        &self,
        offset: u64,
        len: usize,
    ) -> Result<impl Deref<Target = [u8]> + Send + Sync + use<>> {
        self.cursor.read_at(self.archive.reading(), offset, len)
    }

    /// Where the first byte at or after `offset` is that lies in no hole, as for `SEEK_DATA`.
    pub fn next_data(&self, offset: u64) -> Option<u64> {
        let end_of_holes = self
            .cursor
            .skip_while(&self.archive.opened, offset, Extent::is_hole)?;
        (end_of_holes < self.member().size).then_some(end_of_holes)
    }

    /// Where the first hole at or after `offset` is, as for `SEEK_HOLE`. The end counts as one.
    pub fn next_hole(&self, offset: u64) -> Option<u64> {
        self.cursor
            .skip_while(&self.archive.opened, offset, |extent| !extent.is_hole())
    }
}

impl Read for MemberFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.cursor.read(self.archive.reading(), buffer)
    }
}

impl Seek for MemberFile {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.cursor.seek(&self.archive.opened, target)
    }
}

impl fmt::Debug for MemberFile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cursor
            .describe(&self.archive.opened, formatter.debug_struct("MemberFile"))
    }
}
