//! How an archive is to be written.

use std::sync::Arc;

use crate::Result;
use crate::catalog::Globs;
use crate::context::{Cancellation, ContextOptions, Monitor};
use crate::filter::{Chain, Tree};
use crate::format::snapshot::SnapshotTime;
use crate::format::trees;
use crate::plan::Level;
use crate::records::{Continuation, Encryption, Protection};

/// The time that a new archive stores for its first snapshot.
#[derive(Clone, Copy)]
pub enum FirstTime {
    /// An archive in the clear has none, so that the same members give the same bytes.
    NowIfEncrypted,
    /// This one, or none if it is not known.
    Given(SnapshotTime),
}

/// The choices for a [`Writer`](crate::Writer). The defaults are those of `hpa create`.
#[derive(Clone)]
pub struct WriteOptions {
    pub(super) level: u8,
    pub(super) chain: Option<Chain>,
    pub(super) rules: Vec<(Globs, Chain)>,
    pub(super) trees: Vec<Tree>,
    pub(super) block_size: Option<usize>,
    pub(super) solid: bool,
    pub(super) recompress: bool,
    pub(super) verify: bool,
    /// Trials try every candidate in full. Only the benchmark of regret asks for that.
    pub(crate) is_exhaustive: bool,
    /// A snapshot reads the blocks that it relies on, even where that takes a download.
    pub(crate) checks_remote_blocks: bool,
    pub(super) protection: Protection,
    pub(super) first_time: FirstTime,
    pub(crate) context: ContextOptions,
}

impl Default for WriteOptions {
    fn default() -> Self {
        Self {
            level: Level::DEFAULT.number(),
            chain: None,
            rules: Vec::new(),
            trees: Vec::new(),
            block_size: None,
            solid: true,
            recompress: true,
            verify: false,
            is_exhaustive: false,
            checks_remote_blocks: false,
            protection: Protection::default(),
            first_time: FirstTime::NowIfEncrypted,
            context: ContextOptions::default(),
        }
    }
}

impl std::fmt::Debug for WriteOptions {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("WriteOptions")
            .field("level", &self.level)
            .field("chain", &self.chain)
            .finish_non_exhaustive()
    }
}

impl WriteOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// How hard to try, from 1 (fastest) to 9 (smallest). The default is 5.
    #[must_use]
    pub fn level(self, level: u8) -> Self {
        Self { level, ..self }
    }

    /// Follows exactly this chain instead of the level's trials.
    #[must_use]
    pub fn chain(self, chain: Chain) -> Self {
        Self {
            chain: Some(chain),
            ..self
        }
    }

    /// Follows `chain` for the members that `glob` matches. The first rule that matches counts.
    #[must_use]
    pub fn rule(mut self, glob: impl AsRef<[u8]>, chain: Chain) -> Self {
        self.rules.push((Globs::new([glob.as_ref()]), chain));
        self
    }

    /// Offers the trees and the dictionary of a file that `hpa train` wrote. A level uses the
    /// dictionary only if the archive is not [solid](Self::solid).
    ///
    /// # Errors
    /// If the file cannot be read, is no trees file, or is damaged.
    pub fn trees(self, file: impl std::io::Read) -> Result<Self> {
        Ok(Self {
            trees: trees::from_file(file)?,
            ..self
        })
    }

    /// The most bytes in a block, from 1 KiB to 256 MiB. The default depends on the level.
    /// A block grows by up to 32 MiB sooner than cut a photo that is being recompressed.
    #[must_use]
    pub fn block_size(self, bytes: usize) -> Self {
        Self {
            block_size: Some(bytes),
            ..self
        }
    }

    /// Whether members share blocks, as they do by default.
    #[must_use]
    pub fn solid(self, solid: bool) -> Self {
        Self { solid, ..self }
    }

    /// Whether a level looks inside compressed data, such as zip files and photos, as it does by
    /// default from level 4. Extraction then has to compress that data again, which takes longer.
    ///
    /// A [`chain`](Self::chain) is followed either way.
    #[must_use]
    pub fn recompress(self, recompress: bool) -> Self {
        Self { recompress, ..self }
    }

    /// Whether to decode every block and compare it before it is written.
    #[must_use]
    pub fn verify(self, verify: bool) -> Self {
        Self { verify, ..self }
    }

    /// How many threads code. The default is one a core, as far as memory allows. It changes no byte.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.context.threads = Some(threads);
        self
    }

    /// Adds parity of about this percentage of the archive, from 1 to 100, so that damage can be
    /// repaired. A later snapshot inherits it, unless it is given 0.
    #[must_use]
    pub fn parity(mut self, percent: u8) -> Self {
        self.protection.parity = Some(percent);
        self
    }

    /// Encrypts the archive: its contents, names and checksums.
    #[must_use]
    pub fn encrypt(mut self, encryption: Encryption) -> Self {
        self.protection.encryption = Some(encryption);
        self
    }

    /// Whether what is written will be encrypted, so that temporary copies must be too.
    pub(crate) const fn is_encrypted(&self) -> bool {
        self.protection.encryption.is_some()
    }

    /// Takes out the encryption that was asked for. A snapshot has that of its archive.
    pub(crate) const fn take_encryption(&mut self) -> Option<Encryption> {
        self.protection.encryption.take()
    }

    /// Keeps the parity and the key of an archive that is being rewritten, unless others were chosen.
    pub(crate) fn inheriting(mut self, old: &Continuation) -> Self {
        let kept = old.key.clone().map(|(key, _)| Encryption::keeping(key));
        self.protection.parity = self.protection.parity.or(old.parity);
        self.protection.encryption = self.protection.encryption.or(kept);
        self
    }

    pub(crate) const fn pruned(mut self) -> Self {
        self.protection.is_pruned = true;
        self
    }

    /// Has later snapshots take volumes of this `size`, whatever the size of these.
    pub(crate) const fn followed_by_volumes(mut self, size: u64) -> Self {
        self.protection.later_volume_size = Some(size);
        self
    }

    /// Has a new archive store this time for its first snapshot, or none.
    pub(crate) const fn first_taken_at(mut self, time: SnapshotTime) -> Self {
        self.first_time = FirstTime::Given(time);
        self
    }

    /// Tells `monitor` of progress and of problems as they happen.
    #[must_use]
    pub fn monitor(mut self, monitor: Arc<dyn Monitor>) -> Self {
        self.context.monitor = monitor;
        self
    }

    /// Stops the work once `cancellation` is cancelled. A [`Writer`](crate::Writer) then fails every call.
    #[must_use]
    pub fn cancellation(mut self, cancellation: Cancellation) -> Self {
        self.context.cancellations = vec![cancellation];
        self
    }

    /// As [`ReadOptions::remote_setting`](crate::ReadOptions::remote_setting), for the bucket that is written to.
    #[must_use]
    pub fn remote_setting(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.context
            .remote_settings
            .push((name.into(), value.into()));
        self
    }

    /// Says that the output is cut into volumes of this size, so that their checksums are stored.
    pub(crate) const fn in_volumes(mut self, size: Option<u64>) -> Self {
        self.protection.volume_size = size;
        self
    }

    /// Coding is to fit in about `memory`, if that is given.
    pub(crate) const fn within(mut self, memory: Option<u64>) -> Self {
        self.context.max_memory = memory;
        self
    }
}
