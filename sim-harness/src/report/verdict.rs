//! A run in plain words: what was asked of the replicas, and whether they cope.

use max_cap::Duration;

use super::{figure, percent};
use crate::metrics::{Demand, Results};

/// With this share of the requests failed, the replicas do not cope.
const MANY_FAILED: f64 = 0.01;
/// With this share failed, or this share in excess, they cope only in part.
const SOME_FAILED: f64 = 0.001;
const MUCH_EXCESS: f64 = 0.05;

/// The requests, their span and their demand, beside the capacity. Results of the first release
/// have none.
pub(crate) fn understood(results: &Results) -> Option<String> {
    let demand = results.demand.as_ref()?;
    Some(format!(
        "{} requests over {}{}: {} a second on average, {} in the busiest minute and {} in the busiest second. \
         The total capacity is {} a second, so the load is {} % on average and {} % in that minute.",
        results.requests,
        span(demand.span),
        demand.from.as_ref().map_or(String::new(), |time| format!(" from {time}")),
        figure(demand.mean),
        figure(demand.peak_minute),
        demand.peak_second.round(),
        (1e3 * demand.total_capacity).round() / 1e3,
        percent(demand.load()),
        percent(demand.peak_minute / demand.total_capacity),
    ))
}

/// Whether the replicas cope, which is the bottleneck, and when it was worst.
pub(crate) fn verdict(results: &Results) -> Option<String> {
    let demand = results.demand.as_ref().filter(|_| results.requests > 0)?;
    let failed = match results.lost + results.timed_out {
        0 => "No request fails".into(),
        _ => format!("{} % of the requests are lost or time out", percent(results.failed_share())),
    };
    let worst = &demand.worst_minute;
    Some(format!(
        "{} {failed}, {} % come beyond a replica's capacity, and 99 % end within {} ms. {}\
         The worst minute begins at {}, with {} requests a second and {} % beyond capacity; its worst second is {}.",
        judgement(results, demand),
        percent(results.excess_share),
        figure(results.response_time.p99_ms),
        bottleneck(results),
        worst.time,
        figure(worst.demand),
        percent(worst.excess_share),
        worst.worst_second,
    ))
}

fn judgement(results: &Results, demand: &Demand) -> &'static str {
    let is_swamped = results.hottest().is_some_and(|(_, replica)| replica.utilization >= 1.0);
    if demand.load() >= 1.0 {
        "The replicas do not cope: demand exceeds their total capacity."
    } else if results.failed_share() >= MANY_FAILED {
        "The replicas do not cope."
    } else if demand.peak_minute > demand.total_capacity {
        "The replicas cope, except at the peak, when demand exceeds their total capacity."
    } else if results.failed_share() >= SOME_FAILED
        || results.excess_share >= MUCH_EXCESS
        || is_swamped
    {
        "The replicas cope only in part."
    } else {
        "The replicas cope."
    }
}

fn bottleneck(results: &Results) -> String {
    let Some((index, replica)) = results.bottleneck() else { return String::new() };
    let (label, capacity, load) =
        (results.label(index), replica.capacity, percent(replica.utilization));
    match replica.excess_share > 0.0 {
        true => format!(
            "The bottleneck is {label}, of capacity {capacity}, at {load} % load: {} % of its requests are beyond its capacity. ",
            percent(replica.excess_share)
        ),
        false => format!(
            "There is no bottleneck. The busiest is {label}, of capacity {capacity}, at {load} % load. "
        ),
    }
}

/// In the largest unit that leaves a few digits.
pub(crate) fn span(span: Duration) -> String {
    let (amount, unit) = match span.as_secs_f64() {
        secs @ ..600.0 => (secs, "s"),
        secs @ ..10_800.0 => (secs / 60.0, "minutes"),
        secs @ ..259_200.0 => (secs / 3_600.0, "hours"),
        secs => (secs / 86_400.0, "days"),
    };
    let places = if amount < 1.0 { 1e3 } else { 10.0 };
    format!("{} {unit}", (amount * places).round() / places)
}
