//! The calls that add a member to a [`Writer`].

use std::io::{Read, Write};

use super::contents::{Contents, ContentsOptions};
use super::writer::Writer;
use crate::{Member, MemberKind, Result};

impl<W: Write> Writer<W> {
    /// Adds a member. A file's `contents` are read to their end; those of other kinds are ignored.
    ///
    /// # Errors
    ///
    /// If the member is past a limit of the format, a filter fails, or reading or writing does.
    /// After a failure to read or write, the writer refuses to go on.
    pub fn add(&mut self, member: &Member, contents: impl Read) -> Result<()> {
        // A stamp is valid only for the contents that were read with it, and these may be others.
        let unstamped = Member {
            stamp: None,
            ..member.clone()
        };
        let mut open = self.begin(unstamped, ContentsOptions::default())?;
        if member.kind == MemberKind::File {
            open.read_from(contents)?;
        }
        open.end()
    }

    /// Adds all that `contents` gives as a file named `path`, with the mode and time of
    /// [`Member::new`]. Its length need not be known, and no more than a few blocks of it are held.
    ///
    /// ```
    /// use std::io::Read;
    /// use hpa::{Archive, MemoryStorage, WriteOptions, Writer};
    ///
    /// let mut writer = Writer::new(Vec::new(), WriteOptions::new())?;
    /// writer.add_file("dump.sql", b"begin; ".chain(&b"commit;"[..]))?;
    ///
    /// let archive = Archive::new(MemoryStorage::from(writer.finish()?))?;
    /// assert_eq!(archive.members()[0].size(), 14);
    /// # Ok::<(), hpa::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`add`](Self::add).
    pub fn add_file(&mut self, path: impl AsRef<[u8]>, contents: impl Read) -> Result<()> {
        self.add(&Member::new(path.as_ref(), MemberKind::File), contents)
    }

    /// Begins a member, whose contents follow. One of a later snapshot is begun through its base.
    pub(crate) fn begin<'a>(
        &'a mut self,
        member: Member,
        options: ContentsOptions<'a>,
    ) -> Result<Contents<'a, W>> {
        self.begin_member(&member)?;
        if let Some(finder) = &mut self.repeats {
            finder.begin_member();
        }
        Ok(Contents::new(self, member, options))
    }
}
