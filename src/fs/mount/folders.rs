//! The top of a mount of all snapshots: a folder for each, and the symlink `latest`.
//!
//! The upper half of an inode number is the folder's place, from 1, and the lower half is the
//! number within its snapshot. So a number stays the same when a snapshot is closed and opened again.

use std::sync::Arc;
use std::time::UNIX_EPOCH;

use fuser::{Errno, FileAttr, FileType, INodeNo};

use super::open_snapshots::OpenSnapshots;
use super::view::{MountedArchive, TreeRoot, bare_status};
use crate::{Snapshot, os};

pub const TOP: INodeNo = INodeNo(1);
const LATEST: INodeNo = INodeNo(2);
const LATEST_NAME: &str = "latest";
/// A tree with more inodes than these bits count would take most of a terabyte of memory.
const INODE_BITS: u32 = 32;

pub struct SnapshotFolders {
    /// By rising number.
    snapshots: Vec<Snapshot>,
    open: OpenSnapshots,
    mode: u32,
}

/// The place of the folder that has this inode, unless it is the top or `latest`.
fn place_of(number: INodeNo) -> Option<usize> {
    usize::try_from((number.0 >> INODE_BITS).checked_sub(1)?).ok()
}

impl SnapshotFolders {
    pub fn new(snapshots: Vec<Snapshot>, open: OpenSnapshots) -> Self {
        Self {
            snapshots,
            open,
            mode: os::usual_directory_mode(),
        }
    }

    pub const fn count(&self) -> usize {
        self.snapshots.len()
    }

    /// The snapshot that has this inode, which is opened if need be.
    pub fn view_of(&self, number: INodeNo) -> Result<Arc<MountedArchive>, Errno> {
        let place = place_of(number).ok_or(Errno::EINVAL)?;
        let root = self.root_at(place).ok_or(Errno::ENOENT)?;
        let view = self.open.get(self.snapshots[place].number, root);
        view.ok_or(Errno::EIO)
    }

    /// The status of the top, of `latest` or of a folder. It opens nothing.
    pub fn status(&self, number: INodeNo) -> Option<FileAttr> {
        let root = self.root_at(place_of(number).or(self.count().checked_sub(1))?)?;
        let directory = bare_status(number, self.mode, root.time);
        match number {
            TOP => Some(FileAttr {
                nlink: u32::try_from(self.count() + 2).unwrap_or(1),
                ..directory
            }),
            LATEST => Some(FileAttr {
                kind: FileType::Symlink,
                perm: 0o777,
                size: self.link_target(number)?.len() as u64,
                ..directory
            }),
            _ => (number == root.number).then_some(directory),
        }
    }

    pub fn link_target(&self, number: INodeNo) -> Option<String> {
        let latest = self.snapshots.last().filter(|_| number == LATEST)?;
        Some(latest.number.to_string())
    }

    /// What has this name at the top.
    pub fn child(&self, name: &[u8]) -> Option<INodeNo> {
        let name = str::from_utf8(name).ok()?;
        if name == LATEST_NAME {
            return Some(LATEST);
        }
        let number: u64 = name.parse().ok()?;
        let place = (self.snapshots).binary_search_by_key(&number, |snapshot| snapshot.number);
        // A directory may have only one name, so `07` and `+7` are none.
        let (own_name, inode) = self.entry(place.ok()?)?;
        (own_name == name).then_some(inode)
    }

    /// The name and inode at this place of the top's listing.
    pub fn entry(&self, place: usize) -> Option<(String, INodeNo)> {
        if place == self.count() {
            return Some((LATEST_NAME.into(), LATEST));
        }
        let root = self.root_at(place)?;
        Some((self.snapshots[place].number.to_string(), root.number))
    }

    fn root_at(&self, place: usize) -> Option<TreeRoot> {
        let time = self.snapshots.get(place)?.time;
        let time = time.and_then(|time| time.try_into().ok());
        Some(TreeRoot {
            number: INodeNo((place as u64 + 1) << INODE_BITS),
            time: time.unwrap_or(UNIX_EPOCH),
        })
    }
}
