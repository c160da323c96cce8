//! Tries a program in any language under the laws of a fair allocator.

fn main() -> std::process::ExitCode {
    max_cap_fairness::cli_main()
}
