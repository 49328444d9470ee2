//! The coders that other specifications define: zstd and lzma.

use std::io::Read;

use crate::error::{Error, KIB, MIB, Result, must};

pub fn zstd(payload: &[u8], n: usize) -> Result<Vec<u8>> {
    let output =
        zstd::bulk::decompress(payload, n).map_err(|_| Error::Damaged("bad Zstandard data"))?;
    must(output.len() == n, "Zstandard data has the wrong length")?;
    Ok(output)
}

pub fn lzma(mut payload: &[u8], n: usize) -> Result<Vec<u8>> {
    let dictionary = n.clamp(4 * KIB, 64 * MIB) as u32;
    let mut output = Vec::new();
    // Asking for one byte too many makes the reader go on to the end byte.
    lzma_rust2::Lzma2Reader::new(&mut payload, dictionary, None)
        .take(n as u64 + 1)
        .read_to_end(&mut output)
        .map_err(|_| Error::Damaged("bad LZMA2 data"))?;
    must(
        output.len() == n && payload.is_empty(),
        "LZMA2 data has the wrong length",
    )?;
    Ok(output)
}
