//! Short words for what the tests do to a [`Net`], and for what they see of it.

use max_cap::cup::{Config, Counters, Event, Hop, Message};
use max_cap::{
    Change, Contract, Duration, Instant, Policy, Rate, Replica, ReplicaConfig, Update, Version,
};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

pub(crate) use self::Kind::*;
pub(crate) use crate::model::net::{Datagram, Net};
pub(crate) use crate::model::peer::{Id, Input, Key, Signed, sign, sized};

pub(crate) const KEY: Key = 0;
pub(crate) const CONFIG: Config = Config::new(Policy::MaxCap);

pub(crate) const fn at(secs: u64) -> Instant {
    Instant::from_secs(secs)
}

pub(crate) const fn secs(secs: u64) -> Duration {
    Duration::from_secs(secs)
}

/// A contract for [`KEY`] whose capacity is its sequence number.
pub(crate) fn contract_for(lifetime: Duration, replica: Id, sequence: u32) -> Signed {
    let change = Change::Contract(Contract::new(Rate::per_second(sequence), lifetime));
    sign(KEY, &Update::new(replica, Version::new(0, sequence), change))
}

pub(crate) fn contract(replica: Id, sequence: u32) -> Signed {
    contract_for(CONFIG.lifetime, replica, sequence)
}

pub(crate) fn delete(replica: Id, sequence: u32) -> Signed {
    let change = Change::Delete { remember: CONFIG.lifetime };
    sign(KEY, &Update::new(replica, Version::new(0, sequence), change))
}

/// Node 0 is the authority, and the others follow with these next hops.
pub(crate) fn tree(parents: &[Id]) -> impl Iterator<Item = Hop<Id>> {
    [Hop::Authority].into_iter().chain(parents.iter().copied().map(Hop::Via))
}

/// A tree in which replica 10 was born at time zero.
pub(crate) fn serving(config: Config, parents: &[Id]) -> Net {
    let mut net = Net::new(config, tree(parents));
    net.announce(0, contract(10, 1));
    net
}

/// The same, after every node has asked. The log is clear.
pub(crate) fn subscribed(config: Config, parents: &[Id]) -> Net {
    let mut net = serving(config, parents);
    (1..=parents.len() as Id).for_each(|id| _ = net.ask(id));
    net.sent.clear();
    net.events.clear();
    net
}

pub(crate) fn never_cut_off() -> Config {
    let mut config = CONFIG;
    config.cut_off = max_cap::cup::CutOff::Never;
    config
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Query,
    Response,
    Push,
    Publish,
    Ack,
    Decline,
    Renewal,
    ClearBit,
}

impl Datagram {
    pub(crate) fn kind(&self) -> Kind {
        match self.messages[0] {
            Message::Query { resume: u16::MAX, .. } => Renewal,
            Message::Query { .. } => Query,
            Message::Decline { .. } => Decline,
            Message::Response { .. } => Response,
            Message::Update { .. } => Push,
            Message::Publish { .. } => Publish,
            Message::Ack { .. } => Ack,
            Message::ClearBit { .. } => ClearBit,
            other => panic!("{other:?} is new to these tests"),
        }
    }
}

impl<const KEYS: usize, const REPLICAS: usize, const NEIGHBOURS: usize>
    Net<KEYS, REPLICAS, NEIGHBOURS>
{
    pub(crate) fn run_until(&mut self, end: Instant) {
        assert!((0..1_000_000).any(|_| self.step(end).is_none()), "the network never falls quiet");
    }

    pub(crate) fn settle(&mut self) {
        self.run_until(self.now);
    }

    /// Requests [`KEY`] and settles. Returns whether the answer was there at once.
    pub(crate) fn ask(&mut self, id: Id) -> bool {
        self.ask_for(id, KEY)
    }

    pub(crate) fn ask_for(&mut self, id: Id, key: Key) -> bool {
        let ready = self.request(id, key).unwrap();
        self.settle();
        ready
    }

    /// Publishes for [`KEY`] and settles.
    pub(crate) fn announce(&mut self, id: Id, update: Signed) {
        self.announce_for(id, KEY, update);
    }

    pub(crate) fn announce_for(&mut self, id: Id, key: Key, update: Signed) {
        self.publish(id, key, sign(key, &update)).unwrap();
        self.settle();
    }

    /// Starts a real replica of [`KEY`] at a node, and settles.
    pub(crate) fn serve(&mut self, id: Id, replica: Id, capacity: u32) {
        let (config, mut rng) = (
            ReplicaConfig::new(self.config.policy),
            Xoshiro256PlusPlus::seed_from_u64(replica.into()),
        );
        let new = Replica::new(replica, Rate::per_second(capacity), config, self.now, &mut rng);
        self.host(id).replicas.insert((KEY, replica), new);
        self.settle();
    }

    pub(crate) fn withdraw(&mut self, id: Id, replica: Id) {
        let delete = self.host(id).replicas.remove(&(KEY, replica)).unwrap().withdraw();
        self.announce(id, sign(KEY, &delete));
    }

    /// These nodes request [`KEY`] once a second until `end`. Returns when one had to wait.
    pub(crate) fn keep_asking(&mut self, ids: &[Id], end: Instant) -> Vec<Instant> {
        let mut waits = Vec::new();
        while self.now < end {
            let now = self.now;
            waits.extend(ids.iter().filter(|&&id| !self.ask(id)).map(|_| now));
            self.run_until(now + secs(1));
        }
        waits
    }

    pub(crate) fn count_to(&self, to: Id) -> usize {
        self.sent.iter().filter(|sent| sent.to == to).count()
    }

    pub(crate) fn reroute(&mut self, id: Id, hop: Hop<Id>) {
        self.host(id).hops = [hop; 2];
        self.announce_routes(id);
    }

    pub(crate) fn lose(&mut self, mut is_lost: impl FnMut(&Datagram) -> bool + 'static) {
        self.link = Box::new(move |sent| if is_lost(sent) { vec![] } else { vec![Duration::ZERO] });
    }

    pub(crate) fn lose_the_next(&mut self, kind: Kind) {
        let mut lost = false;
        self.lose(move |sent| sent.kind() == kind && !std::mem::replace(&mut lost, true));
    }

    /// Who has sent what to whom since the last call.
    pub(crate) fn traffic(&mut self) -> Vec<(Id, Kind, Id)> {
        self.sent.drain(..).map(|sent| (sent.from, sent.kind(), sent.to)).collect()
    }

    pub(crate) fn times_of(&self, from: Id, kind: Kind) -> Vec<Instant> {
        let sent = self.sent.iter().filter(|sent| (sent.from, sent.kind()) == (from, kind));
        sent.map(|sent| sent.at).collect()
    }

    pub(crate) fn events_at(&self, id: Id) -> Vec<(Event<Key>, Instant)> {
        let own = self.events.iter().filter(|(node, ..)| *node == id);
        own.map(|&(_, event, at)| (event, at)).collect()
    }

    /// Each live replica of [`KEY`] at a node, with its capacity.
    pub(crate) fn held(&mut self, id: Id) -> Vec<(Id, u32)> {
        let contracts = self.contracts(id, KEY).into_iter();
        contracts.map(|(replica, held)| (replica, held.capacity().as_f64() as u32)).collect()
    }

    pub(crate) fn counters(&mut self, id: Id) -> Counters {
        self.host(id).node.counters()
    }

    /// The counters that are above zero.
    pub(crate) fn counts(&mut self, id: Id) -> Vec<(&'static str, u32)> {
        self.counters(id).iter().filter(|&(_, count)| count > 0).collect()
    }
}
