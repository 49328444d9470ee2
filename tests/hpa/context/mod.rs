//! What every job shares.

mod cancellation;
