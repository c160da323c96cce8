//! Crates that send a key to a replica.

use std::net::SocketAddr;

use conhash::ConsistentHash;
use hashring::HashRing;
use maglev::{ConsistentHasher, Maglev};
use max_cap_fairness::{Report, Subject};
use pingora_ketama::{Bucket, Continuum};
use rendezvous_hash::{Capacity, IdNode, RendezvousNodes, WeightedNode};

use crate::Entry;

/// A ring's points for each unit of weight. It is pingora-ketama's own figure, so that the rings
/// can be compared.
const POINTS: u32 = pingora_ketama::DEFAULT_POINT_MULTIPLE;
/// A ring takes time to build in proportion to its weights.
const HEAVIEST: u32 = 20;
/// With 160 points, chance alone moves a share by about 1 in √160, or 8 %. This is nearly four times that.
const RING_TOLERANCE: f64 = 0.3;

pub const ENTRIES: &[Entry] = &[
    ("rendezvous_hash", "`WeightedNode`", rendezvous),
    ("pingora-ketama", "`Continuum`", || ketama(0.0)),
    ("pingora-ketama", "with a tolerance of 0.3", || ketama(RING_TOLERANCE)),
    ("hashring", "`HashRing`", || hashring(0.0)),
    ("hashring", "with a tolerance of 0.3", || hashring(RING_TOLERANCE)),
    ("conhash", "`ConsistentHash`", || conhash(0.0)),
    ("conhash", "with a tolerance of 0.3", || conhash(RING_TOLERANCE)),
    ("maglev", "`Maglev`", maglev),
];

/// A `Capacity` must be above zero.
fn rendezvous() -> Report {
    let node = |(replica, &weight): (usize, &u32)| {
        WeightedNode::new(IdNode::new(replica), Capacity::new(weight.into()).unwrap())
    };
    Subject::new(|weights, _| {
        let mut nodes = RendezvousNodes::default();
        nodes.extend(weights.iter().enumerate().map(node));
        nodes
    })
    .keyed(|nodes, key| nodes.calc_candidates(&key).next().map(|found| *found.node))
    .weights(1..=1_000)
    .check()
}

/// A `Bucket` is documented to panic on a weight of zero.
fn ketama(tolerance: f64) -> Report {
    const PORT: u16 = 8_000;
    let bucket = |(port, &weight): (u16, &u32)| {
        Bucket::new(SocketAddr::from(([192, 0, 2, 1], port)), weight)
    };
    Subject::new(|weights, _| {
        Continuum::new(&(PORT..).zip(weights).map(bucket).collect::<Vec<_>>())
    })
    .keyed(|ring, key| {
        ring.node(&key.to_le_bytes()).map(|address| usize::from(address.port() - PORT))
    })
    .weights(1..=HEAVIEST)
    .tolerance(tolerance)
    .check()
}

/// It has no weights, and its documentation suggests virtual nodes.
fn hashring(tolerance: f64) -> Report {
    Subject::new(|weights, _| {
        let points = |(replica, &weight): (usize, &u32)| {
            (0..weight * POINTS).map(move |point| (replica, point))
        };
        let mut ring = HashRing::new();
        ring.batch_add(weights.iter().enumerate().flat_map(points).collect());
        ring
    })
    .keyed(|ring, key| ring.get(&key).map(|&(replica, _)| replica))
    .weights(0..=HEAVIEST)
    .tolerance(tolerance)
    .check()
}

#[derive(Clone)]
struct Server(usize);

impl conhash::Node for Server {
    fn name(&self) -> String {
        format!("server-{}", self.0)
    }
}

/// It takes the number of each node's points.
fn conhash(tolerance: f64) -> Report {
    Subject::new(|weights, _| {
        let mut ring = ConsistentHash::new();
        (0..)
            .zip(weights)
            .for_each(|(replica, weight)| ring.add(&Server(replica), (weight * POINTS) as usize));
        ring
    })
    .keyed(|ring, key| ring.get(&key.to_le_bytes()).map(|server| server.0))
    .weights(0..=HEAVIEST)
    .tolerance(tolerance)
    .check()
}

/// It has no weights, so a replica is in or out. Its documentation asks that the table keep its size.
fn maglev() -> Report {
    /// A prime, as the algorithm needs, and over a thousand slots for each replica.
    const SLOTS: usize = 10_007;
    Subject::new(|weights, _| {
        let present: Vec<usize> =
            (0..weights.len()).filter(|&replica| weights[replica] > 0).collect();
        (!present.is_empty()).then(|| Maglev::with_capacity(present, SLOTS))
    })
    .keyed(|table, key| table.as_ref()?.get(&key).copied())
    .weights(0..=1)
    .check()
}
