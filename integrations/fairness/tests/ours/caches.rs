//! Picks from the contracts that CUP has brought.

use max_cap::cup::{Cache, Config, Hop, Leaf, Node};
use max_cap::{Change, Contract, Policy, Update, Version};
use max_cap_fairness::{Law, Subject};

use crate::support::*;

const KEY: u8 = 0;
const ROOT: usize = 100;
const LEAF: usize = 101;

/// A key's authority, and a leaf that asks it.
struct Pair {
    root: Node<u8, usize, 1, REPLICAS, 1>,
    leaf: Leaf<u8, usize, REPLICAS>,
    updates: u32,
}

impl Holder for Pair {
    fn hold(&mut self, replica: usize, contract: Contract) {
        let routes = |_: &u8| Hop::Authority;
        self.updates += 1;
        let update =
            Update::new(replica, Version::new(0, self.updates), Change::Contract(contract));
        self.root.publish(KEY, update, NOW, &routes).unwrap();
        // A request keeps the leaf subscribed.
        _ = self.leaf.request(NOW);
        while let Some(query) = self.leaf.poll_transmit(NOW) {
            self.root.handle_message(LEAF, query.message, NOW, &routes);
        }
        while let Some(news) = self.root.poll_transmit(NOW) {
            self.leaf.handle_message(ROOT, news.message, NOW);
        }
    }
}

fn picking_from(
    cache: fn(&mut Pair) -> &mut Cache<usize, REPLICAS>,
) -> Subject<'static, Peer<Pair>> {
    let config = Config::new(Policy::MaxCap);
    subject(move || Pair {
        root: Node::new(config, 0),
        leaf: Leaf::new(KEY, ROOT, config, 1),
        updates: 0,
    })
    .pick(move |Peer { it, rng }| cache(it).pick(NOW, rng))
    .retry(move |Peer { it, rng }, failed| cache(it).pick_where(NOW, rng, |&id| id != failed))
    .keyed(move |Peer { it, .. }, key| cache(it).pick_keyed(NOW, &key))
}

#[test]
fn a_nodes_cache() {
    assert_keeps(Law::ALL, picking_from(|pair| pair.root.cache(&KEY).unwrap()));
}

#[test]
fn a_leafs_cache() {
    assert_keeps(Law::ALL, picking_from(|pair| pair.leaf.cache()));
}
