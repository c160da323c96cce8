//! From contracts to weights. Pure functions.

mod adaptive;
mod headroom;

use core::num::NonZeroU16;

pub(crate) use adaptive::Factor;

use crate::select::{self, Weight};
use crate::units::Rate;

/// How contracts become shares of the requests.
///
/// Under every policy, a replica whose honored capacity is zero gets none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Policy {
    /// In proportion to honored capacity. It reads no load, so stale news cannot unsettle it.
    #[default]
    MaxCap,
    /// Like Max-Cap, but leaves each replica a margin that grows with the square root of its
    /// load, as Poisson noise does. That spares the small replicas.
    ///
    /// A replica gets the rate *r* that solves *r* + β√*r* = capacity, with the one β at
    /// which the rates sum to the demand. Demand counts as at least half of the capacity. At
    /// or above all of it, this is Max-Cap.
    Headroom(Demand),
    /// In proportion to honored capacity less reported load, or to capacity when no replica
    /// has any to spare. It oscillates when reports are stale.
    AvailCap,
    /// In inverse proportion to reported load, where a load under 1 a second counts as 1.
    /// It overloads small replicas.
    InvLoad(Sample),
    /// In proportion to honored capacity times a factor that each replica steers by its own
    /// arrivals, in small steps. A machine that holds popular keys, or is near many peers, thus
    /// sheds what it cannot serve. A replica that does not steer gets its share as under Max-Cap.
    ///
    /// The factor takes the place of the load in a contract. It goes well with nearness, in
    /// [`Machines`](crate::Machines), with [early refusal](crate::Replica::admit_behind) and with
    /// [learned capacity](crate::Replica::learn_capacity).
    ///
    /// Updates must reach the peers within about 15 s, so it does not suit plain caching or a
    /// push depth. A false factor draws requests as a false capacity does, until the liar refuses
    /// or fails them.
    Adaptive,
}

/// Where [`Policy::Headroom`] gets the demand of all peers together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Demand {
    /// The sum of the replicas' loads, each averaged over a minute. The sum does not depend
    /// on the split, so there is no loop. A replica that has not reported counts as 80 % full.
    #[default]
    Learned,
    /// A figure of the caller's, which needs no reports.
    Planned(Rate),
}

/// How many replicas [`Policy::InvLoad`] weighs for one pick: Genova's *k*.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Sample {
    /// Every replica.
    #[default]
    All,
    /// This many, drawn uniformly for each random pick, which then takes linear time.
    /// Smooth and keyed picks draw nothing, so they weigh every replica.
    Of(NonZeroU16),
}

/// Weights are rates with this many binary places, so that scaling them stays precise.
const FRACTION_BITS: u32 = 6;

/// The weight of a rate.
pub(crate) const fn weight_of(rate: Rate) -> Weight {
    rate.as_thousandths() << FRACTION_BITS
}

/// The reported load at an index.
pub(crate) type Loads<'a> = &'a dyn Fn(usize) -> Option<Rate>;

type Sampler = fn(u16, usize, &mut dyn FnMut(usize) -> Weight, u32) -> Option<usize>;

/// A policy bound to its code.
///
/// The code is reached through pointers that are set where the policy is named, so that a
/// program links only the policies that it names: Max-Cap brings in no floats. For that, every
/// constructor on the way here is inlined. The firmware's check of symbols fails if one is not.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rule {
    policy: Policy,
    weigh: fn(&Policy, &mut [Weight], Loads<'_>),
    /// How to pick, and among how many, if the policy samples before it weighs.
    pub(crate) sampler: Option<(Sampler, NonZeroU16)>,
}

impl Rule {
    #[inline(always)]
    pub(crate) const fn new(policy: Policy) -> Self {
        Self {
            policy,
            weigh: match policy {
                Policy::MaxCap => |_, _, _| (),
                Policy::Headroom(_) => headroom::weigh,
                Policy::AvailCap => avail_cap,
                Policy::InvLoad(_) => inv_load,
                Policy::Adaptive => adaptive::weigh,
            },
            sampler: match policy {
                Policy::InvLoad(Sample::Of(size)) => Some((select::among_sample, size)),
                _ => None,
            },
        }
    }

    /// Turns capacities into weights, in place. A zero stays a zero.
    pub(crate) fn weigh(&self, capacities: &mut [Weight], loads: Loads<'_>) {
        (self.weigh)(&self.policy, capacities, loads);
    }

    pub(crate) const fn is_adaptive(&self) -> bool {
        matches!(self.policy, Policy::Adaptive)
    }

    pub(crate) const fn reads_load(&self) -> bool {
        !matches!(self.policy, Policy::MaxCap | Policy::Headroom(Demand::Planned(_)))
    }
}

fn avail_cap(_: &Policy, weights: &mut [Weight], loads: Loads<'_>) {
    let spare = |index, capacity: Weight| {
        capacity.saturating_sub(weight_of(loads(index).unwrap_or_default()))
    };
    if weights.iter().enumerate().any(|(index, &capacity)| spare(index, capacity) > 0) {
        for (index, weight) in weights.iter_mut().enumerate() {
            *weight = spare(index, *weight);
        }
    }
}

fn inv_load(_: &Policy, weights: &mut [Weight], loads: Loads<'_>) {
    /// Gives the least load the greatest weight there is, and the greatest load 15 bits.
    const NUMERATOR: u64 = 1_000 << 47;
    for (index, weight) in weights.iter_mut().enumerate().filter(|(_, weight)| **weight > 0) {
        let load = loads(index).unwrap_or_default().max(Rate::per_second(1));
        *weight = NUMERATOR.checked_div(load.as_thousandths()).unwrap_or_default();
    }
}
