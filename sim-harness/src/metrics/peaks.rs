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

    /// Any earlier second must have been closed.
    pub(super) fn add(&mut self, second: u64, demand: u64, excess: u64) {
        let (_, amounts) = self.open.get_or_insert((second, Amounts::default()));
        (amounts.demand, amounts.excess) = (amounts.demand + demand, amounts.excess + excess);
    }

    /// Returns whether the minute that ends with this second is the worst so far.
    pub(super) fn close(&mut self) -> bool {
        let Some((second, new)) = self.open.take() else { return false };
        let start = (second + 1).saturating_sub(MINUTE).max(self.first);
        while let Some(&(_, old)) = self.window.front().filter(|&&(at, _)| at < start) {
            self.sum = Amounts {
                excess: self.sum.excess - old.excess,
                demand: self.sum.demand - old.demand,
            };
            self.window.pop_front();
        }
        self.window.push_back((second, new));
        self.sum =
            Amounts { excess: self.sum.excess + new.excess, demand: self.sum.demand + new.demand };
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

    pub(super) fn demand(&self, setup: &Setup, requests: u64) -> Demand {
        let span = setup.duration - setup.settle;
        // A run may be shorter than a minute.
        let over_minute =
            |amount: u64| amount as f64 / 1e3 / span.as_secs_f64().clamp(1.0, MINUTE as f64);
        let (start, time_at) =
            (Duration::from_secs(self.worst_start), |at| setup.arrivals.time_at(at));
        Demand {
            span,
            from: setup.arrivals.log().map(|_| time_at(setup.settle)),
            mean: requests as f64 / span.as_secs_f64(),
            peak_minute: over_minute(self.most_in_minute),
            peak_second: self.most_in_second as f64 / 1e3,
            total_capacity: setup.capacities[..setup.serving]
                .iter()
                .map(|rate| rate.as_f64())
                .sum(),
            worst_minute: WorstMinute {
                start,
                time: time_at(start),
                worst_second: time_at(Duration::from_secs(self.worst_second)),
                demand: over_minute(self.worst.demand),
                excess_share: share(self.worst.excess as f64, self.worst.demand as f64).min(1.0),
            },
        }
    }
}
