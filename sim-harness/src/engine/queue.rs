//! One replica's queue: first come, first served.

use std::collections::VecDeque;

use max_cap::{Cost, Duration, Instant};

/// Beyond this many, a request is lumped with the one before, so an overload takes fixed memory.
const LONGEST: usize = 1 << 14;

/// A request in the queue, or in service.
#[derive(Clone, Copy, Debug)]
pub(super) struct Job {
    pub(super) ends: Instant,
    pub(super) took: Duration,
    pub(super) cost: Cost,
}

#[derive(Debug, Default)]
pub(super) struct Queue {
    /// When it will be empty, in unrounded microseconds so that short services add up.
    ends: f64,
    jobs: VecDeque<Job>,
    work: u64,
}

impl Queue {
    /// Adds a request whose service takes `seconds`, and returns how long until it is done.
    pub(super) fn push(&mut self, cost: Cost, seconds: f64, now: Instant) -> Duration {
        let begins = self.ends.max(now.as_micros() as f64);
        self.ends = begins + seconds * 1e6;
        let ends = Instant::from_micros(self.ends.round() as u64);
        let mut job = Job { ends, took: ends - Instant::from_micros(begins.round() as u64), cost };
        self.work += u64::from(cost.0);
        if self.jobs.len() == LONGEST
            && let Some(last) = self.jobs.pop_back()
        {
            (job.took, job.cost) = (job.took + last.took, Cost(cost.0.saturating_add(last.cost.0)));
        }
        self.jobs.push_back(job);
        ends - now
    }

    /// The next request that has been served by `now`.
    pub(super) fn pop_served(&mut self, now: Instant) -> Option<Job> {
        let job = self.jobs.front().copied().filter(|job| job.ends <= now)?;
        self.jobs.pop_front();
        self.work = if self.jobs.is_empty() { 0 } else { self.work - u64::from(job.cost.0) };
        Some(job)
    }

    /// The cost of all that is in it.
    pub(super) fn work(&self) -> Cost {
        Cost(self.work.try_into().unwrap_or(u32::MAX))
    }
}
