//! The time of one event: in the whole simulator, and in a heap that does nothing else.

use std::cell::LazyCell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::{Duration, Instant};

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, SamplingMode};
use max_cap_sim::{Results, Scenario};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

fn run(settings: &[(&str, u64)], policy: &str) -> Results {
    let base = Scenario::new().with("policy", policy).unwrap();
    let scenario =
        settings.iter().fold(base, |scenario, (key, value)| scenario.with(key, value).unwrap());
    max_cap_sim::run(&scenario).unwrap()
}

/// Times whole runs, building the overlay included, and scales that to one event.
fn per_event(group: &mut BenchmarkGroup<'_, WallTime>, name: &str, run: impl Fn() -> Results) {
    group.bench_function(name, |bencher| {
        bencher.iter_custom(|events| {
            let began = Instant::now();
            let results = run();
            began.elapsed().mul_f64(events as f64 / results.events as f64)
        });
    });
}

pub(crate) fn bench(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("an event");
    let avail_cap = || run(&[], "avail-cap");
    let pending = LazyCell::new(|| avail_cap().mean_pending_events.round() as u32);
    group.bench_function("BinaryHeap", |bencher| {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut delay = move || u64::from(rng.random::<u16>());
        let mut heap: BinaryHeap<_> = (0..*pending).map(|node| Reverse((delay(), node))).collect();
        bencher.iter(|| {
            let Reverse((time, node)) = heap.pop().unwrap();
            heap.push(Reverse((time + delay(), node)));
        });
    });
    whole_runs(&mut group);
    per_event(&mut group, "ours", avail_cap);
    group.finish();

    let mut group = criterion.benchmark_group("an event at scale");
    whole_runs(&mut group);
    for nodes in [10_000, 100_000] {
        per_event(&mut group, &format!("{nodes} nodes"), || run(&[("nodes", nodes)], "max-cap"));
    }
}

/// One run for the warm-up, and one for each of the fewest samples that criterion takes.
fn whole_runs(group: &mut BenchmarkGroup<'_, WallTime>) {
    group.sample_size(10).sampling_mode(SamplingMode::Flat).warm_up_time(Duration::from_nanos(1));
    group.measurement_time(Duration::from_secs(60));
}
