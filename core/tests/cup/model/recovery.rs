//! Nodes with room in their tables go through any faults, and must then recover.
//!
//! Throughout, no contract comes back or outstays its life, and every request ends in time. One
//! lifetime after the last fault, each interested node holds exactly the live contracts.

use std::collections::{BTreeMap, BTreeSet};

use max_cap::cup::{Config, CutOff, Hop};
use max_cap::{Change, Contract, Duration, Instant, Policy, Rate, Update, Version};

use super::faults::NODES;
use super::net::Net;
use super::peer::{Id, Key, growing, sign};
use super::tape::Tape;

const KEYS: [Key; 2] = [0, 1];
const LIFETIME: Duration = Duration::from_secs(300);
const REFRESH_AFTER: Duration = Duration::from_secs(240);
const LONGEST_WAIT: Duration = Duration::from_secs(19);
const REQUEST_EVERY: Duration = Duration::from_secs(30);

/// What faults may use up of the default transit bound. Calm links need the rest.
const LONGEST_DELAY: Duration = Duration::from_secs(9);
const CALM_TRANSIT: Duration = Duration::from_secs(1);

/// Panics if the run that `bytes` choose breaks an invariant.
pub(crate) fn check(bytes: &[u8]) {
    let tape = &mut Tape(bytes);
    let mut run = Run::new(tape);
    let interest = !u16::from_be_bytes([tape.byte(), tape.byte()]);
    while !tape.is_empty() {
        run.act(tape);
    }
    run.heal();
    let pairs = (0..NODES).flat_map(|id| KEYS.map(|key| (id, key)));
    let interested: Vec<_> =
        pairs.filter(|(id, key)| interest >> (2 * id + key) & 1 == 1).collect();

    // Past the push depth, each cache on the way may keep an old answer for a lifetime.
    let lifetimes = if run.net.config.push_depth.is_some() { NODES.into() } else { 1 };
    let recovered = run.net.now + LIFETIME.saturating_mul(lifetimes) + CALM_TRANSIT;
    run.run(CALM_TRANSIT);
    while run.net.now < recovered + LIFETIME {
        for &(id, key) in &interested {
            let ready = run.net.request(id, key).unwrap();
            if recovered <= run.net.now {
                run.check_recovered(id, key, ready);
            }
        }
        run.run(REQUEST_EVERY);
    }
}

/// Updates are numbered through the whole run. The number is both sequence and capacity.
type Serial = u32;

/// The newest that a node is known to have heard of a replica, and when that ends there.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Seen {
    serial: Serial,
    ends: Option<Instant>,
}

struct Run {
    net: Net,
    trees: [Vec<Hop<Id>>; 2],
    is_calm: bool,
    /// When each update was issued.
    issued: Vec<Instant>,
    /// The last contract of each replica that is still running. It shares its id with its node.
    serving: BTreeMap<(Key, Id), Serial>,
    seen: BTreeMap<(Id, Key, Id), Seen>,
    /// How many of the datagrams sent have been read for `seen`.
    read: usize,
}

impl Run {
    fn new(tape: &mut Tape) -> Self {
        let mut config = Config::new(tape.one_of(&[Policy::MaxCap, Policy::AvailCap]));
        let low = Rate::from_thousandths(1);
        let cut_offs =
            [CutOff::SecondChance, CutOff::Never, CutOff::Linear(low), CutOff::Logarithmic(low)];
        config.cut_off = tape.one_of(&cut_offs);
        config.push_depth = tape.one_of(&[None, None, None, None, None, Some(0), Some(1), Some(2)]);
        let mut net = Net::new(config, [Hop::Unknown; NODES as usize]);
        net.datagram_len = tape.one_of(&[1_200, 64, 100]);
        net.calm_links();
        (0..NODES).step_by(2).for_each(|id| net.rebuild(id, growing));
        let mut run = Self {
            net,
            trees: [tape.tree(), tape.tree()],
            is_calm: false,
            issued: Vec::new(),
            serving: BTreeMap::new(),
            seen: BTreeMap::new(),
            read: 0,
        };
        run.restore_routes();
        run
    }

    fn act(&mut self, tape: &mut Tape) {
        let (id, key) = (tape.node(), tape.one_of(&[0, 0, 0, 1]));
        match tape.below(16) {
            0..3 => _ = self.net.request(id, key).unwrap(),
            // There are slots for four replicas.
            3 | 4 => self.issue(key, id % 4, true),
            5 => self.issue(key, id % 4, false),
            6..9 => {
                let millis = tape.one_of(&[10, 30, 1_000, 5_000, 20_000, 55_000, 120_000, 235_000]);
                self.run(Duration::from_millis(millis));
            }
            9 => self.restart(id, tape.flag()),
            10 => {
                self.trees[key as usize] = tape.tree();
                self.restore_routes();
            }
            11 | 12 => {
                let from = (id + 1 + tape.below(NODES as usize - 1) as Id) % NODES;
                let (forged, depth) = (tape.update().with_proof(0), tape.below(4) as u16);
                self.net.inject(from, id, tape.message(key, forged, depth));
            }
            _ => self.net.disturb(tape),
        }
        self.check_node(id);
    }

    fn issue(&mut self, key: Key, replica: Id, serves: bool) {
        let serial = self.issued.len() as Serial;
        self.issued.push(self.net.now);
        let change = if serves {
            self.serving.insert((key, replica), serial);
            Change::Contract(Contract::new(Rate::per_second(serial), LIFETIME))
        } else {
            self.serving.remove(&(key, replica));
            Change::Delete { remember: LIFETIME }
        };
        let update = Update::new(replica, Version::new(0, serial), change);
        self.net.publish(replica, key, sign(key, &update)).unwrap();
    }

    fn restart(&mut self, id: Id, replicas_die: bool) {
        self.read_sent();
        self.net.restart(id);
        self.seen.retain(|&(node, ..), _| node != id);
        self.serving.retain(|&(_, replica), _| replica != id || !replicas_die);
    }

    fn restore_routes(&mut self) {
        for id in 0..NODES {
            self.net.host(id).hops = self.trees.each_ref().map(|tree| tree[id as usize]);
            self.net.announce_routes(id);
        }
    }

    /// The faults are over once the last of the delayed datagrams has come.
    fn heal(&mut self) {
        self.net.calm_links();
        self.restore_routes();
        let last = self.net.in_flight.iter().map(|datagram| datagram.at).max();
        self.run(last.unwrap_or_default() - self.net.now);
        self.is_calm = true;
    }

    /// Lets time pass, in which the replicas refresh their contracts.
    fn run(&mut self, span: Duration) {
        let end = self.net.now + span;
        while let Some((at, (key, replica))) = self.next_refresh().filter(|&(at, _)| at <= end) {
            self.run_nodes(at);
            self.issue(key, replica, true);
        }
        self.run_nodes(end);
    }

    fn next_refresh(&self) -> Option<(Instant, (Key, Id))> {
        let due = |(&who, &serial)| (self.issued_at(serial) + REFRESH_AFTER, who);
        self.serving.iter().map(due).min()
    }

    fn issued_at(&self, serial: Serial) -> Instant {
        self.issued[serial as usize]
    }

    fn run_nodes(&mut self, end: Instant) {
        for _ in 0..100_000 {
            if !self.is_calm {
                self.lose_the_overdue();
            }
            let Some(id) = self.net.step(end) else { return self.check_waits() };
            self.check_node(id);
        }
        panic!("the network never falls quiet");
    }

    /// Keeps to the transit bound. An update's delay so far is how much its life has stretched.
    fn lose_the_overdue(&mut self) {
        self.net.in_flight.retain(|datagram| {
            datagram.updates().all(|(_, update)| {
                let issued = self.issued[update.version.sequence as usize];
                datagram.at + update.change.lifetime() <= issued + LIFETIME + LONGEST_DELAY
            })
        });
    }

    fn check_waits(&self) {
        for since in self.net.hosts.iter().flat_map(|host| host.waiting.values()) {
            assert!(self.net.now < *since + LONGEST_WAIT, "a request has had no event");
        }
    }

    /// A node that has passed on a delete knows of it, though it may never have held a contract.
    fn read_sent(&mut self) {
        for datagram in &self.net.sent[self.read..] {
            for (key, Update { replica, version, change, .. }) in datagram.updates() {
                if matches!(change, Change::Delete { .. }) {
                    let deleted = Seen { serial: version.sequence, ends: None };
                    self.seen.entry((datagram.from, key, replica)).or_insert(deleted);
                }
            }
        }
        self.read = self.net.sent.len();
    }

    fn check_node(&mut self, id: Id) {
        self.read_sent();
        for key in KEYS {
            let held = self.net.contracts(id, key);
            for (&replica, contract) in &held {
                let (serial, ends) = (serial_of(contract), self.net.now + contract.lifetime());
                let latest = self.issued_at(serial) + LIFETIME + self.net.config.max_transit;
                assert!(ends <= latest, "{contract:?} outstays its life at {id}");
                let new = Seen { serial, ends: Some(ends) };
                let old = self.seen.insert((id, key, replica), new).unwrap_or(new);
                assert!(old == new || old.serial < serial, "{new:?} came after {old:?} at {id}");
            }
            let known = self.seen.range_mut((id, key, 0)..=(id, key, Id::MAX));
            known.filter(|((.., r), _)| !held.contains_key(r)).for_each(|(_, s)| s.ends = None);
        }
    }

    fn check_recovered(&mut self, id: Id, key: Key, ready: bool) {
        let serving = self.serving.range((key, 0)..=(key, Id::MAX));
        let live: BTreeSet<Id> = serving.clone().map(|(&(_, replica), _)| replica).collect();
        let is_pushed = self.net.config.push_depth.is_none();
        if ready || is_pushed {
            assert_eq!(self.net.replicas(id, key), live, "key {key} at {id}");
        }
        if is_pushed {
            assert!(ready || live.is_empty(), "{id} has the contracts, yet keeps its host waiting");
            let held = self.net.contracts(id, key);
            for ((_, replica), &serial) in serving {
                let on_its_way = self.net.now < self.issued_at(serial) + CALM_TRANSIT;
                assert!(serial_of(&held[replica]) == serial || on_its_way, "{id} is behind");
            }
        }
    }
}

fn serial_of(contract: &Contract) -> Serial {
    (contract.capacity().as_thousandths() / 1_000) as Serial
}
