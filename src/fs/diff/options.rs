//! What [`diff`](super::diff) compares.

use crate::catalog::GlobTexts;
use crate::os::Symlinks;
use crate::{Change, ReadOptions};

/// The choices for [`diff`](crate::diff). The defaults are those of `hpa diff`.
#[derive(Clone, Debug, Default)]
pub struct DiffOptions {
    pub(super) globs: GlobTexts,
    pub(super) ignored: Vec<Change>,
    pub(super) symlinks: Symlinks,
    pub(super) read: ReadOptions,
}

impl DiffOptions {
    /// The defaults: every member, in every respect.
    pub fn new() -> Self {
        Self::default()
    }

    /// Compares only the members that this or another such glob matches, and all that is in them.
    #[must_use]
    pub fn select(mut self, glob: impl AsRef<[u8]>) -> Self {
        self.globs.wanted.push(glob.as_ref().to_vec());
        self
    }

    /// Leaves out the members that `glob` matches.
    #[must_use]
    pub fn exclude(mut self, glob: impl AsRef<[u8]>) -> Self {
        self.globs.excluded.push(glob.as_ref().to_vec());
        self
    }

    /// Does not count this as a difference. A reproducible archive has lost its times and owners.
    #[must_use]
    pub fn ignore(mut self, change: Change) -> Self {
        self.ignored.push(change);
        self
    }

    /// Whether to look at what each symlink on disk leads to, for an archive that was packed so.
    #[must_use]
    pub fn dereference(self, dereference: bool) -> Self {
        Self {
            symlinks: Symlinks::followed_if(dereference),
            ..self
        }
    }

    /// The snapshot, the threads, the limit on memory, and the [`Monitor`](crate::Monitor).
    #[must_use]
    pub fn read_options(self, read: ReadOptions) -> Self {
        Self { read, ..self }
    }
}
