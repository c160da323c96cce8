//! Steering factors: how one travels in a contract, and how factors become weights.

use super::{Loads, Policy};
use crate::contract::Contract;
use crate::select::Weight;
use crate::units::Rate;

/// The part of its weight that a replica asks for: 1, or less by some number of halvings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Factor(u16);

impl Factor {
    const STEPS_A_HALVING: f32 = 256.0;

    /// The bit above a factor. To a peer that does not know it, the replica does not steer.
    const NOT_NEAR: u64 = 1 << u16::BITS;

    /// Where factors settle at 80 % load, and so where a replica starts.
    pub(crate) const FIRST: Self = Self::from_halvings(9.0);
    /// That of a machine which has yet to learn where the others are. It gets its share of the
    /// capacity. To a peer that does not know this mark, it is next to the first.
    pub(crate) const UNPLACED: Self = Self(Self::FIRST.0.wrapping_add(1));

    pub(crate) const fn from_halvings(halvings: f32) -> Self {
        Self((halvings * Self::STEPS_A_HALVING) as u16)
    }

    pub(crate) const fn halvings(self) -> f32 {
        self.0 as f32 / Self::STEPS_A_HALVING
    }

    /// Whether they differ less than eightfold.
    pub(crate) const fn is_near(self, other: Self) -> bool {
        self.0.abs_diff(other.0) < const { 3 * Self::STEPS_A_HALVING as u16 }
    }

    /// A factor travels as a load just below the greatest that there is. Every relay passes a load
    /// on, and a peer with another policy sees only that the replica is full.
    pub(crate) fn to_load(self) -> Rate {
        Rate::MAX - Rate::from_thousandths(self.0.into())
    }

    /// The same, from a machine whose answers are so quick that it would pass for near.
    pub(crate) fn to_load_if_not_near(self) -> Rate {
        self.to_load() - Rate::from_thousandths(Self::NOT_NEAR)
    }

    /// `None` for a replica that does not steer: it reports no load, or a real one.
    pub(crate) fn from_load(load: Option<Rate>) -> Option<Self> {
        ((Rate::MAX - load?).as_thousandths() & !Self::NOT_NEAR).try_into().ok().map(Self)
    }

    /// Whether the load is that of a replica which steers, and may be judged by its round trip.
    pub(crate) fn invites_nearness(load: Option<Rate>) -> bool {
        load.is_some_and(|load| (Rate::MAX - load).as_thousandths() < Self::NOT_NEAR)
    }

    /// The factor in a load, if it can be held against those of others.
    pub(crate) fn steered(load: Option<Rate>) -> Option<Self> {
        Self::from_load(load).filter(|&factor| factor != Self::UNPLACED)
    }

    /// The mean of their factors by capacity. With that, a replica gets its share under Max-Cap.
    pub(crate) fn mean_of(contracts: impl IntoIterator<Item = Contract>) -> Option<Self> {
        let (mut capacity, mut steered) = (0.0, 0.0);
        for contract in contracts {
            let Some(factor) = Self::steered(contract.load()) else { continue };
            let own = contract.capacity().as_thousandths() as f32;
            (capacity, steered) = (capacity + own, steered + own * libm::exp2f(-factor.halvings()));
        }
        (steered > 0.0).then(|| Self::from_halvings(libm::log2f(capacity / steered)))
    }
}

/// The replicas that steer split their joint share of the capacity by capacity times factor. One
/// that does not steer keeps its own share, since a factor means nothing except beside others.
pub(super) fn weigh(_: &Policy, weights: &mut [Weight], loads: Loads<'_>) {
    /// Marks a place that holds a float's bits for now. No weight is this large.
    const UNSCALED: Weight = 1 << 63;
    let halvings = |index, capacity: Weight| {
        (capacity > 0).then(|| Factor::steered(loads(index)))?.map(Factor::halvings)
    };
    let (mut fewest, mut joint) = (f32::MAX, 0.0);
    for (index, &capacity) in weights.iter().enumerate() {
        if let Some(halvings) = halvings(index, capacity) {
            (fewest, joint) = (fewest.min(halvings), joint + capacity as f32);
        }
    }
    // Counting from the largest factor keeps the products within a float's range. Each is kept in
    // its weight's place, since powers are most of the cost and there is no other room.
    let mut sum = 0.0;
    for (index, weight) in weights.iter_mut().enumerate() {
        if let Some(halvings) = halvings(index, *weight) {
            let steered = *weight as f32 * libm::exp2f(fewest - halvings);
            (sum, *weight) = (sum + steered, UNSCALED | Weight::from(steered.to_bits()));
        }
    }
    let scale = joint / sum;
    for weight in weights.iter_mut().filter(|weight| **weight >= UNSCALED) {
        let exact = (f32::from_bits(*weight as u32) * scale) as Weight;
        *weight = exact.clamp(1, const { (1 << 48) - 1 });
    }
}
