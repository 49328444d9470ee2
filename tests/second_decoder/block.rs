//! format.md, "Block record" and "Wide block record".

use std::collections::BTreeSet;

use crate::cursor::Cursor;
use crate::error::{Error, GIB, MIB, Result, limit, must};
use crate::filters::Filter;
use crate::trained::Trained;

const MOST_NODES: usize = 1 << 20;

/// What the archive was made of, so that a test can tell that it reached what it meant to.
#[derive(Debug, Default)]
pub struct Seen {
    /// The tags of its records, apart from those that are only framing or a seal.
    pub tags: BTreeSet<u8>,
    pub parity_groups: usize,
    /// For each checkpoint, its count of tiers.
    pub tiers: Vec<usize>,
    /// How many checkpoints lack a member or a block that a later record names.
    pub insufficient_checkpoints: usize,
    /// The forms of the chunks in hash records that were checked, with 2 for that of any parent.
    pub chunk_forms: BTreeSet<u8>,
    pub borrowed_blocks: usize,
    pub borrowed_blocks_in_groups: usize,
    pub filters: BTreeSet<String>,
    pub shapes: BTreeSet<usize>,
    pub longest_phase: usize,
}

pub fn decode(
    body: &[u8],
    wide: bool,
    number: usize,
    length: usize,
    trained: &Trained,
    seen: &mut Seen,
) -> Result<Vec<u8>> {
    let mut body = Cursor(body);
    must(body.varint()? == number, "a block has the wrong number")?;
    must(body.varint()? == length, "a block has the wrong length")?;
    let count = limit(body.varint()?, 64, "filters in a block")?;
    let filters = (0..count)
        .map(|_| read_filter(&mut body))
        .collect::<Result<_>>()?;
    let stream_bytes_left = MIB + if wide { 4 * GIB } else { 16 * length };
    let mut block = Block {
        body,
        filters,
        trained,
        most_depth: if wide { 32 } else { 16 },
        seen,
        tables: Vec::new(),
        nodes: 1,
        stream_bytes_left,
    };
    let bytes = block.node(length, 1)?;
    block.body.end()?;
    Ok(bytes)
}

fn read_filter<'a>(body: &mut Cursor<'a>) -> Result<Filter<'a>> {
    let name = str::from_utf8(body.counted()?).unwrap_or("");
    let allowed = |c| matches!(c, 'a'..='z' | '0'..='9' | '-' | '_' | '.');
    must(
        (1..=64).contains(&name.len()) && name.chars().all(allowed),
        "a filter's name",
    )?;
    Ok(Filter {
        name,
        version: body.varint_in(0..=u32::MAX as usize, "a filter's version")?,
    })
}

struct Block<'a> {
    body: Cursor<'a>,
    filters: Vec<Filter<'a>>,
    trained: &'a Trained,
    seen: &'a mut Seen,
    /// Those of the nodes of shape 0 so far.
    tables: Vec<&'a [u8]>,
    nodes: usize,
    most_depth: usize,
    stream_bytes_left: usize,
}

impl Block<'_> {
    fn node(&mut self, n: usize, depth: usize) -> Result<Vec<u8>> {
        limit(depth, self.most_depth, "depth of a node")?;
        must(n != 0, "a node is empty")?;
        let h = self.body.varint()?;
        let filter = *self
            .filters
            .get(h >> 3)
            .ok_or(Error::Damaged("a node's filter is not listed"))?;
        self.seen.filters.insert(filter.name.to_owned());
        self.seen.shapes.insert(h & 7);
        let bytes = match h & 7 {
            0 => self.coder(filter, n, false),
            1 => self.coder(filter, n, true),
            2 => self.transform(filter, n, depth),
            3 => self.split_in_order(n, depth),
            4 => self.routed_split(n, depth),
            _ => Err(Error::Damaged("a node's shape")),
        }?;
        must(bytes.len() == n, "a node has the wrong length")?;
        Ok(bytes)
    }

    /// Nodes are counted when their parent announces them, before they take any memory.
    fn announce(&mut self, nodes: usize) -> Result<()> {
        self.nodes = limit(
            self.nodes.saturating_add(nodes),
            MOST_NODES,
            "nodes in a block",
        )?;
        Ok(())
    }

    fn stream_length(&mut self) -> Result<usize> {
        let length = limit(self.body.varint()?, GIB, "one stream")?;
        self.stream_bytes_left -= limit(length, self.stream_bytes_left, "all streams of a block")?;
        Ok(length)
    }

    fn coder(&mut self, filter: Filter, n: usize, reuses: bool) -> Result<Vec<u8>> {
        let table = if reuses {
            *self
                .tables
                .get(self.body.varint()?)
                .ok_or(Error::Damaged("no such table to reuse"))?
        } else {
            let table = self.body.counted()?;
            self.tables.push(table);
            table
        };
        self.seen.longest_phase = self.seen.longest_phase.max(n);
        filter.decode(table, self.body.counted()?, n, self.trained)
    }

    fn transform(&mut self, filter: Filter, n: usize, depth: usize) -> Result<Vec<u8>> {
        let parameters = self.body.counted()?;
        let count = limit(self.body.varint()?, 4096, "streams from one transform")?;
        self.announce(count)?;
        let lengths = (0..count)
            .map(|_| self.stream_length())
            .collect::<Result<Vec<_>>>()?;
        let mut streams = Vec::new();
        for length in lengths {
            streams.push(if length == 0 {
                Vec::new()
            } else {
                self.node(length, depth + 1)?
            });
        }
        filter.undo(parameters, &streams, n)
    }

    fn child_lengths(&mut self, n: usize) -> Result<Vec<usize>> {
        let count = self
            .body
            .varint_in(1..=usize::MAX, "a split has no children")?;
        self.announce(count)?;
        let mut lengths = Vec::new();
        let mut rest = n;
        for _ in 1..count {
            let length = self.body.varint_in(1..=rest - 1, "a child's length")?;
            lengths.push(length);
            rest -= length;
        }
        lengths.push(rest);
        Ok(lengths)
    }

    fn children(&mut self, lengths: &[usize], depth: usize) -> Result<Vec<Vec<u8>>> {
        lengths
            .iter()
            .map(|&length| self.node(length, depth + 1))
            .collect()
    }

    fn split_in_order(&mut self, n: usize, depth: usize) -> Result<Vec<u8>> {
        let lengths = self.child_lengths(n)?;
        Ok(self.children(&lengths, depth)?.concat())
    }

    fn routed_split(&mut self, n: usize, depth: usize) -> Result<Vec<u8>> {
        let child_lengths = self.child_lengths(n)?;
        let count = child_lengths.len();
        let unit = self.body.varint_in(1..=n, "a split's unit")?;
        let firsts = (0..count)
            .map(|_| self.body.varint())
            .collect::<Result<Vec<_>>>()?;
        self.announce(2)?;
        let side_lengths = [self.stream_length()?, self.stream_length()?];
        let sides = self.children(&side_lengths, depth)?;
        let children = self.children(&child_lengths, depth)?;

        let mut lengths = Cursor(&sides[0]);
        let mut routes = Cursor(&sides[1]);
        let mut left: Vec<Cursor> = children.iter().map(|child| Cursor(child)).collect();
        let mut output = Vec::new();
        let mut child = count - 1;
        while output.len() < n {
            child = (child + 1 + routes.varint_in(0..=count - 1, "a route")?) % count;
            let room = n - output.len();
            let u =
                lengths.varint_in(0..=room.div_ceil(unit) - 1, "a stretch overshoots its node")?;
            if left[child].0.len() == child_lengths[child] {
                must(
                    output.len() / unit == firsts[child],
                    "a child starts in the wrong place",
                )?;
            }
            output.extend(left[child].bytes(room.min((u + 1) * unit))?);
        }
        left.iter()
            .chain([&lengths, &routes])
            .try_for_each(Cursor::end)?;
        Ok(output)
    }
}
