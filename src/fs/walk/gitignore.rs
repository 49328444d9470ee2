//! The `.gitignore` rules that are in force in one directory.
//!
//! They apply as in git, but also outside a repository. The user's global ignore file is not read,
//! so that the same tree gives the same archive for everyone.

use std::collections::VecDeque;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ignore::gitignore::{Gitignore, GitignoreBuilder};

use crate::error::At;
use crate::fs::list_file::read_lines;
use crate::os::{self, Symlinks};
use crate::text::Escaped;
use crate::{Error, Result};

/// The rules of one file, which are relative to `directory`.
struct RuleFile {
    directory: PathBuf,
    rules: Gitignore,
}

#[derive(Clone, Default)]
pub struct IgnoreRules {
    /// The directory that they are in force in, at or below that of every rule file.
    directory: PathBuf,
    /// The outermost comes first. A later one overrules an earlier.
    files: Vec<Arc<RuleFile>>,
    /// Within `.git` no rule applies, or one such as `logs` would damage the repository.
    is_git_data: bool,
}

impl IgnoreRules {
    /// The rules that the directory `root` inherits from the repository that it is in, if any.
    pub fn above(root: &Path, problems: &mut VecDeque<Error>) -> Self {
        let root = root.canonicalize().unwrap_or_else(|_| root.to_owned());
        let top = root.ancestors().find(|above| is_repository(above));
        let top = top.unwrap_or(&root);

        let mut rules = Self {
            directory: top.to_owned(),
            ..Self::default()
        };
        for entry in root.iter().skip(top.iter().count()) {
            rules.read(&rules.directory.clone(), problems);
            rules = rules.below(entry);
        }
        rules
    }

    /// The rules that the subdirectory `entry` inherits.
    pub fn below(&self, entry: &OsStr) -> Self {
        Self {
            directory: self.directory.join(entry),
            files: self.files.clone(),
            is_git_data: self.is_git_data || entry == ".git",
        }
    }

    /// Adds the rules of the directory itself, which is reached by `path`.
    pub fn read(&mut self, path: &Path, problems: &mut VecDeque<Error>) {
        if self.is_git_data {
            return;
        }

        // A repository within another one answers only to its own rules.
        if is_repository(path) {
            self.files.clear();
            self.read_file(&path.join(".git/info/exclude"), problems);
        }
        self.read_file(&path.join(".gitignore"), problems);
    }

    fn read_file(&mut self, path: &Path, problems: &mut VecDeque<Error>) {
        // git does not follow a symlink here either.
        if !path.symlink_metadata().is_ok_and(|found| found.is_file()) {
            return;
        }

        let mut bad_lines = Vec::new();
        match parse(path, &mut bad_lines) {
            Ok(rules) => self.files.push(Arc::new(RuleFile {
                directory: self.directory.clone(),
                rules,
            })),
            Err(problem) => bad_lines.push(problem),
        }
        for problem in bad_lines {
            let problem = problem.advise("what it names is not left out");
            problems.push_back(problem.at(Escaped::path(path)));
        }
    }

    /// Whether this `entry` of the directory is to be left out.
    pub fn ignore(&self, entry: &OsStr, is_directory: bool) -> bool {
        if self.files.is_empty() || self.is_git_data || entry == ".git" {
            return false;
        }

        let path = self.directory.join(entry);
        for file in self.files.iter().rev() {
            let relative = path.strip_prefix(&file.directory).unwrap_or(&path);
            let verdict = file.rules.matched(relative, is_directory);
            if !verdict.is_none() {
                return verdict.is_ignore();
            }
        }
        false
    }
}

fn is_repository(directory: &Path) -> bool {
    directory.join(".git").symlink_metadata().is_ok()
}

fn parse(path: &Path, bad_lines: &mut Vec<Error>) -> Result<Gitignore> {
    let unusable = |error: ignore::Error| {
        Error::invalid(Escaped::text(&error.to_string()).to_string()).caused_by(error)
    };
    let lines = read_lines(os::open_to_archive(path, Symlinks::Keep)?)?;

    // With this root, the crate takes paths as they are given.
    let mut builder = GitignoreBuilder::new(".");
    for (index, line) in lines.iter().enumerate() {
        let added = match str::from_utf8(line) {
            Ok(line) => builder
                .add_line(None, &with_plain_braces(line))
                .map(drop)
                .map_err(unusable),
            Err(_) if line.starts_with(b"#") => Ok(()),
            Err(error) => Err(Error::invalid("is not UTF-8").caused_by(error)),
        };
        if let Err(problem) = added.at(format_args!("line {}", index + 1)) {
            bad_lines.push(problem);
        }
    }
    builder.build().map_err(unusable)
}

/// The crate reads `{a,b}` as alternatives. To git, braces are ordinary characters.
fn with_plain_braces(line: &str) -> String {
    let mut plain = String::new();
    let mut is_escaped = false;
    for character in line.chars() {
        if !is_escaped && matches!(character, '{' | '}') {
            plain.push('\\');
        }
        is_escaped = !is_escaped && character == '\\';
        plain.push(character);
    }
    plain
}
