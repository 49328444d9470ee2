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
    CodeSmaller,
    SmallerBlocks,
    SmallerVolumes,
    RepackIntoVolumes,
    FindVolumes,
    ListSnapshots,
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
    Export,
    Repack,
    RepairOrSalvage,
    VerifyNamesLosses,
    VerifyWithKey,
    RemoveIfGone,
    SalvageTail,
    ChooseRetention,
    DropUndated,
    KeepLastAlone,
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
            Self::CodeSmaller => "; lower the level or the block size",
            Self::SmallerBlocks => "a smaller block size",
            Self::SmallerVolumes => "; lower the volume size, or raise the limit",
            Self::ChooseArchiveId => "; choose one by its ID",
            Self::LastWholeSnapshot(number) => {
                return write!(out, "; the last finished snapshot is number {number}");
            }
            Self::FirstSnapshot => "snapshot 1",
            Self::GivenTrees => "that were given",
            Self::NameOfStandardInput => "the name for standard input",
            Self::Stripping => "stripping leading directories",
            Self::ChooseFormat => "choose a format",
            Self::DropUndated => "; drop each by its number, or only keep the last few",
            Self::KeepLastAlone => "; only keep the last few",
            Self::RepairOrSalvage => {
                "a repair may mend it if it has parity, and a salvage restores what survives"
            }
            _ => "",
        })
    }
}

#[derive(Clone)]
enum Part {
    Text(String),
    /// The name of a file or a member, as it is shown.
    Name(String),
    Hint(Hint),
}

/// Text with names and hints in it.
#[derive(Clone, Default)]
pub struct Message(Vec<Part>);

/// Messages that read the same are equal, however they were put together.
impl PartialEq for Message {
    fn eq(&self, other: &Self) -> bool {
        self.to_string() == other.to_string()
    }
}

impl Eq for Message {}

impl Message {
    pub(crate) fn new(text: impl Into<String>) -> Self {
        Self(vec![Part::Text(text.into())])
    }

    /// One that starts with the name of the file or the member that it is about.
    pub(crate) fn about(name: impl fmt::Display) -> Self {
        Self(vec![Part::Name(name.to_string())])
    }

    /// The first such name in it.
    pub(crate) fn name(&self) -> Option<&str> {
        self.0.iter().find_map(|part| match part {
            Part::Name(name) => Some(&name[..]),
            _ => None,
        })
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
        self.0.extend(more.0);
        self
    }

    /// All of it, with the words that `words_for` gives each hint.
    pub(crate) fn with_hints_as(&self, words_for: impl Fn(Hint) -> String) -> String {
        let parts = self.0.iter().map(|part| match part {
            Part::Text(text) | Part::Name(text) => text.clone(),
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
