//! Where an archive's bytes went.
//!
//! [`count`] lists each block's [`phases`]. [`regions`] traces its bytes to them, [`usage`] says
//! which member owns each byte, and [`charges`] puts the two together.

mod charges;
mod cost_map;
mod count;
mod figures;
mod phases;
mod regions;
mod usage;

pub use count::{costs_of, of_all, of_members};
pub use figures::{BlockStats, MemberShare, MemberStats, PhaseStats, Stats};
