//! All that a node holds for one key. Each file of this module gives it one side of its work.

mod asking;
mod outbox;
mod publishing;
mod storing;
mod upkeep;

pub(super) use self::upkeep::Retention;

use self::outbox::Channel;
use self::publishing::{Own, PublishTimers};
use super::downstream::Downstream;
use super::envelope::Envelope;
use super::popularity::Popularity;
use super::upstream::Upstream;
use super::wait::Wait;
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

/// The small fields come first, where a Cortex-M0 reaches them with one instruction.
#[derive(Clone, Debug)]
#[repr(C)]
pub(super) struct Topic<Key, Id, Proof, H: HealthModel, const R: usize, const N: usize, S: Storage>
{
    /// The kind of message that is next in turn.
    turn: Channel,
    /// Whether the node's parcels in transit may include one that this key has to send.
    has_parcels: bool,
    pub(super) key: Key,
    wait: Wait,
    upstream: Upstream<Id>,
    publish_timers: PublishTimers,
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
            has_parcels: false,
            wait: Wait::NONE,
            popularity: Popularity::NONE,
            own: None,
            upstream: Upstream::new(hop),
            publish_timers: PublishTimers::IDLE,
            downstream: Downstream::new(),
            turn: Channel::Query,
        }
    }

    pub(super) fn next_hop(&self) -> Option<Id> {
        self.upstream.neighbour()
    }

    pub(super) const fn is_partial(&self) -> bool {
        self.upstream.is_partial
    }

    pub(super) fn deadline(&self) -> Instant {
        let neighbours = self.upstream.deadline().min(self.downstream.age_at);
        neighbours.min(self.publish_timers.deadline()).min(self.wait.deadline)
    }

    pub(super) fn has_event(&self) -> bool {
        self.wait.has_event() || self.own.is_some_and(|own| own.has_bad_news)
    }

    pub(super) fn poll_event(&mut self) -> Option<Event<Key>> {
        self.wait.poll_event(self.key).or_else(|| {
            let has_bad_news = core::mem::take(&mut self.own.as_mut()?.has_bad_news);
            has_bad_news.then_some(Event::Unpublished(self.key))
        })
    }
}
