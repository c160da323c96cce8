//! The seam between a balancer and what its caller has learned of the replicas.

use core::fmt::Debug;

use super::record::Record;
use crate::policy::weight_of;
use crate::select::Weight;
use crate::units::Instant;

/// Either [`NoHealth`] or [`Health`](crate::Health). No other type can implement it.
pub trait HealthModel: Hooks {}

/// A balancer that goes by contracts alone.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoHealth;

/// A replica's place in line. It is picked only when no lower rank has a replica to give.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[allow(unreachable_pub)]
pub struct Rank(pub(super) u16);

/// How a replica is given to the caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(unreachable_pub)]
pub enum HandOut {
    /// A request will go to it.
    Picked,
    /// It stands behind the head of a ranking, so a request may never go to it.
    Listed,
}

/// What a balancer asks of its health model. The defaults are those of no health at all.
#[allow(unreachable_pub)]
pub trait Hooks: Copy + Debug {
    /// What is kept for each replica.
    type State: Copy + Debug;
    /// What is kept for all of them together.
    type Summary: Copy + Debug;

    /// Whether there is any health to keep. If not, the code that would use it is left out.
    const IS_ON: bool;
    const NEW_STATE: Self::State;
    const NEW_SUMMARY: Self::Summary;

    /// A replica that promised nothing now promises something.
    fn on_birth(&self, _: &mut Self::State, _: Instant) {}

    /// The replica has been handed out. Returns whether the weights must be made again.
    fn handed_out(
        &self,
        _: &mut Self::State,
        _: &mut Self::Summary,
        _: HandOut,
        _: Instant,
    ) -> bool {
        false
    }

    /// Decides how each replica stands at an instant. The hooks below give what it decided.
    fn assess(&self, _: &mut [Record<Self::State>], _: &mut Self::Summary, _: Instant) {}

    /// The capacity that the policy sees, or zero for a replica that must not be picked.
    fn capacity(record: &Record<Self::State>, now: Instant) -> Weight {
        if record.is_live(now) { weight_of(record.capacity) } else { 0 }
    }

    fn rank(_: &Self::State) -> Rank {
        Rank::default()
    }

    /// What is left of the weight that the policy gave the replica.
    fn scaled(_: &Self::State, weight: Weight) -> Weight {
        weight
    }

    /// Shifts weight between the tiers that are in use.
    fn split_tiers(_: &[Record<Self::State>], _: &Self::Summary, _: &mut [Weight]) {}

    /// Whether the next request to the replica would be a probe.
    fn awaits_probe(_: &Self::State, _: Instant) -> bool {
        false
    }

    /// When time alone next changes how the replica stands.
    fn next_change(&self, _: &Self::State, _: Instant) -> Instant {
        Instant::MAX
    }

    /// Whether the caller has learned or set anything that would be lost with the slot.
    fn has_history(_: &Self::State) -> bool {
        false
    }
}

impl Hooks for NoHealth {
    type State = ();
    type Summary = ();

    const IS_ON: bool = false;
    const NEW_STATE: () = ();
    const NEW_SUMMARY: () = ();
}

impl HealthModel for NoHealth {}
