//! Four peers on loopback, each a thread that drives a CUP node from a plain UDP socket.
//!
//! They form a line: 3 → 2 → 1 → 0, the authority. The first three are replicas, and the last
//! picks among them. It ends by itself, and fails unless the picks fit the capacities.

use std::io::ErrorKind::{ConnectionRefused, ConnectionReset, Interrupted, TimedOut, WouldBlock};
use std::net::{Ipv4Addr, UdpSocket};
use std::{thread, time};

use max_cap::cup::{Config, Hop, Lookup, Node};
use max_cap::fairness::goodness_of_fit;
use max_cap::{Duration, Instant, Policy, Rate, Replica, ReplicaConfig, Share, wire};
use rand_xoshiro::{Xoshiro256PlusPlus, rand_core::SeedableRng};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;
type Key = u32;
/// A peer is known by its port.
type Id = u16;

const KEY: Key = 42;
const CAPACITIES: [Rate; 3] = [Rate::per_second(1), Rate::per_second(10), Rate::per_second(100)];
const TIME_LIMIT: Instant = Instant::from_secs(60);
const DATAGRAM_LEN: usize = 4 * wire::max_len::<Key, Id, ()>();

struct Peer {
    id: Id,
    socket: UdpSocket,
    /// Room for 1 key, 4 replicas and 2 interested neighbours.
    node: Node<Key, Id, 1, 4, 2>,
    hop: Hop<Id>,
    rng: Xoshiro256PlusPlus,
    origin: time::Instant,
}

impl Peer {
    fn bind(hop: Hop<Id>) -> Result<Self> {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        let id = socket.local_addr()?.port();
        let node = Node::new(Config::new(Policy::MaxCap), id.into());
        let rng = Xoshiro256PlusPlus::seed_from_u64(id.into());
        Ok(Self { id, socket, node, hop, rng, origin: time::Instant::now() })
    }

    fn now(&self) -> Instant {
        Instant::ZERO + Duration::from(self.origin.elapsed())
    }

    /// One turn of the loop: send all there is, wait for a datagram or a deadline, handle it.
    fn turn(&mut self, wake_by: Instant) -> Result<()> {
        let (mut buffer, overlay) = ([0; DATAGRAM_LEN], |_: &Key| self.hop);
        while let Some((to, datagram)) = self.node.poll_datagram(self.now(), &mut buffer)? {
            self.socket.send_to(datagram, (Ipv4Addr::LOCALHOST, to))?;
        }
        let deadline = self.node.next_deadline().map_or(wake_by, |own| own.min(wake_by));
        let wait = (deadline - self.now()).max(Duration::from_millis(1));
        self.socket.set_read_timeout(Some(wait.into()))?;
        match self.socket.recv_from(&mut buffer).map_err(|error| (error.kind(), error)) {
            // The node counts a malformed datagram, and goes on.
            Ok((n, from)) => {
                _ = self.node.handle_datagram(from.port(), &buffer[..n], self.now(), &overlay);
            }
            Err((WouldBlock | TimedOut | Interrupted | ConnectionRefused | ConnectionReset, _)) => {
            }
            Err((_, error)) => return Err(error.into()),
        }
        self.node.handle_timeout(self.now(), &overlay);
        // A host with many requests wakes those that wait for the key. This one just asks again.
        while self.node.poll_event().is_some() {}
        Ok(())
    }

    /// Publishes and relays until the process ends.
    fn serve(mut self, capacity: Rate) -> Result<()> {
        let config = ReplicaConfig::new(Policy::MaxCap);
        let mut replica = Replica::new(self.id, capacity, config, self.now(), &mut self.rng);
        loop {
            if let Some(update) = replica.poll_update(self.now()) {
                self.node.publish(KEY, update, self.now(), &|_: &Key| self.hop)?;
            }
            self.turn(replica.next_deadline())?;
        }
    }

    /// Waits for every replica's contract, so that all picks are among the same ones.
    fn pick(&mut self) -> Result<Id> {
        while self.now() < TIME_LIMIT {
            let now = self.now();
            if let Lookup::Ready(cache) = self.node.request(KEY, now, &|_: &Key| self.hop)?
                && cache.contracts(now).count() == CAPACITIES.len()
            {
                return Ok(cache.pick(now, &mut self.rng).ok_or("no capacity")?);
            }
            self.turn(TIME_LIMIT)?;
        }
        Err("the contracts did not come".into())
    }
}

fn main() -> Result<()> {
    let (mut hop, mut replicas) = (Hop::Authority, Vec::new());
    for capacity in CAPACITIES {
        let peer = Peer::bind(hop)?;
        hop = Hop::Via(peer.id);
        replicas.push(peer.id);
        thread::spawn(move || peer.serve(capacity).expect("a replica failed"));
    }
    let mut requester = Peer::bind(hop)?;
    let picks = (0..11_100).map(|_| requester.pick()).collect::<Result<Vec<_>>>()?;

    let count = |replica: &Id| picks.iter().filter(|&pick| pick == replica).count() as u64;
    let counts: Vec<_> = replicas.iter().map(count).collect();
    for (capacity, count) in CAPACITIES.iter().zip(&counts) {
        println!("capacity {capacity:>3}: {count:>5} picks");
    }
    let fit = goodness_of_fit(&counts, &CAPACITIES.map(Rate::as_f64), Share::from_millionths(1))?;
    if fit.fits() { Ok(()) } else { Err(format!("the picks do not fit: {fit}").into()) }
}
