//! The ways in which a reader turns an archive down.

/// Each holds the rule or the quantity at fault.
#[derive(Debug, PartialEq)]
pub enum Error {
    Damaged(&'static str),
    Unsupported(&'static str),
    Limit(&'static str),
    /// The key is missing or wrong, or the archive takes none.
    Key(&'static str),
}

pub type Result<T> = std::result::Result<T, Error>;

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;
pub const GIB: usize = 1 << 30;

/// One of the spec's "must"s.
pub fn must(holds: bool, otherwise: &'static str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::Damaged(otherwise))
    }
}

/// One row of the spec's table of limits.
pub fn limit(value: usize, most: usize, quantity: &'static str) -> Result<usize> {
    if value <= most {
        Ok(value)
    } else {
        Err(Error::Limit(quantity))
    }
}
