//! A square matrix of round-trip times, with or without labels along its edges.

use max_cap::Duration;

use super::{RoundTrips, round_trip};
use crate::input::column::blame;
use crate::input::error::{Cause, Excerpt, Fault};
use crate::input::header::Header;
use crate::input::layout::Kind;
use crate::input::rows::Row;
use crate::input::table::Table;
use crate::input::{Hints, Read, TimeUnit, counted};

fn is_number(cell: &str) -> bool {
    matches!(Kind::of(cell), Some(Kind::Number | Kind::Span))
}

pub(super) fn read(mut table: Table, hints: &Hints) -> Result<Read<RoundTrips>, Fault> {
    let frame = Frame::find(&table)?;
    if frame.first_row_is_header {
        table.layout.header = Some(table.layout.sample.remove(0));
    }
    let columns = frame.start..frame.end;
    let notation = table.notation(columns.clone(), hints)?;
    // The corner may give the unit, as in `rtt (s)`.
    let corner = frame.has_labels.then(|| Header::new(table.name(frame.start - 1)).time_unit());
    let unit = hints.unit.or(corner.flatten()).unwrap_or(TimeUnit::Ms);

    let (hosts, mut times) = (columns.len(), Vec::new());
    let skipped = table.for_each(|row| {
        let host = times.len() / hosts;
        if let Some(header) = &table.layout.header {
            frame.check_order(header, row, host)?;
        }
        for at in columns.clone() {
            let cell = row.cell(at);
            let is_blank_diagonal = at - frame.start == host && !cell.contains(char::is_numeric);
            let time = if is_blank_diagonal {
                Ok(Duration::ZERO)
            } else {
                round_trip(cell, notation, unit)
            };
            times.push(time.map_err(|flaw| blame(cell, at + 1, flaw))?);
        }
        Ok(())
    })?;

    let labels = match (table.layout.header.is_some(), frame.has_labels) {
        (true, true) => ", with a header and a column of labels",
        (true, false) => ", with a header",
        (false, true) => ", with a column of labels",
        (false, false) => "",
    };
    let has_units = table.kind(frame.end - 1) == Some(Kind::Span);
    let unit = if has_units { "the units in its cells" } else { unit.plural() };
    let note = format!(
        "round trips between {}{labels}, as {unit}{notation}",
        counted(hosts, "host", "hosts")
    );
    let (value, mut warnings) = (RoundTrips { hosts, times }, Vec::from_iter(skipped.warning()));
    let is_far_from_itself =
        |host| (0..hosts).any(|other| value.between(host, other) < value.between(host, host));
    if 2 * (0..hosts).filter(|&host| is_far_from_itself(host)).count() > hosts {
        warnings.push("most hosts are further from themselves than from others; a list of edges needs the header `from,to,rtt`".into());
    }
    Ok(Read { value, note, warnings })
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
        // The last row ends with its cell of the diagonal, which may be blank.
        let may_be_short = rows == 0 || row.cells.len() >= expected;
        if found != expected && !(may_be_short && found + 1 == expected) {
            return Err(Cause::MatrixRow { found, expected });
        }
        rows += 1;
        Ok(())
    })?;
    Ok(rows)
}
