//! The archive that a job reads: a file, a pipe, volumes, or what a URL names.

use std::io;
use std::path::Path;

use super::input::{InputFile, Pipe, copy_to_scratch};
use super::lock::has_writer;
use crate::Result;
use crate::context::Context;
use crate::error::At;
use crate::io::{Feed, NeverIdle, SharedStorage};
use crate::os::Identity;
use crate::storage::{Site, VolumeLayout};

/// The most memory for what is fetched of a remote archive.
const FETCHED_MEMORY: u64 = 64 << 20;

pub fn fetched_memory(context: &Context) -> u64 {
    context.memory_share(FETCHED_MEMORY)
}

pub struct ArchiveInput {
    /// What messages call it.
    pub name: String,
    source: ArchiveSource,
}

enum ArchiveSource {
    File(InputFile),
    Volumes(Site, Box<VolumeLayout>),
    /// A single file on a web server or in a bucket.
    Remote(Site),
}

impl ArchiveInput {
    /// `-` is standard input.
    pub fn open(path: &Path, context: &Context) -> Result<Self> {
        let name = InputFile::name_of(path);
        let site = Site::of(path, context).at(&name)?;
        let layout = site.as_ref().map(Site::layout).transpose().at(&name)?;
        let source = match (site, layout.flatten()) {
            (Some(site), Some(layout)) => ArchiveSource::Volumes(site, Box::new(layout)),
            (Some(site), None) if !site.is_local() => {
                site.check_has_file().at(&name)?;
                ArchiveSource::Remote(site)
            }
            _ => ArchiveSource::File(InputFile::open_binary(path)?),
        };
        Ok(Self { name, source })
    }

    /// Whether it can be read only once, from front to back.
    pub fn is_pipe(&self) -> bool {
        match &self.source {
            ArchiveSource::File(input) => input.len.is_none(),
            ArchiveSource::Volumes(..) => false,
            ArchiveSource::Remote(site) => !site.has_ranges(),
        }
    }

    /// The bytes of a pipe.
    pub fn feed(&self) -> Result<Box<dyn Feed + '_>> {
        Ok(match &self.source {
            ArchiveSource::File(input) => Box::new(Pipe::new(&input.file)),
            ArchiveSource::Volumes(site, _) | ArchiveSource::Remote(site) => {
                Box::new(NeverIdle(site.download()?))
            }
        })
    }

    /// It as a storage, without any volumes after the last snapshot. A pipe is copied to scratch room.
    pub fn storage(&self, context: &Context) -> Result<SharedStorage> {
        match &self.source {
            ArchiveSource::File(input) => input.storage(io::empty(), context),
            ArchiveSource::Volumes(_, layout) => Ok(layout.storage(fetched_memory(context))),
            ArchiveSource::Remote(site) if site.has_ranges() => {
                Ok(site.remote_file(fetched_memory(context)))
            }
            ArchiveSource::Remote(_) => copy_to_scratch(self.feed()?, &self.name, context),
        }
    }

    /// The same with those volumes, for a repair or a salvage.
    pub fn storage_with_tail(&self, context: &Context) -> Result<SharedStorage> {
        match self.layout() {
            Some(layout) => Ok(layout.storage_with_tail(fetched_memory(context))),
            None => self.storage(context),
        }
    }

    pub fn layout(&self) -> Option<&VolumeLayout> {
        match &self.source {
            ArchiveSource::Volumes(_, layout) => Some(layout),
            _ => None,
        }
    }

    /// Where it lies, unless it is a single file on this machine.
    pub const fn site(&self) -> Option<&Site> {
        match &self.source {
            ArchiveSource::File(_) => None,
            ArchiveSource::Volumes(site, _) | ArchiveSource::Remote(site) => Some(site),
        }
    }

    /// Its files on this machine, which no output may replace.
    pub fn identities(&self) -> Vec<Identity> {
        match &self.source {
            ArchiveSource::File(input) => Vec::from_iter(input.identity()),
            ArchiveSource::Volumes(site, _) | ArchiveSource::Remote(site) => site.identities(),
        }
    }

    /// Whether another command is writing to it, or has since it was opened with `len` bytes.
    pub fn is_being_changed(&self, len: u64) -> bool {
        match &self.source {
            ArchiveSource::File(input) => {
                input.identity().is_some() && input.len.is_some() && has_writer(&input.file, len)
            }
            ArchiveSource::Volumes(_, layout) => {
                let now = layout.set.listed_again();
                now.is_ok_and(|now| now.next_number() != layout.set.next_number())
            }
            ArchiveSource::Remote(_) => false,
        }
    }
}
