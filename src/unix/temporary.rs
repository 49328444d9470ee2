//! Temporary names, which vanish unless they are kept, even when a signal ends the process.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{LazyLock, Mutex, PoisonError, RwLock};

use rustix::fs::OFlags;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

use super::Directory;

static LIVE: Mutex<BTreeMap<u64, Directory>> = Mutex::new(BTreeMap::new());
/// Held to make a temporary name, and by the signal thread to stop any more being made.
static MAKING: RwLock<()> = RwLock::new(());

fn name(number: u64) -> Vec<u8> {
    static PROCESS: LazyLock<u32> = LazyLock::new(std::process::id);
    format!(".hpa-{}-{number}.tmp", *PROCESS).into_bytes()
}

pub struct Temporary {
    directory: Directory,
    number: u64,
    renamed: bool,
}

impl Temporary {
    /// Has `make` create an entry in `directory` under a name that is not in use.
    pub fn make<T>(directory: &Directory, make: impl Fn(&[u8]) -> io::Result<T>) -> io::Result<(Self, T)> {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let _making = MAKING.read();
        loop {
            let number = NEXT.fetch_add(1, Ordering::Relaxed);
            match make(&name(number)) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                made => {
                    let made = made?;
                    LIVE.lock().unwrap_or_else(PoisonError::into_inner).insert(number, directory.clone());
                    return Ok((Self { directory: directory.clone(), number, renamed: false }, made));
                }
            }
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
        // Renaming a link over another link to the same file leaves both, so then it is still removed.
        self.renamed = !replace;
        Ok(())
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if !self.renamed {
            let _ = self.directory.remove(&self.name());
        }
        LIVE.lock().unwrap_or_else(PoisonError::into_inner).remove(&self.number);
    }
}

/// From now on, a signal that ends the process first removes its temporary files.
///
/// Passing the limit on file size becomes an error to handle, like a full disk.
pub fn clean_up_on_signals(last_words: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let hang_up = (!ignores_hang_up()).then_some(SIGHUP);
    let mut signals =
        signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGXFSZ].into_iter().chain(hang_up))?;
    let watch = move || {
        let Some(signal) = signals.forever().find(|&signal| signal != SIGXFSZ) else { return };
        // Both locks stay held, so other threads stop at their next temporary file.
        let (_making, live) = (MAKING.write(), LIVE.lock().unwrap_or_else(PoisonError::into_inner));
        live.iter().for_each(|(&number, directory)| drop(directory.remove(&name(number))));
        last_words();
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    };
    std::thread::Builder::new().spawn(watch).map(drop)
}

/// Under `nohup` a hang-up must stay ignored.
fn ignores_hang_up() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status
        .split_once("SigIgn:")
        .and_then(|(_, rest)| u64::from_str_radix(rest.split_whitespace().next()?, 16).ok());
    ignored.is_none_or(|ignored| ignored >> (SIGHUP - 1) & 1 == 1)
}
