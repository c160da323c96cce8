//! The simulator's command line.

fn main() -> std::process::ExitCode {
    max_cap_sim::main()
}
