//! The terms of a race.

use std::time::Duration;

use max_cap::{Rate, Share};
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

/// A try with no answer by then has failed.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(5);
/// The server that is killed. It has under a tenth of the capacity.
pub(crate) const VICTIM: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fleet {
    /// Even the better of two random servers is too often a small one.
    Unequal,
    /// Here it is not.
    Similar,
}

#[derive(Clone, Copy)]
pub(crate) struct Setup {
    pub(crate) fleet: Fleet,
    pub(crate) clients: usize,
    pub(crate) retries: u8,
    pub(crate) seed: u64,
    pub(crate) is_short: bool,
}

impl Setup {
    pub(crate) fn capacities(self) -> [Rate; 8] {
        match self.fleet {
            Fleet::Unequal => [400, 400, 200, 100, 50, 50, 25, 25].map(Rate::per_second),
            Fleet::Similar => [200, 200, 200, 100, 200, 150, 100, 100].map(Rate::per_second),
        }
    }

    pub(crate) fn load(self) -> Share {
        Share::percent(if self.is_short { 20 } else { 80 })
    }

    /// Times are measured from this until the kill.
    pub(crate) fn settle(self) -> Duration {
        Duration::from_secs(if self.is_short { 0 } else { 40 })
    }

    pub(crate) fn kill_at(self) -> Duration {
        Duration::from_secs(if self.is_short { 4 } else { 90 })
    }

    pub(crate) fn length(self) -> Duration {
        Duration::from_secs(if self.is_short { 7 } else { 110 })
    }

    /// Poisson arrivals, each with its client.
    pub(crate) fn arrivals(self) -> impl Iterator<Item = (Duration, usize)> {
        let demand = self.capacities().into_iter().sum::<Rate>().as_f64() * self.load().as_f64();
        let (mut rng, mut at) = (Xoshiro256PlusPlus::seed_from_u64(self.seed), Duration::ZERO);
        std::iter::from_fn(move || {
            at += Duration::from_secs_f64(rng.sample::<f64, _>(Exp1) / demand);
            (at < self.length()).then(|| (at, rng.random_range(0..self.clients)))
        })
    }
}
