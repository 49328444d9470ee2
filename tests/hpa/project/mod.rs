//! The docs, the spec, and what each release wrote.

mod docs;
mod layers;
mod release_histories;
mod releases;
mod spec;
