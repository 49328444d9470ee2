//! Finding a repository in each layout of gitrepository-layout(5), and what it adds to the rules.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use super::config::Config;
use super::git_file;
use super::index::TrackedPaths;
use crate::Error;
use crate::os::{self, Symlinks};

/// For the files that hold one path or one reference.
const MAX_POINTER_BYTES: u64 = 1 << 20;
/// The hex digits of the shortest name of a commit.
const COMMIT_DIGITS: usize = 40;

/// Where git keeps its data.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct GitDirectory {
    /// What belongs to one work tree, such as the index.
    own: PathBuf,
    /// What linked work trees share. Without them, it is the same.
    common: PathBuf,
}

impl GitDirectory {
    /// What `.git` in `directory` is or points to, if that is a repository.
    pub fn of(directory: &Path) -> Option<Self> {
        let dot_git = directory.join(".git");
        if os::metadata(&dot_git).ok()?.is_dir() {
            return Self::at(&dot_git);
        }
        let pointer = read_pointer(&dot_git);
        Self::at(&directory.join(os::name_from_bytes(pointer.strip_prefix(b"gitdir: ")?)))
    }

    /// `path` itself, if it has what git looks for: a head, objects and references.
    pub fn at(path: &Path) -> Option<Self> {
        if !is_head(&path.join("HEAD")) {
            return None;
        }
        let common = path.join(os::name_from_bytes(&read_pointer(&path.join("commondir"))));
        let found = Self {
            own: os::real_path(path).ok()?,
            common: os::real_path(&common).ok()?,
        };
        (os::is_directory(&common.join("objects")) && os::is_directory(&common.join("refs")))
            .then_some(found)
    }
}

/// Empty if it cannot be read, which to git also means that there is no repository.
fn read_pointer(path: &Path) -> Vec<u8> {
    let mut text = git_file::read(path, Symlinks::Follow, MAX_POINTER_BYTES).unwrap_or_default();
    while text.pop_if(|byte| b"\r\n".contains(byte)).is_some() {}
    text
}

fn is_head(path: &Path) -> bool {
    if let Ok(target) = os::read_link(path) {
        return target.starts_with("refs");
    }
    let text = read_pointer(path);
    match text.strip_prefix(b"ref:") {
        Some(reference) => reference.trim_ascii_start().starts_with(b"refs/"),
        None => {
            text.iter()
                .take_while(|byte| byte.is_ascii_hexdigit())
                .count()
                >= COMMIT_DIGITS
        }
    }
}

pub struct Repository {
    pub git_directory: GitDirectory,
    /// Its top, as a canonical path.
    pub work_tree: PathBuf,
    pub ignore_case: bool,
    /// The files of rules that lie outside the tree. The second overrules the first.
    pub rule_files: Vec<PathBuf>,
    pub tracked: TrackedPaths,
}

impl Repository {
    /// The one whose `.git` is in `directory`.
    pub fn open(
        directory: &Path,
        git_directory: GitDirectory,
        problems: &mut VecDeque<Error>,
    ) -> Self {
        Self::with_top(directory, None, git_directory, problems)
    }

    /// The one that `GIT_DIR` names, with its files in `GIT_WORK_TREE` or else here.
    pub fn of_environment(problems: &mut VecDeque<Error>) -> Option<Self> {
        let git_directory = GitDirectory::at(Path::new(&std::env::var_os("GIT_DIR")?))?;
        let top = std::env::var_os("GIT_WORK_TREE").map(PathBuf::from);
        Some(Self::with_top(Path::new("."), top, git_directory, problems))
    }

    /// A `top` overrules its settings, and they overrule `directory`.
    fn with_top(
        directory: &Path,
        top: Option<PathBuf>,
        git_directory: GitDirectory,
        problems: &mut VecDeque<Error>,
    ) -> Self {
        let GitDirectory { own, common } = &git_directory;
        let mut config = Config::default();
        let mut outcome = config.read(&common.join("config"));
        if own != common {
            // That is the place of the main work tree, and this is a linked one.
            config.work_tree = None;
        }
        if config.is_per_work_tree {
            outcome = outcome.and(config.read(&own.join("config.worktree")));
        }
        problems.extend(
            outcome
                .err()
                .map(|problem| problem.advise("its settings are not used")),
        );

        let tracked = TrackedPaths::read(own, &config).unwrap_or_else(|problem| {
            problems.push_back(problem.advise("tracked files that a rule matches are left out"));
            TrackedPaths::default()
        });
        let work_tree = top.or_else(|| Some(own.join(config.work_tree?)));
        let work_tree = work_tree.unwrap_or_else(|| directory.into());
        // A repository that was copied or moved may still name its old place.
        let work_tree =
            os::real_path(&work_tree).unwrap_or_else(|_| os::real_path_or_itself(directory));
        let excludes_file = config.excludes_file.map(|path| work_tree.join(path));
        Self {
            rule_files: excludes_file
                .into_iter()
                .chain([common.join("info/exclude")])
                .collect(),
            ignore_case: config.ignore_case,
            git_directory,
            work_tree,
            tracked,
        }
    }
}
