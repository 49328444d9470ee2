//! All that is to go into an archive: the trees to walk, and the streams to read.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::adjustments::Adjustments;
use super::clashes::Clashes;
use super::exclusions::exclusions;
use super::options::SourceOptions;
use super::packer::{LastSnapshot, Packer};
use super::stream::{Stream, StreamSource};
use crate::catalog::CleanPath;
use crate::context::run_beside;
use crate::error::{At, Hint};
use crate::fs::InputFile;
use crate::fs::archive_output::OwnFiles;
use crate::fs::list_file::read_names;
use crate::fs::walk::{RootPaths, SourcePath, Walk, WalkOptions};
use crate::os::{self, Identity};
use crate::text::Escaped;
use crate::{Error, Result, Writer};

/// What a command's output is called if it is given no name.
const NAME_OF_OUTPUT: &[u8] = b"stdin";

/// The sources of one archive, checked as far as they can be before any output exists.
pub struct Sources {
    walk: Walk,
    streams: Vec<Stream>,
    identities: Vec<Identity>,
    adjustments: Adjustments,
    is_dry_run: bool,
}

impl Sources {
    /// Reads the lists, and fails at once if one of `paths` is not there.
    pub fn open(paths: &[PathBuf], options: &SourceOptions) -> Result<Self> {
        options.adjustments.check()?;
        let base = options.directory.as_deref();
        let mut roots = Vec::new();
        let mut streams = Vec::new();
        let mut identities = Vec::new();

        for path in paths {
            let root = SourcePath::root(base, path);
            let metadata = os::symlink_metadata(&root.path).at(Escaped::path(&root.path))?;
            let metadata = options.symlinks.metadata(&root.path).unwrap_or(metadata);
            identities.push(Identity::of(&metadata));
            match open_named_stream(&root.path)? {
                Some(input) => streams.push(Stream {
                    name: root.name,
                    source: StreamSource::Input(input),
                }),
                None => roots.push(root),
            }
        }

        let name = options.stdin_name.as_deref();
        if name.is_some() || options.stdin_command.is_some() {
            streams.push(Stream {
                name: name_for_standard_input(name.unwrap_or(NAME_OF_OUTPUT))?,
                source: match &options.stdin_command {
                    Some(command) => StreamSource::Command(command.clone()),
                    None => StreamSource::Input(InputFile::open(Path::new("-"))?),
                },
            });
        }
        for stream in &mut streams {
            stream.name = options.adjustments.stored_name(stream.name.clone());
            identities.extend(stream.input().and_then(InputFile::identity));
        }

        let listed = listed_roots(options)?;
        let walk_options = WalkOptions {
            excluded: exclusions(options, &roots, &listed)?,
            gitignore: options.gitignore,
            exclude_caches: options.exclude_caches,
            one_file_system: options.one_file_system,
            symlinks: options.symlinks,
        };
        roots.extend(listed);
        Ok(Self {
            walk: Walk::new(roots, walk_options),
            streams,
            identities,
            adjustments: options.adjustments.clone(),
            is_dry_run: options.is_dry_run,
        })
    }

    /// One `directory`, to be stored under `name`.
    pub fn of_directory(name: &[u8], directory: &Path) -> Result<Self> {
        let Ok(name) = CleanPath::new(name) else {
            return Err(Error::invalid("a member's name may not have '..' in it").at(Escaped(name)));
        };
        if !os::metadata(directory)
            .at(Escaped::path(directory))?
            .is_dir()
        {
            return Err(Error::invalid("is not a directory").at(Escaped::path(directory)));
        }
        let root = SourcePath {
            name: name.to_member_path(),
            // The final slash leads through a symlink.
            path: directory.join(""),
        };
        Ok(Self {
            walk: Walk::new(vec![root], WalkOptions::default()),
            streams: Vec::new(),
            identities: Vec::new(),
            adjustments: Adjustments::default(),
            is_dry_run: false,
        })
    }

    /// The files that were named as inputs, none of which the output may replace.
    pub fn identities(&self) -> &[Identity] {
        &self.identities
    }

    /// Where the trees to walk are on disk.
    pub fn roots(&self) -> RootPaths {
        self.walk
            .root_paths(|name| self.adjustments.stored_name(name))
    }

    /// Adds everything to `writer`, except for the files that are its `outputs`, and returns how many
    /// bytes had to be read. A snapshot after the first is compared with the `last`.
    pub fn pack_into<W: Write>(
        self,
        writer: &mut Writer<W>,
        last: Option<LastSnapshot<'_>>,
        outputs: &OwnFiles,
    ) -> Result<u64> {
        let monitor = &*writer.context().monitor.clone();
        let stream_bytes: Option<u64> = self.streams.iter().map(|stream| stream.input()?.len).sum();
        let Some(stream_bytes) = stream_bytes.filter(|_| monitor.wants_total()) else {
            return self.pack(writer, last, outputs);
        };

        // The total takes a walk of its own, so that packing starts at once.
        let walk = self.walk.clone();
        let has_failed = AtomicBool::new(false);
        let count = || {
            if let Some(file_bytes) = total_size(walk, outputs, &has_failed) {
                monitor.expect(file_bytes.saturating_add(stream_bytes));
            }
            Ok(())
        };
        // Without the thread there is only no total.
        let (_, packed) = run_beside(count, || {
            let packed = self.pack(writer, last, outputs);
            has_failed.store(packed.is_err(), Relaxed);
            packed
        });
        packed
    }

    fn pack<W: Write>(
        self,
        writer: &mut Writer<W>,
        last: Option<LastSnapshot<'_>>,
        outputs: &OwnFiles,
    ) -> Result<u64> {
        let monitor = &*writer.context().monitor.clone();
        let stored_name = |name| self.adjustments.stored_name(name);
        let root_names = self
            .walk
            .root_names()
            .map(|name| stored_name(name.to_vec()));
        let stream_names = self.streams.iter().map(|stream| stream.name.clone());
        let mut clashes = Clashes::new(root_names.chain(stream_names).collect(), monitor);
        let symlinks = self.walk.symlinks();
        let mut packer = Packer::new(writer, last, symlinks, &self.adjustments, self.is_dry_run);

        for mut found in self.walk {
            if let Ok(found) = &mut found {
                if outputs.contains(&found.path, Identity::of(&found.metadata)) {
                    continue;
                }
                if found.is_boundary {
                    let path = Escaped::path(&found.path);
                    monitor.note(&format!("{path}: is on another file system; not entered"));
                }
                found.name = stored_name(std::mem::take(&mut found.name));
                clashes.add(&found.name, found.metadata.is_dir());
            }
            packer.add_found(found)?;
        }
        packer.flush()?;

        for stream in &self.streams {
            clashes.add(&stream.name, false);
        }
        clashes.finish();
        for stream in &self.streams {
            packer.add_stream(stream)?;
        }
        Ok(packer.read_bytes())
    }
}

/// The bytes in the files of `walk`, but for the `outputs`. It gives up once packing `has_failed`.
fn total_size(walk: Walk, outputs: &OwnFiles, has_failed: &AtomicBool) -> Option<u64> {
    let mut total = 0u64;
    for found in walk.flatten() {
        if has_failed.load(Relaxed) {
            return None;
        }
        if found.metadata.is_file() && !outputs.contains(&found.path, Identity::of(&found.metadata))
        {
            total = total.saturating_add(found.metadata.len());
        }
    }
    Some(total)
}

/// The name is stored as a path would be, so that it can be extracted.
fn name_for_standard_input(name: &[u8]) -> Result<Vec<u8>> {
    let stored = CleanPath::as_stored(name);
    if stored.is_root() || name.ends_with(b"/") {
        return Err(Error::invalid("")
            .hint(Hint::NameOfStandardInput)
            .text(" must be the name of a file"));
    }
    Ok(stored.to_member_path())
}

/// Opens a path such as the `/dev/fd/63` that a shell makes of `<(command)`. It is given for its
/// contents; as a symlink it would mean nothing once this process has ended.
fn open_named_stream(path: &Path) -> Result<Option<InputFile>> {
    let input = match os::descriptor_spelled_by(path) {
        // Reading this process's own output or messages would never end.
        None | Some(1 | 2) => return Ok(None),
        Some(_) if os::is_directory(path) => return Ok(None),
        Some(0) => InputFile::open(Path::new("-"))?,
        Some(_) => InputFile::open(path)?,
    };
    Ok(Some(input).filter(|input| !input.file.is_terminal()))
}

fn listed_roots(options: &SourceOptions) -> Result<Vec<SourcePath>> {
    let base = options.directory.as_deref();
    let place = |name: &[u8]| SourcePath::root(base, Path::new(os::name_from_bytes(name)));
    let exists = |name: &[u8]| os::symlink_metadata(&place(name).path).is_ok();

    // Otherwise every listed file would be reported as missing, and an empty archive written.
    if let Some(base) = base.filter(|_| !options.name_lists.is_empty()) {
        os::metadata(&base.join(".")).at(Escaped::path(base))?;
    }

    let mut roots = Vec::new();
    for list in &options.name_lists {
        let names = read_names(list, options.separator, exists)?;
        roots.extend(names.iter().map(|name| place(name)));
    }
    Ok(roots)
}
