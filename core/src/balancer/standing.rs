//! The seam between a balancer and what its caller has learned of the replicas.

use core::fmt::Debug;

use crate::units::{Instant, Rate, Share};

/// Either [`NoHealth`] or [`Health`](crate::Health). No other type can implement it.
pub trait HealthModel: Judge {}

/// A balancer that goes by contracts alone.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoHealth;

/// How a replica stands with the caller at some instant.
#[derive(Clone, Copy, Debug)]
#[allow(unreachable_pub)]
pub struct Standing {
    pub(super) ejected: bool,
    /// The part of its weight that it keeps.
    pub(super) scale: Share,
    /// When the standing changes by itself.
    pub(super) until: Instant,
}

/// What a balancer asks of its health model. The defaults are those of no health at all.
#[allow(unreachable_pub)]
pub trait Judge: Copy + Debug {
    /// What is kept for each replica.
    type State: Copy + Debug;

    /// Whether a replica can be in any tier but the first.
    const HAS_TIERS: bool = false;

    fn new_state(&self) -> Self::State;

    /// A replica with no live contract has got one.
    fn born(&self, _: &mut Self::State, _: Instant) {}

    /// The replica has been handed out. Returns whether that changed its standing.
    fn picked(&self, _: &mut Self::State, _: Instant) -> bool {
        false
    }

    fn standing(&self, _: &Self::State, _: Instant) -> Standing {
        Standing { ejected: false, scale: Share::ALL, until: Instant::MAX }
    }

    fn tier(_: &Self::State) -> u8 {
        0
    }

    /// Ejections count only while they leave this many replicas.
    fn floor(&self) -> usize {
        0
    }

    /// The most capacity that is believed of any one replica, given all their claims.
    fn ceiling(&self, _claims: impl Iterator<Item = Rate> + Clone) -> Rate {
        Rate::MAX
    }
}

impl Judge for NoHealth {
    type State = ();

    fn new_state(&self) {}
}

impl HealthModel for NoHealth {}
