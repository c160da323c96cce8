//! The ways to choose.

use core::hash::Hash;

use rand_core::Rng;

use super::hooks::HandOut;
use super::{Balancer, HealthModel};
use crate::select::{self, Weight};
use crate::storage::{List, Storage};
use crate::units::Instant;

impl<Id: Copy + Eq, const N: usize, H: HealthModel, Feed, S: Storage> Balancer<Id, N, H, Feed, S> {
    /// A replica at random, in proportion to its weight, or `None` if no weight is above zero.
    ///
    /// It takes constant time and one `u32` from `rng`, with no division and no float. Each
    /// replica's chance is within 2⁻²⁹ + 2⁻³² `N` of its share. The first pick after a weight
    /// has changed or a contract has ended rebuilds a table, in time linear in the replicas.
    pub fn pick(&mut self, now: Instant, rng: &mut (impl Rng + ?Sized)) -> Option<Id> {
        let draw = rng.next_u32();
        if self.stale_at <= now || self.rule.sampler.is_some() {
            return self.pick_slowly(now, draw);
        }
        self.hand_out(self.table.lookup(draw)?, now)
    }

    /// Like [`pick`](Self::pick), among the replicas that `allow` lets through: for a retry.
    ///
    /// They keep their proportions, and backups stand in when no earlier tier has one left.
    /// `allow` may be asked about a replica more than once. If the first draw is allowed this
    /// takes constant time, and otherwise linear time and one more draw.
    pub fn pick_where(
        &mut self,
        now: Instant,
        rng: &mut (impl Rng + ?Sized),
        mut allow: impl FnMut(&Id) -> bool,
    ) -> Option<Id> {
        self.refresh(now);
        let slot = self.draw(rng, |slot| self.ids.get(slot).is_some_and(&mut allow))?;
        self.hand_out(slot, now)
    }

    /// Like [`pick`](Self::pick), but successive picks spread evenly instead of clustering.
    ///
    /// That helps when a few peers send most requests. Only the first call draws from `rng`,
    /// for a phase that keeps peers out of step. Updates do not disturb the sequence.
    pub fn pick_smooth(&mut self, now: Instant, rng: &mut (impl Rng + ?Sized)) -> Option<Id> {
        self.refresh(now);
        let slot = self.table.lookup(self.sequence.next(rng))?;
        self.hand_out(slot, now)
    }

    /// The replica for `affinity`, such as a chunk or a user: the same on every peer that holds
    /// the same weights. Over many values, the shares are those of [`pick`](Self::pick).
    ///
    /// When one weight changes, values move only to or from that replica. So use it with
    /// Max-Cap: under the other policies one replica's news changes every weight, and values
    /// move between replicas that stay.
    ///
    /// This is weighted rendezvous hashing: linear time, with floats. Integers, strings and bytes
    /// hash alike on all platforms; slices of wider integers do not, so pass those as bytes.
    pub fn pick_keyed(&mut self, now: Instant, affinity: &(impl Hash + ?Sized)) -> Option<Id>
    where
        Id: Hash,
    {
        self.refresh(now);
        let slot = self.rendezvous(select::hash(0, affinity), |_| true)?;
        self.hand_out(slot, now)
    }

    /// Distinct replicas, each drawn in proportion from those left: for parallel downloads.
    ///
    /// Each step takes up to linear time. To report outcomes between tries, use
    /// [`pick_where`](Self::pick_where) instead.
    ///
    /// With [`Health`](crate::Health), a replica that is due a probe comes first. Only the first
    /// counts as contacted, so to list more than you use does no harm.
    pub fn ranked(
        &mut self,
        now: Instant,
        rng: &mut (impl Rng + ?Sized),
    ) -> impl Iterator<Item = Id> {
        let mut is_head = H::IS_ON;
        self.distinct(now, move |this, is_left| {
            let probe = if core::mem::take(&mut is_head) { this.due_probe(now) } else { None };
            probe.or_else(|| this.draw(rng, is_left))
        })
    }

    /// Distinct replicas, in the order in which [`pick_keyed`](Self::pick_keyed) would fall
    /// back on them.
    pub fn ranked_keyed(
        &mut self,
        now: Instant,
        affinity: &(impl Hash + ?Sized),
    ) -> impl Iterator<Item = Id>
    where
        Id: Hash,
    {
        let seed = select::hash(0, affinity);
        self.distinct(now, move |this, is_left| this.rendezvous(seed, is_left))
    }

    /// The share of the picks that each live replica gets at `now`, from 0 to 1.
    ///
    /// It is `None` only under Inv-Load with a [`Sample`](crate::Sample), whose shares have no
    /// closed form.
    pub fn shares(&mut self, now: Instant) -> Option<impl Iterator<Item = (Id, f64)>> {
        self.refresh(now);
        let mut weight = self.weights_where(|_| true);
        let total = (0..self.slots()).map(&mut weight).fold(0, u64::saturating_add).max(1);
        let slots = self.ids.iter().zip(self.records.iter()).enumerate();
        let shares = slots
            .filter(move |(_, (_, record))| record.is_live(now))
            .map(move |(slot, (&id, _))| (id, weight(slot) as f64 / total as f64));
        self.rule.sampler.is_none().then_some(shares)
    }

    /// All that a pick seldom does is here, so that the rest is one straight line.
    #[cold]
    #[inline(never)]
    fn pick_slowly(&mut self, now: Instant, draw: u32) -> Option<Id> {
        self.refresh(now);
        let slot = match self.rule.sampler {
            None => self.table.lookup(draw),
            Some(_) => self.sample(draw, &mut |_| true),
        };
        self.hand_out(slot?, now)
    }

    fn distinct(
        &mut self,
        now: Instant,
        mut choose: impl FnMut(&Self, &dyn Fn(usize) -> bool) -> Option<usize>,
    ) -> impl Iterator<Item = Id> {
        self.refresh(now);
        let (mut taken, mut how) = (List::<bool, N, S>::new(), HandOut::Picked);
        taken.fill_to(self.slots(), false);
        core::iter::from_fn(move || {
            let slot = choose(self, &|slot| taken.get(slot) == Some(&false))?;
            *taken.get_mut(slot)? = true;
            self.hand_out_as(core::mem::replace(&mut how, HandOut::Listed), slot, now)
        })
    }

    /// A replica that a plain pick could give, and that is due a probe.
    fn due_probe(&self, now: Instant) -> Option<usize> {
        let mut weight = self.weights_where(|_| true);
        self.numbered_records()
            .find(|&(slot, record)| H::awaits_probe(&record.health, now) && weight(slot) > 0)
            .map(|(slot, _)| slot)
    }

    pub(super) fn draw(
        &self,
        rng: &mut (impl Rng + ?Sized),
        mut allow: impl FnMut(usize) -> bool,
    ) -> Option<usize> {
        let draw = rng.next_u32();
        if self.rule.sampler.is_some() {
            return self.sample(draw, &mut allow);
        }
        let first = self.table.lookup(draw)?;
        if allow(first) {
            return Some(first);
        }
        select::weighted(self.slots(), self.weights_where(allow), rng.next_u64())
    }

    /// Every program links this, whatever its policy, so all filters share one copy.
    #[cold]
    fn sample(&self, draw: u32, allow: &mut dyn FnMut(usize) -> bool) -> Option<usize> {
        let (sampler, size) = self.rule.sampler?;
        sampler(size.get(), self.slots(), &mut self.weights_where(allow), draw)
    }

    fn rendezvous(&self, seed: u64, allow: impl FnMut(usize) -> bool) -> Option<usize>
    where
        Id: Hash,
    {
        let hash = |slot| self.ids.get(slot).map_or(0, |id| select::hash(seed, id));
        select::rendezvous(self.slots(), self.weights_where(allow), hash)
    }

    /// Each slot's weight, or zero unless it is allowed and no lower rank has one that is.
    pub(super) fn weights_where(
        &self,
        mut allow: impl FnMut(usize) -> bool,
    ) -> impl FnMut(usize) -> Weight {
        let mut weight = move |slot| match self.weights.get(slot) {
            Some(&weight) if weight > 0 && allow(slot) => weight,
            _ => 0,
        };
        let rank = |slot: usize| self.records.get(slot).map(|record| H::rank(&record.health));
        // Backups and ejected replicas count only when nothing ahead of them is allowed.
        let first_rank = H::IS_ON
            .then(|| (0..self.slots()).filter(|&slot| weight(slot) > 0).filter_map(rank).min());
        move |slot| {
            if first_rank.is_none_or(|first| rank(slot) == first) { weight(slot) } else { 0 }
        }
    }

    /// A pick's path is inlined, which keeps it within its budget of instructions on a Cortex-M0.
    #[inline(always)]
    pub(super) fn hand_out(&mut self, slot: usize, now: Instant) -> Option<Id> {
        self.hand_out_as(HandOut::Picked, slot, now)
    }

    #[inline(always)]
    fn hand_out_as(&mut self, how: HandOut, slot: usize, now: Instant) -> Option<Id> {
        if let Some(record) = self.records.get_mut(slot)
            && self.health.handed_out(&mut record.health, &mut self.summary, how, now)
        {
            self.invalidate();
        }
        self.ids.get(slot).copied()
    }
}
