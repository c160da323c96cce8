//! Requests from one file or several: their times, and perhaps their counts, keys and costs.

mod clock;
mod grid;
mod log;
mod series;
mod streams;
mod times;

use std::collections::BTreeMap;

use max_cap::Duration;

pub(crate) use self::log::Log;

use self::clock::Clock;
use super::column::{Subject, same_name};
use super::error::{Cause, Fault, Flaw};
use super::table::Table;
use super::{Hints, Read, counted};

const KEYS: Subject = Subject { noun: "keys", flag: "--key-column" };
const COSTS: Subject = Subject { noun: "costs", flag: "--cost-column" };

/// The rows of the files that have been read so far, in their order. A list that the files do not
/// give stays empty.
#[derive(Default)]
pub(super) struct Rows {
    micros: Vec<u64>,
    requests: Vec<f64>,
    keys: Vec<u32>,
    costs: Vec<f32>,
    /// Each key's number in `keys`.
    numbers: BTreeMap<String, u32>,
    /// The clock, and the interval that a row stands for. All files must agree on them.
    form: Option<(Clock, Option<Duration>)>,
    seen: Vec<Outline>,
}

/// Enough of a file to know a second copy of it, or a file that covers the same time.
#[derive(PartialEq)]
struct Outline {
    first: Option<u64>,
    last: Option<u64>,
    checksum: u64,
}

impl Outline {
    fn of(micros: &[u64], requests: &[f64]) -> Self {
        let numbers = micros.iter().copied().chain(requests.iter().map(|count| count.to_bits()));
        let (first, last) = (micros.iter().copied().min(), micros.iter().copied().max());
        Self { first, last, checksum: numbers.fold(0, u64::wrapping_add) }
    }
}

impl Rows {
    pub(super) fn add(&mut self, text: &str, hints: &Hints) -> Result<Read<()>, Fault> {
        let table = Table::new(text, hints, &|cell| {
            let chosen =
                [&hints.count_column, &hints.rate_column, &hints.key_column, &hints.cost_column];
            times::is_name(cell) || chosen.into_iter().flatten().any(|name| same_name(name, cell))
        })?;
        let Read { value: times, mut note, mut warnings } = times::read(&table, hints)?;
        let series = series::read(times.column, &times.micros, hints)?;
        note = format!("{} from {note}", counted(times.micros.len(), "time", "times"));
        let requests = series.as_ref().map_or(&[][..], |series| &series.value.requests);
        let outline = Outline::of(&times.micros, requests);
        let overlaps = |other: &Outline| other.first <= outline.last && outline.first <= other.last;
        if series.is_some() && self.seen.iter().any(overlaps) {
            warnings.push("it has intervals in common with an earlier file, and both count".into());
        }
        self.check_fits(times.clock, series.as_ref().map(|series| series.value.step), outline)?;

        if let Some(series) = series {
            if hints.key_column.is_some() || hints.cost_column.is_some() {
                let flag = if hints.key_column.is_some() { KEYS.flag } else { COSTS.flag };
                return Err(Cause::IdleFlag {
                    flag,
                    reason: "each row is an interval, not a request",
                }
                .into());
            }
            note = format!("{note}, and {}", series.note);
            warnings.extend(series.warnings);
            self.requests.extend(series.value.requests);
        }
        if let Some(wanted) = &hints.key_column {
            let (keys, _) = KEYS.look_up(&table, wanted)?.read(|cell, _| self.number_of(cell))?;
            self.keys.extend(keys);
        }
        if let Some(wanted) = &hints.cost_column {
            let column = COSTS.look_up(&table, wanted)?;
            let notation = column.notation(hints)?;
            self.costs.extend(column.read(|cell, _| notation.parse(cell)?.as_f32())?.0);
        }
        match self.micros.is_empty() {
            true => self.micros = times.micros,
            false => self.micros.extend(times.micros),
        }
        Ok(Read { value: (), note, warnings })
    }

    fn check_fits(
        &mut self,
        clock: Clock,
        step: Option<Duration>,
        outline: Outline,
    ) -> Result<(), Cause> {
        let &mut (first_clock, first_step) = self.form.get_or_insert((clock, step));
        let is_same_step = match (step, first_step) {
            (Some(one), Some(other)) => {
                one.as_micros().abs_diff(other.as_micros()) <= other.as_micros() / 50
            }
            (one, other) => one == other,
        };
        if !clock.agrees_with(first_clock) {
            Err(Cause::OtherFile(
                "does not tell the time as the first file does: give all a zone, or none",
            ))
        } else if !is_same_step {
            Err(Cause::OtherFile("does not count over the same interval as the first file"))
        } else if self.seen.contains(&outline) {
            Err(Cause::OtherFile(
                "has the same times as an earlier file, so its requests would count twice",
            ))
        } else {
            self.seen.push(outline);
            Ok(())
        }
    }

    fn number_of(&mut self, key: &str) -> Result<u32, Flaw> {
        if key.is_empty() {
            return Err(Flaw::NotANumber);
        }
        let next = self.numbers.len() as u32;
        Ok(self
            .numbers
            .get(key)
            .copied()
            .unwrap_or_else(|| *self.numbers.entry(key.into()).or_insert(next)))
    }
}
