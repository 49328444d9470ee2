//! The one loop from a member's extents to its bytes. Every way of reading runs it.

use bytes::Bytes;

use crate::context::Context;
use crate::format::member::{Extent, Span};
use crate::{Error, Result};

/// A hole comes in pieces of at most this size, so that hashing a long one can be cancelled.
const MAX_HOLE_PIECE: u64 = 64 << 20;

/// Some bytes of a member, and at least one.
pub enum Piece {
    Data(Bytes),
    Hole(u64),
    /// So many bytes that cannot be had, and why.
    Lost(u64, Error),
}

impl Piece {
    pub fn len(&self) -> u64 {
        match self {
            Self::Data(bytes) => bytes.len() as u64,
            Self::Hole(len) | Self::Lost(len, _) => *len,
        }
    }
}

/// The pieces of `extents`, in order. `front` gives the bytes at the front of a span: at least one,
/// and perhaps not all. The only error is a cancellation.
pub fn pieces(
    context: &Context,
    extents: impl Iterator<Item = Extent>,
    front: impl Fn(Span) -> Result<Bytes>,
) -> impl Iterator<Item = Result<Piece>> {
    let mut extents = extents.filter(|extent| extent.len() > 0);
    let mut rest = None;
    std::iter::from_fn(move || {
        let extent = rest.take().or_else(|| extents.next())?;
        Some(context.check_cancelled().map(|()| {
            let piece = first_piece(extent, &front);
            rest = extent.part(piece.len()..extent.len());
            piece
        }))
    })
}

fn first_piece(extent: Extent, front: impl Fn(Span) -> Result<Bytes>) -> Piece {
    match extent {
        Extent::Stored(span) => match front(span) {
            Ok(bytes) => Piece::Data(bytes),
            Err(cause) => Piece::Lost(extent.len(), cause),
        },
        Extent::Hole(len) => Piece::Hole(len.min(MAX_HOLE_PIECE)),
        Extent::Unknown(len) => {
            let cause = Error::damaged("the catalog record for part of it is lost");
            Piece::Lost(len, cause)
        }
    }
}
