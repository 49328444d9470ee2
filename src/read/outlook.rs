//! Finding out what a repair would achieve, without writing anything.

use std::io::{self, Read, Seek};

use super::ReadOptions;
use crate::Result;
use crate::io::VolumeMap;
use crate::io::{SeekingStorage, Storage};
use crate::records::{RecordFile, borrowing_of, mend, mend_borrowed};

/// What [`repair`](crate::repair) would make of an archive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RepairOutlook {
    /// It has no parity, or none that is left.
    NoParity,
    /// It is as it was written.
    Unchanged,
    /// All its damage can be mended. An altered footer or a few stray bytes need no parity for that.
    Whole,
    /// Some of its damage can be mended.
    Partial,
    /// Its damage is past what its parity can mend.
    PastMending,
}

impl RepairOutlook {
    /// Goes through the whole repair of `archive`, and throws the result away. It needs no key.
    ///
    /// # Errors
    ///
    /// If `archive` cannot be read, or mending it would pass a limit.
    pub fn of(archive: impl Read + Seek, options: &ReadOptions) -> Result<Self> {
        Self::of_storage(&SeekingStorage::new(archive), options)
    }

    pub(crate) fn of_storage(storage: &dyn Storage, options: &ReadOptions) -> Result<Self> {
        let context = &options.new_context();
        let mut mending = mend(storage, io::sink(), context)?;
        let file = RecordFile::new(storage, context)?;
        if storage
            .volumes()
            .and_then(VolumeMap::first_after_others)
            .is_some()
        {
            mend_borrowed(file, &borrowing_of(file)?, &mut io::sink(), &mut mending)?;
        }
        Ok(match (mending.damage.is_empty(), mending.changed) {
            (true, true) => Self::Whole,
            _ if !mending.has_parity => Self::NoParity,
            (true, false) => Self::Unchanged,
            (false, true) => Self::Partial,
            (false, false) => Self::PastMending,
        })
    }
}
