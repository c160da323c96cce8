//! Reads arrivals, capacities and latencies from files as people save them.
//!
//! A file passes through three layers: [`decode`] makes text of its bytes, [`layout`] finds its
//! [`format`](mod@format) or its separator and header, and [`rows`] splits it into the cells of a
//! [`table`]. Then [`arrivals`](mod@arrivals), [`capacities`](mod@capacities) or
//! [`latencies`](mod@latencies) picks each [`column`](mod@column) by its [`header`] and its values.
//! [`number`] and [`date`] read single cells.
//!
//! Three rules hold throughout. What was read is stated in a note. What was skipped or
//! reinterpreted is a warning. What cannot be told is an error that names the flag which settles it.

mod arrivals;
mod capacities;
mod column;
mod date;
mod decode;
mod error;
mod format;
mod header;
mod latencies;
mod layout;
mod number;
mod rows;
mod scale;
mod table;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use max_cap::Duration;

pub(crate) use arrivals::Log;
pub(crate) use capacities::Server;
use error::Fault;
pub(crate) use error::InputError;
pub(crate) use latencies::RoundTrips;

/// The name by which standard input is read.
pub(crate) const STANDARD_INPUT: &str = "-";
/// The most keys that a run has.
pub(crate) const MAX_KEYS: usize = 10_000;

/// The size of the largest file that is read: 4 GiB.
const MAX_FILE_BYTES: u64 = 4 << 30;
/// A gzip file has a lower limit, since only unpacking it shows that it is over.
const MAX_UNPACKED_BYTES: u64 = 1 << 30;
/// The length of the longest row. The widest matrix that fits in a file needs a fifth of it.
const MAX_ROW_BYTES: usize = 1 << 20;

/// What the user has said about a file. Each hint overrides what would be inferred.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hints {
    /// A name from the header, in any case, or a number counted from 1.
    pub column: Option<String>,
    /// The column that counts what a row stands for, replicas or requests. It may be `none`.
    pub count_column: Option<String>,
    pub rate_column: Option<String>,
    pub key_column: Option<String>,
    pub cost_column: Option<String>,
    /// Whether capacities will be scaled, so that their unit does not matter.
    pub are_weights: bool,
    pub unit: Option<TimeUnit>,
    /// The time that capacities are counted over. It is above zero.
    pub per: Option<Duration>,
    pub date_order: Option<DateOrder>,
    pub decimal: Option<DecimalMark>,
}

/// The unit of times that are written as plain numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum TimeUnit {
    /// Seconds.
    S,
    /// Milliseconds.
    Ms,
    /// Microseconds.
    Us,
    /// Nanoseconds.
    Ns,
}

impl TimeUnit {
    fn named(word: &str) -> Option<Self> {
        match word {
            "s" | "sec" | "secs" | "seconds" => Some(Self::S),
            "ms" | "msec" | "millis" | "milliseconds" => Some(Self::Ms),
            "us" | "\u{b5}s" | "\u{3bc}s" | "usec" | "micros" | "microseconds" => Some(Self::Us),
            "ns" | "nsec" | "nanos" | "nanoseconds" => Some(Self::Ns),
            _ => None,
        }
    }

    /// What stands before the unit in a cell such as `80 ms`, and the unit.
    fn split(cell: &str) -> Option<(&str, Self)> {
        let number = cell.trim_end_matches(char::is_alphabetic);
        let unit = cell.get(number.len()..).filter(|unit| !unit.is_empty())?;
        Some((number.trim_end(), Self::named(&unit.to_lowercase())?))
    }

    /// The power of ten that turns this unit into microseconds.
    fn micros_exponent(self) -> i32 {
        match self {
            Self::S => 6,
            Self::Ms => 3,
            Self::Us => 0,
            Self::Ns => -3,
        }
    }

    fn plural(self) -> &'static str {
        match self {
            Self::S => "seconds",
            Self::Ms => "milliseconds",
            Self::Us => "microseconds",
            Self::Ns => "nanoseconds",
        }
    }
}

/// How to read a date such as 01/02/2024.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum DateOrder {
    /// 01/02/2024 is the first of February.
    DayFirst,
    /// 01/02/2024 is the second of January.
    MonthFirst,
}

/// The mark before a number's fraction. The other one may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum DecimalMark {
    /// As in 1,234.5.
    Point,
    /// As in 1.234,5.
    Comma,
}

/// What a file held, and how it was understood.
#[derive(Clone, Debug)]
pub(crate) struct Read<T> {
    pub value: T,
    /// For the user: the columns, and their units.
    pub note: String,
    /// What was skipped or reinterpreted.
    pub warnings: Vec<String>,
}

impl<T> Read<T> {
    fn in_file(self, path: &Path) -> Self {
        let placed = |line: &String| format!("{}: {line}", shown(path));
        Self {
            note: placed(&self.note),
            warnings: self.warnings.iter().map(placed).collect(),
            ..self
        }
    }
}

/// Reads requests from tables or logs. The note may have several lines.
pub(crate) fn arrivals(paths: &[PathBuf], hints: &Hints) -> Result<Read<Log>, InputError> {
    let (mut rows, mut notes, mut warnings) = (arrivals::Rows::default(), Vec::new(), Vec::new());
    for path in paths {
        match read_with(|text, hints| rows.add(text, hints), path, hints) {
            Ok(read) => {
                notes.push(read.note);
                warnings.extend(read.warnings);
            }
            // A log that has just been rotated has nothing in it yet.
            Err(error) if error.is_empty_file() && paths.len() > 1 => {
                warnings.push(format!("{error}, and is skipped"))
            }
            Err(error) => return Err(error),
        }
    }
    if notes.len() > 3 {
        notes = vec![format!("{} files were read, such as {}", notes.len(), notes[0])];
    }
    let log = rows.finish().map_err(|cause| Fault::from(cause).in_file(&paths[0]))?;
    notes.extend(Some(log.note).filter(|note| !note.is_empty()));
    Ok(Read {
        value: log.value,
        note: notes.join("\n"),
        warnings: [warnings, log.warnings].concat(),
    })
}

/// Reads servers, with capacities in requests a second, in the file's order. Zeros are kept.
pub(crate) fn capacities(path: &Path, hints: &Hints) -> Result<Read<Vec<Server>>, InputError> {
    read_with(capacities::parse, path, hints)
}

/// Reads round-trip times, in milliseconds unless the file or a hint says otherwise.
pub(crate) fn latencies(path: &Path, hints: &Hints) -> Result<Read<RoundTrips>, InputError> {
    read_with(latencies::parse, path, hints)
}

/// Reads a text file in any supported encoding, without its byte-order mark and with `\n` for
/// every line end.
pub(crate) fn text(path: &Path) -> Result<String, InputError> {
    decode::read(path).map_err(|cause| Fault::from(cause).in_file(path))
}

fn read_with<T>(
    parse: impl FnOnce(&str, &Hints) -> Result<Read<T>, Fault>,
    path: &Path,
    hints: &Hints,
) -> Result<Read<T>, InputError> {
    Ok(parse(&text(path)?, hints).map_err(|fault| fault.in_file(path))?.in_file(path))
}

fn shown(path: &Path) -> String {
    if path == Path::new(STANDARD_INPUT) {
        "standard input".into()
    } else {
        path.display().to_string()
    }
}

/// Writes a count with its noun, such as `1 time` or `2 times`.
fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
