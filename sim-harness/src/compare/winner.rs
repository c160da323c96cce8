//! Which policy wins, and whether its lead exceeds the noise.

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::statistics::Statistics;

use super::sweep::SweepRun;
use crate::metrics::{Results, share};
use crate::report::{figure, percent};

/// A mean over seeds, and the half-width of its 95 % interval if there are two or more.
#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub(super) mean: f64,
    pub(super) margin: Option<f64>,
}

impl Estimate {
    pub(super) fn of(samples: &[f64]) -> Self {
        let count = samples.len() as f64;
        let student = StudentsT::new(0.0, 1.0, count - 1.0).ok();
        let margin = student.map(|t| t.inverse_cdf(0.975) * samples.std_dev() / count.sqrt());
        Self { mean: samples.mean(), margin }
    }

    /// The margin has the places of the mean.
    pub(super) fn text(self) -> String {
        let mean = figure(self.mean);
        let places = mean.split_once('.').map_or(0, |(_, fraction)| fraction.len());
        self.margin.map_or(mean.clone(), |margin| format!("{mean} ± {margin:.places$}"))
    }
}

/// One policy's runs, seed by seed.
pub(super) type Runs<'a> = &'a [SweepRun];

/// A failed request counts as the timeout, so this one measure covers both speed and loss.
fn score(run: &SweepRun) -> f64 {
    run.results.response_time.mean_ms
}

fn mean(runs: Runs) -> f64 {
    runs.iter().map(score).mean()
}

/// How much slower `other` is. Both saw the same arrivals under each seed, so the differences are
/// paired.
fn lead(best: Runs, other: Runs) -> Estimate {
    Estimate::of(
        &best.iter().zip(other).map(|(best, other)| score(other) - score(best)).collect::<Vec<_>>(),
    )
}

pub(super) struct Winner<'a> {
    /// The policy to take: the best, or one that is listed earlier and level with it.
    pub(super) runs: Runs<'a>,
    /// `None` if it had no rival.
    pub(super) sentence: Option<String>,
}

impl<'a> Winner<'a> {
    /// `None` for results of the first release, which have no response times.
    pub(super) fn among(policies: &[Runs<'a>]) -> Option<Self> {
        let name = |runs: Runs<'a>| &runs[0].case.policy;
        let mut ranked = policies.to_vec();
        ranked.sort_by(|a, b| mean(a).total_cmp(&mean(b)));
        let best = *ranked.first().filter(|best| mean(best) > 0.0)?;
        let Some(&second) = ranked.get(1) else { return Some(Self { runs: best, sentence: None }) };

        let is_level = |other: Runs| {
            let gap = lead(best, other);
            gap.margin.is_some_and(|margin| gap.mean <= margin)
        };
        let gap = lead(best, second);
        let facts = format!(
            "{} has the least mean response time, {} ms. That is {} ms or {} % less than {}",
            name(best),
            figure(mean(best)),
            gap.text(),
            percent(share(gap.mean, mean(second))),
            name(second),
        );
        let taken = policies.iter().copied().find(|&runs| is_level(runs)).unwrap_or(best);
        let sentence = match gap.margin {
            None => format!("{facts}. One seed cannot tell that from noise."),
            Some(_) if name(taken) == name(best) && !is_level(second) => {
                format!("Take {}. {facts}, and the lead exceeds the noise.", name(best))
            }
            Some(_) => {
                let level: Vec<_> = ranked[1..]
                    .iter()
                    .filter(|runs| is_level(runs))
                    .map(|runs| name(runs).as_str())
                    .collect();
                format!(
                    "Take {}, though no policy wins clearly. {facts}, but its lead over {} is within the noise.",
                    name(taken),
                    level.join(", ")
                )
            }
        };
        Some(Self { runs: taken, sentence: Some(sentence) })
    }

    /// The run of its worst seed.
    pub(super) fn worst(&self) -> &'a Results {
        &self
            .runs
            .iter()
            .max_by(|a, b| score(a).total_cmp(&score(b)))
            .expect("there is a seed")
            .results
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interval_is_students_and_one_seed_has_none() {
        // The standard error is 0.707, and t for four degrees of freedom is 2.776.
        assert_eq!(Estimate::of(&[1.0, 2.0, 3.0, 4.0, 5.0]).text(), "3.00 ± 1.96");
        assert_eq!(Estimate::of(&[7.0]).text(), "7.00");
    }
}
