//! Temporary names, which vanish unless they are kept, even when a signal ends the process.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError, RwLock};

use rustix::fs::OFlags;

use super::directory::Directory;

/// The directory of each temporary name that exists, by its number.
static LIVE: Mutex<BTreeMap<u64, Directory>> = Mutex::new(BTreeMap::new());
/// Held to make a temporary name, and by the signal thread to stop any more being made.
static MAKING: RwLock<()> = RwLock::new(());

fn live() -> MutexGuard<'static, BTreeMap<u64, Directory>> {
    LIVE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn name(number: u64) -> Vec<u8> {
    static PROCESS: LazyLock<u32> = LazyLock::new(std::process::id);
    format!(".hpa-{}-{number}.tmp", *PROCESS).into_bytes()
}

/// A temporary name in a directory. Dropping it removes the entry.
pub struct Temporary {
    directory: Directory,
    number: u64,
    renamed: bool,
}

impl Temporary {
    /// Has `make` create an entry in `directory` under a name that is not in use.
    pub fn make<T>(
        directory: &Directory,
        make: impl Fn(&[u8]) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let _making = MAKING.read();
        loop {
            let number = NEXT.fetch_add(1, Ordering::Relaxed);
            let made = match make(&name(number)) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => continue,
                made => made?,
            };

            live().insert(number, directory.clone());
            let temporary = Self {
                directory: directory.clone(),
                number,
                renamed: false,
            };
            return Ok((temporary, made));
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
        name(self.number)
    }

    /// Gives it a real name in one step.
    pub fn keep_as(&mut self, name: &[u8], replace: bool) -> io::Result<()> {
        self.directory.rename(&self.name(), name, replace)?;
        // Renaming a link over another link to the same file leaves both names, so after a
        // replacement the temporary one is still removed.
        self.renamed = !replace;
        Ok(())
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if !self.renamed {
            let _ = self.directory.remove(&self.name());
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
    for (&number, directory) in live.iter() {
        let _ = directory.remove(&name(number));
    }
    end_process();
}
