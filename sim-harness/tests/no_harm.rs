//! The rule of the request path, on random worlds: with a mechanism on, no more requests are lost
//! than with it off on the same arrivals, beyond a few.
//!
//! `MAX_CAP_CASES=0..2000` gives other cases than the quick ones. A failure prints the flags that
//! repeat it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use max_cap_sim::{ReplicaResults, Results, Scenario};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use rayon::prelude::*;

const QUICK_CASES: Range<u64> = 0..160;
const SECONDS: u32 = 120;
/// A harm counts if it shows in the mean of this many runs.
const SEEDS: u64 = 5;

type Settings = BTreeMap<&'static str, String>;

/// A mechanism, and the setting that switches it off.
const MECHANISMS: [(&str, (&str, &str)); 6] = [
    ("learning", ("learn-capacity", "false")),
    ("early refusal", ("refuse-after", "1h")),
    ("retries", ("retries", "0")),
    ("the budget", ("retry-budget", "false")),
    ("nearness", ("nearness", "false")),
    ("steering", ("policy", "max-cap")),
];

fn one_of<T: Copy>(rng: &mut Rng, options: &[T]) -> T {
    *options.choose(rng).unwrap()
}

/// All mechanisms are on, as far as its policy and its retries allow.
fn world(case: u64, distances: &Path) -> Settings {
    let rng = &mut Rng::seed_from_u64(case);
    let mut settings = Settings::new();
    let mut set = |key, value: &dyn ToString| _ = settings.insert(key, value.to_string());

    let sizes: &[u32] = one_of(rng, &[&[20][..], &[10, 40], &[5, 20, 50]]);
    let replicas = rng.random_range(2..=8);
    let capacities: Vec<_> = (0..replicas).map(|_| one_of(rng, sizes).to_string()).collect();
    set("capacities", &capacities.join(","));
    let (key, value) =
        one_of(rng, &[("workers", "1"), ("workers", "4"), ("service-time", "500ms")]);
    set(key, &value);
    set("service", &one_of(rng, &["fixed", "exponential"]));
    set("load", &one_of(rng, &[0.2, 0.4, 0.6, 0.7, 0.8, 0.9]));
    set("seed", &case);
    set("duration", &format!("{SECONDS}s"));

    let odd_one = rng.random_range(0..replicas);
    let only_there = |share| format!("{}{share}", "0,".repeat(odd_one));
    match rng.random_range(0..9) {
        0 => set("wrong-answers", &only_there("100%")),
        1 => set("failures", &only_there(one_of(rng, &["20%", "100%"]))),
        2 => set("waiting", &one_of(rng, &["5%", "50%"])),
        3 => {
            set("waiting", &"100%");
            set("waiting-time", &"2s");
        }
        4 => set("answer-after", &"2ms"),
        5 => set("claim-error", &3),
        6 => set("cost-spread", &1),
        _ => {}
    }
    match rng.random_range(0..8) {
        0 => set("changes", &"0s demand 0.15, 60s demand 1"),
        1 => set("changes", &"40s demand 2, 60s demand 1"),
        2 => set("changes", &format!("40s capacity {odd_one} 0")),
        3 => set("changes", &format!("30s capacity {odd_one} 0.2, 70s capacity {odd_one} 1")),
        4 => set("changes", &format!("60s join {odd_one}")),
        5 => set("outages", &"40s..60s"),
        _ => {}
    }
    if rng.random_bool(0.3) {
        set("keys", &one_of(rng, &[10, 100]));
        set("zipf", &one_of(rng, &[0, 1]));
        set("copies", &rng.random_range(2..=replicas));
    }

    set("nodes", &32);
    set("dispatchers", &one_of(rng, &[1, 4, 32]));
    set("latency", &one_of(rng, &["1ms", "50ms", distances.to_str().unwrap()]));
    set("retries", &one_of(rng, &[0, 1, 1, 2]));
    let is_adaptive = rng.random_bool(0.6);
    set("policy", &if is_adaptive { "adaptive" } else { "max-cap" });
    set("nearness", &(is_adaptive && rng.random_bool(0.7)));
    settings
}

/// Whether the mechanism is on in this world, and can be switched off alone.
fn is_on(mechanism: &str, world: &Settings) -> bool {
    match mechanism {
        "learning" => true,
        "nearness" => world["nearness"] == "true",
        "steering" => world["policy"] == "adaptive" && world["nearness"] == "false",
        _ => world["retries"] != "0",
    }
}

fn run(settings: &Settings) -> Results {
    let with =
        |scenario: Scenario, (key, value): (&&str, &String)| scenario.with(key, value).unwrap();
    max_cap_sim::run(&settings.iter().fold(Scenario::new(), with)).unwrap()
}

fn changed(world: &Settings, key: &'static str, value: impl ToString) -> Settings {
    let mut world = world.clone();
    world.insert(key, value.to_string());
    world
}

fn failed(results: &Results) -> f64 {
    (results.lost + results.timed_out) as f64
}

/// How many more requests a mechanism loses than it may. These are the manual's allowances.
fn excess(world: &Settings, on: &Results, off: &Results) -> f64 {
    let peers: f64 = world["dispatchers"].parse().unwrap();
    let mut allowed = 1.1 * failed(off) + 20.0 + 3.0 * peers;
    if world.contains_key("changes") || world.contains_key("outages") {
        allowed += 3.0 * on.requests as f64 / f64::from(SECONDS);
    }
    if let Some(shares) = world.get("wrong-answers") {
        let capacity = |replica: &ReplicaResults| replica.capacity.as_f64();
        let (own, all) = (&on.replicas[shares.matches(',').count()], on.replicas.iter());
        let share = on.requests as f64 * capacity(own) / all.map(capacity).sum::<f64>();
        allowed = allowed.max(1.1 * share) + on.retries as f64;
    }
    failed(on) - allowed
}

/// A line for each mechanism that does harm in this case.
fn harms(case: u64, distances: &Path) -> Vec<String> {
    let world = world(case, distances);
    let on = run(&world);
    let harm = |(mechanism, (key, value)): (&str, (&'static str, &str))| {
        // A run that loses nothing needs no comparison.
        let off = (failed(&on) > 0.0 && is_on(mechanism, &world))
            .then(|| run(&changed(&world, key, value)))?;
        let first = Some(excess(&world, &on, &off)).filter(|&excess| excess > 0.0)?;
        // When a lossy replica is ejected is a matter of luck, so other arrivals must agree.
        let again = (1..SEEDS).map(|more| {
            let world = changed(&world, "seed", case + (more << 32));
            excess(&world, &run(&world), &run(&changed(&world, key, value)))
        });
        let flags: String =
            world.iter().map(|(key, value)| format!(" --{key}='{value}'")).collect();
        let (with, without, requests) = (failed(&on), failed(&off), on.requests);
        (first + again.sum::<f64>() > 0.0).then(|| {
            format!("{mechanism}: {with} of {requests} lost, and {without} without it:{flags}")
        })
    };
    MECHANISMS.into_iter().filter_map(harm).collect()
}

fn cases() -> Range<u64> {
    let Ok(text) = std::env::var("MAX_CAP_CASES") else { return QUICK_CASES };
    let bounds = text.split_once("..").and_then(|(a, b)| Some(a.parse().ok()?..b.parse().ok()?));
    bounds.filter(|cases| !cases.is_empty()).expect("MAX_CAP_CASES is written as 0..2000")
}

#[test]
fn no_mechanism_loses_requests_that_would_be_served_without_it() {
    // Two sites 80 ms apart, of which one has a quarter of the hosts.
    let distances = Path::new(env!("CARGO_TARGET_TMPDIR")).join("two-sites.csv");
    std::fs::write(&distances, "0,80,80,80\n80,0,2,2\n80,2,0,2\n80,2,2,0\n").unwrap();
    let harms: Vec<_> = cases().into_par_iter().flat_map(|case| harms(case, &distances)).collect();
    assert!(harms.is_empty(), "{} harms:\n{}", harms.len(), harms.join("\n"));
}
