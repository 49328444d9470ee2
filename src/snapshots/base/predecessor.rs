//! Matching a changed file with what it held before.
//!
//! Where the **predecessor** has hashes, they show what is unchanged in place, and only the rest needs
//! old bytes. Otherwise it is decoded a stride at a time, somewhat ahead of the new contents, and fed
//! to the search for repeats. Either way a file of any size takes no more memory than the window.

use std::ops::Range;
use std::sync::Arc;

use super::old_bytes::{Demand, OldBytes};
use super::similar::{SimilarFile, SimilarFiles};
use super::stored::StoredContents;
use crate::context::Monitor;
use crate::error::Hint;
use crate::snapshots::extents::ExtentCursor;
use crate::snapshots::hashes::{HashRecords, LEAST_HASHED_SIZE, PageHasher};
use crate::text::Escaped;
use crate::write::{EarlierVersion, Repeat, RepeatFinder};
use crate::{Archive, Member, MemberKind, Result};

/// Guessing stops when it has failed this many times more than it has helped.
const MAX_FAILED_GUESSES: u32 = 8;
/// Old bytes have helped if repeats have spared this part of the new ones.
const HELPFUL_SHARE: u64 = 10;

/// A predecessor is read this part of the window ahead of the new contents. New pieces go into the
/// window too, so a longer lead would push out what is still needed.
const LEAD_SHARE: u64 = 4;
/// It is read in strides of this part of the window.
const STRIDE_SHARE: u64 = 8;

/// Old pages are no longer wanted once this many bytes of them have not helped.
const PAGE_TRIAL_BYTES: u64 = 32 << 10;

/// A hash record may spend this part of the bytes that edits in place have cost, and this part of what
/// was downloaded for want of hashes.
const HASHES_SHARE_OF_EDITS: u64 = 10;
const HASHES_SHARE_OF_DOWNLOADS: u64 = 100;

/// From this size, the time to restore a file counts for more than the room that its edits take.
const QUICK_EDITS_FROM: u64 = 64 << 20;

/// How one file is being matched with its predecessor.
struct Matching {
    candidate: SimilarFile,
    in_place: ExtentCursor,
    /// How far it has been fed to the search, if at all.
    ahead: ExtentCursor,
    fed_to: Option<u64>,
    /// How much longer it is than the new file. What follows a cut must come that much sooner.
    surplus: u64,
    /// The fresh bytes before the last piece, and what that piece was.
    fresh_before: u64,
    last_piece: Option<EditedPiece>,
    /// Where the last piece ended, once any has had unchanged pages. One that fills a hole has none.
    edited_to: Option<u64>,
    /// What edits in place have had to store.
    edited_bytes: u64,
    /// Some changed chunk had only one hash.
    was_coarse: bool,
    /// The bytes of changed pages whose old bytes were at hand, and how many of those were spared.
    tried_bytes: u64,
    spared_bytes: u64,
    decoded_before: u64,
}

/// A piece with some unchanged pages, and some changed ones.
#[derive(Clone, Copy)]
struct EditedPiece {
    changed_bytes: u64,
    /// The old bytes that were had for them, unless some were of a chunk with one hash.
    tried_bytes: u64,
}

impl Matching {
    /// Counts what the last piece has cost, now that the file has `fresh_bytes`.
    fn settle(&mut self, fresh_bytes: u64) {
        let cost = fresh_bytes - std::mem::replace(&mut self.fresh_before, fresh_bytes);
        if let Some(piece) = self.last_piece.take() {
            self.edited_bytes += cost;
            self.tried_bytes += piece.tried_bytes;
            self.spared_bytes += piece
                .changed_bytes
                .saturating_sub(cost)
                .min(piece.tried_bytes);
        }
    }

    /// Whether a changed page may have kept some of its bytes. In a disk image it is replaced whole.
    const fn old_pages_may_help(&self) -> bool {
        self.tried_bytes < PAGE_TRIAL_BYTES
            || has_helped(self.tried_bytes, self.tried_bytes - self.spared_bytes)
    }
}

pub struct Predecessors {
    archive: Archive,
    pub stored: StoredContents,
    old_bytes: OldBytes,
    monitor: Arc<dyn Monitor>,
    /// Each is made when it is first needed.
    similar: Option<SimilarFiles>,
    hash_records: Option<HashRecords>,
    /// The path of the file that is being added, and its size if that is known.
    path: Vec<u8>,
    size: Option<u64>,
    matching: Option<Matching>,
    hasher: Option<PageHasher>,
    added_bytes: u64,
    failed_guesses: u32,
    has_warned: bool,
    /// The members that the snapshot may refer to, or to whose blocks, and that the last one lacks.
    used: Vec<usize>,
}

impl EarlierVersion for Predecessors {
    fn see(&mut self, piece: &[u8]) {
        self.hasher.iter_mut().for_each(|hasher| hasher.push(piece));
    }

    fn see_zeros(&mut self, len: u64) {
        self.hasher
            .iter_mut()
            .for_each(|hasher| hasher.push_zeros(len));
    }

    fn unchanged(
        &mut self,
        piece: Range<u64>,
        finder: Option<&mut RepeatFinder>,
        fresh_bytes: u64,
    ) -> Vec<Repeat> {
        if let (Some(hasher), None) = (&mut self.hasher, &finder) {
            hasher.hash_every_page();
        }
        let Some(mut matching) = self.matching.take() else {
            return Vec::new();
        };
        matching.settle(fresh_bytes);
        let repeats = self.unchanged_in_place(&mut matching, piece.clone());
        if matching.edited_to.is_some() || !repeats.is_empty() {
            matching.edited_to = Some(piece.end);
        }
        match (repeats.is_empty(), finder) {
            (true, Some(finder)) => self.feed_ahead(&mut matching, piece.start, finder),
            (true, None) => {}
            (false, finder) => self.feed_changed(&mut matching, piece, &repeats, finder),
        }
        self.matching = Some(matching);
        self.warn_of_damage();
        repeats
    }

    fn wants_quick_edit(&self) -> bool {
        let history = self.archive.opened.history();
        self.matching.as_ref().is_some_and(|matching| {
            let old_size = history[matching.candidate.index].size;
            old_size >= QUICK_EDITS_FROM && matching.edited_to.is_some_and(|end| end <= old_size)
        })
    }

    fn end(&mut self, file: &Member, fresh_bytes: u64) -> Result<Option<Vec<u8>>> {
        self.added_bytes += file.size;
        let mut budget = 0;
        if let Some(mut matching) = self.matching.take() {
            matching.settle(fresh_bytes);
            budget = matching.edited_bytes / HASHES_SHARE_OF_EDITS;
            if self.is_remote() && matching.was_coarse {
                budget += (self.old_bytes.decoded_bytes - matching.decoded_before)
                    / HASHES_SHARE_OF_DOWNLOADS;
            }
            if matching.candidate.is_guess && matching.fed_to.is_some() {
                self.failed_guesses = if has_helped(file.size, fresh_bytes) {
                    self.failed_guesses.saturating_sub(1)
                } else {
                    self.failed_guesses + 1
                };
            }
        }

        let Some((hasher, digest)) = self.hasher.take().zip(file.sha256) else {
            return Ok(None);
        };
        // A second record for the same contents could be the parent of its own parent.
        if file.size < LEAST_HASHED_SIZE || self.hash_records()?.read(&digest)?.is_some() {
            return Ok(None);
        }
        hasher.finish(digest, budget)
    }
}

impl Predecessors {
    pub fn new(
        archive: Archive,
        stored: StoredContents,
        cache_memory: u64,
        monitor: Arc<dyn Monitor>,
    ) -> Self {
        Self {
            old_bytes: OldBytes::new(archive.clone(), cache_memory),
            archive,
            stored,
            monitor,
            similar: None,
            hash_records: None,
            path: Vec::new(),
            size: None,
            matching: None,
            hasher: None,
            added_bytes: 0,
            failed_guesses: 0,
            has_warned: false,
            used: Vec::new(),
        }
    }

    /// Notes that the snapshot relies on the member at `index`, which its checkpoint must then hold.
    pub fn note_used(&mut self, index: usize) {
        if self.archive.opened.history().dropped_in(index).is_some() {
            self.used.push(index);
        }
    }

    pub fn into_used(self) -> Vec<usize> {
        self.used
    }

    /// Notes that a file of this `size` has needed no old bytes.
    pub fn pass_unchanged(&mut self, size: u64) {
        self.old_bytes.pass(size, 0);
    }

    /// Finds the predecessor of `member`. A stream has no size yet.
    pub fn begin_member(&mut self, member: &Member, is_stream: bool) -> Result<()> {
        self.path.clone_from(&member.path);
        self.size = Some(member.size).filter(|&size| size > 0);
        (self.matching, self.hasher) = (None, None);
        if member.kind != MemberKind::File {
            return Ok(());
        }
        self.matching = self.choose();
        if let Some(index) = self
            .matching
            .as_ref()
            .map(|matching| matching.candidate.index)
        {
            self.note_used(index);
        }

        let archive = self.archive.clone();
        let old = self
            .matching
            .as_ref()
            .map(|matching| &archive.opened.history()[matching.candidate.index]);
        if is_stream || member.size >= LEAST_HASHED_SIZE {
            let hashed = old
                .filter(|old| old.size >= LEAST_HASHED_SIZE)
                .and_then(|old| old.sha256);
            let earlier = match hashed {
                Some(digest) => self.hash_records()?.hashes_of(&digest)?,
                None => None,
            };
            let size = self.size.or(old.map(|old| old.size));
            self.hasher = Some(PageHasher::new(size.unwrap_or(0), earlier));
        }
        Ok(())
    }

    fn hash_records(&mut self) -> Result<&HashRecords> {
        Ok(match &mut self.hash_records {
            Some(records) => records,
            none => none.insert(HashRecords::of(&self.archive)?),
        })
    }

    fn is_remote(&self) -> bool {
        self.archive.reading().storage.is_remote()
    }

    fn choose(&mut self) -> Option<Matching> {
        let history = self.archive.opened.history();
        let similar = self
            .similar
            .get_or_insert_with(|| SimilarFiles::new(history));
        let candidate = similar.find(history, &self.path, self.size)?;
        if candidate.is_guess && self.failed_guesses >= MAX_FAILED_GUESSES {
            return None;
        }
        let old_size = history[candidate.index].size;
        Some(Matching {
            candidate,
            in_place: ExtentCursor::default(),
            ahead: ExtentCursor::default(),
            fed_to: None,
            surplus: old_size.saturating_sub(self.size.unwrap_or(old_size)),
            fresh_before: 0,
            last_piece: None,
            edited_to: None,
            edited_bytes: 0,
            was_coarse: false,
            tried_bytes: 0,
            spared_bytes: 0,
            decoded_before: self.old_bytes.decoded_bytes,
        })
    }

    /// The parts of `piece` that have their old hashes, and lie in blocks that can be relied on.
    fn unchanged_in_place(&mut self, matching: &mut Matching, piece: Range<u64>) -> Vec<Repeat> {
        let extents = &self.archive.opened.history()[matching.candidate.index].extents;
        let runs = self
            .hasher
            .iter()
            .flat_map(|hasher| hasher.unchanged(piece.clone()));
        let spans = runs.flat_map(|run| matching.in_place.spans(extents, run));
        let usable = spans.filter(|(_, span)| self.stored.can_rely_on(span.block));
        Repeat::joined(usable.map(|(offset, span)| ((offset - piece.start) as usize, span)))
    }

    /// Gives `finder` the old bytes of what lies between the `unchanged` parts of `piece`.
    fn feed_changed(
        &mut self,
        matching: &mut Matching,
        piece: Range<u64>,
        unchanged: &[Repeat],
        finder: Option<&mut RepeatFinder>,
    ) {
        let is_remote = self.is_remote();
        let old = &self.archive.opened.history()[matching.candidate.index];
        let offset_of = |offset: usize| piece.start + offset as u64;
        let starts = [piece.start]
            .into_iter()
            .chain(unchanged.iter().map(|part| offset_of(part.range.end)));
        let ends = unchanged
            .iter()
            .map(|part| offset_of(part.range.start))
            .chain([piece.end]);
        let gaps = starts
            .zip(ends)
            .map(|(start, end)| start..end)
            .filter(|gap| !gap.is_empty());

        let mut spans = Vec::new();
        let mut changed_bytes = 0;
        let mut is_any_coarse = false;
        for gap in gaps {
            changed_bytes += gap.end - gap.start;
            let is_coarse = self
                .hasher
                .as_ref()
                .is_some_and(|hasher| hasher.is_coarse_at(gap.start));
            is_any_coarse |= is_coarse;
            if is_coarse || matching.old_pages_may_help() {
                let own = matching.in_place.spans(&old.extents, gap);
                spans.extend(own.into_iter().map(|(_, span)| span));
            }
        }
        matching.was_coarse |= is_any_coarse;
        let wanted = spans.iter().map(|span| u64::from(span.len)).sum();
        self.old_bytes.pass(piece.end - piece.start, wanted);
        self.old_bytes.want(spans.iter().copied());

        let mut tried_bytes = 0;
        if let Some(finder) = finder.filter(|_| wanted > 0) {
            let demand = Demand {
                added_bytes: self.added_bytes + self.size.unwrap_or(piece.end),
                may_be_free: !is_remote,
                may_be_more: true,
            };
            let (bytes, spans) = self.old_bytes.read(spans, demand);
            tried_bytes = if is_any_coarse { 0 } else { bytes.len() as u64 };
            finder.remember_earlier(&bytes, &spans);
        }
        // What is appended is no edit.
        matching.last_piece = (piece.end <= old.size).then_some(EditedPiece {
            changed_bytes,
            tried_bytes,
        });
    }

    /// Gives `finder` the old bytes that a piece at `offset` may repeat, though they have moved.
    fn feed_ahead(&mut self, matching: &mut Matching, offset: u64, finder: &mut RepeatFinder) {
        let old = &self.archive.opened.history()[matching.candidate.index];
        let window_len = finder.window_len() as u64;
        let (lead, stride) = (window_len / LEAD_SHARE, (window_len / STRIDE_SHARE).max(1));
        let guess_has_failed = matching.candidate.is_guess
            && offset > window_len
            && !has_helped(offset, matching.fresh_before);
        if guess_has_failed {
            return;
        }

        // What lies well before was unchanged in place, or has been fed.
        let mut start = matching
            .fed_to
            .unwrap_or(0)
            .max(offset.saturating_sub(stride));
        let until = (offset + matching.surplus + lead).min(old.size.saturating_sub(1));
        let demand = Demand {
            added_bytes: self.added_bytes + self.size.unwrap_or(offset),
            may_be_free: true,
            // A large file has said all that it wants of each block.
            may_be_more: old.size < LEAST_HASHED_SIZE,
        };
        if matching.fed_to.is_none() {
            let rest = matching.ahead.spans(&old.extents, start..old.size);
            self.old_bytes.want(rest.into_iter().map(|(_, span)| span));
            let len = old.size.saturating_sub(start);
            self.old_bytes
                .pass(len, if old.size < LEAST_HASHED_SIZE { len } else { 0 });
        }
        while start <= until {
            let spans = matching.ahead.spans(&old.extents, start..start + stride);
            let (bytes, spans) = self
                .old_bytes
                .read(spans.into_iter().map(|(_, span)| span).collect(), demand);
            if !spans.is_empty() {
                finder.remember_earlier(&bytes, &spans);
            }
            start += stride;
        }
        matching.fed_to = Some(start);
    }

    fn warn_of_damage(&mut self) {
        let unreliable = self.stored.damage.drain(..).next();
        if let Some(cause) = unreliable.or(self.old_bytes.damage.take())
            && !std::mem::replace(&mut self.has_warned, true)
        {
            let cause = cause.within("an earlier version").at(Escaped(&self.path));
            let advice = "its new contents are stored without that";
            self.monitor
                .warn(cause.advise(advice).hint(Hint::VerifyNamesLosses));
        }
    }
}

const fn has_helped(size: u64, fresh_bytes: u64) -> bool {
    fresh_bytes < size - size / HELPFUL_SHARE
}
