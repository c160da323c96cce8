//! Request times: a column of dates or of numbers, or a web server's access log.

use std::ops::Range;

use max_cap::Duration;

use super::column::{self, Column, Subject};
use super::date::{self, Stamp};
use super::error::{Cause, Excerpt, Fault, Flaw};
use super::layout::Kind;
use super::number::{Decimal, Notation};
use super::rows::{Lines, Row, Skipped};
use super::scale::Scale;
use super::table::Table;
use super::{DateOrder, Hints, Read, TimeUnit, counted};

const ARRIVALS: Subject = Subject {
    noun: "arrival times",
    flag: "--arrivals-column",
    kinds: &[Kind::Date, Kind::Number, Kind::TimeOfDay],
    names: &["timestamp", "time", "datetime", "arrival", "arrivals", "arrivaltime", "ts", "t"],
    is_suggested_by: suggests_arrivals,
};

/// Unix times from 1990 to 2100, in seconds. The range is too narrow to fit two units.
const UNIX_SECONDS: Range<u64> = 631_152_000..4_102_444_800;
/// Seconds from a start stay below this, which is three years.
const MAX_ELAPSED_SECONDS: u64 = 100_000_000;
/// The years from 2000 to 2050, in the days that spreadsheets count.
const SPREADSHEET_DAYS: Range<u64> = 36_526..54_789;

/// Microseconds from any origin, in the file's order.
struct Times {
    micros: Vec<u64>,
    /// Where they were and what they were, for the note.
    source: String,
    skipped: Skipped,
}

pub(super) fn parse(text: &str, hints: &Hints) -> Result<Read<Vec<Duration>>, Fault> {
    let Times { mut micros, source, skipped } =
        if is_access_log(text) { from_log(text, hints)? } else { from_table(text, hints)? };
    micros.sort_unstable();
    let note = format!("{} from {source}{skipped}", counted(micros.len(), "time", "times"));
    let earliest = micros.first().copied().unwrap_or(0);
    let value = micros.into_iter().map(|time| Duration::from_micros(time - earliest)).collect();
    Ok(Read { value, note })
}

/// Takes `time (ms)` and `request_timestamp`, but not `response_time`.
fn suggests_arrivals(words: &[String]) -> bool {
    let is_telling = |word: &String| matches!(&**word, "timestamp" | "arrival" | "epoch" | "unix");
    match words {
        [name, unit] if ARRIVALS.names.contains(&&**name) && unit_named(unit).is_some() => true,
        _ => words.iter().any(is_telling),
    }
}

fn refuse_flag(given: bool, flag: &'static str, reason: &'static str) -> Result<(), Cause> {
    if given { Err(Cause::IdleFlag { flag, reason }) } else { Ok(()) }
}

/// Looks past the first line, so that a log with a damaged start is still reported as a log.
fn is_access_log(text: &str) -> bool {
    Lines::new(text).take(3).any(|(_, line)| logged_time(line).is_some())
}

/// Finds the time in Apache's and nginx's formats: `host - - [16/Nov/2023:18:15:46 +0000] "GET`.
fn logged_time(line: &str) -> Option<Stamp> {
    let before_request = line.split('"').next()?;
    let mut bracketed = before_request.split('[').skip(1).filter_map(|rest| rest.split_once(']'));
    bracketed.find_map(|(inside, _)| Stamp::scan(inside).filter(|stamp| stamp.has_zone()))
}

fn from_log(text: &str, hints: &Hints) -> Result<Times, Fault> {
    refuse_flag(hints.column.is_some(), ARRIVALS.flag, "this is an access log")?;
    refuse_flag(hints.unit.is_some(), "--arrivals-unit", "this is an access log")?;
    let mut lines = Lines::new(text);
    let times = lines.by_ref().map(|(number, line)| {
        let micros = logged_time(line).and_then(|stamp| stamp.micros(hints.date_order).ok());
        micros.ok_or_else(|| Cause::LogLine(Excerpt::of(line)).at(number))
    });
    let micros = times.collect::<Result<_, _>>()?;
    Ok(Times { micros, source: "an access log".to_owned(), skipped: lines.skipped })
}

fn from_table(text: &str, hints: &Hints) -> Result<Times, Fault> {
    let mut column = Column::find(text, &ARRIVALS, hints)?;
    // Dates and times of day in adjacent columns are read together, whichever was chosen.
    if column.index > 0 && has_split_dates(&column.table, column.index - 1) {
        column.index -= 1;
    }
    match column.table.kind(column.index) {
        Some(Kind::Number) => from_numbers(&column, hints),
        _ => from_dates(&column, hints),
    }
}

/// Whether column `at` holds bare dates, and the next one their times of day.
fn has_split_dates(table: &Table, at: usize) -> bool {
    let is_bare = |row: &Row| Stamp::scan(row.cell(at)).is_none_or(|stamp| !stamp.has_clock());
    (table.kind(at), table.kind(at + 1)) == (Some(Kind::Date), Some(Kind::TimeOfDay))
        && table.layout.sample.iter().all(is_bare)
}

fn from_dates(column: &Column, hints: &Hints) -> Result<Times, Fault> {
    refuse_flag(hints.unit.is_some(), "--arrivals-unit", "the times are not plain numbers")?;
    let order = date_order(column, hints)?;
    let is_split = has_split_dates(&column.table, column.index);
    let mut zoned = None;
    let (micros, skipped) = column.read(|cell, row| {
        let unread = || if date::is_time_of_day(cell) { Flaw::NoDate } else { Flaw::NotADate };
        let mut stamp = Stamp::scan(cell).ok_or_else(unread)?;
        if is_split {
            stamp = stamp.at(row.cell(column.index + 1)).ok_or(Flaw::NoTimeOfDay)?;
        }
        if *zoned.get_or_insert(stamp.has_zone()) != stamp.has_zone() {
            return Err(Flaw::MixedZones);
        }
        stamp.micros(order)
    })?;
    let form = match order {
        _ if column.sample().all(|cell| cell.get(4..5) == Some("-")) => "ISO dates",
        Some(DateOrder::DayFirst) => "day-first dates",
        Some(DateOrder::MonthFirst) => "month-first dates",
        None => "dates",
    };
    let next = if is_split { " and the next" } else { "" };
    let zone = if zoned == Some(true) { "with" } else { "without" };
    let source = format!("column {column}{next}, as {form} {zone} a zone");
    Ok(Times { micros, source, skipped })
}

/// Takes the hint, or else the order of the first date that shows it. ISO dates need neither.
fn date_order(column: &Column, hints: &Hints) -> Result<Option<DateOrder>, Fault> {
    let is_needed = column.sample().filter_map(Stamp::scan).any(Stamp::needs_order);
    if hints.date_order.is_some() || !is_needed {
        return Ok(hints.date_order);
    }
    column.table.find_map(|row| Stamp::scan(row.cell(column.index))?.telling_order())
}

fn from_numbers(column: &Column, hints: &Hints) -> Result<Times, Fault> {
    let notation = column.notation(hints)?;
    let words = column::words(column.name());
    let stated = hints.unit.or_else(|| words.iter().rev().find_map(|word| unit_named(word)));
    let doubt = if words.iter().any(|word| is_coarse_unit(word)) {
        Some(Flaw::CoarseUnit)
    } else {
        could_be_spreadsheet_days(column, notation).then_some(Flaw::SpreadsheetDays)
    };
    let mut scale = stated.map(Scale::Stated);
    let (micros, skipped) = column.read(|cell, _| {
        let number = notation.parse(cell)?;
        let unit = match (stated, doubt) {
            (Some(unit), _) => unit,
            (None, Some(flaw)) => return Err(flaw),
            (None, None) => agreed_scale(&mut scale, number)?.unit(),
        };
        number.scaled(unit.micros_exponent())
    })?;
    let scale = scale.unwrap_or(Scale::Elapsed);
    Ok(Times { micros, source: format!("column {column}, as {scale}{notation}"), skipped })
}

fn unit_named(word: &str) -> Option<TimeUnit> {
    match word {
        "s" | "sec" | "secs" | "seconds" => Some(TimeUnit::S),
        "ms" | "msec" | "millis" | "milliseconds" => Some(TimeUnit::Ms),
        "us" | "\u{b5}s" | "\u{3bc}s" | "usec" | "micros" | "microseconds" => Some(TimeUnit::Us),
        "ns" | "nsec" | "nanos" | "nanoseconds" => Some(TimeUnit::Ns),
        _ => None,
    }
}

fn is_coarse_unit(word: &str) -> bool {
    matches!(word, "min" | "mins" | "minute" | "minutes" | "h" | "hour" | "hours" | "days")
}

fn could_be_spreadsheet_days(column: &Column, notation: Notation) -> bool {
    let numbers = || column.sample().filter_map(|cell| notation.parse(cell).ok());
    numbers().any(Decimal::has_fraction)
        && numbers().all(|days| days.scaled(0).is_ok_and(|days| SPREADSHEET_DAYS.contains(&days)))
}

/// The scale of `number`, which must be the same as that of the numbers before it.
fn agreed_scale(so_far: &mut Option<Scale>, number: Decimal) -> Result<Scale, Flaw> {
    let scale = scale_by_size(number).ok_or(Flaw::AmbiguousUnit)?;
    let first = *so_far.get_or_insert(scale);
    if scale == first { Ok(scale) } else { Err(Flaw::MixedUnits(first)) }
}

fn scale_by_size(number: Decimal) -> Option<Scale> {
    let seconds = |unit: TimeUnit| number.scaled(unit.micros_exponent() - 6).unwrap_or(u64::MAX);
    if seconds(TimeUnit::S) < MAX_ELAPSED_SECONDS {
        return Some(Scale::Elapsed);
    }
    let units = [TimeUnit::S, TimeUnit::Ms, TimeUnit::Us, TimeUnit::Ns];
    units.into_iter().find(|&unit| UNIX_SECONDS.contains(&seconds(unit))).map(Scale::Unix)
}
