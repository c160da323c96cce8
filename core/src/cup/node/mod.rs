//! The node, and the calls by which a host drives it.

#[cfg(feature = "alloc")]
mod growing;
mod inbox;
mod index;
mod table;

use core::fmt;

#[cfg(feature = "alloc")]
pub use growing::GrowingNode;
pub use index::NodeStorage;

use self::index::Index;
use super::config::Limits;
use super::context::Context;
use super::envelope::Source;
use super::message::Reply;
use super::queue::SlotQueue;
use super::shared::Shared;
use super::silence::SilentHops;
use super::topic::Topic;
use super::trace::count;
use super::{
    Cache, Config, Counters, Error, Event, Overlay, Publication, Transmit, Unverified, Verifier,
};
use crate::balancer::{HealthModel, NoHealth};
use crate::contract::Update;
use crate::policy::Rule;
use crate::select::MAX_LEN;
use crate::storage::{Fixed, List, Storage};
use crate::units::Instant;

/// What [`Node::request`] can say at once.
#[derive(Debug)]
pub enum Lookup<'a, Id, const REPLICAS: usize, H: HealthModel = NoHealth, S: Storage = Fixed> {
    /// The cache holds the answer, which may be that the key has no replicas. If the authority
    /// cannot be reached it holds what is known, and [`Node::is_partial`] says so.
    Ready(&'a mut Cache<Id, REPLICAS, H, S>),
    /// A query is on its way. One [`Event`] will end the wait of all requests for the key.
    Pending,
}

/// One peer's CUP state machine, in fixed memory. The [module](super) shows how to drive it.
///
/// It has room for `KEYS` keys, and for each of them `REPLICAS` replicas and `NEIGHBOURS`
/// interested neighbours: each from 1 to 65,535. `Id` names both peers and replicas. `V` checks
/// proofs and `H` is the caches' health model; by default there is neither.
#[derive(Clone)]
#[repr(C)]
pub struct Node<
    Key,
    Id,
    const KEYS: usize,
    const REPLICAS: usize,
    const NEIGHBOURS: usize,
    V: Verifier<Key, Id> = Unverified,
    H: HealthModel = NoHealth,
    S: NodeStorage<Key> = Fixed,
> {
    /// No key's deadline is earlier than this.
    deadline: Instant,
    /// The keys that may have something to send, and those that may have an event.
    senders: SlotQueue<KEYS, S>,
    finished: SlotQueue<KEYS, S>,
    /// The keys whose repeats wait for a silent neighbour's back-off, in the order of their turns.
    held: SlotQueue<KEYS, S>,
    /// Where the search for a key to evict goes on.
    hand: u16,
    /// Whether the last message was a notice, so that it is now a key's turn.
    was_notice_last: bool,
    index: S::Index,
    shared: Shared<Key, Id, V::Proof, S>,
    silent_hops: SilentHops<Id, KEYS, S>,
    rule: Rule,
    verifier: V,
    health: H,
    topics: List<Topic<Key, Id, V::Proof, H, REPLICAS, NEIGHBOURS, S>, KEYS, S>,
}

impl<Key, Id, const KEYS: usize, const REPLICAS: usize, const NEIGHBOURS: usize>
    Node<Key, Id, KEYS, REPLICAS, NEIGHBOURS>
where
    Key: Copy + Eq,
    Id: Copy + Eq,
{
    /// A node that knows no key yet.
    ///
    /// `seed` is any number that differs from peer to peer, such as its id. It spreads their
    /// repair queries over time, and need not be secret.
    #[inline(always)]
    pub const fn new(config: Config, seed: u64) -> Self {
        Self::with(config, seed, Unverified::new(), NoHealth)
    }
}

impl<Key, Id, const KEYS: usize, const REPLICAS: usize, const NEIGHBOURS: usize, V, H>
    Node<Key, Id, KEYS, REPLICAS, NEIGHBOURS, V, H>
where
    Key: Copy + Eq,
    Id: Copy + Eq,
    V: Verifier<Key, Id>,
    H: HealthModel,
{
    /// Like [`new`](Node::new), with a [`Verifier`] or [`Unverified`], and with
    /// [`Health`](crate::Health) or [`NoHealth`].
    #[inline(always)]
    pub const fn with(config: Config, seed: u64, verifier: V, health: H) -> Self {
        const { assert!(0 < KEYS && 0 < REPLICAS && 0 < NEIGHBOURS, "a size is zero") };
        const { assert!(KEYS <= MAX_LEN && NEIGHBOURS <= MAX_LEN, "a size is over 65,535") };
        Self::build(config, Limits::MAX, seed, verifier, health)
    }
}

impl<Key, Id, const KEYS: usize, const REPLICAS: usize, const NEIGHBOURS: usize, V, H, S> fmt::Debug
    for Node<Key, Id, KEYS, REPLICAS, NEIGHBOURS, V, H, S>
where
    Key: fmt::Debug,
    Id: fmt::Debug,
    V: Verifier<Key, Id> + fmt::Debug,
    H: HealthModel,
    S: NodeStorage<Key>,
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { shared, verifier, topics, .. } = self;
        f.debug_struct("Node")
            .field("shared", shared)
            .field("verifier", verifier)
            .field("keys", topics)
            .finish_non_exhaustive()
    }
}

impl<Key, Id, const KEYS: usize, const REPLICAS: usize, const NEIGHBOURS: usize, V, H, S>
    Node<Key, Id, KEYS, REPLICAS, NEIGHBOURS, V, H, S>
where
    Key: Copy + Eq,
    Id: Copy + Eq,
    V: Verifier<Key, Id>,
    H: HealthModel,
    S: NodeStorage<Key>,
{
    #[inline(always)]
    const fn build(config: Config, limits: Limits, seed: u64, verifier: V, health: H) -> Self {
        Self {
            deadline: Instant::MAX,
            senders: SlotQueue::new(),
            finished: SlotQueue::new(),
            held: SlotQueue::new(),
            hand: 0,
            index: Index::EMPTY,
            was_notice_last: false,
            silent_hops: SilentHops::new(),
            shared: Shared::new(Context::new(config, seed), limits),
            rule: Rule::new(config.policy),
            verifier,
            health,
            topics: List::new(),
        }
    }

    /// Asks for the replicas of `key`. Call it for every request: that is what keeps the key
    /// popular, and its updates coming.
    ///
    /// # Errors
    /// [`Error::KeysFull`].
    pub fn request(
        &mut self,
        key: Key,
        now: Instant,
        overlay: &impl Overlay<Key, Id>,
    ) -> Result<Lookup<'_, Id, REPLICAS, H, S>, Error> {
        self.shared.cx.now = now;
        // A host that has just woken may ask before it looks at the timer.
        if self.shared.cx.has_overslept(self.deadline) {
            self.handle_timeout(now, overlay);
        }
        let index = self.find_or_add(key, overlay).map_err(|_| Error::KeysFull)?;
        let ready = self.with_topic(index, |topic, shared| topic.on_request(&shared.cx));
        let topic = self.topics.get_mut(index).filter(|_| ready == Some(true));
        Ok(topic.map_or(Lookup::Pending, |topic| Lookup::Ready(&mut topic.cache)))
    }

    /// What is known of `key`, whole or not. Unlike [`request`](Self::request) this counts as no
    /// query: use it after an [`Event`], for retries, and to report outcomes.
    pub fn cache(&mut self, key: &Key) -> Option<&mut Cache<Id, REPLICAS, H, S>> {
        let index = self.find(key)?;
        self.topics.get_mut(index).map(|topic| &mut topic.cache)
    }

    /// Whether the cache of `key` may lack replicas, because the authority could not be reached.
    pub fn is_partial(&self, key: &Key) -> bool {
        self.topic(key).is_some_and(Topic::is_partial)
    }

    /// Sends a replica's birth, refresh or delete towards the authority of `key`. Each hop
    /// repeats it until the next has answered. The key is not evicted while the contract lives.
    ///
    /// If it is turned away further up, [`Event::Unpublished`] follows.
    ///
    /// # Errors
    /// Says why the update went nowhere.
    pub fn publish(
        &mut self,
        key: Key,
        update: Update<Id, V::Proof>,
        now: Instant,
        overlay: &impl Overlay<Key, Id>,
    ) -> Result<(), Error> {
        self.shared.cx.now = now;
        self.verify(&key, &update)?;
        let index = self.find_or_add(key, overlay).map_err(|_| Error::KeysFull)?;
        self.with_topic(index, |topic, shared| topic.on_publish(&update, Source::Host, shared))
            .unwrap_or(Err(Error::KeysFull))
    }

    /// What has become of the last update that [`publish`](Self::publish) took for `key`. If the
    /// host has several replicas of the key, bad news of any of them shows here.
    pub fn publication(&self, key: &Key) -> Option<Publication> {
        self.topic(key)?.publication()
    }

    /// Repeats, repairs and gives up whatever is due. Calling it early does no harm. If it is
    /// called some seconds late, the node takes it that it has [slept](Self::handle_wake).
    pub fn handle_timeout(&mut self, now: Instant, overlay: &impl Overlay<Key, Id>) {
        if self.deadline <= now {
            self.shared.cx.now = now;
            self.run_timers(self.shared.cx.has_overslept(self.deadline), now, overlay);
        }
    }

    /// Asks for whatever was missed while the node could not listen. Call it on waking, or when
    /// the node's own link has come back. The caches answer meanwhile.
    pub fn handle_wake(&mut self, now: Instant, overlay: &impl Overlay<Key, Id>) {
        self.silent_hops.retry_now(now);
        self.topics.iter_mut().for_each(|topic| topic.retry_now(now));
        self.run_timers(true, now, overlay);
    }

    fn run_timers(&mut self, has_slept: bool, now: Instant, overlay: &impl Overlay<Key, Id>) {
        self.shared.cx.now = now;
        if self.silent_hops.release_waiters(now) {
            self.release_held();
        }
        let run = |topic: &mut Topic<_, _, _, _, REPLICAS, NEIGHBOURS, S>,
                   shared: &mut Shared<_, _, _, S>| {
            if has_slept || topic.deadline() <= now {
                topic.reroute(overlay.next_hop(&topic.key), shared);
                if has_slept {
                    topic.catch_up(&mut shared.cx);
                }
                topic.on_timeout(shared);
            }
        };
        // Following up each key brings the deadline forward again.
        self.deadline = self.silent_hops.deadline();
        // A fixed node looks at each of its few keys. A growing one has an index of their timers.
        if has_slept || !S::GROWS {
            self.with_each_topic(run);
        }
        while let Some(index) = self.index.pop_due(now) {
            self.with_topic(index, run);
        }
        self.deadline = self.deadline.min(self.index.deadline());
    }

    /// Asks the overlay again for every key's next hop. Call it when a neighbour has come, or
    /// the routes have changed in any other way.
    pub fn handle_route_change(&mut self, now: Instant, overlay: &impl Overlay<Key, Id>) {
        self.shared.cx.now = now;
        self.with_each_topic(|topic, shared| topic.reroute(overlay.next_hop(&topic.key), shared));
    }

    /// Forgets a neighbour that has gone or restarted, and then acts as on a route change.
    ///
    /// Contracts are not affected, not even the neighbour's own: they end in their own time.
    pub fn handle_neighbour_down(&mut self, id: Id, now: Instant, overlay: &impl Overlay<Key, Id>) {
        self.silent_hops.end(&id);
        self.topics.iter_mut().for_each(|topic| topic.on_neighbour_down(&id));
        self.handle_route_change(now, overlay);
    }

    /// The next message to send. Poll at the pace of the link: while a message waits, a newer
    /// update for the same replica replaces it, so the backlog never outgrows the tables.
    /// Keys and kinds of message take turns, so that none can silence the others.
    #[inline(always)]
    pub fn poll_transmit(&mut self, now: Instant) -> Option<Transmit<Key, Id, V::Proof>> {
        self.shared.cx.now = now;
        // Notices and the keys' own messages alternate while there are both.
        let has_notice = !self.shared.notices.is_empty();
        if (!has_notice || self.was_notice_last)
            && let transmit @ Some(_) = self.poll_keys()
        {
            self.was_notice_last = false;
            return transmit;
        }
        self.was_notice_last = has_notice;
        if has_notice { self.shared.notices.pop() } else { None }
    }

    #[inline(always)]
    fn poll_keys(&mut self) -> Option<Transmit<Key, Id, V::Proof>> {
        loop {
            let index = self.senders.front()?;
            let topic = self.topics.get_mut(index)?;
            // A repeat to a silent neighbour may have to wait. Its key is then set aside until it
            // may go.
            let mut gate = |hop, cx: &Context| {
                let verdict = self.silent_hops.admit(hop, cx);
                if let Err(until) = verdict {
                    self.held.push_back(index);
                    self.deadline = self.deadline.min(until);
                }
                verdict.is_ok()
            };
            let transmit = topic.poll_transmit(&mut self.shared, &mut gate);
            if transmit.is_some() && topic.has_output() {
                self.senders.rotate();
            } else {
                self.senders.pop();
            }
            if transmit.is_some() {
                return transmit;
            }
        }
    }

    /// The next thing that the host should know. A key is not evicted before its wait's event
    /// has been taken.
    pub fn poll_event(&mut self) -> Option<Event<Key>> {
        loop {
            let event = self.topics.get_mut(self.finished.front()?)?.poll_event();
            if event.is_some() {
                return event;
            }
            self.finished.pop();
        }
    }

    /// When to call [`handle_timeout`](Self::handle_timeout). It may be early, but never late.
    /// Ask after polling, which may move it.
    pub fn next_deadline(&self) -> Option<Instant> {
        (self.deadline < Instant::MAX).then_some(self.deadline)
    }

    /// What has been dropped and why.
    pub const fn counters(&self) -> &Counters {
        &self.shared.cx.counters
    }

    /// The verifier, to give it the time or new keys.
    pub const fn verifier_mut(&mut self) -> &mut V {
        &mut self.verifier
    }

    /// The next part of the response that [`poll_transmit`](Self::poll_transmit) has just begun
    /// or continued, so that one datagram can carry several.
    pub(crate) fn poll_next_part(&mut self, to: &Id) -> Option<Reply<Id, V::Proof>> {
        let topic = self.topics.get_mut(self.senders.back()?)?;
        topic.poll_response(Some(to), &self.shared.cx)
    }

    pub(crate) fn count_malformed(&mut self) {
        count!(self.shared.cx, malformed);
    }

    fn verify(&mut self, key: &Key, update: &Update<Id, V::Proof>) -> Result<(), Error> {
        let proven = self.verifier.verify(key, update);
        if proven { Ok(()) } else { Err(self.shared.cx.note(Error::Unproven)) }
    }
}
