//! The files of an archive in a folder on this machine. Each is open only while it is read.

use std::collections::HashSet;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::FileStorage;
use super::numbering::Numbering;
use super::store::{Draft, FilePart, FileStore, ListedFile, changed_meanwhile, split_suffix};
use crate::error::At;
use crate::io::Storage;
use crate::os::{self, Access, Directory, DraftFile, Identity};
use crate::text::Escaped;
use crate::{Error, Result};

/// On most file systems, a directory of this size has a few thousand names.
const LARGE_DIRECTORY: u64 = 128 << 10;

/// The directory that `path` lies in.
pub fn directory_of(path: &Path) -> &Path {
    let parent = path
        .parent()
        .filter(|parent| !parent.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

#[derive(Clone)]
pub struct FolderFiles {
    directory: PathBuf,
    /// The archive's name there.
    name: Vec<u8>,
    is_named_by_volume: bool,
}

impl FolderFiles {
    /// That of the archive at `path`, unless the path cannot be a file's.
    pub fn of(path: &Path) -> Option<Self> {
        let name = path.file_name()?.as_encoded_bytes();
        let directory = directory_of(path);
        let is_last_part = path.as_os_str().as_encoded_bytes().ends_with(name);
        is_last_part.then(|| Self {
            // The archive stays open when the program changes its directory.
            directory: std::path::absolute(directory).unwrap_or_else(|_| directory.into()),
            name: name.to_vec(),
            is_named_by_volume: false,
        })
    }

    /// The same for a user who has named a numbered file, and so means no single file of this name.
    pub fn named_by_volume(self, is_named_by_volume: bool) -> Self {
        Self {
            is_named_by_volume,
            ..self
        }
    }

    pub fn path_of(&self, suffix: &str) -> PathBuf {
        self.directory
            .join(os::name_from_bytes(&self.file_name(suffix)))
    }

    /// Whether its directory is not there, or may not be listed.
    pub fn is_closed(&self) -> bool {
        use io::ErrorKind::{NotADirectory, NotFound, PermissionDenied};
        let closed = [NotADirectory, NotFound, PermissionDenied];
        self.names()
            .is_err_and(|error| closed.contains(&error.kind()))
    }

    /// The names in its directory, or at least those that may be the archive's.
    fn names(&self) -> io::Result<Vec<Vec<u8>>> {
        // A script may open each of many archives in one directory, and must not list it for each.
        let is_single_file = os::exists(&self.path_of("")) && !os::exists(&self.path_of(".000001"));
        if is_single_file
            && !self.is_named_by_volume
            && os::metadata(&self.directory)?.len() > LARGE_DIRECTORY
        {
            return Ok(vec![self.name.clone()]);
        }
        Directory::open(&self.directory)?.list(b".")
    }

    fn file_name(&self, suffix: &str) -> Vec<u8> {
        [&self.name, suffix.as_bytes()].concat()
    }

    fn read_part(&self, part: &FilePart) -> io::Result<Vec<u8>> {
        let name = || self.name_of(&part.suffix);
        let file = File::open(self.path_of(&part.suffix));
        match file.and_then(|file| os::read_range(&file, part.bytes.clone())) {
            Ok(bytes) if bytes.len() as u64 == part.bytes.end - part.bytes.start => Ok(bytes),
            // A repair must be able to tell this from other failures.
            Err(error) if os::is_bad_sector(&error) => Err(error),
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                Err(Error::from(error).at(name()).into())
            }
            _ => Err(changed_meanwhile(name()).into()),
        }
    }

    /// What tells its volumes from other files, even those that are not written yet. They have this
    /// `numbering`, and the files with the `other` suffixes are none.
    pub fn volumes(&self, numbering: Numbering, other: HashSet<String>) -> Option<FolderVolumes> {
        Some(FolderVolumes {
            directory: self.directory_identity()?,
            name: self.name.clone(),
            numbering,
            other,
        })
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        let directory = self.directory_identity();
        self.name == other.name && directory.is_some() && directory == other.directory_identity()
    }

    fn directory_identity(&self) -> Option<Identity> {
        Some(Identity::of(&os::metadata(&self.directory).ok()?))
    }
}

impl FileStore for FolderFiles {
    fn name_of(&self, suffix: &str) -> String {
        Escaped(&self.file_name(suffix)).to_string()
    }

    fn list(&self) -> Result<Vec<ListedFile>> {
        let names = self.names().within("listing its directory")?;
        let suffixes = names.iter().filter_map(|name| match split_suffix(name) {
            _ if *name == self.name => Some(""),
            Some((stem, suffix)) if stem == self.name => Some(suffix),
            _ => None,
        });

        let mut files = Vec::new();
        for suffix in suffixes {
            match os::metadata(&self.path_of(suffix)) {
                Ok(found) if found.is_file() => files.push(ListedFile {
                    suffix: suffix.into(),
                    len: found.len(),
                }),
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    return Err(error).at(self.name_of(suffix));
                }
                _ => {}
            }
        }
        Ok(files)
    }

    fn read(&self, parts: &[FilePart]) -> io::Result<Vec<Vec<u8>>> {
        parts.iter().map(|part| self.read_part(part)).collect()
    }

    fn is_remote(&self) -> bool {
        false
    }

    fn draft(&self, like: Option<&str>) -> Result<Box<dyn Draft>> {
        let access = like.map(|suffix| Access::of(&self.path_of(suffix)));
        let directory = Directory::open(&self.directory)?;
        let file = DraftFile::new(&directory, access.and_then(io::Result::ok).as_ref())?;
        Ok(Box::new(FolderDraft {
            contents: FileStorage::new(file.file().try_clone()?),
            file,
            folder: self.clone(),
        }))
    }

    fn remove(&self, suffixes: &[String]) -> Result<()> {
        let directory = Directory::open(&self.directory)?;
        for suffix in suffixes {
            match directory.remove(&self.file_name(suffix)) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                removed => removed.at(self.name_of(suffix))?,
            }
        }
        Ok(directory.sync()?)
    }
}

struct FolderDraft {
    contents: FileStorage,
    file: DraftFile,
    folder: FolderFiles,
}

impl Draft for FolderDraft {
    fn contents(&self) -> &dyn Storage {
        &self.contents
    }

    fn truncate(&mut self, len: u64) -> io::Result<()> {
        self.file.file().set_len(len)
    }

    fn publish(self: Box<Self>, suffix: &str) -> Result<bool> {
        self.contents.sync()?;
        match self.file.keep_as(&self.folder.file_name(suffix)) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
            kept => Ok(kept.map(|()| true)?),
        }
    }
}

/// The volumes that an archive has or will have in its folder.
pub struct FolderVolumes {
    directory: Identity,
    name: Vec<u8>,
    numbering: Numbering,
    /// The suffixes of the files there that are no volumes, such as a copy that bears a date.
    other: HashSet<String>,
}

impl FolderVolumes {
    /// Whether `path` is one of them, or one that this process is still writing.
    pub fn contains(&self, path: &Path) -> bool {
        let name = path.file_name().unwrap_or_default().as_encoded_bytes();
        let is_volume = split_suffix(name).is_some_and(|(stem, suffix)| {
            stem == self.name
                && self.numbering.number(suffix).is_some()
                && !self.other.contains(suffix)
        });
        (is_volume || os::is_own_temporary_name(name))
            && os::metadata(directory_of(path))
                .is_ok_and(|found| Identity::of(&found) == self.directory)
    }
}
