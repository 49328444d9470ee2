//! Reading a whole archive from a pipe, front to back, without spooling it.

use std::io::Read;

use super::delivery::Delivery;
use super::roster::Sequence;
use super::step::{Keep, Part, Step, StoredBlock};
use super::{ReadOptions, Sink};
use crate::archive::Pool;
use crate::archive::pause::Attentive;
use crate::error::At;
use crate::format::BlockId;
use crate::format::catalog::Catalog;
use crate::format::ends::{self, ARCHIVE_MAGIC, FOOTER_LEN, Footer, HEADER_LEN};
use crate::format::index::{self, Place};
use crate::format::record::{FRAME_LEN, Frame, Tag};
use crate::format::{limits, trees};
use crate::{Error, ErrorKind, Member, Result};

struct Stream<'a, R> {
    input: R,
    options: &'a ReadOptions,
    position: u64,
    unindexed: Vec<Place>,
    delivery: Delivery<'a, Member>,
    sequence: Sequence,
    /// The catalog record whose blocks are arriving.
    batch: Option<(Catalog, Vec<StoredBlock>)>,
    /// The member that the sink has begun and a later record should go on with.
    unfinished: Option<Member>,
}

/// Hands every member to `sink`. Damage that can be passed over goes to the monitor.
pub fn read_stream(input: impl Read, options: &ReadOptions, pool: &Pool, sink: &mut dyn Sink) -> Result<()> {
    let (unindexed, sequence, batch, unfinished) = Default::default();
    let delivery = Delivery::new(options, pool, sink, 0);
    let mut stream = Stream { input, options, position: 0, unindexed, delivery, sequence, batch, unfinished };
    let outcome = stream.run();
    // What arrived before the damage is still delivered.
    if outcome.as_ref().err().is_none_or(|error| error.kind() == ErrorKind::Damaged) {
        stream.submit_batch()?;
        stream.abandon_unfinished()?;
        stream.delivery.catch_up()?;
    }
    outcome
}

impl<R: Read> Stream<'_, R> {
    fn input(&mut self) -> impl Read {
        Attentive { input: &mut self.input, catch_up: || self.delivery.catch_up() }
    }

    fn bytes(&mut self, len: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(len);
        self.input().take(len as u64).read_to_end(&mut bytes)?;
        self.position += bytes.len() as u64;
        Ok(bytes)
    }

    fn run(&mut self) -> Result<()> {
        ends::check_header(&self.bytes(HEADER_LEN)?, ARCHIVE_MAGIC)?;
        loop {
            let (offset, start) = (self.position, self.bytes(FRAME_LEN)?);
            if start.starts_with(&ends::FOOTER_MAGIC) {
                let footer = [start, self.bytes(FOOTER_LEN - FRAME_LEN + 1)?].concat();
                let index_offset = Footer::parse(&footer, self.position)?.index_offset;
                return match self.unindexed[..] {
                    [index] if (index.tag, index.offset) == (Tag::INDEX, index_offset) => Ok(()),
                    _ => Err(Error::damaged("the footer does not follow the index")),
                };
            }
            if start.len() < FRAME_LEN {
                return Err(Error::damaged(format!("cut short at byte {}", self.position)));
            }
            let frame = Frame::parse(&start)
                .map_err(|error| error.of(format_args!("the record at byte {offset}")))?;
            let place = Place { tag: frame.tag, offset, len: frame.len };
            self.options.check_memory(frame.len.into())?;
            let body = frame.read_body(&mut self.input()).map_err(|error| error.of(place));
            self.position = place.end();
            self.record(place, body)?;
            self.unindexed.push(place);
            limits::INDEX_ENTRIES.check_len(self.unindexed.len())?;
        }
    }

    fn record(&mut self, place: Place, body: Result<Vec<u8>>) -> Result<()> {
        if body.as_ref().is_err_and(|error| error.kind() != ErrorKind::Damaged) {
            return body.map(drop);
        }
        if let Some((catalog, blocks)) = self.batch.as_mut().filter(|_| place.tag == Tag::BLOCK) {
            let id = BlockId(catalog.first_block.0 + blocks.len() as u64);
            blocks.push(StoredBlock { id, len: Some(catalog.block_lens[blocks.len()]), body });
            self.options.check_memory(
                blocks.iter().flat_map(|block| &block.body).map(|body| body.len() as u64).sum(),
            )?;
            return if blocks.len() == catalog.block_lens.len() { self.submit_batch() } else { Ok(()) };
        }
        match body.and_then(|body| self.whole_record(place, &body)) {
            Ok(None) => Ok(()),
            Ok(Some(catalog)) => {
                self.submit_batch()?;
                let has_blocks = !catalog.block_lens.is_empty();
                self.batch = Some((catalog, Vec::new()));
                if has_blocks { Ok(()) } else { self.submit_batch() }
            }
            Err(error) if error.kind() == ErrorKind::Damaged => {
                self.options.monitor.fail(error);
                self.unindexed.retain(|_| place.tag != Tag::INDEX);
                Ok(())
            }
            Err(error) => Err(error),
        }
    }

    fn whole_record(&mut self, place: Place, body: &[u8]) -> Result<Option<Catalog>> {
        match place.tag {
            Tag::CATALOG => return Catalog::parse(body, self.options.max_memory).at(place).map(Some),
            Tag::TREES => {
                let mut trees = self.delivery.trees.to_vec();
                trees::parse_into(body, &mut trees).at(place)?;
                self.delivery.trees = trees.into();
            }
            Tag::INDEX
                if index::parse(body, place.offset).at(place)? == std::mem::take(&mut self.unindexed) => {}
            Tag::INDEX => return Err(Error::damaged(format!("{place} does not list the records before it"))),
            Tag::BLOCK => return Err(Error::damaged(format!("{place} has no catalog record"))),
            tag => tag.check_supported()?,
        }
        Ok(None)
    }

    fn submit_batch(&mut self) -> Result<()> {
        let Some((mut catalog, mut blocks)) = self.batch.take() else { return Ok(()) };
        for id in (catalog.first_block.0 + blocks.len() as u64..catalog.end_block().0).map(BlockId) {
            blocks.push(StoredBlock { id, len: None, body: Err(Error::damaged(format!("{id} is missing"))) });
        }
        let seam = self.sequence.follow(&mut catalog);
        seam.damage.into_iter().for_each(|damage| self.options.monitor.fail(damage));
        if !seam.continues {
            self.abandon_unfinished()?;
        }
        self.unfinished =
            catalog.entries.last().filter(|last| last.unfinished).map(|last| last.member.clone());
        let parts = catalog.entries.into_iter().enumerate().map(|(index, entry)| Part {
            extents: 0..entry.member.extents.len(),
            first: index > 0 || !seam.continues,
            last: !entry.unfinished,
            member: entry.member,
        });
        let keep = if catalog.shared_later { Keep::Everything } else { Keep::Spans(Vec::new()) };
        self.delivery.submit(Step { blocks, parts: parts.collect(), keep })
    }

    /// Ends a member whose next record never came. It has no checksum, so it ends as damaged.
    fn abandon_unfinished(&mut self) -> Result<()> {
        let Some(member) = self.unfinished.take() else { return Ok(()) };
        let parts = vec![Part { member, extents: 0..0, first: false, last: true }];
        self.delivery.submit(Step { blocks: Vec::new(), parts, keep: Keep::Spans(Vec::new()) })
    }
}
