//! Everything that can be wrong with a file, in the words that the user sees.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use max_cap::NumberError;
use thiserror::Error;

use super::scale::Scale;
use super::{MAX_FILE_BYTES, MAX_ROW_BYTES, MAX_UNPACKED_BYTES, shown};

/// Why a file was refused. It displays as the whole message: `path:line: cause`.
#[derive(Debug)]
pub(crate) struct InputError {
    path: PathBuf,
    fault: Fault,
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", shown(&self.path))?;
        if let Some(line) = self.fault.line {
            write!(f, ":{line}")?;
        }
        write!(f, ": {}", self.fault.cause)
    }
}

impl std::error::Error for InputError {}

impl InputError {
    pub(crate) fn is_missing_file(&self) -> bool {
        matches!(*self.fault.cause, Cause::Missing)
    }

    pub(super) fn is_empty_file(&self) -> bool {
        matches!(*self.fault.cause, Cause::Empty)
    }
}

/// A cause and its line, from code that does not know the file's name.
#[derive(Debug)]
pub(super) struct Fault {
    line: Option<usize>,
    cause: Box<Cause>,
}

impl Fault {
    pub(super) fn in_file(self, path: &Path) -> InputError {
        InputError { path: path.to_owned(), fault: self }
    }
}

impl From<Cause> for Fault {
    fn from(cause: Cause) -> Self {
        Self { line: None, cause: Box::new(cause) }
    }
}

/// What is wrong with a file, a row or a column.
#[derive(Debug, Error)]
pub(super) enum Cause {
    #[error("no such file")]
    Missing,
    #[error("cannot be read: {0}")]
    Io(io::Error),
    #[error("is a directory, not a file")]
    Directory,
    #[error("is larger than the limit of {} GiB; use a part of it", MAX_FILE_BYTES >> 30)]
    TooLarge,
    #[error("unpacks to more than the limit of {} GiB; unpack it first, or use a part of it", MAX_UNPACKED_BYTES >> 30)]
    UnpacksTooLarge,
    #[error("is gzip that is damaged or cut short: {0}")]
    Gzip(io::Error),
    #[error("can be read only once; save it to a file")]
    ReadTwice,
    #[error("is empty")]
    Empty,
    #[error("is {format}; {remedy}")]
    Format { format: &'static str, remedy: &'static str },
    #[error("is not valid {0}, although it starts that way; it may have been cut short")]
    Malformed(&'static str),

    #[error("has no rows of data, only blank lines and comments")]
    NoRows,
    #[error("found no numbers or dates in {0} or the rows below it")]
    NoValues(Excerpt),
    #[error("a quote opens in this row and never closes")]
    OpenQuote,
    #[error("the row is longer than the limit of {} MiB", MAX_ROW_BYTES >> 20)]
    LongRow,
    #[error(
        "{0} could have a comma between columns or within a number; pass `--decimal-mark point` \
         for columns or `--decimal-mark comma` for a number, or add a header"
    )]
    CommaRole(Excerpt),
    #[error(
        "{row} has a width of {found} in a table of width {expected}, so its columns may have \
         shifted; fill empty cells, and quote those that contain the separator"
    )]
    Shifted { row: Excerpt, found: usize, expected: usize },
    #[error("{0} sums up the other rows; delete it, or start it with `#`")]
    Summary(Excerpt),

    #[error("has no column {wanted}; pass `{flag}` with one of {columns}")]
    UnknownColumn { wanted: Excerpt, flag: &'static str, columns: String },
    #[error("the {noun} could be in any of the columns {columns}; choose one with `{flag}`")]
    SeveralColumns { noun: &'static str, flag: &'static str, columns: String },
    #[error("none of the columns {columns} seems to hold {noun}; choose one with `{flag}`")]
    NoColumn { noun: &'static str, flag: &'static str, columns: String },
    #[error("`{flag}` does not apply, because {reason}")]
    IdleFlag { flag: &'static str, reason: &'static str },
    #[error("column {0} is empty; fill it in, or delete the row")]
    EmptyCell(String),
    #[error("{value} in column {column} {flaw}")]
    Cell { value: Excerpt, column: String, flaw: Flaw },
    #[error("{0} has no valid time like [16/Nov/2023:18:15:46 +0000], as an access log should")]
    LogLine(Excerpt),
    #[error("{0} is not a JSON object, as the other lines are")]
    JsonLine(Excerpt),

    #[error(
        "the header of column {0} does not name a rate of requests. If this line is data, correct it. If the column does hold \
         requests a second, choose it with `--capacities-column`; if it is in proportion to them, give their sum with `--total-capacity`"
    )]
    NotARate(String),
    #[error(
        "column {capacities} may be the capacity of a whole row, or of each of the replicas in column {counts}; \
         pass `--replicas-column` with that column for each, or with `none` for the row"
    )]
    TotalOrEach { capacities: String, counts: String },
    #[error(
        "the numbers in column {0} are in no order, so they may be how long requests took; if they are when requests \
         came, choose it with `--arrivals-column`"
    )]
    MaybeDurations(String),
    #[error(
        "the rows come every {seconds} s, so each may be an interval. Pass `--count-column {column}` if that column counts \
         requests, `--rate-column {column}` if it is requests a second, or `--count-column none` if each row is one request"
    )]
    MaybeSeries { seconds: f64, column: String },
    #[error(
        "column {0} counts requests, but the times do not come at even steps, so a row's interval is not known; \
         if each row is one request, pass `--count-column none`"
    )]
    UnevenSteps(String),
    #[error(
        "column {0} keeps rising, so it may be a running total or a serial number. Give the requests of each interval, \
         choose it with `--count-column` if it holds them, or pass `--count-column none` if each row is one request"
    )]
    RunningTotal(String),
    #[error(
        "rows with the same labels share a time, so they may be single requests; pass `--count-column none` if they \
         are, or `--count-column {0}` to add up that column"
    )]
    MaybeRequests(String),
    #[error(
        "the rates in column {0} are of several sources, each at times of its own; export their sum, or all at the same times"
    )]
    Staggered(String),
    #[error("{0}")]
    OtherFile(&'static str),
    #[error("counts no request at all")]
    NoRequests,
    #[error("every cost is zero")]
    NoCosts,

    #[error(
        "the matrix is not square: it is {rows} high and {columns} wide; a list of edges needs the header `from,to,rtt`"
    )]
    NotSquare { rows: usize, columns: usize },
    #[error("the matrix is not square: this row has a width of {found}, and others of {expected}")]
    MatrixRow { found: usize, expected: usize },
    #[error("the row of {row} is where the header has {column}; list the hosts in one order")]
    HostOrder { row: Excerpt, column: Excerpt },
    #[error("no links lead from {} to {}", .0[0], .0[1])]
    NoPath([Excerpt; 2]),
    #[error("has more hosts than the limit of {0} for a list of edges")]
    TooManyHosts(usize),
}

impl Cause {
    pub(super) fn log_line(line: &str) -> Self {
        Self::LogLine(Excerpt::of(line))
    }

    pub(super) fn at(self, line: usize) -> Fault {
        Fault { line: Some(line), cause: Box::new(self) }
    }
}

/// What is wrong with one cell. Each message continues a sentence that names the cell.
#[derive(Clone, Copy, Debug, Error)]
pub(super) enum Flaw {
    #[error("is not a number")]
    NotANumber,
    #[error("is not a whole number")]
    NotWhole,
    #[error("is no unit of requests in a time, such as req/s; say which with `--capacities-per`")]
    NotARateUnit,
    #[error("is {0}")]
    Range(NumberError),
    #[error(
        "could have a fraction or a thousands separator; say which mark starts a fraction with \
         `--decimal-mark point` or `--decimal-mark comma`"
    )]
    AmbiguousMark,
    #[error(
        "is not a number with a decimal {0}, which other rows or `--decimal-mark` call for; use \
         one mark throughout"
    )]
    OtherMark(&'static str),

    #[error("is not a date and time such as 2023-11-16 18:15:46, with or without Z or +01:00")]
    NotADate,
    #[error("is a time of day without a date; add the date, or give seconds from the start")]
    NoDate,
    #[error("has no time of day beside it")]
    NoTimeOfDay,
    #[error("is not a date and time that exists")]
    NoSuchDate,
    #[error("is not a date with the {0} first, which other rows or `--date-order` call for")]
    OtherOrder(&'static str),
    #[error(
        "could have the day or the month first; pass `--date-order day-first` or \
         `--date-order month-first`"
    )]
    AmbiguousOrder,
    #[error("cannot be compared with the rows above: give every time a zone, or none")]
    MixedZones,
    #[error(
        "is too large for seconds from a start, and is no Unix time between 1990 and 2100; give \
         its unit with `--arrivals-unit`"
    )]
    AmbiguousUnit,
    #[error(
        "is on another scale than the rows above, which are {0}; correct it, or give the unit \
         with `--arrivals-unit`"
    )]
    MixedUnits(Scale),
    #[error(
        "could be a spreadsheet's count of days; format the column as dates and save it again, \
         or pass `--arrivals-unit s` if these are seconds"
    )]
    SpreadsheetDays,
    #[error(
        "is in minutes, hours or days, going by the header; convert it to seconds, or override \
         the header with `--arrivals-unit`"
    )]
    CoarseUnit,
}

/// Text from a file, which displays quoted, escaped and short enough for a message.
#[derive(Debug)]
pub(super) struct Excerpt(String);

impl Excerpt {
    const MAX_CHARS: usize = 60;

    pub(super) fn of(text: &str) -> Self {
        match text.char_indices().nth(Self::MAX_CHARS) {
            Some((end, _)) => Self(format!("{}...", &text[..end])),
            None => Self(text.to_owned()),
        }
    }
}

impl fmt::Display for Excerpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.0)
    }
}
