//! The files that scenarios name, each read once however many runs use it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use max_cap::{Duration, Rate};

use super::{Scenario, keys};
use crate::error::{Error, Result};
use crate::input::{self, Hints, InputError, Read, RoundTrips};

type Cache<T> = BTreeMap<(PathBuf, String), Arc<T>>;

#[derive(Debug, Default)]
pub(crate) struct Files {
    arrivals: Cache<Vec<Duration>>,
    capacities: Cache<Vec<Rate>>,
    latencies: Cache<RoundTrips>,
    /// How each file was understood, for the user.
    pub(crate) notes: Vec<String>,
}

impl Files {
    /// Adds a note once, however many runs give cause for it.
    pub(super) fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    pub(super) fn arrivals(
        &mut self,
        path: &Path,
        scenario: &Scenario,
    ) -> Result<Arc<Vec<Duration>>> {
        let hints = Hints {
            column: scenario.optional(keys::ARRIVALS_COLUMN),
            unit: scenario.optional(keys::ARRIVALS_UNIT),
            date_order: scenario.optional(keys::DATE_ORDER),
            ..common_hints(scenario)
        };
        read(&mut self.arrivals, &mut self.notes, input::arrivals, path, &hints)
            .map_err(|error| or_else(error, path, "arrivals are poisson, pareto or a file"))
    }

    pub(super) fn capacities(
        &mut self,
        path: &Path,
        scenario: &Scenario,
    ) -> Result<Arc<Vec<Rate>>> {
        let column = scenario.optional(keys::CAPACITIES_COLUMN);
        let per = scenario.optional(keys::CAPACITIES_PER);
        if per == Some(Duration::ZERO) {
            return Err(Error::input("capacities-per must be above zero"));
        }
        let hints = Hints { column, per, ..common_hints(scenario) };
        read(&mut self.capacities, &mut self.notes, input::capacities, path, &hints)
            .map_err(|error| or_else(error, path, "capacities are a comma list or a file"))
    }

    pub(super) fn latencies(
        &mut self,
        path: &Path,
        scenario: &Scenario,
    ) -> Result<Arc<RoundTrips>> {
        let hints = Hints { unit: scenario.optional(keys::LATENCY_UNIT), ..common_hints(scenario) };
        read(&mut self.latencies, &mut self.notes, input::latencies, path, &hints)
            .map_err(|error| or_else(error, path, "a latency is a time such as 50ms, or a file"))
    }
}

fn common_hints(scenario: &Scenario) -> Hints {
    Hints { decimal: scenario.optional(keys::DECIMAL_MARK), ..Hints::default() }
}

fn read<T>(
    cache: &mut Cache<T>,
    notes: &mut Vec<String>,
    reader: fn(&Path, &Hints) -> Result<Read<T>, InputError>,
    path: &Path,
    hints: &Hints,
) -> Result<Arc<T>, InputError> {
    let key = (path.to_owned(), format!("{hints:?}"));
    if !cache.contains_key(&key) {
        let Read { value, note } = reader(path, hints)?;
        cache.insert(key.clone(), Arc::new(value));
        notes.push(note);
    }
    Ok(Arc::clone(&cache[&key]))
}

/// A missing file may be a mistyped word, so say what else the setting takes.
fn or_else(error: InputError, path: &Path, forms: &str) -> Error {
    if path.exists() { error.into() } else { Error::input(format!("{error} ({forms})")) }
}
