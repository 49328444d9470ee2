//! A new file that gets its name only when it is whole, and never takes another file's.

use std::fs::File;
use std::io;

use super::access::Access;
use super::directory::Directory;
use super::temporary::Temporary;

/// It needs no rename where the system can link it, so it works in an append-only directory, and a
/// crash leaves nothing behind. Elsewhere, as on FAT, it has a temporary name meanwhile.
pub struct DraftFile {
    file: File,
    directory: Directory,
    temporary: Option<Temporary>,
}

impl DraftFile {
    /// An empty one in `directory`, with this `access` or the usual one.
    pub fn new(directory: &Directory, access: Option<&Access>) -> io::Result<Self> {
        let mode = if access.is_some() { 0o600 } else { 0o666 };
        let (temporary, file) = match (linkable::create(directory, mode), access) {
            (Some(file), None) => (None, file),
            (Some(file), Some(access)) if access.give_to(&file)? => (None, file),
            (_, access) => {
                let (temporary, file) = match access {
                    Some(access) => access.new_file(directory)?,
                    None => Temporary::file(directory, mode)?,
                };
                (Some(temporary), file)
            }
        };
        Ok(Self {
            file,
            directory: directory.clone(),
            temporary,
        })
    }

    pub const fn file(&self) -> &File {
        &self.file
    }

    /// Names it durably. It fails with `AlreadyExists` if the name is taken.
    pub fn keep_as(self, name: &[u8]) -> io::Result<()> {
        match self.temporary {
            Some(mut temporary) => temporary.keep_as(name, false)?,
            None => linkable::link(&self.file, &self.directory, name)?,
        }
        self.directory.sync()
    }
}

#[cfg(target_os = "linux")]
mod linkable {
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;
    use std::path::PathBuf;

    use rustix::fs::{AtFlags, CWD, OFlags, linkat};

    use crate::os::unix::directory::Directory;
    use crate::os::unix::retry::{exists, retry};

    fn path_of(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }

    pub fn create(directory: &Directory, mode: u32) -> Option<File> {
        let file = directory.open_entry(b".", OFlags::TMPFILE | OFlags::RDWR, mode);
        file.ok().filter(|file| exists(&path_of(file)))
    }

    pub fn link(file: &File, directory: &Directory, name: &[u8]) -> io::Result<()> {
        let follow = AtFlags::SYMLINK_FOLLOW;
        Ok(retry(|| {
            linkat(CWD, path_of(file), &directory.0, name, follow)
        })?)
    }
}

#[cfg(not(target_os = "linux"))]
mod linkable {
    use std::fs::File;
    use std::io;

    use crate::os::unix::directory::Directory;

    pub fn create(_: &Directory, _: u32) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Directory, _: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
