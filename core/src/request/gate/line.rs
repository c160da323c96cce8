//! Which of the requests in flight are waiting for a worker.
//!
//! A gate sees only when each request comes and ends. To count all that are in flight would take
//! long polls, and handlers that only await, for a backlog. So a request counts as waiting only
//! while nothing shows otherwise.

use super::haste::HASTY;
use crate::units::{Cost, Duration, Instant};

/// What was seen of a request's time holds for this long after the last request that met no queue.
const MEMORY: Duration = Duration::from_secs(30);
/// The means here are over about this many endings.
const LATEST: f32 = 16.0;
/// The number that one ending overtakes is seldom over this many times its mean.
const OVERTAKING_SPREAD: f32 = 3.0;
/// Two long requests in a row can pass for this many more workers than there are.
const BY_CHANCE: u32 = 2;
/// Requests end in order if an ending overtakes fewer than this many, on average.
const IN_ORDER: f32 = 0.5;
/// A stay is short if it is under this part of a worker's time for it. It must be under the typical
/// one too, or on a machine that is faster than was thought, every stay would be.
const SHORT: f32 = 2.0 / 3.0;
/// A line that is no more than this beyond the workers may be only a run of long polls. There,
/// a stay must be hasty to be short.
const SLIGHT: u32 = 4;
/// A request that others have passed, and that stays this many times as long as they do, is parked.
const PARKED: f32 = 8.0;
/// Where the workers are only estimated, a line must be this many times as long to be a sure queue.
const SURE: f32 = 1.5;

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

/// How a request's time compares with those of the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stay {
    Usual,
    /// Too short for a worker. It may have gone round the queue, like a hit in a cache.
    Short,
    /// It left the line long ago, like a long poll. Its time and its end say nothing of the workers.
    Parked,
}

#[derive(Clone, Debug)]
pub(super) struct Line {
    /// The workers that the user gave. There may be more.
    pub(super) given_workers: u32,
    issued: u64,
    /// No ticket up to this number is still waiting.
    front: u64,
    in_flight: u32,
    cost_in_flight: u64,
    /// When a request last ended after work, or came to an empty line.
    moved_at: Instant,
    /// The seconds within which four requests in five are served.
    typical: Option<f32>,
    /// The mean number of requests that were passed, each time that the front moved.
    overtaken: f32,
    /// How many moves that mean is of, up to `LATEST`.
    moves: f32,
    /// The times of the last two requests that found one of the given workers free, or of any
    /// quicker one since.
    unqueued: [Option<Duration>; 2],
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
            typical: None,
            overtaken: 0.0,
            moves: 0.0,
            unqueued: [None; 2],
            confirmed_at: now,
        }
    }

    /// The requests in flight that no later one has overtaken. A long poll soon leaves the line.
    fn len(&self) -> u32 {
        self.issued.saturating_sub(self.front).min(self.in_flight.into()) as u32
    }

    fn mean_cost(&self) -> f32 {
        (self.cost_in_flight as f32 / self.in_flight.max(1) as f32).max(1.0)
    }

    /// How many in line seem to be served side by side, at a `speed` in cost a second.
    ///
    /// By Little's law that is at least the speed times the time of a request that does not wait.
    /// Where times vary, requests pass each other too, which they can do only side by side.
    fn side_by_side(&self, speed: f32) -> f32 {
        let time = self.unqueued.into_iter().flatten().min().unwrap_or(Duration::ZERO);
        speed * seconds(time) / self.mean_cost() + OVERTAKING_SPREAD * self.overtaken
    }

    fn workers(&self, speed: f32) -> u32 {
        let estimate = self.side_by_side(speed) as u32;
        if estimate > self.given_workers.saturating_add(BY_CHANCE) {
            estimate
        } else {
            self.given_workers
        }
    }

    /// The cost that must be served before a worker is free.
    pub(super) fn ahead(&self, speed: f32) -> f32 {
        self.len().saturating_add(1).saturating_sub(self.workers(speed)) as f32 * self.mean_cost()
    }

    /// Whether every worker is surely busy. At first too little is known to be sure. Nor is it sure
    /// while endings overtake more than the workers could, since much of the line then needs none.
    pub(super) fn is_busy(&self, speed: f32) -> bool {
        let most = self.given_workers.max((SURE * self.side_by_side(speed)) as u32);
        let is_orderly = self.overtaken < self.given_workers as f32 + 1.0;
        self.moves >= LATEST && is_orderly && self.len() >= most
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

    /// Takes a ticket back. A worker should need the `implied` seconds for it.
    pub(super) fn leave(
        &mut self,
        ticket: &Ticket,
        is_served: bool,
        implied: f32,
        speed: f32,
        now: Instant,
    ) -> Stay {
        let stay = self.judge(ticket, implied, speed, now);
        if is_served && stay != Stay::Parked {
            self.follow_typical(seconds(now - ticket.issued_at));
        }
        // Only the given workers are certain. To go by the estimate would let a slow machine's
        // queue pass for ever more workers.
        if stay == Stay::Usual && ticket.place < self.given_workers {
            self.unqueued = [Some(now - ticket.issued_at), self.unqueued[0]];
        }
        // Any other may have gone round the queue, or have been dropped from it.
        if is_served && stay == Stay::Usual {
            self.move_up(ticket, speed, now);
        }
        // An overload that follows a pause must not pass for slow requests for ever.
        if now - self.confirmed_at >= MEMORY {
            self.unqueued = [None; 2];
        }
        self.in_flight = self.in_flight.saturating_sub(1);
        self.cost_in_flight = self.cost_in_flight.saturating_sub(ticket.cost.0.into());
        stay
    }

    fn judge(&mut self, ticket: &Ticket, implied: f32, speed: f32, now: Instant) -> Stay {
        let (took, typical) =
            (seconds(now - ticket.issued_at), *self.typical.get_or_insert(implied));
        let workers = self.workers(speed) as f32;
        // In a round, each worker gets through one request.
        let rounds = self.front.saturating_sub(ticket.number) as f32 / workers;
        let short =
            if ticket.place > self.given_workers.saturating_add(SLIGHT) { SHORT } else { HASTY };
        if rounds > PARKED || (rounds > 0.0 && took > PARKED * typical) {
            Stay::Parked
        } else if took < typical.min(short * implied) {
            Stay::Short
        } else {
            Stay::Usual
        }
    }

    /// A step up is four times a step down, so they come to rest where a fifth of the times lie above.
    fn follow_typical(&mut self, took: f32) {
        const UP: f32 = 1.0 + 2.0 / LATEST;
        const DOWN: f32 = 1.0 - 0.5 / LATEST;
        /// Steps by a factor could never leave zero.
        const LEAST: f32 = 1e-5;
        let typical = self.typical.unwrap_or(took);
        self.typical = Some(took.max(typical * DOWN).min(typical * UP).max(LEAST));
    }

    /// The request had a worker, so none before it is still waiting for one.
    fn move_up(&mut self, ticket: &Ticket, speed: f32, now: Instant) {
        let passed = ticket.number.min(self.issued).saturating_sub(self.front);
        (self.front, self.moved_at) = (self.front.saturating_add(passed), now);
        if let Some(others) = passed.checked_sub(1) {
            // Some of those may have left already. So many before it are surely still in flight.
            let from_it_on = self.issued.saturating_sub(ticket.number).saturating_add(1);
            let others = others.min(u64::from(self.in_flight).saturating_sub(from_it_on));
            self.moves = LATEST.min(self.moves + 1.0);
            self.overtaken += (others as f32 - self.overtaken) / self.moves;
        }
        let took = now - ticket.issued_at;
        // Where requests end in order their times hardly vary. One that takes twice as long has
        // then waited, and the machine is only slow.
        let has_waited = |time: &Duration| self.overtaken < IN_ORDER && took > *time + *time;
        self.unqueued =
            self.unqueued.map(|time| Some(time?.min(took)).filter(|it| !has_waited(it)));
        if ticket.place < self.workers(speed) {
            self.confirmed_at = now;
        }
    }
}

pub(super) fn seconds(span: Duration) -> f32 {
    span.as_micros() as f32 / 1e6
}
