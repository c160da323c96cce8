//! One device's part in the network. This is the file to keep: it knows no hardware.

use max_cap::cup::{self, Config, Counters, Hop, Lookup, Node, Overlay};
use max_cap::{Instant, Policy, Rate, Replica, ReplicaConfig, wire};
use rand_xoshiro::Xoshiro128PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

/// Names a peer, and the replica that it runs.
pub type Address = u8;
/// Names a service.
pub type Key = u32;

const KEYS: usize = 1;
const REPLICAS: usize = 4;
const NEIGHBOURS: usize = 2;
const POLICY: Policy = Policy::MaxCap;

/// The least that holds any message. In a longer frame, an answer takes fewer of them.
pub const FRAME_LEN: usize = wire::max_len::<Key, Address, ()>();

/// Routes in a binary tree. Peer 0 is its root, and the authority for every key.
struct Tree(Address);

impl Overlay<Key, Address> for Tree {
    fn next_hop(&self, _: &Key) -> Hop<Address> {
        match self.0 {
            0 => Hop::Authority,
            child => Hop::Via((child - 1) / 2),
        }
    }
}

/// A CUP node that may also serve one key.
pub struct Peer {
    address: Address,
    node: Node<Key, Address, KEYS, REPLICAS, NEIGHBOURS>,
    routes: Tree,
    service: Option<(Key, Replica<Address>)>,
    rng: Xoshiro128PlusPlus,
}

impl Peer {
    /// The address is also the seed, so that no two peers pick in step.
    pub fn new(address: Address) -> Self {
        Self {
            address,
            node: Node::new(Config::new(POLICY), address.into()),
            routes: Tree(address),
            service: None,
            rng: Xoshiro128PlusPlus::seed_from_u64(address.into()),
        }
    }

    /// Starts to offer `key`. `boots` must be higher each time: keep a counter in flash.
    pub fn serve(&mut self, key: Key, capacity: Rate, boots: u32, now: Instant) {
        let mut config = ReplicaConfig::new(POLICY);
        config.epoch = boots;
        let replica = Replica::new(self.address, capacity, config, now, &mut self.rng);
        self.service = Some((key, replica));
    }

    /// Tells the network that the offer is over.
    pub fn withdraw(&mut self, now: Instant) -> Result<(), cup::Error> {
        let Some((key, replica)) = self.service.take() else { return Ok(()) };
        self.node.publish(key, replica.withdraw(), now, &self.routes)
    }

    /// Where to send a request for `key`. It is `None` while the network is being asked, and
    /// when nobody serves the key.
    pub fn choose(&mut self, key: Key, now: Instant) -> Result<Option<Address>, cup::Error> {
        Ok(match self.node.request(key, now, &self.routes)? {
            Lookup::Ready(replicas) => replicas.pick(now, &mut self.rng),
            Lookup::Pending => None,
        })
    }

    /// Takes a frame from the link.
    pub fn receive(&mut self, from: Address, frame: &[u8], now: Instant) {
        // Noise is routine on a radio, and the node counts it.
        _ = self.node.handle_datagram(from, frame, now, &self.routes);
    }

    /// The next frame for the link, and whom it is for. Ask whenever the link is free.
    pub fn transmit<'a>(
        &mut self,
        now: Instant,
        buffer: &'a mut [u8; FRAME_LEN],
    ) -> Option<(Address, &'a [u8])> {
        self.node.poll_datagram(now, buffer).expect("a frame holds any message")
    }

    /// Until when the peer can sleep, if no frame and no request comes.
    pub fn next_deadline(&self) -> Instant {
        let replica = self.service.as_ref().map(|(_, replica)| replica.next_deadline());
        replica.into_iter().chain(self.node.next_deadline()).min().unwrap_or(Instant::MAX)
    }

    /// Does whatever is due. Call it after every sleep.
    pub fn wake(&mut self, now: Instant) -> Result<(), cup::Error> {
        self.node.handle_timeout(now, &self.routes);
        // `choose` is simply asked again, but a key keeps its slot until its event is taken.
        while self.node.poll_event().is_some() {}
        if let Some((key, replica)) = &mut self.service
            && let Some(update) = replica.poll_update(now)
        {
            self.node.publish(*key, update, now, &self.routes)?;
        }
        Ok(())
    }

    /// What the node has dropped, and what it has had to repeat.
    pub fn counters(&self) -> &Counters {
        self.node.counters()
    }
}
