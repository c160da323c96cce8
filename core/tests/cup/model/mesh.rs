//! A radio mesh: real replicas, nodes of mixed sizes, thin links and sleepers.
//!
//! After any faults the mesh settles into one [`Shape`], and stays so for an hour. It must then
//! serve what can be served, pass news on promptly, and keep within a bound on its airtime.

use std::collections::{BTreeMap, BTreeSet};

use max_cap::cup::{Config, Hop, Publication};
use max_cap::{Duration, Instant, Policy, Rate, Replica, ReplicaConfig};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

use super::faults::NODES;
use super::net::Net;
use super::peer::{Build, Id, Key, growing, sign, sized};
use super::tape::Tape;

const KEY: Key = 0;
const REPLICAS: usize = 6;
const LIFETIME: Duration = Duration::from_secs(300);
const HOUR: Duration = Duration::from_secs(3_600);
const REQUEST_EVERY: Duration = Duration::from_secs(50);
/// Time enough for a few datagrams to cross the mesh at its slowest, but not for a repair.
const PROMPT: Duration = Duration::from_secs(15);

/// The most datagrams that one node may send another in an hour: to a dead one, or on a link with
/// nothing wrong. The second is 15 refreshes of each replica, each as a publication, an update
/// and two answers, beside queries and their answers.
const TO_THE_DEAD: usize = 300;
const TO_THE_LIVING: usize = 15 * 4 * REPLICAS + 400;

/// The kinds of node that a mesh of this release has.
pub(crate) const SIZES: [Build; 5] =
    [sized::<2, 8, 4>, sized::<2, 8, 4>, sized::<1, 2, 4>, sized::<2, 4, 4>, growing];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Shape {
    Tree,
    /// A tree in which this node is dead, and nobody routes round it.
    Severed(Id),
    /// The root's next hop is this node.
    Loop(Id),
}

/// Panics if the run that `bytes` choose, among nodes of these kinds, breaks an invariant.
pub(crate) fn check(bytes: &[u8], kinds: &[Build]) {
    let tape = &mut Tape(bytes);
    let mut mesh = Mesh::new(tape, kinds);
    let shape = match tape.below(4) {
        0 => Shape::Severed(tape.node()),
        1 => Shape::Loop(tape.node()),
        _ => Shape::Tree,
    };
    let (tree, next_tree, demand) = (tape.tree(), tape.tree(), tape.byte());
    while !tape.is_empty() {
        mesh.act(tape);
    }
    mesh.settle(shape, &tree, demand);
    mesh.check_airtime(shape);
    mesh.check_service(shape);
    if shape == Shape::Tree {
        mesh.check_withdrawal();
        mesh.check_handover(&next_tree);
    }
    mesh.check_silence();
}

struct Mesh {
    net: Net,
    /// The nodes whose hosts keep requesting the key.
    requesters: Vec<Id>,
    births: u32,
}

/// Each replica has a capacity of its own, and lives at one node.
fn capacity(replica: Id) -> Rate {
    Rate::per_second([1, 1_000, 10, 100, 3, 30][replica as usize])
}

fn home(replica: Id) -> Id {
    replica % NODES
}

impl Mesh {
    fn new(tape: &mut Tape, kinds: &[Build]) -> Self {
        let mut net = Net::new(Config::new(Policy::MaxCap), tape.tree());
        net.datagram_len = tape.one_of(&[1_200, 64]);
        net.calm_links();
        for id in 0..NODES {
            net.rebuild(id, tape.one_of(kinds));
            net.host(id).pace = Duration::from_millis(tape.one_of(&[0, 100, 250]));
        }
        Self { net, requesters: Vec::new(), births: 0 }
    }

    fn act(&mut self, tape: &mut Tape) {
        let (id, replica) = (tape.node(), tape.below(REPLICAS) as Id);
        match tape.below(16) {
            0..3 => _ = self.net.request(id, tape.one_of(&[KEY, KEY, KEY, 1])),
            3..7 => self.start(replica),
            7 => self.withdraw(replica),
            8..11 => {
                self.run(Duration::from_millis(tape.one_of(&[30, 1_000, 20_000, 120_000, 280_000])))
            }
            11 => self.net.restart(id),
            12 => self.net.set_asleep(id, tape.flag()),
            13 => self.net.host(id).lag = Duration::from_secs(tape.one_of(&[0, 1, 30])),
            _ => self.net.disturb(tape),
        }
    }

    fn start(&mut self, replica: Id) {
        let mut config = ReplicaConfig::new(Policy::MaxCap);
        self.births += 1;
        config.epoch = self.births;
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(0);
        let new = Replica::new(replica, capacity(replica), config, self.net.now, rng);
        self.net.host(home(replica)).replicas.insert((KEY, replica), new);
    }

    fn withdraw(&mut self, replica: Id) {
        if let Some(old) = self.net.host(home(replica)).replicas.remove(&(KEY, replica)) {
            // A node that is behind with its sending may not take it. The contract then runs out.
            _ = self.net.publish(home(replica), KEY, sign(KEY, &old.withdraw()));
        }
    }

    /// Ends the faults, and waits until the mesh must have recovered from them.
    fn settle(&mut self, shape: Shape, tree: &[Hop<Id>], demand: u8) {
        self.net.calm_links();
        self.route(tree);
        for id in 0..NODES {
            let host = self.net.host(id);
            host.lag = Duration::ZERO;
            if let Shape::Loop(via) = shape
                && host.hops[0] == Hop::Authority
            {
                host.hops = [if via == id { Hop::Unknown } else { Hop::Via(via) }; 2];
                self.net.announce_routes(id);
            }
            self.net.set_asleep(id, shape == Shape::Severed(id));
        }
        // The other key must be gone from the smallest tables before the demand is owed anything.
        self.run(LIFETIME);
        let is_requester = |&id: &Id| demand >> id & 1 == 1 && shape != Shape::Severed(id);
        self.requesters = (0..NODES).filter(is_requester).collect();
        self.run(LIFETIME.saturating_mul(4));
    }

    fn route(&mut self, tree: &[Hop<Id>]) {
        (0..NODES).for_each(|id| self.net.host(id).hops = [tree[id as usize]; 2]);
        (0..NODES).for_each(|id| self.net.announce_routes(id));
    }

    fn run(&mut self, span: Duration) {
        let end = self.net.now + span;
        while self.net.now < end {
            for &id in &self.requesters {
                self.net.request(id, KEY).unwrap();
            }
            let pause = end.min(self.net.now + REQUEST_EVERY);
            assert!((0..100_000).any(|_| self.net.step(pause).is_none()), "it never falls quiet");
        }
    }

    fn is_current(&self, id: Id) -> bool {
        !self.net.hosts[id as usize].node.traits().is_earlier
    }

    /// The node, its next hop, and so on, as far as they are alive and new.
    fn path(&self, mut id: Id) -> Vec<Id> {
        let mut path = Vec::new();
        while !path.contains(&id) && !self.net.hosts[id as usize].is_asleep {
            path.push(id);
            let Hop::Via(next) = self.net.hosts[id as usize].hops[0] else { break };
            id = next;
        }
        path
    }

    /// The replicas that are running, the largest first.
    fn running(&self) -> Vec<Id> {
        let hosts = self.net.hosts.iter().filter(|host| !host.is_asleep);
        let mut running: Vec<Id> =
            hosts.flat_map(|host| host.replicas.keys().map(|&(_, id)| id)).collect();
        running.sort_by_key(|&replica| std::cmp::Reverse(capacity(replica)));
        running
    }

    fn check_airtime(&mut self, shape: Shape) {
        self.net.sent.clear();
        self.run(HOUR);
        let mut counts = BTreeMap::<_, usize>::new();
        self.net.sent.iter().for_each(|sent| *counts.entry((sent.from, sent.to)).or_default() += 1);
        for ((from, to), count) in counts {
            let bound = if shape == Shape::Severed(to) { TO_THE_DEAD } else { TO_THE_LIVING };
            // An earlier release repeats itself every four seconds, and that draws answers.
            let is_bound =
                self.is_current(from) && (shape == Shape::Severed(to) || self.is_current(to));
            assert!(
                count <= bound || !is_bound,
                "{from} sent {to} {count} in an hour, in {shape:?}"
            );
        }
    }

    /// Each requester holds the largest of the replicas that it can reach, and knows whether that
    /// is all of them. Each replica knows whether it is published.
    fn check_service(&mut self, shape: Shape) {
        for id in self.requesters.clone() {
            let path = self.path(id);
            let is_current = path.iter().all(|&hop| self.is_current(hop));
            if shape != Shape::Tree && !is_current {
                continue;
            }
            let meets =
                |&replica: &Id| self.path(home(replica)).iter().any(|hop| path.contains(hop));
            let reachable: Vec<Id> = self.running().into_iter().filter(meets).collect();
            let room = self.net.hosts.iter().map(|host| host.node.traits().replicas).min().unwrap();
            let held = self.net.replicas(id, KEY);
            let owed: BTreeSet<Id> = reachable.iter().copied().take(room).collect();
            assert!(owed.is_subset(&held), "{id} holds {held:?} of {reachable:?} in {shape:?}");
            assert!(held.iter().all(|replica| reachable.contains(replica)), "{id} holds {held:?}");
            assert!(
                self.net.request(id, KEY).unwrap() || held.is_empty(),
                "{id} keeps its host waiting"
            );
            if !matches!(shape, Shape::Loop(_)) && is_current {
                let is_cut_off =
                    self.net.hosts[*path.last().unwrap() as usize].hops[0] != Hop::Authority;
                assert_eq!(
                    self.net.host(id).node.is_partial(KEY),
                    is_cut_off,
                    "at {id} in {shape:?}"
                );
            }
        }
    }

    /// The largest replica withdraws: every requester hears of it at once, and so does its host.
    fn check_withdrawal(&mut self) {
        let Some(&largest) = self.running().first() else { return };
        self.withdraw(largest);
        self.run(PROMPT);
        for id in self.requesters.clone() {
            assert!(!self.net.replicas(id, KEY).contains(&largest), "{id} missed a delete");
        }
        let status = self.net.host(home(largest)).node.publication(KEY);
        let has_another = !self.net.host(home(largest)).replicas.is_empty();
        assert!(has_another || status != Some(Publication::Pending), "the delete had no answer");
    }

    /// The routes move, and the new authority learns at once of the largest replica.
    fn check_handover(&mut self, tree: &[Hop<Id>]) {
        self.run(LIFETIME);
        self.route(tree);
        self.run(PROMPT);
        let authority = (0..NODES).find(|&id| tree[id as usize] == Hop::Authority).unwrap();
        if let Some(largest) = self.running().first() {
            assert!(self.net.replicas(authority, KEY).contains(largest), "nobody handed over");
        }
    }

    /// With no demand and no replicas, all traffic and all timers end, whatever the routes.
    fn check_silence(&mut self) {
        self.requesters.clear();
        self.net.hosts.iter_mut().for_each(|host| host.replicas.clear());
        if (0..NODES).all(|id| self.is_current(id)) {
            self.run(LIFETIME.saturating_mul(7));
            for (id, host) in self.net.hosts.iter().enumerate().filter(|(_, host)| !host.is_asleep)
            {
                assert_eq!(host.node.next_deadline(), None::<Instant>, "{id} is still at work");
            }
        }
    }
}
