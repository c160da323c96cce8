//! When requests arrive, and for which key.

use max_cap::Duration;
use rand::RngExt;
use rand_distr::{Exp1, Zipf};

use crate::random::{Generator, Stream};
use crate::scenario::{Arrivals, Setup};

/// A key, by its rank in popularity.
pub(crate) type KeyId = u32;

/// The requests of a run, in order: each one's time from the start, and its key.
#[derive(Debug)]
pub(crate) struct Workload<'a> {
    setup: &'a Setup,
    generator: Generator,
    popularity: Option<Zipf<f64>>,
    issued: usize,
    /// In seconds, unrounded, so that short gaps do not drift.
    elapsed: f64,
}

impl<'a> Workload<'a> {
    pub(crate) fn new(setup: &'a Setup) -> Self {
        let popularity = Zipf::new(setup.keys as f64, setup.zipf.0).ok().filter(|_| setup.keys > 1);
        let generator = Stream::Arrivals.generator(setup.seed);
        Self { setup, generator, popularity, issued: 0, elapsed: 0.0 }
    }

    fn next_time(&mut self) -> Option<Duration> {
        let mut exponential = || self.generator.sample::<f64, _>(Exp1);
        self.elapsed += match &self.setup.arrivals {
            Arrivals::Poisson(demand) => exponential() / demand.as_f64(),
            // The paper's gaps: F(x) = 1 − (κ / (x + κ))^α, whose mean is κ / (α − 1).
            Arrivals::Pareto { demand, shape } => {
                (shape.0 - 1.0) / demand.as_f64() * libm::expm1(exponential() / shape.0)
            }
            Arrivals::Trace { times, blur, stretch } => {
                let left = &times[self.issued..];
                let stamp = *left.first()?;
                let mut micros = stamp.as_micros() as f64;
                if *blur > Duration::ZERO {
                    // The earliest of as many uniform times as are left in this step.
                    let ties = left.partition_point(|&time| time == stamp) as f64;
                    let end = (stamp + *blur).as_secs_f64();
                    let room = (end - self.elapsed).min(blur.as_secs_f64());
                    self.elapsed = end - room * libm::exp(-exponential() / ties);
                    micros = self.elapsed * 1e6;
                }
                self.issued += 1;
                return Some(Duration::from_micros((micros * stretch.0) as u64));
            }
        };
        Some(Duration::from_micros((self.elapsed * 1e6) as u64))
            .filter(|&t| t < self.setup.duration)
    }
}

impl Iterator for Workload<'_> {
    type Item = (Duration, KeyId);

    fn next(&mut self) -> Option<Self::Item> {
        let time = self.next_time()?;
        Some((time, self.popularity.map_or(0, |zipf| self.generator.sample(zipf) as KeyId - 1)))
    }
}

#[cfg(test)]
mod tests {
    use max_cap::Share;
    use max_cap::fairness::goodness_of_fit;

    use super::*;
    use crate::scenario::{Files, Scenario};

    fn requests(settings: &[(&str, &str)]) -> Vec<(Duration, KeyId)> {
        let set = |scenario: Scenario, &(key, value)| scenario.with(key, value).unwrap();
        let scenario = settings.iter().fold(Scenario::new(), set);
        Workload::new(&Setup::new(&scenario, &mut Files::default()).unwrap()).collect()
    }

    fn assert_fits(counts: &[u64], weights: &[f64]) {
        let fit = goodness_of_fit(counts, weights, Share::from_millionths(1)).unwrap();
        assert!(fit.fits(), "{fit}");
    }

    #[test]
    fn pareto_gaps_follow_the_papers_distribution() {
        let requests = requests(&[("arrivals", "pareto"), ("demand", "10"), ("duration", "9000s")]);
        let (kappa, edges) = (0.01, [0.0, 0.005, 0.05, 0.5, f64::INFINITY]);
        let mut counts = [0; 4];
        for pair in requests.windows(2) {
            let gap = (pair[1].0 - pair[0].0).as_secs_f64();
            counts[edges.iter().rposition(|&edge| edge <= gap).unwrap()] += 1;
        }
        let beyond = edges.map(|x| (kappa / (x + kappa)).powf(1.1));
        assert_fits(&counts, &[0, 1, 2, 3].map(|bin| beyond[bin] - beyond[bin + 1]));
    }

    #[test]
    fn keys_are_asked_for_by_zipfs_law() {
        let mut counts = [0; 3];
        for (_, key) in requests(&[("keys", "3"), ("zipf", "2"), ("duration", "100s")]) {
            counts[key as usize] += 1;
        }
        assert_fits(&counts, &[1.0, 1.0 / 4.0, 1.0 / 9.0]);
    }
}
