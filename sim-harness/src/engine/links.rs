//! What the network does to a message: delay, loss and repetition.

use max_cap::{Duration, Share};
use rand::RngExt;

use crate::overlay::{Can, NodeId};
use crate::random::{Generator, Stream};
use crate::scenario::{Latency, Links};

#[derive(Debug)]
pub(super) struct Network<'a> {
    links: &'a Links,
    /// The delay of every message, if none is ever late, lost or repeated.
    pub(super) flawless: Option<Duration>,
    /// How long each datagram keeps its sender's link busy.
    pub(super) airtime: Duration,
    /// With a latency matrix, each node's row in it.
    hosts: Vec<usize>,
    /// With outages, whether each node has them.
    has_outages: Vec<bool>,
    placing: Generator,
    outages: Generator,
    chance: Generator,
}

impl<'a> Network<'a> {
    pub(super) fn new(links: &'a Links, seed: u64) -> Self {
        let faultless = (links.jitter, links.loss, links.duplication)
            == (Duration::ZERO, Share::ZERO, Share::ZERO)
            && links.partitions.is_empty()
            && links.outages.is_empty()
            && links.airtime == Duration::ZERO;
        let flawless = match links.latency {
            Latency::Fixed(delay) if faultless => Some(delay),
            _ => None,
        };
        let (placing, chance) = (Stream::Placing.generator(seed), Stream::Network.generator(seed));
        let outages = Stream::Outages.generator(seed);
        Self {
            links,
            flawless,
            airtime: links.airtime,
            hosts: Vec::new(),
            has_outages: Vec::new(),
            placing,
            outages,
            chance,
        }
    }

    /// Draws a node's host in the matrix and whether it has outages, unless its index is known.
    pub(super) fn place(&mut self, node: NodeId) {
        if let Latency::Matrix(matrix) = &self.links.latency
            && self.hosts.len() == node as usize
        {
            self.hosts.push(self.placing.random_range(0..matrix.hosts()));
        }
        if !self.links.outages.is_empty() && self.has_outages.len() == node as usize {
            self.has_outages.push(self.outages.random_bool(self.links.outage_share.as_f64()));
        }
    }

    /// Whether the node's own link is down. Before the requests begin, none is.
    pub(super) fn is_down(&self, node: NodeId, elapsed: Option<Duration>) -> bool {
        self.has_outages.get(node as usize) == Some(&true)
            && elapsed.is_some_and(|at| self.links.outages.iter().any(|span| span.contains(&at)))
    }

    pub(super) fn one_way(&self, from: NodeId, to: NodeId) -> Duration {
        match &self.links.latency {
            Latency::Fixed(delay) => *delay,
            Latency::Matrix(matrix) => {
                half(matrix.between(self.hosts[from as usize], self.hosts[to as usize]))
            }
        }
    }

    /// The delay of each copy of a message that arrives: none, one or two.
    pub(super) fn copies(
        &mut self,
        (from, to): (NodeId, NodeId),
        can: &Can,
        elapsed: Option<Duration>,
    ) -> impl Iterator<Item = Duration> {
        let Links { loss, duplication, jitter, .. } = *self.links;
        let is_parted =
            self.links.partitions.iter().any(|span| span.contains(&elapsed.unwrap_or_default()))
                && can.is_east(from) != can.is_east(to);
        let is_cut = is_parted || self.is_down(from, elapsed) || self.is_down(to, elapsed);
        let count =
            if is_cut || self.happens(loss) { 0 } else { 1 + self.happens(duplication) as u8 };
        let delay = self.one_way(from, to) + self.airtime;
        (0..count).map(move |_| {
            delay + Duration::from_micros(self.chance.random_range(0..=jitter.as_micros()))
        })
    }

    fn happens(&mut self, share: Share) -> bool {
        share > Share::ZERO && self.chance.random_bool(share.as_f64())
    }
}

fn half(span: Duration) -> Duration {
    Duration::from_micros(span.as_micros() / 2)
}

/// The mean delay of one hop, jitter and airtime included.
pub(super) fn mean_hop_delay(links: &Links) -> Duration {
    half(links.jitter)
        + links.airtime
        + match &links.latency {
            Latency::Fixed(delay) => *delay,
            Latency::Matrix(matrix) => {
                let hosts = matrix.hosts();
                let trips = (0..hosts * hosts).map(|i| matrix.between(i / hosts, i % hosts));
                let sum: f64 = trips.map(|trip| trip.as_micros() as f64).sum();
                half(Duration::from_micros((sum / (hosts * hosts) as f64) as u64))
            }
        }
}
