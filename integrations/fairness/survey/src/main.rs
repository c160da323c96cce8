//! Tries published crates under the laws, and prints a table in Markdown.

mod hashes;
mod pickers;

use std::process::ExitCode;

use max_cap_fairness::{Law, Report, Verdict};

/// A crate, what was tried of it, and the check.
type Entry = (&'static str, &'static str, fn() -> Report);

fn version(name: &str) -> &'static str {
    let pinned =
        |line: &'static str| line.strip_prefix(name)?.strip_prefix(" = \"=")?.strip_suffix('"');
    include_str!("../Cargo.toml")
        .lines()
        .find_map(pinned)
        .expect("each subject's version is pinned")
}

fn laws(report: &Report, verdict: Verdict) -> String {
    let laws = Law::ALL.iter().filter(|&&law| report.verdict(law) == verdict);
    let names: Vec<_> = laws.map(Law::to_string).collect();
    if names.is_empty() { "none".into() } else { names.join(", ") }
}

fn main() -> ExitCode {
    let shows_reports = match std::env::args().skip(1).collect::<Vec<_>>().as_slice() {
        [] => false,
        [flag] if flag == "--reports" => true,
        _ => {
            eprintln!("usage: run [--reports]");
            return ExitCode::FAILURE;
        }
    };
    println!("| crate | subject | held | broken |\n|---|---|---|---|");
    for (name, subject, check) in pickers::ENTRIES.iter().chain(hashes::ENTRIES) {
        let report = check();
        let [held, broken] = [Verdict::Held, Verdict::Broken].map(|verdict| laws(&report, verdict));
        println!("| {name} {} | {subject} | {held} | {broken} |", version(name));
        if shows_reports {
            println!("\n{report}");
        }
    }
    ExitCode::SUCCESS
}
