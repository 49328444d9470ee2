//! The command as a process: its arguments, messages, pipes and terminal.

mod dry_runs;
mod everyday;
mod json;
mod messages;
mod pipes;
mod process;
mod scripts;
mod terminal;
