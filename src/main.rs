//! The `hpa` command, with the built-in filters.

/// It reuses the memory of one block for the next, where the system's allocator would fault in fresh pages.
/// Its `v2` feature must stay off: that version holds on to freed blocks, and triples the peak.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    hpa::main()
}
