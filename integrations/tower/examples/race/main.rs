//! Races this crate's balancer against tower's own, over HTTP on loopback.
//!
//! All contenders run at once. Each has servers of its own, and all get the same arrivals.

mod client;
mod contender;
mod judge;
mod race;
mod rival;
mod server;
mod setup;

use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use tower::BoxError;

use self::contender::Contender;
use self::setup::{Fleet, Setup};

/// Prints the figures of each race, and fails if a check fails.
#[derive(Parser)]
struct Args {
    /// Runs briefly at a light load, and checks only counts.
    #[arg(long)]
    short: bool,
    /// Decides the arrivals and the service times.
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

async fn races(Args { short, seed }: Args) -> Result<bool, BoxError> {
    let mut has_passed = true;
    let worlds = [(Fleet::Unequal, 200), (Fleet::Unequal, 4), (Fleet::Similar, 4)];
    let worlds = worlds.into_iter().filter(|&(fleet, _)| !short || fleet == Fleet::Unequal);
    for ((fleet, clients), retries) in worlds.flat_map(|world| [(world, 0), (world, 1)]) {
        let setup = Setup { fleet, clients, retries, seed, is_short: short };
        let takes_part =
            |one: &Contender| *one != Contender::BarePeakEwma || (retries == 0 && !short);
        let all = futures::future::try_join_all(
            Contender::ALL.into_iter().filter(takes_part).map(|one| race::run(one, setup)),
        );
        let tallies = tokio::time::timeout(setup.length() + Duration::from_secs(60), all).await??;
        has_passed &= judge::judge(setup, &tallies)?;
    }
    Ok(has_passed)
}

#[tokio::main]
async fn main() -> ExitCode {
    match races(Args::parse()).await.inspect_err(|error| eprintln!("error: {error}")) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) | Err(_) => ExitCode::FAILURE,
    }
}
