//! Running the command on some files, and holding what this decoder makes of the archive to them.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::process::Command;

use age::Identity;
use sha2::{Digest, Sha256};
use tempfile::TempDir;

use crate::archive::{self, Archive};
use crate::catalog::Kind;
use crate::fixtures::fixture;

/// A temporary directory, with the files to archive under `in`.
pub struct Input(TempDir);

impl Input {
    pub fn new(files: &[Vec<u8>]) -> Self {
        let input = Self(TempDir::new().unwrap());
        fs::create_dir(input.path("in")).unwrap();
        for (i, bytes) in files.iter().enumerate() {
            fs::write(input.path(&format!("in/{i}")), bytes).unwrap();
        }
        input
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn hpa(&self, arguments: &str) -> Vec<u8> {
        let mut command = Command::new(env!("CARGO_BIN_EXE_hpa"));
        let output = command
            .args(arguments.split(' '))
            .current_dir(&self.0)
            .output()
            .unwrap();
        assert!(
            output.status.success(),
            "hpa {arguments}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        output.stdout
    }

    /// Archives `in`, decodes the archive, and compares every member with what is on disk.
    pub fn round_trip(&self, options: &str) -> Archive {
        self.hpa(&format!("create --force {options} out.hpa in"));
        self.decode_and_compare(None, options)
    }

    /// Decodes `out.hpa`, and compares its last snapshot with `in`. `options` is for messages.
    pub fn decode_and_compare(&self, key: Option<&dyn Identity>, options: &str) -> Archive {
        self.compare(&fs::read(self.path("out.hpa")).unwrap(), key, options)
    }

    /// Does the same for the archive `bytes`.
    pub fn compare(&self, bytes: &[u8], key: Option<&dyn Identity>, options: &str) -> Archive {
        let archive =
            archive::read(bytes, key).unwrap_or_else(|error| panic!("{options}: {error:?}"));
        self.compare_last_snapshot(&archive, options);
        archive
    }

    pub fn compare_last_snapshot(&self, archive: &Archive, options: &str) {
        assert_eq!(
            archive.members().len(),
            1 + fs::read_dir(self.path("in")).unwrap().count(),
            "{options}"
        );
        for member in archive.members() {
            let found = &member.metadata;
            let path = self.path(str::from_utf8(&found.path).unwrap());
            let disk = path.symlink_metadata().unwrap();
            assert_eq!(found.mode, disk.mode() as usize & 0o7777);
            assert_eq!(
                (found.seconds, found.nanoseconds as i64),
                (disk.mtime(), disk.mtime_nsec())
            );
            assert_eq!(
                (found.owner.uid, found.owner.gid),
                (disk.uid() as usize, disk.gid() as usize)
            );
            if let (Some(stamp), Kind::Directory) = (found.stamp, &found.kind) {
                // It has one only where the tests run below a mount point.
                let real = path.canonicalize().unwrap();
                let mut above = real.ancestors().map(inode_below_mount_point);
                assert!(above.any(|inode| inode == stamp.inode));
                assert_eq!(stamp.change_time, 1);
            } else if let Some(stamp) = found.stamp {
                assert_eq!(stamp.inode, disk.ino());
                assert_eq!(
                    stamp.change_time,
                    disk.ctime() * 1_000_000_000 + disk.ctime_nsec()
                );
            }
            let same = match &found.kind {
                Kind::File => Sha256::digest(fs::read(&path).unwrap()) == member.sha256(),
                Kind::Directory => disk.is_dir(),
                Kind::Symlink(target) => {
                    path.read_link().unwrap().as_os_str().as_encoded_bytes() == target
                }
                Kind::HardLink(target) => {
                    self.path(str::from_utf8(target).unwrap())
                        .metadata()
                        .unwrap()
                        .ino()
                        == disk.ino()
                }
                _ => false,
            };
            assert!(same, "{options}: {path:?} differs");
        }
    }

    /// Takes the files of some fixtures, for the formats that `samples` cannot make.
    pub fn from_fixtures(names: &[&str]) -> Self {
        let input = Self::new(&[]);
        for name in names {
            fs::write(input.path("fixture.hpa"), fixture(name)).unwrap();
            input.hpa("extract fixture.hpa -C in");
        }
        input
    }

    /// Gives each file a block of its own, so that the first filter sees exactly that file.
    pub fn chain(&self, chain: &str) -> Archive {
        self.round_trip(&format!("--no-solid --chain {chain}"))
    }
}

/// copies.md, "Stamps".
fn inode_below_mount_point(mount_point: &std::path::Path) -> u64 {
    let digest = <sha2::Sha256 as sha2::Digest>::digest(mount_point.as_os_str().as_encoded_bytes());
    1 + u64::from(u32::from_le_bytes(digest[..4].try_into().unwrap()))
}
