//! Decoding what a transform has made, and comparing it with the input, before any of it is kept.

use crate::filter::{Filter, Instance, Streams, guarded};
use crate::format::block::FILTER_BYTES;
use crate::format::limits;
use crate::{Error, ErrorKind, Result};

/// Fails unless `streams` give back `pieces`, end to end. They are decoded as a reader will: within
/// its limits, and with the filter's default options.
pub fn check_inverse(filter: &Filter, streams: &Streams, pieces: &[&[u8]]) -> Result<()> {
    let slices: Vec<&[u8]> = streams.streams.iter().map(Vec::as_slice).collect();
    limits::TRANSFORM_STREAMS.check_len(slices.len())?;
    for slice in &slices {
        limits::STREAM_BYTES.check_len(slice.len())?;
        FILTER_BYTES.check_len(slice.len())?;
    }

    let mut restored = vec![0; pieces.iter().map(|piece| piece.len()).sum()];
    if let Instance::Transform(decoder) = Filter::decoder(filter.name, filter.version)? {
        guarded(filter.name, || {
            decoder.inverse(&streams.parameters, &slices, &mut restored)
        })?;
    }

    let mut rest = &restored[..];
    for &piece in pieces {
        if rest.split_off(..piece.len()) != Some(piece) {
            return Err(Error::new(ErrorKind::Filter, "its inverse differs"));
        }
    }
    Ok(())
}
