//! What a run reports, and its JSON.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use max_cap::{Duration, Rate};
use serde::{Deserialize, Serialize};

use super::peaks::{Demand, Peaks};
use super::recorder::Tally;
use super::share::share;
use crate::engine::{Totals, Traffic};
use crate::error::Error;
use crate::scenario::Setup;

/// The version of the JSON that this release writes.
pub(crate) const VERSION: u32 = 1;

/// The measures of one run. Shares are fractions, and count each request's first attempt.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    version: u32,
    /// The requests that arrived at the peers.
    pub requests: u64,
    /// Their span, their peaks and the worst minute. Results of the first release lack it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) demand: Option<Demand>,
    /// Those that no replica served, after admission and retries where those are on.
    pub lost: u64,
    /// Those that a replica took, but did not answer within the timeout.
    #[serde(default)]
    pub timed_out: u64,
    /// From a request's first attempt to its answer. It is all zero in results that lack it.
    #[serde(default)]
    pub response_time: ResponseTime,
    /// The share that reached a replica while it was overloaded: its earlier arrivals since the
    /// start of the previous whole second, over the time since then, exceeded its capacity.
    pub overloaded_share: f64,
    /// The arrivals beyond capacity, summed over whole seconds, as a share of the requests.
    pub excess_share: f64,
    /// Every hop of an update pushed down the tree.
    pub update_messages: u64,
    /// The events that the simulator handled.
    pub events: u64,
    /// The mean route from a node to the authority, at the start.
    pub mean_hops: f64,
    /// A hash of the run's events. One release and one scenario give one fingerprint.
    pub fingerprint: String,
    /// How long requests arrived for.
    #[serde(rename = "duration_us")]
    pub duration: Duration,
    /// Attempts after the first.
    pub retries: u64,
    /// How often a peer ejected a replica.
    pub ejections: u64,
    /// Requests that went to an ejected replica, to see whether it was back.
    #[serde(default)]
    pub probes: u64,
    /// The probes of replicas' queues that a rival sent.
    #[serde(default)]
    pub load_probes: u64,
    /// The mean wait of a request for its query, counted in hop delays. A cache hit counts as 0.
    pub mean_query_hops: f64,
    /// The events that were pending when a request arrived, on average.
    pub mean_pending_events: f64,
    /// The overlay messages.
    pub messages: Traffic,
    /// Their bytes, if they went through the wire format.
    pub bytes: Option<u64>,
    /// The nodes' [`Counters`](max_cap::cup::Counters), summed, where above zero.
    pub counters: BTreeMap<String, u64>,
    /// Those that served from the start, then the rest of the pool, then the liars.
    pub replicas: Vec<ReplicaResults>,
}

/// The fractions of the requests at which [`ResponseTime::quantiles`] are taken.
const FRACTIONS: [f64; 14] =
    [0.01, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999];

/// Round trips, queues, service, probes and retries, but not the wait for CUP. A request that is
/// lost or times out counts as the timeout. Percentiles are right to three figures.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ResponseTime {
    /// The mean, in milliseconds.
    pub mean_ms: f64,
    /// The median.
    pub p50_ms: f64,
    /// The 99th percentile.
    pub p99_ms: f64,
    /// The distribution: fractions of the requests, each with the milliseconds that they are within.
    pub quantiles: Vec<(f64, f64)>,
    /// Seconds into the run, each with the mean from then to the next, settled or not.
    pub over_time: Vec<(f64, f64)>,
}

/// The measures of one replica.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReplicaResults {
    /// Its name, if the file of capacities gave one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Its capacity before extraneous load, or a liar's claim.
    pub capacity: Rate,
    /// The first attempts that reached it.
    pub requests: u64,
    /// Those over what it could really have served, or 0 if that is nothing.
    pub utilization: f64,
    /// The share of them that came while it was overloaded.
    pub overloaded_share: f64,
    /// The share of them that were beyond its capacity.
    pub excess_share: f64,
    /// Whether it serves nothing.
    pub liar: bool,
    /// The updates that it issued, however many keys each went to.
    #[serde(default)]
    pub updates: u64,
}

impl ReplicaResults {
    /// The greater, the worse it fares.
    pub(crate) fn trouble(&self) -> (f64, f64) {
        (self.excess_share, self.utilization)
    }
}

impl Results {
    pub(super) fn new(setup: &Setup, totals: Totals, tallies: &[Tally], peaks: &Peaks) -> Self {
        let per_request = |sum: f64| share(sum, totals.requests as f64);
        let sum = |of: fn(&Tally) -> u64| tallies.iter().map(of).sum::<u64>() as f64;
        let replica = |(index, tally): (usize, &Tally)| ReplicaResults {
            name: setup.names.get(index).cloned().flatten(),
            capacity: setup.capacities[index],
            requests: tally.requests,
            utilization: share(tally.work as f64 / 1e3, tally.room),
            overloaded_share: tally.overloaded_share(),
            excess_share: tally.excess_share(),
            liar: setup.is_liar(index),
            updates: tally.updates,
        };
        let hops_waited = share(totals.waited.as_secs_f64(), totals.hop_delay.as_secs_f64());
        Self {
            version: VERSION,
            requests: totals.requests,
            demand: Some(peaks.demand(setup, totals.requests)),
            lost: totals.lost,
            timed_out: totals.timed_out,
            response_time: ResponseTime {
                mean_ms: totals.responses.mean_ms(),
                p50_ms: totals.responses.quantile_ms(0.5),
                p99_ms: totals.responses.quantile_ms(0.99),
                quantiles: FRACTIONS
                    .map(|fraction| (fraction, totals.responses.quantile_ms(fraction)))
                    .into(),
                over_time: totals.responses.over_time(),
            },
            load_probes: totals.load_probes,
            overloaded_share: per_request(sum(|tally| tally.overloaded)),
            excess_share: per_request(sum(|tally| tally.excess) / 1e3),
            update_messages: totals.traffic.update,
            events: totals.events,
            mean_hops: totals.mean_hops,
            fingerprint: format!("{:016x}", totals.fingerprint),
            duration: setup.duration,
            retries: totals.retries,
            ejections: totals.ejections,
            probes: totals.probes,
            mean_query_hops: per_request(hops_waited),
            mean_pending_events: per_request(totals.pending as f64),
            messages: totals.traffic,
            bytes: setup.links.datagram.map(|_| totals.bytes),
            counters: totals.counters,
            replicas: tallies.iter().enumerate().map(replica).collect(),
        }
    }

    /// Reads what `run --json` printed, in this release or an earlier one.
    ///
    /// # Errors
    /// If the text is not that, or is of a later version.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        from_json(text)
    }

    /// What `run --json` prints.
    pub fn to_json(&self) -> String {
        to_json(self)
    }

    /// The replica with the highest utilization, and its place.
    pub(crate) fn hottest(&self) -> Option<(usize, &ReplicaResults)> {
        self.replicas
            .iter()
            .enumerate()
            .rev()
            .max_by(|(_, a), (_, b)| a.utilization.total_cmp(&b.utilization))
    }

    /// The honest replica with the greatest share of its requests in excess, or else the hottest.
    pub(crate) fn bottleneck(&self) -> Option<(usize, &ReplicaResults)> {
        let honest = self.replicas.iter().enumerate().rev().filter(|(_, replica)| !replica.liar);
        honest.max_by(|(_, a), (_, b)| {
            a.trouble().partial_cmp(&b.trouble()).unwrap_or(Ordering::Equal)
        })
    }

    /// A replica's name, or else its place.
    pub(crate) fn label(&self, index: usize) -> String {
        self.replicas[index].name.clone().unwrap_or_else(|| format!("replica {index}"))
    }

    /// Those that were lost or timed out.
    pub(crate) fn failed_share(&self) -> f64 {
        share((self.lost + self.timed_out) as f64, self.requests as f64)
    }

    pub(crate) fn lost_share(&self) -> f64 {
        share(self.lost as f64, self.requests as f64)
    }
}

pub(crate) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string_pretty(value).expect("results are plain data") + "\n"
}

/// Looks at the version first, so that a later format is named as such.
pub(crate) fn from_json<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, Error> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let unreadable =
        |error| Error::input(format!("these are not the simulator's results: {error}"));
    match serde_json::from_str(text).map_err(unreadable)? {
        Versioned { version: VERSION } => serde_json::from_str(text).map_err(unreadable),
        Versioned { version } => Err(Error::input(format!(
            "the results are of version {version}, and this release reads version {VERSION}"
        ))),
    }
}
