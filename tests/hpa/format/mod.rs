//! The conformance suites, and the limits of the format.

mod fixtures;
mod limits;
mod protected_fixtures;
mod year_fixtures;
