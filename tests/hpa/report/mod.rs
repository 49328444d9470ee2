//! Listings, stats and pages.

mod browser;
mod charges;
mod listings;
mod stats;
