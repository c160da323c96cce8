//! Replicas with several workers, and requests that are not plain work.

use crate::support::*;

/// One server of 100 a second, no distance away.
const ONE: &str =
    "nodes=1 latency=0ms capacities=100 duration=3000s settle=10s service=exponential";

/// Erlang's C formula: the chance that a request finds all the workers busy.
fn chance_of_waiting(workers: u32, load: f64) -> f64 {
    let offered = load * f64::from(workers);
    let blocked = (1..=workers).fold(1.0, |b, n| offered * b / (f64::from(n) + offered * b));
    blocked / (1.0 - load * (1.0 - blocked))
}

#[test]
fn the_mean_response_time_is_that_of_erlangs_formula() {
    for (workers, load) in [(2, 0.5), (4, 0.8), (50, 0.9)] {
        let time = simulate(&format!("{ONE} workers={workers} load={load}")).response_time;
        let wait = 10.0 * chance_of_waiting(workers, load) / (1.0 - load);
        assert_near(time.mean_ms - 10.0 * f64::from(workers), wait, 0.12);
    }
}

#[test]
fn a_service_time_gives_each_replica_the_workers_for_it() {
    let idle = "nodes=1 latency=0ms load=0.05 duration=200s service-time=500ms";
    let time = simulate(&format!("{idle} capacities=8,100")).response_time;
    assert_near(time.p50_ms, 500.0, 0.01);
    assert_near(time.p99_ms, 500.0, 0.01);
    // With its one worker, this one cannot be so quick.
    assert_near(simulate(&format!("{idle} capacities=1")).response_time.p50_ms, 1_000.0, 0.01);

    let desk = Desk::new();
    desk.refuses("run --workers 4 --service-time 1s", "either workers or service-time");
    desk.refuses("run --service-time 0s", "above zero");
    desk.refuses("run --workers 0", "workers");
    desk.refuses("run --capacities 1 --wrong-answers 0,1", "lists 2 shares");
}

#[test]
fn a_wrong_answer_is_lost_and_its_peer_cannot_tell() {
    let results =
        simulate("nodes=4 duration=200s capacities=50,50 wrong-answers=0,50% retries=1 load=0.4");
    assert_near(lost_share(&results), 0.25, 0.05);
    assert_eq!(results.ejections, 0);
}

#[test]
fn a_request_that_only_waits_takes_no_worker() {
    // Half of 140 a second is an M/M/1 queue at 70 %, and the other half takes no time beyond its wait.
    let results = simulate(&format!("{ONE} load=1.4 waiting=50%"));
    assert_near(results.response_time.mean_ms, 1e3 / 30.0 / 2.0, 0.05);
    assert_eq!(results.timed_out, 0);
}

#[test]
fn work_after_the_answer_has_begun_still_counts_and_is_hidden_from_the_gate() {
    let run = |rest: &str| simulate(&format!("{ONE} duration=200s workers=8 load=0.7 {rest}"));
    assert_eq!(run("answer-after=2ms").response_time, run("").response_time);
    let refused = |rest| run(&format!("retries=0 max-wait=0s {rest}")).lost;
    assert!(refused("answer-after=2ms") < refused("") * 3 / 4);
}

#[test]
fn the_retry_budget_costs_a_few_busy_dispatchers_nothing() {
    let desk = Desk::new();
    let flags =
        "wide/paper --nodes 16 --policy adaptive --retries 1 --dispatchers 4 --duration 900s";
    let (with, without) = (desk.run(flags), desk.run(&format!("{flags} --retry-budget=false")));
    assert_eq!((with.lost, with.timed_out), (0, 0));
    assert_eq!(with.response_time, without.response_time);
    assert!(with.response_time.mean_ms < 185.0, "{:?}", with.response_time);
}
