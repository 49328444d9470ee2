//! What the machine offers this process.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::process::{Child, Command};
use std::sync::Mutex;
use std::time::SystemTime;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::Mode;

/// A producer that is silent this long has paused, rather than being a little slow.
const PAUSE: Timespec = Timespec {
    tv_sec: 0,
    tv_nsec: 50_000_000,
};

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

pub fn now() -> Option<SystemTime> {
    Some(SystemTime::now())
}

/// The value of one field of Linux's `/proc/self/status`.
pub(super) fn status_field(name: &str) -> Option<String> {
    // The first line holds the program's name, which need not be UTF-8.
    let status = std::fs::read("/proc/self/status").ok()?;
    String::from_utf8_lossy(&status)
        .lines()
        .find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))
        .map(|value| value.trim().to_owned())
}

/// The permission bits that new files do not get.
pub(super) fn umask() -> u32 {
    status_field("Umask")
        .and_then(|octal| u32::from_str_radix(&octal, 8).ok())
        .unwrap_or_else(umask_by_setting_it)
}

/// The mode that `mkdir` gives.
pub fn usual_directory_mode() -> u32 {
    0o777 & !umask()
}

/// POSIX can read the umask only by setting it. A file that another thread makes meanwhile is
/// too private rather than too open.
fn umask_by_setting_it() -> u32 {
    // Two callers at once could each take the other's value for the real one.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock();

    let mask = rustix::process::umask(Mode::RWXG | Mode::RWXO);
    rustix::process::umask(mask);
    mask.bits() as _
}

pub fn name_from_bytes(bytes: &[u8]) -> &OsStr {
    OsStr::from_bytes(bytes)
}

/// Starts `text` in the system's shell, and returns that with its standard output.
pub fn start_in_shell(text: &OsStr) -> io::Result<(Child, File)> {
    let (output, input) = io::pipe()?;
    let child = Command::new("/bin/sh")
        .arg("-c")
        .arg(text)
        .stdout(input)
        .spawn()?;
    Ok((child, OwnedFd::from(output).into()))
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
    super::retry(|| poll(&mut [PollFd::new(pipe, PollFlags::IN)], Some(&PAUSE))) != Ok(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ways_to_read_the_umask_agree_with_the_shell() {
        let shell = std::process::Command::new("sh")
            .args(["-c", "umask"])
            .output()
            .unwrap();
        let octal = str::from_utf8(&shell.stdout).unwrap().trim();
        let expected = u32::from_str_radix(octal, 8).unwrap();

        assert_eq!(umask_by_setting_it(), expected);
        assert_eq!(umask(), expected);
    }
}
