//! This process's own open files, as a shell hands them over.

use std::io;
use std::path::Path;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// The descriptor that `path` stands for, if it is itself a name such as `/dev/stdin` or
/// `/dev/fd/63`. A user's symlink to such a name does not count, since it is to be stored as a link.
pub fn descriptor_spelled_by(path: &Path) -> Option<u32> {
    let text = path.to_str()?;
    if text == "/dev/stdin" {
        return Some(0);
    }

    // bash and ksh use the first directory, and zsh the second.
    let number = text
        .strip_prefix("/dev/fd/")
        .or_else(|| text.strip_prefix("/proc/self/fd/"))?;
    number.parse().ok()
}

/// Whether standard output is a pipe or a socket whose reader has gone away.
pub fn standard_output_is_closed() -> bool {
    let stdout = io::stdout();
    let mut polled = [PollFd::new(&stdout, PollFlags::OUT)];
    let closed = PollFlags::ERR | PollFlags::HUP;
    poll(&mut polled, Some(&Timespec::default())).is_ok() && polled[0].revents().intersects(closed)
}
