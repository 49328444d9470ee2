//! Finds the decoder for a filter's name.

use crate::cursor::Cursor;
use crate::error::{Error, Result, must};
use crate::trained::Trained;
use crate::{
    adaptive, ans, arm64_fields, arrays, bitcode, bwt, cm, columns, counters, deflate,
    delta_and_planes, dictionary, huffman, jpeg, library_coders, lzp, machine_code, png, prefixes,
    sqlite, words, x86_fields,
};

#[derive(Clone, Copy)]
pub struct Filter<'a> {
    pub name: &'a str,
    pub version: usize,
}

impl Filter<'_> {
    pub fn role(self) -> Result<&'static str> {
        match (self.name, self.version) {
            ("cluster" | "fixed" | "kinds" | "optimal" | "scott-finkel", 1) => Ok("partitioner"),
            ("arm64" | "bwt" | "delta" | "planes" | "x86", 1) => Ok("transform"),
            ("bwt2", 1) => Ok("transform"),
            ("arm64-fields" | "arrays" | "bitcode" | "x86-fields", 1) => Ok("transform"),
            ("columns" | "deflate" | "jpeg" | "lzp" | "png" | "sqlite", 1) => Ok("transform"),
            ("counters" | "prefixes" | "words", 1) => Ok("transform"),
            ("adaptive" | "huffman" | "mrbh" | "pretrained" | "rbh" | "sarbh", 1) => Ok("coder"),
            ("ans" | "cm" | "dictionary" | "lzma" | "store" | "zstd", 1) => Ok("coder"),
            _ => Err(Error::Unsupported("a filter")),
        }
    }

    pub fn decode(
        self,
        table: &[u8],
        payload: &[u8],
        n: usize,
        trained: &Trained,
    ) -> Result<Vec<u8>> {
        self.role()?;
        match self.name {
            "adaptive" => adaptive::decode(table, payload, n),
            "ans" => ans::decode(table, payload, n),
            "cm" => cm::decode(table, payload, n),
            "dictionary" => dictionary::decode(table, payload, n, &trained.dictionaries),
            "huffman" => huffman::huffman(table, payload, n),
            "rbh" | "mrbh" => huffman::rbh(table, payload, n),
            "sarbh" => huffman::sarbh(table, payload, n),
            "pretrained" => huffman::pretrained(table, payload, n, &trained.trees),
            "lzma" | "store" | "zstd" if !table.is_empty() => {
                Err(Error::Damaged("a table is not empty"))
            }
            "lzma" => library_coders::lzma(payload, n),
            "store" => Ok(payload.to_vec()),
            "zstd" => library_coders::zstd(payload, n),
            _ => Err(Error::Damaged("a coder node's filter is not a coder")),
        }
    }

    pub fn undo(self, parameters: &[u8], streams: &[Vec<u8>], n: usize) -> Result<Vec<u8>> {
        self.role()?;
        let mut parameters = Cursor(parameters);
        let output = match self.name {
            "arm64" => machine_code::arm64(&mut parameters, streams),
            "arm64-fields" => arm64_fields::undo(&mut parameters, streams, n),
            "arrays" => arrays::undo(streams),
            "bitcode" => bitcode::undo(&mut parameters, streams, n),
            "bwt" => bwt::undo(&mut parameters, streams, n, 1),
            "bwt2" => bwt::undo(&mut parameters, streams, n, 2),
            "columns" => columns::undo(&mut parameters, streams, n),
            "counters" => counters::undo(streams, n),
            "deflate" => deflate::undo(&mut parameters, streams, n),
            "delta" => delta_and_planes::delta(&mut parameters, streams, n),
            "jpeg" => jpeg::undo(&mut parameters, streams, n),
            "lzp" => lzp::undo(&mut parameters, streams, n),
            "planes" => delta_and_planes::planes(&mut parameters, streams),
            "png" => png::undo(streams, n),
            "prefixes" => prefixes::undo(streams, n),
            "sqlite" => sqlite::undo(&mut parameters, streams, n),
            "words" => words::undo(&mut parameters, streams, n),
            "x86" => machine_code::x86(streams),
            "x86-fields" => x86_fields::undo(&mut parameters, streams, n),
            _ => Err(Error::Damaged(
                "a transform node's filter is not a transform",
            )),
        }?;
        must(parameters.is_empty(), "parameters are left over")?;
        Ok(output)
    }
}
