//! A series as its streams: the rows of each host, path or other label, in order of time.
//!
//! The streams show what a header cannot: whether the numbers may be added up as they stand.

use std::collections::BTreeMap;

use max_cap::Duration;

use crate::input::column::Column;
use crate::input::error::{Cause, Excerpt, Fault};
use crate::input::header::Header;

/// The time in microseconds and the value of each row, by the text of the row's labels.
pub(super) struct Streams(BTreeMap<Vec<String>, Vec<(u64, f64)>>);

impl Streams {
    /// `micros` and `values` have an entry for each row of the table that `column` is in.
    pub(super) fn new(column: Column, micros: &[u64], values: &[f64]) -> Result<Self, Fault> {
        let is_label = |other: &Column| {
            other.index != column.index
                && (column.table.kind(other.index).is_none() || other.header().is_label())
        };
        let labels: Vec<_> = Column::all(column.table).filter(is_label).collect();
        let mut streams = BTreeMap::<_, Vec<_>>::new();
        let mut points = micros.iter().copied().zip(values.iter().copied());
        column.table.for_each(|row| {
            let name: Vec<_> = labels.iter().map(|label| row.cell(label.index).into()).collect();
            streams.entry(name).or_default().extend(points.next());
            Ok(())
        })?;
        streams.values_mut().for_each(|points| points.sort_by_key(|&(time, _)| time));
        Ok(Self(streams))
    }

    /// Refuses a stream such as `Total` beside the streams that it sums up.
    pub(super) fn check_for_total(&self) -> Result<(), Cause> {
        let is_total = |label: &String| Header::new(label).is(&["total", "totals", "sum", "all"]);
        let differs = |at: usize| self.0.keys().any(|name| !is_total(&name[at]));
        let mut labels = self.0.keys().flat_map(|name| name.iter().enumerate());
        match labels.find(|&(at, label)| is_total(label) && differs(at)) {
            Some((_, label)) => Err(Cause::Summary(Excerpt::of(label))),
            None => Ok(()),
        }
    }

    /// Whether some stream has two rows at one time, as single requests may and intervals cannot.
    pub(super) fn repeats_a_time(&self) -> bool {
        self.steps().any(|(gap, _)| gap == 0)
    }

    /// Whether the values rise as a counter's do: at least `rises` times, and falling only when
    /// it is reset.
    pub(super) fn is_running_total(&self, rises: usize) -> bool {
        let up = self.steps().filter(|&(_, change)| change > 0.0).count();
        let down = self.steps().filter(|&(_, change)| change < 0.0).count();
        up >= rises && up >= 9 * down
    }

    /// Whether each stream has its own times, so that no stream's rows are only `step` apart.
    pub(super) fn is_staggered(&self, step: Duration) -> bool {
        self.steps().map(|(gap, _)| gap).min().is_some_and(|gap| gap > step.as_micros() * 3 / 2)
    }

    /// The time and the change in value from each row to the next of its stream.
    fn steps(&self) -> impl Iterator<Item = (u64, f64)> {
        let pairs = self.0.values().flat_map(|points| points.windows(2));
        pairs.map(|pair| (pair[1].0 - pair[0].0, pair[1].1 - pair[0].1))
    }
}
