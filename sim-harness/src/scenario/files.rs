//! The files that scenarios name, each read once however many runs use it.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use max_cap::Duration;

use super::{Scenario, keys};
use crate::error::{Error, Result};
use crate::input::{self, Hints, InputError, Log, Read, RoundTrips, Server};

/// By the files and the hints, as text.
type Cache<T> = BTreeMap<String, Arc<T>>;

#[derive(Debug, Default)]
pub(crate) struct Files {
    arrivals: Cache<Log>,
    capacities: Cache<Vec<Server>>,
    latencies: Cache<RoundTrips>,
    pub(crate) remarks: Remarks,
}

/// What the user is told beside the results.
#[derive(Clone, Debug, Default)]
pub(crate) struct Remarks {
    /// How files were read, and which settings have no effect.
    pub(crate) notes: Vec<String>,
    /// What was skipped or reinterpreted.
    pub(crate) warnings: Vec<String>,
}

impl Remarks {
    /// Adds a warning once, however many runs give cause for it.
    pub(crate) fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Each with its kind.
    pub(crate) fn lines(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let notes = self.notes.iter().map(|note| ("note", note.as_str()));
        notes.chain(self.warnings.iter().map(|warning| ("warning", warning.as_str())))
    }

    fn read<T>(
        &mut self,
        cache: &mut Cache<T>,
        source: (&[impl AsRef<Path> + Debug], &Hints),
        other_forms: &str,
        reader: impl FnOnce() -> Result<Read<T>, InputError>,
    ) -> Result<Arc<T>> {
        let key = format!("{source:?}");
        if !cache.contains_key(&key) {
            // A missing file may be a mistyped word, so say what else the setting takes.
            let Read { value, note, warnings } =
                reader().map_err(|error| match error.is_missing_file() {
                    true => Error::input(format!("{error} ({other_forms})")),
                    false => error.into(),
                })?;
            cache.insert(key.clone(), Arc::new(value));
            self.notes.extend(note.lines().map(String::from));
            warnings.into_iter().for_each(|warning| self.warn(warning));
        }
        Ok(Arc::clone(&cache[&key]))
    }
}

impl Files {
    pub(super) fn arrivals(&mut self, paths: &[PathBuf], scenario: &Scenario) -> Result<Arc<Log>> {
        let hints = Hints {
            column: scenario.optional(keys::ARRIVALS_COLUMN),
            count_column: scenario.optional(keys::COUNT_COLUMN),
            rate_column: scenario.optional(keys::RATE_COLUMN),
            key_column: scenario.optional(keys::KEY_COLUMN),
            cost_column: scenario.optional(keys::COST_COLUMN),
            unit: scenario.optional(keys::ARRIVALS_UNIT),
            date_order: scenario.optional(keys::DATE_ORDER),
            ..common_hints(scenario)
        };
        let forms = "arrivals are poisson, pareto or a file; part several files with spaces";
        self.remarks
            .read(&mut self.arrivals, (paths, &hints), forms, || input::arrivals(paths, &hints))
    }

    pub(super) fn capacities(
        &mut self,
        path: &Path,
        scenario: &Scenario,
    ) -> Result<Arc<Vec<Server>>> {
        let hints = Hints {
            column: scenario.optional(keys::CAPACITIES_COLUMN),
            count_column: scenario.optional(keys::REPLICAS_COLUMN),
            per: scenario.optional(keys::CAPACITIES_PER),
            are_weights: scenario.is_given(keys::TOTAL_CAPACITY.name),
            ..common_hints(scenario)
        };
        if hints.per == Some(Duration::ZERO) {
            return Err(Error::input("capacities-per must be above zero"));
        }
        let forms = "capacities are a comma list or a file";
        self.remarks.read(&mut self.capacities, (&[path], &hints), forms, || {
            input::capacities(path, &hints)
        })
    }

    pub(super) fn latencies(
        &mut self,
        path: &Path,
        scenario: &Scenario,
    ) -> Result<Arc<RoundTrips>> {
        let hints = Hints {
            column: scenario.optional(keys::LATENCY_COLUMN),
            unit: scenario.optional(keys::LATENCY_UNIT),
            ..common_hints(scenario)
        };
        let forms = "a latency is a time such as 50ms, or a file";
        self.remarks
            .read(&mut self.latencies, (&[path], &hints), forms, || input::latencies(path, &hints))
    }
}

fn common_hints(scenario: &Scenario) -> Hints {
    Hints { decimal: scenario.optional(keys::DECIMAL_MARK), ..Hints::default() }
}
