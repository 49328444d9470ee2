//! Restoring members to a directory.

mod files;
mod names;
mod target;

use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use files::{Files, Outcome, Pending};
use names::{Made, Names};
use target::{Finder, SafePath, Target};

use crate::archive::{Bookmark, Monitor, Pool, Sink};
use crate::error::At;
use crate::text::Escaped;
use crate::unix::{Attributes, Directory, Identity, Restoring, Temporary};
use crate::{Error, ErrorKind, Member, MemberKind, Result};

/// What to do where a name is taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Existing {
    Refuse,
    Skip,
    Replace,
}

pub struct RestoreOptions {
    pub existing: Existing,
    pub strip_components: usize,
    /// Keep what survives of a damaged file, as `NAME.damaged`.
    pub salvage: bool,
    pub archive: Option<Identity>,
}

pub struct Restorer<'a> {
    options: RestoreOptions,
    monitor: &'a dyn Monitor,
    target: Arc<Target>,
    finder: Finder,
    restoring: Restoring,
    files: Files<'a>,
    names: Names,
    /// The file being received, and why it is not whole.
    current: Option<Pending>,
    damage: Option<Error>,
    /// Links wait for their files, and directories for all that is in them.
    hard_links: Vec<(SafePath, SafePath, bool)>,
    directories: Vec<(SafePath, Attributes)>,
    told_of_slash: bool,
}

impl<'a> Restorer<'a> {
    /// Makes `directory` if it is not there.
    pub fn new(
        directory: &Path,
        options: RestoreOptions,
        pool: &'a Pool,
        monitor: &'a dyn Monitor,
    ) -> Result<Self> {
        let root = std::fs::create_dir_all(directory)
            .and_then(|()| Directory::open(directory))
            .at(Escaped::path(directory))
            .map_err(Error::located)?;
        let target = Arc::new(Target::new(root, options.existing == Existing::Replace, options.archive));
        let (names, current, damage, hard_links, directories, told_of_slash) = Default::default();
        let (finder, files) = (target.finder(), Files::new(pool, target.clone()));
        Ok(Self {
            options,
            monitor,
            target,
            finder,
            restoring: Restoring::new(),
            files,
            names,
            current,
            damage,
            hard_links,
            directories,
            told_of_slash,
        })
    }

    /// Whether a member would be restored. Asking first spares its blocks, and lets a link stand in for it.
    pub fn wants(&mut self, member: &Member) -> bool {
        match SafePath::new(&member.path, self.options.strip_components) {
            Ok(Some(path)) if self.options.existing == Existing::Skip => !self
                .target
                .parent(&mut self.finder, &path, false)
                .is_ok_and(|parent| parent.look_at(path.name()).is_ok()),
            Ok(path) => path.is_some(),
            Err(problem) => {
                self.monitor.warn(problem.at(Escaped(&member.path)));
                false
            }
        }
    }

    /// Finishes every file and link, and then gives the directories their modes and times, deepest first.
    pub fn finish(mut self) -> Result<()> {
        self.catch_up()?;
        let mut directories = std::mem::take(&mut self.directories);
        directories.sort_by(|a, b| b.0.cmp(&a.0));
        for (path, attributes) in directories {
            if self.names.made(&path) == Some(Made::Directory) {
                let opened = self
                    .target
                    .parent(&mut self.finder, &path, false)
                    .and_then(|parent| Ok(parent.read(path.name())?));
                self.report((
                    path,
                    Ok(opened.map_or_else(|error| vec![error], |directory| attributes.apply(&directory))),
                ))?;
            }
        }
        Ok(())
    }

    fn catch_up(&mut self) -> Result<()> {
        self.files.catch_up()?.into_iter().try_for_each(|outcome| self.report(outcome))?;
        for (path, file, supersedes) in std::mem::take(&mut self.hard_links) {
            let linked = self.link(&path, &file, supersedes);
            self.report((path, linked.map(|()| Vec::new())))?;
        }
        Ok(())
    }

    fn link(&mut self, path: &SafePath, file: &SafePath, supersedes: bool) -> Result<()> {
        // Only what this run made is linked to: never a file that happened to be there.
        if self.names.made(file) != Some(Made::Other) {
            return Err(Error::invalid(format!("is a hard link to {file}, which was not restored")));
        }
        let holder = self.target.parent(&mut self.finder, file, false)?.clone();
        let parent = self.target.parent(&mut self.finder, path, true)?;
        let (temporary, ()) =
            Temporary::make(parent, |name| parent.make_hard_link(name, &holder, file.name()))?;
        self.target.keep(temporary, path.name(), supersedes)
    }

    fn special(&mut self, path: &SafePath, member: &Member, supersedes: bool) -> Result<Vec<Error>> {
        let parent = self.target.parent(&mut self.finder, path, true)?;
        let temporary = match Temporary::make(parent, |name| parent.make_special(name, &member.kind)) {
            Ok((temporary, ())) => temporary,
            Err(error)
                if error.kind() == io::ErrorKind::PermissionDenied && member.kind.target().is_none() =>
            {
                self.names.forget(path);
                return Ok(vec![Error::from(error).advise("only root can make a device, so it was skipped")]);
            }
            Err(error) => return Err(error.into()),
        };
        let problems = self.restoring.attributes(member).apply_at(
            parent,
            &temporary.name(),
            member.kind.target().is_some(),
        );
        self.target.keep(temporary, path.name(), supersedes).map(|()| problems)
    }

    /// Passes on what became of a member. A full or failing disk ends the run; other failures cost one member.
    fn report(&mut self, (path, outcome): Outcome) -> Result<()> {
        use io::ErrorKind::{QuotaExceeded, ReadOnlyFilesystem, StorageFull};
        match outcome.at(&path) {
            Ok(problems) => problems.into_iter().for_each(|problem| self.monitor.warn(problem.at(&path))),
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::Io(StorageFull | QuotaExceeded | ReadOnlyFilesystem)
                ) =>
            {
                return Err(error.located());
            }
            Err(error) => {
                self.names.forget(&path);
                self.monitor.fail(error);
            }
        }
        Ok(())
    }

    /// Claims `path` for a member, and says whether an earlier member has it.
    fn claim(&mut self, path: &SafePath, made: Made) -> Result<bool> {
        let mut supersedes = false;
        if self.names.made(path).is_some_and(|earlier| (earlier, made) != (Made::Directory, Made::Directory))
        {
            self.catch_up()?;
            supersedes = self.names.made(path).is_some();
            self.monitor
                .warn(Error::invalid("more than one member has this name; the last is kept").at(path));
            self.names.hold_open(path, || {
                self.target.parent(&mut self.finder, path, false).ok()?.read(path.name()).ok()
            });
        }
        self.names.claim(path, made);
        Ok(supersedes)
    }
}

impl Sink for Restorer<'_> {
    fn begin(&mut self, member: &Member) -> Result<()> {
        (self.current, self.damage) = (None, None);
        let safe = |path: &[u8]| SafePath::new(path, self.options.strip_components).at(Escaped(&member.path));
        let paths = safe(&member.path).and_then(|path| match &member.kind {
            MemberKind::HardLink(file) => Ok((path, safe(file)?)),
            _ => Ok((path, None)),
        });
        let (Some(path), linked) = paths.unwrap_or_else(|problem| {
            self.monitor.warn(problem);
            (None, None)
        }) else {
            return Ok(());
        };
        if member.path.starts_with(b"/") && !std::mem::replace(&mut self.told_of_slash, true) {
            self.monitor.note("a leading '/' is dropped from members' names");
        }
        if linked.as_ref() == Some(&path) {
            return Ok(());
        }
        let supersedes = self
            .claim(&path, if member.kind == MemberKind::Directory { Made::Directory } else { Made::Other })?;
        let outcome = match member.kind {
            _ if path.as_bytes().is_empty() && member.kind != MemberKind::Directory => {
                Err(Error::invalid("only a directory can have this name"))
            }
            MemberKind::File => {
                self.current = Some(Pending::new(path, self.restoring.attributes(member), supersedes));
                return Ok(());
            }
            MemberKind::HardLink(_) => linked
                .map(|file| self.hard_links.push((path.clone(), file, supersedes)))
                .map(|()| Vec::new())
                .ok_or_else(|| Error::invalid("is a hard link to a file that was not restored")),
            MemberKind::Directory => {
                self.directories.push((path.clone(), self.restoring.attributes(member)));
                let parent = self.target.parent(&mut self.finder, &path, true);
                parent
                    .and_then(|parent| self.target.make_directory(parent, path.name(), supersedes))
                    .map(|()| Vec::new())
            }
            _ => self.special(&path, member, supersedes),
        };
        self.report((path, outcome))
    }

    fn data(&mut self, bytes: Bytes) -> Result<()> {
        if let Some(file) = self.current.as_mut().filter(|_| self.damage.is_none() || self.options.salvage) {
            self.files.append(file, bytes);
        }
        Ok(())
    }

    fn hole(&mut self, len: u64) -> Result<()> {
        self.current.iter_mut().for_each(|file| file.hole(len));
        Ok(())
    }

    fn damaged(&mut self, _: &Member, cause: Error) -> Result<()> {
        self.damage = Some(cause);
        Ok(())
    }

    fn end(&mut self, _: &Member) -> Result<()> {
        let Some(mut file) = self.current.take() else { return Ok(()) };
        if let Some(cause) = self.damage.take() {
            let (path, partial) = (file.path.clone(), file.path.with_suffix(".damaged"));
            if !self.options.salvage || !file.has_data() {
                return self.report((path, Err(cause.advise("not restored"))));
            }
            self.report((path, Err(cause.advise(format_args!("what survives is in {partial}")))))?;
            (file.supersedes, file.path) = (self.claim(&partial, Made::Other)?, partial);
        }
        self.files.complete(file)?.into_iter().try_for_each(|outcome| self.report(outcome))
    }

    fn bookmark(&mut self) -> Option<Bookmark> {
        self.current
            .as_ref()
            .filter(|file| file.attributes.allow_reading())
            .map(|file| self.names.bookmark(&file.path))
    }

    fn read_back(&mut self, bookmark: Bookmark, offset: u64, len: usize) -> Result<Bytes> {
        self.catch_up()?;
        let mut file = self.names.open(bookmark, |path| {
            Ok(self.target.parent(&mut self.finder, path, false)?.read(path.name())?)
        })?;
        let mut bytes = vec![0; len];
        file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut bytes))?;
        Ok(bytes.into())
    }
}
