//! Adding one member's contents, piece by piece.
//!
//! Each piece becomes the first of these that fits: a hole, the same piece of an identical file, or
//! what is unchanged since an earlier version, repeats, and the fresh bytes between them.

use std::io::{Read, Write};
use std::ops::Range;
use std::sync::Arc;

use sha2::{Digest as _, Sha256};

use super::identical::{Loaded, digest_through};
use super::repeats::{Repeat, RepeatFinder};
use super::writer::{Destination, Writer};
use crate::context::JobHandle;
use crate::error::At;
use crate::format::catalog::Entry;
use crate::format::limits;
use crate::format::member::{Digest, Extent, Span};
use crate::io::{Feed, NeverIdle, zeros};
use crate::text::Escaped;
use crate::{Member, MemberKind, Result};

/// Of a stream that goes to a pipe, only this many fresh bytes may be repeated later. Whoever reads
/// the pipe has to keep them, and the stream may never end.
const ENDLESS_SHAREABLE_BYTES: u64 = 128 << 20;
/// A stream's batch goes when it stands for this many bytes, even if repeats have left it empty.
const MAX_STREAM_BATCH_BYTES: u64 = 256 << 20;
/// A shorter piece is hashed sooner than it is handed to a worker.
const MIN_PIECE_FOR_WORKER: usize = 128 << 10;

/// A piece that has been stored, and that a worker may still be hashing.
struct Hashing {
    job: JobHandle<(Sha256, Digest)>,
    piece: Arc<Vec<u8>>,
    spans: Vec<Span>,
}

/// What an archive has of a member already, and what it will want to know of it the next time.
pub trait EarlierVersion {
    /// Sees each byte of the member, in order, before that is stored.
    fn see(&mut self, _piece: &[u8]) {}

    /// The same for a hole.
    fn see_zeros(&mut self, _len: u64) {}

    /// The parts of the `piece` just seen that are known to be stored, in order and apart. It gives
    /// `finder` the earlier bytes that the rest may repeat. `fresh_bytes` is how much of the member
    /// has had to be stored so far.
    fn unchanged(
        &mut self,
        piece: Range<u64>,
        finder: Option<&mut RepeatFinder>,
        fresh_bytes: u64,
    ) -> Vec<Repeat>;

    /// Whether what is new in that piece replaces pages of a file whose edits are to decode quickly.
    fn wants_quick_edit(&self) -> bool {
        false
    }

    /// The piece at `offset` now lies at `spans`.
    fn note_stored(&mut self, _offset: u64, _spans: &[Span]) {}

    /// The `file` has ended, and `fresh_bytes` of it had to be stored. It may get a hash record.
    fn end(&mut self, file: &Member, fresh_bytes: u64) -> Result<Option<Vec<u8>>>;
}

/// What is known of a member's contents before they are read.
#[derive(Default)]
pub struct ContentsOptions<'a> {
    /// They come from a pipe, so each block goes as soon as it is full.
    pub is_stream: bool,
    /// A hard link may name the member, for which a reader of a pipe may need its bytes again.
    pub has_other_names: bool,
    /// Whether a piece of zeros becomes a hole.
    pub finds_holes: bool,
    pub earlier: Option<&'a mut dyn EarlierVersion>,
}

/// A member that has been begun, and must be ended.
pub struct Contents<'a, W: Write> {
    writer: &'a mut Writer<W>,
    entry: Entry,
    plan: usize,
    hasher: Sha256,
    /// The digest of all so far, where that is at hand.
    digest: Option<Digest>,
    hole_bytes: u64,
    fresh_bytes: u64,
    /// One of its pieces was new, so no later one can be that of an identical file.
    is_new: bool,
    last_was_fresh: bool,
    options: ContentsOptions<'a>,
}

impl<'a, W: Write> Contents<'a, W> {
    pub(super) fn new(
        writer: &'a mut Writer<W>,
        mut member: Member,
        mut options: ContentsOptions<'a>,
    ) -> Self {
        member.forget_contents();
        let plan = writer.settings.plan_for(&member.path);
        options.earlier = options.earlier.filter(|_| writer.settings.may_share(plan));
        Self {
            plan,
            entry: Entry::whole(member),
            hasher: Sha256::new(),
            digest: None,
            hole_bytes: 0,
            fresh_bytes: 0,
            is_new: false,
            last_was_fresh: false,
            options,
            writer,
        }
    }

    pub const fn finds_holes(&self) -> bool {
        self.options.finds_holes
    }

    /// Appends all that `input` has, and returns how much that was.
    pub fn read_from(&mut self, input: impl Read) -> Result<u64> {
        self.read_from_feed(NeverIdle(input))
    }

    /// The same, and whenever `feed` is idle, the blocks that are full are written first.
    ///
    /// Once the member is known to be new, storing a piece need not wait for its digest. A worker
    /// then hashes it while this thread stores it and reads the next.
    pub fn read_from_feed(&mut self, mut feed: impl Feed) -> Result<u64> {
        let before = self.entry.member.size;
        let mut hashing = None;
        loop {
            let mut buffer = self.writer.buffers.pop().unwrap_or_default();
            let len = self.read_piece(&mut feed, &mut buffer)?;
            if let Some(previous) = hashing.take() {
                self.finish_hashing(previous)?;
            }

            let is_full = len == buffer.len();
            if is_full && self.is_new && len >= MIN_PIECE_FOR_WORKER && !self.is_hole(&buffer) {
                hashing = Some(self.store_while_hashing(buffer)?);
                continue;
            }
            if len > 0 {
                let digest = digest_through(&mut self.hasher, &buffer[..len]);
                self.add_piece(&buffer[..len], digest)?;
            }
            self.writer.buffers.push(buffer);
            if !is_full {
                return Ok(self.entry.member.size - before);
            }
        }
    }

    /// Appends `len` zeros that take no room.
    pub fn hole(&mut self, len: u64) -> Result<()> {
        self.add_hole(len)?;
        for zeros in zeros(len) {
            self.writer.context.check_cancelled()?;
            self.hasher.update(zeros);
        }
        self.digest = None;
        Ok(())
    }

    /// Ends a member that has no contents so far with these.
    pub fn end_with(mut self, loaded: &Loaded) -> Result<()> {
        let pieces = loaded.bytes.chunks(self.writer.piece_size());
        for (piece, &digest) in pieces.zip(&loaded.digests) {
            self.add_piece(piece, digest)?;
        }
        self.end()
    }

    pub fn end(mut self) -> Result<()> {
        if self.entry.member.kind == MemberKind::File {
            let digest = self
                .digest
                .unwrap_or_else(|| self.hasher.finalize_reset().into());
            self.entry.member.sha256 = Some(digest);
            self.entry.copy_of = self.source_of_copy(digest);
        }
        if let Some(earlier) = self.options.earlier
            && let Some(hashes) = earlier.end(&self.entry.member, self.fresh_bytes)?
        {
            self.writer.add_hashes(hashes)?;
        }
        self.writer.end_member(self.entry);
        Ok(())
    }

    /// Notes the finished file, and returns the earlier one of which it is to be a copy, if any.
    fn source_of_copy(&mut self, digest: Digest) -> Option<u64> {
        // A copy has its source's holes, and those are not part of the digest.
        if !self.is_shareable() || self.hole_bytes > 0 {
            return None;
        }
        let number = self.writer.next_member();
        let source = self.writer.known.add_file(digest, self.plan, number)?;
        (self.fresh_bytes == 0 && self.entry.resumes_at.is_none()).then_some(source)
    }

    /// Fills `buffer` up to where a piece ends unless the feed does, and returns how much was read.
    fn read_piece(&mut self, feed: &mut impl Feed, buffer: &mut Vec<u8>) -> Result<usize> {
        // After a hole, pieces start at the same offsets as without it, and so hold whole chunks of pages.
        let piece_size = self.writer.piece_size();
        buffer.resize(
            piece_size - (self.entry.member.size % piece_size as u64) as usize,
            0,
        );
        let mut input = self
            .writer
            .context
            .reading(feed, || self.writer.output.flush());
        let mut len = 0;
        while len < buffer.len() {
            match input.read(&mut buffer[len..])? {
                0 => break,
                more => len += more,
            }
        }
        Ok(len)
    }

    fn store_while_hashing(&mut self, piece: Vec<u8>) -> Result<Hashing> {
        let piece = Arc::new(piece);
        let shared = piece.clone();
        let mut hasher = std::mem::take(&mut self.hasher);
        let job = self.writer.context.pool.short(move || {
            let digest = digest_through(&mut hasher, &shared);
            Ok((hasher, digest))
        });
        let spans = self.store_piece(&piece)?;
        Ok(Hashing { job, piece, spans })
    }

    fn finish_hashing(&mut self, hashing: Hashing) -> Result<()> {
        let (hasher, digest) = self.writer.context.pool.join(hashing.job)?;
        self.hasher = hasher;
        self.digest = Some(digest);
        self.writer.buffers.extend(Arc::into_inner(hashing.piece));
        if self.is_shareable() {
            self.writer
                .known
                .add_piece(digest, self.plan, &hashing.spans, false);
        }
        Ok(())
    }

    /// Whether later extents may refer to all that it has stored so far.
    fn is_shareable(&self) -> bool {
        let may_be_endless =
            self.options.is_stream && self.writer.destination == Destination::MaybeEndless;
        self.writer.settings.solid
            && !(may_be_endless && self.fresh_bytes > ENDLESS_SHAREABLE_BYTES)
    }

    fn is_hole(&self, piece: &[u8]) -> bool {
        self.options.finds_holes
            && piece.len() == self.writer.piece_size()
            && piece.iter().all(|&byte| byte == 0)
    }

    fn add_hole(&mut self, len: u64) -> Result<()> {
        self.hole_bytes = limits::HOLE_BYTES
            .check(self.hole_bytes.saturating_add(len))
            .at(Escaped(&self.entry.member.path))?;
        if len == 0 {
            return Ok(());
        }
        if let Some(earlier) = &mut self.options.earlier {
            earlier.see_zeros(len);
        }
        self.add_extent(Extent::Hole(len), false)
    }

    /// `digest` is that of the member up to the end of `piece`.
    fn add_piece(&mut self, piece: &[u8], digest: Digest) -> Result<()> {
        self.digest = Some(digest);
        if self.is_hole(piece) {
            return self.add_hole(piece.len() as u64);
        }
        if let Some(spans) = self.writer.known.piece(digest, self.plan, piece.len()) {
            if let Some(earlier) = &mut self.options.earlier {
                earlier.see(piece);
                earlier.note_stored(self.entry.member.size, &spans);
            }
            return self.add_shared(&spans);
        }

        let is_first = self.entry.member.size == 0;
        self.is_new = true;
        let spans = self.store_piece(piece)?;
        if self.is_shareable() {
            self.writer
                .known
                .add_piece(digest, self.plan, &spans, is_first);
        }
        Ok(())
    }

    /// Adds a piece as what is unchanged and what lies between, and returns where all of it lies.
    fn store_piece(&mut self, piece: &[u8]) -> Result<Vec<Span>> {
        let offset = self.entry.member.size;
        let unchanged = self.options.earlier.as_mut().map(|earlier| {
            earlier.see(piece);
            let finder = self.writer.repeat_finder(self.plan);
            earlier.unchanged(
                offset..offset + piece.len() as u64,
                finder,
                self.fresh_bytes,
            )
        });

        let mut spans = Vec::new();
        let mut done = 0;
        for part in unchanged.unwrap_or_default() {
            spans.extend(self.store_searched(&piece[done..part.range.start])?);
            self.add_shared(&part.spans)?;
            spans.extend(part.spans);
            done = part.range.end;
        }
        spans.extend(self.store_searched(&piece[done..])?);
        if let Some(earlier) = &mut self.options.earlier {
            earlier.note_stored(offset, &spans);
        }

        let batch = &self.writer.batch;
        let is_full = !batch
            .blocks
            .has_room_for(&self.writer.settings, piece.len());
        if self.options.is_stream
            && piece.len() == self.writer.piece_size()
            && (is_full || batch.progress >= MAX_STREAM_BATCH_BYTES)
        {
            self.flush_batch()?;
        }
        Ok(spans)
    }

    /// Adds `bytes` as their repeats and the fresh bytes between them, and returns where all of them lie.
    fn store_searched(&mut self, bytes: &[u8]) -> Result<Vec<Span>> {
        if bytes.is_empty() {
            return Ok(Vec::new());
        }
        let first_block = self.writer.batch.catalog.first_block;
        let finder = self.writer.repeat_finder(self.plan);
        let repeats = finder.map(|finder| finder.find(bytes, first_block));

        let mut spans = Vec::new();
        let mut done = 0;
        for mut repeat in repeats.unwrap_or_default() {
            spans.extend(self.store_fresh(&bytes[done..repeat.range.start])?);
            repeat.truncate(self.len_outside_streams(bytes, &repeat));
            self.add_shared(&repeat.spans)?;
            spans.extend(repeat.spans);
            done = repeat.range.end;
        }
        spans.extend(self.store_fresh(&bytes[done..])?);
        if self.is_shareable()
            && let Some(finder) = self.writer.repeat_finder(self.plan)
        {
            finder.remember(bytes, &spans);
        }
        Ok(spans)
    }

    /// How much of `repeat` can be taken without cutting up a stream that would be recompressed.
    fn len_outside_streams(&self, piece: &[u8], repeat: &Repeat) -> usize {
        self.writer.batch.blocks.repeat_len_outside_streams(
            &self.writer.settings,
            self.plan,
            self.fresh_bytes == 0,
            &piece[repeat.range.start..],
            repeat.range.len(),
        )
    }

    /// Puts `bytes` into blocks, adds their extents, and returns where they went.
    fn store_fresh(&mut self, mut bytes: &[u8]) -> Result<Vec<Span>> {
        let mut spans = Vec::new();
        while !bytes.is_empty() {
            let writer = &mut *self.writer;
            let starts_member = self.fresh_bytes == 0;
            let stored = writer
                .batch
                .store(&writer.settings, self.plan, bytes, starts_member);
            if let Some(span) = stored.span {
                self.add_fresh(span)?;
                bytes = &bytes[span.len as usize..];
                spans.push(span);
            }
            if stored.ends_batch {
                self.flush_batch()?;
            }
        }
        Ok(spans)
    }

    /// Adds the extent of bytes that have just gone into the batch.
    fn add_fresh(&mut self, span: Span) -> Result<()> {
        self.fresh_bytes += u64::from(span.len);
        if let Some(earlier) = &self.options.earlier
            && earlier.wants_quick_edit()
        {
            self.writer.batch.edit_bytes += u64::from(span.len);
        }
        self.writer.batch.catalog.shareable |= self.is_shareable() || self.options.has_other_names;
        self.add_extent(Extent::Stored(span), true)
    }

    fn add_shared(&mut self, spans: &[Span]) -> Result<()> {
        for &span in spans {
            self.add_extent(Extent::Stored(span), false)?;
        }
        Ok(())
    }

    fn add_extent(&mut self, extent: Extent, is_fresh: bool) -> Result<()> {
        let member = &mut self.entry.member;
        let batch = &mut self.writer.batch;
        member.size += extent.len();
        batch.progress += extent.len();

        // A shared extent must not run on into a fresh one, which the catalog stores another way.
        let same_form = std::mem::replace(&mut self.last_was_fresh, is_fresh) == is_fresh;
        match (member.extents.last_mut(), extent) {
            (Some(Extent::Hole(len)), Extent::Hole(more)) => *len += more,
            (Some(Extent::Stored(last)), Extent::Stored(next))
                if same_form && last.is_followed_by(next) =>
            {
                last.len += next.len;
            }
            _ => {
                member.extents.push(extent);
                batch.extents += 1;
            }
        }
        if batch.has_room_for_extents() {
            return Ok(());
        }
        self.flush_batch()
    }

    /// Closes the batch in the middle of this member, which goes on in the next.
    fn flush_batch(&mut self) -> Result<()> {
        if !self.entry.member.extents.is_empty() {
            let extents = std::mem::take(&mut self.entry.member.extents);
            let resumes_at = self.entry.resumes_at.replace(self.entry.member.size);
            self.writer.batch.add_entry(Entry {
                member: Member {
                    extents,
                    ..self.entry.member.clone()
                },
                resumes_at,
                unfinished: true,
                copy_of: None,
            });
        }
        self.writer.flush_batch()
    }
}
