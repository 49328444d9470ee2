//! Writing volumes, one after another and with no number skipped.
//!
//! A volume is published only after the one before, and never in the place of another file. So of two
//! writers that go on from the same snapshot, one finds a number taken before it can finish.

use std::io;
use std::ops::Range;
use std::sync::Mutex;
use std::thread::JoinHandle;

use super::layout::VolumeLayout;
use super::set::VolumeSet;
use crate::context::lock;
use crate::error::At;
use crate::format::ends::{FOOTER_LEN, Footer};
use crate::io::Storage;
use crate::storage::store::{Draft, FilePart};
use crate::{Error, ErrorKind, Result};

/// The volumes that one command adds to a set, as a storage that starts empty. A sync ends the
/// volume that is being filled.
pub struct NewVolumes {
    /// As it was before.
    set: VolumeSet,
    /// What messages call the archive.
    pub name: String,
    volume_size: u64,
    /// The suffix of the file whose access they get.
    like: Option<String>,
    progress: Mutex<VolumeProgress>,
}

#[derive(Default)]
struct VolumeProgress {
    /// Where each volume that was handed over ends.
    ends: Vec<u64>,
    /// The volume after those, and how many bytes it has.
    draft: Option<Box<dyn Draft>>,
    draft_len: u64,
    /// The last of them is published while the next is filled.
    publishing: Option<JoinHandle<Result<()>>>,
    failure: Option<Error>,
}

impl VolumeProgress {
    fn handed_over(&self) -> u64 {
        self.ends.last().copied().unwrap_or(0)
    }

    fn wait(&mut self) -> Result<()> {
        let published = self.publishing.take().map_or(Ok(Ok(())), JoinHandle::join);
        published.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl NewVolumes {
    /// They follow the highest of `set`, and are open to those who can read that, or else the file
    /// with the suffix `like`. The site must have allowed the `volume_size`.
    pub fn new(set: VolumeSet, name: String, volume_size: u64, like: Option<&str>) -> Self {
        let highest = set.volumes.last().map(|last| set.suffix_of(last.number));
        Self {
            like: highest.or(like.map(str::to_owned)),
            set,
            name,
            volume_size,
            progress: Mutex::default(),
        }
    }

    pub const fn volume_size(&self) -> u64 {
        self.volume_size
    }

    /// A remote store holds the volume that is being filled in memory, and the one that is being sent.
    pub fn memory(&self) -> u64 {
        if self.set.store.is_remote() {
            self.volume_size.saturating_mul(2)
        } else {
            0
        }
    }

    /// Publishes the last volume, and makes sure that the archive now ends with it or goes on from it.
    /// It would not if another writer had replaced the archive, and freed the numbers that this one took.
    pub fn commit(&self) -> Result<()> {
        self.sync()?;
        let numbers = self.numbers();
        let now = self.set.listed_again().at(&self.name)?;
        let added = now
            .volumes
            .strip_prefix(&self.set.volumes[..])
            .unwrap_or_default();
        let is_alone = added.iter().map(|volume| volume.number).eq(numbers.clone());
        if is_alone || VolumeLayout::of(now).at(&self.name)?.holds(numbers.end - 1) {
            return Ok(());
        }
        let cause = "was replaced meanwhile, so what this command wrote is no part of it";
        Err(Error::new(ErrorKind::Changed, cause).at(&self.name))
    }

    /// The numbers of the volumes that have been handed over.
    pub fn numbers(&self) -> Range<u64> {
        let first = self.set.next_number();
        first..first + lock(&self.progress).ends.len() as u64
    }

    /// Does a `step` of the writing. After one has failed, all later ones do.
    fn step<T>(&self, step: impl FnOnce(&mut VolumeProgress) -> Result<T>) -> io::Result<T> {
        let progress = &mut *lock(&self.progress);
        let outcome = progress.failure.clone().map_or_else(|| step(progress), Err);
        let outcome = outcome.at(&self.name).map_err(Error::located);
        Ok(outcome.inspect_err(|error| progress.failure = Some(error.clone()))?)
    }

    fn add_to_draft(&self, progress: &mut VolumeProgress, bytes: &[u8]) -> Result<()> {
        let draft = match &mut progress.draft {
            Some(draft) => draft,
            none => none.insert(self.set.store.draft(self.like.as_deref())?),
        };
        draft.contents().append(bytes)?;
        progress.draft_len += bytes.len() as u64;
        Ok(())
    }

    /// Only the last volume may end in a footer, or a crash would leave what passes for a finished
    /// archive. One of a repacked snapshot, or of a stored archive, gives its last byte to the next.
    fn hand_over_full(&self, progress: &mut VolumeProgress) -> Result<()> {
        let len = progress.draft_len;
        if let Some(draft) = &mut progress.draft
            && let end = draft.contents().read_range(len - FOOTER_LEN as u64..len)?
            && Footer::fields(&end).is_some()
        {
            draft.truncate(len - 1)?;
            progress.draft_len -= 1;
            self.hand_over(progress)?;
            return self.add_to_draft(progress, &end[FOOTER_LEN - 1..]);
        }
        self.hand_over(progress)
    }

    fn hand_over(&self, progress: &mut VolumeProgress) -> Result<()> {
        progress.wait()?;
        let Some(draft) = progress.draft.take() else {
            return Ok(());
        };
        let number = self.set.next_number() + progress.ends.len() as u64;
        let name = self.set.name_of(number);
        let suffix = self.set.numbering.suffix(number).ok_or_else(|| {
            Error::limit("has run out of numbers for its volumes")
                .advise("write larger ones under another name")
        })?;
        let publish = move || match draft
            .publish(&suffix)
            .within(format_args!("writing volume {name}"))?
        {
            true => Ok(()),
            false => {
                let cause = format!(
                    "another command has written volume {name} first, so this one has added nothing"
                );
                Err(Error::new(ErrorKind::Changed, cause).advise("run it again"))
            }
        };
        progress.publishing = Some(std::thread::Builder::new().spawn(publish)?);
        let len = std::mem::take(&mut progress.draft_len);
        progress.ends.push(progress.handed_over() + len);
        Ok(())
    }
}

impl Storage for NewVolumes {
    fn size(&self) -> io::Result<u64> {
        let progress = lock(&self.progress);
        Ok(progress.handed_over() + progress.draft_len)
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        self.step(|progress| {
            progress.wait()?;
            let within = |start: u64, end: u64| {
                let from = range.start.clamp(start, end);
                from - start..range.end.clamp(from, end) - start
            };
            let ends = &progress.ends;
            let first = ends.partition_point(|&end| end <= range.start);
            let parts = (first..ends.len()).map(|index| FilePart {
                suffix: self.set.suffix_of(self.set.next_number() + index as u64),
                bytes: within(
                    index.checked_sub(1).map_or(0, |before| ends[before]),
                    ends[index],
                ),
            });
            let parts = Vec::from_iter(parts.take_while(|part| !part.bytes.is_empty()));

            let mut bytes = self.set.store.read(&parts)?.concat();
            if let Some(draft) = &progress.draft {
                let start = progress.handed_over();
                bytes.extend(
                    draft
                        .contents()
                        .read_range(within(start, start + progress.draft_len))?,
                );
            }
            Ok(bytes)
        })
    }

    fn append(&self, mut bytes: &[u8]) -> io::Result<()> {
        self.step(|progress| {
            while !bytes.is_empty() {
                // A full volume waits for the next byte, so that one with a footer is published only by a sync.
                if progress.draft_len == self.volume_size {
                    self.hand_over_full(progress)?;
                }
                let room = self.volume_size - progress.draft_len;
                let (part, rest) = bytes.split_at(room.min(bytes.len() as u64) as usize);
                self.add_to_draft(progress, part)?;
                bytes = rest;
            }
            Ok(())
        })
    }

    fn sync(&self) -> io::Result<()> {
        self.step(|progress| self.hand_over(progress).and_then(|()| progress.wait()))
    }
}

/// No volume appears after the job has ended.
impl Drop for NewVolumes {
    fn drop(&mut self) {
        if let Some(publishing) = lock(&self.progress).publishing.take() {
            let _ = publishing.join();
        }
    }
}
