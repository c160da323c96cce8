//! Sound allocators, into which the tests plant faults.

use max_cap_fairness::{Law, Report, Subject};
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::SplitMix64;

/// A bias that a check finds in a few hundredths of its usual time.
pub(crate) const COARSE: f64 = 0.2;

pub(crate) fn broken(report: &Report) -> Vec<Law> {
    report.broken().collect()
}

pub(crate) fn hash(word: u64) -> u64 {
    SplitMix64::seed_from_u64(word).next_u64()
}

/// The replica that holds a ticket, if each holds as many as its weight.
pub(crate) fn holder(weights: &[u64], ticket: u64) -> Option<usize> {
    let mut sum = 0;
    weights.iter().position(|weight| {
        sum += weight;
        ticket < sum
    })
}

/// Draws tickets at random. It is the base of the other allocators too.
pub(crate) struct Lottery {
    pub(crate) weights: Vec<u64>,
    pub(crate) rng: SplitMix64,
    pub(crate) seed: u64,
    /// For a round robin, its next ticket.
    pub(crate) turn: u64,
}

impl Lottery {
    pub(crate) fn new(weights: &[u32], seed: u64) -> Self {
        let weights = weights.iter().copied().map(u64::from).collect();
        // Halved, so that counting on from it cannot overflow.
        Self { weights, rng: SplitMix64::seed_from_u64(seed), seed, turn: hash(seed) / 2 }
    }

    /// With `pick`, at a coarse bias.
    pub(crate) fn subject() -> Subject<'static, Self> {
        Subject::new(Self::new).pick(Self::pick).least_bias(COARSE)
    }

    pub(crate) fn total(&self) -> u64 {
        self.weights.iter().sum()
    }

    pub(crate) fn set(&mut self, replica: usize, weight: u32) {
        self.weights[replica] = weight.into();
    }

    pub(crate) fn pick(&mut self) -> Option<usize> {
        let ticket = self.rng.random_range(0..self.total().max(1));
        holder(&self.weights, ticket)
    }

    /// Picks as if each weight were what `distort` makes of the replica and its weight.
    pub(crate) fn pick_by(&mut self, distort: impl Fn(usize, u64) -> u64) -> Option<usize> {
        let distorted =
            self.weights.iter().enumerate().map(|(replica, &weight)| distort(replica, weight));
        let (ticket, mut sum) =
            (self.rng.random_range(0..distorted.clone().sum::<u64>().max(1)), 0);
        distorted.into_iter().position(|weight| {
            sum += weight;
            ticket < sum
        })
    }

    pub(crate) fn retry(&mut self, failed: usize) -> Option<usize> {
        self.pick_by(|replica, weight| if replica == failed { 0 } else { weight })
    }

    /// A round robin that gives each replica its whole turn at once.
    pub(crate) fn next_in_blocks(&mut self) -> Option<usize> {
        self.turn += 1;
        holder(&self.weights, self.turn.checked_rem(self.total())?)
    }

    /// Weighted rendezvous hashing.
    pub(crate) fn lookup(&mut self, key: u64) -> Option<usize> {
        let score = |replica: usize| {
            let uniform = hash(key ^ hash(replica as u64)) as f64 / u64::MAX as f64;
            (replica, -uniform.ln() / self.weights[replica] as f64)
        };
        let live = (0..self.weights.len()).filter(|&replica| self.weights[replica] > 0);
        live.map(score).min_by(|a, b| a.1.total_cmp(&b.1)).map(|(replica, _)| replica)
    }
}

/// Smooth weighted round robin: each replica earns its weight, and the richest pays the total.
pub(crate) struct Smooth {
    pub(crate) weights: Vec<i64>,
    pub(crate) credits: Vec<i64>,
}

impl Smooth {
    /// Every instance starts alike, so it does not claim a fair cold start.
    pub(crate) fn subject() -> Subject<'static, Self> {
        let new = |weights: &[u32], _| Self {
            weights: weights.iter().copied().map(i64::from).collect(),
            credits: vec![0; weights.len()],
        };
        Subject::new(new)
            .pick(|smooth| smooth.next(|_, weight| weight > 0))
            .set_weight(|smooth, replica, weight| smooth.weights[replica] = weight.into())
            .waive(Law::ColdStart)
            .least_bias(COARSE)
    }

    /// Among those that `takes_part` lets through, by replica and weight.
    pub(crate) fn next(&mut self, takes_part: impl Fn(usize, i64) -> bool) -> Option<usize> {
        let (mut richest, mut total) = (None::<usize>, 0);
        for (replica, &weight) in self.weights.iter().enumerate() {
            if takes_part(replica, weight) {
                self.credits[replica] += weight;
                total += weight;
                richest =
                    richest.filter(|&r| self.credits[r] >= self.credits[replica]).or(Some(replica));
            }
        }
        self.credits[richest?] -= total;
        richest
    }
}
