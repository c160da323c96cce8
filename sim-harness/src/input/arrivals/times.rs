//! The times of a table's rows: dates, dates beside times of day, or numbers.

use std::ops::Range;

use super::clock::Clock;
use super::grid::Grid;
use crate::input::column::{Column, Subject};
use crate::input::date::{self, Stamp};
use crate::input::error::{Cause, Fault, Flaw};
use crate::input::header::Header;
use crate::input::layout::Kind;
use crate::input::number::{Decimal, Notation};
use crate::input::scale::Scale;
use crate::input::table::Table;
use crate::input::{DateOrder, DecimalMark, Hints, Read, TimeUnit};

const TIMES: Subject = Subject { noun: "arrival times", flag: "--arrivals-column" };
const TIMES_OF_DAY: Subject = Subject { noun: "times of day", flag: TIMES.flag };

const NAMES: &[&str] =
    &["timestamp", "time", "datetime", "arrival", "arrivals", "arrivaltime", "ts", "t"];
/// Words that mean when a request came, in any company.
const TELLING_WORDS: &[&str] = &["timestamp", "arrival", "epoch", "unix"];
/// Words that do so over dates, or over numbers the size of a Unix time.
const START_WORDS: &[&str] =
    &["start", "started", "received", "accepted", "created", "when", "date", "time", "at"];

/// Unix times from 1990 to 2100, in seconds. The range is too narrow to fit two units.
const UNIX_SECONDS: Range<u64> = 631_152_000..4_102_444_800;
/// Seconds from a start stay below this, which is three years.
const MAX_ELAPSED_SECONDS: u64 = 100_000_000;
/// The years from 2000 to 2050, in the days that spreadsheets count.
const SPREADSHEET_DAYS: Range<u64> = 36_526..54_789;

pub(super) struct Times<'a> {
    pub column: Column<'a>,
    pub clock: Clock,
    /// In the file's order.
    pub micros: Vec<u64>,
}

pub(super) fn is_name(cell: &str) -> bool {
    Header::new(cell).is(NAMES)
}

/// Takes `time (ms)` and `request_timestamp`, but not `response_time`.
fn is_suggested(header: &Header) -> bool {
    let has_name_and_unit = matches!(header.words(), [name, unit] if NAMES.contains(&&**name) && TimeUnit::named(unit).is_some());
    has_name_and_unit || header.has(TELLING_WORDS)
}

pub(super) fn read<'a>(table: &'a Table, hints: &Hints) -> Result<Read<Times<'a>>, Fault> {
    let column = match &hints.column {
        Some(wanted) => TIMES.look_up(table, wanted)?,
        None => infer(table)?,
    };
    if column.holds(Kind::Number) {
        return from_numbers(column, hints);
    }
    // A date and a time of day are read together, whichever was chosen.
    let (dates, clocks) = match column.holds(Kind::TimeOfDay) {
        true => (partner(column, has_bare_dates)?.unwrap_or(column), Some(column)),
        false if has_bare_dates(column) => {
            (column, partner(column, |other| other.holds(Kind::TimeOfDay))?)
        }
        false => (column, None),
    };
    from_dates(dates, clocks, hints)
}

/// A column of moments goes before one of small numbers, whatever their headers: beside dates,
/// `time` is how long a request took.
fn infer<'a>(table: &'a Table) -> Result<Column<'a>, Fault> {
    let has = |test: &dyn Fn(Column) -> bool| Column::all(table).any(test);
    let has_clocks = has(&|column| column.holds(Kind::TimeOfDay));
    let is_moment = |column: Column| match table.kind(column.index) {
        Some(Kind::Date) => has_clocks || !has_bare_dates(column),
        _ => column.measures() && has_unix_times(column),
    };
    let is_named = |column: Column| is_name(column.name());
    let is_suggested = |column: Column| is_suggested(&column.header());
    let is_unnamed = |column: Column| column.name().is_empty() || table.width() == 1;
    TIMES.infer(
        table,
        &[
            &|column| is_moment(column) && is_named(column),
            &|column| is_moment(column) && is_suggested(column),
            &|column| is_moment(column) && column.header().has(START_WORDS),
            &|column| is_moment(column) && column.holds(Kind::Date),
            &|column| {
                column.holds(Kind::Date)
                    && (is_named(column)
                        || !has(&|other| {
                            is_suggested(other) || is_named(other) && !other.holds(Kind::Number)
                        }))
            },
            // Better to report this column's bad cells than to read another.
            &is_named,
            &is_suggested,
            &is_moment,
            &|column| is_unnamed(column) && (column.measures() || column.holds(Kind::TimeOfDay)),
            &|_| table.width() == 1,
        ],
    )
}

fn has_bare_dates(column: Column) -> bool {
    column.holds(Kind::Date)
        && column.sample().filter_map(Stamp::scan).all(|stamp| !stamp.has_clock())
}

fn has_unix_times(column: Column) -> bool {
    let parse = |cell: &str| {
        [DecimalMark::Point, DecimalMark::Comma]
            .into_iter()
            .find_map(|mark| Notation::Known(mark).parse(cell).ok())
    };
    let is_unix = |cell: &&str| matches!(parse(cell).and_then(scale_by_size), Some(Scale::Unix(_)));
    2 * column.sample().filter(is_unix).count() > column.sample().count()
}

/// The column with the other half of a date and time: a neighbour, or else the only one there is.
fn partner<'a>(
    half: Column<'a>,
    is_other: fn(Column) -> bool,
) -> Result<Option<Column<'a>>, Fault> {
    let beside = if half.holds(Kind::Date) { half.index + 1 } else { half.index.wrapping_sub(1) };
    match Column::all(half.table).nth(beside).filter(|&column| is_other(column)) {
        Some(neighbour) => Ok(Some(neighbour)),
        None => TIMES_OF_DAY.at_most_one(half.table, is_other),
    }
}

fn from_dates<'a>(
    column: Column<'a>,
    clocks: Option<Column>,
    hints: &Hints,
) -> Result<Read<Times<'a>>, Fault> {
    if hints.unit.is_some() {
        return Err(Cause::IdleFlag {
            flag: "--arrivals-unit",
            reason: "the times are not plain numbers",
        }
        .into());
    }
    let (order, mut first_offset) = (date_order(column, hints)?, None);
    let (micros, skipped) = column.read(|cell, row| {
        let unread = || if date::is_time_of_day(cell) { Flaw::NoDate } else { Flaw::NotADate };
        let mut stamp = Stamp::scan(cell).ok_or_else(unread)?;
        if let Some(clocks) = clocks {
            stamp = stamp.at(row.cell(clocks.index)).ok_or(Flaw::NoTimeOfDay)?;
        }
        if first_offset.get_or_insert(stamp.offset()).is_some() != stamp.has_zone() {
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
    let clock = first_offset.flatten().map_or(Clock::Local, Clock::Zoned);
    let zone = if clock == Clock::Local { "without" } else { "with" };
    let note = match (column.table.layout.log_name(), clocks) {
        (Some(log), _) => log.to_owned(),
        (None, Some(clocks)) => format!("columns {column} and {clocks}, as {form} {zone} a zone"),
        (None, None) => format!("column {column}, as {form} {zone} a zone"),
    };
    let mut warnings = Vec::from_iter(skipped.warning());
    if clocks.is_none() && has_bare_dates(column) {
        warnings.push(format!("column {column} has no times of day, so each is taken as midnight"));
    }
    Ok(Read { value: Times { column, clock, micros }, note, warnings })
}

/// Takes the hint, or else the order of the first date that shows it. ISO dates need neither.
fn date_order(column: Column, hints: &Hints) -> Result<Option<DateOrder>, Fault> {
    let is_needed = column.sample().filter_map(Stamp::scan).any(Stamp::needs_order);
    if hints.date_order.is_some() || !is_needed {
        return Ok(hints.date_order);
    }
    column.table.find_map(|row| Stamp::scan(row.cell(column.index))?.telling_order())
}

fn from_numbers<'a>(column: Column<'a>, hints: &Hints) -> Result<Read<Times<'a>>, Fault> {
    let (notation, header) = (column.notation(hints)?, column.header());
    let stated = hints.unit.or(header.time_unit());
    let doubt = if header.has(&["min", "mins", "minute", "minutes", "h", "hour", "hours", "days"]) {
        Some(Flaw::CoarseUnit)
    } else {
        could_be_spreadsheet_days(column, notation).then_some(Flaw::SpreadsheetDays)
    };
    let mut scale = stated.map(Scale::Stated);
    let (mut micros, skipped) = column.read(|cell, _| {
        let number = notation.parse(cell)?;
        let unit = match (stated, doubt) {
            (Some(unit), _) => unit,
            (None, Some(flaw)) => return Err(flaw),
            (None, None) => agreed_scale(&mut scale, number)?.unit(),
        };
        number.scaled(unit.micros_exponent())
    })?;
    let (mut scale, mut warnings) =
        (scale.unwrap_or(Scale::Elapsed), Vec::from_iter(skipped.warning()));
    let is_unix = micros.iter().all(|time| UNIX_SECONDS.contains(&(time / 1_000_000)));
    if !is_unix && hints.column.is_none() {
        check_ascends(column, &micros, &mut warnings)?;
    }
    if scale == Scale::Elapsed {
        scale = reconsider_seconds(column, &mut micros, &mut warnings);
    }
    let epoch = if is_unix { Clock::unix_epoch() } else { 0 };
    micros.iter_mut().for_each(|time| *time += epoch);
    let value =
        Times { column, clock: if is_unix { Clock::Zoned(0) } else { Clock::Elapsed }, micros };
    Ok(Read { value, note: format!("column {column}, as {scale}{notation}"), warnings })
}

/// Times from a start mostly rise from row to row, or mostly fall. How long requests took does not.
fn check_ascends(column: Column, micros: &[u64], warnings: &mut Vec<String>) -> Result<(), Fault> {
    let count = |order| micros.windows(2).filter(|pair| pair[0].cmp(&pair[1]) == order).count();
    let (rises, falls) = (count(std::cmp::Ordering::Less), count(std::cmp::Ordering::Greater));
    let is_jumbled = 2 * rises.min(falls) >= rises.max(falls).max(1);
    let is_evident = is_suggested(&column.header())
        || (is_name(column.name()) && !column.header().is(&["time"]));
    if is_jumbled && !is_evident && column.table.width() > 1 {
        return Err(column.table.blame(Cause::MaybeDurations(column.to_string())));
    } else if is_jumbled || !(column.name().is_empty() || is_evident || is_name(column.name())) {
        let cause = if is_jumbled { "they are in no order" } else { "its header does not say so" };
        warnings.push(format!("column {column} is taken as when requests came, though {cause}"));
    }
    Ok(())
}

/// Small numbers with no unit are seconds. But a clock that ticks every so many thousand counts
/// milliseconds, and one that runs for over a day may.
fn reconsider_seconds(column: Column, micros: &mut [u64], warnings: &mut Vec<String>) -> Scale {
    const THOUSAND: u64 = 1_000_000_000;
    let ticks_in_thousands = |grid: Grid| {
        let thousands = (grid.step + THOUSAND / 2) / THOUSAND;
        let is_round = grid.step.abs_diff(thousands * THOUSAND) <= THOUSAND / 100;
        grid.points >= 10
            && is_round
            && (1..=60).contains(&thousands)
            && !(thousands * 1_000).is_multiple_of(3_600)
    };
    let span = micros.iter().max().zip(micros.iter().min()).map_or(0, |(last, first)| last - first);
    let days = span / 86_400_000_000;
    if days > 0 && Grid::of(micros).is_some_and(ticks_in_thousands) {
        micros.iter_mut().for_each(|time| *time /= 1_000);
        warnings.push(format!(
            "column {column} has no unit and moves in whole thousands, so it is taken as milliseconds; `--arrivals-unit` overrides that"
        ));
        return Scale::Stated(TimeUnit::Ms);
    } else if days > 0 {
        warnings.push(format!(
            "column {column} has no unit, and as seconds spans {:.1} days; if it is milliseconds, pass `--arrivals-unit ms`",
            span as f64 / 864e8
        ));
    }
    Scale::Elapsed
}

fn could_be_spreadsheet_days(column: Column, notation: Notation) -> bool {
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
