//! All that a node holds for one key. Each file of this module gives it one side of its work.

mod asking;
mod outbox;
mod publishing;
mod storing;
mod upkeep;

pub(super) use self::upkeep::Retention;

use self::outbox::Channel;
use self::publishing::{Handover, Own};
use super::downstream::Downstream;
use super::envelope::Envelope;
use super::popularity::Popularity;
use super::upstream::Upstream;
use super::{Event, Hop};
use crate::balancer::{Balancer, HealthModel, NoHealth};
use crate::policy::Rule;
use crate::storage::{Fixed, List, Storage};
use crate::units::Instant;

/// A key's contracts, as a [`Balancer`] that CUP keeps current.
///
/// Pick from it and report to it as to any other. Only the protocol can change its contracts.
pub type Cache<Id, const REPLICAS: usize, H = NoHealth, S = Fixed> =
    Balancer<Id, REPLICAS, H, ByCup, S>;

/// Marks a [`Balancer`] whose contracts come by CUP.
#[derive(Clone, Copy, Debug)]
pub enum ByCup {}

/// Where the host's own request for the key stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Requester {
    Absent,
    Waiting,
    Answered,
    Empty,
    TimedOut,
}

/// The small fields come first, where a Cortex-M0 reaches them with one instruction.
#[derive(Clone, Debug)]
#[repr(C)]
pub(super) struct Topic<Key, Id, Proof, H: HealthModel, const R: usize, const N: usize, S: Storage>
{
    requester: Requester,
    /// The kind of message that is next in turn.
    turn: Channel,
    /// Whether the cache has left out a contract that the next hop holds.
    has_left_out: bool,
    /// Whether the node's parcels in transit may include one that this key has to send.
    has_parcels: bool,
    pub(super) key: Key,
    upstream: Upstream<Id>,
    handover: Handover,
    /// When the host's wait ends at the latest.
    wait_ends: Instant,
    own: Option<Own<Id>>,
    popularity: Popularity,
    downstream: Downstream<Id, R, N, S>,
    /// In step with the cache's slots.
    envelopes: List<Envelope<Id, Proof>, R, S>,
    pub(super) cache: Cache<Id, R, H, S>,
}

impl<Key, Id, Proof, H, const R: usize, const N: usize, S> Topic<Key, Id, Proof, H, R, N, S>
where
    Key: Copy + Eq,
    Id: Copy + Eq,
    Proof: Clone,
    H: HealthModel,
    S: Storage,
{
    pub(super) const fn new(key: Key, hop: Hop<Id>, rule: Rule, health: H) -> Self {
        Self {
            key,
            cache: Balancer::with_rule(rule, health),
            envelopes: List::new(),
            has_left_out: false,
            has_parcels: false,
            requester: Requester::Absent,
            wait_ends: Instant::MAX,
            popularity: Popularity::NONE,
            own: None,
            upstream: Upstream::new(hop),
            handover: Handover::IDLE,
            downstream: Downstream::new(),
            turn: Channel::Query,
        }
    }

    #[inline]
    pub(super) fn next_hop(&self) -> Option<Id> {
        self.upstream.neighbour()
    }

    pub(super) const fn is_partial(&self) -> bool {
        self.upstream.is_partial
    }

    #[inline]
    pub(super) fn deadline(&self) -> Instant {
        let neighbours = self.upstream.deadline().min(self.downstream.age_at);
        neighbours.min(self.handover.deadline()).min(self.wait_ends)
    }

    #[inline]
    pub(super) fn has_event(&self) -> bool {
        !matches!(self.requester, Requester::Absent | Requester::Waiting)
            || self.own.is_some_and(|own| own.has_bad_news)
    }

    pub(super) fn poll_event(&mut self) -> Option<Event<Key>> {
        let event = match self.requester {
            Requester::Absent | Requester::Waiting => {
                let has_bad_news = core::mem::take(&mut self.own.as_mut()?.has_bad_news);
                return has_bad_news.then_some(Event::Unpublished(self.key));
            }
            Requester::Answered => Event::Answered(self.key),
            Requester::Empty => Event::Empty(self.key),
            Requester::TimedOut => Event::TimedOut(self.key),
        };
        self.requester = Requester::Absent;
        Some(event)
    }
}
