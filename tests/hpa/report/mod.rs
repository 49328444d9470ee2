//! Listings, stats and pages.

mod browser;
mod listings;
mod stats;
