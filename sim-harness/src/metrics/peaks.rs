//! The demand of a run: its mean, its peaks, and the minute in which the replicas did worst.

use std::collections::VecDeque;

use max_cap::Duration;
use serde::{Deserialize, Serialize};

use super::share::share;
use crate::scenario::Setup;

pub(super) const MINUTE: u64 = 60;

/// Rates are in average requests a second.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Demand {
    /// The time that was measured.
    #[serde(rename = "span_us")]
    pub(crate) span: Duration,
    /// For a log, its first time.
    pub(crate) from: Option<String>,
    pub(crate) mean: f64,
    pub(crate) peak_minute: f64,
    pub(crate) peak_second: f64,
    /// Of the replicas that served from the start.
    pub(crate) total_capacity: f64,
    pub(crate) worst_minute: WorstMinute,
}

/// The 60 seconds in a row with the most excess, or if none has any, with the most demand.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct WorstMinute {
    /// From the start of the run.
    #[serde(rename = "start_us")]
    pub(crate) start: Duration,
    /// The same moment, as the log would tell it.
    pub(crate) time: String,
    /// When its worst second was.
    pub(crate) worst_second: String,
    pub(crate) demand: f64,
    pub(crate) excess_share: f64,
}

impl Demand {
    pub(crate) fn load(&self) -> f64 {
        share(self.mean, self.total_capacity)
    }
}

/// In thousandths of an average request. The order of the fields makes more excess the worse.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Amounts {
    excess: u64,
    demand: u64,
    /// What reached a replica. It lags the demand where requests wait for contracts.
    arrived: u64,
}

impl Amounts {
    fn combined(self, other: Self, with: fn(u64, u64) -> u64) -> Self {
        Self {
            excess: with(self.excess, other.excess),
            demand: with(self.demand, other.demand),
            arrived: with(self.arrived, other.arrived),
        }
    }
}

/// It looks only at the seconds in which something came, so a long silence costs nothing.
#[derive(Clone, Debug, Default)]
pub(crate) struct Peaks {
    first: u64,
    /// The second that is being added to.
    open: Option<(u64, Amounts)>,
    /// The closed seconds of the last minute, and their sum.
    window: VecDeque<(u64, Amounts)>,
    sum: Amounts,
    most_in_second: u64,
    most_in_minute: u64,
    worst: Amounts,
    worst_start: u64,
    worst_second: u64,
}

impl Peaks {
    pub(super) fn from_second(first: u64) -> Self {
        Self { first, worst_start: first, worst_second: first, ..Self::default() }
    }

    pub(super) fn open_second(&self) -> Option<u64> {
        self.open.map(|(second, _)| second)
    }

    pub(super) fn add_request(&mut self, second: u64, demand: u64) {
        self.add(second, Amounts { demand, ..Amounts::default() });
    }

    pub(super) fn add_arrival(&mut self, second: u64, arrived: u64, excess: u64) {
        self.add(second, Amounts { arrived, excess, demand: 0 });
    }

    /// Any earlier second must have been closed.
    fn add(&mut self, second: u64, new: Amounts) {
        let (_, amounts) = self.open.get_or_insert((second, Amounts::default()));
        *amounts = amounts.combined(new, u64::saturating_add);
    }

    /// Returns whether the minute that ends with this second is the worst so far.
    pub(super) fn close(&mut self) -> bool {
        let Some((second, new)) = self.open.take() else { return false };
        let start = (second + 1).saturating_sub(MINUTE).max(self.first);
        while let Some(&(_, old)) = self.window.front().filter(|&&(at, _)| at < start) {
            self.sum = self.sum.combined(old, u64::saturating_sub);
            self.window.pop_front();
        }
        self.window.push_back((second, new));
        self.sum = self.sum.combined(new, u64::saturating_add);
        self.most_in_second = self.most_in_second.max(new.demand);
        self.most_in_minute = self.most_in_minute.max(self.sum.demand);

        let is_worst = self.sum > self.worst;
        if is_worst {
            let worst = self.window.iter().rev().max_by_key(|&&(_, amounts)| amounts);
            (self.worst, self.worst_start, self.worst_second) =
                (self.sum, start, worst.map_or(second, |&(at, _)| at));
        }
        is_worst
    }

    /// The demand in the busiest minute of a run that lasted for `span`.
    pub(crate) fn peak_minute(&self, span: Duration) -> f64 {
        rate_in_minute(self.most_in_minute, span)
    }

    pub(super) fn demand(&self, setup: &Setup, requests: u64) -> Demand {
        let span = setup.duration - setup.settle;
        let (start, time_at) =
            (Duration::from_secs(self.worst_start), |at| setup.arrivals.time_at(at));
        Demand {
            span,
            from: setup.arrivals.log().map(|_| time_at(setup.settle)),
            mean: requests as f64 / span.as_secs_f64(),
            peak_minute: self.peak_minute(span),
            peak_second: self.most_in_second as f64 / 1e3,
            total_capacity: setup.capacities[..setup.serving]
                .iter()
                .map(|rate| rate.as_f64())
                .sum(),
            worst_minute: WorstMinute {
                start,
                time: time_at(start),
                worst_second: time_at(Duration::from_secs(self.worst_second)),
                demand: rate_in_minute(self.worst.demand.max(self.worst.arrived), span),
                excess_share: share(self.worst.excess as f64, self.worst.arrived as f64),
            },
        }
    }
}

/// A run may be shorter than a minute.
fn rate_in_minute(thousandths: u64, span: Duration) -> f64 {
    thousandths as f64 / 1e3 / span.as_secs_f64().clamp(1.0, MINUTE as f64)
}
