//! The requesting end: where a request goes next, and what its answer teaches.

mod answer;
mod budget;
mod config;
mod request;
mod traffic;

use core::hash::Hash;

use rand_core::Rng;

pub use self::config::DispatcherConfig;
pub use self::request::{GaveUp, Request};

use self::budget::{Budgets, Loss};
use self::request::{Sent, Stage};
use self::traffic::Traffic;
use super::Terms;
use crate::balancer::{Balancer, Health, HealthCounters, HealthModel, Machines, Split};
use crate::policy::Factor;
use crate::storage::{Fixed, List, Storage};
use crate::units::{Instant, Rate};

/// What to do next for a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use]
pub enum Step<Id> {
    /// Send it to this replica with these terms, and then [`report`](Dispatcher::report).
    Send(Id, Terms),
    /// No replica has room. Ask again at this instant. Only a request that
    /// [waits](Request::waits_until) is told this.
    Wait(Instant),
    /// Its last try was a success.
    Served,
    /// It is lost.
    GiveUp(GaveUp),
}

/// Which replicas a try may go to, of those that its request has yet to try.
#[derive(Clone, Copy)]
enum Reach<Id> {
    Any,
    WithRoomAt(Instant),
    /// None of them, but the one that refused it early.
    Only(Id),
}

/// A peer's load balancer, for all of its keys: it picks, retries, and learns from each answer.
///
/// For up to `N` machines it knows their health, their round trips, its own requests in flight and
/// when they will have room. Give it each key's [`Balancer`] or cache to pick from.
///
/// | when | call |
/// |---|---|
/// | a request is new, has had an answer, or has waited | [`next`](Self::next) |
/// | a try has had its answer, or its timeout | [`report`](Self::report) |
/// | you drop a request whose try is under way | [`cancel`](Self::cancel) |
///
/// The [module's page](super) has an example. A dispatcher uses floats.
#[derive(Clone, Debug)]
pub struct Dispatcher<Id, const N: usize, S: Storage = Fixed> {
    config: DispatcherConfig,
    machines: Machines<Id, N, S>,
    /// In step with its slots.
    traffic: List<Traffic, N, S>,
    budgets: Budgets,
}

impl<Id: Copy + Eq + Hash, const N: usize> Dispatcher<Id, N> {
    /// Knows no machine yet. When it is full, it forgets the one that it picked longest ago,
    /// with its health and its pacing. So make `N` at least the number that are in use.
    pub const fn new(config: DispatcherConfig) -> Self {
        const { assert!(N > 0, "a size is zero") };
        Self::build(config, u16::MAX)
    }
}

#[cfg(feature = "alloc")]
impl<Id: Copy + Eq + Hash> Dispatcher<Id, 0, crate::Heap> {
    /// Like [`new`](Dispatcher::new), with a table on the heap that grows to `limit` machines.
    pub const fn with_limit(config: DispatcherConfig, limit: core::num::NonZeroU16) -> Self {
        Self::build(config, limit.get())
    }
}

impl<Id: Copy + Eq + Hash, const N: usize, S: Storage> Dispatcher<Id, N, S> {
    const fn build(config: DispatcherConfig, limit: u16) -> Self {
        let health = if let Some(health) = config.health { health } else { Health::new() };
        Self {
            config,
            machines: Machines::build(health, limit),
            traffic: List::new(),
            budgets: Budgets { refusals: config.refusal_budget, failures: config.failure_budget },
        }
    }

    /// What to do next for a request to `key`, among the replicas that `allow` lets through.
    ///
    /// An ejected machine is picked only if no other is left. A try that is still under way is
    /// [cancelled](Self::cancel) first. If `key` has a [`Health`] of its own, its cap, tiers, biases
    /// and drains hold, but do not report to it.
    pub fn next<const R: usize, H: HealthModel, Feed, K: Storage, const T: usize, L: Storage>(
        &mut self,
        request: &mut Request<Id, T, L>,
        key: &mut Balancer<Id, R, H, Feed, K>,
        now: Instant,
        rng: &mut (impl Rng + ?Sized),
        allow: impl Fn(&Id) -> bool,
    ) -> Step<Id> {
        self.cancel(request);
        match request.stage {
            Stage::Served => return Step::Served,
            Stage::GaveUp(reason) => return Step::GiveUp(reason),
            Stage::Unsent | Stage::Returning(_) | Stage::Sent(_) => {}
        }
        self.machines.refresh(key, now);
        let is_waiting = now < request.waits_until;
        let reach = self.reach(request, key.pickable().filter(&allow), now);
        let is_open = |id: &Id| match reach {
            Reach::Any => request.may_try(id),
            Reach::WithRoomAt(at) => request.may_try(id) && self.traffic_of(id).room_at <= at,
            Reach::Only(refuser) => *id == refuser,
        };
        let is_loaded = |slot: usize| self.traffic.get(slot).is_some_and(|own| own.in_flight > 0);
        let split = self.split(request, &is_loaded);
        let mut draw = || self.machines.choose(key, split, now, rng, |id| is_open(id) && allow(id));
        let Some(first) = draw() else { return Step::GiveUp(GaveUp::NoReplica) };
        // A machine that has just slowed down is the last to know, but this peer's requests pile up
        // there. So a retry takes the less loaded of two.
        let second =
            (matches!(split, Split::Retry) && self.in_flight(&first.0) > 0).then(draw).flatten();
        let (replica, capacity) =
            second.filter(|&it| self.load(it) < self.load(first)).unwrap_or(first);
        let room_at = self.traffic_of(&replica).room_at;
        if is_waiting && now < room_at {
            return Step::Wait(room_at.min(request.waits_until));
        }

        let mut terms = self.send(request, replica, capacity, key.pickable().filter(&allow), now);
        terms.level = key.level_for(&replica, now).map(Factor::to_load);
        Step::Send(replica, terms)
    }

    /// In place of [`next`](Self::next), for a replica that you have chosen yourself, among those
    /// that the request [may try](Request::may_try). It could go to one of the `others` instead.
    pub fn assign<const T: usize, L: Storage>(
        &mut self,
        request: &mut Request<Id, T, L>,
        replica: Id,
        capacity: Rate,
        others: impl IntoIterator<Item = Id>,
        now: Instant,
    ) -> Terms {
        self.cancel(request);
        self.send(request, replica, capacity, others, now)
    }

    /// Forgets a machine that has left. [`cancel`](Self::cancel) the tries that went to it.
    pub fn forget(&mut self, machine: &Id) {
        if let Some(slot) = self.machines.forget(machine) {
            self.clear_traffic(slot);
        }
    }

    /// How many of this peer's tries the machine has yet to answer.
    pub fn in_flight(&self, machine: &Id) -> u32 {
        self.traffic_of(machine).in_flight
    }

    /// Whether the machine has been ejected and has not yet answered a probe.
    pub fn is_ejected(&self, machine: &Id) -> bool {
        self.machines.is_ejected(machine)
    }

    /// How often this peer has ejected and probed.
    pub const fn counters(&self) -> &HealthCounters {
        self.machines.counters()
    }

    /// A retry, or a request that waits, goes where there is room, or else where there will first be.
    fn reach<const T: usize, L: Storage>(
        &self,
        request: &Request<Id, T, L>,
        replicas: impl Iterator<Item = Id>,
        now: Instant,
    ) -> Reach<Id> {
        let is_choosy = now < request.waits_until || request.retried_for.is_some();
        if !is_choosy || request.home().is_some() {
            return Reach::Any;
        }
        let (mut soonest, mut way_back) = (Instant::MAX, None);
        for id in replicas {
            let room_at = self.traffic_of(&id).room_at.max(now);
            if request.way_back == Some(id) {
                way_back = Some((id, room_at));
            // An ejected machine always has room, so it must not take all that finds the others full.
            } else if request.may_try(&id) && self.machines.is_in_use(&id, now) {
                soonest = soonest.min(room_at);
            }
        }
        match way_back {
            Some((refuser, room_at)) if room_at < soonest => Reach::Only(refuser),
            _ if soonest == Instant::MAX => Reach::Any,
            _ => Reach::WithRoomAt(soonest),
        }
    }

    /// Nearness and steering crowd requests where they seem best served. That is safe for a try
    /// that can go elsewhere if they are wrong. A retry shows that they were, so neither draws it.
    fn split<'a, const T: usize, L: Storage>(
        &self,
        request: &Request<Id, T, L>,
        is_loaded: &'a dyn Fn(usize) -> bool,
    ) -> Split<'a> {
        match request.home() {
            Some(seed) => Split::Sticky(seed),
            None if !request.tried.is_empty() => Split::Retry,
            None if !self.config.nearness && self.config.smooth => Split::Smooth,
            None if !self.config.nearness => Split::Random,
            None if self.would_retry_refusal(request) => Split::Near,
            None => Split::NearIfIdle(is_loaded),
        }
    }

    fn would_retry_refusal<const T: usize, L: Storage>(&self, request: &Request<Id, T, L>) -> bool {
        request.is_repeatable
            && request.refusals < self.config.retries
            && request.can_remember(2)
            && self.budgets.allows_retry(Loss::Refusal)
    }

    fn send<const T: usize, L: Storage>(
        &mut self,
        request: &mut Request<Id, T, L>,
        replica: Id,
        capacity: Rate,
        others: impl IntoIterator<Item = Id>,
        now: Instant,
    ) -> Terms {
        let is_waiting = now < request.waits_until;
        let is_other =
            |id: &Id| *id != replica && !request.tried.contains(id) && !self.is_ejected(id);
        let other = others.into_iter().find(is_other);
        let has_other = other.is_some();
        let is_return = request.way_back.take_if(|refuser| *refuser == replica).is_some();
        // A refusal is worth only what the retry brings.
        let may_move = has_other && !is_return && !is_waiting && request.affinity.is_none();
        let patience =
            self.config.patience.filter(|_| may_move && self.would_retry_refusal(request));

        let (slot, is_new) = self.machines.note_pick(replica, capacity, now);
        // Its own capacity is noted when it is picked.
        let beside = other.and_then(|other| self.machines.introduce(other, capacity, now));
        is_new.then_some(slot).into_iter().chain(beside).for_each(|slot| self.clear_traffic(slot));
        if let Some(traffic) = self.traffic.get_mut(slot) {
            traffic.in_flight = traffic.in_flight.saturating_add(1);
            if is_waiting {
                traffic.pace(request.cost, capacity, now);
            }
        }
        let is_impatient = patience.is_some();
        request.stage = Stage::Sent(Sent { replica, at: now, is_impatient, has_other });
        Terms { patience, level: None }
    }

    /// This peer's tries in flight at a machine and one more, over its capacity.
    fn load(&self, (machine, capacity): (Id, Rate)) -> f32 {
        (self.in_flight(&machine) as f32 + 1.0) / capacity.as_thousandths() as f32
    }

    fn clear_traffic(&mut self, slot: usize) {
        self.traffic.fill_to(slot.saturating_add(1), Traffic::NONE);
        if let Some(traffic) = self.traffic.get_mut(slot) {
            *traffic = Traffic::NONE;
        }
    }

    fn traffic_of(&self, machine: &Id) -> &Traffic {
        let slot = self.machines.slot_of(machine);
        slot.and_then(|slot| self.traffic.get(slot)).unwrap_or(&Traffic::NONE)
    }
}
