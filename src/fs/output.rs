//! A file that a command writes, which appears under its name only when whole.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use super::output_name::check_local;
use crate::context::Monitor;
use crate::error::{At, Hint};
use crate::os::{self, Access, Directory, Identity, Temporary};
use crate::storage::directory_of;
use crate::text::Escaped;
use crate::write::Destination;
use crate::{Error, ErrorKind, Result};

/// Every output must end in [`keep`](Self::keep) or [`fill`](Self::fill), standard output too,
/// since a write may turn out only then to have failed.
pub struct Output {
    pub file: File,
    /// What messages call it.
    pub name: String,
    /// The file being written and the one that it will replace, which must not be archived.
    pub identities: Vec<Identity>,
    /// `None` for a pipe, a device or an open descriptor, which are written in place.
    rename: Option<Rename>,
}

/// The last step of writing a file of its own.
struct Rename {
    temporary: Temporary,
    real_name: Vec<u8>,
    replace: bool,
    /// The new file could not be given all the access that the old one had.
    changes_access: bool,
}

impl Output {
    /// `-` is standard output. Not even `force` replaces one of `inputs`.
    ///
    /// `monitor` is warned if it will not be open to the same people as the file that it replaces.
    pub fn create(
        path: &Path,
        force: bool,
        inputs: &[Identity],
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        check_local(path)?;
        let name = Self::name_of(path);
        let output = Self::open(path, name.clone(), force, inputs).at(name)?;

        if output
            .rename
            .as_ref()
            .is_some_and(|rename| rename.changes_access)
        {
            let problem = "could not be given the owner, group and permissions of the file that it \
                replaces, so some people lose access to it";
            monitor.warn(Error::invalid(problem).at(&output.name));
        }
        Ok(output)
    }

    /// Standard output, which must not be one of `inputs`.
    pub fn standard(inputs: &[Identity]) -> Result<Self> {
        Self::create(Path::new("-"), false, inputs, &())
    }

    /// Whether `path` stands for standard output.
    pub fn is_standard(path: &Path) -> bool {
        path == Path::new("-") || os::descriptor_named_by(path) == Some(1)
    }

    /// What messages call the output at `path`.
    pub fn name_of(path: &Path) -> String {
        if path == Path::new("-") {
            "standard output".into()
        } else {
            Escaped::path(path).to_string()
        }
    }

    /// For a dry run: fails where [`create`](Self::create) is sure to, and makes nothing. It returns
    /// the file that would be replaced.
    pub fn rehearse(path: &Path, force: bool, inputs: &[Identity]) -> Result<Option<Identity>> {
        let rehearse = || {
            let (way, old_file) = Way::to(path, force, inputs)?;
            if let Way::Beside = way {
                os::check_writable(directory_of(&os::real_path_or_itself(path)))?;
            }
            Ok::<_, Error>(old_file)
        };
        rehearse().at(Self::name_of(path))
    }

    fn open(path: &Path, name: String, force: bool, inputs: &[Identity]) -> Result<Self> {
        let (way, old_file) = Way::to(path, force, inputs)?;
        let mut identities = Vec::from_iter(old_file);
        let mut rename = None;
        let file = match way {
            Way::Standard(stdout) => stdout,
            Way::InPlace => {
                let mut options = File::options();
                options
                    .write(true)
                    .truncate(old_file.is_some())
                    .open(path)?
            }
            Way::Beside => {
                let (file, last_step) = create_beside(path, old_file.is_some(), force)?;
                identities.push(Identity::of(&os::metadata_of(&file)?));
                rename = Some(last_step);
                file
            }
        };
        Ok(Self {
            file,
            name,
            identities,
            rename,
        })
    }

    /// The same, for data that would garble a terminal.
    pub fn create_binary(
        path: &Path,
        force: bool,
        inputs: &[Identity],
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let output = Self::create(path, force, inputs, monitor)?;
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

    pub const fn destination(&self) -> Destination {
        if self.is_own_file() {
            Destination::Finite
        } else {
            Destination::MaybeEndless
        }
    }

    /// Whether it is a fresh file of its own, in which a writer may seek.
    pub const fn is_own_file(&self) -> bool {
        self.rename.is_some()
    }

    /// Calls its own file `name` until it is kept, in place of any file that has that name.
    pub fn call_meanwhile(&mut self, name: Vec<u8>) -> Result<()> {
        if let Some(rename) = &mut self.rename {
            let named = Temporary::adopt(rename.temporary.directory(), name);
            rename
                .temporary
                .keep_as(&named.name(), true)
                .at(&self.name)?;
            rename.temporary = named;
        }
        Ok(())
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

    /// Syncs and closes it, and only then gives it its name.
    pub fn keep(self) -> Result<()> {
        let name = self.name.clone();
        self.close().at(name).map_err(Error::located)
    }

    fn close(self) -> Result<()> {
        // A disk's failed writes are reported to nothing but a sync.
        if self.is_own_file() || os::is_disk(&os::metadata_of(&self.file)?) {
            os::sync(&self.file)?;
        }
        os::close(self.file)?;

        let Some(mut rename) = self.rename else {
            return Ok(());
        };
        match rename.temporary.keep_as(&rename.real_name, rename.replace) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(already_exists()),
            Err(error) => Err(error.into()),
            Ok(()) => Ok(rename.temporary.directory().sync()?),
        }
    }
}

pub fn already_exists() -> Error {
    Error::new(
        ErrorKind::Io(io::ErrorKind::AlreadyExists),
        "already exists",
    )
    .hint(Hint::Replace)
}

/// How an output is written.
enum Way {
    Standard(File),
    /// Into what no rename can replace: a pipe, a device, or the file behind `/dev/fd/3`.
    InPlace,
    /// Under a temporary name.
    Beside,
}

impl Way {
    /// That for `path` if it may be written, with the regular file that is there now.
    fn to(path: &Path, force: bool, inputs: &[Identity]) -> Result<(Self, Option<Identity>)> {
        let is_stdout = Output::is_standard(path);
        let stdout = is_stdout.then(os::standard_output).transpose()?;
        let existing = match &stdout {
            Some(stdout) => os::metadata_of(stdout).ok(),
            None => os::metadata(path).ok(),
        };

        let old_file = existing.as_ref().filter(|found| found.is_file());
        let old_file = old_file.map(Identity::of);
        if old_file.is_some_and(|identity| inputs.contains(&identity)) {
            return Err(Error::invalid(
                "is also the input; choose another name for the output",
            ));
        }

        let way = match (stdout, &existing) {
            (Some(stdout), _) => Self::Standard(stdout),
            (None, Some(found)) if found.is_dir() => {
                return Err(Error::invalid(
                    "is a directory; name the file to write first",
                ));
            }
            (None, Some(found)) if !found.is_file() || os::descriptor_named_by(path).is_some() => {
                let holds_data = os::is_disk(found) || (found.is_file() && found.len() > 0);
                if holds_data && !force {
                    return Err(already_exists());
                }
                Self::InPlace
            }
            _ if !force && os::symlink_metadata(path).is_ok() => return Err(already_exists()),
            _ => Self::Beside,
        };
        Ok((way, old_file))
    }
}

/// Makes a temporary file in the directory of the file that `path` leads to.
fn create_beside(path: &Path, has_old_file: bool, force: bool) -> Result<(File, Rename)> {
    let path = os::real_path_or_itself(path);
    let real_name = path
        .file_name()
        .filter(|_| !path.as_os_str().as_encoded_bytes().ends_with(b"/"))
        .ok_or_else(|| Error::invalid("is not the name of a file"))?;
    let directory = Directory::open(directory_of(&path))?;

    let mut changes_access = false;
    let (temporary, file) = if has_old_file {
        // Writing into it instead would lose the old contents if anything then failed.
        if os::is_mount_point(&path) {
            return Err(os::mount_point_error().into());
        }
        let old_access = Access::of(&path)?;
        let (temporary, file) = old_access
            .new_file(&directory)
            .within("making its replacement in the same directory")?;
        changes_access = !old_access.admits_the_same_as(&Access::of_file(&file)?);
        (temporary, file)
    } else {
        Temporary::file(&directory, 0o666)?
    };

    let rename = Rename {
        temporary,
        real_name: real_name.as_encoded_bytes().to_vec(),
        replace: force,
        changes_access,
    };
    Ok((file, rename))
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
        os::Retrying(&self.file).seek(position)
    }
}

/// A terminal, which takes files' contents until a zero byte shows them to be binary.
pub struct TextOnly<'a>(pub &'a Output);

impl Write for TextOnly<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.contains(&0) {
            Err(self.0.refusal_of_binary().into())
        } else {
            self.0.write(bytes)
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
