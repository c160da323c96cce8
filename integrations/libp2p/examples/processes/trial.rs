//! The network, what is done to it, and what must then hold.

use std::collections::HashMap;
use std::time::Duration;

use libp2p::Multiaddr;
use libp2p::kad::KBucketKey;
use max_cap::Share;
use max_cap_libp2p::Rate;
use tokio::time::{Instant, sleep};

use crate::fleet::Fleet;
use crate::load::{Load, Tally};
use crate::orders::{Choice, Order};
use crate::peer::Result;
use crate::setup::{LIFETIME, Seat, key};
use crate::shares::{FALSE_ALARMS, Shares};

const PROCESSES: u8 = 24;
const CAPACITIES: [Rate; 7] = {
    let [small, medium, large] = [Rate::per_second(1), Rate::per_second(10), Rate::per_second(100)];
    [large, large, medium, medium, medium, small, small]
};

const LOAD: Share = Share::percent(80);
/// A machine that stalls offers less. Below this the comparison no longer shows what it claims.
const LEAST_LOAD: Share = Share::percent(72);
/// Long enough that a replica of capacity 1 which got nothing would fail the test of shares.
const COMPARISON: Duration = Duration::from_secs(22);
/// Light, so that a request can fail only through a fault and not for want of room.
const LOAD_UNDER_FAULTS: Share = Share::percent(25);
/// The pause between two looks at a condition.
const GLANCE: Duration = Duration::from_millis(50);

struct Trial<'a> {
    fleet: &'a mut Fleet,
    authority: Seat,
    /// The replicas that are alive, and what each promises.
    replicas: Vec<(Seat, Rate)>,
    requesters: Vec<Seat>,
    /// Where the first requester listens. It is never killed.
    gateway: Multiaddr,
    failed: usize,
}

/// Returns how many checks failed.
pub(crate) async fn run(fleet: &mut Fleet) -> Result<usize> {
    let mut trial = Trial::assemble(fleet).await?;
    trial.compare_choices().await?;
    let victim = trial.kill_a_replica().await?;
    trial.kill_the_authority().await?;
    trial.restart(victim).await?;
    Ok(trial.failed)
}

impl<'a> Trial<'a> {
    /// The peer nearest to the key only relays, so that killing it kills nothing else.
    async fn assemble(fleet: &'a mut Fleet) -> Result<Self> {
        let mut seats: Vec<_> = (0..PROCESSES).map(Seat).collect();
        let distance =
            |seat: &Seat| KBucketKey::from(seat.peer()).distance(&KBucketKey::from(key()));
        let authority = seats.iter().copied().min_by_key(distance).ok_or("no seats")?;
        seats.retain(|&seat| seat != authority);
        let requesters = seats.split_off(CAPACITIES.len());
        let replicas = seats.iter().copied().zip(CAPACITIES).collect();

        let gateway = fleet.start(requesters[0]).await?;
        let others = [&requesters[1..], &seats, &[authority]].concat();
        for &seat in &others {
            fleet.start(seat).await?;
            fleet.join(seat, &gateway).await?;
        }
        let mut trial = Self { fleet, authority, replicas, requesters, gateway, failed: 0 };
        trial.await_routes(&others).await?;
        trial.await_replicas().await?;
        Ok(trial)
    }

    /// Has Kademlia look round again until every route ends at the authority.
    async fn await_routes(&mut self, joiners: &[Seat]) -> Result {
        loop {
            for &seat in joiners {
                self.fleet.join(seat, &self.gateway).await?;
            }
            if let Some(hops) = self.longest_route().await? {
                println!(
                    "{PROCESSES} processes; the longest route to the authority has {hops} hops"
                );
                return Ok(());
            }
        }
    }

    /// `None` if some route ends elsewhere.
    async fn longest_route(&mut self) -> Result<Option<usize>> {
        let mut next = HashMap::new();
        for seat in self.fleet.seats() {
            next.insert(seat.peer(), self.fleet.look(seat).await?.next_hop);
        }
        let hops = |&from| {
            let route = std::iter::successors(Some(from), |peer| *next.get(peer)?);
            route.enumerate().last().filter(|&(_, end)| end == self.authority.peer())
        };
        Ok(next.keys().map(hops).try_fold(0, |longest, route| Some(route?.0.max(longest))))
    }

    /// Starts the replicas, and has each requester fetch once, which subscribes it.
    async fn await_replicas(&mut self) -> Result {
        for &(seat, capacity) in &self.replicas {
            self.fleet.order(seat, &Order::Provide(capacity)).await?;
        }
        for &seat in &self.requesters {
            self.fleet.order(seat, &Order::Fetch(Choice::ByCapacity)).await?;
            self.fleet.fetched(seat).await?;
        }
        self.check_heard("replicas started", Instant::now()).await
    }

    async fn compare_choices(&mut self) -> Result {
        let by_capacity = self.offer(self.load(LOAD, COMPARISON, Choice::ByCapacity)?).await?;
        let uniform = self.offer(self.load(LOAD, COMPARISON, Choice::Uniform)?).await?;
        let shares = Shares(&self.replicas);
        shares.print(&by_capacity, &uniform);
        let (fit, capacity) = (shares.fit(&by_capacity)?, shares.capacity());

        let load = by_capacity.offered.min(uniform.offered).as_f64() / capacity.as_f64();
        let claim = format!("the load reached {:.1} % of capacity", 100.0 * load);
        self.check(load >= LEAST_LOAD.as_f64(), claim);
        self.check_none_failed("without retries", [&by_capacity, &uniform]);
        let alarms = FALSE_ALARMS.as_f64();
        self.check(fit.fits(), format!("shares fit capacities at p > {alarms:e}; worst: {fit}"));

        let (ours, theirs) = (by_capacity.refused(), uniform.refused());
        let ratio = ours as f64 / theirs as f64;
        let claim =
            format!("refusals are at most 0.2 of uniform's: {ours} / {theirs} = {ratio:.3}");
        self.check(ratio <= 0.2, claim);
        Ok(())
    }

    async fn kill_a_replica(&mut self) -> Result<Seat> {
        let (victim, capacity) = self.replicas.remove(0);
        let load = self.load(LOAD_UNDER_FAULTS, COMPARISON / 4, Choice::WithRetries)?;
        let tally = self.offer(Load { victim: Some(victim), ..load }).await?;
        self.check_none_failed(&format!("a replica of capacity {capacity} killed"), [&tally]);
        let retried = tally.retried();
        self.check(retried > 0, format!("retries hid it: {retried} requests needed one"));
        Ok(victim)
    }

    /// Every capacity then doubles, to tell a new contract from one that was cached.
    async fn kill_the_authority(&mut self) -> Result {
        let start = Instant::now();
        self.fleet.kill(self.authority).await?;
        for (seat, capacity) in &mut self.replicas {
            *capacity = *capacity + *capacity;
            self.fleet.order(*seat, &Order::Provide(*capacity)).await?;
        }
        self.check_heard("authority killed", start).await
    }

    /// It comes back on another port, and at another capacity to tell its contract from the old.
    async fn restart(&mut self, seat: Seat) -> Result {
        let (start, capacity) = (Instant::now(), Rate::per_second(150));
        self.fleet.start(seat).await?;
        self.fleet.order(seat, &Order::Provide(capacity)).await?;
        self.fleet.join(seat, &self.gateway).await?;
        self.replicas.push((seat, capacity));
        self.check_heard("replica restarted", start).await?;

        let load = self.load(LOAD_UNDER_FAULTS, COMPARISON / 10, Choice::WithRetries)?;
        let tally = self.offer(load).await?;
        self.check_none_failed("after the restart", [&tally]);
        let served = tally.reached(seat.peer());
        self.check(served > 0, format!("it serves again: {served} requests"));
        Ok(())
    }

    fn load(&self, of_capacity: Share, span: Duration, choice: Choice) -> Result<Load> {
        let rate = Shares(&self.replicas).capacity().as_f64() * of_capacity.as_f64();
        Ok(Load { rate: rate.try_into()?, span, choice, victim: None })
    }

    async fn offer(&mut self, load: Load) -> Result<Tally> {
        load.offer(self.fleet, &self.requesters).await
    }

    /// Within a lifetime of `since`, every requester must hold what each living replica promises.
    async fn check_heard(&mut self, when: &str, since: Instant) -> Result {
        let promised: Vec<_> = self.replicas.iter().map(|&(s, rate)| (s.peer(), rate)).collect();
        let mut informed = 0;
        while let Some(&seat) = self.requesters.get(informed)
            && since.elapsed() <= LIFETIME
        {
            let held = self.fleet.look(seat).await?.contracts;
            if promised.iter().all(|contract| held.contains(contract)) {
                informed += 1;
            } else {
                sleep(GLANCE).await;
            }
        }
        let (took, all) = (since.elapsed(), self.requesters.len());
        let claim =
            format!("{when}: {informed} of {all} requesters had the contracts in {took:.2?}");
        self.check(informed == all && took <= LIFETIME, format!("{claim} (limit {LIFETIME:?})"));
        Ok(())
    }

    fn check_none_failed<const N: usize>(&mut self, when: &str, tallies: [&Tally; N]) {
        let requests: u64 = tallies.into_iter().map(Tally::requests).sum();
        let failures = tallies.map(Tally::failures).concat();
        let cause = failures.first().map_or(String::new(), |why| format!(", first as {why}"));
        let claim = format!("{when}: {} of {requests} requests failed{cause}", failures.len());
        self.check(failures.is_empty(), claim);
    }

    fn check(&mut self, holds: bool, claim: String) {
        println!("{} {claim}", if holds { "ok    " } else { "FAILED" });
        self.failed += usize::from(!holds);
    }
}
