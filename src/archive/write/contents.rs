//! Adding one member's contents, piece by piece.

use std::io::{Read, Write};

use sha2::{Digest as _, Sha256};

use super::Writer;
use super::sharing::{Loaded, digest_through};
use crate::archive::hash_zeros;
use crate::archive::pause::Attentive;
use crate::error::At;
use crate::format::catalog::Entry;
use crate::format::limits;
use crate::format::member::{Digest, Extent};
use crate::text::Escaped;
use crate::{Member, MemberKind, Result};

/// A member that has been begun, and must be ended.
pub struct Contents<'a, W: Write> {
    writer: &'a mut Writer<W>,
    entry: Entry,
    plan: usize,
    hasher: Sha256,
    /// The digest of all so far, where that is at hand.
    digest: Option<Digest>,
    holes: u64,
    /// Some of its bytes were stored in the batch that is being filled.
    in_batch: bool,
    last_was_fresh: bool,
    /// It may never end. So each block goes as soon as it is full, and nothing later refers back to
    /// it, since a reader of a pipe would have to keep all of it.
    pub is_stream: bool,
    /// Whether a piece of zeros becomes a hole.
    pub finds_holes: bool,
}

impl<'a, W: Write> Contents<'a, W> {
    pub(super) fn new(writer: &'a mut Writer<W>, member: Member) -> Self {
        let member = Member { size: 0, sha256: None, extents: Vec::new(), ..member };
        Self {
            plan: writer.settings.plan_for(&member.path),
            entry: Entry { member, resumes_at: None, unfinished: false },
            hasher: Sha256::new(),
            digest: None,
            holes: 0,
            in_batch: false,
            last_was_fresh: false,
            is_stream: false,
            finds_holes: false,
            writer,
        }
    }

    /// Appends all that `input` has, and returns how much that was.
    pub fn read_from(&mut self, mut input: impl Read) -> Result<u64> {
        let (mut buffer, before) = (std::mem::take(&mut self.writer.buffer), self.entry.member.size);
        buffer.resize(self.writer.piece_size(), 0);
        loop {
            let (mut input, mut len) =
                (Attentive { input: &mut input, catch_up: || self.writer.output.catch_up() }, 0);
            while len < buffer.len() {
                match input.read(&mut buffer[len..])? {
                    0 => break,
                    more => len += more,
                }
            }
            if len > 0 {
                let digest = digest_through(&mut self.hasher, &buffer[..len]);
                self.add_piece(&buffer[..len], digest)?;
            }
            if len < buffer.len() {
                self.writer.buffer = buffer;
                return Ok(self.entry.member.size - before);
            }
        }
    }

    /// Appends `len` zeros that take no room.
    pub fn hole(&mut self, len: u64) -> Result<()> {
        self.add_hole(len)?;
        hash_zeros(&mut self.hasher, len);
        self.digest = None;
        Ok(())
    }

    /// Ends a member that has no contents so far with these.
    pub fn end_with(mut self, loaded: &Loaded) -> Result<()> {
        for (piece, &digest) in loaded.bytes.chunks(self.writer.piece_size()).zip(&loaded.digests) {
            self.add_piece(piece, digest)?;
        }
        self.end()
    }

    pub fn end(mut self) -> Result<()> {
        if self.entry.member.kind == MemberKind::File {
            self.entry.member.sha256 = Some(self.digest.unwrap_or_else(|| self.hasher.finalize().into()));
        }
        self.writer.settings.monitor.member(&self.entry.member);
        self.writer.batch.add_entry(self.entry);
        self.writer.broken = false;
        Ok(())
    }

    fn add_hole(&mut self, len: u64) -> Result<()> {
        self.holes =
            limits::HOLE_BYTES.check(self.holes.saturating_add(len)).at(Escaped(&self.entry.member.path))?;
        if len == 0 { Ok(()) } else { self.add_extent(Extent::Hole(len), false) }
    }

    fn add_piece(&mut self, piece: &[u8], digest: Digest) -> Result<()> {
        self.digest = Some(digest);
        if self.finds_holes && piece.len() == self.writer.piece_size() && piece.iter().all(|&byte| byte == 0)
        {
            return self.add_hole(piece.len() as u64);
        }
        let shared = self.writer.settings.solid && !self.is_stream;
        if let Some(span) = self.writer.pieces.find(digest, self.plan, piece.len()).filter(|_| shared) {
            return self.add_extent(Extent::Stored(span), false);
        }
        let (block_size, piece_size) = (self.writer.settings.block_size, self.writer.piece_size());
        if self.writer.batch.raw_len + piece.len() > block_size {
            self.flush_batch()?;
        }
        let writer = &mut *self.writer;
        let span = writer.batch.store(
            &writer.settings,
            self.plan,
            piece,
            !std::mem::replace(&mut self.in_batch, true),
        );
        if shared {
            writer.pieces.remember(digest, self.plan, span, self.entry.member.size == 0);
            writer.batch.catalog.shared_later = true;
        }
        self.add_extent(Extent::Stored(span), true)?;
        if self.is_stream && piece.len() == piece_size && self.writer.batch.raw_len + piece_size > block_size
        {
            self.flush_batch()?;
        }
        Ok(())
    }

    fn add_extent(&mut self, extent: Extent, fresh: bool) -> Result<()> {
        let (member, batch) = (&mut self.entry.member, &mut self.writer.batch);
        member.size += extent.len();
        batch.progress += extent.len();
        // A shared extent must not run on into a fresh one, which the catalog stores another way.
        let same_form = std::mem::replace(&mut self.last_was_fresh, fresh) == fresh;
        match (member.extents.last_mut(), extent) {
            (Some(Extent::Hole(len)), Extent::Hole(more)) => *len += more,
            (Some(Extent::Stored(last)), Extent::Stored(next))
                if same_form && (last.block, last.range().end) == (next.block, next.range().start) =>
            {
                last.len += next.len
            }
            _ => {
                member.extents.push(extent);
                batch.extents += 1;
            }
        }
        if batch.has_room_for_extents() { Ok(()) } else { self.flush_batch() }
    }

    /// Closes the batch in the middle of this member, which goes on in the next.
    fn flush_batch(&mut self) -> Result<()> {
        if !self.entry.member.extents.is_empty() {
            let extents = std::mem::take(&mut self.entry.member.extents);
            let resumes_at = self.entry.resumes_at.replace(self.entry.member.size);
            self.writer.batch.add_entry(Entry {
                member: Member { extents, ..self.entry.member.clone() },
                resumes_at,
                unfinished: true,
            });
        }
        self.in_batch = false;
        self.writer.flush_batch()
    }
}
