//! Telling what an extraction would do, by looking at the disk and changing nothing.

use std::collections::{BTreeMap, HashSet};
use std::io;
use std::path::Path;

use crate::catalog::CleanPath;
use crate::catalog::path::ancestors;
use crate::context::Context;
use crate::error::{At, Hint};
use crate::fs::restore::{Existing, RestoreOptions, name_taken_twice};
use crate::os::{self};
use crate::text::Escaped;
use crate::{Action, Error, ErrorKind, Member, MemberKind, Result};

/// Tells the monitor what would become of each of `members` in `directory`. No block is read, so
/// damage is not found.
pub fn rehearse(
    members: &[&Member],
    directory: &Path,
    options: &RestoreOptions,
    context: &Context,
) -> Result<()> {
    let files = members
        .iter()
        .filter(|member| member.kind == MemberKind::File);
    context.check_size(files.fold(0, |size, file| size.saturating_add(file.size)))?;
    let nearest = directory.ancestors().find(|above| os::exists(above));
    let nearest = nearest.unwrap_or(Path::new(".")).join(".");
    os::check_writable(&nearest).at(Escaped::path(directory))?;

    let mut rehearsal = Rehearsal {
        directory,
        options,
        new_directories: HashSet::new(),
    };
    let monitor = &context.monitor;
    let mut taken = BTreeMap::new();
    for member in members {
        context.check_cancelled()?;
        let path = match CleanPath::stripped(&member.path, options.strip_components) {
            Ok(Some(path)) => path,
            Ok(None) => continue,
            Err(problem) => {
                monitor.warn(problem.at(Escaped(&member.path)));
                continue;
            }
        };
        let is_directory = member.kind == MemberKind::Directory;
        // Stripping can give two members one name.
        match taken.insert(path.clone(), is_directory) {
            Some(true) if is_directory => continue,
            Some(_) => {
                monitor.warn(name_taken_twice().at(&path));
                continue;
            }
            None => {}
        }
        match rehearsal.action_for(&path, is_directory) {
            Ok(action) => {
                monitor.action(action, &path.to_member_path());
                if action != Action::Skipped {
                    monitor.member(member);
                }
            }
            Err(cause) => monitor.fail(cause.at(&path)),
        }
    }
    Ok(())
}

struct Rehearsal<'a> {
    directory: &'a Path,
    options: &'a RestoreOptions,
    /// Those that would be made, so that nothing would be in them.
    new_directories: HashSet<Vec<u8>>,
}

impl Rehearsal<'_> {
    fn action_for(&mut self, path: &CleanPath, is_directory: bool) -> Result<Action> {
        let action = self.look_at(path.as_bytes(), is_directory)?;
        if is_directory && matches!(action, Action::New | Action::Replaced) {
            self.new_directories.insert(path.as_bytes().to_vec());
        }
        Ok(action)
    }

    fn look_at(&self, path: &[u8], is_directory: bool) -> Result<Action> {
        for above in ancestors(path) {
            if self.new_directories.contains(above) {
                return Ok(Action::New);
            }
            match self.is_directory(above)? {
                None => return Ok(Action::New),
                Some(true) => {}
                Some(false) => {
                    let cause =
                        format!("{} is a symlink or a file, not a directory", Escaped(above));
                    return Err(Error::new(
                        ErrorKind::Io(io::ErrorKind::NotADirectory),
                        cause,
                    ));
                }
            }
        }

        match (self.is_directory(path)?, self.options.existing) {
            (None, _) => Ok(Action::New),
            (Some(_), Existing::Skip) => Ok(Action::Skipped),
            // It stays, and gets the member's mode and time.
            (Some(true), _) if is_directory => Ok(Action::Unchanged),
            (Some(true), Existing::Replace) if has_entries(&self.on_disk(path))? => {
                Err(io::Error::from(io::ErrorKind::DirectoryNotEmpty).into())
            }
            (Some(_), Existing::Replace) => Ok(Action::Replaced),
            (Some(_), Existing::Refuse) => {
                let kind = ErrorKind::Io(io::ErrorKind::AlreadyExists);
                Err(Error::new(kind, "already exists").hint(Hint::ReplaceOrSkip))
            }
        }
    }

    /// Whether what is at `path` counts as a directory, if anything is there.
    fn is_directory(&self, path: &[u8]) -> Result<Option<bool>> {
        let on_disk = self.on_disk(path);
        match os::symlink_metadata(&on_disk) {
            Ok(found) if found.is_symlink() && self.options.keep_directory_symlinks => {
                let is_within = |real: &Path| {
                    os::real_path(self.directory).is_ok_and(|top| real.starts_with(top))
                };
                let real = os::real_path(&on_disk);
                Ok(Some(real.is_ok_and(|real| {
                    os::is_directory(&real) && is_within(&real)
                })))
            }
            Ok(found) => Ok(Some(found.is_dir())),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    fn on_disk(&self, path: &[u8]) -> std::path::PathBuf {
        self.directory.join(os::name_from_bytes(path))
    }
}

fn has_entries(directory: &Path) -> io::Result<bool> {
    let mut names = Vec::new();
    os::list_directory(directory, &mut names)?;
    Ok(!names.is_empty())
}
