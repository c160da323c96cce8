//! What a set of capacities can carry: by Poisson arithmetic, and for a log by replay.

mod poisson;
mod replay;
mod split;
mod tables;

use max_cap::{Demand, Duration, Policy, Rate, Share};
use rayon::iter::{IntoParallelRefMutIterator, ParallelIterator};
use serde::Serialize;

use self::poisson::Stream;
use self::replay::{Replay, Replayer};
use self::split::Split;
use crate::error::{Result, require};
use crate::metrics::{VERSION, with_progress};
use crate::scenario::keys::{self, MAX_PLANNED_REPLICAS, READING, Setting};
use crate::scenario::values::Value;
use crate::scenario::{DEFAULT_LOAD, Files, Scenario, Setup, Supply, demand};

/// Whether a plan reads the setting.
pub(crate) fn reads(setting: &Setting) -> bool {
    use keys::*;
    let own = [
        CAPACITIES.name,
        REPLICAS.name,
        TOTAL_CAPACITY.name,
        ARRIVALS.name,
        LOAD.name,
        DEMAND.name,
        SEED.name,
    ];
    let unused = [LATENCY_COLUMN.name, LATENCY_UNIT.name, KEY_COLUMN.name];
    own.contains(&setting.name) || (setting.heading == READING && !unused.contains(&setting.name))
}

/// A line for each setting that was changed to no effect.
pub(crate) fn idle_settings(scenario: &Scenario) -> impl Iterator<Item = String> {
    let has_log = scenario.value(keys::ARRIVALS).file().is_some();
    let is_for_capacities = |name| {
        [
            keys::CAPACITIES_COLUMN.name,
            keys::CAPACITIES_PER.name,
            keys::REPLICAS_COLUMN.name,
            keys::DECIMAL_MARK.name,
        ]
        .contains(&name)
    };
    let is_for_log = move |setting: &Setting| {
        setting.name == keys::ARRIVALS.name
            || (setting.heading == READING && !is_for_capacities(setting.name))
    };
    let idle = scenario.settings().filter(move |(setting, text)| {
        Some(*text) != setting.default && (!reads(setting) || (is_for_log(setting) && !has_log))
    });
    idle.map(|(setting, _)| format!("`{}` has no effect on this plan", setting.name))
}

const POISSON: &str = "This assumes Poisson arrivals and random selection. Burstier traffic \
    does worse: replay it with `--arrivals FILE`.";
const REPLAYED: &str = "This assumes random selection, and that all capacities grow in proportion.";

/// A search replays a log thirty times.
const MAX_REPLAYED_REQUESTS: f64 = 1e9;

/// What `plan --json` prints.
#[derive(Debug, Serialize)]
pub(crate) struct Plan {
    version: u32,
    assumes: &'static str,
    total_capacity: f64,
    demand: Rate,
    max_excess: Share,
    policies: [Forecast; 2],
    /// Only its requests count.
    #[serde(skip)]
    log: Option<Setup>,
}

/// All but `replay` is for Poisson arrivals at the mean demand.
#[derive(Debug, Serialize)]
struct Forecast {
    policy: &'static str,
    #[serde(skip)]
    rule: Policy,
    overloaded_share: f64,
    excess_share: f64,
    /// The highest demand whose excess share is at most `max_excess`, if any is.
    highest_demand: Option<Rate>,
    replicas: Vec<ReplicaForecast>,
    #[serde(skip_serializing_if = "Option::is_none")]
    replay: Option<Replay>,
}

#[derive(Debug, Serialize)]
struct ReplicaForecast {
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    capacity: Rate,
    /// In requests a second.
    rate: f64,
    overloaded_share: f64,
    excess_share: f64,
}

impl Plan {
    /// Reads the files, and does the arithmetic. [`replay`](Self::replay) does the rest.
    pub(crate) fn new(scenario: &Scenario, max_excess: Share, files: &mut Files) -> Result<Self> {
        let supply = Supply::new(scenario, files, MAX_PLANNED_REPLICAS)?;
        let has_log = scenario.value(keys::ARRIVALS).file().is_some();
        let log = has_log.then(|| requests_of(scenario, &supply, files)).transpose()?;
        let demand = match &log {
            Some(log) => mean_demand(log.expected_requests(), log.duration),
            None => demand(scenario, &supply, Some(DEFAULT_LOAD))?.expect("there is a default"),
        };
        let policies =
            [("max-cap", Policy::MaxCap), ("headroom", Policy::Headroom(Demand::Learned))];
        Ok(Self {
            version: VERSION,
            assumes: if has_log { REPLAYED } else { POISSON },
            total_capacity: supply.total(),
            demand,
            max_excess,
            policies: policies.map(|policy| forecast(policy, &supply, demand, max_excess)),
            log,
        })
    }

    /// If there is a log, finds the capacity that it needs under each policy.
    pub(crate) fn replay(&mut self) {
        let Some(setup) = &self.log else { return };
        with_progress(2 * Replayer::work(setup), |bar| {
            self.policies.par_iter_mut().for_each(|forecast| {
                let capacities: Vec<_> =
                    forecast.replicas.iter().map(|replica| replica.capacity).collect();
                let mut replay = Replayer { setup, capacities: &capacities, bar }
                    .search(forecast.rule, self.max_excess);
                replay
                    .replicas
                    .iter_mut()
                    .zip(&forecast.replicas)
                    .for_each(|(new, old)| new.name = old.name.clone());
                forecast.replay = Some(replay);
            });
        });
    }
}

/// The log at the pace that was asked for. A plan may have more replicas than a run, so here one
/// stands for them all.
fn requests_of(scenario: &Scenario, supply: &Supply, files: &mut Files) -> Result<Setup> {
    let is_of_supply = |name| [keys::REPLICAS.name, keys::TOTAL_CAPACITY.name].contains(&name);
    let mut own = Scenario::new();
    for (setting, text) in
        scenario.settings().filter(|(setting, _)| reads(setting) && !is_of_supply(setting.name))
    {
        own = own.with(setting.name, text)?;
    }
    let setup = Setup::new(&own.with(keys::CAPACITIES.name, supply.total())?, files)?;
    require(
        setup.expected_requests() <= MAX_REPLAYED_REQUESTS,
        format!(
            "`arrivals` has more requests than the limit of {MAX_REPLAYED_REQUESTS:e} for a plan; use its busiest part"
        ),
    )?;
    Ok(setup)
}

fn mean_demand(requests: f64, span: Duration) -> Rate {
    Rate::from_thousandths((1e3 * requests / span.as_secs_f64()).round().max(1.0) as u64)
}

fn forecast(
    (policy, rule): (&'static str, Policy),
    supply: &Supply,
    demand: Rate,
    max_excess: Share,
) -> Forecast {
    let mut split = Split::new(rule, &supply.capacities);
    let replica = |(index, (share, stream)): (usize, (f64, Stream))| ReplicaForecast {
        name: supply.names[index].clone(),
        capacity: supply.capacities[index],
        rate: share * demand.as_f64(),
        overloaded_share: stream.overloaded_share(),
        excess_share: stream.excess_share(),
    };
    let replicas: Vec<_> = split.streams(demand).enumerate().map(replica).collect();
    let overloaded: f64 = replicas.iter().map(|r| r.rate * r.overloaded_share).sum();
    Forecast {
        policy,
        rule,
        overloaded_share: overloaded / demand.as_f64(),
        excess_share: split.excess_share(demand),
        highest_demand: split.highest_demand(max_excess),
        replicas,
        replay: None,
    }
}
