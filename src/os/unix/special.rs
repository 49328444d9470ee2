//! Making symlinks, FIFOs and devices.

use std::io;
use std::path::Path;

use rustix::fs::{self as sys, Dev, FileType};

use super::directory::Directory;
use super::retry::retry;
use crate::MemberKind;

/// A node is private until it has its owner.
const PRIVATE: sys::RawMode = 0o600;

impl Directory {
    /// Makes a symlink, a FIFO or a device. `usual_path` is this directory's path.
    ///
    /// A device whose numbers this system cannot hold fails as `InvalidData`.
    pub fn make_special(
        &self,
        name: &[u8],
        kind: &MemberKind,
        usual_path: &Path,
    ) -> io::Result<()> {
        let (file_type, device) = match *kind {
            MemberKind::Symlink(ref target) => {
                return Ok(retry(|| sys::symlinkat(&target[..], &self.0, name))?);
            }
            MemberKind::CharDevice(major, minor) => {
                (FileType::CharacterDevice, device_number(major, minor)?)
            }
            MemberKind::BlockDevice(major, minor) => {
                (FileType::BlockDevice, device_number(major, minor)?)
            }
            _ => (FileType::Fifo, 0),
        };
        self.make_node(name, file_type, device, usual_path)
    }

    #[cfg(target_os = "linux")]
    fn make_node(&self, name: &[u8], file_type: FileType, device: Dev, _: &Path) -> io::Result<()> {
        let mode = sys::Mode::from_raw_mode(PRIVATE);
        Ok(retry(|| {
            sys::mknodat(&self.0, name, file_type, mode, device)
        })?)
    }

    #[cfg(not(target_os = "linux"))]
    fn make_node(
        &self,
        name: &[u8],
        file_type: FileType,
        device: Dev,
        usual_path: &Path,
    ) -> io::Result<()> {
        let path = self.path(usual_path)?.join(super::name_from_bytes(name));
        make_node_by_path(&path, file_type, device)
    }
}

/// The portable way: Apple's systems have no `mknodat`, and POSIX has its own call for a FIFO.
#[cfg(any(test, not(target_os = "linux")))]
fn make_node_by_path(path: &Path, file_type: FileType, device: Dev) -> io::Result<()> {
    use nix::sys::stat::{Mode, SFlag, mknod};

    let mode = Mode::from_bits_truncate(PRIVATE as _);
    if file_type == FileType::Fifo {
        return Ok(retry(|| nix::unistd::mkfifo(path, mode))?);
    }
    let kind = SFlag::from_bits_truncate(file_type.as_raw_mode() as _);
    Ok(retry(|| mknod(path, kind, mode, device as _))?)
}

/// Joins the two numbers. One that was cut short would name some other device, so it is refused.
pub fn device_number(major: u32, minor: u32) -> io::Result<Dev> {
    let device = sys::makedev(major, minor);
    let fits_type = sys::major(device) == major && sys::minor(device) == minor;
    // Linux's type has 64 bits, but its `mknodat` takes 32.
    let fits_call = !cfg!(target_os = "linux") || (major < 1 << 12 && minor < 1 << 20);

    if fits_type && fits_call {
        return Ok(device);
    }
    Err(io::Error::new(
        io::ErrorKind::InvalidData,
        format!("the device number {major},{minor} is too large for this system"),
    ))
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::{FileTypeExt, MetadataExt};

    use super::*;

    #[test]
    fn the_portable_way_makes_a_fifo() {
        let root = tempfile::tempdir().unwrap();
        let fifo = root.path().join("fifo");
        make_node_by_path(&fifo, FileType::Fifo, 0).unwrap();
        assert!(fifo.metadata().unwrap().file_type().is_fifo());
    }

    #[test]
    #[ignore = "needs root"]
    fn as_root_the_portable_way_makes_a_device() {
        let root = tempfile::tempdir().unwrap();
        let null = Path::new("/dev/null").metadata().unwrap().rdev();
        let device = root.path().join("device");
        make_node_by_path(&device, FileType::CharacterDevice, null as Dev).unwrap();
        let made = device.metadata().unwrap();
        assert!(made.file_type().is_char_device());
        assert_eq!(made.rdev(), null);
    }
}
