//! The `hpa` command, with the built-in filters.

fn main() -> std::process::ExitCode {
    hpa::main()
}
