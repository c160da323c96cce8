//! The choice among one key's replicas, by their weights and what the peer knows of each machine.

use crate::units::Duration;

/// A weight falls with the cube of the round trip plus this. So below about this, nearer is no
/// better.
pub(super) const NEAR_ENOUGH: Duration = Duration::from_millis(30);
/// No machine counts as more than this many times as far as the nearest.
const FARTHEST: f32 = 10.0;

#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub(super) slot: usize,
    pub(super) weight: f32,
    pub(super) capacity: f32,
    /// Under Adaptive, a replica that does not steer takes no part in nearness, which could swamp it.
    pub(super) goes_by_distance: bool,
    /// Whether it counts as the farthest, however near it is.
    pub(super) is_loaded: bool,
    pub(super) mostly_refuses: bool,
    pub(super) round_trip: Option<Duration>,
}

/// The slot that a uniform `draw` chooses.
pub(super) fn choose(candidates: &mut [Candidate], draw: u32) -> Option<usize> {
    prefer_near(candidates);
    distrust_refusers(candidates);

    let total: f32 = candidates.iter().map(|candidate| candidate.weight).sum();
    let (mut left, mut chosen) = (total * (draw as f32 / u32::MAX as f32), None);
    // Rounding can leave something over, which goes to the last.
    for candidate in candidates.iter().filter(|candidate| candidate.weight > 0.0) {
        (left, chosen) = (left - candidate.weight, Some(candidate.slot));
        if left < 0.0 {
            break;
        }
    }
    chosen
}

/// Moves weight from far replicas to near ones, and keeps the sum.
fn prefer_near(candidates: &mut [Candidate]) {
    let takes_part =
        |candidate: &&mut Candidate| candidate.goes_by_distance && candidate.weight > 0.0;
    let Some(nearest) = candidates.iter_mut().filter(takes_part).filter_map(|c| c.round_trip).min()
    else {
        return;
    };
    let farthest = candidates.iter_mut().filter(takes_part).filter_map(|c| c.round_trip).max();
    let distance = |round_trip: Duration| (round_trip + NEAR_ENOUGH).as_micros() as f32;
    let (mut before, mut after) = (0.0, 0.0);
    for candidate in candidates.iter_mut().filter(takes_part) {
        // An unmeasured machine counts as near, so that it is soon measured.
        let round_trip = if candidate.is_loaded { farthest } else { candidate.round_trip };
        let times = (distance(round_trip.unwrap_or(nearest)) / distance(nearest)).min(FARTHEST);
        before += candidate.weight;
        candidate.weight /= times * times * times;
        after += candidate.weight;
    }
    candidates
        .iter_mut()
        .filter(takes_part)
        .for_each(|candidate| candidate.weight *= before / after);
}

/// A replica that refuses most requests gets no more than its share of the capacity. That bounds
/// what a false steering factor can draw.
fn distrust_refusers(candidates: &mut [Candidate]) {
    let trusted = candidates.iter().filter(|candidate| !candidate.mostly_refuses);
    let (weight, capacity) =
        trusted.fold((0.0, 0.0), |(w, c), one| (w + one.weight, c + one.capacity));
    for candidate in candidates.iter_mut().filter(|c| c.mostly_refuses && capacity > 0.0) {
        candidate.weight = candidate.weight.min(candidate.capacity * weight / capacity);
    }
}
