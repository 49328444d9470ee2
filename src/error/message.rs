//! The text of an error or a note.
//!
//! The library knows no flags. Where the command can say what to type, a message holds a [`Hint`],
//! which the library puts in its own words or leaves out, and the command puts in those of `cli/`.

use std::fmt;

/// A place in a message at which the command names a flag or another command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hint {
    Replace,
    ReplaceOrSkip,
    NeverReplaced,
    WasReplaced,
    MemoryLimit,
    SizeLimit,
    CodeInLessMemory,
    SmallerBlocks,
    Passphrase,
    Identity,
    KeepArchiveId,
    ChooseArchiveId,
    LastWholeSnapshot(u64),
    FirstSnapshot,
    GivenTrees,
    NameOfStandardInput,
    Stripping,
    KeepOwners,
    ChooseFormat,
    /// The paths were probably given in the wrong order for this job.
    OrderOfPaths(WritingJob),
    CreateFirst,
    PackItself,
    UnpackAndPack,
    DecompressAndImport(&'static str),
    Import,
    Repack,
    RepairOrSalvage,
    VerifyNamesLosses,
    VerifyWithKey,
}

/// A job that writes a new file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WritingJob {
    Pack,
    Import,
    Repack,
    Repair,
    Train,
}

/// The library's words.
impl fmt::Display for Hint {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::NeverReplaced => "it is never replaced",
            Self::CodeInLessMemory => "; lower the level or the block size, or raise the limit",
            Self::SmallerBlocks => "a smaller block size",
            Self::ChooseArchiveId => "; choose one by its ID",
            Self::LastWholeSnapshot(number) => {
                return write!(out, "; the last whole snapshot is number {number}");
            }
            Self::FirstSnapshot => "snapshot 1",
            Self::GivenTrees => "that were given",
            Self::NameOfStandardInput => "the name for standard input",
            Self::Stripping => "stripping leading directories",
            Self::ChooseFormat => "choose a format",
            Self::RepairOrSalvage => {
                "a repair may mend it if it has parity, and a salvage restores what survives"
            }
            _ => "",
        })
    }
}

#[derive(Clone, PartialEq, Eq)]
enum Part {
    Text(String),
    Hint(Hint),
}

/// Text with hints in it. Text is never next to text, so equal messages have equal parts.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Message(Vec<Part>);

impl Message {
    pub(crate) fn new(text: impl Into<String>) -> Self {
        Self(vec![Part::Text(text.into())])
    }

    /// Appends text.
    pub(crate) fn text(self, text: impl fmt::Display) -> Self {
        self.then(Self::new(text.to_string()))
    }

    /// Appends a hint.
    pub(crate) fn hint(mut self, hint: Hint) -> Self {
        self.0.push(Part::Hint(hint));
        self
    }

    /// Appends another message.
    pub(crate) fn then(mut self, more: Self) -> Self {
        for part in more.0 {
            match (self.0.last_mut(), part) {
                (Some(Part::Text(last)), Part::Text(text)) => last.push_str(&text),
                (_, part) => self.0.push(part),
            }
        }
        self
    }

    /// All of it, with the words that `words_for` gives each hint.
    pub(crate) fn with_hints_as(&self, words_for: impl Fn(Hint) -> String) -> String {
        let parts = self.0.iter().map(|part| match part {
            Part::Text(text) => text.clone(),
            Part::Hint(hint) => words_for(*hint),
        });
        parts.collect()
    }
}

impl fmt::Display for Message {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.with_hints_as(|hint| hint.to_string()))
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_string().fmt(out)
    }
}
