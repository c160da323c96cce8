//! One key's replicas, weighed by what the peer knows of each machine.

use core::hash::Hash;

use rand_core::Rng;

use super::nearness::{self, Candidate};
use super::{Balancer, HealthModel, Machines};
use crate::policy::Factor;
use crate::select::{self, Weight};
use crate::storage::{List, Storage};
use crate::units::{Instant, Rate, Share};

/// How often the key's own table is tried, before all of its replicas are weighed.
const DRAWS: usize = 4;

/// What a choice goes by, besides health.
#[derive(Clone, Copy)]
pub(crate) enum Split<'a> {
    /// The key's weights.
    Random,
    Smooth,
    /// The same, but steering may only lower a replica's share.
    Retry,
    /// The key's weights and the round trips.
    Near,
    /// The same, but a machine is not near while it is full, or the closure says that its slot is loaded.
    NearIfIdle(&'a dyn Fn(usize) -> bool),
    /// Capacities alone, by rendezvous hashing from this seed.
    Sticky(u64),
}

impl<Id: Copy + Eq, const N: usize, S: Storage> Machines<Id, N, S> {
    /// Brings the weights of the key and of the machines up to date, as a choice needs them.
    pub(crate) fn refresh<const R: usize, H: HealthModel, Feed, T: Storage>(
        &mut self,
        key: &mut Balancer<Id, R, H, Feed, T>,
        now: Instant,
    ) {
        key.refresh(now);
        self.known.refresh(now);
    }

    /// One of the replicas that `allow` lets through, and its capacity.
    pub(crate) fn choose<const R: usize, H: HealthModel, Feed, T: Storage>(
        &self,
        key: &mut Balancer<Id, R, H, Feed, T>,
        split: Split<'_>,
        now: Instant,
        rng: &mut (impl Rng + ?Sized),
        allow: impl Fn(&Id) -> bool,
    ) -> Option<(Id, Rate)>
    where
        Id: Hash,
    {
        let slot = match split {
            Split::Sticky(seed) => self.home(key, seed, now, allow),
            Split::Near | Split::NearIfIdle(_) => self.weigh_all(key, split, now, rng, allow),
            // A false factor is bounded only by weighing them all.
            _ if key.rule.is_adaptive() => self.weigh_all(key, split, now, rng, allow),
            _ => (0..DRAWS)
                .find_map(|_| self.draw_once(key, split, now, rng, &allow))
                .or_else(|| self.weigh_all(key, split, now, rng, allow)),
        }?;
        Some((key.hand_out(slot, now)?, key.records.get(slot)?.capacity))
    }

    /// Draws from the key's table, and keeps the replica as often as health keeps its weight.
    fn draw_once<const R: usize, H: HealthModel, Feed, T: Storage>(
        &self,
        key: &mut Balancer<Id, R, H, Feed, T>,
        split: Split<'_>,
        now: Instant,
        rng: &mut (impl Rng + ?Sized),
        allow: impl Fn(&Id) -> bool,
    ) -> Option<usize> {
        let slot = match split {
            // Inv-Load may weigh only a sample, which a smooth pick cannot do.
            Split::Smooth if key.rule.sampler.is_none() => key.table.lookup(key.sequence.next(rng)),
            _ => key.draw(rng, |slot| key.ids.get(slot).is_some_and(&allow)),
        }?;
        let kept = self.kept(key.ids.get(slot).filter(|id| allow(id))?, now);
        (kept == Share::ALL || u64::from(rng.next_u32()) < kept.of(1 << 32)).then_some(slot)
    }

    /// The part of its weight that health leaves a machine.
    fn kept(&self, id: &Id, now: Instant) -> Share {
        match self.known.slot_of(id) {
            None => Share::ALL,
            Some(slot) if self.known.is_in_use(slot, now) => self.known.believed(slot),
            Some(_) => Share::ZERO,
        }
    }

    fn home<const R: usize, H: HealthModel, Feed, T: Storage>(
        &self,
        key: &Balancer<Id, R, H, Feed, T>,
        seed: u64,
        now: Instant,
        allow: impl Fn(&Id) -> bool,
    ) -> Option<usize>
    where
        Id: Hash,
    {
        let among = |kept: &dyn Fn(&Id) -> Share| {
            let kept = |slot| key.ids.get(slot).filter(|id| allow(id)).map_or(Share::ZERO, kept);
            let mut ranked = key.weights_where(|slot| kept(slot) > Share::ZERO);
            let weight = |slot| match ranked(slot) {
                0 => 0,
                _ => kept(slot).of(key.unsteered_weight(slot, now)),
            };
            let hash = |slot| key.ids.get(slot).map_or(0, |id| select::hash(seed, id));
            select::rendezvous(key.slots(), weight, hash)
        };
        // Health only lowers weights. So a home that keeps all of its own is the home either way.
        let home = among(&|_| Share::ALL)?;
        let is_whole = self.kept(key.ids.get(home)?, now) == Share::ALL;
        if is_whole { Some(home) } else { among(&|id| self.kept(id, now)).or(Some(home)) }
    }

    pub(super) fn weigh_all<const R: usize, H: HealthModel, Feed, T: Storage>(
        &self,
        key: &Balancer<Id, R, H, Feed, T>,
        split: Split<'_>,
        now: Instant,
        rng: &mut (impl Rng + ?Sized),
        mut allow: impl FnMut(&Id) -> bool,
    ) -> Option<usize> {
        let mut candidates = List::<Candidate, R, T>::new();
        // Backups come before ejected machines, and those only if nothing else is left.
        for is_last_resort in [false, true] {
            let mut is_wanted = |id: &Id| allow(id) && (is_last_resort || self.is_in_use(id, now));
            let mut weight =
                key.weights_where(|slot| key.ids.get(slot).is_some_and(&mut is_wanted));
            for slot in 0..key.slots() {
                let weight @ 1.. = weight(slot) else { continue };
                candidates.push(self.candidate(key, slot, weight, split, now)?);
            }
            if !candidates.is_empty() {
                break;
            }
        }
        nearness::choose(&mut candidates, rng.next_u32())
    }

    fn candidate<const R: usize, H: HealthModel, Feed, T: Storage>(
        &self,
        key: &Balancer<Id, R, H, Feed, T>,
        slot: usize,
        weight: Weight,
        split: Split<'_>,
        now: Instant,
    ) -> Option<Candidate> {
        let (known, record) = (self.known.slot_of(key.ids.get(slot)?), key.records.get(slot)?);
        let is_steered = key.rule.is_adaptive();
        let weight = match split {
            Split::Retry if is_steered => weight.min(key.unsteered_weight(slot, now)),
            _ => weight,
        };
        let (goes_by_distance, is_loaded) = match split {
            Split::Near => (true, false),
            Split::NearIfIdle(is_loaded) => {
                (true, known.is_some_and(|known| is_loaded(known) || self.known.is_full(known)))
            }
            _ => (false, false),
        };
        let can_push_back = !is_steered || Factor::invites_nearness(record.load.into());
        Some(Candidate {
            slot,
            weight: known.map_or(weight, |known| self.known.believed(known).of(weight)) as f32,
            capacity: record.capacity.as_thousandths() as f32,
            goes_by_distance: goes_by_distance && can_push_back,
            is_loaded,
            mostly_refuses: known.is_some_and(|known| self.known.mostly_refuses(known)),
            round_trip: known.and_then(|known| self.round_trip(known, now)),
        })
    }
}

impl<Id: Copy + Eq, const N: usize, H: HealthModel, Feed, S: Storage> Balancer<Id, N, H, Feed, S> {
    /// The replicas that have some weight, as of the last refresh.
    pub(crate) fn pickable(&self) -> impl Iterator<Item = Id> {
        let weighed = self.ids.iter().zip(self.weights.iter());
        weighed.filter(|&(_, &weight)| weight > 0).map(|(&id, _)| id)
    }

    /// Under Adaptive, where the others have steered to, unless `replica` is known to steer too.
    pub(crate) fn level_for(&self, replica: &Id, now: Instant) -> Option<Factor> {
        let contract = self.rule.is_adaptive().then(|| self.get(replica, now))??;
        let others = self.contracts(now).map(|(_, contract)| contract);
        Factor::steered(contract.load()).is_none().then(|| Factor::mean_of(others))?
    }

    /// The weight that Max-Cap would give the slot.
    fn unsteered_weight(&self, slot: usize, now: Instant) -> Weight {
        self.records
            .get(slot)
            .map_or(0, |record| H::scaled(&record.health, H::capacity(record, now)))
    }
}
