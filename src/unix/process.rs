//! What the machine offers this process.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::sync::LazyLock;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Resource, getrlimit};

/// Assumed where the system does not say.
const FALLBACK_MEMORY: u64 = 4 << 30;
/// A producer that is silent this long has paused, rather than being a little slow.
const PAUSE: Timespec = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// One thread a core, as far as half the free memory gives each `need` bytes.
pub fn threads_for(need: u64) -> usize {
    cores().min((available_memory() / 2 / need) as usize).max(1)
}

/// The least of the machine's free memory, the container's limit and the limit on address space.
pub fn available_memory() -> u64 {
    static AVAILABLE: LazyLock<u64> = LazyLock::new(|| {
        let number_after = |path: &str, label: &str| -> Option<u64> {
            std::fs::read_to_string(path).ok()?.split_once(label)?.1.split_whitespace().next()?.parse().ok()
        };
        let free = number_after("/proc/meminfo", "MemAvailable:").map_or(FALLBACK_MEMORY, |kib| kib << 10);
        let container = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
            .map(|path| number_after(path, ""));
        // Threads reserve address space that they never touch.
        let address_space = getrlimit(Resource::As).current.map(|limit| limit / 2);
        container.into_iter().chain([address_space]).flatten().fold(free, u64::min)
    });
    *AVAILABLE
}

pub fn name_from_bytes(bytes: &[u8]) -> &OsStr {
    OsStr::from_bytes(bytes)
}

/// Standard input as a plain file, which can be asked whether it seeks.
pub fn standard_input() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// Standard output without its line buffer.
pub fn standard_output() -> io::Result<File> {
    Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
}

/// Whether a read of `pipe` will return without a long wait.
pub fn readable_soon(pipe: &File) -> bool {
    poll(&mut [PollFd::new(pipe, PollFlags::IN)], Some(&PAUSE)) != Ok(0)
}
