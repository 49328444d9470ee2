//! WebAssembly, which has one thread and no files.

use std::io;
use std::sync::Arc;
use std::time::SystemTime;

use crate::io::{MemoryStorage, SharedStorage};

pub const fn cores() -> usize {
    1
}

/// Half of all that 32 bits can address. The host does not say what it would grant.
pub const fn available_memory() -> u64 {
    2 << 30
}

pub const fn memory_limit() -> Option<u64> {
    None
}

pub const fn now() -> Option<SystemTime> {
    None
}

pub const fn is_bad_sector(_: &io::Error) -> bool {
    false
}

pub fn temporary_storage() -> io::Result<SharedStorage> {
    Ok(Arc::new(MemoryStorage::new()))
}

/// Scratch room is memory here.
pub const fn free_temporary_room() -> u64 {
    available_memory()
}
