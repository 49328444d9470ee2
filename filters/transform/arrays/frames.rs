//! Call frame information, as in the `.eh_frame` section of an ELF file.
//!
//! A frame starts with four words: its length after the first, the distance back to its common
//! entry, the distance to its function, and the function's length. With the distances made
//! absolute these heads are an array, and the bodies between them repeat far more often.

use super::fields::{HEAD_LEN, MAX_RECORDS};
use crate::filter::{Cursor, Error, Result};

/// The part of the head that the length counts.
const COUNTED_HEAD_LEN: u32 = 12;
const MAX_FRAME: u32 = 1 << 16;

type Head = [u32; 4];

fn head_at(bytes: &[u8], start: usize) -> Option<Head> {
    let head = bytes.get(start..)?.first_chunk::<HEAD_LEN>()?;
    Some(std::array::from_fn(|field| {
        u32::from_le_bytes(head.as_chunks().0[field])
    }))
}

/// The length of the whole frame at `start`, and the distance back to its common entry.
fn frame_at(bytes: &[u8], start: usize) -> Option<(usize, u32)> {
    let [len, distance, ..] = head_at(bytes, start)?;
    let is_frame = (COUNTED_HEAD_LEN..MAX_FRAME).contains(&len)
        && (len | distance).is_multiple_of(4)
        && start + 4 + len as usize <= bytes.len();
    is_frame.then_some((4 + len as usize, distance))
}

/// Whether four frames that name the same common entry start here.
pub fn start_at(bytes: &[u8], mut start: usize) -> bool {
    let mut common_entry = None;
    (0..4).all(|_| {
        frame_at(bytes, start).is_some_and(|(len, distance)| {
            let named = start as i64 - i64::from(distance);
            start += len;
            *common_entry.get_or_insert(named) == named
        })
    })
}

/// Where the frames that follow each other from `start` end.
pub fn end_of_run(bytes: &[u8], mut start: usize) -> usize {
    for _ in 0..MAX_RECORDS {
        match frame_at(bytes, start) {
            Some((len, _)) => start += len,
            None => break,
        }
    }
    start
}

/// The heads and the bodies of a run of frames.
pub fn split(frames: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let mut heads = Vec::new();
    let mut bodies = Vec::new();
    let mut start = 0;
    while let Some([len, common, function, function_len]) = head_at(frames, start) {
        let place = start as u32;
        let head = [
            len,
            common.wrapping_sub(place),
            function.wrapping_add(place),
            function_len,
        ];
        heads.extend(head.map(u32::to_le_bytes).as_flattened());

        let end = start + 4 + len as usize;
        bodies.extend(&frames[start + HEAD_LEN..end]);
        start = end;
    }
    (heads, bodies)
}

/// Writes the frames that have these `heads` to the front of `out`.
pub fn join(heads: &[u8], bodies: &mut Cursor<'_>, out: &mut &mut [u8]) -> Result<()> {
    let mut place = 0u32;
    let heads = (0..).map_while(|index| head_at(heads, index * HEAD_LEN));
    for [len, common, function, function_len] in heads {
        let head = [
            len,
            common.wrapping_add(place),
            function.wrapping_sub(place),
            function_len,
        ];
        take(out, HEAD_LEN)?.copy_from_slice(head.map(u32::to_le_bytes).as_flattened());

        let body_len = len.checked_sub(COUNTED_HEAD_LEN);
        let body_len =
            body_len.ok_or_else(|| Error::damaged("a frame is shorter than its head"))?;
        take(out, body_len as usize)?.copy_from_slice(bodies.bytes(body_len as usize)?);
        place = place.wrapping_add(len).wrapping_add(4);
    }
    Ok(())
}

/// The next `len` bytes of the output.
pub fn take<'a>(out: &mut &'a mut [u8], len: usize) -> Result<&'a mut [u8]> {
    out.split_off_mut(..len)
        .ok_or_else(|| Error::damaged("an array runs past the end"))
}
