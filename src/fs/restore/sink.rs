//! The way of one member through the restorer, from `begin` to `end`.

use bytes::Bytes;

use super::files::PendingFile;
use super::names::Made;
use super::options::Existing;
use super::problems::name_taken_twice;
use super::restorer::{HardLink, Rejoining, Restorer};
use crate::catalog::CleanPath;
use crate::os::Identity;
use crate::read::Sink;
use crate::{Error, Member, MemberKind, Result};

impl Sink for Restorer<'_> {
    fn begin(&mut self, member: &Member) -> Result<()> {
        self.current = None;
        self.damage = None;
        // They wait for the first member, so that an archive past a limit leaves nothing behind.
        self.make_unchosen_parents();
        let rejoining = self.rejoinings.remove(&self.begun_members);
        self.begun_members += 1;
        self.problems.member = self.names.spelling(&member.path);
        // A link to itself replaces nothing.
        if !matches!(&member.kind, MemberKind::HardLink(source) if *source == member.path) {
            self.problems.forget_earlier(self.problems.member);
        }

        let Some(path) = self.safe_path(&member.path, member) else {
            return Ok(());
        };
        if member.path.starts_with(b"/") {
            self.problems.dropped_slash();
        }
        let path = match self.resolve(&path) {
            Ok(resolved) => resolved,
            Err(cause) => return self.problems.failed(&path, cause),
        };

        match rejoining {
            Some(Rejoining::Link(source, identity)) => {
                return self.queue_hard_link(path, member, source, Some(identity));
            }
            Some(Rejoining::Copy) => self.problems.split_link(&path),
            None => {}
        }

        // Tar stores a file that was named twice as a link to itself.
        if let MemberKind::HardLink(source) = &member.kind
            && self
                .hard_link_source(source)
                .is_ok_and(|source| source == path)
        {
            return Ok(());
        }
        self.clear_earlier_snapshots(&path, member)?;

        match &member.kind {
            MemberKind::Directory => self.begin_directory(&path, member),
            _ if path.is_root() => {
                let cause = Error::invalid("only a directory can have this name");
                self.problems.failed(&path, cause)
            }
            MemberKind::File => {
                let supersedes = self.claim(&path, member)?;
                let attributes = self.attributes(&path, member);
                self.current = Some(PendingFile::new(path, attributes, supersedes));
                Ok(())
            }
            MemberKind::HardLink(source) => self.begin_hard_link(path, member, source),
            kind => {
                let supersedes = self.claim(&path, member)?;
                let attributes = self.attributes(&path, member);
                let result = self.restore_special(&path, kind, &attributes, supersedes);
                self.report(&path, result)
            }
        }
    }

    fn data(&mut self, bytes: Bytes) -> Result<()> {
        let is_wanted = self.damage.is_none() || self.options.salvage;
        if is_wanted && let Some(file) = &mut self.current {
            self.files.append(file, bytes);
        }
        Ok(())
    }

    fn hole(&mut self, len: u64) -> Result<()> {
        if let Some(file) = &mut self.current {
            file.hole(len);
        }
        Ok(())
    }

    fn damaged(&mut self, _: &Member, cause: Error) -> Result<()> {
        self.damage = Some(cause);
        Ok(())
    }

    fn end(&mut self, _: &Member) -> Result<()> {
        let Some(mut file) = self.current.take() else {
            return Ok(());
        };

        if let Some(cause) = self.damage.take() {
            if !self.options.salvage || !file.has_data() {
                return self.report(&file.path, Err(cause.advise("not restored")));
            }
            let partial = self.claim_for_partial_file(&file.path);
            let cause = cause.advise(format_args!("what survives is in {partial}"));
            self.report(&file.path, Err(cause))?;
            file.path = partial;
            file.supersedes = false;
        }

        self.room = self.room.saturating_sub(file.len());
        for (path, result) in self.files.complete(file)? {
            self.report(&path, result)?;
        }
        Ok(())
    }

    fn checks_parity(&self) -> bool {
        false
    }

    fn expect_snapshots(&mut self) {
        self.problems.hold_back();
    }

    fn next_snapshot(&mut self) -> Result<()> {
        self.flush()?;
        self.names.next_snapshot();
        self.problems.next_snapshot();
        Ok(())
    }

    fn remove(&mut self, paths: &[Vec<u8>]) -> Result<()> {
        self.remove_members(paths)
    }
}

impl Restorer<'_> {
    /// Narrows `chosen`, which are rising indices into `members`, to those that would be restored.
    ///
    /// Asking first spares the others' blocks, and lets a hard link stand in for a file among them.
    pub fn narrow(&mut self, members: &[Member], chosen: &mut Vec<usize>) {
        let mut passed_over = Vec::new();
        chosen.retain(|&index| {
            let member = &members[index];
            let Some(path) = self.safe_path(&member.path, member) else {
                return false;
            };
            let is_passed_over = self.options.existing == Existing::Skip && self.exists(&path);
            if is_passed_over {
                passed_over.push(index);
            }
            !is_passed_over
        });
        self.plan_rejoining(members, chosen, &passed_over);
        self.find_unchosen_parents(members, chosen);
    }

    fn exists(&mut self, path: &CleanPath) -> bool {
        self.resolve(path).is_ok_and(|path| {
            let parent = self.target.parent(&mut self.open_parent, &path);
            parent.is_ok_and(|parent| parent.look_at(path.name()).is_ok())
        })
    }

    /// Finishes every file, link and directory. Call it after a failure too.
    pub fn finish(mut self) -> Result<()> {
        // A file that was cut short goes first, since removing it changes its directory.
        self.current = None;
        let flushed = self.flush();
        self.report_displaced();
        self.finish_directories();
        self.problems.finish();
        flushed
    }

    fn begin_directory(&mut self, path: &CleanPath, member: &Member) -> Result<()> {
        if let Some(symlinks) = &self.symlinks {
            match symlinks.destination(path, &self.names) {
                // As in tar, the directory that the symlink leads to keeps its own attributes.
                Ok(Some(_)) => return Ok(()),
                Ok(None) => {}
                Err(cause) => return self.problems.failed(path, cause),
            }
        }

        // The same directory twice is no clash, since nothing is lost.
        let supersedes = self.names.made(path) == Some(Made::Other) && self.supersede(path)?;
        match self.restore_directory(path, member, supersedes) {
            Ok(()) => Ok(()),
            Err(cause) => self.report(path, Err(cause)),
        }
    }

    fn begin_hard_link(&mut self, path: CleanPath, member: &Member, source: &[u8]) -> Result<()> {
        if let Err(unsafe_source) = CleanPath::new(source) {
            self.problems.warn(unsafe_source.at(&path));
            return Ok(());
        }
        let source = match self.hard_link_source(source) {
            Ok(source) => source,
            Err(cause) => return self.problems.failed(&path, cause),
        };

        self.queue_hard_link(path, member, source, None)
    }

    fn queue_hard_link(
        &mut self,
        path: CleanPath,
        member: &Member,
        source: CleanPath,
        existing: Option<Identity>,
    ) -> Result<()> {
        let supersedes = self.claim(&path, member)?;
        self.hard_links.push(HardLink {
            path,
            source,
            existing,
            supersedes,
        });
        Ok(())
    }

    /// Where the member that a hard link names has gone.
    fn hard_link_source(&mut self, source: &[u8]) -> Result<CleanPath> {
        let source = CleanPath::stripped(source, self.options.strip_components)?
            .ok_or_else(|| Error::invalid("is a hard link to a file that was not restored"))?;
        self.resolve(&source)
    }

    /// Takes `path` for a member that is no directory. Returns whether an earlier member is there.
    fn claim(&mut self, path: &CleanPath, member: &Member) -> Result<bool> {
        let supersedes = self.names.made(path).is_some() && self.supersede(path)?;
        self.names.record(path, &member.path, Made::Other);
        Ok(supersedes)
    }

    /// Lets the earlier member at `path` finish, so that the later one wins. Returns whether the
    /// earlier one got there.
    fn supersede(&mut self, path: &CleanPath) -> Result<bool> {
        self.flush()?;
        self.problems.warn(name_taken_twice().at(path));
        Ok(self.names.made(path).is_some())
    }

    /// Takes `NAME.damaged`, or `NAME.2.damaged` and so on if another member has that.
    fn claim_for_partial_file(&mut self, path: &CleanPath) -> CleanPath {
        let longest_name = self.target.longest_name();
        let mut partial = path.with_suffix(".damaged", longest_name);
        while self.names.made(&partial).is_some() || partial == *path {
            self.renamed_partial_files += 1;
            let suffix = format!(".{}.damaged", self.renamed_partial_files + 1);
            partial = path.with_suffix(&suffix, longest_name);
        }

        self.names.record(&partial, partial.as_bytes(), Made::Other);
        partial
    }
}
