//! Finds the shape of a table from its first rows: a known format, or else the separator that
//! explains them best.

use std::cmp::Reverse;

use super::date::{self, Stamp};
use super::error::{Cause, Excerpt, Fault};
use super::format::Format;
use super::number;
use super::rows::{Lines, Row, Rows, Separator, Syntax};
use super::{DecimalMark, Hints, TimeUnit};

const SAMPLE_ROWS: usize = 100;

/// In order of preference, for when several fit equally well.
const SEPARATORS: [Separator; 7] = [
    Separator::Char(b'\t'),
    Separator::Char(b';'),
    Separator::COMMA,
    Separator::Char(b'|'),
    Separator::Gap,
    Separator::Space,
    Separator::Absent,
];

/// Where one of these is left within a cell, another separator may be the right one.
const PUNCTUATION: [char; 3] = [',', ';', '\t'];

/// What stands in for a missing value.
const PLACEHOLDERS: &[&str] =
    &["-", "?", "na", "n/a", "#n/a", "nil", "none", "null", "tbd", "tba", "tbc", "todo", "unknown"];

/// What a cell holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Number,
    Date,
    TimeOfDay,
    /// A number with a unit of time, such as `80ms`.
    Span,
}

impl Kind {
    /// `None` stands for text.
    pub(super) fn of(cell: &str) -> Option<Self> {
        if number::is_number(cell) {
            Some(Self::Number)
        } else if Stamp::scan(cell).is_some() {
            Some(Self::Date)
        } else if TimeUnit::split(cell).is_some_and(|(number, _)| number::is_number(number)) {
            Some(Self::Span)
        } else {
            date::is_time_of_day(cell).then_some(Self::TimeOfDay)
        }
    }
}

/// How well a separator explains the sample. The greater is the better, field by field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    header_agrees: bool,
    /// Every row has as many cells as the first, and no separator is left over in them.
    is_regular: bool,
    rows_with_values: usize,
    /// Each value counts with the separator after it, so that `1,5` ties with `1` and `5`.
    bytes_in_values: usize,
}

/// One way to read the top of a file.
#[derive(Debug)]
pub(super) struct Layout<'a> {
    pub syntax: Syntax,
    pub header: Option<Row<'a>>,
    /// The first rows of data. There is at least one.
    pub sample: Vec<Row<'a>>,
    /// What each column mostly holds, up to the last one that is not text.
    pub kinds: Vec<Option<Kind>>,
}

/// Tells whether a cell is the name of the column that is sought.
pub(super) type IsName<'a> = &'a dyn Fn(&str) -> bool;

impl<'a> Layout<'a> {
    pub(super) fn detect(text: &'a str, hints: &Hints, is_name: IsName) -> Result<Self, Fault> {
        let lines: Vec<_> = Lines::new(text).take(SAMPLE_ROWS).map(|(_, line)| line).collect();
        if let Some(format) = Format::detect(&lines) {
            return Self::of_records(format, text);
        }
        // Commas would split these into something that passes for a table.
        match text.trim().as_bytes() {
            [b'{' | b'[', .., b'}' | b']'] => Err(Cause::Format {
                format: "JSON",
                remedy: "give one object on each line, or CSV",
            }
            .into()),
            [b'<', .., b'>'] => {
                Err(Cause::Format { format: "HTML or XML", remedy: "convert it to CSV" }.into())
            }
            _ => Self::of_cells(text, hints, is_name),
        }
    }

    fn of_records(format: Format, text: &'a str) -> Result<Self, Fault> {
        let header =
            Row { cells: format.columns().into_iter().map(Into::into).collect(), ..Row::default() };
        let syntax = Syntax::Records(format);
        let (mut rows, mut sample) = (Rows::new(text, syntax.clone()), Vec::new());
        while sample.len() < SAMPLE_ROWS
            && let Some(row) = rows.next_row()?
        {
            sample.push(row.clone());
        }
        if sample.is_empty() {
            return Err(Cause::NoRows.into());
        }
        Ok(Self { syntax, header: Some(header), kinds: usual_kinds(&sample), sample })
    }

    /// `None` if the rows are records.
    pub(super) fn separator(&self) -> Option<Separator> {
        if let Syntax::Cells(separator) = self.syntax { Some(separator) } else { None }
    }

    pub(super) fn log_name(&self) -> Option<&'static str> {
        if let Syntax::Records(format) = &self.syntax { format.log_name() } else { None }
    }

    fn of_cells(text: &'a str, hints: &Hints, is_name: IsName) -> Result<Self, Fault> {
        let declared = declared_separator(text);
        let separators = if declared.is_some() { declared.as_slice() } else { &SEPARATORS };
        let layouts = separators
            .iter()
            .filter_map(|&separator| Self::with(separator, text, is_name))
            .filter(|layout| declared.is_some() || layout.uses_separator());
        let mut ranked: Vec<_> = layouts.map(|layout| (layout.fit(), layout)).collect();

        // A header is no evidence for a separator that finds few of the values.
        let most = ranked.iter().map(|(fit, _)| fit.rows_with_values).max().unwrap_or(0);
        ranked.retain(|(fit, _)| fit.rows_with_values * 2 > most);
        ranked.sort_by_key(|&(fit, _)| Reverse(fit));
        if ranked.is_empty() {
            return Err(why_no_table(text));
        }
        let chosen = settle_commas(&ranked, hints)?;
        Ok(ranked.swap_remove(chosen).1)
    }

    /// The layout under one separator, unless that leaves no values to read.
    fn with(separator: Separator, text: &'a str, is_name: IsName) -> Option<Self> {
        let mut rows = sample(text, separator);
        let kinds = usual_kinds(&rows);
        let first_value = rows.iter().position(|row| looks_like_data(row, &kinds))?;
        let header_at = find_header(&rows[..first_value], kinds.len(), is_name);
        let sample = rows.split_off(header_at.map_or(first_value, |at| at + 1));
        Some(Self {
            syntax: Syntax::Cells(separator),
            header: header_at.and_then(|_| rows.pop()),
            sample,
            kinds,
        })
    }

    fn uses_separator(&self) -> bool {
        self.separator() == Some(Separator::Absent)
            || self.header.iter().chain(&self.sample).any(|row| row.cells.len() > 1)
    }

    fn fit(&self) -> Fit {
        let cells = self.sample.iter().flat_map(|row| &row.cells);
        let values = cells.filter(|cell| Kind::of(cell).is_some());
        Fit {
            header_agrees: self.header.as_ref().is_some_and(|header| self.agrees_with(header)),
            is_regular: self.sample.iter().all(|row| self.is_regular(row)),
            rows_with_values: self.sample.iter().filter(|row| has_value(row)).count(),
            bytes_in_values: values.map(|cell| cell.len() + 1).sum(),
        }
    }

    fn agrees_with(&self, header: &Row) -> bool {
        match self.separator() {
            None | Some(Separator::Absent) => !header.text.contains(PUNCTUATION),
            Some(Separator::Char(_)) => {
                header.cells.len() > 1 && header.width() >= self.kinds.len()
            }
            Some(Separator::Gap | Separator::Space) => {
                let is_as_wide = |row: &Row| row.width() == header.width();
                !header.text.contains([',', ';']) && self.sample.iter().all(is_as_wide)
            }
        }
    }

    fn is_regular(&self, row: &Row) -> bool {
        let is_unsplit = |cell: &str| cell.contains(PUNCTUATION) && Kind::of(cell).is_none();
        // Where there are tabs, a single space is more likely a part of a name.
        let oversplits = self.separator() == Some(Separator::Space) && row.text.contains('\t');
        row.cells.len() == self.sample[0].cells.len()
            && !row.cells.iter().any(|cell| is_unsplit(cell))
            && !oversplits
    }

    /// Whether there are several columns, and nothing in them but values.
    fn is_all_values(&self) -> bool {
        self.kinds.len() > 1 && self.kinds.iter().all(Option::is_some)
    }
}

/// The place of the layout to use among those ranked, best first.
///
/// That is the first, unless there is no header and every row is like `1,5` or `node 1,5`. The
/// comma then serves equally well as a separator and as a decimal mark, and the user must choose.
fn settle_commas(ranked: &[(Fit, Layout)], hints: &Hints) -> Result<usize, Fault> {
    let best = ranked[0].0;
    let contender = |is_wanted: fn(Separator) -> bool| {
        ranked.iter().position(|(fit, layout)| {
            layout.separator().is_some_and(is_wanted)
                && fit.is_regular
                && fit.rows_with_values >= best.rows_with_values
        })
    };
    let as_separator = contender(|separator| separator == Separator::COMMA);
    let as_mark = contender(|separator| separator != Separator::COMMA);
    let (Some(as_separator), Some(as_mark)) = (as_separator, as_mark) else { return Ok(0) };
    let (_, rival) = &ranked[as_mark];
    let Row { text, line, .. } = rival.sample[0];
    let is_settled = best.header_agrees
        || matches!(rival.separator(), Some(Separator::Char(_)))
        || rival.is_all_values()
        || text.contains(", ");
    match hints.decimal {
        _ if is_settled => Ok(0),
        Some(DecimalMark::Comma) => Ok(as_mark),
        None if hints.column.is_none() => Err(Cause::CommaRole(Excerpt::of(text)).at(line)),
        _ => Ok(as_separator),
    }
}

/// Reads Excel's first line, such as `sep=;`.
fn declared_separator(text: &str) -> Option<Separator> {
    let line = text.lines().next()?.trim_matches('"');
    match line.as_bytes().split_at_checked(4)? {
        (key, &[byte, ..]) if key.eq_ignore_ascii_case(b"sep=") && byte.is_ascii() => {
            Some(Separator::Char(byte))
        }
        _ => None,
    }
}

/// A malformed row just ends the sample. It is reported if this separator is chosen.
fn sample(text: &str, separator: Separator) -> Vec<Row<'_>> {
    let mut rows = Rows::new(text, Syntax::Cells(separator));
    std::iter::from_fn(|| rows.next_row().ok()?.cloned()).take(SAMPLE_ROWS).collect()
}

fn why_no_table(text: &str) -> Fault {
    let mut rows = Rows::new(text, Syntax::Cells(Separator::COMMA));
    let first = match rows.next_row() {
        Ok(Some(row)) => Cause::NoValues(Excerpt::of(row.text)).at(row.line),
        Ok(None) => return Cause::NoRows.into(),
        Err(fault) => return fault,
    };
    (0..SAMPLE_ROWS).find_map(|_| rows.next_row().err()).unwrap_or(first)
}

pub(super) fn has_value(row: &Row) -> bool {
    row.cells.iter().any(|cell| Kind::of(cell).is_some())
}

/// Judges by the later half of the rows with values, since a title may have a date in it.
fn usual_kinds(rows: &[Row]) -> Vec<Option<Kind>> {
    let rows: Vec<_> = rows.iter().filter(|row| has_value(row)).collect();
    let rows = &rows[rows.len() / 2..];
    let usual = |column| {
        [Kind::Date, Kind::Number, Kind::TimeOfDay, Kind::Span].into_iter().find(|&kind| {
            let alike = rows.iter().filter(|row| Kind::of(row.cell(column)) == Some(kind));
            alike.count() * 2 >= rows.len()
        })
    };
    let width = rows.iter().map(|row| row.width()).max().unwrap_or(0);
    let mut kinds: Vec<_> = (0..width).map(usual).collect();
    while kinds.pop_if(|kind| kind.is_none()).is_some() {}
    kinds
}

/// Is lenient, so that a bad first row is reported instead of passing for a header.
fn looks_like_data(row: &Row, kinds: &[Option<Kind>]) -> bool {
    row.cells.iter().zip(kinds).any(|(cell, &usual)| match Kind::of(cell) {
        _ if usual.is_none() => false,
        None => looks_like_bad_value(cell),
        kind => kind == usual || row.width() == 1 && kinds.len() == 1,
    })
}

fn looks_like_bad_value(cell: &str) -> bool {
    let letters = cell.chars().filter(|c| c.is_alphabetic()).count();
    let starts_with_digit =
        cell.chars().find(|c| c.is_alphanumeric()).is_some_and(char::is_numeric);
    starts_with_digit && letters <= 3
        || PLACEHOLDERS.iter().any(|placeholder| cell.eq_ignore_ascii_case(placeholder))
}

/// Picks the header among the rows above the first value. Rows below it count as data.
fn find_header(above: &[Row], width: usize, is_name: IsName) -> Option<usize> {
    let is_wide = |row: &Row| row.width() >= width && !has_value(row);
    let is_named = |row: &Row| row.cells.iter().any(|cell| is_name(cell));
    let by_name = above.iter().rposition(|row| is_wide(row) && is_named(row));
    let by_shape = || {
        let last = above.iter().rposition(is_wide)?;
        // Of adjacent rows of several cells, the first is the header and the rest are bad data.
        let continues = |&at: &usize| {
            let (upper, lower) = (&above[at - 1], &above[at]);
            upper.line + 1 == lower.line && is_wide(upper) && upper.width() == lower.width()
        };
        Some(if width > 1 { last - (1..=last).rev().take_while(continues).count() } else { last })
    };
    by_name.or_else(by_shape).or_else(|| above.iter().rposition(is_named))
}
