//! Refuses at once a run that would not fit in memory, or not end in hours.

use max_cap::{Duration, Policy, Share};

use super::agenda::Packet;
use super::links::mean_hop_delay;
use super::peers::Size;
use crate::error::{Error, Result};
use crate::scenario::{Files, Setup, keys};

const MAX_EVENTS: f64 = 1e11;
/// Before the first request and after the last, while slow messages and answers are under way.
const MAX_IDLE_EVENTS: f64 = 1e9;
const MAX_GIB: f64 = 16.0;
const GIB: f64 = (1 << 30) as f64;

/// A node's zone, its neighbours and its timers, in bytes.
const BESIDE_A_NODE: f64 = 600.0;
/// A key at a growing node, without its replicas, in bytes.
const A_KEY: f64 = 800.0;
/// A replica of such a key, and a machine that a dispatcher knows, in bytes.
const A_SLOT: f64 = 90.0;
const A_MACHINE: f64 = 240.0;
/// An event in the heap and what it points to, in bytes.
const AN_EVENT: f64 = (size_of::<Packet>() + 64) as f64;

/// What a run will take, roughly.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cost {
    pub(crate) events: f64,
    /// Those outside the time of the requests, if that is over ten times as long.
    idle_events: f64,
    bytes: f64,
}

impl Cost {
    /// # Errors
    /// If the run is over a limit. It names the settings that put it there.
    pub(crate) fn of(setup: &Setup, files: &mut Files) -> Result<Self> {
        let cost = Self::estimate(setup);
        let excess = if cost.events > MAX_EVENTS {
            format!("have about {:.0e} events, and the limit is {MAX_EVENTS:e}", cost.events)
        } else if cost.idle_events > MAX_IDLE_EVENTS {
            format!(
                "wait for slow messages through about {:.0e} events, and the limit is {MAX_IDLE_EVENTS:e}",
                cost.idle_events
            )
        } else if cost.bytes > MAX_GIB * GIB {
            format!("need about {:.0} GiB of memory, and the limit is {MAX_GIB}", cost.bytes / GIB)
        } else {
            return Ok(cost);
        };
        Err(Error::input(format!("with {}, this run would {excess}", cost.culprits(setup, files))))
    }

    /// How many times the nearest limit it takes.
    fn overshoot(&self) -> f64 {
        (self.events / MAX_EVENTS)
            .max(self.idle_events / MAX_IDLE_EVENTS)
            .max(self.bytes / (MAX_GIB * GIB))
    }

    /// The settings without which the run would be much smaller, the worst first.
    fn culprits(&self, setup: &Setup, files: &mut Files) -> String {
        // Without a setting for reading it, a file would be read again, and differently.
        let given = setup.scenario.settings().filter(|(setting, _)| {
            setting.heading != keys::READING || setting.name == keys::KEY_COLUMN.name
        });
        let mut gains: Vec<_> = given
            .filter_map(|(setting, text)| {
                let rest = Setup::new(&setup.scenario.clone().without(setting.name), files).ok()?;
                let gain = self.overshoot() / Self::estimate(&rest).overshoot();
                Some((gain, format!("`{}` at {}", setting.name, text.replace('\n', " "))))
            })
            .collect();
        gains.sort_by(|a, b| b.0.total_cmp(&a.0));
        let enough = gains.first().map_or(0.0, |&(most, _)| most.min(self.overshoot()).min(10.0));
        let named: Vec<_> =
            gains.into_iter().filter(|&(gain, _)| gain >= enough).map(|(_, named)| named).collect();
        if named.is_empty() { "these settings".into() } else { named.join(" and ") }
    }

    /// How many runs like this one fit in memory together.
    pub(crate) fn at_once(&self) -> usize {
        (MAX_GIB * GIB / self.bytes).max(1.0) as usize
    }

    fn estimate(setup: &Setup) -> Self {
        let size = size(setup);
        let (secs, requests) = (setup.duration.as_secs_f64(), setup.expected_requests());
        let (initial, turnover) = (setup.nodes as f64, setup.turnover);
        let over_the_run = |share: Share| share.as_f64() * initial * secs / 60.0;
        let gone = over_the_run(turnover.leaves) + over_the_run(turnover.crashes);
        let nodes = initial + (over_the_run(turnover.joins) - gone).max(0.0);
        let dimensions = setup.dimensions as f64;
        let hops = dimensions / 4.0 * nodes.powf(1.0 / dimensions);
        let hop = mean_hop_delay(&setup.links).as_secs_f64();

        let (replicas, keys) = (setup.holders() as f64, setup.keys as f64);
        let asked = setup.dispatchers.map_or(requests, |count| requests.min(count as f64 * keys));
        let trees = (nodes * keys).min(asked * (1.0 + hops));
        let updates_a_second = replicas / update_gap(setup).as_secs_f64();
        let messages_a_second = updates_a_second * (trees + keys * (1.0 + 2.0 * hops));
        let idle = 4.0 * hops * hop + run_out(setup).as_secs_f64();
        let events = requests * (1.0 + f64::from(setup.retries.is_some()))
            + messages_a_second * (secs + idle)
            + trees * replicas
            + (over_the_run(turnover.joins) + gone) * replicas
            + keys * nodes;

        let response_time = hop * (1.0 + hops)
            + if setup.health || setup.allocator.is_rival() { 10.0 } else { 0.0 };
        let in_flight = messages_a_second * hop + requests.min(requests / secs * response_time);
        let dispatchers = setup.dispatchers.map_or(nodes, |count| count as f64);
        let known = requests.min(dispatchers * setup.capacities.len() as f64);
        let bytes = nodes * (size.peers().node_size() as f64 + BESIDE_A_NODE)
            + in_flight * AN_EVENT
            + if size.keys > 1 { trees * (A_KEY + replicas * A_SLOT) } else { 0.0 }
            + if setup.dispatcher(true).is_some() { known * A_MACHINE } else { 0.0 };
        let idle_events = if idle > 10.0 * secs { messages_a_second * idle } else { 0.0 };
        Self { events, idle_events, bytes }
    }
}

/// How long the run can go on after its last request, while peers wait for answers or sleep.
fn run_out(setup: &Setup) -> Duration {
    let honest = setup.capacities[..setup.serving].iter().map(|rate| rate.as_f64()).sum::<f64>();
    let backlog = (setup.expected_requests() / honest - setup.duration.as_secs_f64()).max(0.0);
    let rules = &setup.serving_rules;
    let waited = if rules.waiting > Share::ZERO { rules.waiting_time } else { Duration::ZERO };
    let queued = Duration::from_micros((1e6 * backlog) as u64).min(rules.timeout).max(waited);
    let awaits_answers = setup.allocator.is_rival() || setup.dispatcher(true).is_some();
    let asleep = setup.sleep.map_or(Duration::ZERO, |sleep| sleep.asleep_for);
    asleep.max(if awaits_answers { queued } else { Duration::ZERO })
}

/// The time between one replica's updates.
fn update_gap(setup: &Setup) -> Duration {
    let config = setup.replica;
    let gap = match config.policy {
        Policy::AvailCap | Policy::InvLoad(_) => config.update_period,
        _ if setup.extraneous > Share::ZERO => config.update_period.max(Duration::from_secs(1)),
        Policy::Adaptive => Duration::from_secs(30),
        Policy::Headroom(_) => Duration::from_secs(60),
        _ => config.lifetime,
    };
    gap.min(config.lifetime).min(setup.churn.map_or(Duration::MAX, |churn| churn.period))
}

/// Room for the live replicas, and for the deletes that must be remembered beside them.
pub(super) fn size(setup: &Setup) -> Size {
    let remembered = setup.churn.map_or(0, |churn| {
        churn.count * (setup.replica.lifetime.as_micros() / churn.period.as_micros() + 2) as usize
    });
    let replicas = setup.capacities.len().min(setup.serving + setup.liars + remembered);
    Size { keys: setup.keys, replicas }
}
