//! What [`pack`](super::pack) puts into an archive, and how.

use std::ffi::OsString;
use std::path::PathBuf;

use super::adjustments::Adjustments;
use crate::fs::list_file::Separator;
use crate::os::Symlinks;
use crate::{Timestamp, WriteOptions};

/// The choices for [`pack`](crate::pack). The defaults are those of `hpa create`.
///
/// ```
/// use hpa::{PackOptions, Reader, WriteOptions};
/// # let scratch = tempfile::tempdir()?;
/// # let project = scratch.path().join("project");
/// # let archive = scratch.path().join("source.hpa");
/// # std::fs::create_dir_all(project.join("target"))?;
/// # std::fs::write(project.join(".gitignore"), "/target\n")?;
/// # std::fs::write(project.join("main.rs"), "fn main() {}\n")?;
/// # std::fs::write(project.join("main.rs.orig"), "")?;
///
/// let options = PackOptions::new()
///     .directory(&project)
///     .gitignore(true)
///     .exclude("*.orig")
///     .write_options(WriteOptions::new().level(3));
/// hpa::pack(&archive, ["."], options)?.strict()?;
///
/// let reader = Reader::new(std::fs::File::open(&archive)?)?;
/// let names: Vec<&[u8]> = reader.members().iter().map(|member| &member.path[..]).collect();
/// assert_eq!(names, [&b"."[..], b".gitignore", b"main.rs"]);
/// # Ok::<(), hpa::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct PackOptions {
    pub(crate) sources: SourceOptions,
    pub(crate) write: WriteOptions,
    pub(crate) force: bool,
    pub(crate) volume_size: Option<u64>,
    pub(crate) max_memory: Option<u64>,
}

/// The choices that decide which members are made, whatever they are written to.
#[derive(Clone, Debug, Default)]
pub struct SourceOptions {
    pub directory: Option<PathBuf>,
    pub name_lists: Vec<PathBuf>,
    pub separator: Separator,
    pub exclusions: Vec<Vec<u8>>,
    pub exclusion_lists: Vec<PathBuf>,
    pub gitignore: bool,
    pub exclude_caches: bool,
    pub one_file_system: bool,
    pub symlinks: Symlinks,
    pub stdin_name: Option<Vec<u8>>,
    pub stdin_command: Option<OsString>,
    pub adjustments: Adjustments,
    pub is_dry_run: bool,
}

impl PackOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes the paths, listed ones included, from this directory. It is no part of their names.
    #[must_use]
    pub fn directory(mut self, directory: impl Into<PathBuf>) -> Self {
        self.sources.directory = Some(directory.into());
        self
    }

    /// Also packs the paths that the file `list` names, one a line. `-` is standard input.
    ///
    /// The list may have any system's line endings, and may be UTF-16. A listed file that is
    /// missing is a warning.
    #[must_use]
    pub fn files_from(mut self, list: impl Into<PathBuf>) -> Self {
        self.sources.name_lists.push(list.into());
        self
    }

    /// Whether each name in those lists ends with a zero byte, as from `find -print0`.
    #[must_use]
    pub fn null(mut self, null: bool) -> Self {
        self.sources.separator = if null {
            Separator::Null
        } else {
            Separator::Line
        };
        self
    }

    /// Leaves out whatever `glob` matches: in any directory, or at the top if it starts with `./`.
    #[must_use]
    pub fn exclude(mut self, glob: impl AsRef<[u8]>) -> Self {
        self.sources.exclusions.push(glob.as_ref().to_vec());
        self
    }

    /// Leaves out whatever the globs in the file `list` match, one a line. `-` is standard input.
    #[must_use]
    pub fn exclude_from(mut self, list: impl Into<PathBuf>) -> Self {
        self.sources.exclusion_lists.push(list.into());
        self
    }

    /// Whether to leave out what `.gitignore` files name, in a repository or not.
    #[must_use]
    pub fn gitignore(mut self, gitignore: bool) -> Self {
        self.sources.gitignore = gitignore;
        self
    }

    /// Whether to leave out all that is in a directory with a `CACHEDIR.TAG`, except for that file.
    #[must_use]
    pub fn exclude_caches(mut self, exclude_caches: bool) -> Self {
        self.sources.exclude_caches = exclude_caches;
        self
    }

    /// Whether to store a mount point as an empty directory, unless it is one of the paths.
    #[must_use]
    pub fn one_file_system(mut self, one_file_system: bool) -> Self {
        self.sources.one_file_system = one_file_system;
        self
    }

    /// Whether to store what each symlink leads to. A loop or a link to nothing is a warning.
    #[must_use]
    pub fn dereference(mut self, dereference: bool) -> Self {
        self.sources.symlinks = Symlinks::followed_if(dereference);
        self
    }

    /// Also stores standard input, last, as a file with this name.
    #[must_use]
    pub fn stdin(mut self, name: impl AsRef<[u8]>) -> Self {
        self.sources.stdin_name = Some(name.as_ref().to_vec());
        self
    }

    /// Runs `command` in the shell, and stores its output in place of standard input: under the name
    /// given to [`stdin`](Self::stdin), or else as `stdin`. If it fails, no snapshot is made.
    #[must_use]
    pub fn stdin_command(mut self, command: impl Into<OsString>) -> Self {
        self.sources.stdin_command = Some(command.into());
        self
    }

    /// Stores everything below this directory, which need not be on disk. Exclusions go by the names without it.
    #[must_use]
    pub fn prefix(mut self, directory: impl AsRef<[u8]>) -> Self {
        self.sources.adjustments.prefix = directory.as_ref().to_vec();
        self
    }

    /// Whether to store extended attributes, and with them ACLs, as by default.
    #[must_use]
    pub fn xattrs(mut self, xattrs: bool) -> Self {
        self.sources.adjustments.drops_xattrs = !xattrs;
        self
    }

    /// Whether to store the mode 755 for directories and for files that their owner may run, 644
    /// for other files, and no ACL.
    #[must_use]
    pub fn normalize_modes(mut self, normalize: bool) -> Self {
        self.sources.adjustments.normalizes_modes = normalize;
        self
    }

    /// Whether to write nothing, and only tell the [`Monitor`](crate::Monitor) each
    /// [`Action`](crate::Action). No stream is read, and no command is run. The
    /// [`Outcome`](crate::Outcome) has the actions' counts and the bytes to be read, but no other size.
    #[must_use]
    pub fn dry_run(mut self, dry_run: bool) -> Self {
        self.sources.is_dry_run = dry_run;
        self
    }

    /// Clears owners and clamps times to `latest`, so that the same files give the same bytes anywhere.
    ///
    /// ```
    /// use hpa::{PackOptions, Reader, Timestamp};
    /// # let scratch = tempfile::tempdir()?;
    /// # let notes = scratch.path().join("notes.txt");
    /// # let archive = scratch.path().join("release.hpa");
    /// # std::fs::write(&notes, "phases")?;
    ///
    /// let latest = Timestamp { seconds: 1_000_000_000, nanoseconds: 0 };
    /// hpa::pack(&archive, [&notes], PackOptions::new().reproducible(latest))?.strict()?;
    ///
    /// let reader = Reader::new(std::fs::File::open(&archive)?)?;
    /// assert_eq!(reader.members()[0].mtime, latest);
    /// assert!(reader.members()[0].owner.user.is_empty());
    /// # Ok::<(), hpa::Error>(())
    /// ```
    #[must_use]
    pub fn reproducible(mut self, latest: Timestamp) -> Self {
        self.sources.adjustments.latest_time = Some(latest);
        self
    }

    /// Whether to replace an archive that exists already.
    #[must_use]
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Writes volumes of this many bytes, at least 64, in place of one file: `NAME.000001` and so on.
    /// A bucket gets volumes of 64 MiB unless told. [`add`](crate::add) keeps the archive's size unless told.
    #[must_use]
    pub fn volume_size(mut self, bytes: u64) -> Self {
        self.volume_size = Some(bytes);
        self
    }

    /// Codes on as many threads as fit in this many bytes, and refuses to start if none does.
    #[must_use]
    pub fn max_memory(self, bytes: u64) -> Self {
        Self {
            max_memory: Some(bytes),
            ..self
        }
    }

    /// The level and the rest of the coding, and the [`Monitor`](crate::Monitor).
    #[must_use]
    pub fn write_options(self, write: WriteOptions) -> Self {
        Self { write, ..self }
    }
}
