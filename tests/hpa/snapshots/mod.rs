//! Archives of several snapshots.

mod at_once;
mod checkpoints;
mod commands;
mod ends;
mod erasing;
mod history;
mod home;
mod large_files;
mod model;
mod nights;
mod protected;
mod prune;
mod prune_faults;
mod replay;
mod restic;
mod retention;
mod sources;
mod tails;
mod times;
mod versions;
