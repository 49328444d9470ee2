//! filters/README.md, "Byte codes" and "Transposed payloads".

use std::collections::VecDeque;

use crate::bits::Bits;
use crate::codes::length_list;
use crate::error::{Result, must};

const CHUNK: usize = 16_384;

/// Reads a byte code from the table, and decodes the payload with it.
pub fn byte_code(table: &mut Bits, payload: &[u8], n: usize) -> Result<Vec<u8>> {
    if table.bit()? == 1 {
        must(payload.is_empty(), "a phase of one value has a payload")?;
        return Ok(vec![table.byte()?; n]);
    }
    decode(&length_list(table, 15, 256)?, payload, n)
}

/// The lengths are complete.
pub fn decode(lengths: &[usize], payload: &[u8], n: usize) -> Result<Vec<u8>> {
    let root = build(&mut groups(lengths), 0);
    let mut bits = Bits::new(payload);
    let mut output = Vec::new();
    while output.len() < n {
        output.extend(read(&root, CHUNK.min(n - output.len()), &mut bits)?);
    }
    bits.end()?;
    Ok(output)
}

struct Group {
    values: Vec<u8>,
    width: usize,
    depth: usize,
}

enum Tree {
    Group(Group),
    Fork(Box<Tree>, Box<Tree>),
}

fn groups(lengths: &[usize]) -> VecDeque<Group> {
    let mut groups = Vec::new();
    for length in 1..=15 {
        let mut left: Vec<u8> = (0..=255)
            .filter(|&b| lengths.get(usize::from(b)) == Some(&length))
            .collect();
        while !left.is_empty() {
            let width = left.len().ilog2() as usize;
            groups.push(Group {
                values: left.drain(..1 << width).collect(),
                width,
                depth: length - width,
            });
        }
    }
    groups.sort_by_key(|group| group.depth);
    groups.into()
}

fn build(groups: &mut VecDeque<Group>, d: usize) -> Tree {
    match groups.pop_front_if(|group| group.depth == d) {
        Some(group) => Tree::Group(group),
        None => Tree::Fork(
            Box::new(build(groups, d + 1)),
            Box::new(build(groups, d + 1)),
        ),
    }
}

fn read(tree: &Tree, m: usize, bits: &mut Bits) -> Result<Vec<u8>> {
    match tree {
        Tree::Group(group) => (0..m)
            .map(|_| Ok(group.values[bits.field(group.width)?]))
            .collect(),
        Tree::Fork(left, right) => {
            let sides = (0..m).map(|_| bits.bit()).collect::<Result<Vec<_>>>()?;
            let ones = sides.iter().sum();
            let mut below = [
                read(left, m - ones, bits)?.into_iter(),
                read(right, ones, bits)?.into_iter(),
            ];
            Ok(sides
                .iter()
                .filter_map(|&side| below[side].next())
                .collect())
        }
    }
}
