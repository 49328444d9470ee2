//! Telling one mounted file system from another.

use std::path::Path;

/// The device number of a mounted file system. No other has it for as long as that one lives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct MountedDevice {
    major: u32,
    minor: u32,
}

impl MountedDevice {
    /// The one that `path` leads to. The file system is not asked, since it may never answer.
    #[cfg(target_os = "linux")]
    pub fn at(path: &Path) -> Option<Self> {
        use rustix::fs::{AtFlags, CWD, StatxFlags, statx};

        let found =
            super::retry(|| statx(CWD, path, AtFlags::STATX_DONT_SYNC, StatxFlags::empty()))
                .ok()?;
        Some(Self {
            major: found.stx_dev_major,
            minor: found.stx_dev_minor,
        })
    }

    /// Other systems cannot tell without asking it.
    #[cfg(not(target_os = "linux"))]
    pub fn at(_: &Path) -> Option<Self> {
        None
    }

    /// Whether it is known to be mounted on some directory.
    pub fn is_attached(self) -> bool {
        let number = format!("{}:{}", self.major, self.minor);
        let table = std::fs::read("/proc/self/mountinfo").unwrap_or_default();
        let table = String::from_utf8_lossy(&table);
        table
            .lines()
            .any(|line| line.split(' ').nth(2) == Some(&number))
    }
}
