//! The rule of health, on random worlds: with it a peer loses no more than without it, reaches
//! any replica that would serve, and keeps away from a dead one.
//!
//! `HEALTH_CASES=10000 cargo test --release -p max-cap never_worse` is the long trial.

use std::num::NonZeroU8;
use std::ops::Range;

use max_cap::{Duration, Instant, Outcome, Share, Tier};
use rand_xoshiro::rand_core::{Rng as _, SeedableRng};

use crate::support::{Mode, Rng, START, at};
use crate::traffic::{Log, Server, World};

const QUICK_CASES: u64 = 300;
const REQUESTS: usize = 4_000;

/// A random world, and the requests that arrive in it.
struct Case {
    world: World,
    arrivals: Vec<Instant>,
    per_second: f64,
    burst: Range<usize>,
}

struct Dice(Rng);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0.next_u32() as usize % bound
    }

    fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// The time from one request to another, up to 2,000 later: short spans as often as long.
    fn span(&mut self, arrivals: &[Instant]) -> Range<Instant> {
        let (first, scale) = (200 + self.below(1_000), self.one_of(&[10, 50, 300, 2_000]));
        arrivals[first]..arrivals[first + self.below(scale)]
    }
}

impl Case {
    fn new(seed: u64) -> Self {
        let dice = &mut Dice(Rng::seed_from_u64(seed));
        let mut world = World::new(&[]);
        for index in 0..2 + dice.below(9) {
            let tier = Tier(if index == 0 { 0 } else { dice.one_of(&[0, 0, 0, 0, 1, 2]) });
            let capacity = dice.one_of(&[1, 3, 10, 10, 30, 100, 100, 300]);
            world.servers.push(Server { tier, ..Server::new(capacity) });
        }
        world.mode = dice.one_of(&Mode::ALL);
        world.retries = dice.one_of(&[0, 0, 1, 2]);
        world.round_trip = Duration::from_millis(dice.one_of(&[0, 5, 50]));
        world.timeout = world.round_trip + Duration::from_millis(dice.one_of(&[0, 0, 100, 1_000]));
        if dice.below(2) == 0 {
            let health = &mut world.health;
            health.failures_to_eject = NonZeroU8::new(dice.one_of(&[1, 3, 5, 10])).unwrap();
            health.busy_to_eject = NonZeroU8::new(dice.one_of(&[4, 32, 100])).unwrap();
            health.first_ejection = Duration::from_secs(dice.one_of(&[5, 30, 120]));
            health.longest_ejection = Duration::from_secs(dice.one_of(&[300, 3_600]));
            health.warm_up = Duration::from_secs(dice.one_of(&[0, 10, 60]));
        }

        // Poisson arrivals, at a load from light to more than the primaries can take.
        let primaries = world.servers.iter().filter(|server| server.tier == Tier::PRIMARY);
        let capacity: u32 = primaries.map(|server| server.capacity).sum();
        let per_second = (f64::from(capacity) * dice.one_of(&[0.3, 0.6, 0.8, 1.2])).max(1.0);
        let burst_at = 200 + dice.below(1_000);
        let burst = burst_at..burst_at + dice.one_of(&[0, 0, 50, 400, 1_500]);
        let mut now = at(100);
        let arrive = |request| {
            let gap = -((f64::from(dice.0.next_u32()) + 1.0) / 2f64.powi(32)).ln() / per_second;
            if !burst.contains(&request) {
                now += Duration::from_micros((gap * 1e6) as u64);
            }
            now
        };
        let arrivals: Vec<Instant> = (0..REQUESTS).map(arrive).collect();

        if dice.below(2) == 0 {
            world.link_down = dice.span(&arrivals);
        }
        // Some replicas fail on their own, and some together, to come back one by one.
        let shared = dice.span(&arrivals).start;
        let trouble = dice.one_of(&[0, 2, 6]);
        for server in &mut world.servers {
            match (dice.below(6) < trouble).then(|| dice.below(5)) {
                Some(0) => server.down = START..Instant::MAX,
                Some(1) => server.down = dice.span(&arrivals),
                Some(2) => server.down = shared..dice.span(&arrivals).end.max(shared),
                Some(3) => server.down = shared..Instant::MAX,
                Some(_) => server.fails = Share::percent(dice.one_of(&[1, 5, 20, 50])),
                None => {}
            }
        }
        Self { world, arrivals, per_second, burst }
    }

    /// The requests that are sent before the outcome of one is known. No health can act on those.
    fn in_flight(&self, wait: Duration) -> usize {
        (self.per_second * wait.as_secs_f64()).ceil() as usize
    }

    fn requests_in(&self, span: &Range<Instant>) -> usize {
        self.arrivals.iter().filter(|arrival| span.contains(arrival)).count()
    }

    /// What "a few requests" comes to.
    fn allowance(&self) -> usize {
        let World { servers, link_down, round_trip, .. } = &self.world;
        // To find that something is back takes a first gap, a try of each replica, a warm-up cut
        // short, and the wait for the answer.
        let recovery = 16 + servers.len() + 16 + self.in_flight(*round_trip);
        let events = usize::from(!link_down.is_empty()) + usize::from(!self.burst.is_empty());
        // The requests that wait for a timeout when the link returns have tried other replicas
        // than they would have, so their retries have other replicas left.
        let is_reordered = !link_down.is_empty() && self.world.retries > 0;
        let reordered = if is_reordered { self.in_flight(self.world.timeout) } else { 0 };
        let of_server = |server: &Server| match self.requests_in(&server.down) {
            // Probes of a replica that is down grow rarer, or it would get over 1 %.
            missed @ 1.. if server.down.end < Instant::MAX => recovery + missed.min(256),
            // One that fails a share is given another chance only as often as that.
            _ if server.fails > Share::ZERO => recovery + REQUESTS / 100,
            _ => 0,
        };
        // Nor is a backup known to be down before the first requests to it have timed out.
        let is_dead_backup =
            |server: &&Server| server.tier > Tier::PRIMARY && !server.down.is_empty();
        let misled =
            servers.iter().filter(is_dead_backup).count() * self.in_flight(self.world.timeout);
        let burst = if self.is_burst_blind() { self.burst.len() } else { 0 };
        16 + events * recovery
            + servers.iter().map(of_server).sum::<usize>()
            + reordered
            + misled
            + burst
    }

    /// Whether the burst comes while something fails, or before the peer can have found that
    /// it is back. All of a burst is sent before any of its outcomes is known.
    fn is_burst_blind(&self) -> bool {
        let World { servers, link_down, round_trip, timeout, .. } = &self.world;
        let (burst, a_gap_ago) =
            (self.arrivals[self.burst.start], self.arrivals[self.burst.start - 32]);
        let mut outages = servers.iter().map(|server| &server.down).chain([link_down]);
        servers.iter().any(|server| server.fails > Share::ZERO)
            || outages.any(|down| {
                !down.is_empty()
                    && down.start <= burst
                    && a_gap_ago <= down.end + *timeout + *round_trip
            })
    }

    fn check_losses(&self, on: &Log) -> Result<(), String> {
        let off = self.world.without_health(&self.arrivals).lost(0..REQUESTS);
        let (on, allowance) = (on.lost(0..REQUESTS), self.allowance());
        if on > off + allowance {
            return Err(format!("lost {on} with health, and {off} + {allowance} without"));
        }
        Ok(())
    }

    /// Only so many tries in a row may fail while some replica is up and fails nothing.
    fn check_reach(&self, log: &Log) -> Result<(), String> {
        let World { servers, health, timeout, retries, .. } = &self.world;
        let unheard = self.in_flight(*timeout) * (1 + retries);
        let each = usize::from(health.failures_to_eject.get()) + 1 + 2 * unheard;
        // A replica that was serving some requests is given 32 before it counts as dead.
        let limit = servers.len() * each + 32;
        let mut in_a_row = 0;
        for attempt in log.0.iter().filter(|attempt| !self.burst.contains(&attempt.request)) {
            let is_sound =
                |id| self.world.is_reachable(id, attempt.sent) && servers[id].fails == Share::ZERO;
            let is_wasted = attempt.outcome == Outcome::Failure && (0..servers.len()).any(is_sound);
            in_a_row = if is_wasted { in_a_row + 1 } else { 0 };
            if in_a_row > limit {
                return Err(format!("{in_a_row} tries failed in a row by {:?}", attempt.sent));
            }
        }
        Ok(())
    }

    /// Once it is ejected, a dead replica gets under 1 % of the tries while any other is sound.
    fn check_dead(&self, log: &Log) -> Result<(), String> {
        let World { servers, health, timeout, link_down, .. } = &self.world;
        let is_sound = |server: &Server| server.down.is_empty() && server.fails == Share::ZERO;
        if !servers.iter().any(is_sound) {
            return Ok(());
        }
        // While nothing answers all are tried in turn, and that is known only after a timeout.
        let blackout = link_down.start..link_down.end + *timeout + *timeout;
        for dead in (0..servers.len()).filter(|&id| servers[id].down == (START..Instant::MAX)) {
            let mut tries = log.0.iter().filter(|attempt| attempt.server == dead);
            let Some(last_straw) = tries.nth(usize::from(health.failures_to_eject.get()) - 1)
            else {
                continue;
            };
            let counted = tries
                .filter(|t| t.sent > last_straw.sent + *timeout && !blackout.contains(&t.sent))
                .filter(|t| !(self.burst.contains(&t.request) && self.is_burst_blind()));
            let (count, all) = (counted.count(), log.0.len());
            if count * 100 >= all {
                return Err(format!("dead replica {dead} got {count} of {all} tries"));
            }
        }
        Ok(())
    }
}

#[test]
fn health_is_never_worse_than_no_health() {
    let cases = std::env::var("HEALTH_CASES").map_or(QUICK_CASES, |cases| cases.parse().unwrap());
    let mut broken = 0;
    for seed in 0..cases {
        let case = Case::new(seed);
        let log = case.world.with_health(&case.arrivals);
        let verdict =
            case.check_losses(&log).and(case.check_reach(&log)).and(case.check_dead(&log));
        if let Err(fault) = verdict {
            let Case { world, per_second, burst, .. } = case;
            println!("case {seed}: {fault}\n  {per_second} a second, burst {burst:?}, {world:?}");
            broken += 1;
        }
    }
    assert_eq!(broken, 0, "cases that break the rule, of {cases}");
}
