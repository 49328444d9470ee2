//! What the writer stores once, and what it looks inside.

mod recompression;
mod repeats;
