//! One replica: the core's, with its true capacity, its queue and its keys.

use max_cap::{Contract, Cost, Instant, Rate, Replica, ServedKey};

use super::queue::Queue;
use crate::overlay::NodeId;
use crate::scenario::Setup;
use crate::scenario::values::Factor;
use crate::workload::KeyId;

/// A key that a replica serves, and the node at which it publishes for it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Holding {
    pub(super) key: KeyId,
    pub(super) host: NodeId,
    pub(super) served: ServedKey,
}

#[derive(Debug)]
pub(super) struct Seat {
    /// `None` while it is in the pool.
    pub(super) replica: Option<Replica<u32>>,
    pub(super) births: u32,
    /// The last that it issued.
    pub(super) contract: Option<Contract>,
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
    pub(super) fn new(capacity: Rate) -> Self {
        Self {
            replica: None,
            births: 0,
            contract: None,
            place: 0,
            holdings: Vec::new(),
            timer: None,
            queue: Queue::default(),
            capacity,
            extraneous: Rate::ZERO,
        }
    }

    /// `None` while it is in the pool.
    pub(super) fn true_capacity(&self) -> Option<Rate> {
        self.replica.as_ref().map(|_| self.capacity - self.extraneous)
    }

    /// Whether it can serve nothing although it has promised something.
    pub(super) fn is_dead(&self, promised: Rate) -> bool {
        self.capacity == Rate::ZERO && promised > Rate::ZERO
    }

    pub(super) fn holding(&self, key: KeyId) -> Option<usize> {
        self.holdings.binary_search_by_key(&key, |holding| holding.key).ok()
    }

    /// Takes the requests that have been served out of the queue, and learns from them.
    pub(super) fn catch_up(&mut self, setup: &Setup, now: Instant) {
        while let Some(job) = self.queue.pop_served(now) {
            if let Some(replica) =
                self.replica.as_mut().filter(|_| setup.serving_rules.learns_capacity)
            {
                replica.learn_capacity(job.cost, job.took, job.ends);
            }
        }
    }

    /// The mean time that this much work takes it, in seconds.
    pub(super) fn time_for(&self, work: Cost, setup: &Setup) -> f64 {
        let requests = f64::from(work.0) / f64::from(setup.serving_rules.cost_unit());
        requests / (self.capacity - self.extraneous).as_f64().max(1e-3)
    }
}

pub(super) fn times(rate: Rate, Factor(factor): Factor) -> Rate {
    Rate::from_thousandths((rate.as_thousandths() as f64 * factor).round() as u64)
}
