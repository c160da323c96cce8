//! When a count is too far from its share to be chance, and how many picks it takes to tell.
//!
//! A fair subject fails a check only if one of its counts is judged unfair. The false alarms are
//! therefore divided among all the counts that a check can judge. Shrinking needs no part of them,
//! since it starts only when the check has already failed.

use max_cap::Share;
use max_cap::fairness::goodness_of_fit;

/// The share of whole checks that a fair subject may fail.
const FALSE_ALARMS: f64 = 1e-6;
/// The most trials in which a check counts answers, before any shrinking.
pub(crate) const MOST_TRIALS: usize = 256;
/// How often a trial may look at its counts. Each look has twice the answers of the last.
const MOST_LOOKS: u32 = 12;
/// Fewer answers than this can show little.
pub(crate) const FIRST_LOOK: u64 = 256;

/// The share of trials that may miss a bias of the stated size.
const MISSES: f64 = 0.01;
/// The stated bias is that of a share of at least this. A smaller share has more noise.
const STATED_SHARE: f64 = 0.25;

/// The chance below which one of so many replicas' counts is judged unfair.
fn alarm_level(replicas: usize) -> f64 {
    FALSE_ALARMS / (MOST_TRIALS * MOST_LOOKS as usize * replicas) as f64
}

/// By Hoeffding's inequality, a share of `n` answers is too high by this over √n with at most that
/// `chance`. The same goes for too low.
fn reach(chance: f64) -> f64 {
    (-chance.ln() / 2.0).sqrt()
}

/// The [`reach`] by which chance may hide a bias. Every look has its part of the misses.
fn hiding_reach() -> f64 {
    reach(MISSES / f64::from(MOST_LOOKS))
}

/// The answers that show up a share that is off by `bias` of itself. The bias must exceed the
/// distance at which the alarm goes, and that by which chance may hide it.
pub(crate) fn answers_to_catch(bias: f64, replicas: usize) -> u64 {
    /// `goodness_of_fit` adds up the two tails of each of the two counts that it is given.
    const TAILS: f64 = 4.0;
    let distance = reach(alarm_level(replicas) / TAILS) + hiding_reach();
    (distance / (bias * STATED_SHARE)).powi(2).ceil() as u64
}

/// After how many answers to look, on the way to `most`. Early looks catch gross faults quickly.
///
/// Each is a whole number of cycles, at which a round robin is exact in whatever order it goes.
pub(crate) fn looks(most: u64, cycle: u64) -> impl Iterator<Item = u64> {
    let sizes = (0..MOST_LOOKS).rev().map(move |left| most >> left);
    sizes
        .filter(move |&size| size >= FIRST_LOOK.min(most))
        .map(move |size| size.next_multiple_of(cycle))
}

pub(crate) fn total(weights: &[u32]) -> u64 {
    weights.iter().copied().map(u64::from).sum()
}

/// How many of the weights are above zero.
pub(crate) fn live(weights: &[u32]) -> usize {
    weights.iter().filter(|&&weight| weight > 0).count()
}

/// What each replica got, beside the weight by which it should get it. Some weight is above zero.
#[derive(Clone, Debug)]
pub(crate) struct Tally {
    pub(crate) weights: Vec<u32>,
    pub(crate) counts: Vec<u64>,
}

impl Tally {
    pub(crate) fn answers(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// What each replica should have got.
    pub(crate) fn expected(&self) -> impl Iterator<Item = f64> {
        let for_each_unit = self.answers() as f64 / total(&self.weights) as f64;
        self.weights.iter().map(move |&weight| f64::from(weight) * for_each_unit)
    }

    /// How far the furthest count is from what is expected.
    pub(crate) fn furthest_stray(&self) -> f64 {
        let pairs = self.expected().zip(&self.counts);
        pairs.map(|(expected, &count)| (count as f64 - expected).abs()).fold(0.0, f64::max)
    }

    /// Each count, and the nearest to it that the tolerance allows.
    fn beside_allowed(&self, tolerance: f64) -> impl Iterator<Item = (u64, f64)> {
        self.expected().zip(&self.counts).map(move |(expected, &count)| {
            let slack = expected * tolerance;
            (count, (count as f64).clamp(expected - slack, expected + slack))
        })
    }

    /// Whether the counts are so near their shares that `bias` cannot be hiding in them. For a fair
    /// subject that is usually so after a third of the [`answers_to_catch`] it.
    pub(crate) fn rules_out(&self, bias: f64, tolerance: f64, clump: u64) -> bool {
        let answers = self.answers() as f64;
        let room = bias * STATED_SHARE - hiding_reach() / (answers / clump as f64).sqrt();
        room >= 0.0
            && self.beside_allowed(tolerance).all(|(count, allowed)| {
                // A share has the most noise at a half. Any other gets less room, as it has less
                // noise, so that the first hint of a bias in a small share keeps the count going.
                let share = (allowed / answers).min(1.0);
                let noise = 2.0 * (share * (1.0 - share)).sqrt();
                (count as f64 - allowed).abs() / answers <= room * noise
            })
    }

    /// The replica whose count is least likely, if chance and the tolerance cannot explain it.
    ///
    /// Up to `clump` answers in a row may hang on one draw, so they weigh only as much as one.
    pub(crate) fn outlier(&self, tolerance: f64, clump: u64) -> Option<usize> {
        let answers = self.answers();
        let chance = |(count, allowed): (u64, f64)| {
            // Rounded towards what is allowed, so that rounding raises no alarm.
            let counts = if count as f64 > allowed {
                [count / clump, (answers - count).div_ceil(clump)]
            } else {
                [count.div_ceil(clump), (answers - count) / clump]
            };
            // Only the p-value is used, since the level is finer than a `Share` can hold.
            let shares = [allowed, (answers as f64 - allowed).max(0.0)];
            goodness_of_fit(&counts, &shares, Share::from_millionths(1))
                .map_or(1.0, |fit| fit.p_value)
        };
        let chances = self.beside_allowed(tolerance).map(chance).enumerate();
        let (replica, least) = chances.min_by(|a, b| a.1.total_cmp(&b.1))?;
        (least <= alarm_level(self.weights.len())).then_some(replica)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The exact chance that a tally `is_so`, if the first of two replicas gets each of its answers
    /// with the chance `share`.
    fn chance(weights: [u32; 2], share: f64, answers: u64, is_so: impl Fn(&Tally) -> bool) -> f64 {
        let mut log_chance = answers as f64 * (1.0 - share).ln();
        let mut sum = 0.0;
        for count in 0..=answers {
            let tally = Tally { weights: weights.to_vec(), counts: vec![count, answers - count] };
            if is_so(&tally) {
                sum += log_chance.exp();
            }
            // From one term of the binomial distribution to the next.
            let odds = share / (1.0 - share);
            log_chance += ((answers - count) as f64 / (count + 1) as f64 * odds).ln();
        }
        sum
    }

    fn chance_of_alarm(weights: [u32; 2], share: f64, answers: u64, tolerance: f64) -> f64 {
        chance(weights, share, answers, |tally| tally.outlier(tolerance, 1).is_some())
    }

    #[test]
    fn all_the_looks_of_a_check_raise_a_false_alarm_once_in_a_million_at_most() {
        for (weights, share) in [([1, 1], 0.5), ([1, 3], 0.25), ([1, 999], 0.001)] {
            let looks = looks(100_000, 1).map(|size| chance_of_alarm(weights, share, size, 0.0));
            let in_a_check = looks.sum::<f64>() * MOST_TRIALS as f64;
            assert!(in_a_check > 0.0 && in_a_check < 1e-6, "{weights:?}: {in_a_check}");
        }
    }

    #[test]
    fn a_share_at_the_edge_of_the_tolerance_is_as_safe_as_an_exact_one() {
        for share in [0.225, 0.275] {
            assert!(chance_of_alarm([1, 3], share, 50_000, 0.1) < alarm_level(2));
        }
    }

    #[test]
    fn the_stated_bias_is_caught_99_times_in_100_and_half_of_it_is_not() {
        let answers = answers_to_catch(0.1, 2);
        for (share, tolerance) in [(0.275, 0.0), (0.225, 0.0), (0.325, 0.2), (0.175, 0.2)] {
            let is_cleared = |tally: &Tally| tally.rules_out(0.1, tolerance, 1);
            let cleared: f64 =
                looks(answers, 1).map(|size| chance([1, 3], share, size, is_cleared)).sum();
            assert!(chance_of_alarm([1, 3], share, answers, tolerance) - cleared > 0.99, "{share}");
        }
        assert!(chance_of_alarm([1, 3], 0.2625, answers, 0.0) < 0.5);
    }

    #[test]
    fn a_fair_split_is_cleared_by_half_of_the_answers() {
        let half = answers_to_catch(0.1, 2) / 2;
        assert!(chance([1, 3], 0.25, half, |tally| tally.rules_out(0.1, 0.0, 1)) > 0.99);
    }

    #[test]
    fn answers_that_come_in_clumps_may_stray_further() {
        let tally = Tally { weights: vec![1, 1], counts: vec![5_500, 4_500] };
        assert!(tally.outlier(0.0, 1).is_some());
        assert_eq!(tally.outlier(0.0, 10), None);
    }
}
