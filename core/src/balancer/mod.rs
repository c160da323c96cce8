//! The requesting side, for one key: live contracts, health, and the pick.

mod choice;
mod health;
mod hooks;
mod machines;
mod nearness;
mod pick;
mod record;
mod retry_budget;
mod store;
mod weigh;

use core::marker::PhantomData;

pub(crate) use choice::Split;
pub use health::{Cap, Health, HealthCounters, Outcome, Tier, UnknownReplica};
pub use hooks::{HealthModel, NoHealth};
pub use machines::Machines;
pub use retry_budget::RetryBudget;
pub(crate) use store::TRANSIT;
pub use store::{Full, Rejected};

use self::record::Record;
use crate::contract::Contract;
use crate::policy::{Policy, Rule};
use crate::select::{self, AliasTable, Sequence, Weight};
use crate::storage::{Fixed, List, Storage};
use crate::units::Instant;

/// Chooses among up to `N` replicas of one key.
///
/// It needs no protocol: [`insert`](Self::insert) contracts from any source, and
/// [`pick`](Self::pick). Contracts end by themselves, so there is nothing to sweep.
///
/// `Id` is any `Copy + Eq` type, and `N` is at most 65,535. `H` is [`Health`] for a balancer
/// that learns from outcomes; without it, that takes no memory and no code.
///
/// ```
/// use max_cap::{Balancer, Contract, Duration, Instant, Policy, Rate};
/// # use rand_xoshiro::{Xoshiro256PlusPlus, rand_core::SeedableRng};
/// # let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
///
/// let now = Instant::from_millis(0);
/// let mut balancer = Balancer::<u32, 16>::new(Policy::MaxCap);
/// let contract = Contract::new(Rate::per_second(100), Duration::from_secs(300));
/// balancer.insert(7, contract, now)?;
/// let first = balancer.pick(now, &mut rng);
/// let retry = balancer.pick_where(now, &mut rng, |id| Some(*id) != first);
/// assert_eq!((first, retry), (Some(7), None));
/// # Ok::<(), max_cap::Full>(())
/// ```
#[derive(Clone, Debug)]
pub struct Balancer<
    Id,
    const N: usize,
    H: HealthModel = NoHealth,
    Feed = ByCaller,
    S: Storage = Fixed,
> {
    /// Until this instant, `weights` and `table` hold. A change moves it to zero.
    stale_at: Instant,
    /// When they were made.
    weighed_at: Instant,
    rule: Rule,
    sequence: Sequence,
    health: H,
    summary: H::Summary,
    // These run in parallel. A replica keeps its slot for as long as it is remembered.
    ids: List<Id, N, S>,
    records: List<Record<H::State>, N, S>,
    weights: List<Weight, N, S>,
    table: AliasTable<N, S>,
    feed: PhantomData<Feed>,
}

/// Marks a [`Balancer`] whose contracts the caller supplies.
#[derive(Clone, Copy, Debug)]
pub enum ByCaller {}

impl<Id: Copy + Eq, const N: usize> Balancer<Id, N> {
    /// An empty balancer.
    #[inline(always)]
    pub const fn new(policy: Policy) -> Self {
        Self::with_rule(Rule::new(policy), NoHealth)
    }
}

impl<Id: Copy + Eq, const N: usize> Balancer<Id, N, Health> {
    /// An empty balancer that also learns from [`report`](Self::report)ed outcomes.
    #[inline(always)]
    pub const fn with_health(policy: Policy, health: Health) -> Self {
        Self::with_rule(Rule::new(policy), health)
    }
}

/// A [`Balancer`] whose table is on the heap, and grows to at most 65,535 replicas.
#[cfg(feature = "alloc")]
pub type GrowingBalancer<Id, H = NoHealth> = Balancer<Id, 0, H, ByCaller, crate::Heap>;

#[cfg(feature = "alloc")]
impl<Id: Copy + Eq, H: HealthModel> GrowingBalancer<Id, H> {
    /// An empty balancer that has taken no memory yet, with [`Health`] or [`NoHealth`].
    pub const fn growing(policy: Policy, health: H) -> Self {
        Self::with_rule(Rule::new(policy), health)
    }
}

impl<Id: Copy + Eq, const N: usize, H: HealthModel, Feed, S: Storage> Balancer<Id, N, H, Feed, S> {
    #[inline(always)]
    pub(crate) const fn with_rule(rule: Rule, health: H) -> Self {
        const { assert!(N <= select::MAX_LEN, "a balancer holds at most 65,535 replicas") };
        Self {
            stale_at: Instant::ZERO,
            weighed_at: Instant::ZERO,
            rule,
            sequence: Sequence::new(),
            health,
            summary: H::NEW_SUMMARY,
            ids: List::new(),
            records: List::new(),
            weights: List::new(),
            table: AliasTable::new(),
            feed: PhantomData,
        }
    }

    /// The replica's contract, with the life that it has left, if it is live.
    pub fn get(&self, id: &Id, now: Instant) -> Option<Contract> {
        self.records.get(self.slot_of(id)?)?.contract(now)
    }

    /// The live contracts, each with the life that it has left, in no particular order.
    pub fn contracts(&self, now: Instant) -> impl Iterator<Item = (Id, Contract)> {
        let slots = self.ids.iter().zip(self.records.iter());
        slots.filter_map(move |(&id, record)| Some((id, record.contract(now)?)))
    }

    /// Whether no contract is live.
    pub fn is_empty(&self, now: Instant) -> bool {
        !self.records.iter().any(|record| record.is_live(now))
    }

    /// When the first of the live contracts ends.
    pub(crate) fn earliest_end(&self, now: Instant) -> Option<Instant> {
        self.numbered_records().map(|(_, record)| record.ends).filter(|&ends| now < ends).min()
    }

    /// The first slot whose contract is live `now`, and no longer at `by`.
    pub(crate) fn first_ending_within(&self, now: Instant, by: Instant) -> Option<usize> {
        let ends_within =
            |(_, record): &(_, &Record<_>)| record.is_live(now) && !record.is_live(by);
        self.numbered_records().find(ends_within).map(|(slot, _)| slot)
    }

    pub(crate) fn is_live(&self, slot: usize, now: Instant) -> bool {
        self.records.get(slot).is_some_and(|record| record.is_live(now))
    }

    /// Whether some slot that has been in use holds no live contract.
    pub(crate) fn has_vacancy(&self, now: Instant) -> bool {
        !self.records.iter().all(|record| record.is_live(now))
    }

    /// When the last of the contracts in the chosen slots ends.
    pub(crate) fn latest_end(&self, is_chosen: impl Fn(usize) -> bool) -> Instant {
        let chosen = self.numbered_records().filter(|&(slot, _)| is_chosen(slot));
        chosen.fold(Instant::ZERO, |latest, (_, record)| latest.max(record.ends))
    }

    /// A slice's own iterator divides to find what it has left, and a Cortex-M0 has no divider.
    fn numbered_records(&self) -> impl Iterator<Item = (usize, &Record<H::State>)> {
        (0..self.records.len()).filter_map(|slot| Some((slot, self.records.get(slot)?)))
    }

    pub(crate) fn slot_of(&self, id: &Id) -> Option<usize> {
        self.ids.iter().position(|held| held == id)
    }

    fn invalidate(&mut self) {
        self.stale_at = Instant::ZERO;
    }
}
