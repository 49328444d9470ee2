//! Showing the search for repeats what a changed file held before.
//!
//! The **predecessor** is decoded from the archive, a stride at a time, so that it keeps somewhat
//! ahead of the new contents. A file of any size is then matched byte by byte where it was edited in
//! place, with no more memory than the window.

use std::fs::File;

use super::similar::{SimilarFile, SimilarFiles};
use crate::archive::Monitor;
use crate::archive::write::repeats::RepeatFinder;
use crate::format::BlockId;
use crate::format::member::{Extent, Span};
use crate::text::Escaped;
use crate::{Member, Reader};

/// Decoding is bounded: this many bytes of blocks, and so many more for each byte that is added.
/// Otherwise a few small edits in a large archive would decode a block each.
const FREE_DECODED_BYTES: u64 = 256 << 20;
const DECODED_BYTES_PER_BYTE: u64 = 8;
/// Guessing stops when it has failed this many times more than it has helped.
const MAX_FAILED_GUESSES: u32 = 8;

/// How far a predecessor has been shown.
struct Showing {
    candidate: SimilarFile,
    /// The next extent, how much of it has been passed, and the offset in the file that this makes.
    extent: usize,
    passed_in_extent: u64,
    offset: u64,
    /// How much longer it is than the new file. What follows a cut must come that much sooner.
    surplus: u64,
}

#[derive(Default)]
pub struct Predecessors {
    similar: Option<SimilarFiles>,
    /// The path of the member that is being added, and its size if that is known.
    path: Vec<u8>,
    size: Option<u64>,
    has_looked: bool,
    showing: Option<Showing>,
    added_bytes: u64,
    decoded_bytes: u64,
    failed_guesses: u32,
    has_warned: bool,
}

impl Predecessors {
    pub fn begin_member(&mut self, member: &Member) {
        self.path.clone_from(&member.path);
        self.size = Some(member.size).filter(|&size| size > 0);
        self.has_looked = false;
    }

    pub fn end_member(&mut self, size: u64, fresh_bytes: u64) {
        self.added_bytes += size;
        if self
            .showing
            .take()
            .is_some_and(|showing| showing.candidate.is_guess)
        {
            self.failed_guesses = if has_helped(size, fresh_bytes) {
                self.failed_guesses.saturating_sub(1)
            } else {
                self.failed_guesses + 1
            };
        }
    }

    pub fn show(
        &mut self,
        reader: &mut Reader<File>,
        finder: &mut RepeatFinder,
        offset: u64,
        fresh_bytes: u64,
        monitor: &dyn Monitor,
    ) {
        if !std::mem::replace(&mut self.has_looked, true) {
            self.showing = self.choose(reader.history().all());
        }
        let Some(mut showing) = self.showing.take() else {
            return;
        };

        // New pieces go into the window too, so a longer lead would push out what is still needed.
        let window_len = finder.window_len() as u64;
        let until = offset + showing.surplus + window_len / 4;
        let is_hopeless =
            showing.candidate.is_guess && offset > window_len && !has_helped(offset, fresh_bytes);
        while showing.offset <= until && !is_hopeless {
            let extents = &reader.history().all()[showing.candidate.index].extents;
            let spans = showing.next_spans(extents, window_len / 8);
            if spans.is_empty() {
                break;
            }
            let (bytes, spans) = self.read(reader, spans, offset, monitor);
            finder.remember_earlier(&bytes, &spans);
        }
        self.showing = Some(showing);
    }

    fn choose(&mut self, history: &[Member]) -> Option<Showing> {
        let similar = self
            .similar
            .get_or_insert_with(|| SimilarFiles::new(history));
        let candidate = similar.find(history, &self.path, self.size)?;
        if candidate.is_guess && self.failed_guesses >= MAX_FAILED_GUESSES {
            return None;
        }
        let old_size = history[candidate.index].size;
        Some(Showing {
            candidate,
            extent: 0,
            passed_in_extent: 0,
            offset: 0,
            surplus: old_size.saturating_sub(self.size.unwrap_or(old_size)),
        })
    }

    /// The bytes of those `spans` that can be had, end to end, and which spans they are. Each block
    /// is decoded once, in whatever order the spans use them.
    fn read(
        &mut self,
        reader: &mut Reader<File>,
        spans: Vec<Span>,
        offset: u64,
        monitor: &dyn Monitor,
    ) -> (Vec<u8>, Vec<Span>) {
        let mut order: Vec<usize> = (0..spans.len()).collect();
        order.sort_by_key(|&place| spans[place].block);
        let mut parts = vec![None; spans.len()];

        for places in order.chunk_by(|&place, &next| spans[place].block == spans[next].block) {
            let id = spans[places[0]].block;
            if !reader.is_shareable(id) || !self.may_decode(reader, id, offset) {
                continue;
            }
            let block = reader.cached_block(id);
            for &place in places {
                match block.clone().and_then(|block| block.slice(spans[place])) {
                    Ok(bytes) => parts[place] = Some(bytes.to_vec()),
                    Err(cause) if !std::mem::replace(&mut self.has_warned, true) => {
                        let advice = "its new contents are stored without that; 'hpa verify' names all that is lost";
                        let place = format_args!("{}: an earlier version", Escaped(&self.path));
                        monitor.warn(cause.at(place).advise(advice));
                    }
                    Err(_) => {}
                }
            }
        }

        let present = spans
            .into_iter()
            .zip(parts)
            .filter_map(|(span, part)| Some((part?, span)));
        let (parts, spans): (Vec<Vec<u8>>, Vec<Span>) = present.unzip();
        (parts.concat(), spans)
    }

    /// Charges for decoding a block, if that is within the bound. The member has reached `offset`.
    fn may_decode(&mut self, reader: &Reader<File>, id: BlockId, offset: u64) -> bool {
        let cost = reader.uncached_len(id);
        let added = self.added_bytes + self.size.unwrap_or(offset);
        let bound = FREE_DECODED_BYTES.saturating_add(added.saturating_mul(DECODED_BYTES_PER_BYTE));
        let is_within = self.decoded_bytes + cost <= bound;
        if is_within {
            self.decoded_bytes += cost;
        }
        is_within
    }
}

/// Whether repeats have spared a tenth of `size` bytes.
const fn has_helped(size: u64, fresh_bytes: u64) -> bool {
    fresh_bytes < size - size / 10
}

impl Showing {
    /// The spans of the next `len` stored bytes, and at least one, unless the file has ended.
    fn next_spans(&mut self, extents: &[Extent], len: u64) -> Vec<Span> {
        let mut spans = Vec::new();
        let mut room = len.max(1);
        while room > 0
            && let Some(&extent) = extents.get(self.extent)
        {
            let mut taken = extent.len() - self.passed_in_extent;
            if let Some(span) = extent.span() {
                taken = taken.min(room);
                room -= taken;
                spans.push(Span {
                    block: span.block,
                    offset: span.offset + self.passed_in_extent as u32,
                    len: taken as u32,
                });
            }
            self.offset += taken;
            self.passed_in_extent += taken;
            if self.passed_in_extent == extent.len() {
                self.extent += 1;
                self.passed_in_extent = 0;
            }
        }
        spans
    }
}
