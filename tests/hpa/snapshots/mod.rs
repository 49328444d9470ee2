//! Archives of several snapshots.

mod at_once;
mod commands;
mod ends;
mod history;
mod home;
mod model;
mod protected;
mod replay;
mod restic;
mod retention;
mod sources;
mod tails;
mod times;
mod versions;
