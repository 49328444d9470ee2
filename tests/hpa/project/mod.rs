//! The docs, the spec, and what each release wrote.

mod docs;
mod release_histories;
mod releases;
mod spec;
