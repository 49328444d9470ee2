//! Finds the decoder for a filter's name.

use crate::cursor::Cursor;
use crate::error::{Error, Result, must};
use crate::trees::Trees;
use crate::{adaptive, ans, arrays, bwt, cm, huffman, library_coders, machine_code};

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
            ("adaptive" | "huffman" | "mrbh" | "pretrained" | "rbh" | "sarbh", 1) => Ok("coder"),
            ("ans" | "cm" | "lzma" | "store" | "zstd", 1) => Ok("coder"),
            _ => Err(Error::Unsupported("a filter")),
        }
    }

    pub fn decode(self, table: &[u8], payload: &[u8], n: usize, trees: &Trees) -> Result<Vec<u8>> {
        self.role()?;
        match self.name {
            "adaptive" => adaptive::decode(table, payload, n),
            "ans" => ans::decode(table, payload, n),
            "cm" => cm::decode(table, payload, n),
            "huffman" => huffman::huffman(table, payload, n),
            "rbh" | "mrbh" => huffman::rbh(table, payload, n),
            "sarbh" => huffman::sarbh(table, payload, n),
            "pretrained" => huffman::pretrained(table, payload, n, trees),
            "lzma" | "store" | "zstd" if !table.is_empty() => Err(Error::Damaged("a table is not empty")),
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
            "bwt" => bwt::undo(&mut parameters, streams, n),
            "delta" => arrays::delta(&mut parameters, streams, n),
            "planes" => arrays::planes(&mut parameters, streams),
            "x86" => machine_code::x86(streams),
            _ => Err(Error::Damaged("a transform node's filter is not a transform")),
        }?;
        must(parameters.is_empty(), "parameters are left over")?;
        Ok(output)
    }
}
