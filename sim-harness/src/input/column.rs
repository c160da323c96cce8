//! One column of a table: choosing it, and reading it.

use std::fmt;

use super::Hints;
use super::error::{Cause, Excerpt, Fault, Flaw};
use super::header::Header;
use super::layout::Kind;
use super::number::Notation;
use super::rows::{Row, Skipped};
use super::table::Table;

/// First cells of rows that sum up the others.
const SUMMARIES: [&str; 6] = ["total", "totals", "grand total", "sum", "average", "mean"];

/// As the value of a flag for a column that is optional: do not look for one.
pub(super) const NONE: &str = "none";

/// What is sought, for the messages that ask the user.
#[derive(Clone, Copy)]
pub(super) struct Subject {
    pub noun: &'static str,
    pub flag: &'static str,
}

impl Subject {
    /// The column that the user named or numbered.
    pub(super) fn look_up<'a>(self, table: &'a Table, wanted: &str) -> Result<Column<'a>, Fault> {
        let wanted = wanted.trim();
        if let Some(named) = self.at_most_one(table, |column| same_name(column.name(), wanted))? {
            return Ok(named);
        }
        let numbered = wanted.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
        numbered.and_then(|index| Column::all(table).nth(index)).ok_or_else(|| {
            let (wanted, columns) = (Excerpt::of(wanted), list(Column::all(table)));
            table.blame(Cause::UnknownColumn { wanted, flag: self.flag, columns })
        })
    }

    /// The column that passes the test. If several do, the user must choose.
    pub(super) fn at_most_one<'a>(
        self,
        table: &'a Table,
        test: impl Fn(Column) -> bool,
    ) -> Result<Option<Column<'a>>, Fault> {
        let (Self { noun, flag }, passed) =
            (self, Column::all(table).filter(|&column| test(column)));
        match passed.collect::<Vec<_>>()[..] {
            [] => Ok(None),
            [only] => Ok(Some(only)),
            ref several => Err(table.blame(Cause::SeveralColumns {
                noun,
                flag,
                columns: list(several.iter().copied()),
            })),
        }
    }

    /// The first test that any column passes decides.
    pub(super) fn infer<'a>(
        self,
        table: &'a Table,
        tests: &[&dyn Fn(Column) -> bool],
    ) -> Result<Column<'a>, Fault> {
        let found = tests.iter().find_map(|test| self.at_most_one(table, test).transpose());
        let Self { noun, flag } = self;
        found.unwrap_or_else(|| {
            Err(table.blame(Cause::NoColumn { noun, flag, columns: list(Column::all(table)) }))
        })
    }
}

/// It displays as its quoted name, or else its number.
#[derive(Clone, Copy)]
pub(super) struct Column<'a> {
    pub table: &'a Table<'a>,
    pub index: usize,
}

impl<'a> Column<'a> {
    pub(super) fn all(table: &'a Table) -> impl Iterator<Item = Self> + Clone {
        (0..table.width()).map(move |index| Self { table, index })
    }

    /// Its header, which is empty if it has none.
    pub(super) fn name(self) -> &'a str {
        self.table.name(self.index)
    }

    pub(super) fn header(self) -> Header {
        Header::new(self.name())
    }

    pub(super) fn holds(self, kind: Kind) -> bool {
        self.table.kind(self.index) == Some(kind)
    }

    /// Whether it holds numbers that are not ids or the like.
    pub(super) fn measures(self) -> bool {
        self.holds(Kind::Number) && !self.header().is_label()
    }

    /// Its first cells.
    pub(super) fn sample(self) -> impl Iterator<Item = &'a str> + Clone {
        self.table.layout.sample.iter().map(move |row| row.cell(self.index))
    }

    pub(super) fn notation(self, hints: &Hints) -> Result<Notation, Fault> {
        self.table.notation(self.index..self.index + 1, hints)
    }

    /// Makes a value of the cell in every data row. `parse` is also given the row.
    pub(super) fn read<T>(
        self,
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
    fn check_shape(self, row: &Row, expected: usize) -> Result<(), Cause> {
        // A record names its own fields.
        let Some(separator) = self.table.layout.separator() else { return Ok(()) };
        let label = row.cell(0).trim_end_matches(':');
        if SUMMARIES.iter().any(|summary| label.eq_ignore_ascii_case(summary)) {
            return Err(Cause::Summary(Excerpt::of(row.text)));
        }
        let found = row.width();
        let shifted = if separator.is_whitespace() {
            // Nothing shifts the date that starts a line of a log.
            found != expected && !(self.index == 0 && self.holds(Kind::Date))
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

/// Lists columns by number, each with its name or else its first value.
fn list<'a>(mut columns: impl Iterator<Item = Column<'a>>) -> String {
    const MOST: usize = 12;
    let entry = |Column { table, index }| {
        format!("{} ({})", index + 1, Excerpt::of(table.top().cell(index)))
    };
    let shown = columns.by_ref().take(MOST).map(entry).collect::<Vec<_>>().join(", ");
    shown + columns.next().map_or("", |_| ", ...")
}

pub(super) fn same_name(left: &str, right: &str) -> bool {
    left.to_lowercase() == right.to_lowercase()
}
