//! Hiding the wait for a remote storage: fetching announced ranges ahead, joined and several at a
//! time, and keeping the latest.
//!
//! The unit is a **chunk**: a record, or a part of a long one. No two chunks overlap. One is *waiting*
//! as a range, then *ahead* of the reader from when its fetch starts, and then *kept* until newer ones
//! push it out. Those ahead and those kept each have half of the memory.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock};

use super::joined::JoinedFiles;
use crate::context::lock;
use crate::format::borrowing::FIRST_ADDRESS;
use crate::io::{SharedStorage, Storage, VolumeMap};
use crate::{Error, Result};

/// One thread fetches at most this many bytes and this many chunks at once.
const LONGEST_FETCH: u64 = 4 << 20;
const MOST_CHUNKS_IN_FETCH: usize = 1024;
const MOST_FETCHES: usize = 8;
/// Two chunks share a request if this few bytes lie between them, or this small a part of the first.
const JOINED_GAP: u64 = 512;
const JOINED_GAP_SHARE: u64 = 8;
/// About what a chunk takes besides its bytes.
const CHUNK_OVERHEAD: u64 = 256;

struct RemoteChunk {
    bytes: Range<u64>,
    /// How many bytes in a row, up to its end, were read without being announced.
    unannounced: u64,
    contents: OnceLock<Result<Vec<u8>>>,
}

impl RemoteChunk {
    const fn memory(&self) -> u64 {
        self.bytes.end - self.bytes.start + CHUNK_OVERHEAD
    }
}

#[derive(Default)]
struct ChunkQueue {
    chunks: VecDeque<Arc<RemoteChunk>>,
    memory: u64,
}

impl ChunkQueue {
    fn push(&mut self, chunk: Arc<RemoteChunk>) {
        self.memory += chunk.memory();
        self.chunks.push_back(chunk);
    }

    fn pop(&mut self) -> Option<Arc<RemoteChunk>> {
        self.chunks
            .pop_front()
            .inspect(|chunk| self.memory -= chunk.memory())
    }
}

#[derive(Default)]
struct RemoteChunks {
    /// By their start, each with its turn among those ahead, or 0.
    all: BTreeMap<u64, (Arc<RemoteChunk>, u64)>,
    waiting: VecDeque<Range<u64>>,
    ahead: ChunkQueue,
    /// How many have been ahead so far.
    turns: u64,
    kept: ChunkQueue,
    fetches: usize,
}

impl RemoteChunks {
    fn at(&self, offset: u64) -> Option<(Arc<RemoteChunk>, u64)> {
        let (_, found) = self.all.range(..=offset).next_back()?;
        (offset < found.0.bytes.end).then(|| found.clone())
    }

    /// A new one for the front of `bytes`, where none is yet.
    fn add(&mut self, bytes: Range<u64>, unannounced: u64, turn: u64) -> Arc<RemoteChunk> {
        let next = self.all.range(bytes.clone()).next();
        let end = next.map_or(bytes.end, |(&start, _)| start);
        let chunk = Arc::new(RemoteChunk {
            bytes: bytes.start..end,
            unannounced,
            contents: OnceLock::new(),
        });
        self.all.insert(bytes.start, (chunk.clone(), turn));
        chunk
    }

    fn forget(&mut self, chunk: &Arc<RemoteChunk>) {
        let start = chunk.bytes.start;
        if self
            .all
            .get(&start)
            .is_some_and(|(found, _)| Arc::ptr_eq(found, chunk))
        {
            self.all.remove(&start);
        }
    }

    fn keep(&mut self, chunk: Arc<RemoteChunk>, memory: u64) {
        self.kept.push(chunk);
        while self.kept.memory > memory
            && self.kept.chunks.len() > 1
            && let Some(oldest) = self.kept.pop()
        {
            self.forget(&oldest);
        }
    }

    /// The reader has come to the chunk with this `turn`.
    fn pass(&mut self, turn: u64, memory: u64) {
        while self.turns - (self.ahead.chunks.len() as u64) < turn
            && let Some(chunk) = self.ahead.pop()
        {
            self.keep(chunk, memory);
        }
    }

    /// The chunks for the next `len` waiting bytes.
    fn next_fetch(&mut self, mut len: u64) -> Vec<Arc<RemoteChunk>> {
        let mut fetch = Vec::new();
        while len > 0
            && fetch.len() < MOST_CHUNKS_IN_FETCH
            && let Some(bytes) = self.waiting.pop_front()
        {
            let chunk = self
                .at(bytes.start)
                .map(|(known, _)| known)
                .unwrap_or_else(|| {
                    self.turns += 1;
                    let chunk =
                        self.add(bytes.start..bytes.end.min(bytes.start + len), 0, self.turns);
                    len -= chunk.bytes.end - chunk.bytes.start;
                    self.ahead.push(chunk.clone());
                    fetch.push(chunk.clone());
                    chunk
                });
            if chunk.bytes.end < bytes.end {
                self.waiting.push_front(chunk.bytes.end..bytes.end);
            }
        }
        fetch
    }
}

struct Fetcher {
    files: JoinedFiles,
    /// For the chunks ahead, and as much again for those that are kept.
    memory: u64,
    chunks: Mutex<RemoteChunks>,
}

impl Fetcher {
    fn fetch_len(&self) -> u64 {
        (self.memory / MOST_FETCHES as u64).clamp(1, LONGEST_FETCH)
    }

    fn start_fetches(self: &Arc<Self>, chunks: &mut RemoteChunks) {
        while chunks.fetches < MOST_FETCHES
            && chunks.ahead.memory + self.fetch_len() / 2 <= self.memory
        {
            let fetch = chunks.next_fetch(self.fetch_len());
            if fetch.is_empty() {
                return;
            }
            let (fetcher, wanted) = (self.clone(), fetch.clone());
            let spawned = std::thread::Builder::new().spawn(move || {
                fetcher.fetch(&wanted);
                let chunks = &mut *lock(&fetcher.chunks);
                chunks.fetches -= 1;
                fetcher.start_fetches(chunks);
            });
            if spawned.is_err() {
                // The reader fetches them when it comes to them.
                return fetch.iter().for_each(|chunk| chunks.forget(chunk));
            }
            chunks.fetches += 1;
        }
    }

    /// Gives each chunk its contents or an error.
    fn fetch(&self, chunks: &[Arc<RemoteChunk>]) {
        let is_near = |chunk: &Arc<RemoteChunk>, next: &Arc<RemoteChunk>| {
            let Range { start, end } = chunk.bytes;
            let gap = next.bytes.start.checked_sub(end);
            next.bytes.end - next.bytes.start < self.fetch_len()
                && gap.is_some_and(|gap| gap <= JOINED_GAP.max((end - start) / JOINED_GAP_SHARE))
        };
        let requests = Vec::from_iter(chunks.chunk_by(is_near));
        let extent = |joined: &&[Arc<RemoteChunk>]| {
            joined[0].bytes.start..joined[joined.len() - 1].bytes.end
        };
        let ranges = Vec::from_iter(requests.iter().map(extent));

        // Readers wait for the chunks, so not even a panic may leave one unset.
        let read = catch_unwind(AssertUnwindSafe(|| self.files.read_ranges(&ranges)));
        match read.unwrap_or_else(|_| Err(io::Error::other("a request has panicked"))) {
            Ok(answers) => {
                for (joined, bytes) in requests.into_iter().zip(answers) {
                    if let [only] = joined {
                        let _ = only.contents.set(Ok(bytes));
                        continue;
                    }
                    let within = |offset: u64| (offset - joined[0].bytes.start) as usize;
                    for chunk in joined {
                        let own = &bytes[within(chunk.bytes.start)..within(chunk.bytes.end)];
                        let _ = chunk.contents.set(Ok(own.to_vec()));
                    }
                }
            }
            Err(error) => {
                let error = Error::from(error);
                let mut known = lock(&self.chunks);
                for chunk in chunks {
                    let _ = chunk.contents.set(Err(error.clone()));
                    // The storage may answer the next time.
                    known.forget(chunk);
                }
                known.waiting.clear();
            }
        }
    }

    /// The chunks from the start of `wanted` on: one that was there, or several that are fetched now.
    fn chunks_for(self: &Arc<Self>, wanted: Range<u64>) -> Vec<Arc<RemoteChunk>> {
        let mut chunks = lock(&self.chunks);
        if let Some((chunk, turn)) = chunks.at(wanted.start) {
            chunks.pass(turn, self.memory);
            self.start_fetches(&mut chunks);
            return vec![chunk];
        }

        // A reader that goes on and on, as a search does, gets as much more as it has had.
        let before = wanted
            .start
            .checked_sub(1)
            .and_then(|offset| chunks.at(offset));
        let so_far = before
            .filter(|_| wanted.start < FIRST_ADDRESS)
            .map_or(0, |(chunk, _)| chunk.unannounced);
        let len = (wanted.end - wanted.start)
            .max(so_far)
            .min(self.memory / 2 + 1);
        let end = self.files.within(wanted.start..wanted.start + len).end;

        let mut fetch = Vec::new();
        let mut start = wanted.start;
        while start < end && chunks.at(start).is_none() {
            let bytes = start..end.min(start + self.fetch_len());
            let unannounced = so_far + (bytes.end - wanted.start);
            let chunk = chunks.add(bytes, unannounced, 0);
            start = chunk.bytes.end;
            chunks.keep(chunk.clone(), self.memory);
            fetch.push(chunk);
        }
        drop(chunks);
        self.fetch(&fetch);
        fetch
    }
}

struct Prefetcher(Arc<Fetcher>);

/// `files` as a storage. If they are remote, it fetches ahead, and keeps about `memory` bytes.
pub fn prefetched(files: JoinedFiles, memory: u64) -> SharedStorage {
    if !files.are_remote() {
        return Arc::new(files);
    }
    let index = files.last_index();
    let storage = Prefetcher(Arc::new(Fetcher {
        files,
        memory: memory / 2,
        chunks: Mutex::default(),
    }));
    storage.will_read(&[index]);
    Arc::new(storage)
}

impl Storage for Prefetcher {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.files.len())
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let Range { mut start, end } = self.0.files.within(range);
        let mut bytes = Vec::new();
        bytes.try_reserve_exact((end - start).min(self.0.memory) as usize)?;
        while start < end {
            for chunk in self.0.chunks_for(start..end) {
                let contents = chunk.contents.wait().as_ref().map_err(Error::clone)?;
                let until = end.min(chunk.bytes.end);
                if start < until {
                    let offset = chunk.bytes.start;
                    bytes.extend(&contents[(start - offset) as usize..(until - offset) as usize]);
                    start = until;
                }
            }
        }
        Ok(bytes)
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn will_read(&self, ranges: &[Range<u64>]) {
        let within = |range: &Range<u64>| self.0.files.within(range.clone());
        let chunks = &mut *lock(&self.0.chunks);
        chunks.pass(chunks.turns, self.0.memory);
        chunks.waiting = ranges
            .iter()
            .map(within)
            .filter(|range| !range.is_empty())
            .collect();
        self.0.start_fetches(chunks);
    }

    fn volumes(&self) -> Option<&VolumeMap> {
        self.0.files.volumes()
    }
}

/// Fetches that have started end by themselves.
impl Drop for Prefetcher {
    fn drop(&mut self) {
        lock(&self.0.chunks).waiting.clear();
    }
}
