//! Opening an archive that can seek, and choosing its members.

use super::options::UnpackOptions;
use crate::context::Context;
use crate::fs::{ArchiveInput, opening};
use crate::io::SharedStorage;
use crate::read::Tolerance;
use crate::{Archive, Result};

/// The archive in `storage`, which messages call `name`, and the indices of the selected members.
pub fn open_and_choose(
    storage: &SharedStorage,
    name: &str,
    options: &UnpackOptions,
    context: &Context,
) -> Result<(Archive, Vec<usize>)> {
    let tolerance = if options.restore.salvage {
        Tolerance::Salvage
    } else {
        Tolerance::Lenient
    };
    let archive = opening::open_storage(storage, name, &options.read, context, tolerance)?;
    archive.opened.report_problems(name);

    let selection = options.globs.selection();
    let chosen = selection.choose(archive.members(), name, &*context.monitor)?;
    Ok((archive, chosen))
}

/// Only a salvage looks into volumes that end no snapshot.
pub fn storage_for(
    input: &ArchiveInput,
    options: &UnpackOptions,
    context: &Context,
) -> Result<SharedStorage> {
    if options.restore.salvage {
        input.storage_with_tail(context)
    } else {
        input.storage(context)
    }
}
