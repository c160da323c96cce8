//! The node whose tables grow. The models run it through every fault, beside fixed ones.

use max_cap::cup::{Error, GrowingNode, Hop, Limits, Lookup, Unverified};
use max_cap::{Change, Contract, Instant, NoHealth, Rate, Update, Version};

use crate::support::{CONFIG, at};

type Node = GrowingNode<u32, u32>;

fn here(_: &u32) -> Hop<u32> {
    Hop::Authority
}

fn node(adjust: impl FnOnce(&mut Limits)) -> Node {
    let mut limits = Limits::MAX;
    adjust(&mut limits);
    Node::with_limits(CONFIG, limits, 1, Unverified::new(), NoHealth)
}

fn publish(node: &mut Node, key: u32, replica: u32, now: Instant) -> Result<(), Error> {
    let change = Change::Contract(Contract::new(Rate::per_second(10), CONFIG.lifetime));
    node.publish(key, Update::new(replica, Version::new(0, 1), change), now, &here)
}

fn replicas(node: &mut Node, key: u32, now: Instant) -> usize {
    match node.request(key, now, &here).unwrap() {
        Lookup::Ready(cache) => cache.contracts(now).count(),
        Lookup::Pending => 0,
    }
}

#[test]
fn it_holds_twenty_thousand_keys_and_a_key_with_a_thousand_replicas() {
    let mut node = node(|_| {});
    (0..20_000).for_each(|key| publish(&mut node, key, key, at(0)).unwrap());
    (1..1_000).for_each(|replica| publish(&mut node, 0, replica, at(0)).unwrap());
    assert_eq!(replicas(&mut node, 0, at(1)), 1_000);
    assert!((1..20_000).all(|key| replicas(&mut node, key, at(1)) == 1));
}

#[test]
fn it_stops_at_its_limits_and_reuses_the_places_of_keys_that_have_ended() {
    let mut node = node(|limits| {
        (limits.keys, limits.replicas) = (100.try_into().unwrap(), 2.try_into().unwrap());
    });
    (0..100).for_each(|key| publish(&mut node, key, 0, at(0)).unwrap());
    assert_eq!(publish(&mut node, 100, 0, at(0)), Err(Error::KeysFull));
    assert_eq!([1, 2].map(|replica| publish(&mut node, 0, replica, at(0)).is_ok()), [true, false]);

    while let Some(deadline) = node.next_deadline().filter(|&deadline| deadline <= at(1_000)) {
        node.handle_timeout(deadline, &here);
    }
    (100..200).for_each(|key| publish(&mut node, key, 0, at(1_000)).unwrap());
    assert!((100..200).all(|key| replicas(&mut node, key, at(1_000)) == 1));
}
