//! Copying the volumes of a pruned archive, which refers to them by their numbers.

use std::io::{self, Write};
use std::path::Path;

use super::Output;
use crate::context::Context;
use crate::format::borrowing::{BorrowedVolume, Borrowing};
use crate::io::{Appender, NeverIdle, SharedStorage, Storage, StorageReader};
use crate::storage::{NewVolumes, Site, VolumeSet};
use crate::{Error, ErrorKind, Result};

/// Writes the volumes that a pruned archive borrows under another name, each with its own number.
pub struct NumberedVolumes {
    set: VolumeSet,
    name: String,
    /// Those that are not whole yet, the next one last.
    waiting: Vec<BorrowedVolume>,
    current: Option<NewVolumes>,
    numbers: Vec<u64>,
}

impl NumberedVolumes {
    pub fn new(path: &Path, borrowing: &Borrowing, context: &Context) -> Result<Self> {
        let site = Site::for_volumes(path, context)?;
        if site.file_len.is_some() || !site.numbered.is_empty() {
            let cause =
                "is there, and the volumes of a pruned archive can be mended only under a new name";
            return Err(Error::new(
                ErrorKind::Io(io::ErrorKind::AlreadyExists),
                cause,
            ));
        }
        Ok(Self {
            set: site.own_volumes(),
            name: Output::name_of(path),
            waiting: borrowing.volumes.iter().rev().copied().collect(),
            current: None,
            numbers: borrowing
                .volumes
                .iter()
                .map(|volume| volume.number)
                .collect(),
        })
    }

    fn volumes_from(&self, number: u64, size: u64) -> NewVolumes {
        NewVolumes::new(self.set.going_on_at(number), self.name.clone(), size, None)
    }

    /// Ends with the archive's `own` bytes, in volumes of this `size` from number `first` on.
    pub fn finish(
        self,
        own: &SharedStorage,
        first: u64,
        size: u64,
        context: &Context,
    ) -> Result<()> {
        // A reader on a web server needs some volumes in long gaps, whatever they hold.
        for number in VolumeSet::numbers_to_find(&[&self.numbers[..], &[first]].concat()) {
            let filler = self.volumes_from(number, size);
            filler.append(b"\n").and_then(|()| filler.sync())?;
        }

        let volumes = self.volumes_from(first, size);
        let mut bytes = NeverIdle(StorageReader::new(own, 0));
        io::copy(
            &mut context.reading(&mut bytes, || Ok(())),
            &mut Appender::new(&volumes),
        )?;
        Ok(volumes.sync()?)
    }
}

impl Write for NumberedVolumes {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some(&next) = self.waiting.last() else {
            return Ok(0);
        };
        let volume = self
            .current
            .take()
            .unwrap_or_else(|| self.volumes_from(next.number, next.len));
        let room = next.len - volume.size()?;
        let part = &bytes[..room.min(bytes.len() as u64) as usize];
        volume.append(part)?;
        if part.len() as u64 == room {
            volume.sync()?;
            self.waiting.pop();
        } else {
            self.current = Some(volume);
        }
        Ok(part.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
