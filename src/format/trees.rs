//! Trees records, and the trees file that holds one.

use std::io::Read;

use super::ends::{self, HEADER_LEN, TREES_MAGIC};
use super::limits::Limit;
use super::record::{self, FRAME_LEN, Frame, Tag};
use super::squeeze;
use crate::error::At;
use crate::filter::{Cursor, Tree};
use crate::{Error, Result};

/// A tree's number and its 256 code lengths.
const STORED_TREE_LEN: usize = 257;
const TREES_BYTES: Limit = Limit::new((Tree::MAX_COUNT * STORED_TREE_LEN) as u64, "bytes of trees");

pub fn build(trees: &[Tree]) -> Result<Vec<u8>> {
    let fields: Vec<u8> =
        trees.iter().flat_map(|tree| [tree.number()].into_iter().chain(*tree.lengths())).collect();
    record::build(Tag::TREES, |out| squeeze::put(out, &fields, 19))
}

/// Adds the trees of one record to `trees`. A record may repeat a tree, but not redefine it.
pub fn parse_into(body: &[u8], trees: &mut Vec<Tree>) -> Result<()> {
    let mut cursor = Cursor::new(body);
    let fields = squeeze::read(&mut cursor, TREES_BYTES)?;
    cursor.finish()?;
    let mut cursor = Cursor::new(&fields);
    while !cursor.rest().is_empty() {
        let tree = Tree::new(cursor.byte()?, cursor.array()?)?;
        match trees.iter().find(|known| known.number() == tree.number()) {
            None => trees.push(tree),
            Some(known) if *known == tree => {}
            Some(_) => return Err(Error::damaged(format!("tree {} is defined in two ways", tree.number()))),
        }
    }
    Ok(())
}

pub fn to_file(trees: &[Tree]) -> Result<Vec<u8>> {
    Ok([ends::header(TREES_MAGIC), build(trees)?].concat())
}

pub fn from_file(file: impl Read) -> Result<Vec<Tree>> {
    let mut bytes = Vec::new();
    file.take(2 * TREES_BYTES.most).read_to_end(&mut bytes)?;
    let (header, record) = bytes.split_at(bytes.len().min(HEADER_LEN));
    ends::check_header(header, TREES_MAGIC)?;
    let frame = Frame::parse(record).at(Tag::TREES)?;
    let mut rest = &record[FRAME_LEN..];
    let body = frame.read_body(&mut rest).at(Tag::TREES)?;
    if frame.tag != Tag::TREES || !rest.is_empty() {
        return Err(Error::damaged("holds something other than one trees record"));
    }
    let mut trees = Vec::new();
    parse_into(&body, &mut trees)?;
    Ok(trees)
}
