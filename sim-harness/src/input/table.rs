//! The data rows of a file whose layout is known.

use std::ops::{ControlFlow, Range};

use super::error::{Cause, Fault};
use super::layout::{IsName, Kind, Layout, has_value};
use super::number::{Notation, telling_mark};
use super::rows::{Row, Rows, Separator, Skipped};
use super::{DecimalMark, Hints, TimeUnit};

/// A file's text and its layout. Each pass splits the rows anew, so that none has to be kept.
pub(super) struct Table<'a> {
    text: &'a str,
    pub layout: Layout<'a>,
}

impl<'a> Table<'a> {
    pub(super) fn new(text: &'a str, hints: &Hints, is_name: IsName) -> Result<Self, Fault> {
        let is_chosen = |cell: &str| {
            hints
                .column
                .as_ref()
                .is_some_and(|name| name.trim().to_lowercase() == cell.to_lowercase())
        };
        Ok(Self {
            text,
            layout: Layout::detect(text, hints, &|cell| is_name(cell) || is_chosen(cell))?,
        })
    }

    /// A fault of the columns, which is shown at the top row.
    pub(super) fn blame(&self, cause: Cause) -> Fault {
        cause.at(self.top().line.max(1))
    }

    /// The header, or else the first row of data.
    pub(super) fn top(&self) -> &Row<'a> {
        self.layout.header.as_ref().unwrap_or_else(|| &self.layout.sample[0])
    }

    /// The number of columns.
    pub(super) fn width(&self) -> usize {
        let widest = || self.layout.sample.iter().map(Row::width).max().unwrap_or(0);
        self.layout.header.as_ref().map_or_else(widest, Row::width)
    }

    /// A column's header, which is empty if it has none.
    pub(super) fn name(&self, column: usize) -> &str {
        self.layout.header.as_ref().map_or("", |header| header.cell(column))
    }

    /// What a column mostly holds. `None` stands for text.
    pub(super) fn kind(&self, column: usize) -> Option<Kind> {
        self.layout.kinds.get(column).copied().flatten()
    }

    /// Visits every data row, and counts the other lines.
    pub(super) fn for_each(
        &self,
        mut visit: impl FnMut(&Row) -> Result<(), Cause>,
    ) -> Result<Skipped, Fault> {
        self.scan(|row| visit(row).map(ControlFlow::Continue))
    }

    /// The first answer that `inspect` gives for a data row.
    pub(super) fn find_map<T>(
        &self,
        inspect: impl Fn(&Row) -> Option<T>,
    ) -> Result<Option<T>, Fault> {
        let mut found = None;
        self.scan(|row| {
            found = inspect(row);
            Ok(if found.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        Ok(found)
    }

    /// Takes the hint, or else the decimal mark of the first cell in `columns` that shows it.
    pub(super) fn notation(&self, columns: Range<usize>, hints: &Hints) -> Result<Notation, Fault> {
        // Programs write records, and always with a point.
        if let Some(mark) =
            hints.decimal.or(self.layout.separator().is_none().then_some(DecimalMark::Point))
        {
            return Ok(Notation::Known(mark));
        }
        let mark_in =
            |cell: &str| telling_mark(TimeUnit::split(cell).map_or(cell, |(number, _)| number));
        let shown = self.find_map(|row| columns.clone().find_map(|at| mark_in(row.cell(at))));
        Ok(match shown? {
            Some(mark) => Notation::Known(mark),
            None if self.layout.separator() == Some(Separator::COMMA) => Notation::LikelyPoint,
            None => Notation::Unknown,
        })
    }

    fn scan(
        &self,
        mut visit: impl FnMut(&Row) -> Result<ControlFlow<()>, Cause>,
    ) -> Result<Skipped, Fault> {
        let Layout { syntax, header, .. } = &self.layout;
        let top = self.top().line;
        // Joined files repeat their header. A row that repeats a header of numbers may be data.
        let repeatable = header.as_ref().filter(|header| !has_value(header));
        let (mut titles, mut headers) = (0, 0);
        let mut rows = Rows::new(self.text, syntax.clone());
        while let Some(row) = rows.next_row()? {
            if row.line < top {
                titles += 1;
            } else if row.line == top && header.is_some() {
                continue;
            } else if repeatable.is_some_and(|header| header.cells == row.cells) {
                headers += 1;
            } else if visit(row).map_err(|cause| cause.at(row.line))?.is_break() {
                break;
            }
        }
        let mut skipped = rows.skipped();
        (skipped.titles, skipped.headers) = (titles, headers);
        Ok(skipped)
    }
}
