//! The behaviour, as its user sees it.

mod alarm;
mod parts;
mod swarm;
mod watch;

use std::fmt;

use libp2p_identity::{Keypair, PeerId};
use libp2p_kad::store::RecordStore;
use libp2p_kad::{self as kad, RecordKey};
use max_cap::cup::{Hop, Overlay};
use max_cap::{Contract, Outcome, Rate};

use self::alarm::Alarm;
use self::parts::Parts;
use self::watch::Watch;
use crate::batch;
use crate::config::Config;
use crate::counters::Counters;
use crate::deniable::Deniable;
use crate::driver::Driver;
use crate::error::{Error, Refusal};
use crate::names::{Peer, position_of};
use crate::pick::{Pick, RequestId};

/// Provides keys at a capacity, picks replicas by theirs, and relays contracts for other peers.
///
/// It holds your Kademlia behaviour, so that it always sees the current routing table. Kademlia
/// works as before: reach it by [`kademlia_mut`](Self::kademlia_mut), and take its events from
/// [`Event::Kademlia`](crate::Event::Kademlia).
pub struct Behaviour<Store> {
    parts: Parts<Store>,
    driver: Driver,
    alarm: Alarm,
    /// Whether Kademlia's table or mode may have changed since the routes were read.
    routes_are_stale: bool,
}

impl<Store: RecordStore + Send + 'static> Behaviour<Store> {
    /// Wraps `kademlia`. Both it and `identity` must be those of the swarm.
    ///
    /// # Errors
    /// [`Error::OutOfRange`].
    pub fn new(
        kademlia: kad::Behaviour<Store>,
        identity: &Keypair,
        config: Config,
    ) -> Result<Self, Error> {
        config.check()?;
        let exchange = Deniable::new(batch::exchange(&config));
        let watch = Watch::new(config.protocol.clone(), config.lifetime);
        Ok(Self {
            parts: Parts { kademlia, exchange, watch },
            driver: Driver::new(identity, config),
            alarm: Alarm::new(),
            routes_are_stale: true,
        })
    }

    /// The Kademlia behaviour.
    pub fn kademlia(&self) -> &kad::Behaviour<Store> {
        &self.parts.kademlia
    }

    /// The Kademlia behaviour, to use as if it stood alone.
    pub fn kademlia_mut(&mut self) -> &mut kad::Behaviour<Store> {
        self.routes_are_stale = true;
        self.alarm.ring();
        &mut self.parts.kademlia
    }

    /// Makes this peer a replica of `key` that promises `capacity`, or changes the promise. Give
    /// the honored capacity, which is what other work leaves over. Zero drains the replica.
    ///
    /// The contract goes out once the swarm has an address, and is refreshed until it is
    /// withdrawn. A change goes out about a second after this call at the latest. The key is
    /// announced in Kademlia's provider records too, so `start_providing` is not needed.
    ///
    /// # Errors
    /// [`Error::UnsupportedIdentity`] or [`Error::TooManyKeys`].
    pub fn provide(&mut self, key: RecordKey, capacity: Rate) -> Result<(), Error> {
        self.alarm.ring();
        self.driver.provide(key, Some(capacity), self.alarm.now())
    }

    /// Sets or changes what this machine can serve over all of its keys together. No key then
    /// promises more, and [`admit`](Self::admit) holds their sum to it at once. Contracts
    /// follow at 500 keys a second, with those in demand first.
    pub fn set_machine_capacity(&mut self, capacity: Rate) {
        self.alarm.ring();
        self.driver.offers.set_machine_capacity(capacity, self.alarm.now());
    }

    /// Like [`provide`](Self::provide), for a key that may use all of the
    /// [machine's capacity](Self::set_machine_capacity). This is the call for many keys.
    ///
    /// # Errors
    /// Those of `provide`, or [`Error::NoMachineCapacity`].
    pub fn provide_from_machine(&mut self, key: RecordKey) -> Result<(), Error> {
        self.alarm.ring();
        self.driver.provide(key, None, self.alarm.now())
    }

    /// Ends the promise, and returns whether there was one. Keep polling the swarm, or peers
    /// hear nothing and the contract runs to its end.
    pub fn withdraw(&mut self, key: &RecordKey) -> bool {
        self.alarm.ring();
        self.driver.withdraw(&position_of(key), &mut self.parts.kademlia)
    }

    /// Counts a request that has come for `key`, and says whether the key's capacity and the
    /// machine's have room for it. A burst of one second's capacity is let through.
    ///
    /// # Errors
    /// Says why to turn it away.
    pub fn admit(&mut self, key: &RecordKey) -> Result<(), Refusal> {
        self.alarm.ring();
        self.driver.offers.admit(&position_of(key), self.alarm.now())
    }

    /// Asks for a replica of `key` other than this peer. Exactly one
    /// [`Picked`](crate::Event::Picked) or [`Unserved`](crate::Event::Unserved) follows.
    ///
    /// Call it for every request. The first waits for the network; later ones do not.
    pub fn request(&mut self, key: RecordKey) -> RequestId {
        self.alarm.ring();
        self.driver.requests.start(key, self.alarm.now())
    }

    /// Says how the try went. A replica that keeps failing is passed over for a while, under
    /// every key.
    ///
    /// Under Adaptive, the time from the pick to a report of success counts as the replica's round trip.
    /// For a long download, report when it has begun.
    pub fn report(&mut self, pick: &Pick, outcome: Outcome) {
        self.driver.requests.report(pick, outcome, self.alarm.now());
    }

    /// Like [`request`](Self::request), among the replicas that this request has not tried.
    pub fn retry(&mut self, pick: Pick) {
        self.alarm.ring();
        self.driver.requests.retry(pick);
    }

    /// The live contracts that this peer holds for `key`, in no particular order. It asks
    /// nobody: they are kept current only while the key is [requested](Self::request).
    pub fn contracts(&mut self, key: &RecordKey) -> Vec<(PeerId, Contract)> {
        let (now, cache) = (self.alarm.now(), self.driver.node.cache(&position_of(key)));
        let live = cache.into_iter().flat_map(|cache| cache.contracts(now));
        live.map(|(Peer(replica), contract)| (replica, contract)).collect()
    }

    /// Where queries and contracts for `key` go from here, for diagnosis.
    pub fn next_hop(&mut self, key: &RecordKey) -> Hop<PeerId> {
        self.read_routes();
        match self.driver.routes.next_hop(&position_of(key)) {
            Hop::Authority => Hop::Authority,
            Hop::Via(Peer(peer)) => Hop::Via(peer),
            Hop::Unknown => Hop::Unknown,
        }
    }

    /// What has been sent, dropped or repeated, by cause, for a log or a metrics exporter.
    pub fn counters(&self) -> Counters {
        self.driver.counters()
    }

    fn read_routes(&mut self) {
        if std::mem::take(&mut self.routes_are_stale) {
            self.driver.read_routes(&mut self.parts.kademlia, self.alarm.now());
        }
    }
}

impl<Store> fmt::Debug for Behaviour<Store> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Behaviour").finish_non_exhaustive()
    }
}
