//! One replica: the core's gate, with the true capacity, the workers and the keys behind it.

use max_cap::request::{Gate, Terms};
use max_cap::{Cost, Duration, Instant, Outcome, Rate, ServedKey, Version};

use super::agenda::{Answer, Attempt};
use super::queue::Queue;
use crate::overlay::NodeId;
use crate::scenario::Setup;
use crate::scenario::values::Factor;
use crate::workload::KeyId;

/// How long a wrong answer takes.
const WRONG_ANSWER: Duration = Duration::from_millis(1);

/// A key that a replica serves, and the node at which it publishes for it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Holding {
    pub(super) key: KeyId,
    pub(super) host: NodeId,
    pub(super) served: ServedKey,
}

/// What a replica is about to do with a request, if its gate lets that in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Conduct {
    Serve,
    AnswerWrongly,
    StaySilent,
}

/// What becomes of a try.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reply {
    /// What its peer takes it for, and how long after it was sent.
    pub(super) answer: Answer,
    pub(super) known_after: Duration,
    /// If it is rightly served, how long until that is done, less any wait that it asked for.
    pub(super) served_after: Option<Duration>,
}

impl Reply {
    pub(super) const fn unserved(answer: Answer, known_after: Duration) -> Self {
        Self { answer, known_after, served_after: None }
    }

    pub(super) fn later_by(self, round_trip: Duration) -> Self {
        let served_after = self.served_after.map(|after| after + round_trip);
        Self { known_after: self.known_after + round_trip, served_after, ..self }
    }
}

#[derive(Debug)]
pub(super) struct Seat {
    /// `None` while it is in the pool.
    pub(super) gate: Option<Gate<u32>>,
    pub(super) births: u32,
    /// That of its last update.
    pub(super) issued: Option<Version>,
    /// The node at which it stands, for round trips.
    pub(super) place: NodeId,
    /// In order of key.
    pub(super) holdings: Vec<Holding>,
    pub(super) timer: Option<Instant>,
    pub(super) queue: Queue,
    /// What it can really serve, before extraneous load.
    pub(super) capacity: Rate,
    pub(super) extraneous: Rate,
}

impl Seat {
    pub(super) fn new(capacity: Rate, setup: &Setup) -> Self {
        Self {
            gate: None,
            births: 0,
            issued: None,
            place: 0,
            holdings: Vec::new(),
            timer: None,
            queue: Queue::new(setup.serving_rules.workers.of(capacity)),
            capacity,
            extraneous: Rate::ZERO,
        }
    }

    /// `None` while it is in the pool.
    pub(super) fn true_capacity(&self) -> Option<Rate> {
        self.gate.as_ref().map(|_| self.capacity - self.extraneous)
    }

    /// Whether it can serve nothing although it has promised something.
    pub(super) fn is_dead(&self, promised: Rate) -> bool {
        self.capacity == Rate::ZERO && promised > Rate::ZERO
    }

    pub(super) fn holding(&self, key: KeyId) -> Option<usize> {
        self.holdings.binary_search_by_key(&key, |holding| holding.key).ok()
    }

    /// Gives the gate back the tickets of the requests that have been answered.
    pub(super) fn catch_up(&mut self, now: Instant) {
        while let Some((at, ticket)) = self.queue.pop_answered(now) {
            if let Some(gate) = &mut self.gate {
                gate.finish(ticket, Outcome::Success, at);
            }
        }
    }

    /// Takes a try, and says how it goes from here. `None` is no answer at all.
    pub(super) fn take(
        &mut self,
        attempt: &Attempt,
        terms: Terms,
        conduct: Conduct,
        setup: &Setup,
        now: Instant,
    ) -> Option<Reply> {
        self.catch_up(now);
        let rules = &setup.serving_rules;
        let seconds = attempt.luck.0
            * f64::from(self.queue.workers.get())
            * self.time_for(attempt.cost, setup);
        let (holding, gate) = (self.holding(attempt.key)?, self.gate.as_mut()?);
        // Without admission the gate still counts each request, but its verdict is ignored.
        let verdict = gate.admit(&mut self.holdings[holding].served, attempt.cost, terms, now);
        let retry_after = verdict.as_ref().err().and_then(|busy| busy.retry_after);
        let ticket = verdict.ok();
        if conduct == Conduct::StaySilent {
            ticket.into_iter().for_each(|ticket| gate.finish(ticket, Outcome::Failure, now));
            return None;
        }
        if ticket.is_none() && setup.retries.is_some() {
            return Some(Reply::unserved(
                Answer { outcome: Outcome::Busy, retry_after },
                Duration::ZERO,
            ));
        }
        let (known_after, served_after) = if conduct == Conduct::AnswerWrongly {
            (WRONG_ANSWER, None)
        } else if attempt.only_waits {
            (rules.waiting_time, Some(Duration::ZERO))
        } else {
            let work = self.queue.push(attempt.cost, seconds, now);
            (work.end.min(work.start + rules.answer_after) - now, Some(work.end - now))
        };
        if let Some(ticket) = ticket.filter(|_| rules.counts_queue)
            && let Err(ticket) = self.queue.hold(ticket, now + known_after)
        {
            gate.finish(ticket, Outcome::Failure, now);
        }
        Some(Reply { answer: Outcome::Success.into(), known_after, served_after })
    }

    /// The mean time that this much work takes all its workers together, in seconds.
    pub(super) fn time_for(&self, work: Cost, setup: &Setup) -> f64 {
        let requests = f64::from(work.0) / f64::from(setup.serving_rules.cost_unit());
        requests / (self.capacity - self.extraneous).as_f64().max(1e-3)
    }
}

pub(super) fn times(rate: Rate, Factor(factor): Factor) -> Rate {
    Rate::from_thousandths((rate.as_thousandths() as f64 * factor).round() as u64)
}
