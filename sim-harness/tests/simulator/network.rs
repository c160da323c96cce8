use crate::support::*;

#[test]
fn every_dimension_delivers() {
    for dimensions in 1..=10 {
        let results = simulate(&format!("nodes=200 duration=10s dimensions={dimensions}"));
        assert!(results.requests > 0 && results.lost == 0, "{dimensions} dimensions");
    }
}

#[test]
fn lost_messages_are_repaired() {
    let results = simulate("nodes=256 duration=700s loss=0.05");
    assert!(lost_share(&results) < 0.001 && results.excess_share < 0.02);
    assert!(results.counters["repairs"] > 0);
}

#[test]
fn a_fifth_of_the_messages_may_be_lost() {
    let results = simulate("nodes=256 duration=1500s loss=0.2");
    assert!(lost_share(&results) < 0.001 && results.excess_share < 0.015);
}

#[test]
fn a_thin_link_sends_no_more_than_its_rate_and_loses_no_request() {
    let run = |rate| simulate(&format!("nodes=2 duration=100s policy=avail-cap link-rate={rate}"));
    let (thin, wide) = (run(2), run(100));
    assert!(thin.update_messages < 2 * 110 && wide.update_messages > 900);
    assert!(thin.counters["superseded"] > 0 && thin.lost == 0);
}

#[test]
fn sleepers_ask_for_what_they_missed() {
    let results = simulate("nodes=64 duration=1500s sleepers=0.5 asleep-for=100s awake-for=100s");
    assert!(results.counters["repairs"] > 32 * 6 && lost_share(&results) < 0.05);
    let all_asleep = simulate("nodes=1 duration=1000s sleepers=1 asleep-for=50s awake-for=50s");
    assert!((lost_share(&all_asleep) - 0.5).abs() < 0.05);
}

#[test]
fn with_no_messages_every_request_still_ends() {
    let results = simulate("nodes=64 duration=30s loss=1");
    // The ten nodes that host a replica can still pick their own.
    assert!(lost_share(&results) > 0.8 && results.counters["timeouts"] > 0);
}

#[test]
fn repeated_and_reordered_messages_change_little() {
    let results = simulate("nodes=64 duration=300s duplication=0.3 jitter=400ms");
    assert!(results.lost == 0 && results.excess_share < 0.02);
}

#[test]
fn nodes_come_and_go_and_the_authority_crashes() {
    let results =
        simulate("nodes=128 duration=700s joins=0.2 leaves=0.1 crashes=0.1 crash-authority=100s");
    assert!(lost_share(&results) < 0.01 && results.excess_share < 0.02);
    assert!(results.messages.query > 500, "routes have changed");
}

#[test]
fn the_last_node_serves_alone() {
    let results = simulate("nodes=8 duration=700s crashes=1");
    assert!(lost_share(&results) < 0.01);
}

#[test]
fn a_partition_costs_requests_only_until_it_heals() {
    let run = |secs| {
        simulate(&format!(
            "nodes=64 lifetime=20s capacities=100 partitions=30s..90s duration={secs}s"
        ))
    };
    let (healed, later) = (run(120), run(300));
    assert!(healed.lost > 100);
    assert_eq!(later.lost, healed.lost);
}

#[test]
fn the_wire_format_changes_no_pick() {
    // With a partition to come, plain messages queue as encoded ones do, and so tie alike.
    let run = |extra| simulate(&format!("nodes=32 duration=300s partitions=1h..2h {extra}"));
    let [plain, packed, split] = ["", "wire=true", "wire=true datagram=64"].map(run);
    for encoded in [&packed, &split] {
        assert_eq!(
            (&encoded.replicas, encoded.update_messages),
            (&plain.replicas, plain.update_messages)
        );
    }
    assert!(plain.bytes.is_none() && packed.bytes < split.bytes);
    assert!(packed.bytes > Some(32 * plain.update_messages));
}

#[test]
fn cup_pays_in_updates_for_shorter_waits() {
    let run = |rule| simulate(&format!("nodes=256 capacities=9,9 demand=4 keys=8 cut-off={rule}"));
    let runs = ["plain-caching", "linear", "second-chance", "never"].map(run);
    assert_eq!(runs[0].update_messages, 0);
    for pair in runs.windows(2) {
        assert!(pair[0].update_messages < pair[1].update_messages);
        assert!(pair[0].mean_query_hops > pair[1].mean_query_hops);
        assert_eq!(pair[0].lost, 0);
    }
}

#[test]
fn the_largest_nodes_need_no_room_on_the_callers_stack() {
    let run = || simulate("nodes=2 duration=9s demand=5 keys=2 replicas=128 retries=1");
    let thread = std::thread::Builder::new().stack_size(128 << 10).spawn(run).unwrap();
    assert!(thread.join().unwrap().requests > 0);
}

#[test]
fn a_latency_matrix_gives_half_of_each_round_trip() {
    let desk = Desk::new();
    let row = |host| {
        (0..200).map(|to| if to == host { "0" } else { "8000" }).collect::<Vec<_>>().join("\t")
    };
    desk.write("rtt.tsv", (0..200).map(row).collect::<Vec<_>>().join("\n"));
    let flags = "--nodes 2 --policy avail-cap --duration 200s --latency";
    let [measured, fixed] =
        ["rtt.tsv", "4s"].map(|latency| desk.run(&format!("{flags} {latency}")));
    assert!((measured.mean_query_hops / fixed.mean_query_hops - 1.0).abs() < 0.01);
}
