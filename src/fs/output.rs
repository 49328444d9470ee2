//! A file that a command writes, which appears under its name only when whole.

use std::fs::{File, OpenOptions};
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use crate::error::At;
use crate::text::Escaped;
use crate::unix::{self, Directory, Identity, Temporary};
use crate::{Error, ErrorKind, Result};

pub struct Output {
    pub file: File,
    /// What messages call it.
    pub name: String,
    /// The file being written and the one that it will replace, which must not be archived.
    pub identities: Vec<Identity>,
    /// Its temporary name and its real one, unless it is a pipe or a device.
    pending: Option<(Temporary, Vec<u8>)>,
    force: bool,
}

impl Output {
    /// `-` is standard output. Not even `force` replaces one of `inputs`.
    pub fn create(path: &Path, force: bool, inputs: &[Identity]) -> Result<Self> {
        let is_stdout = path == Path::new("-");
        let name = if is_stdout { "standard output".into() } else { Escaped::path(path).to_string() };
        let stdout = is_stdout.then(unix::standard_output).transpose().at(&name)?;
        let existing = stdout.as_ref().map_or_else(|| path.metadata(), File::metadata).ok();
        let mut identities =
            Vec::from_iter(existing.as_ref().filter(|metadata| metadata.is_file()).map(Identity::of));
        if identities.iter().any(|identity| inputs.contains(identity)) {
            return Err(Error::invalid("is also the input; choose another name for the output").at(&name));
        }
        let (file, pending) = match (stdout, &existing) {
            (Some(stdout), _) => (stdout, None),
            (_, Some(metadata)) if metadata.is_dir() => {
                return Err(Error::invalid("is a directory; name the file to write first").at(&name));
            }
            (_, Some(metadata)) if !metadata.is_file() && (force || !unix::is_disk(metadata)) => {
                (OpenOptions::new().write(true).open(path).at(&name)?, None)
            }
            _ if !force && path.symlink_metadata().is_ok() => return Err(exists().at(&name)),
            _ => {
                let (temporary, file, real_name) = beside(path).at(&name)?;
                // Replacing a private archive must not make its successor public.
                existing.map_or(Ok(()), |old| file.set_permissions(old.permissions())).at(&name)?;
                identities.push(Identity::of(&file.metadata().at(&name)?));
                (file, Some((temporary, real_name)))
            }
        };
        Ok(Self { file, name, identities, pending, force })
    }

    /// The same, for data that would garble a terminal.
    pub fn create_binary(path: &Path, force: bool, inputs: &[Identity]) -> Result<Self> {
        let output = Self::create(path, force, inputs)?;
        if output.is_terminal() {
            return Err(output.refusal_of_binary());
        }
        Ok(output)
    }

    fn refusal_of_binary(&self) -> Error {
        Error::invalid("is a terminal, and this is binary data; redirect it to a file or a pipe")
            .at(&self.name)
            .located()
    }

    /// Whether it is a fresh file of its own, in which a writer may seek.
    pub const fn is_own_file(&self) -> bool {
        self.pending.is_some()
    }

    pub fn is_terminal(&self) -> bool {
        self.file.is_terminal()
    }

    /// Has `write` make all of it, and keeps it.
    pub fn fill(self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let mut out = io::BufWriter::new(&self);
        write(&mut out).and_then(|()| out.flush())?;
        drop(out);
        self.keep()
    }

    /// Syncs it, and only then gives it its name.
    pub fn keep(self) -> Result<()> {
        let Some((mut temporary, real_name)) = self.pending else { return Ok(()) };
        self.file.sync_all().at(&self.name)?;
        match temporary.keep_as(&real_name, self.force) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(exists().at(&self.name)),
            kept => kept.and_then(|()| temporary.directory().sync()).at(&self.name),
        }
    }
}

pub fn exists() -> Error {
    Error::new(ErrorKind::Io(io::ErrorKind::AlreadyExists), "already exists; use --force to replace it")
}

/// A temporary file in the directory of the file that `path` leads to, and that file's name.
fn beside(path: &Path) -> Result<(Temporary, File, Vec<u8>)> {
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let name = path.file_name().filter(|_| !path.as_os_str().as_encoded_bytes().ends_with(b"/"));
    let name = name.ok_or_else(|| Error::invalid("is not the name of a file"))?;
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let (temporary, file) = Temporary::file(&Directory::open(parent)?, 0o666)?;
    Ok((temporary, file, name.as_encoded_bytes().to_vec()))
}

/// Errors carry the output's name, wherever they surface.
impl Write for &Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match (&self.file).write(bytes) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => {
                Err(Error::from(error).at(&self.name).located().into())
            }
            outcome => outcome,
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl io::Seek for &Output {
    fn seek(&mut self, position: io::SeekFrom) -> io::Result<u64> {
        (&self.file).seek(position)
    }
}

/// A terminal, which takes files' contents until a zero byte shows them to be binary.
pub struct TextOnly<'a>(pub &'a Output);

impl Write for TextOnly<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.contains(&0) { Err(self.0.refusal_of_binary().into()) } else { self.0.write(bytes) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
