//! The `.gitignore` rules that are in force in one directory.
//!
//! They apply as in git, but also outside a repository. The user's global ignore file and settings
//! are not read, so that the same tree gives the same archive for everyone.

mod config;
mod git_file;
mod index;
mod repository;
mod rule;
mod wildcard;

use std::collections::{HashMap, VecDeque};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use git_file::MAX_TEXT_BYTES;
use repository::{GitDirectory, Repository};
use rule::Rule;

use crate::Error;
use crate::os::{self, Identity, Symlinks};

struct RuleFile {
    /// The length of the path of the directory that its rules are relative to.
    directory_len: usize,
    rules: Vec<Rule>,
}

/// Which entries of a directory are kept.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Keep {
    #[default]
    ByRules,
    /// The directory is ignored, and no rule can bring back what is in it.
    OnlyTracked,
    /// It is git's own data, which a rule such as `logs` would damage.
    Everything,
}

/// The repositories that roots lie in, by the directory with the `.git`. A list may name thousands
/// of roots in one.
#[derive(Clone, Default)]
pub struct KnownRepositories {
    by_top: HashMap<PathBuf, Arc<Repository>>,
    /// Unset until it is asked for.
    of_environment: Option<Option<Arc<Repository>>>,
}

#[derive(Clone, Default)]
pub struct IgnoreRules {
    /// The directory that they are in force in, from the top, with a slash after each name.
    directory: Vec<u8>,
    /// The outermost comes first. A later one overrules an earlier.
    files: Vec<Arc<RuleFile>>,
    keep: Keep,
    /// The one whose work tree the directory is in.
    repository: Option<Arc<Repository>>,
    /// One whose top is still to come. `core.worktree` may put that below its `.git`.
    awaited: Option<Arc<Repository>>,
}

impl IgnoreRules {
    /// The rules that the directory `root` inherits from the repository that it is in, if any.
    pub fn above(
        root: &Path,
        known: &mut KnownRepositories,
        problems: &mut VecDeque<Error>,
    ) -> Self {
        let root = os::real_path_or_itself(root);
        let named = known
            .of_environment
            .get_or_insert_with(|| Repository::of_environment(problems).map(Arc::new));
        let mut rules = Self {
            awaited: named
                .clone()
                .filter(|named| root.starts_with(&named.work_tree)),
            ..Self::default()
        };
        for above in ancestors_on_one_device(&root) {
            if rules.awaited.is_some() {
                break;
            }
            if let Some(found) = GitDirectory::of(above) {
                let open = || Arc::new(Repository::open(above, found, problems));
                rules.awaited = Some(
                    known
                        .by_top
                        .entry(above.into())
                        .or_insert_with(open)
                        .clone(),
                );
            } else if above.ends_with(".git") || GitDirectory::at(above).is_some() {
                rules.keep = Keep::Everything;
                break;
            }
        }

        if let Some(repository) = rules.awaited.clone()
            && let Ok(way_down) = root.strip_prefix(&repository.work_tree)
        {
            let mut path = repository.work_tree.clone();
            for entry in way_down {
                rules.read(&path, problems);
                rules = rules.below(entry);
                path.push(entry);
            }
        }
        rules
    }

    /// The rules that the subdirectory `entry` inherits.
    pub fn below(&self, entry: &OsStr) -> Self {
        let mut directory = self.path_of(entry);
        let keep = if entry == ".git" {
            Keep::Everything
        } else if self.excludes(&directory, true) {
            Keep::OnlyTracked
        } else {
            self.keep
        };
        directory.push(b'/');
        Self {
            directory,
            keep,
            ..self.clone()
        }
    }

    /// The user has named this directory, and so wants it even if it is ignored.
    pub fn take_as_named(&mut self) {
        if self.keep == Keep::OnlyTracked {
            self.keep = Keep::ByRules;
        }
    }

    /// Adds the rules of the directory itself, which is reached by `path`.
    pub fn read(&mut self, path: &Path, problems: &mut VecDeque<Error>) {
        if self.keep == Keep::Everything {
            return;
        }

        // A repository within another one answers only to its own rules.
        if let Some(found) = self.nested_repository(path) {
            *self = Self {
                awaited: Some(Arc::new(Repository::open(path, found, problems))),
                ..Self::default()
            };
        }
        let starts_here = |awaited: &mut Arc<Repository>| {
            os::real_path(path).is_ok_and(|path| path == awaited.work_tree)
        };
        if let Some(repository) = self.awaited.take_if(starts_here) {
            *self = Self {
                repository: Some(repository.clone()),
                ..Self::default()
            };
            for file in &repository.rule_files {
                self.read_file(file, Symlinks::Follow, problems);
            }
        }
        // git does not follow a symlink within the tree.
        self.read_file(&path.join(".gitignore"), Symlinks::Keep, problems);
    }

    fn nested_repository(&self, path: &Path) -> Option<GitDirectory> {
        let found = GitDirectory::of(path)?;
        let mut known = self.repository.iter().chain(&self.awaited);
        let is_known = known.any(|known| known.git_directory == found);
        // git looks for no repository in a directory where it tracks files.
        let has_tracked = self
            .repository
            .as_ref()
            .is_some_and(|outer| outer.tracked.has_any_below(&self.directory));
        (!is_known && !has_tracked).then_some(found)
    }

    fn read_file(&mut self, path: &Path, symlinks: Symlinks, problems: &mut VecDeque<Error>) {
        match git_file::read(path, symlinks, MAX_TEXT_BYTES) {
            Ok(text) if text.is_empty() => {}
            Ok(text) => self.files.push(Arc::new(RuleFile {
                directory_len: self.directory.len(),
                rules: Rule::parse_all(&text, self.ignores_case()),
            })),
            Err(problem) => problems.push_back(problem.advise("what it names is not left out")),
        }
    }

    /// Whether this `entry` of the directory is to be left out.
    pub fn ignore(&self, entry: &OsStr, is_directory: bool) -> bool {
        let path = self.path_of(entry);
        // The `.git` of an ignored directory goes with the rest that is not tracked.
        let is_git_data = entry == ".git" && self.keep != Keep::OnlyTracked;
        !is_git_data && self.excludes(&path, is_directory) && !self.is_tracked(path, is_directory)
    }

    fn excludes(&self, path: &[u8], is_directory: bool) -> bool {
        if self.keep != Keep::ByRules {
            return self.keep == Keep::OnlyTracked;
        }
        let name = &path[self.directory.len()..];
        let last_match = self.files.iter().rev().find_map(|file| {
            let path = &path[file.directory_len..];
            file.rules
                .iter()
                .rfind(|rule| rule.matches(path, name, is_directory))
        });
        last_match.is_some_and(|rule| !rule.is_negated)
    }

    fn is_tracked(&self, mut path: Vec<u8>, is_directory: bool) -> bool {
        let Some(repository) = &self.repository else {
            return false;
        };
        if is_directory {
            path.push(b'/');
        }
        repository.tracked.has(&path) || is_directory && repository.tracked.has_any_below(&path)
    }

    /// The path of `entry` from the top, in the form that the rules and the index are compared with.
    fn path_of(&self, entry: &OsStr) -> Vec<u8> {
        let mut path = [&self.directory, entry.as_encoded_bytes()].concat();
        if self.ignores_case() {
            path.make_ascii_lowercase();
        }
        path
    }

    fn ignores_case(&self) -> bool {
        self.repository
            .as_ref()
            .is_some_and(|repository| repository.ignore_case)
    }
}

/// git looks for a repository no further up than the mount point.
fn ancestors_on_one_device(path: &Path) -> impl Iterator<Item = &Path> {
    let identity = |path: &Path| os::metadata(path).ok().map(|found| Identity::of(&found));
    let start = identity(path);
    path.ancestors().take_while(move |above| {
        let both = start.zip(identity(above));
        both.is_some_and(|(start, above)| start.shares_device_with(above))
    })
}
