use crate::support::*;

#[test]
fn a_bad_flag_is_named_before_any_output_is_touched() {
    let desk = Desk::new();
    for (flags, cause) in [
        ("--policy maxcap", "did you mean `max-cap`?"),
        ("--policy best", "the choices are max-cap, headroom"),
        ("--load NaN", "load `NaN`: not a finite number"),
        ("--load inf", "not a finite number"),
        ("--load -1", "negative"),
        ("--load 0", "must be above zero"),
        ("--load 0,8", "write a decimal with a point"),
        ("--loss 5", "from 0 to 1"),
        ("--capacities 1,NaN", "`NaN` is not a finite number"),
        ("--capacities 1,,2", "not a number"),
        ("--capacities 0,0", "no replica has any capacity"),
        ("--capacities 1e10", "too large"),
        ("--capacities nowhere.csv", "nowhere.csv"),
        ("--replicas 0", "from 1 to"),
        ("--arrivals posson", "poisson, pareto or a file"),
        ("--latency 50", "units"),
        ("--duration 0s", "above zero"),
        ("--duration 3000", "units"),
        ("--update-period 0s", "at least 1ms"),
        ("--dimensions 11", "from 1 to 10"),
        ("--nodes 4 --dispatchers 5", "only 4 nodes"),
        ("--churn 11", "but 10 serve"),
        ("--churn 1 --pool 10", "at least 11"),
        ("--arrivals pareto --pareto-shape 1.0001", "at least 1.01"),
        ("--partitions 9s..3s", "must end after"),
        ("--load 0.5 --load 0.6", "multiple times"),
        ("--policy max-cap/smooth", "`--selection smooth`"),
        ("--health false", "`--flag=false`"),
        ("hostile-netwrk", "did you mean `hostile-network`?"),
        ("nowhere.toml", "nowhere.toml"),
    ] {
        desk.refuses(&format!("run {flags} --out report"), cause);
    }
    desk.refuses("paper --only poison --out report", "poisson");
    assert!(!desk.path().join("report").exists());
}

#[test]
fn a_run_over_a_limit_is_refused_at_once() {
    let desk = Desk::new();
    for (flags, cause) in [
        ("--nodes 5000000", "from 1 to 4000000"),
        ("--replicas 3000", "limit of 2048"),
        ("--replicas 2048 --liars 1", "limit of 2048"),
        ("--replicas 2048 --liars 2048 --churn 1", "limit of 2048"),
        ("--demand 4e9", "events"),
        ("--policy avail-cap --update-period 1ms --duration 1d", "events"),
        ("--nodes 1000000 --replicas 1024 --duration 1s", "GiB"),
        ("--duration 400d", "a year"),
        ("--loss 0.1 --jitter 300d", "with `jitter` at 300d, this run"),
        ("--latency 300d", "with `latency` at 300d, this run"),
        ("--sleepers 0.5 --asleep-for 365d", "`asleep-for` at 365d"),
        ("--retries 1 --demand 4e9", "with `demand` at 4e9, this run"),
    ] {
        desk.refuses(&format!("run {flags}"), cause);
    }
}

#[test]
fn a_bad_scenario_is_named_by_file_and_line() {
    let desk = Desk::new();
    for (line, cause) in [
        ("nodse = 8", "s.toml:2: unknown key `nodse`; did you mean `nodes`?"),
        ("load = nan", "s.toml:2: load `nan`: not a finite number"),
        ("load = 0,8", "s.toml:2: cannot read `load = 0,8`"),
        ("duration = 30", "s.toml:2: duration `30`: needs a number and one of the units"),
        ("capacities = []", "s.toml:2: `capacities` has no value"),
        ("Seed = 2", "s.toml:2: `seed` is given twice"),
        ("[network]", "s.toml:2: `network` is a section"),
        ("load = 0.5\ndemand = 9", "s.toml:3: give `load` or `demand`, not both"),
        ("novelty = 1\nversion = 2", "s.toml:3: the scenario is of version 2"),
    ] {
        desk.write("s.toml", format!("seed = 1\n{line}\n"));
        desk.refuses("run s.toml", cause);
    }
}

#[test]
fn a_setting_that_does_nothing_is_pointed_out() {
    let desk = Desk::new();
    let (_, notes) = desk.exits(0, &format!("run {TINY} --sample 3 --zipf 2"));
    assert_eq!(notes.lines().filter(|line| line.contains("has no effect")).count(), 2, "{notes}");
    assert_eq!(desk.exits(0, &format!("run {TINY} --policy inv-load --sample 3")).1, "");
}

#[test]
fn a_setting_that_a_sweep_overrides_is_pointed_out() {
    let line = format!("compare {TINY} --seeds 1 --vary load=0.6,0.8 --demand 9");
    assert!(
        Desk::new().exits(0, &line).1.contains("`demand` has no effect while `load` is varied")
    );
}

#[test]
fn a_wide_world_that_makes_no_sense_is_refused() {
    let desk = Desk::new();
    for (flags, cause) in [
        ("--copies 11", "copies"),
        ("--settle 20s", "settle"),
        ("--timeout 0s", "timeout"),
        ("--claim-error 0.5", "claim-error"),
        ("--service normal", "exponential"),
        ("--changes 5s", "300s demand 2"),
    ] {
        desk.refuses(&format!("run {TINY} {flags}"), cause);
    }
}
