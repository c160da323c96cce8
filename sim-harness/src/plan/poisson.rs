//! The simulator's measures in closed form, for a replica whose arrivals are Poisson.

use max_cap::Rate;
use statrs::function::erf::erfc;
use statrs::function::gamma::gamma_lr;

use crate::metrics::excess_window;

/// Beyond this mean the exact tail is slow, and the normal one is as good.
const LARGE_MEAN: f64 = 10_000.0;

/// A replica's arrivals and its capacity, both for one second.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stream {
    mean: f64,
    capacity: f64,
    /// In seconds.
    window: f64,
}

impl Stream {
    /// The stream that is `share` of `demand`.
    pub(super) fn new(demand: Rate, share: f64, capacity: Rate) -> Self {
        Self {
            mean: demand.as_f64() * share,
            capacity: capacity.as_f64(),
            window: excess_window(capacity).as_secs_f64(),
        }
    }

    /// An arrival falls anywhere in its second, so the window behind it is from one to two
    /// seconds long. It is overloaded if that window holds more than its share of capacity.
    pub(super) fn overloaded_share(self) -> f64 {
        const STEPS: u32 = 400;
        let windows = (0..STEPS).map(|step| 1.0 + (f64::from(step) + 0.5) / f64::from(STEPS));
        let chances =
            windows.map(|secs| at_least((self.capacity * secs).floor() + 1.0, self.mean * secs));
        chances.sum::<f64>() / f64::from(STEPS)
    }

    /// The mean of a window's arrivals beyond capacity, over the mean of them all.
    pub(super) fn excess_share(self) -> f64 {
        if self.mean == 0.0 {
            return 0.0;
        }
        let (mean, capacity) = (self.mean * self.window, self.capacity * self.window);
        let whole = capacity.floor();
        let excess = mean * at_least(whole, mean) - capacity * at_least(whole + 1.0, mean);
        (excess / mean).max(0.0)
    }
}

/// The chance that a Poisson count with this mean is `count` or more.
fn at_least(count: f64, mean: f64) -> f64 {
    // Further than this from the mean, the chance is within 1e-15 of 0 or 1.
    let reach = 8.0 * mean.sqrt() + 25.0;
    if count == 0.0 || count < mean - reach {
        1.0
    } else if mean == 0.0 || count > mean + reach {
        0.0
    } else if mean < LARGE_MEAN {
        gamma_lr(count, mean)
    } else {
        erfc((count - 0.5 - mean) / (2.0 * mean).sqrt()) / 2.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stream(mean: u32, capacity: f64) -> Stream {
        Stream::new(Rate::per_second(mean), 1.0, capacity.try_into().unwrap())
    }

    #[test]
    fn excess_agrees_with_the_sum_by_hand() {
        let none = (-1.0f64).exp();
        assert!((stream(1, 1.0).excess_share() - none).abs() < 1e-12);
        // This one has room for one request in a window of two seconds.
        assert!((stream(1, 0.5).excess_share() - (1.0 - 0.5 * (1.0 - none * none))).abs() < 1e-12);
    }

    #[test]
    fn the_normal_tail_takes_over_smoothly() {
        let (exact, normal) = (stream(9_999, 10_099.0), stream(10_000, 10_100.0));
        assert!((normal.excess_share() / exact.excess_share() - 1.0).abs() < 0.01);
    }
}
