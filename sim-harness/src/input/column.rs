//! Picks the one column of a table to read, and reads it.

use std::fmt;

use super::Hints;
use super::error::{Cause, Excerpt, Fault, Flaw};
use super::layout::Kind;
use super::number::Notation;
use super::rows::{Row, Skipped};
use super::table::Table;

/// First cells of rows that sum up the others.
const SUMMARIES: [&str; 6] = ["total", "totals", "grand total", "sum", "average", "mean"];

/// The last words of headers over numbers that name things, and measure nothing.
const LABELS: [&str; 8] = ["id", "index", "idx", "no", "port", "rank", "row", "status"];

/// How to recognise the column that is sought.
pub(super) struct Subject {
    pub noun: &'static str,
    pub flag: &'static str,
    /// What the column may hold. The first kind is preferred.
    pub kinds: &'static [Kind],
    /// Whole headers that name it, in lower case.
    pub names: &'static [&'static str],
    /// Whether a header with these words suggests it.
    pub is_suggested_by: fn(&[String]) -> bool,
}

impl Subject {
    fn is_named(&self, header: &str) -> bool {
        self.names.contains(&words(header).concat().as_str())
    }
}

/// The words of a header in lower case, however they are joined: `arrivalTime`, `time (ms)`.
pub(super) fn words(header: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower = false;
    for c in header.chars() {
        if after_lower && c.is_uppercase() {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphanumeric() { c } else { ' ' });
        after_lower = c.is_lowercase();
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

/// One column of a table. It displays as its quoted name, or else its number.
pub(super) struct Column<'a> {
    pub table: Table<'a>,
    pub index: usize,
}

impl<'a> Column<'a> {
    pub(super) fn find(text: &'a str, subject: &Subject, hints: &Hints) -> Result<Self, Fault> {
        let wanted = hints.column.as_deref().map(str::trim);
        let is_name =
            |cell: &str| subject.is_named(cell) || wanted.is_some_and(|name| same_name(name, cell));
        let table = Table::new(text, hints, &is_name)?;
        let chosen = match wanted {
            Some(wanted) => look_up(&table, subject, wanted),
            None => infer(&table, subject),
        };
        let top = table.top().line;
        Ok(Self { index: chosen.map_err(|cause| cause.at(top))?, table })
    }

    /// Its header, which is empty if it has none.
    pub(super) fn name(&self) -> &str {
        self.table.name(self.index)
    }

    /// Its first cells.
    pub(super) fn sample(&self) -> impl Iterator<Item = &str> {
        self.table.layout.sample.iter().map(|row| row.cell(self.index))
    }

    pub(super) fn notation(&self, hints: &Hints) -> Result<Notation, Fault> {
        self.table.notation(self.index..self.index + 1, hints)
    }

    /// Makes a value of the cell in every data row. `parse` is also given the row.
    pub(super) fn read<T>(
        &self,
        mut parse: impl FnMut(&str, &Row) -> Result<T, Flaw>,
    ) -> Result<(Vec<T>, Skipped), Fault> {
        let (mut values, width) = (Vec::new(), self.table.width());
        let skipped = self.table.for_each(|row| {
            self.check_shape(row, width)?;
            let cell = row.cell(self.index);
            values.push(parse(cell, row).map_err(|flaw| blame(cell, self, flaw))?);
            Ok(())
        })?;
        Ok((values, skipped))
    }

    /// Refuses a row in which the cell would parse, but might not be what it seems.
    fn check_shape(&self, row: &Row, expected: usize) -> Result<(), Cause> {
        let label = row.cell(0).trim_end_matches(':');
        if SUMMARIES.iter().any(|summary| label.eq_ignore_ascii_case(summary)) {
            return Err(Cause::Summary(Excerpt::of(row.text)));
        }
        let found = row.width();
        let shifted = if self.table.layout.separator.is_whitespace() {
            // Nothing shifts the date that starts a line of a log.
            found != expected && !(self.index == 0 && self.table.kind(0) == Some(Kind::Date))
        } else {
            // A remark beyond the last column is harmless, but a value was pushed there.
            row.cells.iter().skip(expected).any(|cell| Kind::of(cell).is_some())
        };
        if shifted {
            return Err(Cause::Shifted { row: Excerpt::of(row.text), found, expected });
        }
        Ok(())
    }
}

impl fmt::Display for Column<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            "" => (self.index + 1).fmt(f),
            name => Excerpt::of(name).fmt(f),
        }
    }
}

/// Words a cell's flaw as the cause of an error.
pub(super) fn blame(cell: &str, column: impl fmt::Display, flaw: Flaw) -> Cause {
    match cell {
        "" => Cause::EmptyCell(column.to_string()),
        _ => Cause::Cell { value: Excerpt::of(cell), column: column.to_string(), flaw },
    }
}

fn look_up(table: &Table, subject: &Subject, wanted: &str) -> Result<usize, Cause> {
    let all = 0..table.width();
    let named: Vec<_> = all.clone().filter(|&at| same_name(table.name(at), wanted)).collect();
    if !named.is_empty() {
        return only(table, subject, &named);
    }
    let numbered = wanted.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
    numbered.filter(|index| all.contains(index)).ok_or_else(|| Cause::UnknownColumn {
        wanted: Excerpt::of(wanted),
        flag: subject.flag,
        columns: list(table, all),
    })
}

/// The first test that any column passes decides, and only one column may pass it.
fn infer(table: &Table, subject: &Subject) -> Result<usize, Cause> {
    let fits = |at| table.kind(at).is_some_and(|kind| subject.kinds.contains(&kind));
    let is_named = |at| subject.is_named(table.name(at));
    let is_suggested = |at| (subject.is_suggested_by)(&words(table.name(at)));
    let starts_with_digit = |at| table.layout.sample[0].cell(at).starts_with(char::is_numeric);
    let is_label = |at| words(table.name(at)).last().is_some_and(|word| LABELS.contains(&&**word));
    let tests: [&dyn Fn(usize) -> bool; 8] = [
        &|at| fits(at) && is_named(at),
        &|at| fits(at) && is_suggested(at),
        // Better to report this column's bad cells than to read another.
        &is_named,
        &|at| is_suggested(at) && starts_with_digit(at),
        &|at| table.kind(at) == Some(subject.kinds[0]) && !is_label(at),
        &is_suggested,
        &|at| fits(at) && !is_label(at),
        &|_| table.width() == 1,
    ];
    let all = 0..table.width();
    let mut passed =
        tests.iter().map(|test| all.clone().filter(|&at| test(at)).collect::<Vec<_>>());
    match passed.find(|columns| !columns.is_empty()) {
        Some(columns) => only(table, subject, &columns),
        None => {
            let Subject { noun, flag, .. } = *subject;
            Err(Cause::NoColumn { noun, flag, columns: list(table, all) })
        }
    }
}

fn only(
    table: &Table,
    &Subject { noun, flag, .. }: &Subject,
    of: &[usize],
) -> Result<usize, Cause> {
    match *of {
        [index] => Ok(index),
        _ => Err(Cause::SeveralColumns { noun, flag, columns: list(table, of.iter().copied()) }),
    }
}

/// Lists columns by number, each with its name or else its first value.
fn list(table: &Table, columns: impl ExactSizeIterator<Item = usize>) -> String {
    const MOST: usize = 12;
    let top = table.top();
    let more = if columns.len() > MOST { ", ..." } else { "" };
    let entry = |at| format!("{} ({})", at + 1, Excerpt::of(top.cell(at)));
    columns.take(MOST).map(entry).collect::<Vec<_>>().join(", ") + more
}

fn same_name(left: &str, right: &str) -> bool {
    left.to_lowercase() == right.to_lowercase()
}
