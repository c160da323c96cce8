//! The node, and the calls by which a host drives it.

mod table;

use heapless::Vec;

use super::counters::bump;
use super::message::Reply;
use super::queue::SlotQueue;
use super::shared::Shared;
use super::topic::{Requester, Topic};
use super::{Cache, Config, Counters, Error, Message, Overlay, Transmit, Unverified, Verifier};
use crate::balancer::{HealthModel, NoHealth, Rejected};
use crate::contract::Update;
use crate::policy::Rule;
use crate::select::MAX_LEN;
use crate::units::Instant;

/// What [`Node::request`] can say at once.
#[derive(Debug)]
pub enum Lookup<'a, Id, const REPLICAS: usize, H: HealthModel = NoHealth> {
    /// The cache holds the answer, which may be that the key has no replicas.
    Ready(&'a mut Cache<Id, REPLICAS, H>),
    /// A query is on its way. One [`Event`] will end the wait of all requests for the key.
    Pending,
}

/// How the wait for a key ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Event<Key> {
    /// [`Node::cache`] has live contracts: the whole answer, or what was known at the timeout.
    Answered(Key),
    /// The key has no replicas.
    Empty(Key),
    /// No answer came, and no contract is known.
    TimedOut(Key),
}

/// One peer's CUP state machine, in fixed memory. The [module](super) shows how to drive it.
///
/// It has room for `KEYS` keys, and for each of them `REPLICAS` replicas and `NEIGHBOURS`
/// interested neighbours: each from 1 to 65,535. `Id` names both peers and replicas. `V` checks
/// proofs and `H` is the caches' health model; by default there is neither.
#[derive(Clone, Debug)]
pub struct Node<
    Key,
    Id,
    const KEYS: usize,
    const REPLICAS: usize,
    const NEIGHBOURS: usize,
    V: Verifier<Key, Id> = Unverified,
    H: HealthModel = NoHealth,
> {
    /// No key's deadline is earlier than this.
    deadline: Instant,
    /// The keys that may have something to send, and those that may have an event.
    senders: SlotQueue<KEYS>,
    finished: SlotQueue<KEYS>,
    shared: Shared<Key, Id>,
    rule: Rule,
    verifier: V,
    health: H,
    topics: Vec<Topic<Key, Id, V::Proof, H, REPLICAS, NEIGHBOURS>, KEYS>,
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
        Self {
            deadline: Instant::MAX,
            senders: SlotQueue::new(),
            finished: SlotQueue::new(),
            shared: Shared::new(config, seed),
            rule: Rule::new(config.policy),
            verifier,
            health,
            topics: Vec::new(),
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
    ) -> Result<Lookup<'_, Id, REPLICAS, H>, Error> {
        let index = self.find_or_add(key, now, overlay)?;
        let ready = self.act(index, |topic, shared| {
            let ready = topic.query(shared, now);
            if !ready {
                topic.requester = Requester::Waiting;
            }
            ready
        });
        let topic = self.topics.get_mut(index).filter(|_| ready == Some(true));
        Ok(topic.map_or(Lookup::Pending, |topic| Lookup::Ready(&mut topic.cache)))
    }

    /// What is known of `key`, whole or not. Unlike [`request`](Self::request) this counts as no
    /// query: use it after an [`Event`], for retries, and to report outcomes.
    pub fn cache(&mut self, key: &Key) -> Option<&mut Cache<Id, REPLICAS, H>> {
        let index = self.find(key)?;
        self.topics.get_mut(index).map(|topic| &mut topic.cache)
    }

    /// Sends a replica's birth, refresh or delete towards the authority of `key`. Each hop
    /// repeats it until the next has it.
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
        self.verify(&key, &update)?;
        let index = self.find_or_add(key, now, overlay)?;
        self.act(index, |topic, shared| topic.on_publish(update, shared, now))
            .unwrap_or(Err(Error::KeysFull))
    }

    /// Takes a message from the neighbour `from`. Whatever it drops is [counted](Self::counters).
    #[inline(always)]
    pub fn handle_message(
        &mut self,
        from: Id,
        message: Message<Key, Id, V::Proof>,
        now: Instant,
        overlay: &impl Overlay<Key, Id>,
    ) {
        match message {
            Message::Update { key, update } => match self.find_below(&key, from) {
                Some(index) if self.verify(&key, &update).is_ok() => {
                    self.act(index, |topic, shared| topic.on_update(update, shared, now));
                }
                Some(_) => {}
                None => self.shared.clear_bit(from, key),
            },
            other => _ = self.handle_other(from, other, now, overlay),
        }
    }

    /// Nearly all messages are updates, so the rest stay out of their way.
    #[inline(never)]
    fn handle_other(
        &mut self,
        from: Id,
        message: Message<Key, Id, V::Proof>,
        now: Instant,
        overlay: &impl Overlay<Key, Id>,
    ) -> Option<()> {
        match message {
            Message::Update { .. } => None,
            Message::Query { key, resume } => {
                let index = self.find_or_add(key, now, overlay).ok()?;
                self.act(index, |topic, shared| topic.on_query(from, resume, shared, now))
            }
            Message::Response { key, part, update } => {
                let index = self.find_below(&key, from)?;
                // The part counts without its update, or one bad proof would block a whole key.
                let update = update.filter(|update| self.verify(&key, update).is_ok());
                self.act(index, |topic, shared| topic.on_response(part, update, shared, now))
            }
            Message::Publish { key, update } => {
                let (replica, version) = (update.replica, update.version);
                let result = self.publish(key, update, now, overlay);
                // An outdated one gets no acknowledgement. If it is from a replica that restarted
                // with no memory, it is then repeated until the old contract is forgotten.
                matches!(result, Ok(()) | Err(Error::Rejected(Rejected::Duplicate)))
                    .then(|| self.shared.ack(from, key, replica, version))
            }
            Message::Ack { key, replica, version } => {
                let index = self.find_below(&key, from)?;
                self.act(index, |topic, _| topic.on_ack(&replica, version, now))
            }
            Message::ClearBit { key } => {
                self.act(self.find(&key)?, |topic, shared| topic.on_clear_bit(&from, shared, now))
            }
        }
    }

    /// Repeats, repairs and gives up whatever is due. Calling it early does no harm.
    pub fn handle_timeout(&mut self, now: Instant, overlay: &impl Overlay<Key, Id>) {
        if now < self.deadline {
            return;
        }
        self.deadline = Instant::MAX;
        self.act_on_all(|topic, shared| {
            if topic.deadline() <= now {
                topic.reroute(overlay.next_hop(&topic.key), shared, now);
                topic.on_timeout(shared, now);
            }
        });
    }

    /// Asks the overlay again for every key's next hop. Call it when a neighbour has come, or
    /// the routes have changed in any other way.
    pub fn handle_route_change(&mut self, now: Instant, overlay: &impl Overlay<Key, Id>) {
        self.act_on_all(|topic, shared| topic.reroute(overlay.next_hop(&topic.key), shared, now));
    }

    /// Forgets a neighbour that has gone or restarted, and then acts as on a route change.
    ///
    /// Contracts are not affected, not even the neighbour's own: they end in their own time.
    pub fn handle_neighbour_down(&mut self, id: Id, now: Instant, overlay: &impl Overlay<Key, Id>) {
        self.topics.iter_mut().for_each(|topic| topic.on_neighbour_down(&id));
        self.handle_route_change(now, overlay);
    }

    /// The next message to send. Poll at the pace of the link: while a message waits, a newer
    /// update for the same replica replaces it, so the backlog never outgrows the tables.
    /// Keys take turns, so a busy one cannot silence the others.
    #[inline(always)]
    pub fn poll_transmit(&mut self, now: Instant) -> Option<Transmit<Key, Id, V::Proof>> {
        if let notice @ Some(_) = self.shared.poll_notice() {
            return notice;
        }
        loop {
            let topic = self.topics.get_mut(self.senders.front()?)?;
            let transmit = topic.poll_transmit(&self.shared, now);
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

    /// The next wait that has ended. A key is not evicted before its event has been taken.
    #[inline]
    pub fn poll_event(&mut self) -> Option<Event<Key>> {
        loop {
            let topic = self.topics.get_mut(self.finished.pop()?)?;
            let event = match topic.requester {
                Requester::Absent | Requester::Waiting => continue,
                Requester::Answered => Event::Answered(topic.key),
                Requester::Empty => Event::Empty(topic.key),
                Requester::TimedOut => Event::TimedOut(topic.key),
            };
            topic.requester = Requester::Absent;
            return Some(event);
        }
    }

    /// When to call [`handle_timeout`](Self::handle_timeout). It may be early, but never late.
    #[inline]
    pub fn next_deadline(&self) -> Option<Instant> {
        (self.deadline < Instant::MAX).then_some(self.deadline)
    }

    /// What has been dropped and why.
    pub const fn counters(&self) -> &Counters {
        &self.shared.counters
    }

    /// The verifier, to give it the time or new keys.
    pub const fn verifier_mut(&mut self) -> &mut V {
        &mut self.verifier
    }

    /// The next part of the response that [`poll_transmit`](Self::poll_transmit) has just begun
    /// or continued, so that one datagram can carry several.
    pub(crate) fn poll_next_part(&mut self, now: Instant) -> Option<Reply<Id, V::Proof>> {
        let topic = self.topics.get_mut(self.senders.back()?)?;
        topic.poll_response(&self.shared, now)
    }

    pub(crate) fn count_malformed(&mut self) {
        bump(&mut self.shared.counters.malformed);
    }

    #[inline]
    fn verify(&mut self, key: &Key, update: &Update<Id, V::Proof>) -> Result<(), Error> {
        let proven = self.verifier.verify(key, update);
        if proven { Ok(()) } else { Err(self.shared.counters.note(Error::Unproven)) }
    }
}
