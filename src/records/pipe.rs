//! The records of a pipe, seen through their seals.

use std::io::Read;

use super::find::pipe::{Arrival, StoredPipe};
use super::sealing::{Keys, SealOrder, check_allowed_in_clear_archive};
use crate::Result;
use crate::context::Context;
use crate::format::index::Place;
use crate::format::snapshot::check_order;

/// Hands over each record once, as it arrives, with its inner tag and body if it is sealed.
pub struct RecordPipe {
    stored: StoredPipe,
    seals: Option<SealOrder>,
}

impl RecordPipe {
    /// Reads and checks the header, and opens the key record if there is to be one.
    pub fn start(input: &mut impl Read, keys: &Keys, context: &Context) -> Result<Self> {
        let mut stored = StoredPipe::default();
        let mut seals = None;
        if !stored.header(input)?.encrypted {
            keys.check_clear_is_expected()?;
        } else if let Arrival::Record(place, body) = stored.next(input, context)? {
            seals = Some(SealOrder::start(place, body, keys, context)?);
        }
        Ok(Self { stored, seals })
    }

    pub const fn is_encrypted(&self) -> bool {
        self.seals.is_some()
    }

    /// An error means that the next record cannot be found, so nothing more can be read.
    pub fn next(&mut self, input: &mut impl Read, context: &Context) -> Result<Arrival> {
        let offset = self.stored.position;
        let previous = self.stored.last_tag();
        let arrival = match (self.stored.next(input, context)?, &mut self.seals) {
            (Arrival::Record(place, Ok(body)), None) => {
                check_allowed_in_clear_archive(place)?;
                Arrival::Record(place, Ok(body))
            }
            (Arrival::Record(place, Ok(body)), Some(seals)) => {
                let (tag, body) = seals.open(place, body)?;
                Arrival::Record(Place { tag, ..place }, Ok(body))
            }
            (Arrival::Record(place, Err(damage)), Some(seals)) => {
                let tag = seals.pass_damaged(place);
                Arrival::Record(Place { tag, ..place }, Err(damage))
            }
            (Arrival::Footer, Some(seals)) => {
                seals.end_snapshot(offset)?;
                Arrival::Footer
            }
            (arrival, _) => arrival,
        };
        if let Arrival::Record(place, Ok(_)) = &arrival {
            place.tag.check_supported()?;
            check_order(previous, *place)?;
        }
        Ok(arrival)
    }
}
