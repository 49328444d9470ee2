//! Compression of the container's own fields, which must open without any filter.

use super::limits::Limit;
use super::put_counted;
use crate::filter::{Cursor, put_varint};
use crate::{Error, Result};

/// Appends `bytes` as a zstd frame, or as they are where that is no longer.
pub fn put(out: &mut Vec<u8>, bytes: &[u8], zstd_level: i32) -> Result<()> {
    put_varint(out, bytes.len() as u64);
    let frame = zstd::bulk::compress(bytes, zstd_level)?;
    let is_shorter = frame.len() < bytes.len();
    put_counted(out, if is_shorter { &frame } else { bytes });
    Ok(())
}

/// Reads a squeezed field, whose contents `limit` bounds.
pub fn read(cursor: &mut Cursor<'_>, limit: Limit) -> Result<Vec<u8>> {
    let len = limit.read(cursor)?;
    let stored = cursor.counted_bytes()?;
    if stored.len() == len {
        return Ok(stored.to_vec());
    }
    let bytes = zstd::bulk::decompress(stored, len)
        .ok()
        .filter(|bytes| bytes.len() == len);
    bytes.ok_or_else(|| Error::damaged("its compressed fields are malformed"))
}

/// Reads a body that is one squeezed field.
pub fn read_whole(body: &[u8], limit: Limit) -> Result<Vec<u8>> {
    let mut cursor = Cursor::new(body);
    let fields = read(&mut cursor, limit)?;
    cursor.finish().map(|()| fields)
}
