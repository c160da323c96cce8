//! One peer that sends requests to real [`Replica`]s, through outages and bursts.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use max_cap::{
    Balancer, Duration, Health, Instant, Outcome, Policy, Rate, Replica, ReplicaConfig, Share, Tier,
};
use rand_xoshiro::rand_core::{Rng as _, SeedableRng};

use crate::support::{Mode, Rng, START, contract, fill, rng};

pub(crate) const PAPER: [u32; 10] = [10, 1, 10, 10, 10, 10, 10, 100, 100, 100];

#[derive(Clone, Debug)]
pub(crate) struct Server {
    pub(crate) capacity: u32,
    pub(crate) tier: Tier,
    pub(crate) down: Range<Instant>,
    /// The share of its requests that it fails while it is up.
    pub(crate) fails: Share,
}

impl Server {
    pub(crate) fn new(capacity: u32) -> Self {
        Self { capacity, tier: Tier::PRIMARY, down: START..START, fails: Share::ZERO }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct World {
    pub(crate) servers: Vec<Server>,
    pub(crate) health: Health,
    pub(crate) mode: Mode,
    pub(crate) retries: usize,
    /// When the peer's own link is down.
    pub(crate) link_down: Range<Instant>,
    /// How long the peer takes to learn of an answer, and of a failure.
    pub(crate) round_trip: Duration,
    pub(crate) timeout: Duration,
}

/// One request's way to one replica.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Try {
    pub(crate) request: usize,
    pub(crate) sent: Instant,
    pub(crate) server: usize,
    pub(crate) outcome: Outcome,
}

/// All the tries of a run, in the order in which they were sent.
pub(crate) struct Log(pub(crate) Vec<Try>);

impl Log {
    /// How many of the requests with these numbers no replica served.
    pub(crate) fn lost(&self, requests: Range<usize>) -> usize {
        let served = self.0.iter().filter(|attempt| attempt.outcome == Outcome::Success);
        requests.len() - served.filter(|attempt| requests.contains(&attempt.request)).count()
    }

    pub(crate) fn tries_at(&self, server: usize) -> usize {
        self.0.iter().filter(|attempt| attempt.server == server).count()
    }
}

/// `count` arrivals, `per_second` of them each second from `start` on.
pub(crate) fn steady(start: Instant, per_second: u64, count: u64) -> impl Iterator<Item = Instant> {
    (0..count).map(move |n| start + Duration::from_micros(n * 1_000_000 / per_second))
}

impl World {
    /// The defaults, with outcomes that are known at once.
    pub(crate) fn new(capacities: &[u32]) -> Self {
        Self {
            servers: capacities.iter().copied().map(Server::new).collect(),
            health: Health::new(),
            mode: Mode::Random,
            retries: 0,
            link_down: START..START,
            round_trip: Duration::ZERO,
            timeout: Duration::ZERO,
        }
    }

    pub(crate) fn with_health(&self, arrivals: &[Instant]) -> Log {
        self.run(arrivals, Some(self.health))
    }

    /// The peer keeps its tiers, but learns nothing and warms nothing up.
    pub(crate) fn without_health(&self, arrivals: &[Instant]) -> Log {
        self.run(arrivals, None)
    }

    pub(crate) fn is_reachable(&self, server: usize, now: Instant) -> bool {
        !self.link_down.contains(&now) && !self.servers[server].down.contains(&now)
    }

    fn run(&self, arrivals: &[Instant], health: Option<Health>) -> Log {
        let contracts = self.servers.iter().map(|server| contract(server.capacity));
        let empty = Balancer::with_health(Policy::MaxCap, health.unwrap_or_default());
        let mut balancer = fill(empty, contracts);
        let mut replicas = Vec::new();
        for (id, server) in self.servers.iter().enumerate() {
            balancer.set_tier(&id, server.tier).unwrap();
            let (capacity, config) =
                (Rate::per_second(server.capacity), ReplicaConfig::new(Policy::MaxCap));
            replicas.push(Replica::new(id, capacity, config, START, &mut rng()));
        }

        let mut log: Vec<Try> = Vec::new();
        let mut tried = vec![0u16; arrivals.len()];
        // When each try's outcome is known, and its place in the log.
        let mut in_flight = BinaryHeap::<Reverse<(Instant, usize)>>::new();
        // A retry after the last arrival would find the replicas idle, and flatter slow failures.
        let end = arrivals[arrivals.len() - 1];
        let mut arrivals = arrivals.iter().copied().enumerate().peekable();
        loop {
            let next_arrival = arrivals.peek().map_or(Instant::MAX, |&(_, at)| at);
            let (request, now) = match in_flight.peek() {
                Some(&Reverse((now, index))) if now <= next_arrival => {
                    in_flight.pop();
                    let Try { request, server, outcome, .. } = log[index];
                    if health.is_some() {
                        balancer.report(&server, outcome, now);
                    }
                    let may_retry =
                        tried[request].count_ones() as usize <= self.retries && now <= end;
                    if outcome == Outcome::Success || !may_retry {
                        continue;
                    }
                    (request, now)
                }
                _ => match arrivals.next() {
                    Some(arrival) => arrival,
                    None => return Log(log),
                },
            };
            // Each try has draws of its own, so two runs differ only where their weights do.
            let mut rng = Rng::seed_from_u64((request as u64) << 16 | u64::from(tried[request]));
            let unlucky = Share::from_millionths(rng.next_u32() % 1_000_000);
            let pick = match tried[request] {
                0 => self.mode.pick(&mut balancer, now, request as u64, &mut rng),
                tried => balancer.pick_where(now, &mut rng, |id| tried >> id & 1 == 0),
            };
            let Some(server) = pick else { continue };
            tried[request] |= 1 << server;
            let fails = !self.is_reachable(server, now) || unlucky < self.servers[server].fails;
            let (outcome, delay) = if fails {
                (Outcome::Failure, self.timeout)
            } else {
                let admitted = replicas[server].admit(now);
                (admitted.map_or(Outcome::Busy, |()| Outcome::Success), self.round_trip)
            };
            in_flight.push(Reverse((now + delay, log.len())));
            log.push(Try { request, sent: now, server, outcome });
        }
    }
}
