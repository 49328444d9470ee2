//! Temporary names, which vanish unless they are kept, even when a signal ends the process.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError, RwLock};

use rustix::fs::OFlags;

use super::directory::Directory;

/// Each temporary name that exists with its directory, by its number.
type Names = BTreeMap<u64, (Directory, Vec<u8>)>;
static LIVE: Mutex<Names> = Mutex::new(BTreeMap::new());
static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);
/// Held to make a temporary name, and by the signal thread to stop any more being made.
static MAKING: RwLock<()> = RwLock::new(());

fn live() -> MutexGuard<'static, Names> {
    LIVE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn name(number: u64) -> Vec<u8> {
    static PROCESS: LazyLock<u32> = LazyLock::new(std::process::id);
    format!(".hpa-{}-{number}.tmp", *PROCESS).into_bytes()
}

/// Whether this process makes temporary names like `found`.
pub fn is_own_temporary_name(found: &[u8]) -> bool {
    let first = name(0);
    let prefix = &first[..first.len() - "0.tmp".len()];
    found.starts_with(prefix) && found.ends_with(b".tmp")
}

/// A temporary name in a directory. Dropping it removes the entry.
pub struct Temporary {
    directory: Directory,
    number: u64,
    name: Vec<u8>,
    renamed: bool,
}

impl Temporary {
    /// Has `make` create an entry in `directory` under a name that is not in use.
    pub fn make<T>(
        directory: &Directory,
        make: impl Fn(&[u8]) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        let _making = MAKING.read();
        loop {
            let number = NEXT_NUMBER.fetch_add(1, Ordering::Relaxed);
            let name = name(number);
            let made = match make(&name) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => continue,
                made => made?,
            };
            return Ok((Self::numbered(number, directory, name), made));
        }
    }

    /// Makes the entry `name`, which is there already, a temporary one.
    pub fn adopt(directory: &Directory, name: Vec<u8>) -> Self {
        Self::numbered(NEXT_NUMBER.fetch_add(1, Ordering::Relaxed), directory, name)
    }

    fn numbered(number: u64, directory: &Directory, name: Vec<u8>) -> Self {
        live().insert(number, (directory.clone(), name.clone()));
        Self {
            directory: directory.clone(),
            number,
            name,
            renamed: false,
        }
    }

    /// A new empty file, with `mode` less the umask.
    pub fn file(directory: &Directory, mode: u32) -> io::Result<(Self, File)> {
        Self::make(directory, |name| {
            directory.open_entry(name, OFlags::RDWR | OFlags::CREATE | OFlags::EXCL, mode)
        })
    }

    pub const fn directory(&self) -> &Directory {
        &self.directory
    }

    pub fn name(&self) -> Vec<u8> {
        self.name.clone()
    }

    /// Gives it a real name in one step.
    pub fn keep_as(&mut self, name: &[u8], replace: bool) -> io::Result<()> {
        self.directory.rename(&self.name, name, replace)?;
        // Renaming a link over another link to the same file leaves both names, so after a
        // replacement the temporary one is still removed.
        self.renamed = !replace;
        Ok(())
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if !self.renamed {
            let _ = self.directory.remove(&self.name);
        }
        live().remove(&self.number);
    }
}

/// Removes every temporary name, and calls `end_process`.
///
/// Until that returns, any other thread that makes or drops a temporary name waits.
pub(super) fn remove_all_then(end_process: impl FnOnce()) {
    let _making = MAKING.write();
    let live = live();
    for (directory, name) in live.values() {
        let _ = directory.remove(name);
    }
    end_process();
}
