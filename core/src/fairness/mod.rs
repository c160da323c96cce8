//! Measures of a split, to test any allocator: ours or yours.
//!
//! Count the picks, then ask whether they fit the weights. For a [`Balancer`](crate::Balancer),
//! [`shares`](crate::Balancer::shares) gives the exact split to expect.
//!
//! ```
//! use max_cap::Share;
//! use max_cap::fairness::goodness_of_fit;
//!
//! let one_in_a_million = Share::from_millionths(1);
//! assert!(goodness_of_fit(&[1_010, 8_990], &[1.0, 9.0], one_in_a_million)?.fits());
//! assert!(!goodness_of_fit(&[1_250, 8_750], &[1.0, 9.0], one_in_a_million)?.fits());
//! # Ok::<(), max_cap::fairness::Error>(())
//! ```

#[cfg(feature = "proptest")]
pub mod strategies;

use core::fmt;

use crate::units::{NumberError, Share, checked};

/// Why there is nothing to measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// A weight or a value is NaN, infinite or negative.
    Number(NumberError),
    /// There are no counts, weights or values above zero.
    Empty,
    /// There are not as many counts as weights.
    LengthsDiffer,
    /// The false-alarm rate is zero, at which no test could fail.
    NoFalseAlarms,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(error) => write!(f, "a weight or value is {error}"),
            Self::Empty => f.write_str("nothing is above zero"),
            Self::LengthsDiffer => f.write_str("there are not as many counts as weights"),
            Self::NoFalseAlarms => f.write_str("the false-alarm rate must be above zero"),
        }
    }
}

impl core::error::Error for Error {}

/// Each value over the largest, so that no sum of them overflows.
fn normalized(values: &[f64]) -> Result<impl Iterator<Item = f64> + Clone, Error> {
    let largest = values.iter().try_fold(0.0, |max, &value| Ok(checked(value)?.max(max)));
    match largest.map_err(Error::Number)? {
        0.0 => Err(Error::Empty),
        largest => Ok(values.iter().map(move |value| value / largest)),
    }
}

/// Jain's index of `values`, such as utilizations: 1 if all are equal, 1/n if one has it all.
///
/// # Errors
/// If a value is NaN, infinite or negative, or none is above zero.
pub fn jain_index(values: &[f64]) -> Result<f64, Error> {
    let scaled = normalized(values)?;
    let sum: f64 = scaled.clone().sum();
    Ok(sum * sum / (values.len() as f64 * scaled.map(|value| value * value).sum::<f64>()))
}

/// The verdict of [`goodness_of_fit`], with the count that strays most.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Fit {
    /// The index of the count that is hardest to put down to chance.
    pub worst: usize,
    /// That count.
    pub observed: u64,
    /// What it would be on average.
    pub expected: f64,
    /// At most this share of a fair allocator's runs stray so far.
    pub p_value: f64,
    false_alarms: Share,
}

impl Fit {
    /// Whether chance can explain the counts.
    pub fn fits(&self) -> bool {
        self.p_value > self.false_alarms.as_f64()
    }
}

impl fmt::Display for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { worst, observed, expected, p_value, .. } = self;
        write!(f, "index {worst} got {observed}, expected {expected:.1} (p ≤ {p_value:.1e})")
    }
}

/// Tests whether `counts` could come from independent picks in proportion to `weights`.
///
/// A fair allocator fails in at most the share `false_alarms` of runs. That holds for any
/// number of picks and any weights, even where a chi-squared test would expect too few: each
/// count's two tails get Chernoff's bound, and the bounds are added up. One pick of a zero
/// weight always fails.
///
/// # Errors
/// If the lengths differ, a weight is not a usable number, or there is nothing to test.
pub fn goodness_of_fit(counts: &[u64], weights: &[f64], false_alarms: Share) -> Result<Fit, Error> {
    if counts.len() != weights.len() {
        return Err(Error::LengthsDiffer);
    }
    if false_alarms == Share::ZERO {
        return Err(Error::NoFalseAlarms);
    }
    let weights = normalized(weights)?;
    let total: f64 = weights.clone().sum();
    let picks: f64 = counts.iter().map(|&count| count as f64).sum();
    let tails = 2.0 * counts.len() as f64;
    let fit = |(worst, (&observed, weight)): (usize, (&u64, f64))| {
        let (count, expected) = (observed as f64, picks * (weight / total));
        let surprise = divergence(count, expected) + divergence(picks - count, picks - expected);
        let p_value = (tails * libm::exp(-surprise)).min(1.0);
        (surprise, Fit { worst, observed, expected, p_value, false_alarms })
    };
    let worst = counts.iter().zip(weights).enumerate().map(fit).max_by(|a, b| a.0.total_cmp(&b.0));
    worst.filter(|_| picks > 0.0).map(|(_, fit)| fit).ok_or(Error::Empty)
}

/// One term of the Kullback–Leibler divergence, in counts.
fn divergence(observed: f64, expected: f64) -> f64 {
    if observed > 0.0 { observed * libm::log(observed / expected) } else { 0.0 }
}
