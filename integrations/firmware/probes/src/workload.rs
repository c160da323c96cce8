//! What the probes do with a balancer, a node and a leaf, to see how much stack those need.
//!
//! Inputs and results pass through `black_box`, so the optimiser keeps every path.

use core::hint::black_box;

use max_cap::cup::{Cache, Hop, Lookup, Message, Part};
use max_cap::{
    Balancer, Change, Contract, Duration, HealthModel, Instant, Rate, Update, Version, wire,
};

use crate::{Generator, KEYS, Leaf, Peer, REPLICAS};

pub const KEY: u32 = 1;
pub const NEIGHBOUR: u32 = 99;

/// Fills the balancer with unequal capacities.
pub fn fill(balancer: &mut Balancer<u32, REPLICAS>, now: Instant) {
    for replica in 0..black_box(REPLICAS as u32) {
        assert!(balancer.insert(replica, contract_of(replica), black_box(now)).is_ok());
    }
}

/// The replica's contract, as update number `sequence`.
pub fn update_of(replica: u32, sequence: u32) -> Update<u32> {
    let contract = Change::Contract(contract_of(replica));
    black_box(Update::new(replica, Version::new(0, sequence), contract))
}

fn contract_of(replica: u32) -> Contract {
    let capacity = Rate::from_thousandths((1_000 + 7_000 * replica).into());
    black_box(Contract::new(capacity, Duration::from_secs(300)))
}

/// A pick and a retry, as for a request that failed.
pub fn pick_twice<H: HealthModel, Feed>(
    balancer: &mut Balancer<u32, REPLICAS, H, Feed>,
    now: Instant,
    rng: &mut Generator,
) {
    let first = black_box(balancer.pick(black_box(now), rng));
    let retry = balancer.pick_where(black_box(now), rng, |&id| Some(id) != first);
    assert!(first.is_some() && black_box(retry).is_some());
}

/// Takes a node through every call that a peer makes, with every key and replica slot in use.
///
/// Its neighbour is a mirror, which sends back whatever it gets. So one node writes and reads
/// each kind of message, and the probe needs no second one.
pub fn drive<H: HealthModel>(
    node: &mut Peer<H>,
    mut on_ready: impl FnMut(&mut Cache<u32, REPLICAS, H>, Instant),
) {
    let (node, mut kinds) = (black_box(node), 0);
    let hops = [Hop::Authority, Hop::Via(NEIGHBOUR), Hop::Via(NEIGHBOUR), Hop::Authority];
    for (round, hop) in (0..).zip(black_box(hops)) {
        let now = black_box(Instant::from_micros((round << 20).into()));
        let routes = |key: &u32| black_box((*key, hop)).1;
        node.handle_route_change(now, &routes);
        for key in 0..black_box(KEYS as u32) {
            for replica in 0..black_box(REPLICAS as u32) {
                assert!(node.publish(key, update_of(replica, round), now, &routes).is_ok());
            }
            if let Ok(Lookup::Ready(cache)) = node.request(key, now, &routes) {
                on_ready(cache, now);
            }
            black_box(node.cache(&key));
            kinds |= reflect(node, now, &routes);
        }
        node.handle_timeout(black_box(node.next_deadline()).unwrap_or(now), &routes);
        black_box((node.poll_event(), node.counters()));
        node.handle_neighbour_down(black_box(NEIGHBOUR + 1), now, &routes);
    }
    assert!(kinds == 0b111_1110, "each of the six kinds of message was sent");
}

/// Returns a bit for each kind of message that went by.
fn reflect<H: HealthModel>(
    node: &mut Peer<H>,
    now: Instant,
    routes: &impl Fn(&u32) -> Hop<u32>,
) -> u16 {
    let mut buffer = [0; 2 * wire::max_len::<u32, u32, ()>()];
    let mut kinds = 0;
    while let Ok(Some((to, datagram))) = node.poll_datagram(now, black_box(&mut buffer[..])) {
        kinds |= datagram.first().map_or(0, |first| 1 << (first & 0xF));
        assert!(node.handle_datagram(black_box(to), black_box(datagram), now, routes).is_ok());
    }
    kinds
}

/// Takes a leaf through every call, with an answer that fills its cache.
pub fn drive_leaf(leaf: &mut Leaf, rng: &mut Generator) {
    let (leaf, now) = black_box((leaf, Instant::ZERO));
    let mut buffer = [0; wire::max_len::<u32, u32, ()>()];
    assert!(matches!(leaf.request(now), Lookup::Pending));
    assert!(leaf.publish(update_of(0, 1), now).is_ok());
    while let Ok(Some(datagram)) = leaf.poll_datagram(now, black_box(&mut buffer[..])) {
        black_box(datagram);
    }
    for slot in 0..black_box(REPLICAS as u16) {
        let part = Part::new(slot..slot + 1, REPLICAS as u16, 0);
        let message = Message::Response { key: KEY, part, update: Some(update_of(slot.into(), 1)) };
        let datagram = wire::encode(&message, &mut buffer).unwrap_or_default();
        assert!(leaf.handle_datagram(NEIGHBOUR, black_box(datagram), now).is_ok());
    }
    assert!(leaf.poll_event().is_some());
    pick_twice(leaf.cache(), now, rng);
    leaf.set_next_hop(black_box(NEIGHBOUR + 1), now);
    leaf.handle_wake(black_box(leaf.next_deadline()).unwrap_or(now));
}
