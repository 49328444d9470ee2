//! Writing the snapshot after an archive's last, wherever its bytes go.

use std::io::Write;

use crate::error::At;
use crate::format::snapshot::SnapshotTime;
use crate::snapshots::Base;
use crate::{Archive, Result, WriteOptions, Writer};

/// The snapshot that was appended.
pub struct Appended {
    pub number: u64,
    /// By how much the archive has grown, which is 0 in a dry run.
    pub bytes: u64,
}

impl Appended {
    pub const fn in_dry_run(self) -> Self {
        Self { bytes: 0, ..self }
    }
}

/// The snapshot after `last`, with what `fill` adds.
pub struct NextSnapshot<F> {
    pub last: Archive,
    pub options: WriteOptions,
    pub taken: SnapshotTime,
    pub fill: F,
}

/// Adds the members of a snapshot, each through the base.
pub trait Fill: FnOnce(&mut Base, &mut Writer<&mut dyn Write>) -> Result<()> {}

impl<F: FnOnce(&mut Base, &mut Writer<&mut dyn Write>) -> Result<()>> Fill for F {}

impl<F: Fill> NextSnapshot<F> {
    /// Writes it to `out`, which appends to the archive called `name`. `before_footer` is called when
    /// all else has been flushed.
    pub fn write(
        self,
        out: &mut dyn Write,
        name: &str,
        before_footer: impl FnOnce() -> Result<()>,
    ) -> Result<Appended> {
        let number = self.last.opened.history().last_number() + 1;
        let old_len = self.last.opened.archive_len();
        let (mut base, mut writer) =
            Base::append(self.last, out, self.options, self.taken).at(name)?;
        (self.fill)(&mut base, &mut writer)?;
        base.finish(&mut writer).at(name)?;
        let (_, len) = writer.finish_after(|_| Ok(before_footer()?))?;
        Ok(Appended {
            number,
            bytes: len - old_len,
        })
    }
}
