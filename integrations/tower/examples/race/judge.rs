//! Prints a race's figures beside the simulator's, and checks them.

use std::time::Duration;

use max_cap::Share;
use max_cap::fairness::goodness_of_fit;
use max_cap_sim::Scenario;
use max_cap_tower::Config;
use tower::BoxError;

use crate::contender::Contender;
use crate::race::Tally;
use crate::setup::{Setup, TIMEOUT};

/// The simulator's figure is the mean of this many seeds.
const SEEDS: u32 = 5;
/// Half of what a request spends outside the server's queue: mostly two timers of a millisecond.
const ONE_WAY: &str = "1ms";

struct Times {
    mean: Duration,
    p99: Duration,
}

/// Before the kill. A request that was not served counts as at least the timeout.
fn times(setup: Setup, tally: &Tally) -> Times {
    let measured = tally.endings.iter().filter(|end| {
        (setup.settle()..setup.kill_at() - TIMEOUT.min(setup.settle())).contains(&end.due)
    });
    let mut all: Vec<_> =
        measured.map(|end| if end.is_served { end.took } else { end.took.max(TIMEOUT) }).collect();
    all.sort();
    Times { mean: all.iter().sum::<Duration>() / all.len() as u32, p99: all[all.len() * 99 / 100] }
}

/// The simulator's mean response time, if it has that balancer.
fn predicted(setup: Setup, contender: Contender) -> Result<Option<Duration>, BoxError> {
    let own: &[_] = match contender {
        Contender::MaxCap => &[("selection", "smooth")],
        Contender::Adaptive => &[("policy", "adaptive")],
        Contender::PeakEwma | Contender::BarePeakEwma => &[("policy", "peak-ewma")],
        Contender::PendingRequests => return Ok(None),
    };
    let mut scenario = Scenario::new()
        .with("capacities", setup.capacities().map(|rate| rate.to_string()).join(","))?
        .with("service", "exponential")?
        .with("load", setup.load().as_f64())?
        .with("nodes", setup.clients)?
        .with("learn-capacity", contender.is_ours())?
        .with("latency", ONE_WAY)?
        .with("timeout", format!("{TIMEOUT:?}"))?
        .with("settle", format!("{:?}", setup.settle()))?
        .with("duration", format!("{:?}", setup.kill_at()))?;
    if setup.retries > 0 {
        scenario = scenario.with("retries", setup.retries)?;
        scenario = scenario.with("refuse-after", format!("{:?}", Config::default().patience))?;
    }
    for (key, value) in own {
        scenario = scenario.with(key, value)?;
    }
    let mut total = Duration::ZERO;
    for seed in 1..=SEEDS {
        let results = max_cap_sim::run(&scenario.clone().with("seed", seed)?)?;
        total += Duration::from_secs_f64(results.response_time.mean_ms / 1e3);
    }
    Ok(Some(total / SEEDS))
}

fn failed(tally: &Tally, after_kill: bool) -> usize {
    tally.endings.iter().filter(|end| !end.is_served && end.began_after_kill == after_kill).count()
}

fn check(holds: bool, claim: String) -> bool {
    println!("{} {claim}", if holds { "ok    " } else { "FAILED" });
    holds
}

fn print_table(setup: Setup, tallies: &[Tally]) -> Result<(), BoxError> {
    let row = |cells: [String; 6]| println!("{}", cells.map(|cell| format!("{cell:>17}")).concat());
    let millis = |time: Duration| format!("{:.1}", time.as_secs_f64() * 1e3);
    row(["", "mean ms", "simulated", "p99 ms", "failed before", "after the kill"].map(String::from));
    for tally in tallies {
        let Times { mean, p99 } = times(setup, tally);
        let simulated = predicted(setup, tally.contender)?.map(millis).unwrap_or_default();
        let [before, after] = [false, true].map(|after| failed(tally, after).to_string());
        row([
            format!("{:?}", tally.contender),
            millis(mean),
            simulated,
            millis(p99),
            before,
            after,
        ]);
    }
    let learned =
        tallies[0].servers.iter().map(|(_, capacity)| format!("{:.0}", capacity.as_f64()));
    println!(
        "capacities that Max-Cap's servers promised: {}",
        learned.collect::<Vec<_>>().join(", ")
    );
    Ok(())
}

/// Returns whether every check held.
pub(crate) fn judge(setup: Setup, tallies: &[Tally]) -> Result<bool, BoxError> {
    let (ours, requests) = (&tallies[0], setup.arrivals().count());
    println!(
        "\n{:?} servers, {} clients, {} retries, {requests} requests",
        setup.fleet, setup.clients, setup.retries
    );
    let mut results = Vec::new();
    if setup.is_short {
        let weights = setup.capacities().map(|capacity| capacity.as_f64());
        for tally in tallies
            .iter()
            .filter(|tally| setup.retries == 0 && tally.contender != Contender::Adaptive)
        {
            let counts: Vec<_> = tally.servers.iter().map(|&(requests, _)| requests).collect();
            let fits = goodness_of_fit(&counts, &weights, Share::from_millionths(1))?.fits();
            let claim = format!("{:?} split {counts:?}", tally.contender);
            // A quiet client of tower's has next to nothing to go by, so it must not fit.
            match tally.contender {
                Contender::MaxCap => {
                    results.push(check(fits, format!("{claim}, in proportion to capacity")))
                }
                Contender::PendingRequests if setup.clients > 4 => {
                    results.push(check(!fits, format!("{claim}, out of proportion")))
                }
                _ => println!("       {claim}"),
            }
        }
    } else {
        print_table(setup, tallies)?;
        let rivals = tallies.iter().filter(|tally| !tally.contender.is_ours());
        let best = rivals.map(|tally| times(setup, tally).p99).min().ok_or("no rival")?;
        let ratio = times(setup, ours).p99.div_duration_f64(best);
        let claim = format!("Max-Cap's p99 is {ratio:.2} times that of tower's better balancer");
        match setup.clients > 4 {
            true => results.push(check(ratio <= 0.5, format!("{claim} (limit 0.5)"))),
            false => println!("       {claim}"),
        }
    }
    for tally in tallies.iter().filter(|tally| tally.contender.is_ours()) {
        let (lost, name) = (failed(tally, true), tally.contender);
        // With no retry some must fail, or the kill did nothing.
        results.push(check(
            (lost == 0) == (setup.retries > 0),
            format!("{name:?} failed {lost} requests that began after the kill"),
        ));
    }
    Ok(results.into_iter().all(|holds| holds))
}
