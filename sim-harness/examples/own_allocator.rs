//! Runs an allocator of your own in the simulator, beside Max-Cap, on the same arrivals.
//!
//! ```text
//! cargo run --release --example own_allocator
//! ```

use max_cap_sim::{Allocator, Error, ReplicaId, Request, Scenario};
use rand::seq::IndexedRandom;

/// Weighs by capacity to the power 1.1, to spare the small replicas.
struct FavoursLarge;

impl Allocator for FavoursLarge {
    fn pick(&mut self, request: Request<'_>) -> Option<ReplicaId> {
        let choice = (request.replicas)
            .choose_weighted(request.rng, |(_, contract)| contract.capacity().as_f64().powf(1.1));
        choice.ok().map(|&(id, _)| id)
    }
}

fn main() -> Result<(), Error> {
    let scenario = Scenario::new().with("duration", "600s")?;
    let runs = [
        ("Max-Cap", max_cap_sim::run(&scenario)?),
        ("favours large", max_cap_sim::run_with(&scenario, || FavoursLarge)?),
    ];
    for (name, results) in runs {
        println!("{name:>13}: {:.2} % excess", 100.0 * results.excess_share);
    }
    Ok(())
}
