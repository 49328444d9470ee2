//! The command as a process: its arguments, messages, pipes and terminal.

mod everyday;
mod messages;
mod pipes;
mod process;
mod terminal;
