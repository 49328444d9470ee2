//! The directories that extracting the members would make, held in memory.

use std::collections::HashMap;
use std::sync::Arc;

use crate::catalog::CleanPath;
use crate::context::Context;
use crate::text::Escaped;
use crate::{Archive, Error, MemberKind, Result};

/// FUSE fails the listing of a whole directory if a name in it is longer.
pub const LONGEST_NAME: usize = 1024;
/// About what a name takes in the tree, beside its own bytes, and what a directory takes on top.
const NAME_MEMORY: u64 = 160;
const DIRECTORY_MEMORY: u64 = 400;

/// The index of an inode in its tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InodeId(pub usize);

pub const ROOT: InodeId = InodeId(0);

/// A file, directory or special file. Hard links are several names for one inode.
pub struct Inode {
    /// The index of its member. A directory that only holds other members has none.
    pub member: Option<usize>,
    /// As in `stat`: its names, and for a directory also its `.` and each `..` that leads to it.
    pub link_count: u32,
    pub listing: Option<Box<Listing>>,
}

/// What is in a directory.
pub struct Listing {
    pub parent: InodeId,
    /// In the members' order, so a program that reads them in turn goes forward in the archive.
    pub entries: Vec<(Arc<[u8]>, InodeId)>,
    /// The index of each name among the entries.
    by_name: HashMap<Arc<[u8]>, usize>,
}

pub struct InodeTree {
    inodes: Vec<Inode>,
    memory: u64,
}

impl Inode {
    fn directory(parent: InodeId) -> Self {
        let listing = Listing {
            parent,
            entries: Vec::new(),
            by_name: HashMap::new(),
        };
        Self {
            member: None,
            link_count: 1,
            listing: Some(Box::new(listing)),
        }
    }
}

impl InodeTree {
    /// A member that has no place in the tree is named to the monitor, as extraction would name it.
    pub fn new(archive: &Archive, context: &Context) -> Result<Self> {
        let mut root = Inode::directory(ROOT);
        root.link_count += 1;
        let mut tree = Self {
            inodes: vec![root],
            memory: 0,
        };
        let mut inode_of_member = vec![None; archive.members().len()];

        for (index, member) in archive.members().iter().enumerate() {
            let name = Escaped(&member.path);
            let placed = match CleanPath::new(&member.path) {
                Ok(path) => tree.place(&path, index, archive, &inode_of_member),
                Err(unsafe_name) => {
                    context.monitor.warn(unsafe_name.at(name));
                    continue;
                }
            };

            match placed {
                Ok(Placement {
                    inode,
                    hides_another,
                }) => {
                    inode_of_member[archive.link_target(index).unwrap_or(index)] = Some(inode);
                    if hides_another {
                        let problem = "more than one member has this name; the last is shown";
                        context.monitor.warn(Error::invalid(problem).at(name));
                    }
                }
                Err(cause) => context.monitor.fail(cause.advise("not shown").at(name)),
            }
            context.check_memory(archive.opened.history().memory() + tree.memory)?;
        }
        Ok(tree)
    }

    pub fn inode(&self, id: InodeId) -> Option<&Inode> {
        self.inodes.get(id.0)
    }

    pub const fn inode_count(&self) -> usize {
        self.inodes.len()
    }

    pub const fn memory(&self) -> u64 {
        self.memory
    }

    pub fn listing(&self, directory: InodeId) -> Option<&Listing> {
        self.inode(directory)?.listing.as_deref()
    }

    pub fn child(&self, directory: InodeId, name: &[u8]) -> Option<InodeId> {
        let listing = self.listing(directory)?;
        Some(listing.entries[*listing.by_name.get(name)?].1)
    }

    /// The members that can be reached, each once, in the depth-first order of `tar` and `find`.
    pub fn members_in_walk_order(&self) -> Vec<usize> {
        let mut order = Vec::new();
        let mut is_seen = vec![false; self.inodes.len()];
        let mut pending = vec![ROOT];

        while let Some(id) = pending.pop() {
            if std::mem::replace(&mut is_seen[id.0], true) {
                continue;
            }
            order.extend(self.inodes[id.0].member);
            if let Some(listing) = self.listing(id) {
                pending.extend(listing.entries.iter().rev().map(|&(_, child)| child));
            }
        }
        order
    }

    /// Puts the member at `index` into the tree. Of several with one path, the last wins.
    fn place(
        &mut self,
        path: &CleanPath,
        index: usize,
        archive: &Archive,
        inode_of_member: &[Option<InodeId>],
    ) -> Result<Placement> {
        let holder = archive.link_target(index).unwrap_or(index);
        let is_directory = match archive.members()[holder].kind {
            MemberKind::HardLink(_) => {
                return Err(Error::damaged("is a hard link to no earlier member"));
            }
            ref kind => *kind == MemberKind::Directory,
        };
        if path.names().any(|name| name.len() > LONGEST_NAME) {
            return Err(Error::invalid("its name is too long for a mount"));
        }
        if path.is_root() && !is_directory {
            return Err(Error::invalid("only a directory can have this name"));
        }

        let parent = self.make_parents(path)?;
        let earlier = if path.is_root() {
            Some(ROOT)
        } else {
            self.child(parent, path.name())
        };
        let earlier_listing = earlier.and_then(|earlier| self.listing(earlier));
        if !is_directory && earlier_listing.is_some_and(|listing| !listing.entries.is_empty()) {
            return Err(Error::invalid(
                "a directory with other members has this name",
            ));
        }

        let inode = match (earlier, inode_of_member[holder]) {
            (Some(earlier), _) if is_directory && earlier_listing.is_some() => earlier,
            (_, Some(linked)) => linked,
            _ if is_directory => self.add_directory(parent),
            _ => self.add_inode(Inode {
                member: None,
                link_count: 0,
                listing: None,
            }),
        };
        self.inodes[inode.0].member = Some(holder);

        if earlier != Some(inode) {
            self.set_entry(parent, path.name(), inode);
        }
        Ok(Placement {
            inode,
            hides_another: earlier.is_some_and(|earlier| earlier != inode),
        })
    }

    /// The directory that holds `path`, after making any that are missing on the way.
    fn make_parents(&mut self, path: &CleanPath) -> Result<InodeId> {
        let mut directory = ROOT;
        for name in path.parent_path().names() {
            directory = match self.child(directory, name) {
                Some(child) if self.listing(child).is_some() => child,
                Some(_) => {
                    let name = Escaped(name);
                    let cause = format!("{name} is a symlink or a file, not a directory");
                    return Err(Error::invalid(cause));
                }
                None => {
                    let child = self.add_directory(directory);
                    self.set_entry(directory, name, child);
                    child
                }
            };
        }
        Ok(directory)
    }

    fn add_directory(&mut self, parent: InodeId) -> InodeId {
        self.memory += DIRECTORY_MEMORY;
        self.inodes[parent.0].link_count += 1;
        self.add_inode(Inode::directory(parent))
    }

    fn add_inode(&mut self, inode: Inode) -> InodeId {
        self.inodes.push(inode);
        InodeId(self.inodes.len() - 1)
    }

    /// Makes `name` in `directory` lead to `inode`, in place of whatever it led to.
    fn set_entry(&mut self, directory: InodeId, name: &[u8], inode: InodeId) {
        self.inodes[inode.0].link_count += 1;
        let Some(listing) = &mut self.inodes[directory.0].listing else {
            return;
        };

        if let Some(&index) = listing.by_name.get(name) {
            let earlier = std::mem::replace(&mut listing.entries[index].1, inode);
            self.inodes[earlier.0].link_count -= 1;
            if self.listing(earlier).is_some() {
                self.inodes[directory.0].link_count -= 1;
            }
            return;
        }

        self.memory += NAME_MEMORY + name.len() as u64;
        let name = Arc::<[u8]>::from(name);
        listing.by_name.insert(name.clone(), listing.entries.len());
        listing.entries.push((name, inode));
    }
}

/// Where a member went.
struct Placement {
    inode: InodeId,
    hides_another: bool,
}
