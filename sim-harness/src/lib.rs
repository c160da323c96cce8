//! A deterministic simulator of peers that choose replicas, over CUP and a CAN.
//!
//! Every node in it is the [`max_cap`] crate's own state machine. The `max-cap-sim` program has
//! the reports; this library runs a [`Scenario`] from code, with the built-in policies or with an
//! [`Allocator`] of your own.
//!
//! ```
//! use max_cap_sim::{Allocator, ReplicaId, Request, Scenario};
//!
//! struct Largest;
//!
//! impl Allocator for Largest {
//!     fn pick(&mut self, request: Request<'_>) -> Option<ReplicaId> {
//!         let largest = request.replicas.iter().max_by_key(|(_, contract)| contract.capacity());
//!         largest.map(|&(id, _)| id)
//!     }
//! }
//!
//! let scenario = Scenario::new().with("nodes", 64)?.with("duration", "60s")?;
//! let (ours, yours) = (max_cap_sim::run(&scenario)?, max_cap_sim::run_with(&scenario, || Largest)?);
//! assert_eq!(ours.requests, yours.requests);
//! assert!(ours.excess_share < yours.excess_share);
//! # Ok::<(), max_cap_sim::Error>(())
//! ```

#![forbid(unsafe_code)]

// Each module imports only from those above it.
mod document;
mod input;

mod error;
mod random;
mod scenario;

mod allocator;
mod overlay;
mod workload;

mod engine;

mod metrics;

mod report;

mod compare;
mod paper;
mod plan;

mod cli;

pub use max_cap;

pub use allocator::{Allocator, ReplicaId, Request};
#[doc(hidden)]
pub use cli::main;
pub use engine::Traffic;
pub use error::Error;
pub use metrics::{ReplicaResults, ResponseTime, Results};
pub use scenario::Scenario;

/// Runs a scenario on this thread. The same scenario always gives the same results.
///
/// # Errors
/// If a file cannot be read, the settings contradict each other, or the run is over a limit.
pub fn run(scenario: &Scenario) -> Result<Results, Error> {
    simulate(scenario, None)
}

/// Like [`run`], but each peer chooses by an allocator from `make`.
///
/// The scenario's `policy` then only decides which loads the replicas report: `avail-cap` gives
/// the last second's, every `update-period`.
///
/// # Errors
/// As for [`run`].
pub fn run_with<A: Allocator + 'static>(
    scenario: &Scenario,
    mut make: impl FnMut() -> A,
) -> Result<Results, Error> {
    simulate(scenario, Some(Box::new(move || Box::new(make()))))
}

fn simulate(scenario: &Scenario, outsider: Option<engine::Factory<'_>>) -> Result<Results, Error> {
    let job = metrics::Job::new(scenario, &mut scenario::Files::default())?;
    Ok(job.run(outsider, &indicatif::ProgressBar::hidden()).results)
}
