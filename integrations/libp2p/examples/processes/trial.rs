//! The network, what is done to it, and what must then hold.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use libp2p::Multiaddr;
use libp2p::kad::KBucketKey;
use max_cap::Share;
use max_cap_libp2p::Rate;
use tokio::time::{Instant, sleep};

use crate::fleet::Fleet;
use crate::forger;
use crate::load::{Load, Tally};
use crate::orders::{Choice, Order};
use crate::peer::Result;
use crate::setup::{Seat, key};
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
/// News must arrive within this. No refresh can stand in, as the first comes after 240 s.
const PROMPT: Duration = Duration::from_secs(5);
/// The swarm closes a connection that has been idle for 10 s.
const SILENCE: Duration = Duration::from_secs(13);
/// A requester ejects a replica after five failures. A few more tries may be under way by then.
const RETRIES_EACH: u64 = 10;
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
    trial.stay_silent().await?;
    trial.forge().await?;
    trial.compare_choices().await?;
    trial.kill_the_authority().await?;
    trial.bring_back_the_authority().await?;
    let victim = trial.kill_a_replica().await?;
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
        self.check_heard("replicas started", &self.requesters.clone(), Instant::now()).await
    }

    /// Each requester's connection to its next hop must stay open throughout.
    async fn stay_silent(&mut self) -> Result {
        let (start, mut dropped) = (Instant::now(), HashSet::new());
        while start.elapsed() < SILENCE {
            for &seat in &self.requesters {
                let view = self.fleet.look(seat).await?;
                dropped.extend(
                    view.next_hop.filter(|hop| !view.connected.contains(hop)).map(|_| seat),
                );
            }
            sleep(GLANCE).await;
        }
        let claim = format!(
            "in {SILENCE:?} of silence, {} subscriptions lost their connection",
            dropped.len()
        );
        self.check(dropped.is_empty(), claim);
        Ok(())
    }

    /// A stranger sends two contracts: its own, and one in a replica's name. Only its own may pass.
    async fn forge(&mut self) -> Result {
        let (gateway, (victim, capacity)) = (self.requesters[0], self.replicas[0]);
        let forger = forger::publish(victim.peer(), gateway.peer(), self.gateway.clone()).await?;
        let held: HashMap<_, _> = self.fleet.look(gateway).await?.contracts.into_iter().collect();
        let holds = held.contains_key(&forger) && held.get(&victim.peer()) == Some(&capacity);
        self.check(holds, "a stranger's own contract was taken, and its forgery was not".into());
        Ok(())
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

    /// Every capacity then doubles, to tell a new contract from one that was cached.
    async fn kill_the_authority(&mut self) -> Result {
        let start = Instant::now();
        self.fleet.kill(self.authority).await?;
        for (seat, capacity) in &mut self.replicas {
            *capacity = *capacity + *capacity;
            self.fleet.order(*seat, &Order::Provide(*capacity)).await?;
        }
        self.check_heard("authority killed, capacities changed", &self.requesters.clone(), start)
            .await
    }

    /// It starts empty and asks for nothing, and no replica has news. So it can get the contracts
    /// only if its neighbours hand them over.
    async fn bring_back_the_authority(&mut self) -> Result {
        self.fleet.start(self.authority).await?;
        self.fleet.join(self.authority, &self.gateway).await?;
        self.check_heard("handover to a new authority", &[self.authority], Instant::now()).await
    }

    /// Only four peers ask, so that each sees enough failures to eject it.
    async fn kill_a_replica(&mut self) -> Result<Seat> {
        let ((victim, capacity), askers) = (self.replicas.remove(0), &self.requesters[..4]);
        let load = self.load(LOAD_UNDER_FAULTS, COMPARISON / 4, Choice::WithRetries)?;
        let tally = Load { victim: Some(victim), ..load }.offer(self.fleet, askers).await?;
        let (retried, limit) = (tally.retried(), RETRIES_EACH * askers.len() as u64);
        self.check_none_failed(&format!("a replica of capacity {capacity} killed"), [&tally]);
        let claim =
            format!("it was soon ejected: {retried} requests needed a retry (limit {limit})");
        self.check((1..=limit).contains(&retried), claim);
        Ok(victim)
    }

    /// It comes back on another port, and at another capacity to tell its contract from the old.
    async fn restart(&mut self, seat: Seat) -> Result {
        let (start, capacity) = (Instant::now(), Rate::per_second(150));
        self.fleet.start(seat).await?;
        self.fleet.order(seat, &Order::Provide(capacity)).await?;
        self.fleet.join(seat, &self.gateway).await?;
        self.replicas.push((seat, capacity));
        self.check_heard("replica restarted", &self.requesters.clone(), start).await?;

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

    /// Soon after `since`, each of the `seats` must hold what each living replica promises.
    async fn check_heard(&mut self, when: &str, seats: &[Seat], since: Instant) -> Result {
        let promised: Vec<_> = self.replicas.iter().map(|&(s, rate)| (s.peer(), rate)).collect();
        let mut informed = 0;
        while let Some(&seat) = seats.get(informed)
            && since.elapsed() <= PROMPT
        {
            let held = self.fleet.look(seat).await?.contracts;
            if promised.iter().all(|contract| held.contains(contract)) {
                informed += 1;
            } else {
                sleep(GLANCE).await;
            }
        }
        let (took, all) = (since.elapsed(), seats.len());
        let claim = format!("{when}: {informed} of {all} peers had the contracts in {took:.2?}");
        self.check(informed == all && took <= PROMPT, format!("{claim} (limit {PROMPT:?})"));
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
