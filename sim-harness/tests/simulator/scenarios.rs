use max_cap_sim::{Results, Scenario};
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use crate::support::*;

#[test]
fn a_flag_overrides_the_file() {
    let desk = Desk::new();
    desk.write("s.toml", "nodes = 16\nduration = \"20s\"\ndemand = 9\ncapacities = [1, 2.5]\n");
    let flags = format!("{TINY} --capacities 1,2.5 --load 0.5");
    assert_eq!(desk.run("s.toml --load 0.5"), desk.run(&flags));
}

#[test]
fn a_scenario_reads_the_same_however_it_was_saved() {
    let desk = Desk::new();
    let text = "# café\r\nNodes = 16\r\nDURATION = \"20 s\"\r\nupdate_period = \"2s\"\r\npolicy = \"Avail-Cap\"";
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let legacy = text.chars().map(|c| c as u8).collect();
    let expected = desk.run(&format!("{TINY} --update-period 2s --policy avail-cap"));
    for bytes in [format!("\u{feff}{text}").into_bytes(), utf16, legacy] {
        desk.write("s.toml", bytes);
        assert_eq!(desk.run("s.toml"), expected);
    }
}

#[test]
fn files_are_found_beside_the_scenario_and_the_saved_one_repeats_the_run() {
    let desk = Desk::new();
    desk.write("study/servers.csv", "name;Capacity\na;1,5\nb;30\n");
    desk.write("study/s.toml", "nodes = 16\nduration = \"20s\"\ncapacities = \"servers.csv\"\n");
    let first = desk.run("study/s.toml --loss 2% --seed 18446744073709551615 --out report");
    assert_eq!(first.replicas.iter().map(|r| r.capacity.as_f64()).collect::<Vec<_>>(), [1.5, 30.0]);
    assert_eq!(desk.run("report/scenario.toml"), first);
    assert_eq!(desk.read("report/results.json"), first.to_json());
}

#[test]
fn a_trace_is_replayed_whole_at_its_own_pace_or_at_a_load() {
    let desk = Desk::new();
    desk.write(
        "log.csv",
        (0..=400).rev().map(|i| format!("{}\n", 1_700_000_000 + i)).collect::<String>(),
    );
    for (pace, secs) in [("", 400.0), ("--load 0.5", 40.1)] {
        let results = desk.run(&format!("--nodes 16 --capacities 20 --arrivals log.csv {pace}"));
        assert_eq!((results.requests, results.lost, results.replicas[0].requests), (401, 0, 401));
        assert!((results.duration.as_secs_f64() - secs).abs() < 1e-5);
    }
}

#[test]
fn a_log_of_whole_seconds_gives_what_precise_times_would() {
    let (desk, mut rng, mut now) = (Desk::new(), Xoshiro256PlusPlus::seed_from_u64(1), 0.0);
    let gaps = std::iter::repeat_with(|| rng.sample::<f64, _>(Exp1) / 16.0).take(20_000);
    let times = Vec::from_iter(gaps.map(|gap| {
        now += gap;
        now
    }));
    desk.write("fine.csv", times.iter().map(|t| format!("{t:.6}\n")).collect::<String>());
    desk.write("log.csv", times.iter().map(|t| format!("{}\n", t.floor())).collect::<String>());
    let overloaded =
        |flags| desk.run(&format!("--nodes 1 --capacities 20 --arrivals {flags}")).overloaded_share;
    let [fine, spread, bursts] = ["fine.csv", "log.csv", "log.csv --spread=false"].map(overloaded);
    assert!((spread - fine).abs() < 0.02 && bursts > fine + 0.3, "{fine} {spread} {bursts}");
    assert!(desk.exits(0, "run --nodes 1 --arrivals log.csv").1.contains("steps of 1 s"));
}

#[test]
fn drawn_capacities_keep_their_proportions_and_scale_to_the_total() {
    let results = simulate("nodes=1 duration=1s capacities=0,1,2 replicas=300 total-capacity=1000");
    let mut capacities: Vec<u64> =
        results.replicas.iter().map(|r| r.capacity.as_thousandths()).collect();
    capacities.sort_unstable();
    assert_eq!(capacities.iter().sum::<u64>(), 1_000_000);
    assert_eq!([99, 100, 200].map(|place| capacities[place] / 10), [0, 333, 666]);
}

/// A change here is a change of behaviour: if it is meant, say so in its commit.
#[test]
fn the_shipped_scenarios_keep_their_fingerprints() {
    let fingerprints = [
        ("cup-vs-caching", "0c862e46d3b7036d"),
        ("hostile-network", "1ddcc7aef8d5cb79"),
        ("radio-mesh", "ce6a2552b7da5338"),
        ("wide/claims", "202f32eb3248b56a"),
        ("paper/inv-load", "8a6534143c5f51a1"),
        ("paper/poisson", "2343218ab28b41a6"),
        ("paper/load-sweep", "2c6cf8538a971e87"),
        ("paper/staleness", "d4f99fa3f1b7d6d3"),
        ("paper/pareto", "f79e5f18e35520f6"),
        ("paper/churn", "ab25fbd86f506613"),
        ("paper/extraneous", "52a73030c04af04e"),
        ("paper/homogeneous", "b65754f53c00c755"),
    ];
    let shortened = |name| {
        let duration = if name == "paper/staleness" { "2s" } else { "700s" };
        let scenario = Scenario::load(name)?.with("nodes", 16)?.with("duration", duration)?;
        max_cap_sim::run(&scenario)
    };
    let actual = fingerprints.map(|(name, _)| (name, shortened(name).unwrap().fingerprint));
    assert_eq!(actual, fingerprints.map(|(name, hash)| (name, hash.to_owned())));
}

/// Objects may have gained fields, at any depth.
fn assert_kept(old: &Value, new: &Value) {
    match (old, new) {
        (Value::Object(old), _) => old.iter().for_each(|(key, old)| assert_kept(old, &new[key])),
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            old.iter().zip(new).for_each(|(old, new)| assert_kept(old, new));
        }
        _ => assert_eq!(old, new),
    }
}

/// The fixtures are as version 1 wrote them. Never edit them: later releases must read them.
#[test]
fn version_1_files_still_open() {
    let fixtures = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");
    let desk = Desk::new();
    for name in ["scenario-v1.toml", "results-v1.json", "sweep-v1.json"] {
        desk.write(name, std::fs::read(format!("{fixtures}/{name}")).unwrap());
    }
    let stored = Results::from_json(&desk.read("results-v1.json")).unwrap();
    let (fresh, as_json) =
        (desk.run("scenario-v1.toml"), |text: &str| text.parse::<Value>().unwrap());
    assert_eq!((fresh.requests, fresh.replicas.len()), (stored.requests, stored.replicas.len()));
    assert_kept(&as_json(&desk.read("results-v1.json")), &as_json(&stored.to_json()));
    assert_eq!(desk.json("compare --merge sweep-v1.json")["runs"].as_array().unwrap().len(), 2);
}

#[test]
fn results_of_a_later_version_are_named_as_such() {
    let error = Results::from_json(r#"{ "version": 2, "requests": "many" }"#).unwrap_err();
    assert_eq!(error.to_string(), "the results are of version 2, and this release reads version 1");
}
