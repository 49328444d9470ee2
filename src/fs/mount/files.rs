//! All that a mount shows, by inode number: one snapshot, or a folder for each.

use std::ops::ControlFlow;
use std::sync::Arc;

use fuser::{Errno, FileAttr, INodeNo};

use super::folders::{SnapshotFolders, TOP};
use super::tree::{InodeId, ROOT};
use super::view::MountedArchive;

/// Every listing starts with these.
const DOTS: [&[u8]; 2] = [b".", b".."];

pub enum MountedFiles {
    OneSnapshot(Arc<MountedArchive>),
    AllSnapshots(Box<SnapshotFolders>),
}

impl MountedFiles {
    pub fn folders(&self) -> Option<&SnapshotFolders> {
        match self {
            Self::OneSnapshot(_) => None,
            Self::AllSnapshots(folders) => Some(folders),
        }
    }

    /// The snapshot that has this inode, which is opened if need be, and the inode's index there.
    pub fn locate(&self, number: INodeNo) -> Result<(Arc<MountedArchive>, InodeId), Errno> {
        let view = match self {
            Self::OneSnapshot(view) => view.clone(),
            Self::AllSnapshots(folders) => folders.view_of(number)?,
        };
        let inode = view.id_of(number);
        Ok((view, inode))
    }

    /// The status of an inode that shows no member, and so needs no snapshot to be opened.
    fn outer_status(&self, number: INodeNo) -> Option<FileAttr> {
        self.folders()?.status(number)
    }

    fn status_in(&self, view: &MountedArchive, inode: InodeId) -> Option<FileAttr> {
        let outer = self.outer_status(view.number_of(inode));
        outer.or_else(|| view.status(inode))
    }

    pub fn status(&self, number: INodeNo) -> Result<FileAttr, Errno> {
        if let Some(status) = self.outer_status(number) {
            return Ok(status);
        }
        let (view, inode) = self.locate(number)?;
        view.status(inode).ok_or(Errno::ENOENT)
    }

    /// The status of what has `name` in the directory `parent`.
    pub fn child(&self, parent: INodeNo, name: &[u8]) -> Result<FileAttr, Errno> {
        if let Some(folders) = self.folders().filter(|_| parent == TOP) {
            return self.status(folders.child(name).ok_or(Errno::ENOENT)?);
        }
        let (view, directory) = self.locate(parent)?;
        let child = view.tree.child(directory, name);
        let status = child.and_then(|child| view.status(child));
        status.ok_or(Errno::ENOENT)
    }

    pub fn link_target(&self, number: INodeNo) -> Result<Vec<u8>, Errno> {
        if let Some(target) = self.folders().and_then(|all| all.link_target(number)) {
            return Ok(target.into_bytes());
        }
        let (view, inode) = self.locate(number)?;
        let target = view.member(inode).and_then(|member| member.kind.target());
        target.map(Vec::from).ok_or(Errno::EINVAL)
    }

    /// What `read` makes of an inode's xattrs, which it gets as names and values.
    pub fn with_xattrs<T>(
        &self,
        number: INodeNo,
        read: impl FnOnce(&[&(Vec<u8>, Vec<u8>)]) -> T,
    ) -> Result<T, Errno> {
        if self.outer_status(number).is_some() {
            return Ok(read(&[]));
        }
        let (view, inode) = self.locate(number)?;
        Ok(read(&view.xattrs(inode)))
    }

    /// Gives `add` the entries of a directory from place `first` on, each with the place of the
    /// next, until it says that it is full.
    pub fn list(
        &self,
        number: INodeNo,
        first: u64,
        mut add: impl FnMut(u64, &[u8], &FileAttr) -> bool,
    ) -> Result<(), Errno> {
        let first = usize::try_from(first).unwrap_or(usize::MAX);
        let mut add = |place: usize, name: &[u8], status: Option<FileAttr>| match status {
            Some(status) if !add(place as u64 + 1, name, &status) => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        };

        if let Some(folders) = self.folders().filter(|_| number == TOP) {
            let _ = (first..usize::MAX).try_for_each(|place| match DOTS.get(place) {
                Some(dots) => add(place, dots, folders.status(TOP)),
                None => match folders.entry(place - DOTS.len()) {
                    Some((name, inode)) => add(place, name.as_bytes(), folders.status(inode)),
                    None => ControlFlow::Break(()),
                },
            });
            return Ok(());
        }

        let (view, directory) = self.locate(number)?;
        let listing = view.tree.listing(directory).ok_or(Errno::ENOTDIR)?;
        let _ = (first..listing.entries.len() + DOTS.len()).try_for_each(|place| match place {
            0 => add(place, DOTS[0], self.status_in(&view, directory)),
            1 if directory == ROOT => add(place, DOTS[1], self.status(TOP).ok()),
            1 => add(place, DOTS[1], self.status_in(&view, listing.parent)),
            _ => {
                let (name, inode) = &listing.entries[place - DOTS.len()];
                add(place, name, view.status(*inode))
            }
        });
        Ok(())
    }

    /// The bytes and the inodes that `df` shows. Of all snapshots, only the top is known.
    pub fn totals(&self) -> (u64, usize) {
        match self {
            Self::OneSnapshot(view) => (view.content_bytes, view.tree.inode_count()),
            Self::AllSnapshots(folders) => (0, folders.count() + 2),
        }
    }
}
