//! A square matrix of round-trip times, with or without labels along its edges.

use max_cap::Duration;

use super::column::blame;
use super::error::{Cause, Excerpt, Fault};
use super::number::is_number;
use super::rows::Row;
use super::table::Table;
use super::{Hints, Read, TimeUnit, counted};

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
    let mut table = Table::new(text, hints, &|_| false)?;
    let frame = Frame::find(&table)?;
    if frame.first_row_is_header {
        table.layout.header = Some(table.layout.sample.remove(0));
    }
    let columns = frame.start..frame.end;
    let notation = table.notation(columns.clone(), hints)?;
    let unit = hints.unit.unwrap_or(TimeUnit::Ms);

    let (hosts, mut times) = (columns.len(), Vec::new());
    let skipped = table.for_each(|row| {
        if let Some(header) = &table.layout.header {
            frame.check_order(header, row, times.len() / hosts)?;
        }
        for at in columns.clone() {
            let cell = row.cell(at);
            let micros = notation.parse(cell).and_then(|time| time.scaled(unit.micros_exponent()));
            times.push(Duration::from_micros(micros.map_err(|flaw| blame(cell, at + 1, flaw))?));
        }
        Ok(())
    })?;

    let labels = match (table.layout.header.is_some(), frame.has_labels) {
        (true, true) => ", with a header and a column of labels",
        (true, false) => ", with a header",
        (false, true) => ", with a column of labels",
        (false, false) => "",
    };
    let (count, unit) = (counted(hosts, "host", "hosts"), unit.plural());
    let note = format!("round trips between {count}{labels}, as {unit}{notation}{skipped}");
    Ok(Read { value: RoundTrips { hosts, times }, note })
}

/// Where the square of times lies within a table.
#[derive(Clone, Copy, Debug)]
struct Frame {
    /// A header of numbers or addresses, which the layout took for data.
    first_row_is_header: bool,
    /// Whether the column before `start` names the hosts.
    has_labels: bool,
    start: usize,
    end: usize,
}

impl Frame {
    /// Names are labels. Numbers that count the hosts are too, if that leaves a square.
    fn find(table: &Table) -> Result<Self, Fault> {
        let sample = &table.layout.sample;
        let (first, last) = (&sample[0], &sample[sample.len() - 1]);
        let is_unused = |&at: &usize| sample.iter().all(|row| row.cell(at).is_empty());
        let (margin, end) = ((0..last.width()).take_while(is_unused).count(), usual_width(sample));
        let rows = count_rows(table, end)?;

        let top =
            Edge::of(first.cells[..first.width()].iter().skip(margin + 1).map(|cell| &**cell));
        let top = if table.layout.header.is_some() || rows == 1 { Edge::Times } else { top };
        let side = Edge::of(sample.iter().skip(1).map(|row| row.cell(margin)));
        let frame = |first_row_is_header, has_labels| Self {
            first_row_is_header,
            has_labels,
            start: margin + usize::from(has_labels),
            end,
        };
        let size =
            |frame: &Self| (rows - usize::from(frame.first_row_is_header), end - frame.start);

        let plainest = frame(top == Edge::Names, side == Edge::Names);
        let fullest = frame(top != Edge::Times, side != Edge::Times);
        let mut frames = [
            plainest,
            fullest,
            frame(fullest.first_row_is_header, plainest.has_labels),
            frame(plainest.first_row_is_header, fullest.has_labels),
        ];
        // The corner between a header and labels is blank or has a name.
        if !is_number(first.cell(margin)) {
            frames.swap(0, 1);
        }
        frames.into_iter().find(|frame| matches!(size(frame), (a, b) if a == b)).ok_or_else(|| {
            let (rows, columns) = size(&plainest);
            Cause::NotSquare { rows, columns }.into()
        })
    }

    /// Refuses the row of `host` if the header lists its label in another place.
    fn check_order(self, header: &Row, row: &Row, host: usize) -> Result<(), Cause> {
        let hosts = self.end - self.start;
        let Some(first) = header.width().checked_sub(hosts).filter(|_| self.has_labels) else {
            return Ok(());
        };
        let (label, expected) = (row.cell(self.start - 1), header.cell(first + host));
        let is_listed = || header.cells[first..].iter().any(|name| name == label);
        if label != expected && !is_number(label) && is_listed() {
            return Err(Cause::HostOrder {
                row: Excerpt::of(label),
                column: Excerpt::of(expected),
            });
        }
        Ok(())
    }
}

/// What the first row or column holds, apart from the corner.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Edge {
    Names,
    /// Consecutive whole numbers, which may be labels or times.
    Count,
    Times,
}

impl Edge {
    fn of<'a>(cells: impl Iterator<Item = &'a str>) -> Self {
        let cells: Vec<_> = cells.collect();
        let counts_from = |start| (start..).zip(&cells).all(|(n, cell)| cell.parse() == Ok(n));
        if cells.is_empty() {
            Self::Times
        } else if cells.iter().all(|cell| !cell.is_empty() && !is_number(cell)) {
            Self::Names
        } else if (0..=2_usize).any(counts_from) {
            Self::Count
        } else {
            Self::Times
        }
    }
}

/// The median, so that the odd row out is the one that is reported.
fn usual_width(rows: &[Row]) -> usize {
    let mut widths: Vec<_> = rows.iter().map(Row::width).collect();
    widths.sort_unstable();
    widths[widths.len() / 2]
}

/// Counts the rows, and checks their widths. A first row may be a header that lacks its corner.
fn count_rows(table: &Table, expected: usize) -> Result<usize, Fault> {
    let mut rows = 0;
    table.for_each(|row| {
        let found = row.width();
        if found != expected && (rows > 0 || found + 1 != expected) {
            return Err(Cause::MatrixRow { found, expected });
        }
        rows += 1;
        Ok(())
    })?;
    Ok(rows)
}
