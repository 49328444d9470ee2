//! Archives of several snapshots.

mod commands;
mod history;
mod protected;
mod replay;
mod tails;
