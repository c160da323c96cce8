//! Which of the requests in flight are waiting for a worker.
//!
//! A gate sees only when each request comes and ends. To count all that are in flight would take
//! long polls, and handlers that only await, for a backlog. So a request counts as waiting only
//! while nothing shows otherwise.

use core::ops::Range;

use crate::units::{Cost, Duration, Instant};

/// What was seen of a request's time holds for this long after the last request that met no queue.
const MEMORY: Duration = Duration::from_secs(30);
/// The mean of the overtaken requests is over about this many endings.
const OVERTAKINGS: f32 = 16.0;
/// The number that one ending overtakes is seldom over this many times its mean.
const OVERTAKING_SPREAD: f32 = 3.0;

/// Few requests take this many times the usual time, in which each worker gets through one.
const PARKED: u64 = 8;
/// A machine is mostly quick once the end of this range, of its last 32 requests, were. It stays so
/// down to the start, so that it does not keep changing its mind.
const MOSTLY_QUICK: Range<u32> = 8..24;

/// A request that a [`Gate`](super::Gate) has let in. Give it back when the request ends.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use = "the request counts as in flight until its ticket is given back"]
pub struct Ticket {
    number: u64,
    /// How many were in line before it.
    place: u32,
    pub(super) cost: Cost,
    pub(super) issued_at: Instant,
}

/// What the end of a request shows of those that came before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    /// It had a worker, so none of them is still waiting for one.
    Worked,
    /// It was served too quickly to have had one, like a health check or a hit in a cache.
    Quick,
    /// It left the line long ago, like a long poll. Its time and its end say nothing of the workers.
    Parked,
    /// It failed or was dropped, perhaps straight from the queue.
    Unserved,
}

#[derive(Clone, Debug)]
pub(super) struct Line {
    /// The workers that the user gave. There may be more.
    given_workers: u32,
    issued: u64,
    /// No ticket up to this number is still waiting.
    front: u64,
    in_flight: u32,
    cost_in_flight: u64,
    /// When a request last ended after work, or came to an empty line.
    moved_at: Instant,
    /// The mean number of requests that were passed, each time that the front moved.
    overtaken: f32,
    /// The times of the last two requests that found one of the given workers free, or of any
    /// quicker one since.
    unqueued: [Option<Duration>; 2],
    /// A bit for each of the last 32 requests that were served, set if it was quick.
    quick: u32,
    is_mostly_quick: bool,
    /// When a request that met no queue last ended.
    confirmed_at: Instant,
}

impl Line {
    pub(super) const fn new(given_workers: u32, now: Instant) -> Self {
        Self {
            given_workers,
            issued: 0,
            front: 0,
            in_flight: 0,
            cost_in_flight: 0,
            moved_at: now,
            overtaken: 0.0,
            unqueued: [None; 2],
            quick: 0,
            is_mostly_quick: false,
            confirmed_at: now,
        }
    }

    pub(super) const fn given_workers(&self) -> u32 {
        self.given_workers
    }

    /// The requests in flight that no later one has overtaken. A long poll soon leaves the line.
    fn len(&self) -> u32 {
        self.issued.saturating_sub(self.front).min(self.in_flight.into()) as u32
    }

    fn mean_cost(&self) -> f32 {
        (self.cost_in_flight as f32 / self.in_flight.max(1) as f32).max(1.0)
    }

    /// How many in line are being served, at a `speed` in cost a second.
    ///
    /// By Little's law that is at least the speed times the time of a request that does not wait.
    /// Where times vary, requests pass each other too, which they can do only side by side.
    fn workers(&self, speed: f32) -> u32 {
        let time = self.unqueued.into_iter().flatten().min().unwrap_or(Duration::ZERO);
        let by_time = speed * seconds(time) / self.mean_cost();
        self.given_workers.max((by_time + OVERTAKING_SPREAD * self.overtaken) as u32)
    }

    /// The cost that must be served before a worker is free.
    pub(super) fn ahead(&self, speed: f32) -> f32 {
        self.len().saturating_add(1).saturating_sub(self.workers(speed)) as f32 * self.mean_cost()
    }

    /// Whether so many have passed the ticket that it cannot have been holding a worker.
    pub(super) fn is_parked(&self, ticket: &Ticket, speed: f32) -> bool {
        let passed_by = self.front.saturating_sub(ticket.number);
        passed_by > u64::from(self.workers(speed)).saturating_mul(PARKED)
    }

    /// Whether response times now say little of the work, or of the distance.
    pub(super) const fn is_mostly_quick(&self) -> bool {
        self.is_mostly_quick
    }

    /// How long the line has stood still.
    pub(super) fn stood_for(&self, now: Instant) -> Duration {
        now - self.moved_at
    }

    pub(super) fn join(&mut self, cost: Cost, now: Instant) -> Ticket {
        let place = self.len();
        if place == 0 {
            self.moved_at = now;
        }
        self.issued = self.issued.saturating_add(1);
        self.in_flight = self.in_flight.saturating_add(1);
        self.cost_in_flight = self.cost_in_flight.saturating_add(cost.0.into());
        Ticket { number: self.issued, place, cost, issued_at: now }
    }

    pub(super) fn leave(&mut self, ticket: &Ticket, ending: Ending, speed: f32, now: Instant) {
        let passed = ticket.number.min(self.issued).saturating_sub(self.front);
        let advance = match ending {
            Ending::Worked => passed,
            // A few quick requests cannot hide a queue. If they are the majority, they keep the
            // front moving by themselves.
            Ending::Quick => passed.min(2),
            Ending::Parked | Ending::Unserved => passed.min(1),
        };
        self.front = self.front.saturating_add(advance);
        if ending == Ending::Worked {
            self.learn(ticket, passed, speed, now);
        }
        if matches!(ending, Ending::Worked | Ending::Quick) {
            self.quick = self.quick << 1 | u32::from(ending == Ending::Quick);
            let least = if self.is_mostly_quick { MOSTLY_QUICK.start } else { MOSTLY_QUICK.end };
            self.is_mostly_quick = self.quick.count_ones() >= least;
        }
        // An overload that follows a pause must not pass for slow requests for ever.
        if now - self.confirmed_at >= MEMORY {
            self.unqueued = [None; 2];
        }
        self.in_flight = self.in_flight.saturating_sub(1);
        self.cost_in_flight = self.cost_in_flight.saturating_sub(ticket.cost.0.into());
    }

    fn learn(&mut self, ticket: &Ticket, passed: u64, speed: f32, now: Instant) {
        self.moved_at = now;
        if let Some(others) = passed.checked_sub(1) {
            self.overtaken += (others as f32 - self.overtaken) / OVERTAKINGS;
        }
        // Only the given workers are certain. To go by the estimate would let a slow machine's
        // queue pass for ever more workers.
        let took = now - ticket.issued_at;
        if ticket.place < self.given_workers {
            self.unqueued = [Some(took), self.unqueued[0]];
        }
        self.unqueued = self.unqueued.map(|time| time.map(|time| time.min(took)));
        if ticket.place < self.workers(speed) {
            self.confirmed_at = now;
        }
    }
}

pub(super) fn seconds(span: Duration) -> f32 {
    span.as_micros() as f32 / 1e6
}
