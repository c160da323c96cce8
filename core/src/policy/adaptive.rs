//! Steering factors: how one travels in a contract, and how factors become weights.

use super::{Loads, Policy};
use crate::select::Weight;
use crate::units::Rate;

/// The part of its weight that a replica asks for: 1, or less by some number of halvings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Factor(u16);

impl Factor {
    const STEPS_A_HALVING: f32 = 256.0;

    pub(crate) const fn from_halvings(halvings: f32) -> Self {
        Self((halvings * Self::STEPS_A_HALVING) as u16)
    }

    pub(crate) fn halvings(self) -> f32 {
        f32::from(self.0) / Self::STEPS_A_HALVING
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

    /// `None` for a replica that does not steer: it reports no load, or a real one.
    pub(crate) fn from_load(load: Option<Rate>) -> Option<Self> {
        (Rate::MAX - load?).as_thousandths().try_into().ok().map(Self)
    }
}

/// The replicas that steer split their joint share of the capacity by capacity times factor. One
/// that does not steer keeps its own share, since a factor means nothing except beside others.
pub(super) fn weigh(_: &Policy, weights: &mut [Weight], loads: Loads<'_>) {
    /// Marks a place that holds a float's bits for now. No weight is this large.
    const UNSCALED: Weight = 1 << 63;
    let halvings = |index, capacity: Weight| {
        (capacity > 0).then(|| Factor::from_load(loads(index)))?.map(Factor::halvings)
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
