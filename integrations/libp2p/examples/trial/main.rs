//! Runs networks of up to 200 swarms in one process, beside plain Kademlia on the same network.

#[path = "../../tests/swarms/dht.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod dht;
mod faults;
mod large;
#[path = "../../tests/swarms/line.rs"]
mod line;
#[path = "../../tests/swarms/seeded.rs"]
mod seeded;
mod table;
mod world;

use std::alloc::System;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use max_cap::Share;
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

#[derive(Clone, Copy, ValueEnum)]
enum Case {
    /// First requests, with all or some servers running the behaviour.
    Steady,
    /// The same, with a tenth of the servers restarting each minute.
    Restarts,
    /// A lost authority, newcomers, a split network, and withdrawals.
    Faults,
    /// A provider of 10,000 keys.
    Large,
}

/// Runs the cases, prints their figures, and fails if one misses its limit.
#[derive(Parser)]
struct Args {
    /// The default is all of them.
    cases: Vec<Case>,
}

#[tokio::main]
async fn main() -> ExitCode {
    let Args { cases } = Args::parse();
    let mut has_passed = true;
    for case in if cases.is_empty() { Case::value_variants() } else { &cases } {
        match case {
            Case::Steady | Case::Restarts => {
                for percent in [100, 20, 5] {
                    has_passed &=
                        table::row(Share::percent(percent), matches!(case, Case::Restarts)).await;
                }
            }
            Case::Faults => has_passed &= faults::run().await,
            Case::Large => has_passed &= large::run(HEAP).await,
        }
    }
    if has_passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
