//! A leaf, beside a real node that is its next hop.

use max_cap::cup::{
    Config, CutOff, Error, Event, Hop, Leaf, Lookup, Message, Node, Publication, Transmit,
};
use max_cap::{Change, Contract, Instant, NoHealth, Rate, Rejected, Update, Version, wire};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use crate::model::peer::Notary;
use crate::support::{CONFIG, Id, KEY, Key, at, contract, secs};

const GATEWAY: Id = 0;
const EDGE: Id = 1;

type Gateway = Node<Key, Id, 1, 6, 1>;

fn authority(_: &Key) -> Hop<Id> {
    Hop::Authority
}

fn offer(replica: Id, version: Version, capacity: u32) -> Update<Id> {
    let contract = Contract::new(Rate::per_second(capacity), CONFIG.lifetime);
    Update::new(replica, version, Change::Contract(contract))
}

/// The leaf and a node that only requests are given the same calls and messages: through loss,
/// sleep, eviction, a cache too small, and a gateway that restarts or loses the authority.
#[test]
fn it_requests_exactly_as_a_node_does() {
    let mut answers = 0;
    for seed in 0..60 {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut one_in = |odds: u64| rng.next_u64() % odds == 0;
        let mut config = CONFIG;
        config.push_depth = one_in(5).then_some(0);
        config.cut_off = [CutOff::Never, CutOff::SecondChance, CutOff::Linear(Rate::per_second(1))]
            [seed as usize % 3];
        let mut gateway = Gateway::new(config, 0);
        let mut leaf = Leaf::<Key, Id, 4>::new(KEY, GATEWAY, config, seed);
        let mut node = Node::<Key, Id, 1, 4, 1>::new(config, seed);
        let (to_gateway, mut hop) = (|_: &Key| Hop::Via(GATEWAY), Hop::Authority);
        let (mut is_quiet, mut is_down, mut is_asleep) = (false, false, false);
        let mut has_slept = false;
        // A node learns of its key from the first request.
        _ = (node.request(KEY, at(0), &to_gateway), leaf.request(at(0)));

        for second in 1..3_000 {
            let now = at(second.into());
            is_quiet ^= one_in(200);
            is_down ^= one_in(if is_down { 30 } else { 300 });
            is_asleep ^= one_in(if is_asleep { 100 } else { 900 });
            if one_in(400) {
                hop = if hop == Hop::Authority { Hop::Unknown } else { Hop::Authority };
                gateway.handle_route_change(now, &|_: &Key| hop);
            }
            let routes = |_: &Key| hop;
            if one_in(900) {
                gateway = Gateway::new(config, 0);
            }
            if one_in(300) {
                gateway.handle_message(9, Message::Query { key: KEY, resume: 0 }, now, &routes);
            }
            for replica in 10..16 {
                if one_in(200) {
                    let mut update = offer(replica, Version::new(0, second), 1 + second % 7);
                    if one_in(5) {
                        update.change = Change::Delete { remember: config.lifetime };
                    }
                    _ = gateway.publish(KEY, update, now, &routes);
                }
            }
            gateway.handle_timeout(now, &routes);
            if is_asleep {
                while gateway.poll_transmit(now).is_some() {}
                has_slept = true;
                continue;
            }

            // A node would also ration the repeats of all its keys to a silent neighbour.
            node.handle_message(GATEWAY, Message::ClearBit { key: KEY + 1 }, now, &to_gateway);
            if std::mem::take(&mut has_slept) {
                leaf.handle_wake(now);
                node.handle_wake(now, &to_gateway);
            }
            leaf.handle_timeout(now);
            node.handle_timeout(now, &to_gateway);
            if !is_quiet && one_in(3) {
                let is_ready = matches!(leaf.request(now), Lookup::Ready(_));
                let theirs = node.request(KEY, now, &to_gateway).unwrap();
                assert_eq!(is_ready, matches!(theirs, Lookup::Ready(_)), "{seed} at {second}");
                answers += usize::from(is_ready);
            }
            loop {
                let sent = leaf.poll_transmit(now);
                assert_eq!(sent, node.poll_transmit(now), "{seed} at {second}");
                if let Some(Transmit { message, .. }) = sent.filter(|_| !is_down && !one_in(6)) {
                    gateway.handle_message(EDGE, message, now, &routes);
                }
                let reply = gateway.poll_transmit(now);
                if let Some(Transmit { to: EDGE, message }) =
                    reply.filter(|_| !is_down && !one_in(6))
                {
                    leaf.handle_message(GATEWAY, message, now);
                    node.handle_message(GATEWAY, message, now, &to_gateway);
                }
                if sent.is_none() && reply.is_none() {
                    break;
                }
            }
            assert_eq!(leaf.poll_event(), node.poll_event(), "{seed} at {second}");
            assert_eq!(leaf.is_partial(), node.is_partial(&KEY));
            assert!(leaf.cache().contracts(now).eq(node.cache(&KEY).unwrap().contracts(now)));
            assert!(leaf.next_deadline().is_none_or(|deadline| deadline > now));
        }
    }
    assert!(answers > 10_000, "{answers}");
}

/// A leaf and a gateway, which exchange datagrams.
struct Pair {
    leaf: Leaf<Key, Id, 4>,
    gateway: Gateway,
    now: Instant,
    is_down: bool,
    /// When the leaf sent something.
    sent_at: Vec<u64>,
}

impl Pair {
    fn new(config: Config) -> Self {
        let (leaf, gateway) = (Leaf::new(KEY, GATEWAY, config, 1), Node::new(config, 0));
        Self { leaf, gateway, now: at(0), is_down: false, sent_at: Vec::new() }
    }

    fn run_until(&mut self, end: Instant) {
        let mut buffer = [0; wire::max_len::<Key, Id, ()>()];
        loop {
            let now = self.now;
            self.leaf.handle_timeout(now);
            if let Some((_, datagram)) = self.leaf.poll_datagram(now, &mut buffer).unwrap() {
                self.sent_at.push(now.as_millis() / 1_000);
                if !self.is_down {
                    self.gateway.handle_datagram(EDGE, datagram, now, &authority).unwrap();
                }
            } else if let Some((_, datagram)) =
                self.gateway.poll_datagram(now, &mut buffer).unwrap()
            {
                self.leaf.handle_datagram(GATEWAY, datagram, now).unwrap();
            } else if now < end {
                self.now = self.leaf.next_deadline().map_or(end, |deadline| deadline.min(end));
            } else {
                return;
            }
        }
    }

    fn publish(&mut self, update: Update<Id>) {
        self.leaf.publish(update, self.now).unwrap();
        self.run_until(self.now);
    }

    fn held_at_gateway(&mut self) -> Option<Contract> {
        self.gateway.cache(&KEY)?.get(&EDGE, self.now)
    }
}

#[test]
fn a_publication_is_repeated_with_back_off_until_it_is_taken_and_keeps_its_end() {
    let mut pair = Pair { is_down: true, ..Pair::new(CONFIG) };
    pair.publish(offer(EDGE, Version::new(1, 1), 5));
    pair.run_until(at(30));
    assert_eq!(pair.leaf.publication(), Some(Publication::Pending));
    pair.is_down = false;
    pair.run_until(at(100));
    assert_eq!(pair.sent_at, [0, 1, 3, 7, 11, 15, 19, 27, 43]);
    assert_eq!(pair.leaf.publication(), Some(Publication::Taken));
    assert_eq!(pair.held_at_gateway(), Some(Contract::new(Rate::per_second(5), secs(200))));
    assert_eq!(pair.leaf.next_deadline(), None);
}

#[test]
fn repeats_end_with_the_contract_and_waking_brings_one_forward() {
    let mut pair = Pair { is_down: true, ..Pair::new(CONFIG) };
    pair.publish(offer(EDGE, Version::new(1, 1), 5));
    pair.run_until(at(50));
    pair.leaf.handle_wake(at(50));
    pair.run_until(at(1_000));
    assert!(pair.sent_at.contains(&50) && pair.sent_at.iter().all(|&second| second < 300));
    assert_eq!(pair.leaf.publication(), None);
    assert_eq!(pair.leaf.next_deadline(), None);
}

#[test]
fn a_leaf_that_forgot_its_epoch_is_told_and_gets_in_when_the_newer_version_is_forgotten() {
    let mut pair = Pair::new(CONFIG);
    pair.publish(offer(EDGE, Version::new(7, 1), 5));
    pair.run_until(at(100));
    pair.leaf = Leaf::new(KEY, GATEWAY, CONFIG, 1);
    pair.publish(offer(EDGE, Version::new(0, 1), 9));
    assert_eq!(pair.leaf.poll_event(), Some(Event::Unpublished(KEY)));
    assert_eq!(pair.leaf.publication(), Some(Publication::Outdated));
    pair.run_until(at(320));
    assert_eq!(pair.sent_at, [0, 100, 310]);
    assert_eq!(pair.held_at_gateway().unwrap().capacity(), Rate::per_second(9));
}

#[test]
fn its_own_updates_hold_at_once_and_no_other_takes_the_place_of_a_withdrawal() {
    let (mut pair, version) = (Pair::new(CONFIG), |sequence| Version::new(1, sequence));
    pair.publish(offer(EDGE, version(1), 5));
    assert!(!pair.leaf.cache().is_empty(at(0)));
    pair.is_down = true;
    pair.publish(Update::new(EDGE, version(3), Change::Delete { remember: secs(0) }));
    assert!(pair.leaf.cache().is_empty(at(0)));
    let older = pair.leaf.publish(offer(EDGE, version(2), 5), at(0));
    assert_eq!(older, Err(Error::Rejected(Rejected::Outdated)));
    assert_eq!(pair.leaf.publish(offer(9, version(1), 5), at(0)), Err(Error::Backlog));
    pair.is_down = false;
    pair.run_until(at(5));
    assert_eq!(pair.held_at_gateway(), None);
}

#[test]
fn a_late_acknowledgement_does_not_hide_a_displacement() {
    let (mut pair, version) = (Pair::new(CONFIG), Version::new(1, 1));
    pair.publish(offer(EDGE, version, 1));
    for larger in 10..16 {
        pair.gateway.publish(KEY, offer(larger, version, 50), at(0), &authority).unwrap();
    }
    pair.run_until(at(1));
    pair.leaf.handle_message(GATEWAY, Message::Ack { key: KEY, replica: EDGE, version }, at(1));
    assert_eq!(pair.leaf.publication(), Some(Publication::Displaced));
}

#[test]
fn a_new_next_hop_gets_the_query_and_the_publication_and_the_old_one_a_clear_bit() {
    let (mut pair, update) = (Pair::new(CONFIG), offer(EDGE, Version::new(1, 1), 5));
    _ = pair.leaf.request(at(0));
    pair.publish(update);
    pair.leaf.set_next_hop(4, at(0));
    pair.leaf.set_next_hop(5, at(0));
    let sent = std::iter::from_fn(|| pair.leaf.poll_transmit(at(0)));
    assert!(sent.map(|sent| (sent.to, sent.message)).eq([
        (GATEWAY, Message::ClearBit { key: KEY }),
        (5, Message::Query { key: KEY, resume: 0 }),
        (5, Message::Publish { key: KEY, update }),
    ]));
}

#[test]
fn it_relays_nothing_and_believes_only_its_next_hop_and_good_proofs() {
    let mut leaf = Leaf::<Key, Id, 4, _>::with(KEY, GATEWAY, CONFIG, 1, Notary, NoHealth);
    let (good, mut forged) = (contract(10, 1), contract(66, 1));
    forged.proof = good.proof;
    _ = leaf.request(at(0));
    assert!(leaf.poll_transmit(at(0)).is_some());
    for (from, message) in [
        (GATEWAY, Message::Query { key: KEY, resume: 0 }),
        (GATEWAY, Message::Publish { key: KEY, update: good }),
        (GATEWAY, Message::Update { key: KEY + 1, update: good }),
        (GATEWAY, Message::Update { key: KEY, update: forged }),
        (7, Message::Update { key: KEY, update: good }),
    ] {
        leaf.handle_message(from, message, at(0));
    }
    assert_eq!(leaf.publish(forged, at(0)), Err(Error::Unproven));
    assert!(leaf.handle_datagram(GATEWAY, &[0x13], at(0)).is_err());
    assert!(leaf.cache().is_empty(at(0)));
    let sent: Vec<_> = std::iter::from_fn(|| leaf.poll_transmit(at(0))).collect();
    assert_eq!(sent, [Transmit { to: 7, message: Message::ClearBit { key: KEY } }]);
    let counts = leaf.counters().iter().filter(|&(_, count)| count > 0);
    assert!(counts.eq([("unproven", 2), ("malformed", 1), ("misdirected", 1)]));
}
