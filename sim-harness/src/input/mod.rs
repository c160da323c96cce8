//! Reads arrivals, capacities and latencies from files as people save them.
//!
//! A file passes through four layers: [`decode`] makes text of its bytes, [`rows`] splits that
//! into cells, [`layout`] finds the separator, the header and the start of the data, and
//! [`column`](mod@column) picks what to read from the [`table`].
//! [`number`] and [`date`] read single cells.
//!
//! Two rules hold throughout. What was inferred is stated in [`Read::note`], and what cannot be
//! inferred is an error that names the flag which settles it. No data row is ever skipped.

mod arrivals;
mod capacities;
mod column;
mod date;
mod decode;
mod error;
mod latencies;
mod layout;
mod number;
mod rows;
mod scale;
mod table;
#[cfg(test)]
mod tests;

use std::path::Path;

use clap::ValueEnum;
use max_cap::{Duration, Rate};

use error::Fault;
pub(crate) use error::InputError;
pub(crate) use latencies::RoundTrips;

/// The size of the largest file that is read: 1 GiB.
pub(crate) const MAX_FILE_BYTES: u64 = 1 << 30;
/// The length of the longest row. The widest matrix that fits in a file needs a tenth of it.
const MAX_ROW_BYTES: usize = 1 << 20;

/// What the user has said about a file. Each hint overrides what would be inferred.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hints {
    /// A name from the header, in any case, or a number counted from 1.
    pub column: Option<String>,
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
    /// One line for the user: the column, the unit, and the lines that held no data.
    pub note: String,
}

/// Reads request times from a table or an access log, sorted and counted from the earliest.
pub(crate) fn arrivals(path: &Path, hints: &Hints) -> Result<Read<Vec<Duration>>, InputError> {
    read_with(arrivals::parse, path, hints)
}

/// Reads capacities in requests a second, in the file's order. Zeros are kept.
pub(crate) fn capacities(path: &Path, hints: &Hints) -> Result<Read<Vec<Rate>>, InputError> {
    read_with(capacities::parse, path, hints)
}

/// Reads a square matrix of round-trip times, in milliseconds unless hinted otherwise.
pub(crate) fn latencies(path: &Path, hints: &Hints) -> Result<Read<RoundTrips>, InputError> {
    read_with(latencies::parse, path, hints)
}

/// Reads a text file in any supported encoding, without its byte-order mark and with `\n` for
/// every line end.
pub(crate) fn text(path: &Path) -> Result<String, InputError> {
    decode::read(path).map_err(|cause| Fault::from(cause).in_file(path))
}

fn read_with<T>(
    parse: fn(&str, &Hints) -> Result<Read<T>, Fault>,
    path: &Path,
    hints: &Hints,
) -> Result<Read<T>, InputError> {
    let Read { value, note } = parse(&text(path)?, hints).map_err(|fault| fault.in_file(path))?;
    Ok(Read { value, note: format!("{}: {note}", path.display()) })
}

/// Writes a count with its noun, such as `1 time` or `2 times`.
fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
