//! Packing, restoring, comparing and mounting files.

mod access;
mod choosing;
mod diff;
mod escapes;
mod faults;
mod file_system;
mod finishing;
mod gitignore;
mod mount;
mod mounted_snapshots;
mod output_names;
mod refused_calls;
mod sources;
mod system_limits;
mod system_refusals;
