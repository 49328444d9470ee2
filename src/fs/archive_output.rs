//! The new archive that a job writes: a file, a pipe, or volumes in a folder or a bucket.
//!
//! Whatever it replaces is deleted only when it is whole.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use super::output::already_exists;
use super::{ArchiveInput, Output, check_output_name};
use crate::context::{Context, Monitor};
use crate::error::{At, Hint, WritingJob};
use crate::io::{Appender, SharedStorage};
use crate::os::{self, Access, Identity};
use crate::storage::{
    DEFAULT_VOLUME_SIZE, FolderVolumes, NewVolumes, Site, VolumeLayout, VolumeSet,
};
use crate::text::Size;
use crate::write::Destination;
use crate::{Error, FileStorage, Result, WriteOptions, Writer};

/// How the output of a job is to be made.
pub struct OutputRequest<'a> {
    pub path: &'a Path,
    pub job: WritingJob,
    pub force: bool,
    pub volume_size: Option<u64>,
    /// The files and the archive that the job reads. Not even `force` replaces them.
    pub inputs: &'a [Identity],
    pub input: Option<&'a ArchiveInput>,
}

/// The files that a job writes, and must not archive.
#[derive(Default)]
pub struct OwnFiles {
    pub identities: Vec<Identity>,
    pub volumes: Option<FolderVolumes>,
}

impl OwnFiles {
    pub fn contains(&self, path: &Path, identity: Identity) -> bool {
        self.identities.contains(&identity)
            || self.volumes.as_ref().is_some_and(|own| own.contains(path))
    }
}

/// It must end in [`keep`](Self::keep).
pub struct ArchiveOutput {
    kind: OutputKind,
    /// `None` for a pipe or a device.
    site: Option<Site>,
    /// The volumes of the archive that it replaces.
    replaced: Option<VolumeSet>,
    monitor: Arc<dyn Monitor>,
}

enum OutputKind {
    File(Output),
    Volumes(Arc<NewVolumes>),
}

/// What is decided before anything is made.
struct OutputPlan {
    site: Option<Site>,
    volume_size: Option<u64>,
    replaced: Option<VolumeSet>,
}

impl OutputRequest<'_> {
    fn plan(&self, context: &Context) -> Result<OutputPlan> {
        check_output_name(self.path, self.job, &*context.monitor)?;
        self.plan_at_site(context).at(Output::name_of(self.path))
    }

    fn plan_at_site(&self, context: &Context) -> Result<OutputPlan> {
        let site = match self.volume_size {
            Some(_) => Some(Site::for_volumes(self.path, context)?),
            None => Site::of(self.path, context)?,
        };
        let Some(site) = site else {
            return Ok(OutputPlan {
                site,
                volume_size: None,
                replaced: None,
            });
        };
        if site.is_named_by_volume {
            return Err(Error::invalid(
                "is the name of a volume; give the archive's, without the number",
            ));
        }
        let volume_size = self
            .volume_size
            .or((!site.is_local()).then_some(DEFAULT_VOLUME_SIZE));
        if let Some(size) = volume_size {
            site.check_writable()?;
            site.check_volume_size(size)?;
        }

        let replaced = self.replaced_volumes(&site, volume_size, &*context.monitor)?;
        let replaces_file = volume_size.is_some() && site.file_len.is_some();
        let old_file = os::metadata(self.path).ok().filter(|_| replaces_file);
        let mut doomed = Vec::from_iter(old_file.as_ref().map(Identity::of));
        doomed.extend(replaced.iter().flat_map(|_| site.identities()));
        let input = self.input.and_then(ArchiveInput::site);
        if input.is_some_and(|input| input.is_same_as(&site))
            || doomed.iter().any(|file| self.inputs.contains(file))
        {
            return Err(Error::invalid(
                "is also the input; choose another name for the output",
            ));
        }
        if !self.force && (replaces_file || replaced.is_some()) {
            return Err(already_exists());
        }
        Ok(OutputPlan {
            site: Some(site),
            volume_size,
            replaced,
        })
    }

    /// The volumes at `site` that are another archive, or the remains of one if it is told to replace.
    fn replaced_volumes(
        &self,
        site: &Site,
        volume_size: Option<u64>,
        monitor: &dyn Monitor,
    ) -> Result<Option<VolumeSet>> {
        let set = site.own_volumes();
        if set.is_empty() {
            return Ok(None);
        }
        let layout = match VolumeLayout::of(set.clone()) {
            Err(error) if !error.ends_reading() && self.force && site.has_volumes => {
                return Ok(Some(set));
            }
            layout => layout?,
        };
        let first = set.name_of(set.first_number());
        if !site.has_volumes || !layout.is_recognised {
            let cause = format!("{first} is there and is no volume of an archive, so ");
            return volume_size.map_or(Ok(None), |_| {
                Err(Error::invalid(cause).hint(Hint::NeverReplaced))
            });
        }
        if self.force || !layout.is_only_interrupted(volume_size.unwrap_or(DEFAULT_VOLUME_SIZE)) {
            return Ok(Some(set));
        }
        let name = Output::name_of(self.path);
        monitor.note(&format!("{name}: the volumes from {first} on hold no finished snapshot, and are left as they are"));
        Ok(None)
    }

    /// For a dry run: fails where [`create`](Self::create) is sure to, and makes nothing.
    pub fn rehearse(&self, context: &Context) -> Result<OwnFiles> {
        let plan = self.plan(context)?;
        let identities = match plan.volume_size {
            Some(_) => os::metadata(self.path).ok().as_ref().map(Identity::of),
            None => Output::rehearse(self.path, self.force, self.inputs)?,
        };
        let has_volumes = plan.volume_size.is_some() || plan.replaced.is_some();
        Ok(OwnFiles {
            identities: Vec::from_iter(identities),
            volumes: plan
                .site
                .filter(|_| has_volumes)
                .and_then(|site| site.folder_volumes(&site.own_volumes())),
        })
    }

    pub fn create(&self, context: &Context) -> Result<ArchiveOutput> {
        let OutputPlan {
            site,
            volume_size,
            replaced,
        } = self.plan(context)?;
        let monitor = context.monitor.clone();
        let kind = match site.as_ref().zip(volume_size) {
            Some((site, size)) => {
                let like = site.file_len.map(|_| "");
                let name = Output::name_of(self.path);
                OutputKind::Volumes(Arc::new(NewVolumes::new(
                    site.own_volumes(),
                    name,
                    size,
                    like,
                )))
            }
            None => {
                let output = Output::create_binary(self.path, self.force, self.inputs, &*monitor)?;
                let old = replaced.as_ref().zip(site.as_ref());
                if let Some(old) =
                    old.and_then(|(set, site)| site.path_of(&set.suffix_of(set.first_number())))
                {
                    Access::of(&old)
                        .and_then(|access| access.give_to(&output.file))
                        .at(&output.name)?;
                }
                OutputKind::File(output)
            }
        };
        Ok(ArchiveOutput {
            kind,
            site,
            replaced,
            monitor,
        })
    }
}

/// `options` for writing to `volumes`, with what those hold in memory taken from any limit.
pub fn options_for(volumes: &NewVolumes, options: WriteOptions) -> Result<WriteOptions> {
    let held = volumes.memory();
    let left = options.context.max_memory.map(|limit| {
        limit
            .checked_sub(held)
            .filter(|&left| left > 0)
            .ok_or_else(|| {
                let cause = format!(
                    "the volumes for a bucket take {} of memory, and the limit is {}",
                    Size(held),
                    Size(limit)
                );
                Error::limit(cause).hint(Hint::SmallerVolumes)
            })
    });
    Ok(options
        .within(left.transpose()?)
        .in_volumes(Some(volumes.volume_size())))
}

impl ArchiveOutput {
    pub fn own_files(&self) -> OwnFiles {
        let old_file = || {
            Some(Identity::of(
                &os::metadata(&self.site.as_ref()?.path_of("")?).ok()?,
            ))
        };
        let (identities, has_volumes) = match &self.kind {
            OutputKind::File(output) => (output.identities.clone(), self.replaced.is_some()),
            OutputKind::Volumes(_) => (Vec::from_iter(old_file()), true),
        };
        let site = self.site.as_ref().filter(|_| has_volumes);
        OwnFiles {
            identities,
            volumes: site.and_then(|site| site.folder_volumes(&site.own_volumes())),
        }
    }

    /// Starts the archive in `out`, which must lead to this.
    pub fn start<W: Write>(&self, out: W, options: WriteOptions) -> Result<Writer<W>> {
        match &self.kind {
            OutputKind::File(output) => Writer::create(out, options, output.destination()),
            OutputKind::Volumes(volumes) => {
                Writer::create(out, options_for(volumes, options)?, Destination::Finite)
            }
        }
    }

    /// What has been written, if it can be read back.
    pub fn written(&self) -> Result<Option<SharedStorage>> {
        Ok(match &self.kind {
            OutputKind::File(output) if output.is_own_file() => Some(Arc::new(FileStorage::new(
                output.file.try_clone().at(&output.name)?,
            ))),
            OutputKind::File(_) => None,
            OutputKind::Volumes(volumes) => Some(volumes.clone()),
        })
    }

    /// Makes it the archive with its name, and then deletes what it replaces.
    pub fn keep(self) -> Result<()> {
        let (name, old_file) = match self.kind {
            OutputKind::File(output) => {
                let name = output.name.clone();
                output.keep().map(|()| (name, None))?
            }
            OutputKind::Volumes(volumes) => {
                volumes.commit()?;
                (
                    volumes.name.clone(),
                    self.site.filter(|site| site.file_len.is_some()),
                )
            }
        };
        let removals = [
            old_file.map(|site| site.remove_file()),
            self.replaced.map(|set| set.remove()),
        ];
        for error in removals.into_iter().flatten().filter_map(Result::err) {
            let cause = Error::new(
                error.kind(),
                "is written, but what it replaces could not be deleted",
            );
            self.monitor.warn(cause.at(&name).after(error));
        }
        Ok(())
    }
}

impl Write for &ArchiveOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &self.kind {
            OutputKind::File(output) => (&*output).write(bytes),
            OutputKind::Volumes(volumes) => Appender::new(volumes).write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
