use max_cap_sim::{Allocator, ReplicaId, Request, Scenario};

use crate::support::*;

#[test]
fn every_policy_sees_the_same_arrivals_and_loses_none() {
    let run = |policy| simulate(&format!("nodes=32 duration=30s policy={policy}"));
    let reference = run("max-cap");
    for policy in [
        "headroom",
        "avail-cap",
        "inv-load",
        "uniform",
        "smooth-wrr",
        "smooth-wrr-random-start",
        "edf-wrr",
        "two-choices",
        "least-load",
        "omniscient",
    ] {
        let results = run(policy);
        let served: u64 = results.replicas.iter().map(|replica| replica.requests).sum();
        assert_eq!((results.requests, results.lost), (reference.requests, 0));
        assert_eq!(served, results.requests);
        assert_ne!(results.fingerprint, reference.fingerprint, "{policy}");
    }
}

#[test]
fn a_seed_repeats_and_another_differs() {
    let run = |seed| simulate(&format!("nodes=32 duration=30s loss=0.1 crashes=0.2 seed={seed}"));
    assert_eq!(run(1), run(1));
    assert_ne!(run(1).fingerprint, run(2).fingerprint);
}

#[test]
fn stale_reports_make_avail_cap_stampede() {
    let excess = |policy| simulate(&format!("nodes=64 duration=100s policy={policy}")).excess_share;
    assert!(excess("avail-cap") > 5.0 * excess("max-cap"));
}

#[test]
fn each_report_crosses_every_edge_of_the_tree_once() {
    let results = simulate("nodes=51 duration=100s policy=inv-load");
    assert!((results.update_messages as f64 / (10.0 * 50.0 * 100.0) - 1.0).abs() < 0.02);
}

#[test]
fn headroom_spares_the_small_replica_and_drops_less() {
    let [plain, spared] =
        ["max-cap", "headroom"].map(|p| simulate(&format!("nodes=16 duration=1000s policy={p}")));
    assert!(spared.replicas[1].overloaded_share < plain.replicas[1].overloaded_share / 3.0);
    assert!(spared.excess_share < plain.excess_share / 2.0);
}

#[test]
fn smooth_picks_help_few_dispatchers() {
    let run = |mode| simulate(&format!("nodes=16 dispatchers=4 duration=500s selection={mode}"));
    assert!(run("smooth").overloaded_share < run("random").overloaded_share / 5.0);
}

#[test]
fn one_retry_saves_nearly_all_that_admission_refuses() {
    let run = |retries| simulate(&format!("nodes=16 duration=500s retries={retries}"));
    let (strict, retried) = (run(0), run(1));
    assert!(
        strict.lost > 100 && retried.lost < strict.lost / 20,
        "{} {}",
        strict.lost,
        retried.lost
    );
}

#[test]
fn busy_answers_at_full_load_eject_nobody() {
    let run = |health| simulate(&format!("nodes=8 duration=500s load=1 retries=1 health={health}"));
    let (watched, blind) = (run(true), run(false));
    assert!(watched.retries > 1_000);
    assert_eq!((watched.ejections, watched.excess_share), (0, blind.excess_share));
}

#[test]
fn a_liar_takes_everything_until_health_ejects_it() {
    let blind = simulate("nodes=16 duration=200s liars=1");
    assert!(lost_share(&blind) > 0.999);
    let watched = simulate("nodes=16 duration=200s liars=1 retries=2");
    let liar = &watched.replicas[10];
    assert!(liar.liar && liar.requests < watched.requests / 20);
    assert_eq!(watched.ejections, 16);
}

#[test]
fn an_outage_of_the_peers_own_link_costs_health_no_more_than_the_outage() {
    let run = |rest| {
        simulate(&format!("nodes=1 duration=60s demand=100 retries=0 outages=10s..13s {rest}"))
    };
    let (watched, blind) = (run("health=true"), run("health=false"));
    assert!(watched.ejections > 3 && watched.probes > 3 && blind.lost > 250);
    assert!(watched.lost < blind.lost + 50, "{} and {}", watched.lost, blind.lost);
    assert!(run("outage-share=0").lost < 10);
}

#[test]
fn a_replica_that_fails_a_share_of_its_requests_loses_most_of_them() {
    let run = |health| {
        simulate(&format!(
            "nodes=2 duration=100s load=0.5 capacities=50,50,50 failures=0,80% health={health}"
        ))
    };
    let (watched, blind) = (run(true), run(false));
    assert!((lost_share(&blind) - 0.8 / 3.0).abs() < 0.02);
    assert!(watched.replicas[1].requests < blind.replicas[1].requests / 4);
}

#[test]
fn a_retry_budget_stops_the_retries_of_an_overload_only() {
    let retries = |load, budget| {
        simulate(&format!("nodes=4 duration=100s retries=2 load={load} retry-budget={budget}"))
            .retries
    };
    assert_eq!(retries(0.7, true), retries(0.7, false));
    assert!(retries(2.0, true) < retries(2.0, false) / 4);
}

#[test]
fn replicas_from_the_pool_take_over_from_those_that_leave() {
    let results = simulate("nodes=16 duration=400s churn=5 churn-start=20s churn-period=20s");
    assert_eq!(results.replicas.len(), 50);
    assert!(results.replicas[10..].iter().filter(|replica| replica.requests > 0).count() > 25);
    assert!(lost_share(&results) < 0.02);
}

#[test]
fn extraneous_load_counts_against_capacity() {
    let results = simulate("nodes=16 duration=300s extraneous=0.5 load=0.6");
    assert!((results.replicas[9].utilization - 0.8).abs() < 0.04);
}

#[test]
fn a_thousand_replicas_share_one_key() {
    let results = simulate("nodes=8 duration=20s capacities=1 replicas=1024");
    assert_eq!(results.lost, 0);
    assert!(results.replicas.iter().all(|replica| replica.requests > 0));
}

#[test]
fn an_outside_allocator_chooses_and_may_give_up() {
    struct EveryOther(bool);
    impl Allocator for EveryOther {
        fn pick(&mut self, request: Request<'_>) -> Option<ReplicaId> {
            self.0 = !self.0;
            request.replicas.iter().map(|&(id, _)| id).find(|id| self.0 && id.index() == 3)
        }
    }
    let scenario = Scenario::new().with("nodes", 1).unwrap().with("duration", "10s").unwrap();
    let results = max_cap_sim::run_with(&scenario, || EveryOther(false)).unwrap();
    assert_eq!(results.lost, results.requests / 2);
    assert_eq!(results.replicas[3].requests, results.requests - results.lost);
}
