//! From text to rows of cells.

use std::borrow::Cow;

use csv_core::ReadFieldResult;

use super::date::Stamp;
use super::error::{Cause, Fault};
use super::format::Format;
use super::{MAX_ROW_BYTES, counted};

/// Values of failed formulas. They are bad data, and must not pass for comments.
const SPREADSHEET_ERRORS: [&str; 7] =
    ["#N/A", "#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];

/// How a line is split.
#[derive(Clone, Debug)]
pub(super) enum Syntax {
    Cells(Separator),
    Records(Format),
}

/// What stands between two cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Separator {
    /// An ASCII character, with CSV's quoting.
    Char(u8),
    /// A tab or several spaces, so that a cell may have several words.
    Gap,
    /// Any run of spaces and tabs.
    Space,
    /// Each row is one cell.
    Absent,
}

impl Separator {
    pub(super) const COMMA: Self = Self::Char(b',');

    /// Whether an empty cell leaves no trace.
    pub(super) fn is_whitespace(self) -> bool {
        matches!(self, Self::Gap | Self::Space)
    }
}

/// A row that has something in it. Its cells are trimmed and unquoted.
#[derive(Clone, Debug, Default)]
pub(super) struct Row<'a> {
    /// Where it starts, counted from 1.
    pub line: usize,
    /// Its first line, as written.
    pub text: &'a str,
    pub cells: Vec<Cow<'a, str>>,
}

impl Row<'_> {
    /// The cell in a column. A row that ends earlier has an empty one.
    pub(super) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }

    /// The number of cells, less the empty ones at the end.
    pub(super) fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

/// Counts of the lines that held no data.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Skipped {
    pub titles: usize,
    pub headers: usize,
    comments: usize,
    blanks: usize,
    notices: usize,
    /// Stray quotes can swallow whole rows and still be valid CSV, so these are reported too.
    quoted: usize,
}

impl Skipped {
    pub(super) fn warning(self) -> Option<String> {
        let kinds = [
            (self.titles, "title line", "title lines"),
            (self.headers, "repeated header", "repeated headers"),
            (self.comments, "comment", "comments"),
            (self.blanks, "blank line", "blank lines"),
            (self.notices, "line that is no request", "lines that are no requests"),
            (self.quoted, "line within a quoted cell", "lines within quoted cells"),
        ];
        let found = kinds.into_iter().filter(|&(count, ..)| count > 0);
        let parts: Vec<_> = found.map(|(count, one, many)| counted(count, one, many)).collect();
        (!parts.is_empty()).then(|| format!("skipped {}", parts.join(", ")))
    }
}

/// The lines of a text, with their numbers, less blank ones and comments.
pub(super) struct Lines<'a> {
    rest: &'a str,
    number: usize,
    pub skipped: Skipped,
}

impl<'a> Lines<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { rest: text, number: 0, skipped: Skipped::default() }
    }

    fn next_raw(&mut self) -> Option<&'a str> {
        if self.rest.is_empty() {
            return None;
        }
        let line;
        (line, self.rest) = self.rest.split_once('\n').unwrap_or((self.rest, ""));
        self.number += 1;
        Some(line)
    }
}

impl<'a> Iterator for Lines<'a> {
    type Item = (usize, &'a str);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let line = self.next_raw()?;
            match trim(line) {
                "" => self.skipped.blanks += 1,
                content if is_comment(content) => self.skipped.comments += 1,
                _ => return Some((self.number, line)),
            }
        }
    }
}

/// Markdown's fences count too, since they come along when a table is copied from a page.
fn is_comment(line: &str) -> bool {
    // A spreadsheet quotes a comment that contains the separator.
    let line = line.strip_prefix('"').unwrap_or(line);
    let is_error = || SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error));
    line.starts_with('#') && !is_error() || line.starts_with("```")
}

/// Reads one row after another into the same buffer. Unquoted cells borrow from the text.
pub(super) struct Rows<'a> {
    lines: Lines<'a>,
    syntax: Syntax,
    csv: csv_core::Reader,
    unquoted: Vec<u8>,
    row: Row<'a>,
}

impl<'a> Rows<'a> {
    pub(super) fn new(text: &'a str, syntax: Syntax) -> Self {
        // Decoded text holds no NUL, so that delimiter never splits a row.
        let delimiter = if let Syntax::Cells(Separator::Char(byte)) = syntax { byte } else { 0 };
        let csv = csv_core::ReaderBuilder::new().delimiter(delimiter).build();
        let (lines, unquoted) = (Lines::new(text), vec![0; MAX_ROW_BYTES]);
        Self { lines, syntax, csv, unquoted, row: Row::default() }
    }

    pub(super) fn skipped(&self) -> Skipped {
        self.lines.skipped
    }

    pub(super) fn next_row(&mut self) -> Result<Option<&Row<'a>>, Fault> {
        while let Some((line, text)) = self.lines.next() {
            (self.row.line, self.row.text) = (line, text);
            self.split(text).map_err(|cause| cause.at(line))?;
            let count = match self.syntax {
                Syntax::Records(_) if self.row.cells.is_empty() => &mut self.lines.skipped.notices,
                // In a single column, `""` is how a missing value is told from a blank line.
                Syntax::Cells(_) if self.row.width() == 0 && text != "\"\"" => {
                    &mut self.lines.skipped.blanks
                }
                _ => return Ok(Some(&self.row)),
            };
            *count += 1;
        }
        Ok(None)
    }

    fn split(&mut self, line: &'a str) -> Result<(), Cause> {
        if line.len() > MAX_ROW_BYTES {
            return Err(Cause::LongRow);
        }
        let cells = &mut self.row.cells;
        cells.clear();
        let separator = match &self.syntax {
            Syntax::Records(format) => return format.split(line, cells),
            Syntax::Cells(separator) => *separator,
        };
        match separator {
            Separator::Gap | Separator::Space => split_aligned(line, separator, cells),
            _ if line.contains('"') => return self.split_quoted(line),
            Separator::Absent => cells.push(trim(line).into()),
            Separator::Char(byte) => {
                cells.extend(line.split([char::from(byte)]).map(|cell| trim(cell).into()));
            }
        }
        Ok(())
    }

    /// Feeds the CSV parser line by line, for as long as a quoted cell stays open.
    fn split_quoted(&mut self, line: &'a str) -> Result<(), Cause> {
        let (mut input, mut filled, mut line_ended) = (line.as_bytes(), 0, false);
        loop {
            if input.is_empty() {
                input = if line_ended { self.continuation()? } else { b"\n" };
                line_ended = !line_ended;
                continue;
            }
            let (result, read, written) = self.csv.read_field(input, &mut self.unquoted[filled..]);
            (input, filled) = (&input[read..], filled + written);
            match result {
                ReadFieldResult::InputEmpty => {}
                ReadFieldResult::OutputFull | ReadFieldResult::End => return Err(Cause::OpenQuote),
                ReadFieldResult::Field { record_end } => {
                    let cell = String::from_utf8_lossy(&self.unquoted[..filled]);
                    // The parser keeps quotes that follow a space, as in `a, "b"`.
                    self.row.cells.push(trim(&cell).trim_matches('"').to_owned().into());
                    if record_end {
                        return Ok(());
                    }
                    filled = 0;
                }
            }
        }
    }

    fn continuation(&mut self) -> Result<&'a [u8], Cause> {
        self.lines.skipped.quoted += 1;
        self.lines.next_raw().map(str::as_bytes).ok_or(Cause::OpenQuote)
    }
}

fn split_aligned<'a>(line: &'a str, separator: Separator, cells: &mut Vec<Cow<'a, str>>) {
    let mut rest = trim(line);
    while !rest.is_empty() {
        let quoted = rest.strip_prefix('"').and_then(|inside| inside.split_once('"'));
        let (cell, after) = quoted.unwrap_or_else(|| rest.split_at(cell_end(rest, separator)));
        cells.push(trim(cell).into());
        rest = after.trim_start();
    }
}

/// Where the first cell of aligned text ends. The spaces within a date and time do not end it.
fn cell_end(text: &str, separator: Separator) -> usize {
    let mut ends = text.match_indices([' ', '\t']).map(|(at, _)| at).chain([text.len()]);
    if separator == Separator::Gap {
        let is_gap = |&at: &usize| text[at..].starts_with('\t') || text[at..].starts_with("  ");
        return ends.find(is_gap).unwrap_or(text.len());
    }
    let is_stamp =
        |&end: &usize| !text[..end].ends_with(' ') && Stamp::scan(&text[..end]).is_some();
    let word = ends.next().unwrap_or(text.len());
    if is_stamp(&word) { ends.take_while(is_stamp).last().unwrap_or(word) } else { word }
}

/// Also trims invisible marks: joined files have a byte-order mark at each seam.
fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'))
}
