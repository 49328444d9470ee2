//! The `hpa` command, with the built-in filters.

#[global_allocator]
static ALLOCATOR: hpa::Allocator = hpa::Allocator;

fn main() -> std::process::ExitCode {
    hpa::main()
}
