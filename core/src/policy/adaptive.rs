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
    let factor = |index| Factor::from_load(loads(index)).map(Factor::halvings);
    let steering = || {
        let offered = weights.iter().enumerate().filter(|&(_, &capacity)| capacity > 0);
        offered.filter_map(|(index, &capacity)| Some((capacity as f32, factor(index)?)))
    };
    // Counting from the largest factor keeps the products within a float's range.
    let fewest = steering().map(|(_, halvings)| halvings).fold(f32::MAX, f32::min);
    let steered = |capacity: f32, halvings: f32| capacity * libm::exp2f(fewest - halvings);
    let joint: f32 = steering().map(|(capacity, _)| capacity).sum();
    let scale =
        joint / steering().map(|(capacity, halvings)| steered(capacity, halvings)).sum::<f32>();
    for (index, weight) in weights.iter_mut().enumerate().filter(|(_, weight)| **weight > 0) {
        if let Some(halvings) = factor(index) {
            let exact = (steered(*weight as f32, halvings) * scale) as Weight;
            *weight = exact.clamp(1, const { (1 << 48) - 1 });
        }
    }
}
