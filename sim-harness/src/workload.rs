//! When requests arrive, and for which key.

use max_cap::{Cost, Duration};
use rand::RngExt;
use rand_distr::{Exp1, LogNormal, Zipf};

use crate::input::Log;
use crate::random::{Generator, Stream};
use crate::scenario::values::Factor;
use crate::scenario::{Arrivals, Setup};

/// A key, by its rank in popularity.
pub(crate) type KeyId = u32;

/// The requests of a run, in order: each one's time from the start, its key and its cost.
#[derive(Debug)]
pub(crate) struct Workload<'a> {
    setup: &'a Setup,
    generator: Generator,
    popularity: Option<Zipf<f64>>,
    costs: Option<(LogNormal<f64>, Generator)>,
    /// In a log: the rows that are done, and the requests that have come of the next.
    row: usize,
    issued: u64,
    /// In seconds, unrounded, so that short gaps do not drift.
    elapsed: f64,
}

impl<'a> Workload<'a> {
    pub(crate) fn new(setup: &'a Setup) -> Self {
        let popularity = Zipf::new(setup.keys as f64, setup.zipf.0).ok().filter(|_| setup.keys > 1);
        let generator = Stream::Arrivals.generator(setup.seed);
        let (unit, spread) = (setup.serving_rules.cost_unit(), setup.serving_rules.cost_spread.0);
        let costs = LogNormal::from_mean_cv(unit.into(), spread).ok().filter(|_| spread > 0.0);
        let costs = costs.map(|costs| (costs, Stream::Costs.generator(setup.seed)));
        Self { setup, generator, popularity, costs, row: 0, issued: 0, elapsed: 0.0 }
    }

    fn next_time(&mut self) -> Option<Duration> {
        let mut exponential = || self.generator.sample::<f64, _>(Exp1);
        let pace = self.setup.changes.demand_at(Duration::from_micros((self.elapsed * 1e6) as u64));
        let gap = match &self.setup.arrivals {
            Arrivals::Poisson(demand) => exponential() / demand.as_f64(),
            // The paper's gaps: F(x) = 1 − (κ / (x + κ))^α, whose mean is κ / (α − 1).
            Arrivals::Pareto { demand, shape } => {
                (shape.0 - 1.0) / demand.as_f64() * libm::expm1(exponential() / shape.0)
            }
            Arrivals::Trace { log, blur, stretch } => {
                return self.next_logged(log, *blur, *stretch);
            }
        };
        self.elapsed += gap / pace.0;
        Some(Duration::from_micros((self.elapsed * 1e6) as u64))
            .filter(|&t| t < self.setup.duration)
    }

    fn next_logged(
        &mut self,
        log: &Log,
        blur: Duration,
        Factor(stretch): Factor,
    ) -> Option<Duration> {
        // A row is one request, unless the log has counts.
        let count = |row: usize| log.counts.get(row).copied().unwrap_or(1);
        while self.issued == count(self.row) {
            (self.row, self.issued) = (self.row + 1, 0);
        }
        let left = log.times.get(self.row..)?;
        let stamp = *left.first()?;
        let mut micros = stamp.as_micros() as f64;
        if blur > Duration::ZERO {
            // The earliest of as many uniform times as are left in this step.
            let later_rows = left.partition_point(|&time| time == stamp) as u64 - 1;
            let ties = (count(self.row) - self.issued + later_rows) as f64;
            let end = (stamp + blur).as_secs_f64();
            let room = (end - self.elapsed).min(blur.as_secs_f64());
            self.elapsed = end - room * libm::exp(-self.generator.sample::<f64, _>(Exp1) / ties);
            micros = self.elapsed * 1e6;
        }
        self.issued += 1;
        Some(Duration::from_micros((micros * stretch) as u64))
    }
}

impl Iterator for Workload<'_> {
    type Item = (Duration, KeyId, Cost);

    fn next(&mut self) -> Option<Self::Item> {
        let time = self.next_time()?;
        let log = self.setup.arrivals.log();
        let drawn = || self.popularity.map_or(0, |zipf| self.generator.sample(zipf) as KeyId - 1);
        let rank = log.and_then(|log| log.keys.get(self.row).copied()).unwrap_or_else(drawn);
        let key = if self.setup.changes.is_reversed_at(time) {
            self.setup.keys as KeyId - 1 - rank
        } else {
            rank
        };
        let unit = f64::from(self.setup.serving_rules.cost_unit());
        let logged =
            log.and_then(|log| log.costs.get(self.row)).map(|&cost| f64::from(cost) * unit);
        let cost = logged
            .or_else(|| self.costs.as_mut().map(|(costs, generator)| generator.sample(*costs)));
        Some((time, key, Cost(cost.unwrap_or(1.0).round().max(1.0) as u32)))
    }
}

#[cfg(test)]
mod tests {
    use max_cap::Share;
    use max_cap::fairness::goodness_of_fit;

    use super::*;
    use crate::scenario::{Files, Scenario};

    fn requests(settings: &[(&str, &str)]) -> Vec<(Duration, KeyId, Cost)> {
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
        for (_, key, _) in requests(&[("keys", "3"), ("zipf", "2"), ("duration", "100s")]) {
            counts[key as usize] += 1;
        }
        assert_fits(&counts, &[1.0, 1.0 / 4.0, 1.0 / 9.0]);
    }
}
