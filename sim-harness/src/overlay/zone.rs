//! The geometry of a CAN: boxes on a torus whose axes each have 2³² steps.

use rand::RngExt;

use crate::random::Generator;
use crate::scenario::keys::MAX_DIMENSIONS;

const AXES: usize = MAX_DIMENSIONS as usize;

/// Coordinates beyond the CAN's dimensions are ignored.
pub(crate) type Point = [u32; AXES];

pub(super) fn random_point(dimensions: usize, generator: &mut Generator) -> Point {
    std::array::from_fn(|axis| if axis < dimensions { generator.random() } else { 0 })
}

/// The box that is left after halving the torus `depth` times, the axes taken in turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Zone {
    pub(super) low: Point,
    pub(super) depth: u16,
    dimensions: u16,
}

impl Zone {
    pub(super) fn whole(dimensions: usize) -> Self {
        Self { low: [0; AXES], depth: 0, dimensions: dimensions as u16 }
    }

    /// The two halves, lower first, unless the zone is a single step wide.
    pub(super) fn halves(&self) -> Option<[Self; 2]> {
        let axis = usize::from(self.depth % self.dimensions);
        let half = (self.side(axis) / 2) as u32;
        let lower = Self { depth: self.depth + 1, ..*self };
        let mut upper = lower;
        upper.low[axis] += half;
        (half > 0).then_some([lower, upper])
    }

    /// Which of the halves `point` is in, if it is in the zone.
    pub(super) fn half_of(&self, point: &Point) -> usize {
        let axis = usize::from(self.depth % self.dimensions);
        usize::from(u64::from(point[axis] - self.low[axis]) >= self.side(axis) / 2)
    }

    /// The square of the shortest way to `point`, which is zero from inside.
    pub(super) fn distance(&self, point: &Point) -> u128 {
        let along = |axis: usize| {
            let past_low = u64::from(point[axis].wrapping_sub(self.low[axis]));
            let past_high = (past_low + 1).saturating_sub(self.side(axis));
            u128::from(past_high.min((1 << 32) - past_low)).pow(2)
        };
        self.axes().map(along).sum()
    }

    /// Whether the zones touch along one axis and overlap in all the others.
    pub(super) fn adjoins(&self, other: &Self) -> bool {
        let reach = |from: &Self, to: &Self, axis: usize| {
            u64::from(to.low[axis].wrapping_sub(from.low[axis])).cmp(&from.side(axis))
        };
        let mut apart = self
            .axes()
            .map(|axis| reach(self, other, axis).min(reach(other, self, axis)))
            .filter(|gap| gap.is_ge());
        apart.next().is_some_and(|gap| gap.is_eq()) && apart.next().is_none()
    }

    fn axes(&self) -> impl Iterator<Item = usize> + use<> {
        0..self.dimensions.into()
    }

    fn side(&self, axis: usize) -> u64 {
        let cuts = (self.depth + self.dimensions - 1 - axis as u16) / self.dimensions;
        1 << (32 - cuts)
    }
}
