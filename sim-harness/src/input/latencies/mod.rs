//! Round-trip times between hosts: a square matrix, or a list of edges.

mod edges;
mod matrix;

use max_cap::Duration;

use super::error::{Cause, Fault, Flaw};
use super::number::Notation;
use super::table::Table;
use super::{Hints, Read, TimeUnit};

/// The round-trip time between every two of at least one host. It need not be symmetric.
#[derive(Clone, Debug)]
pub(crate) struct RoundTrips {
    hosts: usize,
    /// Row by row.
    times: Vec<Duration>,
}

impl RoundTrips {
    pub(crate) fn hosts(&self) -> usize {
        self.hosts
    }

    /// The time in row `from` and column `to`, counted from zero.
    ///
    /// # Panics
    /// If either is not below [`Self::hosts`].
    pub(crate) fn between(&self, from: usize, to: usize) -> Duration {
        self.times[from * self.hosts..][..self.hosts][to]
    }
}

pub(super) fn parse(text: &str, hints: &Hints) -> Result<Read<RoundTrips>, Fault> {
    let table = Table::new(text, hints, &edges::is_name)?;
    let mut read = match edges::ends(&table) {
        Some(ends) => edges::read(ends, hints)?,
        None if hints.column.is_some() => {
            return Err(Cause::IdleFlag {
                flag: edges::TIMES.flag,
                reason: "no columns are headed `from` and `to`",
            }
            .into());
        }
        None => matrix::read(table, hints)?,
    };
    let longest = read.value.times.iter().max().copied().unwrap_or_default();
    if hints.unit.is_none() && Duration::ZERO < longest && longest < Duration::from_millis(1) {
        read.warnings.push(
            "every round trip is under 1 ms; if they are seconds, pass `--latency-unit s`".into(),
        );
    }
    Ok(read)
}

/// A cell's own unit, as in `80ms`, goes before that of the file.
fn round_trip(cell: &str, notation: Notation, unit: TimeUnit) -> Result<Duration, Flaw> {
    let (number, unit) = TimeUnit::split(cell).unwrap_or((cell, unit));
    notation.parse(number)?.scaled(unit.micros_exponent()).map(Duration::from_micros)
}
