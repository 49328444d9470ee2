//! The time zone by which snapshots are chosen.

use jiff::tz::TimeZone;

use crate::text::Escaped;
use crate::{Error, Result};

/// The system's time zone. A `TZ` that names none is not taken for UTC, whose days are others.
pub fn local_zone() -> Result<TimeZone> {
    let zone = TimeZone::system();
    match std::env::var_os("TZ").filter(|_| zone.is_unknown()) {
        None => Ok(zone),
        Some(name) => {
            let name = Escaped(name.as_encoded_bytes());
            let cause = format!("TZ is '{name}', which is no time zone that this machine knows");
            Err(Error::invalid(cause).advise("correct it, or install the time zone database"))
        }
    }
}
