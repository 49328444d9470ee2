//! What the writer stores once, and what it looks inside.

mod entries;
mod recompression;
mod repeats;
