//! Ours beside the peers. After criterion's own output comes a table of this run's ratios.

mod keys;
mod picking;
mod protocol;
mod ratios;
mod simulator;
mod tower;

use std::path::Path;
use std::time::{Duration, SystemTime};

use criterion::Criterion;

fn main() {
    let (folder, began) =
        (Path::new(env!("CARGO_TARGET_TMPDIR")).join("criterion"), SystemTime::now());
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .nresamples(10_000)
        .output_directory(&folder)
        .configure_from_args();
    picking::bench(&mut criterion);
    protocol::bench(&mut criterion);
    keys::bench(&mut criterion);
    simulator::bench(&mut criterion);
    tower::bench(&mut criterion);
    ratios::print(&folder, began);
}
