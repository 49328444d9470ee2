//! The `hpa` command, with the built-in filters.

/// It reuses the memory of one block for the next, where the system's allocator would fault in fresh pages.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    hpa::main()
}
