//! A peer that requests and publishes, but relays for nobody.

mod announcement;

use self::announcement::Announcement;
use super::context::Context;
use super::popularity::Popularity;
use super::trace::count;
use super::upstream::{Outlook, Sequel, Upstream};
use super::wait::Wait;
use super::{
    Cache, Config, Counters, Error, Event, Hop, Lookup, Message, Publication, Transmit, Unverified,
    Verifier,
};
use crate::balancer::{Balancer, HealthModel, NoHealth, Rejected};
use crate::contract::Update;
use crate::policy::Rule;
use crate::units::Instant;

/// A peer at the edge of the overlay, for one key: half the code of a [`Node`](super::Node).
///
/// It asks one neighbour, its next hop, for the key's replicas, and may publish one replica of its
/// own. It answers no query and is never the authority, so **no route may lead to it**. To its
/// next hop it is a neighbour like any other. Its calls are those of a node, with no key and no
/// overlay. For several keys, keep a leaf for each, and give every message to each. Each then
/// repeats its own messages to a dead next hop, where a node's keys would share one back-off.
///
/// ```
/// use max_cap::cup::{Config, Event, Hop, Leaf, Lookup, Node};
/// use max_cap::{Instant, Policy};
///
/// let (now, key, config) = (Instant::ZERO, 42, Config::new(Policy::MaxCap));
/// let mut gateway = Node::<u32, u32, 4, 16, 8>::new(config, 0);
/// let mut leaf = Leaf::<u32, u32, 16>::new(key, 0, config, 1);
///
/// assert!(matches!(leaf.request(now), Lookup::Pending));
/// while let Some(query) = leaf.poll_transmit(now) {
///     gateway.handle_message(1, query.message, now, &|_: &u32| Hop::Authority);
/// }
/// while let Some(response) = gateway.poll_transmit(now) {
///     leaf.handle_message(0, response.message, now);
/// }
/// assert_eq!(leaf.poll_event(), Some(Event::Empty(key)));
/// ```
#[derive(Clone, Debug)]
#[repr(C)]
pub struct Leaf<
    Key,
    Id,
    const REPLICAS: usize,
    V: Verifier<Key, Id> = Unverified,
    H: HealthModel = NoHealth,
> {
    key: Key,
    /// A neighbour that is to be told to send no more updates.
    clear_bit_to: Option<Id>,
    wait: Wait,
    upstream: Upstream<Id>,
    cx: Context,
    popularity: Popularity,
    own: Option<Announcement<Id, V::Proof>>,
    verifier: V,
    cache: Cache<Id, REPLICAS, H>,
}

impl<Key: Copy + Eq, Id: Copy + Eq, const REPLICAS: usize> Leaf<Key, Id, REPLICAS> {
    /// A leaf that has asked for nothing yet. `seed` is as for [`Node::new`](super::Node::new).
    #[inline(always)]
    pub const fn new(key: Key, next_hop: Id, config: Config, seed: u64) -> Self {
        Self::with(key, next_hop, config, seed, Unverified::new(), NoHealth)
    }
}

impl<Key, Id, const REPLICAS: usize, V, H> Leaf<Key, Id, REPLICAS, V, H>
where
    Key: Copy + Eq,
    Id: Copy + Eq,
    V: Verifier<Key, Id>,
    H: HealthModel,
{
    /// Like [`new`](Leaf::new), with a [`Verifier`] or [`Unverified`], and with
    /// [`Health`](crate::Health) or [`NoHealth`].
    #[inline(always)]
    pub const fn with(
        key: Key,
        next_hop: Id,
        config: Config,
        seed: u64,
        verifier: V,
        health: H,
    ) -> Self {
        const { assert!(0 < REPLICAS, "a size is zero") };
        Self {
            key,
            clear_bit_to: None,
            wait: Wait::NONE,
            upstream: Upstream::new(Hop::Via(next_hop)),
            cx: Context::new(config, seed),
            popularity: Popularity::NONE,
            own: None,
            verifier,
            cache: Balancer::with_rule(Rule::new(config.policy), health),
        }
    }

    /// Asks for the key's replicas. Call it for every request: that keeps the updates coming.
    pub fn request(&mut self, now: Instant) -> Lookup<'_, Id, REPLICAS, H> {
        // A host that has just woken may ask before it looks at the timer.
        self.handle_timeout(now);
        self.popularity.count_query(&self.cx);
        let has_contracts = self.has_contracts();
        self.upstream.ask_if_needed(has_contracts, &self.cx);
        if self.upstream.is_ready(has_contracts, &self.cx) {
            return Lookup::Ready(&mut self.cache);
        }
        self.wait.begin(&self.cx);
        Lookup::Pending
    }

    /// What is known, whole or not. Unlike [`request`](Self::request) this counts as no query.
    pub const fn cache(&mut self) -> &mut Cache<Id, REPLICAS, H> {
        &mut self.cache
    }

    /// Whether the cache may lack replicas, because the authority could not be reached.
    pub const fn is_partial(&self) -> bool {
        self.upstream.is_partial
    }

    /// Sends a birth, refresh or delete to the next hop, and repeats it until that has answered.
    ///
    /// # Errors
    /// Says why the update went nowhere. A leaf has one publication under way at a time, so it
    /// gives [`Error::Backlog`] while that of another replica is pending.
    pub fn publish(&mut self, update: Update<Id, V::Proof>, now: Instant) -> Result<(), Error> {
        self.cx.now = now;
        if self.own.as_ref().is_some_and(|own| own.holds_up(&update.replica, now)) {
            return Err(Error::Backlog);
        }
        // Only the authority can say that the key has no room.
        match self.store(&update) {
            Ok(()) | Err(Error::Rejected(Rejected::Full)) => {}
            Err(error) => return Err(error),
        }
        let new = Announcement::new(update, self.own.as_ref(), &self.cx);
        self.own.insert(new).start(&self.cx);
        Ok(())
    }

    /// What has become of the last update that [`publish`](Self::publish) took, until that ends.
    pub fn publication(&self) -> Option<Publication> {
        self.own.as_ref().filter(|own| self.cx.now < own.ends).map(|own| own.status)
    }

    /// Takes a message from the neighbour `from`. It ignores those about other keys.
    pub fn handle_message(&mut self, from: Id, message: Message<Key, Id, V::Proof>, now: Instant) {
        self.receive(from, &message, now);
    }

    pub(crate) fn receive(&mut self, from: Id, message: &Message<Key, Id, V::Proof>, now: Instant) {
        self.cx.now = now;
        if *message.key() != self.key {
            return;
        }
        let is_update = matches!(message, Message::Update { .. });
        if self.upstream.neighbour() != Some(from) {
            count!(self.cx, misdirected);
            self.clear_bit_to = self.clear_bit_to.or(is_update.then_some(from));
            return;
        }
        if let Message::Update { update, .. } | Message::Response { update: Some(update), .. } =
            message
        {
            _ = self.store(update);
        }
        match (message, &mut self.own) {
            (Message::Response { part, .. }, _) => {
                let first_end = || self.cache.earliest_end(now);
                let is_answered = self.upstream.on_part(part, first_end, &self.cx);
                if is_answered {
                    self.end_wait();
                }
            }
            (
                Message::Ack { replica, version, .. } | Message::Decline { replica, version, .. },
                Some(own),
            ) => {
                let declined =
                    if let Message::Decline { reason, .. } = message { Some(reason) } else { None };
                own.on_receipt(replica, *version, declined, &mut self.cx);
            }
            _ => {}
        }
        if is_update && !(self.upstream.is_subscribed() && self.is_wanted()) {
            self.unsubscribe();
        }
    }

    /// Repeats, repairs and gives up whatever is due. Calling it early does no harm. If it is
    /// called some seconds late, the leaf takes it that it has [slept](Self::handle_wake).
    pub fn handle_timeout(&mut self, now: Instant) {
        self.cx.now = now;
        if self.cx.has_overslept(self.deadline()) {
            self.catch_up();
        }
        if let Some(own) = &mut self.own {
            own.on_timeout(&mut self.cx);
        }
        if self.wait.deadline <= now {
            self.wait.give_up(self.has_contracts());
        }
        if self.upstream.deadline() <= now {
            let key = Outlook {
                first_end: self.cache.earliest_end(now),
                has_vacancy: self.cache.has_vacancy(now),
                is_wanted_here: self.is_wanted(),
                has_subscribers: false,
                is_awaited: self.wait.is_open() || self.popularity.is_recent(&self.cx),
            };
            match self.upstream.on_timeout(&key, &mut self.cx) {
                Sequel::Nothing => {}
                Sequel::EndWaits => self.end_wait(),
                Sequel::Unsubscribe => self.unsubscribe(),
            }
        }
    }

    /// Asks for whatever was missed while the leaf could not listen. The cache answers meanwhile.
    pub fn handle_wake(&mut self, now: Instant) {
        self.cx.now = now;
        self.upstream.retry_now(now);
        if let Some(own) = &mut self.own {
            own.retry_now(now);
        }
        self.catch_up();
        self.handle_timeout(now);
    }

    /// Turns to another neighbour, or to the same one after it has restarted. That one is asked
    /// for the replicas, and is sent the leaf's own publication.
    pub fn set_next_hop(&mut self, next_hop: Id, now: Instant) {
        self.cx.now = now;
        let old = self.upstream.neighbour();
        if old != Some(next_hop) && self.upstream.is_subscribed() {
            self.clear_bit_to = self.clear_bit_to.or(old);
        }
        self.upstream.hop = Hop::Via(next_hop);
        self.upstream.ask_new_hop(&self.cx);
        if let Some(own) = &mut self.own {
            own.start(&self.cx);
        }
    }

    /// The next message to send.
    pub fn poll_transmit(&mut self, now: Instant) -> Option<Transmit<Key, Id, V::Proof>> {
        let key = self.key;
        // It goes first, or it would undo a later query.
        if let Some(to) = self.clear_bit_to.take() {
            return Some(Transmit { to, message: Message::ClearBit { key } });
        }
        let message = match self.upstream.poll_query(|| true) {
            Some(resume) => Message::Query { key, resume },
            None => Message::Publish { key, update: self.own.as_mut()?.poll_update(now)? },
        };
        Some(Transmit { to: self.upstream.neighbour()?, message })
    }

    /// The next thing that the host should know.
    pub fn poll_event(&mut self) -> Option<Event<Key>> {
        self.wait.poll_event(self.key).or_else(|| {
            let has_bad_news = core::mem::take(&mut self.own.as_mut()?.has_bad_news);
            has_bad_news.then_some(Event::Unpublished(self.key))
        })
    }

    /// When to call [`handle_timeout`](Self::handle_timeout).
    pub fn next_deadline(&self) -> Option<Instant> {
        Some(self.deadline()).filter(|&deadline| deadline < Instant::MAX)
    }

    /// What has been dropped and why.
    pub const fn counters(&self) -> &Counters {
        &self.cx.counters
    }

    /// The verifier, to give it the time or new keys.
    pub const fn verifier_mut(&mut self) -> &mut V {
        &mut self.verifier
    }

    pub(crate) fn count_malformed(&mut self) {
        count!(self.cx, malformed);
    }

    /// Stores an update if it is news.
    fn store(&mut self, update: &Update<Id, V::Proof>) -> Result<(), Error> {
        if !self.verifier.verify(&self.key, update) {
            return Err(self.cx.note(Error::Unproven));
        }
        let (config, now) = (&self.cx.config, self.cx.now);
        let plain = update.plain_within(config.max_lifetime);
        let slot = match self.cache.check(&plain, now, config.max_transit) {
            Ok(Some(slot)) => Ok(slot),
            Ok(None) => self.make_room(&plain),
            Err(rejected) => Err(rejected),
        };
        let slot = slot.map_err(|rejected| self.cx.note(Error::Rejected(rejected)))?;
        self.cache.put(slot, &plain, now);
        self.upstream.on_stored(&plain.change, &self.cx);
        if self.upstream.is_partial {
            self.end_wait();
        }
        Ok(())
    }

    /// Finds a new replica a slot. In a full cache, either it or a smaller one is left out.
    fn make_room(&mut self, update: &Update<Id>) -> Result<usize, Rejected> {
        let now = self.cx.now;
        let slot = self.cx.config.slot_for(&update.change, &self.cache, u16::MAX, now);
        self.upstream.has_left_out |= slot.is_none_or(|slot| self.cache.is_live(slot, now));
        let slot = slot.ok_or(Rejected::Full)?;
        self.cache.occupy(slot, update.replica);
        Ok(slot)
    }

    fn end_wait(&mut self) {
        let has_contracts = self.has_contracts();
        if self.upstream.is_ready(has_contracts, &self.cx) {
            self.wait.answer(has_contracts);
        }
    }

    fn catch_up(&mut self) {
        if self.is_wanted() {
            self.upstream.catch_up(&mut self.cx);
        }
    }

    fn unsubscribe(&mut self) {
        self.clear_bit_to = self.upstream.neighbour();
        self.upstream.unsubscribe(self.cache.earliest_end(self.cx.now), &self.cx);
    }

    fn has_contracts(&self) -> bool {
        !self.cache.is_empty(self.cx.now)
    }

    fn is_wanted(&self) -> bool {
        self.wait.is_open() || self.popularity.is_enough(self.upstream.depth, &self.cx)
    }

    fn deadline(&self) -> Instant {
        let repeat_at = self.own.as_ref().map_or(Instant::MAX, |own| own.retry.at);
        self.upstream.deadline().min(self.wait.deadline).min(repeat_at)
    }
}
