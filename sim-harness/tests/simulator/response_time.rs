//! Queues against theory, and the rivals against what each is known for.

use max_cap_sim::Results;

use crate::support::*;

/// One server of 100 a second at 70 % load, a round trip of 100 ms away.
const ONE_QUEUE: &str = "nodes=1 capacities=100 load=0.7 duration=4000s settle=10s";

#[test]
fn exponential_service_gives_the_times_of_m_m_1() {
    // The time in the system is exponential, at the rate of the spare capacity.
    let (time, mean) =
        (simulate(&format!("{ONE_QUEUE} service=exponential")).response_time, 1e3 / 30.0);
    assert_near(time.mean_ms - 100.0, mean, 0.03);
    assert_near(time.p50_ms - 100.0, mean * 2_f64.ln(), 0.03);
    assert_near(time.p99_ms - 100.0, mean * 100_f64.ln(), 0.06);
}

#[test]
fn fixed_and_unequal_service_give_the_means_of_pollaczek_and_khinchine() {
    // The first is M/D/1.
    for spread in [0.0, 1.5] {
        let time = simulate(&format!("{ONE_QUEUE} cost-spread={spread}")).response_time;
        let wait = 10.0 * 0.7 / 0.3 * (1.0 + spread * spread) / 2.0;
        assert_near(time.mean_ms - 100.0, 10.0 + wait, 0.02 + spread * 0.03);
    }
}

#[test]
fn a_late_answer_counts_at_the_timeout_and_is_not_lost() {
    let results = simulate(&format!("{ONE_QUEUE} service=exponential timeout=200ms"));
    assert_near(results.timed_out as f64 / results.requests as f64, (-3_f64).exp(), 0.1);
    assert_eq!((results.lost, results.response_time.p99_ms), (0, 200.0));
}

#[test]
fn the_measures_begin_when_the_run_has_settled() {
    let results = simulate("nodes=1 demand=100 duration=100s settle=75s");
    assert_near(results.requests as f64, 2_500.0, 0.06);
    assert_eq!(results.replicas.iter().map(|r| r.requests).sum::<u64>(), results.requests);
}

#[test]
fn many_keys_lose_no_request_to_full_tables() {
    let results = simulate("nodes=16 duration=20s keys=1000 zipf=0.5");
    assert_eq!((results.lost, results.counters.get("keys_full")), (0, None));
}

fn race(policy: &str, settings: &str) -> Results {
    simulate(&format!("policy={policy} service=exponential duration=200s settle=100s {settings}"))
}

#[test]
fn the_rivals_that_watch_queues_find_out_wrong_claims_when_peers_are_busy() {
    let mean = |policy| {
        race(policy, "nodes=4 capacities=20 replicas=10 claim-error=3").response_time.mean_ms
    };
    let (max_cap, oracle) = (mean("max-cap"), mean("oracle"));
    for policy in ["peak-ewma", "weighted-peak-ewma", "prequal", "prequal-sync"] {
        let rival = mean(policy);
        assert!(oracle < rival && rival < max_cap / 2.0, "{policy}: {oracle} {rival} {max_cap}");
    }
}

#[test]
fn probes_are_counted_and_waiting_for_them_takes_a_round_trip() {
    let [oracle, pooled, waiting] =
        ["oracle", "prequal", "prequal-sync"].map(|policy| race(policy, "nodes=4 load=0.2"));
    assert_eq!(oracle.load_probes, 0);
    for results in [&pooled, &waiting] {
        assert_near(results.load_probes as f64, 3.0 * results.requests as f64, 0.01);
    }
    assert!(pooled.response_time.p50_ms < 150.0 && waiting.response_time.p50_ms > 200.0);
}

#[test]
fn reports_show_the_distribution_and_the_hottest_replica() {
    let desk = Desk::new();
    let flags = format!("{TINY} --capacities 100,1,100 --policy uniform");
    assert!(desk.ok(&format!("run {flags} --out one")).contains("1, of capacity 1, at"));
    assert!(desk.ok(&format!("compare {flags} --seeds 1 --out many")).contains("1, in seed 1"));
    for page in ["one/index.html", "many/index.html"] {
        assert!(desk.read(page).contains("The distribution of response time"));
    }
}

#[test]
fn a_busy_prequal_peer_still_hears_the_probes_of_far_replicas() {
    let desk = Desk::new();
    let row = |from: i32| {
        (0..8).map(|to: i32| (40 * (from - to).abs()).to_string()).collect::<Vec<_>>().join(",")
    };
    desk.write("line.csv", (0..8).map(row).collect::<Vec<_>>().join("\n"));
    let world =
        "--nodes 64 --dispatchers 1 --capacities 100 --replicas 20 --load 0.6 --latency line.csv";
    let results = desk.run(&format!("{world} --policy prequal --duration 30s"));
    assert!(results.response_time.p99_ms < 1_000.0, "{:?}", results.response_time);
}
