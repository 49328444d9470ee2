//! Where the reader of each format hands over the members that it finds.

use std::collections::HashSet;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::sync::Arc;

use super::encoding::NameEncoding;
use crate::context::Context;
use crate::error::At;
use crate::format::limits;
use crate::fs::Adjustments;
use crate::text::Escaped;
use crate::write::{Contents, ContentsOptions};
use crate::{Error, ErrorKind, Member, MemberKind, Owner, ReadOptions, Result, Writer};

/// Enough different kinds of loss to name; a source that has more is making them up.
pub const MOST_LOSSES: usize = 100;
/// A message shows this much of a name that is itself the problem.
const SHOWN_NAME_BYTES: usize = 200;

/// How a source is to be read.
#[derive(Clone, Debug, Default)]
pub struct IntakeOptions {
    /// The limits on the source, and the monitor.
    pub read: ReadOptions,
    pub name_encoding: Option<NameEncoding>,
    pub adjustments: Adjustments,
}

/// Checks members against the limits, tidies their names, and adds them to an archive.
pub struct Intake<'a> {
    writer: Writer<&'a mut dyn Write>,
    pub options: &'a IntakeOptions,
    /// That of the source: its limits, and the monitor.
    pub context: &'a Context,
    /// The size of all contents so far, holes included.
    size: u64,
    /// The last member's owner, which the next one shares if it is the same.
    owner: Arc<Owner>,
    losses: HashSet<String>,
}

impl<'a> Intake<'a> {
    pub fn new(
        writer: Writer<&'a mut dyn Write>,
        options: &'a IntakeOptions,
        context: &'a Context,
    ) -> Self {
        Self {
            writer,
            options,
            context,
            size: 0,
            owner: Arc::default(),
            losses: HashSet::new(),
        }
    }

    /// Ends the archive, and returns its length.
    pub fn finish(self) -> Result<u64> {
        let (_, len) = self.writer.finish_with_len()?;
        Ok(len)
    }

    /// Takes the size that the source states for all its contents, and refuses one past the limit.
    pub fn expect(&self, size: u64) -> Result<()> {
        self.context.check_size(size)?;
        self.context.monitor.expect(size);
        Ok(())
    }

    /// Adds a member of `len` bytes. `data` has those in `runs`, end to end, and the rest are holes.
    pub fn add_runs(
        &mut self,
        member: Member,
        len: u64,
        runs: &[Range<u64>],
        data: &mut dyn Read,
    ) -> Result<()> {
        self.size = self.size.saturating_add(len);
        self.context.check_size(self.size)?;
        let path = member.path.clone();
        let Some(mut contents) = self.begin(member, len)? else {
            return Ok(());
        };

        let mut done = 0;
        for run in runs {
            contents.hole(run.start - done)?;
            let stored = (&mut *data).take(run.end - run.start);
            done = run.start + contents.read_from(stored).at(Escaped(&path))?;
            if done < run.end {
                return Err(Error::damaged(format!(
                    "is cut short within {}",
                    Escaped(&path)
                )));
            }
        }
        contents.hole(len - done)?;
        contents.end()
    }

    /// Adds a member whose contents are all of `data`, as in zip and 7z. `stated_len` is what the
    /// source's header says of them, and `target_of` makes a symlink's target of its contents.
    ///
    /// `data` is always read to its end, where a reader checks its CRC.
    pub fn add_stream(
        &mut self,
        mut member: Member,
        stated_len: u64,
        data: &mut dyn Read,
        target_of: impl FnOnce(&[u8]) -> Vec<u8>,
    ) -> Result<()> {
        let path = member.path.clone();
        let mut data = SizeLimited {
            input: data,
            size: self.size,
            context: self.context,
        };
        if let MemberKind::Symlink(target) = &mut member.kind {
            let len = limits::NAME_BYTES.check(stated_len).at(Escaped(&path))?;
            let mut stored = data.by_ref().take(len);
            stored.read_to_end(target).at(Escaped(&path))?;
            *target = target_of(target);
        }

        let is_file = member.kind == MemberKind::File;
        if let Some(mut contents) = self.begin(member, if is_file { stated_len } else { 0 })? {
            if is_file {
                contents.read_from(&mut data).at(Escaped(&path))?;
            }
            contents.end()?;
        }

        io::copy(&mut data, &mut io::sink()).at(Escaped(&path))?;
        self.size = data.size;
        Ok(())
    }

    /// Starts a member, or skips it with a warning if no archive can hold its name.
    fn begin(
        &mut self,
        mut member: Member,
        len: u64,
    ) -> Result<Option<Contents<'_, &'a mut dyn Write>>> {
        member.path.truncate(trim_slashes(&member.path).len());
        if member.path.is_empty() && member.kind == MemberKind::Directory {
            member.path.push(b'.');
        }
        if member.owner != self.owner {
            self.owner = member.owner;
        }
        member.owner = self.owner.clone();
        let adjustments = &self.options.adjustments;
        adjustments.apply(&mut member);
        member.path = adjustments.stored_name(member.path);
        if let MemberKind::HardLink(first_name) = &mut member.kind {
            *first_name = adjustments.stored_name(std::mem::take(first_name));
        }

        let monitor = &self.context.monitor;
        if let Err(problem) = member.check() {
            let shown = &member.path[..member.path.len().min(SHOWN_NAME_BYTES)];
            let problem = problem.at(format_args!("'{}'", Escaped(shown)));
            if problem.kind() != ErrorKind::Invalid {
                return Err(problem);
            }
            monitor.warn(problem.advise("skipped"));
            return Ok(None);
        }

        member.size = len;
        monitor.member(&member);
        let options = ContentsOptions {
            finds_holes: adjustments.latest_time.is_some(),
            ..ContentsOptions::default()
        };
        self.writer.begin(member, options).map(Some)
    }

    /// Warns, once for each `what`, of something that an archive cannot hold. `path` is the member
    /// that it belongs to, or is empty.
    pub fn lose(&mut self, what: impl Into<String>, path: &[u8]) {
        let what = what.into();
        if self.losses.len() >= MOST_LOSSES || self.losses.contains(&what) {
            return;
        }

        let mut message = format!("{what} cannot be carried over");
        if !path.is_empty() {
            message += &format!(" (first at {})", Escaped(path));
        }
        self.context.monitor.warn(Error::unsupported(message));
        self.losses.insert(what);
    }

    /// Warns of bytes at `offset` in the source that come after the end of the `format` in it.
    pub fn lose_trailing_bytes(&mut self, format: &str, offset: u64) {
        self.lose(
            format!("what follows the {format}'s end, from byte {offset},"),
            b"",
        );
    }
}

/// `path` as an archive stores it, without the slashes that mark a directory.
pub fn trim_slashes(mut path: &[u8]) -> &[u8] {
    while let [rest @ .., b'/'] = path
        && !rest.is_empty()
    {
        path = rest;
    }
    path
}

/// Fails once the contents read in all are past the limit on size, whatever the headers said.
struct SizeLimited<'a> {
    input: &'a mut dyn Read,
    size: u64,
    context: &'a Context,
}

impl Read for SizeLimited<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.context.check_cancelled()?;
        let len = self.input.read(buffer)?;
        self.size = self.size.saturating_add(len as u64);
        self.context.check_size(self.size)?;
        self.context.monitor.advance(len as u64);
        Ok(len)
    }
}
