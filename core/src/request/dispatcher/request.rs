//! One request, from its first try to its last.

use core::fmt;
use core::hash::Hash;

use super::budget::Loss;
use crate::select;
use crate::storage::{Fixed, List, Storage};
use crate::units::{Cost, Instant};

/// Why a [`Dispatcher`](super::Dispatcher) has given a request up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum GaveUp {
    /// No replica that it has yet to try promises any capacity. If one appears, ask again.
    NoReplica,
    /// It has had all the tries that it may have.
    OutOfTries,
    /// So many retries have been in vain that the peer makes no more for now.
    OverBudget,
}

impl fmt::Display for GaveUp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoReplica => "no replica is left to try",
            Self::OutOfTries => "the request has had all its tries",
            Self::OverBudget => "the retry budget is spent",
        })
    }
}

impl core::error::Error for GaveUp {}

/// The try that is under way.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sent<Id> {
    pub(super) replica: Id,
    pub(super) at: Instant,
    /// Whether it asked for an early refusal.
    pub(super) is_impatient: bool,
    /// Whether another replica in service was untried then.
    pub(super) has_other: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Stage<Id> {
    /// It is to go to a replica that it has not tried.
    Unsent,
    /// It is to go back to the replica that refused it early.
    Returning(Id),
    Sent(Sent<Id>),
    Served,
    GaveUp(GaveUp),
}

/// What a [`Dispatcher`](super::Dispatcher) keeps of one request. The caller holds it, beside the
/// request's own data. It tries at most `TRIES` replicas.
#[derive(Clone, Debug)]
pub struct Request<Id, const TRIES: usize = 8, S: Storage = Fixed> {
    /// Whether it is safe to send more than once. Default true.
    pub is_repeatable: bool,
    /// Whether it may go back to a replica that refused it early, if it finds no better. Clear it
    /// if that replica may not have been told its patience. Default true.
    pub may_return: bool,
    /// Until then it waits for room: it is paced by the replicas' contracts, and a refusal only
    /// delays it. After that it is an ordinary request. By default it does not wait.
    pub waits_until: Instant,
    /// How much of a replica's capacity it takes, for that pacing. Default one.
    pub cost: Cost,
    pub(super) affinity: Option<u64>,
    pub(super) stage: Stage<Id>,
    pub(super) tried: List<Id, TRIES, S>,
    pub(super) refusals: u8,
    pub(super) failures: u8,
    /// What its latest try makes up for, if that is a retry.
    pub(super) retried_for: Option<Loss>,
    /// A replica that refused it only because it was asked to.
    pub(super) way_back: Option<Id>,
}

impl<Id: Copy + Eq> Request<Id> {
    /// A request that has not been sent. For another `TRIES`, or on the heap, use `default`.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<Id, const TRIES: usize, S: Storage> Default for Request<Id, TRIES, S> {
    fn default() -> Self {
        const { assert!(TRIES > 0 || S::GROWS, "a size is zero") };
        Self {
            is_repeatable: true,
            may_return: true,
            waits_until: Instant::ZERO,
            cost: Cost::ONE,
            affinity: None,
            stage: Stage::Unsent,
            tried: List::new(),
            refusals: 0,
            failures: 0,
            retried_for: None,
            way_back: None,
        }
    }
}

impl<Id: Copy + Eq, const TRIES: usize, S: Storage> Request<Id, TRIES, S> {
    /// Makes it sticky: it goes where [`pick_keyed`](crate::Balancer::pick_keyed) would send
    /// `affinity` under Max-Cap, unless that machine is ejected. It never asks to be refused early.
    /// If it is refused all the same, its retry can go anywhere.
    pub fn stick_to(&mut self, affinity: &(impl Hash + ?Sized)) {
        self.affinity = Some(select::hash(0, affinity));
    }

    /// Whether it has been served, or will get no further try.
    pub const fn is_over(&self) -> bool {
        matches!(self.stage, Stage::Served | Stage::GaveUp(_))
    }

    /// Whether its next try could go to `replica`.
    pub fn may_try(&self, replica: &Id) -> bool {
        match self.stage {
            Stage::Returning(refuser) => refuser == *replica,
            _ => !self.tried.contains(replica),
        }
    }

    /// The replica that refused it early, to which it can go back if it finds no other.
    pub const fn way_back(&self) -> Option<Id> {
        self.way_back
    }

    /// The seed of its home, while it has one. All that a hot value's home refuses would swamp the
    /// next in line, so that overflow is spread.
    pub(super) fn home(&self) -> Option<u64> {
        self.affinity.filter(|_| self.refusals == 0)
    }

    /// Whether there is room to remember this many more replicas.
    pub(super) fn can_remember(&self, more: usize) -> bool {
        S::GROWS || self.tried.len().saturating_add(more) <= TRIES
    }

    pub(super) const fn losses(&mut self, loss: Loss) -> &mut u8 {
        match loss {
            Loss::Refusal => &mut self.refusals,
            Loss::Failure => &mut self.failures,
        }
    }
}
