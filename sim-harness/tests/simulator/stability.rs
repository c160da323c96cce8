//! Adaptive after an upset. Unless some machine is dead or does not steer, no request is refused or
//! retried. So steering alone must cope, and an oscillation shows as long queues.

use max_cap_sim::{Results, Scenario};

/// Twenty machines and 60 keys. The upset comes at 200 s, and the measures begin 180 s later.
fn world(settings: &[(&str, &str)]) -> Results {
    let ten = "10,10,10,10,10,10,10,50,50,50";
    let base = [
        ("policy", "adaptive"),
        ("service", "exponential"),
        ("capacities", &format!("{ten},{ten}")),
        ("keys", "60"),
        ("zipf", "0.8"),
        ("copies", "6"),
        ("nodes", "16"),
        ("load", "0.7"),
        ("settle", "380s"),
        ("duration", "620s"),
    ];
    let all = base.iter().chain(settings);
    max_cap_sim::run(&all.fold(Scenario::new(), |s, (key, value)| s.with(key, value).unwrap()))
        .unwrap()
}

#[track_caller]
fn assert_calm(settings: &[(&str, &str)]) {
    assert_calm_where(|_| true, settings);
}

/// No machine that `steers` is overloaded or keeps changing its mind, and no ten seconds are slow.
#[track_caller]
fn assert_calm_where(steers: fn(usize) -> bool, settings: &[(&str, &str)]) {
    let results = world(settings);
    for (index, replica) in results.replicas.iter().enumerate().filter(|&(index, _)| steers(index))
    {
        assert!(replica.utilization < 1.0 && replica.updates <= 4 * 4, "{index}: {replica:?}");
    }
    let settled = results.response_time.over_time.iter().filter(|&&(at, _)| at >= 380.0);
    let slowest = settled.map(|&(_, millis)| millis).fold(0.0, f64::max);
    let failed = results.lost + results.timed_out;
    assert!(slowest < 600.0 && failed * 1_000 < results.requests, "{slowest} ms, {failed} failed");
}

#[test]
fn max_cap_overloads_a_machine_in_this_world() {
    let results = world(&[("policy", "max-cap")]);
    assert!(results.replicas.iter().any(|replica| replica.utilization > 1.2));
}

#[test]
fn demand_doubles() {
    assert_calm(&[("changes", "0s demand 0.5, 200s demand 1")]);
}

#[test]
fn a_cold_key_turns_hot() {
    assert_calm(&[("changes", "200s popularity")]);
}

#[test]
fn a_large_replica_joins() {
    assert_calm(&[("changes", "200s join 19")]);
}

#[test]
fn a_small_replica_that_joins_a_busy_network_is_not_swamped() {
    let settings = [("changes", "380s join 0"), ("duration", "440s"), ("load", "0.9")];
    assert!(world(&settings).replicas[0].utilization < 1.1);
}

#[test]
fn a_large_replica_dies() {
    assert_calm(&[("changes", "200s capacity 19 0"), ("health", "true"), ("retries", "1")]);
}

#[test]
fn capacity_halves_unannounced() {
    assert_calm(&[("changes", "200s capacity 19 0.5")]);
}

#[test]
fn load_goes_to_120_percent_and_back() {
    assert_calm(&[("changes", "140s demand 1.71, 200s demand 1")]);
}

#[test]
fn news_is_ten_times_slower() {
    // With sixteen nodes, it takes about 15 s to climb to the authority and come down.
    assert_calm(&[("changes", "200s popularity"), ("jitter", "7s")]);
}

#[test]
fn half_of_the_replicas_do_not_steer() {
    let settings = [("changes", "200s popularity"), ("not-steering", "50%"), ("retries", "1")];
    assert_calm_where(|index| index % 2 == 0, &settings);
}

#[test]
fn a_replica_lies_about_its_factor() {
    assert_calm_where(|index| index != 19, &[("false-factors", "1"), ("retries", "1")]);
}
