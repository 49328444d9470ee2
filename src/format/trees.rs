//! Trees records and dictionary records, and the trees file that holds one of each.

use std::io::Read;

use super::ends::{self, HEADER_LEN, TREES_MAGIC};
use super::limits::Limit;
use super::record::{self, FRAME_LEN, Frame, Tag};
use super::squeeze;
use crate::error::At;
use crate::filter::{Cursor, Dictionary, Tree};
use crate::{Error, Result};

/// A tree's number and its 256 code lengths.
const STORED_TREE_LEN: usize = 257;
const TREES_BYTES: Limit = Limit::new((Tree::MAX_COUNT * STORED_TREE_LEN) as u64, "bytes of trees");
/// A dictionary's number and its bytes.
const DICTIONARY_BYTES: Limit = Limit::new(
    1 + Dictionary::MAX_LEN as u64,
    "bytes in a dictionary record",
);
/// These records are small and few, so they get the most effort.
const ZSTD_LEVEL: i32 = 19;

/// The records for `trees`: one for all the Huffman trees, if there are any, and one for each dictionary.
pub fn build(trees: &[Tree]) -> Result<Vec<Vec<u8>>> {
    let mut records = Vec::new();
    let mut codes = Vec::new();
    for tree in trees {
        match tree.dictionary() {
            Some(dictionary) => {
                let fields = [&[tree.number()], dictionary].concat();
                records.push(record::build(Tag::DICTIONARY, |out| {
                    squeeze::put(out, &fields, ZSTD_LEVEL)
                })?);
            }
            None => codes.extend([tree.number()].iter().chain(tree.lengths())),
        }
    }
    if !codes.is_empty() {
        records.insert(
            0,
            record::build(Tag::TREES, |out| squeeze::put(out, &codes, ZSTD_LEVEL))?,
        );
    }
    Ok(records)
}

/// Adds what one record holds to `trees`. A record may repeat a number, but not redefine it.
pub fn parse_into(tag: Tag, body: &[u8], trees: &mut Vec<Tree>) -> Result<()> {
    let limit = if tag == Tag::DICTIONARY {
        DICTIONARY_BYTES
    } else {
        TREES_BYTES
    };
    let mut cursor = Cursor::new(body);
    let fields = squeeze::read(&mut cursor, limit)?;
    cursor.finish()?;

    let mut cursor = Cursor::new(&fields);
    if tag == Tag::DICTIONARY {
        return define(Tree::from_dictionary(cursor.byte()?, cursor.rest())?, trees);
    }
    while !cursor.rest().is_empty() {
        define(Tree::new(cursor.byte()?, cursor.array()?)?, trees)?;
    }
    Ok(())
}

fn define(tree: Tree, trees: &mut Vec<Tree>) -> Result<()> {
    match trees.iter().find(|known| known.number() == tree.number()) {
        None => trees.push(tree),
        Some(known) if *known == tree => {}
        Some(_) => {
            return Err(Error::damaged(format!(
                "tree {} is defined in two ways",
                tree.number()
            )));
        }
    }
    Ok(())
}

pub fn to_file(trees: &[Tree]) -> Result<Vec<u8>> {
    Ok([ends::header(TREES_MAGIC), build(trees)?.concat()].concat())
}

pub fn from_file(file: impl Read) -> Result<Vec<Tree>> {
    let mut bytes = Vec::new();
    file.take(2 * (TREES_BYTES.most + DICTIONARY_BYTES.most))
        .read_to_end(&mut bytes)?;
    let (header, mut rest) = bytes.split_at(bytes.len().min(HEADER_LEN));
    ends::check_header(header, TREES_MAGIC)?;

    let stray = || Error::damaged("holds something other than one trees record and one dictionary");
    let mut trees = Vec::new();
    for tag in [Tag::TREES, Tag::DICTIONARY] {
        let frame = Frame::parse(rest).within(tag)?;
        rest = &rest[FRAME_LEN..];
        let body = frame.read_body(&mut rest).within(tag)?;
        if frame.tag != tag {
            return Err(stray());
        }
        parse_into(tag, &body, &mut trees)?;
        if rest.is_empty() {
            return Ok(trees);
        }
    }
    Err(stray())
}
