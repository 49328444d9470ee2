//! Recognising a source by its content, and adding its members to an archive.

use std::collections::HashSet;
use std::io::{self, BufReader, Read, Write};
use std::ops::Range;
use std::sync::Arc;

use super::wrapping::Wrapping;
use super::{NameEncoding, tar, zip};
use crate::archive::Metered;
use crate::error::At;
use crate::format::ends::ARCHIVE_MAGIC;
use crate::fs::{Input, clamp};
use crate::text::Escaped;
use crate::{Error, ErrorKind, Member, MemberKind, Owner, ReadOptions, Result, Timestamp, Writer};

/// Enough different kinds of loss to name; a source that has more is making them up.
const MOST_LOSSES: usize = 100;

pub struct ImportOptions {
    /// The limits on the source, and the monitor.
    pub read: ReadOptions,
    pub name_encoding: Option<NameEncoding>,
    /// The latest time, if the archive is to be reproducible.
    pub reproducible: Option<Timestamp>,
}

/// Takes the members that a reader of tar or zip finds.
pub trait Intake {
    fn options(&self) -> &ImportOptions;

    /// Adds a member of `len` bytes. `data` has those in `runs`, end to end, and the rest are holes.
    fn add(&mut self, member: Member, len: u64, runs: &[Range<u64>], data: &mut dyn Read) -> Result<()>;

    /// Warns, once for each `what`, of something that an archive cannot hold.
    fn lose(&mut self, what: String, first_member: &[u8]);
}

struct Importer<'a, W: Write> {
    writer: &'a mut Writer<W>,
    options: &'a ImportOptions,
    size: u64,
    owner: Arc<Owner>,
    losses: HashSet<String>,
}

impl<'a, W: Write> Importer<'a, W> {
    fn new(writer: &'a mut Writer<W>, options: &'a ImportOptions) -> Self {
        Self { writer, options, size: 0, owner: Arc::default(), losses: HashSet::new() }
    }
}

impl<W: Write> Intake for Importer<'_, W> {
    fn options(&self) -> &ImportOptions {
        self.options
    }

    fn add(&mut self, mut member: Member, len: u64, runs: &[Range<u64>], data: &mut dyn Read) -> Result<()> {
        let monitor = &self.options.read.monitor;
        self.size = self.size.saturating_add(len);
        self.options.read.check_size(self.size)?;
        while member.path.len() > 1 && member.path.ends_with(b"/") {
            member.path.pop();
        }
        if member.path.is_empty() && member.kind == MemberKind::Directory {
            member.path.push(b'.');
        }
        if member.owner != self.owner {
            self.owner = member.owner;
        }
        member.owner = self.owner.clone();
        self.options.reproducible.into_iter().for_each(|latest| clamp(&mut member, latest));
        match member.check().at(format_args!("'{}'", Escaped(&member.path[..member.path.len().min(200)]))) {
            Err(problem) if problem.kind() == ErrorKind::Invalid => {
                monitor.warn(problem.advise("skipped"));
                return Ok(());
            }
            checked => checked?,
        }
        member.size = len;
        monitor.member(&member);
        let (path, mut done) = (member.path.clone(), 0);
        let mut contents = self.writer.begin(member)?;
        contents.finds_holes = self.options.reproducible.is_some();
        for run in runs {
            contents.hole(run.start - done)?;
            done =
                run.start + contents.read_from((&mut *data).take(run.end - run.start)).at(Escaped(&path))?;
            if done < run.end {
                return Err(Error::damaged(format!("is cut short within {}", Escaped(&path))));
            }
        }
        contents.hole(len - done)?;
        contents.end()
    }

    fn lose(&mut self, what: String, first_member: &[u8]) {
        if self.losses.len() < MOST_LOSSES && !self.losses.contains(&what) {
            let place = if first_member.is_empty() {
                String::new()
            } else {
                format!(" (first at {})", Escaped(first_member))
            };
            self.options
                .read
                .monitor
                .warn(Error::unsupported(format!("{what} cannot be carried over{place}")));
            self.losses.insert(what);
        }
    }
}

/// What a file that starts with these bytes is, if `import` would take it.
pub fn looks_foreign(start: &[u8]) -> Option<&'static str> {
    match start {
        [b'P', b'K', 3 | 5 | 7, ..] => Some("a zip archive"),
        _ if tar::is_header(start) => Some("a tar archive"),
        _ => Wrapping::recognise(start).map(|_| "a compressed tar archive"),
    }
}

fn first_block(input: impl Read) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    input.take(tar::BLOCK as u64).read_to_end(&mut start)?;
    Ok(start)
}

/// Adds every member of a tar or zip to `writer`.
pub fn import<W: Write>(source: Input, writer: &mut Writer<W>, options: &ImportOptions) -> Result<()> {
    let (start, monitor) = (first_block(&source.file)?, &options.read.monitor);
    let is_tar = tar::is_header(&start) || start == [0; tar::BLOCK];
    let wrapping = Wrapping::recognise(&start).filter(|_| !is_tar);
    if start.is_empty() || (!is_tar && start.starts_with(&ARCHIVE_MAGIC)) {
        return Err(Error::invalid(if start.is_empty() { "is empty" } else { "is an hpa archive already" }));
    }
    if !is_tar && wrapping.is_none() {
        return zip::read(&source.spooled(&start)?.file, &start, &mut Importer::new(writer, options));
    }
    source.len.into_iter().for_each(|len| monitor.expect(len));
    let input = Metered { input: io::Cursor::new(start).chain(source.file), monitor: monitor.clone() };
    match wrapping {
        None => import_tar(BufReader::with_capacity(64 << 10, input), writer, options),
        Some(wrapping) => import_tar(wrapping.unwrapped(input, options.read.max_memory)?, writer, options),
    }
}

/// Adds every member of a plain tar to `writer`.
pub fn import_tar<W: Write>(input: impl Read, writer: &mut Writer<W>, options: &ImportOptions) -> Result<()> {
    tar::read(input, &mut Importer::new(writer, options))
}
