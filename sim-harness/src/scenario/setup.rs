//! A scenario with its files read, its draws made and its settings checked against each other.

use std::num::NonZeroU16;
use std::ops::Range;
use std::sync::Arc;

use max_cap::cup::CutOff;
use max_cap::{Demand, Duration, Policy, Rate, ReplicaConfig, Sample, Share};

use super::changes::{Change, Changes};
use super::keys::{self, MAX_REPLICAS};
use super::placement::Placement;
use super::serving::Serving;
use super::values::{Count, CutOffName, Factor, LatencySource, PolicyName, Selection};
use super::{Arrivals, Files, Scenario, Supply};
use crate::error::{Result, require};
use crate::input::{Log, RoundTrips};

const SECOND: Duration = Duration::from_secs(1);

#[derive(Clone, Debug)]
pub(crate) struct Setup {
    pub(crate) scenario: Scenario,
    pub(crate) seed: u64,

    pub(crate) allocator: PolicyName,
    pub(crate) selection: Selection,
    /// Its policy is that of the peers too. Under a rival it only decides what is reported.
    pub(crate) replica: ReplicaConfig,
    pub(crate) retries: Option<usize>,
    pub(crate) health: bool,
    pub(crate) retry_budget: bool,

    /// Of the replicas that serve at the start, then the idle ones of the pool, then the liars.
    pub(crate) capacities: Vec<Rate>,
    /// Of those that serve at the start, where a file gave them.
    pub(crate) names: Arc<[Option<String>]>,
    pub(crate) serving: usize,
    pub(crate) liars: usize,
    /// The share of its requests that each of the first replicas fails.
    pub(crate) failures: Vec<Share>,
    /// The share that each answers wrongly.
    pub(crate) wrong_answers: Vec<Share>,
    pub(crate) extraneous: Share,
    pub(crate) churn: Option<Churn>,

    /// `None` if every replica holds every key.
    pub(crate) placement: Option<Arc<Placement>>,
    pub(crate) serving_rules: Serving,

    pub(crate) arrivals: Arrivals,
    pub(crate) settle: Duration,
    pub(crate) changes: Changes,
    pub(crate) duration: Duration,
    pub(crate) dispatchers: Option<usize>,
    pub(crate) keys: usize,
    pub(crate) zipf: Factor,

    pub(crate) nodes: usize,
    pub(crate) dimensions: usize,
    pub(crate) links: Links,
    pub(crate) turnover: Turnover,
    pub(crate) sleep: Option<Sleep>,
    pub(crate) max_back_off: Duration,
    pub(crate) cut_off: CutOff,
    pub(crate) push_depth: Option<u16>,
}

/// Replicas that leave and enter.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Churn {
    pub(crate) count: usize,
    pub(crate) start: Duration,
    pub(crate) period: Duration,
}

#[derive(Clone, Debug)]
pub(crate) enum Latency {
    Fixed(Duration),
    Matrix(Arc<RoundTrips>),
}

/// What happens to a message between two nodes.
#[derive(Clone, Debug)]
pub(crate) struct Links {
    pub(crate) latency: Latency,
    pub(crate) jitter: Duration,
    pub(crate) loss: Share,
    pub(crate) duplication: Share,
    pub(crate) partitions: Vec<Range<Duration>>,
    /// How long each datagram keeps its sender's link busy.
    pub(crate) airtime: Duration,
    /// When the links of `outage_share` of the nodes are down.
    pub(crate) outages: Vec<Range<Duration>>,
    pub(crate) outage_share: Share,
    /// The longest datagram, if messages are encoded.
    pub(crate) datagram: Option<usize>,
}

/// Nodes that come and go. The shares are for each minute.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Turnover {
    pub(crate) joins: Share,
    pub(crate) leaves: Share,
    pub(crate) crashes: Share,
    pub(crate) crash_authority: Option<Duration>,
    pub(crate) takeover: Duration,
}

/// Nodes that sleep and wake in turns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sleep {
    pub(crate) share: Share,
    pub(crate) asleep_for: Duration,
    pub(crate) awake_for: Duration,
}

impl Setup {
    pub(crate) fn new(scenario: &Scenario, files: &mut Files) -> Result<Self> {
        let mut supply = Supply::new(scenario, files, MAX_REPLICAS)?;
        let changes = scenario.optional(keys::CHANGES).unwrap_or_default();
        let log = Arrivals::read_log(scenario, files)?;
        let popularity = popularity(scenario, log.as_deref());
        let placement = place(scenario, &mut supply, &popularity, &changes)?;
        let (arrivals, duration) = Arrivals::new(scenario, &supply, log)?;
        let serving_rules = Serving::new(scenario)?;
        let serving = supply.capacities.len();
        let churn = churn(scenario, serving)?;
        let liars = scenario.value(keys::LIARS).0 as usize;
        let retries = scenario.optional(keys::RETRIES).map(|Count(retries)| retries as usize);
        let (cut_off, push_depth) = cut_off(scenario);
        let setup = Self {
            scenario: scenario.clone(),
            seed: scenario.value(keys::SEED).0,
            allocator: scenario.value(keys::POLICY),
            selection: scenario.value(keys::SELECTION),
            replica: replica_config(scenario, &serving_rules)?,
            retries,
            health: scenario.optional(keys::HEALTH).unwrap_or(retries.is_some()),
            retry_budget: scenario.value(keys::RETRY_BUDGET),
            capacities: everyone(scenario, &mut supply, churn, liars)?,
            names: supply.names.into(),
            serving,
            liars,
            failures: scenario.optional(keys::FAILURES).unwrap_or_default(),
            wrong_answers: scenario.optional(keys::WRONG_ANSWERS).unwrap_or_default(),
            extraneous: scenario.value(keys::EXTRANEOUS),
            churn,
            placement,
            serving_rules,
            arrivals,
            settle: scenario.value(keys::SETTLE),
            changes,
            duration,
            dispatchers: scenario.optional(keys::DISPATCHERS).map(|Count(count)| count as usize),
            keys: popularity.len(),
            zipf: scenario.value(keys::ZIPF),
            nodes: scenario.value(keys::NODES).0 as usize,
            dimensions: scenario.value(keys::DIMENSIONS).0 as usize,
            links: links(scenario, files)?,
            turnover: Turnover {
                joins: scenario.value(keys::JOINS),
                leaves: scenario.value(keys::LEAVES),
                crashes: scenario.value(keys::CRASHES),
                crash_authority: scenario.optional(keys::CRASH_AUTHORITY),
                takeover: scenario.value(keys::TAKEOVER),
            },
            sleep: sleep(scenario)?,
            max_back_off: scenario.value(keys::MAX_BACK_OFF),
            cut_off,
            push_depth,
        };
        let (dispatchers, nodes) = (setup.dispatchers.unwrap_or(0), setup.nodes);
        require(
            dispatchers <= nodes,
            format!("{dispatchers} dispatchers, but only {nodes} nodes"),
        )?;
        for (key, shares) in
            [(keys::FAILURES, &setup.failures), (keys::WRONG_ANSWERS, &setup.wrong_answers)]
        {
            let (name, listed) = (key.name, shares.len());
            require(
                listed <= serving,
                format!("{name} lists {listed} shares, but {serving} replicas serve"),
            )?;
        }
        require(
            setup.settle < duration,
            "settle must be shorter than the run, or nothing is measured",
        )?;
        let liars = setup.serving_rules.false_factors;
        require(
            liars <= serving,
            format!("false-factors is {liars}, but {serving} replicas serve"),
        )?;
        setup.check_changes()?;
        Ok(setup)
    }

    fn check_changes(&self) -> Result<()> {
        let last = self.serving - 1;
        for (place, &(_, change)) in self.changes.0.iter().enumerate() {
            let replica = change.replica().unwrap_or(0);
            require(
                replica <= last,
                format!("changes names replica {replica}, but they count from 0 to {last}"),
            )?;
            let is_join = |&(_, other): &(Duration, Change)| matches!(other, Change::Join(late) if late == replica);
            match change {
                Change::Demand(_) => require(
                    !matches!(self.arrivals, Arrivals::Trace { .. }),
                    "changes cannot alter the demand of a file of arrivals",
                )?,
                Change::Join(_) => require(
                    self.churn.is_none() && !self.changes.0[..place].iter().any(is_join),
                    "in changes, a replica can join only once, and not with churn",
                )?,
                Change::Popularity | Change::Capacity(..) => {}
            }
        }
        Ok(())
    }

    pub(crate) fn has_false_factor(&self, replica: usize) -> bool {
        let liars = self.serving - self.serving_rules.false_factors..self.serving;
        self.allocator == PolicyName::Adaptive && liars.contains(&replica)
    }

    /// How many replicas hold one key, with the liars.
    pub(crate) fn holders(&self) -> usize {
        let copies = self.scenario.optional(keys::COPIES).map(|Count(copies)| copies as usize);
        copies.unwrap_or(self.serving) + self.liars
    }

    pub(crate) fn is_liar(&self, replica: usize) -> bool {
        replica >= self.capacities.len() - self.liars
    }

    /// How many requests there will be, on average.
    pub(crate) fn expected_requests(&self) -> f64 {
        match &self.arrivals {
            Arrivals::Poisson(demand) | Arrivals::Pareto { demand, .. } => {
                demand.as_f64() * self.duration.as_secs_f64() * self.changes.most_demand().0
            }
            Arrivals::Trace { log, .. } => log.requests() as f64,
        }
    }
}

/// How often each key is asked for, in any unit: as in the log, or else by Zipf's law.
fn popularity(scenario: &Scenario, log: Option<&Log>) -> Vec<f64> {
    let (Count(keys), Factor(zipf)) = (scenario.value(keys::KEYS), scenario.value(keys::ZIPF));
    let logged = log.map(|log| log.popularity.clone()).filter(|all| !all.is_empty());
    logged.unwrap_or_else(|| (1..=keys).map(|rank| libm::pow(rank as f64, -zipf)).collect())
}

/// Places the keys, and tells the supply what a load of 1 then is.
fn place(
    scenario: &Scenario,
    supply: &mut Supply,
    popularity: &[f64],
    changes: &Changes,
) -> Result<Option<Arc<Placement>>> {
    let Some(Count(copies)) = scenario.optional(keys::COPIES) else { return Ok(None) };
    let (keys, replicas) = (popularity.len(), supply.capacities.len());
    require(
        copies as usize <= replicas,
        format!("copies is {copies}, but {replicas} replicas serve"),
    )?;
    let placement = Placement::new(keys, copies as usize, replicas, scenario.value(keys::SEED).0);
    let reversed =
        changes.ever_reverses().then(|| popularity.iter().rev().copied().collect::<Vec<_>>());
    let orders = [popularity].into_iter().chain(reversed.as_deref());
    let highest = orders.map(|shares| placement.highest_demand(&supply.capacities, shares));
    let highest = highest.fold(f64::INFINITY, f64::min);
    require(
        highest > 0.0 || scenario.is_given(keys::DEMAND.name),
        "some key is held only by replicas with no capacity, so no load can be carried; raise copies",
    )?;
    supply.highest_demand = Some(highest);
    Ok(Some(Arc::new(placement)))
}

fn replica_config(scenario: &Scenario, serving: &Serving) -> Result<ReplicaConfig> {
    let unit = u64::from(serving.cost_unit());
    let planned = scenario
        .optional(keys::PLANNED_DEMAND)
        .map(|rate| Rate::from_thousandths(rate.as_thousandths() * unit));
    let sample = scenario.optional(keys::SAMPLE).and_then(|Count(k)| NonZeroU16::new(k as u16));
    let mut config = ReplicaConfig::new(match scenario.value(keys::POLICY) {
        PolicyName::Headroom => Policy::Headroom(planned.map_or(Demand::Learned, Demand::Planned)),
        PolicyName::AvailCap | PolicyName::LeastLoad => Policy::AvailCap,
        PolicyName::InvLoad => Policy::InvLoad(sample.map_or(Sample::All, Sample::Of)),
        PolicyName::Adaptive => Policy::Adaptive,
        _ => Policy::MaxCap,
    });
    config.lifetime = scenario.value(keys::LIFETIME);
    config.update_period = scenario.value(keys::UPDATE_PERIOD);
    require(config.lifetime >= SECOND, "lifetime must be at least 1s")?;
    require(config.update_period.as_millis() >= 1, "update-period must be at least 1ms")?;
    Ok(config)
}

fn churn(scenario: &Scenario, serving: usize) -> Result<Option<Churn>> {
    let count = scenario.value(keys::CHURN).0 as usize;
    let (start, period) = (scenario.value(keys::CHURN_START), scenario.value(keys::CHURN_PERIOD));
    // The excess share compares each whole second with one capacity.
    let is_whole = |span: Duration| span.as_micros().is_multiple_of(SECOND.as_micros());
    require(is_whole(start), "churn-start must be whole seconds")?;
    require(is_whole(period) && period >= SECOND, "churn-period must be 1 or more whole seconds")?;
    require(count <= serving, format!("churn replaces {count} replicas, but {serving} serve"))?;
    Ok((count > 0).then_some(Churn { count, start, period }))
}

fn everyone(
    scenario: &Scenario,
    supply: &mut Supply,
    churn: Option<Churn>,
    liars: usize,
) -> Result<Vec<Rate>> {
    let mut capacities = supply.capacities.clone();
    if let Some(Churn { count, .. }) = churn {
        let serving = capacities.len();
        let roomy =
            (5 * serving).min((MAX_REPLICAS as usize).saturating_sub(liars)).max(serving + count);
        let pool = scenario.optional(keys::POOL).map_or(roomy, |Count(pool)| pool as usize);
        let least = serving + count;
        require(pool >= least, format!("the pool must hold at least {least} replicas"))?;
        capacities.extend(supply.more(pool - serving));
    }
    let largest = capacities.iter().max().map_or(0, |rate| rate.as_thousandths());
    let claim = Rate::from_thousandths(largest.saturating_mul(1_000_000));
    capacities.extend(std::iter::repeat_n(claim, liars));
    let count = capacities.len();
    require(
        count as u64 <= MAX_REPLICAS,
        format!("{count} replicas, with liars and pool, are more than the limit of {MAX_REPLICAS}"),
    )?;
    Ok(capacities)
}

fn links(scenario: &Scenario, files: &mut Files) -> Result<Links> {
    let rate = scenario.optional(keys::LINK_RATE).map(Rate::as_thousandths);
    require(rate != Some(0), "link-rate must be above zero")?;
    Ok(Links {
        latency: match scenario.value(keys::LATENCY) {
            LatencySource::Fixed(delay) => Latency::Fixed(delay),
            LatencySource::File(path) => Latency::Matrix(files.latencies(&path, scenario)?),
        },
        jitter: scenario.value(keys::JITTER),
        loss: scenario.value(keys::LOSS),
        duplication: scenario.value(keys::DUPLICATION),
        partitions: scenario.optional(keys::PARTITIONS).unwrap_or_default(),
        airtime: Duration::from_micros(rate.map_or(0, |rate| 1_000_000_000u64.div_ceil(rate))),
        outages: scenario.optional(keys::OUTAGES).unwrap_or_default(),
        outage_share: scenario.value(keys::OUTAGE_SHARE),
        datagram: scenario.value(keys::WIRE).then(|| scenario.value(keys::DATAGRAM).0 as usize),
    })
}

fn sleep(scenario: &Scenario) -> Result<Option<Sleep>> {
    let (asleep_for, awake_for) =
        (scenario.value(keys::ASLEEP_FOR), scenario.value(keys::AWAKE_FOR));
    require(asleep_for >= SECOND, "asleep-for must be at least 1s")?;
    require(awake_for >= SECOND, "awake-for must be at least 1s")?;
    let share = scenario.value(keys::SLEEPERS);
    Ok((share > Share::ZERO).then_some(Sleep { share, asleep_for, awake_for }))
}

fn cut_off(scenario: &Scenario) -> (CutOff, Option<u16>) {
    let depth = scenario.optional(keys::PUSH_DEPTH).map(|Count(depth)| depth as u16);
    let rate = scenario.value(keys::CUT_OFF_RATE);
    match scenario.value(keys::CUT_OFF) {
        CutOffName::Never => (CutOff::Never, depth),
        CutOffName::SecondChance => (CutOff::SecondChance, depth),
        CutOffName::Linear => (CutOff::Linear(rate), depth),
        CutOffName::Logarithmic => (CutOff::Logarithmic(rate), depth),
        CutOffName::PlainCaching => (CutOff::Never, Some(0)),
    }
}
