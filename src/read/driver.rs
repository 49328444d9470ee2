//! The one loop from a member's extents to its bytes. Every way of reading runs it.

use bytes::Bytes;

use crate::context::Context;
use crate::format::member::{Extent, Span};
use crate::{Error, Result};

/// A hole comes in portions of at most this size, so that hashing a long one can be cancelled.
const MAX_HOLE_PORTION: u64 = 64 << 20;

/// Some bytes of a member, and at least one.
pub enum Portion {
    Data(Bytes),
    Hole(u64),
    /// So many bytes that cannot be had, and why.
    Lost(u64, Error),
}

impl Portion {
    pub fn len(&self) -> u64 {
        match self {
            Self::Data(bytes) => bytes.len() as u64,
            Self::Hole(len) | Self::Lost(len, _) => *len,
        }
    }
}

/// The portions of `extents`, in order. `front` gives the bytes at the front of a span: at least one,
/// and perhaps not all. The only error is a cancellation.
pub fn portions(
    context: &Context,
    mut extents: impl Iterator<Item = Extent>,
    mut front: impl FnMut(Span) -> Result<Bytes>,
) -> impl Iterator<Item = Result<Portion>> {
    let mut rest = None;
    std::iter::from_fn(move || {
        let extent = rest.take().or_else(|| extents.next())?;
        Some(context.check_cancelled().map(|()| {
            let portion = first_portion(extent, &mut front);
            rest = extent.part(portion.len()..extent.len());
            portion
        }))
    })
}

fn first_portion(extent: Extent, front: impl FnOnce(Span) -> Result<Bytes>) -> Portion {
    match extent {
        Extent::Stored(span) => match front(span) {
            Ok(bytes) => Portion::Data(bytes),
            Err(cause) => Portion::Lost(extent.len(), cause),
        },
        Extent::Hole(len) => Portion::Hole(len.min(MAX_HOLE_PORTION)),
        Extent::Unknown(len) => {
            let cause = Error::damaged("the catalog record for part of it is lost");
            Portion::Lost(len, cause)
        }
    }
}
