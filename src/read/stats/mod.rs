//! Where an archive's bytes went.

mod count;
mod figures;
mod phases;
mod usage;

pub use count::{of_all, of_blocks};
pub use figures::{BlockStats, PhaseStats, Stats};
