//! Removing temporary files when a signal, or a lack of memory, ends the process.

use std::ffi::c_int;
use std::io;
use std::process::Command;
use std::sync::{Mutex, OnceLock, PoisonError};

use signal_hook::consts::{
    SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ,
};
use signal_hook::iterator::{Handle, Signals};
use signal_hook::low_level::{emulate_default_handler, exit, signal_name};

use super::{process, temporary};

/// The signals by which a user, a supervisor or a limit ends a process.
const ENDING: [c_int; 8] = [
    SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU,
];

/// What the next ending signal does in place of ending the process.
static DIVERSION: Mutex<Option<Box<dyn FnOnce() + Send>>> = Mutex::new(None);

/// Wakes the thread that cleans up.
static CLEANER: OnceLock<Handle> = OnceLock::new();

/// Has the next ending signal call `wind_down`. One after that ends the process as usual.
#[cfg(feature = "mount")]
pub fn divert_next_signal(wind_down: impl FnOnce() + Send + 'static) {
    *DIVERSION.lock().unwrap_or_else(PoisonError::into_inner) = Some(Box::new(wind_down));
}

/// Returns whether there was a diversion to take.
fn take_diversion() -> bool {
    let diversion = DIVERSION
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .take();
    diversion.map(|wind_down| wind_down()).is_some()
}

/// Starts a thread that removes the temporary files before a signal ends the process. After
/// [`ask_to_clean_up`], it calls `last_words` for the exit status instead of `before_exit`.
///
/// A signal that the process was started to ignore, as under `nohup`, stays ignored. Passing the
/// limit on file size becomes an error to handle, like a full disk.
pub fn clean_up_on_signals(
    before_exit: impl FnOnce() + Send + 'static,
    last_words: impl FnOnce() -> u8 + Send + 'static,
) -> io::Result<()> {
    // `sigaction` would say what is ignored, but it cannot be called without `unsafe`. If nothing
    // else tells, a stray temporary file is a smaller loss than a job that `nohup` did not protect.
    let mut handled = not_ignored_by_proc()
        .or_else(not_ignored_by_shell)
        .unwrap_or_else(|| vec![SIGINT, SIGTERM]);
    // While SIGCHLD is ignored, the system keeps no exit status of a command.
    let harmless = [SIGXFSZ, SIGCHLD];
    handled.extend(harmless);
    let mut signals = Signals::new(handled)?;
    let handle = signals.handle();

    std::thread::Builder::new().spawn(move || {
        let ends_process = |&signal: &c_int| !harmless.contains(&signal) && !take_diversion();
        let signal = signals.forever().find(ends_process);
        temporary::remove_all_then(|| match signal {
            Some(signal) => {
                before_exit();
                let _ = emulate_default_handler(signal);
            }
            None => exit(last_words().into()),
        });
    })?;
    CLEANER.get_or_init(|| handle);
    Ok(())
}

/// Has the thread of [`clean_up_on_signals`] end the process though no signal came. It takes no memory, and returns whether
/// there is such a thread.
pub fn ask_to_clean_up() -> bool {
    CLEANER.get().map(Handle::close).is_some()
}

/// Prints `message` and ends the process, without taking memory or a lock.
pub fn exit_at_once(message: &str, status: u8) -> ! {
    let _ = rustix::io::write(io::stderr(), message.as_bytes());
    exit(status.into())
}

/// The ending signals that are not ignored, by Linux's mask of them.
fn not_ignored_by_proc() -> Option<Vec<c_int>> {
    let ignored = u128::from_str_radix(&process::status_field("SigIgn")?, 16).ok()?;
    let mut signals = ENDING.to_vec();
    signals.retain(|signal| ignored & (1 << (signal - 1)) == 0);
    Some(signals)
}

/// The same, from a shell that sends each signal to itself.
///
/// A child inherits what is ignored, and POSIX does not let a script trap such a signal. So the
/// traps that run are those of the other signals.
fn not_ignored_by_shell() -> Option<Vec<c_int>> {
    let mut script = String::new();
    for signal in ENDING {
        let name = signal_name(signal)?.strip_prefix("SIG")?;
        script += &format!("trap 'echo {signal}' {name}; kill -s {name} $$; ");
    }
    script += "exit 0";

    let answer = Command::new("/bin/sh")
        .args(["-c", &script])
        .env_clear()
        .output()
        .ok()
        .filter(|answer| answer.status.success())?;
    let numbers = String::from_utf8(answer.stdout).ok()?;
    numbers.lines().map(|line| line.parse().ok()).collect()
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn the_shell_and_the_kernel_agree_on_what_is_ignored() {
        assert_eq!(not_ignored_by_shell(), Some(not_ignored_by_proc().unwrap()));
    }
}
