//! The locks that keep two commands from writing to one archive at once.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::time::Duration;

use sha2::{Digest, Sha256};

use crate::context::Context;
use crate::os::{self, Directory, Identity, Temporary};
use crate::storage::directory_of;
use crate::text::Escaped;
use crate::{ErrorKind, Result};

/// A wait that can be cancelled asks for the lock this often.
const LOCK_POLL: Duration = Duration::from_millis(50);

/// Waits for the lock on `file`, which stands for the archive that messages call `name`.
pub fn lock_file(file: &File, name: &str, context: &Context) -> Result<()> {
    if is_granted(|| file.try_lock())? {
        return Ok(());
    }
    let note = format!("{name}: is locked by another process; waiting for that");
    context.monitor.note(&note);
    if !context.can_be_cancelled() {
        return Ok(os::retry(|| file.lock())?);
    }
    while !is_granted(|| file.try_lock())? {
        context.check_cancelled()?;
        std::thread::sleep(LOCK_POLL);
    }
    Ok(())
}

fn is_granted(try_lock: impl Fn() -> Result<(), TryLockError>) -> io::Result<bool> {
    os::retry(|| match try_lock() {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(error)) => Err(error),
    })
}

/// Whether another command is writing to the archive in `file`, or has been since its length was `len`.
pub fn has_writer(file: &File, len: u64) -> bool {
    // A writer holds its lock until the length is final, so the lock is asked for first.
    if matches!(is_granted(|| file.try_lock_shared()), Ok(false)) {
        return true;
    }
    let _ = os::retry(|| file.unlock());
    os::metadata_of(file).is_ok_and(|found| found.len() != len)
}

/// The name of a hidden file with this `ending` that belongs to `archive`.
pub fn name_beside(archive: &Path, ending: &str) -> Vec<u8> {
    // A hash stands for the name, which may be as long as a name can be.
    let digest = Sha256::digest(archive.file_name().unwrap_or_default().as_encoded_bytes());
    format!(".hpa-{}.{ending}", hex::encode(&digest[..8])).into_bytes()
}

/// The turn to create an archive that is not there. It is the lock on an empty file beside that,
/// since the archive has no name until it is whole.
pub struct TurnToCreate {
    // The name goes before the lock does, so that whoever gets the lock next sees that it is stale.
    _name: Temporary,
    _file: File,
    pub identity: Identity,
}

impl TurnToCreate {
    /// Waits for whoever is creating `archive`. Where there can be no such file or lock, there is
    /// no turn: the slower of two then fails, since a new archive never replaces one.
    pub fn wait(archive: &Path, context: &Context) -> Result<Option<Self>> {
        match Self::lock_beside(archive, context) {
            Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
            turn => Ok(turn.ok()),
        }
    }

    fn lock_beside(archive: &Path, context: &Context) -> Result<Self> {
        let name = name_beside(archive, "lock");
        let directory = Directory::open(directory_of(archive))?;
        loop {
            let file = directory.open_or_create(&name)?;
            let identity = Identity::of(&os::metadata_of(&file)?);
            if let Err(error) = lock_file(&file, &Escaped::path(archive).to_string(), context) {
                if error.kind() != ErrorKind::Cancelled {
                    // Nobody can lock it, so nobody would remove it.
                    let _ = directory.remove(&name);
                }
                return Err(error);
            }
            match directory.look_at(&name) {
                Ok(entry) if entry.identity == identity => {
                    return Ok(Self {
                        _name: Temporary::adopt(&directory, name),
                        _file: file,
                        identity,
                    });
                }
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error.into()),
                _ => {}
            }
        }
    }
}
