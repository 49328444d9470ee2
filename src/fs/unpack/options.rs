//! What [`unpack`](super::unpack) restores, and how.

use crate::ReadOptions;
use crate::catalog::GlobTexts;
use crate::fs::restore::{Existing, RestoreOptions};

/// The choices for [`unpack`](crate::unpack). The defaults are those of `hpa extract`.
///
/// ```
/// use hpa::{Member, MemberKind, ReadOptions, UnpackOptions, WriteOptions, Writer};
/// # let scratch = tempfile::tempdir()?;
/// # let archive = scratch.path().join("upload.hpa");
/// # let out = scratch.path().join("out");
/// # let mut writer = Writer::new(std::fs::File::create(&archive)?, WriteOptions::new())?;
/// # for path in ["v1/docs/a.txt", "v1/docs/a.log", "v1/main.rs"] {
/// #     writer.add(&Member::new(path, MemberKind::File), &b"phases"[..])?;
/// # }
/// # writer.finish()?;
///
/// let options = UnpackOptions::new()
///     .select("v1/docs")
///     .exclude("*.log")
///     .strip_components(1)
///     .read_options(ReadOptions::new().max_size(1 << 30).max_memory(256 << 20));
/// let outcome = hpa::unpack(&archive, &out, options)?;
///
/// assert_eq!(outcome.members(), 1);
/// assert!(out.join("docs/a.txt").exists());
/// # Ok::<(), hpa::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct UnpackOptions {
    pub(super) globs: GlobTexts,
    pub(super) restore: RestoreOptions,
    pub(super) read: ReadOptions,
    pub(super) is_dry_run: bool,
}

impl UnpackOptions {
    /// The defaults: every member, and nothing replaced.
    pub fn new() -> Self {
        Self::default()
    }

    /// Restores only the members that this or another such glob matches, and all that is in them.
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

    /// Whether to replace existing files. Turning it on turns `skip_existing` off.
    #[must_use]
    pub fn force(self, force: bool) -> Self {
        self.existing(Existing::Replace, force)
    }

    /// Whether to leave existing files as they are, with no error. Turning it on turns `force` off.
    #[must_use]
    pub fn skip_existing(self, skip: bool) -> Self {
        self.existing(Existing::Skip, skip)
    }

    /// Drops this many leading directories from every name.
    #[must_use]
    pub fn strip_components(mut self, count: usize) -> Self {
        self.restore.strip_components = count;
        self
    }

    /// Whether root goes by the stored user and group numbers, rather than by the names.
    #[must_use]
    pub fn numeric_owner(mut self, numeric: bool) -> Self {
        self.restore.owners.numeric = numeric;
        self
    }

    /// Whether root gives each file to its stored owner, as it does by default. Nobody else can.
    #[must_use]
    pub fn same_owner(mut self, same: bool) -> Self {
        self.restore.owners.ignored = !same;
        self
    }

    /// Whether to follow the directory's own symlinks to directories within it.
    #[must_use]
    pub fn keep_directory_symlink(mut self, keep: bool) -> Self {
        self.restore.keep_directory_symlinks = keep;
        self
    }

    /// Whether to search a damaged archive for all that survives. A partial file becomes
    /// `NAME.damaged`, and the damage is still an error.
    #[must_use]
    pub fn salvage(mut self, salvage: bool) -> Self {
        self.restore.salvage = salvage;
        self
    }

    /// Whether to write nothing, and only tell the [`Monitor`](crate::Monitor) each
    /// [`Action`](crate::Action), and each name that is in the way.
    #[must_use]
    pub fn dry_run(self, is_dry_run: bool) -> Self {
        Self { is_dry_run, ..self }
    }

    /// The snapshot, the threads, the limits, and the [`Monitor`](crate::Monitor).
    #[must_use]
    pub fn read_options(self, read: ReadOptions) -> Self {
        Self { read, ..self }
    }

    fn existing(mut self, choice: Existing, is_on: bool) -> Self {
        if is_on {
            self.restore.existing = choice;
        } else if self.restore.existing == choice {
            self.restore.existing = Existing::Refuse;
        }
        self
    }

    /// Whether the work needs an archive that can seek. Leaving a member out can make a later
    /// hard link stand in for it, and by then a pipe has passed its contents.
    pub(super) fn looks_back(&self) -> bool {
        !self.globs.is_empty()
            || self.is_dry_run
            || self.restore.salvage
            || self.restore.existing == Existing::Skip
            || self.restore.strip_components > 0
    }
}
