//! The settings in a repository's own configuration that decide what is ignored.
//!
//! git-config(1) has the syntax. `include` is followed, and `includeIf` is not.

use std::path::{Path, PathBuf};

use super::git_file::{self, MAX_TEXT_BYTES, without_mark};
use crate::os::{self, Symlinks};
use crate::text::Escaped;
use crate::{Error, Result};

/// Files may include each other in a circle.
const MAX_INCLUDES: usize = 32;

#[derive(Default)]
pub struct Config {
    pub ignore_case: bool,
    /// Relative to the top of the work tree.
    pub excludes_file: Option<PathBuf>,
    /// Relative to the git directory.
    pub work_tree: Option<PathBuf>,
    pub uses_sha_256: bool,
    /// Each work tree has a `config.worktree` as well.
    pub is_per_work_tree: bool,
    includes: usize,
}

impl Config {
    /// Takes in the file at `path`, whose settings overrule the earlier ones.
    pub fn read(&mut self, path: &Path) -> Result<()> {
        let text = git_file::read(path, Symlinks::Follow, MAX_TEXT_BYTES)?;
        let malformed = |cause| Error::invalid(cause).at(Escaped::path(path));
        for setting in settings(&text).ok_or_else(|| malformed("is not in git's syntax"))? {
            let value = setting.value.as_deref();
            match &setting.name[..] {
                b"core.ignorecase" => self.ignore_case = is_true(value),
                b"core.excludesfile" => self.excludes_file = value.and_then(with_home),
                b"core.worktree" => {
                    self.work_tree = value.map(|value| os::name_from_bytes(value).into());
                }
                b"extensions.objectformat" => self.uses_sha_256 = value == Some(b"sha256"),
                b"extensions.worktreeconfig" => self.is_per_work_tree = is_true(value),
                b"include.path" => {
                    self.includes += 1;
                    if self.includes > MAX_INCLUDES {
                        return Err(malformed("includes too many files"));
                    }
                    if let Some(included) = value.and_then(with_home) {
                        self.read(&path.with_file_name("").join(included))?;
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// A name with no `=` is true.
fn is_true(value: Option<&[u8]>) -> bool {
    value.is_none_or(|value| {
        let is_zero = value.iter().all(|&digit| digit == b'0');
        !is_zero && !matches!(&value.to_ascii_lowercase()[..], b"false" | b"no" | b"off")
    })
}

fn with_home(path: &[u8]) -> Option<PathBuf> {
    match path.strip_prefix(b"~/") {
        Some(rest) => Some(std::env::home_dir()?.join(os::name_from_bytes(rest))),
        None => Some(os::name_from_bytes(path).into()),
    }
}

struct Setting {
    /// `section.key`, in lower case.
    name: Vec<u8>,
    value: Option<Vec<u8>>,
}

/// The settings outside subsections, in order. `None` if the text is malformed.
fn settings(text: &[u8]) -> Option<Vec<Setting>> {
    let is_in_name = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'-';
    let mut settings = Vec::new();
    let mut section = None;
    let mut rest = without_mark(text);
    loop {
        rest = rest.trim_ascii_start();
        match rest {
            [] => return Some(settings),
            [b'#' | b';', ..] => drop(take_while(&mut rest, |byte| byte != b'\n')),
            [b'[', after @ ..] => {
                rest = after;
                let name = take_while(&mut rest, is_in_name);
                let is_wanted = rest.starts_with(b"]")
                    && [&b"core"[..], b"extensions", b"include"]
                        .iter()
                        .any(|wanted| name.eq_ignore_ascii_case(wanted));
                section = is_wanted.then_some(name);
                skip_header(&mut rest)?;
            }
            [first, ..] if first.is_ascii_alphabetic() => {
                let key = take_while(&mut rest, is_in_name);
                take_while(&mut rest, |byte| b" \t\r".contains(&byte));
                let value = match rest.split_off_first() {
                    None | Some(b'\n') => None,
                    Some(b'=') => Some(value(&mut rest)?),
                    Some(_) => return None,
                };
                if let Some(section) = section {
                    let name = [section, b".", key].concat().to_ascii_lowercase();
                    settings.push(Setting { name, value });
                }
            }
            _ => return None,
        }
    }
}

fn take_while<'a>(rest: &mut &'a [u8], is_wanted: impl Fn(u8) -> bool) -> &'a [u8] {
    let len = rest.iter().take_while(|&&byte| is_wanted(byte)).count();
    let (taken, after) = rest.split_at(len);
    *rest = after;
    taken
}

/// Goes past the `]` of a section. The quoted name of a subsection may hold another.
fn skip_header(rest: &mut &[u8]) -> Option<()> {
    let mut is_quoted = false;
    loop {
        match rest.split_off_first()? {
            b']' if !is_quoted => return Some(()),
            b'"' => is_quoted = !is_quoted,
            b'\\' => drop(rest.split_off_first()),
            b'\n' => return None,
            _ => {}
        }
    }
}

/// Takes what follows an `=`, to the end of the line.
fn value(rest: &mut &[u8]) -> Option<Vec<u8>> {
    let mut value = Vec::new();
    let mut len_without_spaces = 0;
    let mut is_quoted = false;
    while let Some(&byte) = rest.split_off_first() {
        match byte {
            b'\n' => break,
            b'#' | b';' if !is_quoted => {
                take_while(rest, |byte| byte != b'\n');
                break;
            }
            b' ' | b'\t' | b'\r' if !is_quoted => {
                if !value.is_empty() {
                    value.push(byte);
                }
                continue;
            }
            b'"' => is_quoted = !is_quoted,
            b'\\' => {
                *rest = rest.strip_prefix(b"\r").unwrap_or(rest);
                match rest.split_off_first() {
                    None | Some(b'\n') => {}
                    Some(b'n') => value.push(b'\n'),
                    Some(b't') => value.push(b'\t'),
                    Some(b'b') => value.push(b'\x08'),
                    Some(&escaped @ (b'\\' | b'"')) => value.push(escaped),
                    Some(_) => return None,
                }
            }
            _ => value.push(byte),
        }
        len_without_spaces = value.len();
    }
    value.truncate(len_without_spaces);
    (!is_quoted).then_some(value)
}
