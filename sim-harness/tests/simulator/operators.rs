//! An operator's question, from a log and a list of servers.

use std::io::Write;
use std::process::Stdio;

use crate::support::*;

/// Five minutes at 20 a second, but for the fourth at 90, and servers that can take 61.
fn desk() -> Desk {
    let desk = Desk::new();
    let rows = [1_200, 1_200, 1_200, 5_400, 1_200]
        .iter()
        .zip(0..)
        .map(|(n, at)| format!("2024-05-06T07:0{at}:00+02:00,{n}\n"));
    desk.write("log.csv", format!("time,requests\n{}", rows.collect::<String>()));
    desk.write("servers.csv", "name,rps\nbig-one,40\n=mid<b>,20\npi-zero,1\n");
    desk
}

const FILES: &str = "--arrivals log.csv --capacities servers.csv";

/// As one line, however it was wrapped.
fn flowed(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn a_run_opens_with_what_it_understood_and_a_verdict() {
    let text = flowed(&desk().ok(&format!("run {FILES} --nodes 16")));
    assert!(
        text.starts_with(
            "10200 requests over 300 s from 2024-05-06 07:00:00 +02:00: 34.0 a second"
        ),
        "{text}"
    );
    for part in [
        "90.0 in the busiest minute",
        "capacity is 61 a second",
        "do not cope",
        "bottleneck is pi-zero",
        "begins at 2024-05-06 07:03:00 +02:00",
    ] {
        assert!(text.contains(part), "{part}: {text}");
    }
    assert_eq!(text.rsplit(' ').nth(1), Some("fingerprint"));
}

#[test]
fn the_verdict_follows_the_load() {
    let desk = Desk::new();
    for (flags, verdict) in [
        ("--load 0.3", "The replicas cope. No request fails"),
        ("--load 2 --duration 5s", "The replicas do not cope: demand exceeds"),
        ("--load 0.3 --failures 0.5%", "cope only in part"),
        ("--load 0.3 --changes 100s_demand_3.5,160s_demand_0.3", "except at the peak"),
    ] {
        let mut command = desk.command("run --nodes 16 --capacities 100,100");
        command.args(flags.split(' ').map(|flag| flag.replace('_', " ")));
        command.args(if flags.contains("duration") { &[][..] } else { &["--duration", "300s"] });
        let text = flowed(&String::from_utf8(command.output().unwrap().stdout).unwrap());
        assert!(text.contains(verdict), "{flags}: {text}");
    }
}

#[test]
fn a_stretched_log_still_tells_its_own_time_and_a_saved_scenario_its_real_span() {
    let desk = desk();
    let first = desk.json(&format!("run {FILES} --nodes 16 --demand 17 --out report"));
    assert!(
        first["demand"]["worst_minute"]["time"].as_str().unwrap().starts_with("2024-05-06 07:03:")
    );
    assert!(desk.read("report/scenario.toml").contains("duration = \"600s\""));
    let (again, remarks) = desk.exits(0, "run report/scenario.toml --json");
    assert_eq!(serde_json::from_str::<serde_json::Value>(&again).unwrap(), first);
    assert!(!remarks.contains("no effect"), "{remarks}");
}

#[test]
fn names_appear_in_every_output_and_stay_text() {
    let desk = desk();
    let run = desk.json(&format!("run {FILES} --nodes 16 --out report"));
    assert_eq!(run["replicas"][1]["name"], "=mid<b>");
    assert_eq!(
        desk.json(&format!("plan {FILES}"))["policies"][0]["replay"]["replicas"][2]["name"],
        "pi-zero"
    );
    assert!(desk.ok("plan --capacities servers.csv").contains("pi-zero"));
    assert!(
        desk.ok(&format!("compare {FILES} --nodes 16 --seeds 1 --policies uniform"))
            .contains("pi-zero, in seed 1")
    );
    assert!(desk.read("report/replicas.csv").contains(",'=mid<b>\n"));
    let page = desk.read("report/index.html");
    assert!(page.contains("=mid&lt;b&gt;") && !page.contains("<b>"));
    roxmltree::Document::parse(&desk.read("report/replicas-overloaded.svg")).unwrap();
}

#[test]
fn the_close_up_is_of_the_worst_minute() {
    let desk = desk();
    desk.ok(&format!("run {FILES} --nodes 16 --out report"));
    let figure = desk.read("report/worst-minute.svg");
    let figure = roxmltree::Document::parse(&figure).unwrap();
    let labels: Vec<_> = figure.descendants().filter_map(|node| node.text()).collect();
    // The fourth minute runs from 180 s to 240 s.
    assert!(
        labels.contains(&"190") && labels.contains(&"230") && !labels.contains(&"170"),
        "{labels:?}"
    );
}

#[test]
fn one_command_says_on_one_screen_whether_they_cope_and_which_policy_to_take() {
    let (text, remarks) = desk().exits(0, &format!("compare {FILES} --nodes 64"));
    assert!(
        text.lines().count() <= 24 && text.lines().all(|line| line.chars().count() <= 100),
        "{text}"
    );
    assert!(remarks.lines().count() <= 4, "{remarks}");
    let text = flowed(&text);
    assert!(
        text.contains("Take ") && text.contains("do not cope") && text.contains("headroom"),
        "{text}"
    );
}

#[test]
fn a_lead_counts_only_if_it_exceeds_the_noise() {
    let said = |flags: &str| flowed(&Desk::new().ok(&format!("compare {TINY} {flags}")));
    let clear = said("--policies uniform,max-cap");
    assert!(clear.contains("Take max-cap.") && clear.contains("exceeds the noise"), "{clear}");
    // On equal capacities these two are the same policy.
    let level = said("--policies uniform,max-cap --capacities 50,50 --seeds 10");
    assert!(level.contains("Take uniform, though no policy wins clearly"), "{level}");
    assert!(said("--policies uniform,max-cap --seeds 1").contains("cannot tell that from noise"));
}

#[test]
fn a_varied_setting_or_a_scenarios_own_policy_runs_one_policy() {
    let desk = Desk::new();
    desk.write("s.toml", "policy = \"headroom\"\n");
    assert_eq!(desk.json(&format!("compare s.toml {TINY} --seeds 1"))["total_runs"], 1);
    assert_eq!(
        desk.json(&format!("compare {TINY} --seeds 1 --vary load=0.5,0.6"))["total_runs"],
        2
    );
}

#[test]
fn a_run_at_the_capacity_that_a_plan_finds_has_the_chosen_excess() {
    let desk = desk();
    let plan = desk.json(&format!("plan {FILES} --max-excess 5%"));
    let max_cap = &plan["policies"][0];
    assert!(
        max_cap["replay"]["excess_share"].as_f64().unwrap()
            > 10.0 * max_cap["excess_share"].as_f64().unwrap()
    );
    for forecast in plan["policies"].as_array().unwrap() {
        let (policy, needed) =
            (forecast["policy"].as_str().unwrap(), &forecast["replay"]["needed_capacity"]);
        let run =
            desk.run(&format!("{FILES} --nodes 16 --policy {policy} --total-capacity {needed}"));
        assert!(
            (0.04..0.06).contains(&run.excess_share),
            "{policy} at {needed}: {}",
            run.excess_share
        );
    }
}

#[test]
fn a_plan_of_thousands_of_different_replicas_is_short() {
    let desk = Desk::new();
    desk.write("many.csv", (1..=3_000).map(|n| format!("host-{n},{n}\n")).collect::<String>());
    assert!(desk.ok("plan --capacities many.csv").lines().count() < 24);
}

#[test]
fn logged_keys_and_costs_reach_the_replicas() {
    let desk = Desk::new();
    // One request in ten is for a key of its own, and costs nearly all.
    let row = |n: u32| {
        if n.is_multiple_of(10) { format!("{n}.5,rare,991\n") } else { format!("{n}.5,common,1\n") }
    };
    desk.write("log.csv", format!("ts,key,bytes\n{}", (0..1_000).map(row).collect::<String>()));
    let flags = "--nodes 4 --capacities 50,50 --copies 1 --arrivals log.csv --key-column key --cost-column bytes";
    let apart = (1..10)
        .map(|seed| desk.run(&format!("{flags} --seed {seed}")))
        .find(|run| run.replicas[0].requests % 1_000 != 0);
    let mut replicas = apart.expect("some seed places the keys apart").replicas;
    replicas.sort_by_key(|replica| replica.requests);
    assert_eq!([replicas[0].requests, replicas[1].requests], [100, 900]);
    assert!(replicas[0].utilization > 50.0 * replicas[1].utilization);
}

#[test]
fn several_files_and_standard_input_are_one_log_and_a_scenario_may_follow_them() {
    let desk = Desk::new();
    desk.write("a,1.log", "1700000000.5\n1700000001\n");
    desk.write("b.log", "1700000002\n");
    desk.write("small", "nodes = 1\n");
    let mut child = desk
        .command("run --json --arrivals a,1.log - b.log small")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(b"1700000009\n").unwrap();
    let results = max_cap_sim::Results::from_json(
        &String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap(),
    )
    .unwrap();
    assert_eq!(
        (results.requests, results.duration.as_millis(), results.mean_hops),
        (4, 8_500, 0.0)
    );

    let first = desk.run("small --arrivals a,1.log --arrivals b.log --out report");
    assert_eq!((first.requests, desk.run("report/scenario.toml")), (3, first));
}

#[test]
fn a_load_that_looks_like_a_percentage_is_asked_about() {
    let desk = Desk::new();
    desk.refuses("run --load 80", "did you mean `80%`?");
    desk.refuses("compare --vary load=0.5,60", "did you mean `60%`?");
    desk.ok(&format!("run {TINY} --capacities 1 --load 8000%"));
    desk.write("stored.toml", "load = 80\n");
    assert!(
        desk.exits(0, &format!("run stored.toml {TINY} --capacities 1"))
            .1
            .contains("warning: a load of 80")
    );
}
