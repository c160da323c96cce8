//! Dates and times, from ISO 8601 to what spreadsheets and web servers write.

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::temporal::Pieces;

use super::DateOrder;
use super::error::Flaw;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// A date and time as written. It may not exist, and its day and month may not be told apart.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stamp {
    year: i16,
    day: Day,
    clock: Option<Clock>,
}

#[derive(Clone, Copy, Debug)]
enum Day {
    Known {
        month: i8,
        day: i8,
    },
    /// A day and a month, in the order in which they were written.
    Either(i8, i8),
}

#[derive(Clone, Copy, Debug, Default)]
struct Clock {
    hour: i8,
    minute: i8,
    second: i8,
    nanos: i32,
    /// In seconds ahead of UTC.
    offset: Option<i32>,
}

impl Stamp {
    pub(super) fn scan(text: &str) -> Option<Self> {
        Scanner(text).stamp().or_else(|| Self::scan_iso(text))
    }

    /// Covers the rarer forms, such as `20231116T181546Z` and `2023-11-16T18:15+01[CET]`.
    fn scan_iso(text: &str) -> Option<Self> {
        let pieces = text.contains('T').then(|| Pieces::parse(text).ok())??;
        let (date, time) = (pieces.date(), pieces.time()?);
        let clock = Clock {
            hour: time.hour(),
            minute: time.minute(),
            second: time.second(),
            nanos: time.subsec_nanosecond(),
            offset: pieces.to_numeric_offset().map(|offset| offset.seconds()),
        };
        let day = Day::Known { month: date.month(), day: date.day() };
        Some(Self { year: date.year(), day, clock: Some(clock) })
    }

    /// This date at a time of day that was written apart from it.
    pub(super) fn at(self, time_of_day: &str) -> Option<Self> {
        Some(Self { clock: Some(Scanner(time_of_day).clock()?), ..self })
    }

    pub(super) fn has_clock(self) -> bool {
        self.clock.is_some()
    }

    pub(super) fn has_zone(self) -> bool {
        self.offset().is_some()
    }

    /// In seconds ahead of UTC.
    pub(super) fn offset(self) -> Option<i32> {
        self.clock?.offset
    }

    pub(super) fn needs_order(self) -> bool {
        matches!(self.day, Day::Either(..))
    }

    /// The order, if this date allows only one.
    pub(super) fn telling_order(self) -> Option<DateOrder> {
        match self.day {
            Day::Either(13.., ..=12) => Some(DateOrder::DayFirst),
            Day::Either(..=12, 13..) => Some(DateOrder::MonthFirst),
            _ => None,
        }
    }

    /// Microseconds since the start of the calendar. A time without a zone counts as UTC.
    pub(super) fn micros(self, order: Option<DateOrder>) -> Result<u64, Flaw> {
        let Clock { hour, minute, second, nanos, offset } = self.clock.unwrap_or_default();
        // A leap second counts as the one before it.
        let second = if second == 60 { 59 } else { second };
        let time = Time::new(hour, minute, second, nanos).map_err(|_| Flaw::NoSuchDate)?;
        let local = self.date(order)?.to_datetime(time).duration_since(DateTime::MIN);
        let seconds = local.as_secs() - i64::from(offset.unwrap_or(0));
        let micros = seconds * 1_000_000 + i64::from(local.subsec_nanos() + 500) / 1_000;
        micros.try_into().map_err(|_| Flaw::NoSuchDate)
    }

    fn date(self, order: Option<DateOrder>) -> Result<Date, Flaw> {
        let (month, day) = match (self.day, order) {
            (Day::Known { month, day }, _) => (month, day),
            (Day::Either(13.., 13..), _) => return Err(Flaw::NoSuchDate),
            (Day::Either(..), None) => return Err(Flaw::AmbiguousOrder),
            (Day::Either(day, month @ ..=12), Some(DateOrder::DayFirst)) => (month, day),
            (Day::Either(month @ ..=12, day), Some(DateOrder::MonthFirst)) => (month, day),
            (_, Some(DateOrder::DayFirst)) => return Err(Flaw::OtherOrder("day")),
            (_, Some(DateOrder::MonthFirst)) => return Err(Flaw::OtherOrder("month")),
        };
        Date::new(self.year, month, day).map_err(|_| Flaw::NoSuchDate)
    }
}

pub(super) fn is_time_of_day(text: &str) -> bool {
    Scanner(text).clock().is_some()
}

/// One of the three parts of a date.
#[derive(Clone, Copy)]
enum Field {
    /// One or two digits.
    Short(i8),
    /// Four digits.
    Year(i16),
    /// An English name.
    Month(i8),
}

/// The text that is still to be read.
struct Scanner<'a>(&'a str);

impl<'a> Scanner<'a> {
    fn stamp(mut self) -> Option<Stamp> {
        if self.name(&WEEKDAYS).is_some() {
            self.take(|c| b"., ".contains(&c));
        }
        let (year, day) = self.date()?;
        if self.0.is_empty() {
            return Some(Stamp { year, day, clock: None });
        }
        self.take(|c| b"Tt:,_@ ".contains(&c));
        Some(Stamp { year, day, clock: Some(self.clock()?) })
    }

    fn date(&mut self) -> Option<(i16, Day)> {
        use Field::{Month, Short, Year};
        let is_divider = |c| b"-/., ".contains(&c);
        let (first, divider) = (self.field()?, self.take(is_divider));
        let (second, next_divider) = (self.field()?, self.take(is_divider));
        // Numbers are a date only with the same divider twice, and not one that parts cells.
        let numeric = divider == next_divider && matches!(divider, "-" | "/" | "." | ". ");
        let third = self.field()?;
        let year = match (first, third) {
            (Year(year), Short(_)) | (Short(_) | Month(_), Year(year)) => year,
            // The century is POSIX's. With dashes and no name, the year could as well be first.
            (Short(_), Short(_)) if divider == "-" && matches!(second, Short(_)) => return None,
            (_, Short(year)) => i16::from(year) + if year < 69 { 2000 } else { 1900 },
            _ => return None,
        };
        let day = match (first, second, third) {
            (Year(_), Short(month), Short(day)) if numeric => Day::Known { month, day },
            (Short(first), Short(second), _) if numeric => Day::Either(first, second),
            (Year(_), Month(month), Short(day))
            | (Short(day), Month(month), _)
            | (Month(month), Short(day), _) => Day::Known { month, day },
            _ => return None,
        };
        Some((year, day))
    }

    fn field(&mut self) -> Option<Field> {
        let digits = self.digits();
        match digits.len() {
            0 => self.name(&MONTHS).map(Field::Month),
            1 | 2 => digits.parse().ok().map(Field::Short),
            4 => digits.parse().ok().map(Field::Year),
            _ => None,
        }
    }

    /// Reads a time of day and its zone, which must end the text.
    fn clock(mut self) -> Option<Clock> {
        let mut clock = Clock { hour: self.short()?, ..Clock::default() };
        clock.minute = self.eat(":").then(|| self.short())??;
        if self.eat(":") {
            clock.second = self.short()?;
            if self.eat(".") || self.eat(",") {
                clock.nanos = self.nanos()?;
            }
        }
        self.skip_spaces();
        let half_day = [("am", 0), ("pm", 12)].into_iter().find(|(name, _)| self.eat(name));
        if let Some((_, start)) = half_day {
            clock.hour = (clock.hour <= 12).then_some(clock.hour % 12 + start)?;
            self.skip_spaces();
        }
        if !self.0.is_empty() {
            clock.offset = Some(self.offset()?);
        }
        self.0.is_empty().then_some(clock)
    }

    fn nanos(&mut self) -> Option<i32> {
        let digits = self.digits();
        let padded = digits.bytes().chain(std::iter::repeat(b'0')).take(9);
        let nanos = padded.fold(0, |nanos, digit| nanos * 10 + i32::from(digit - b'0'));
        (!digits.is_empty()).then_some(nanos)
    }

    /// Names other than these are not read, because they are not unique: IST is three zones.
    fn offset(&mut self) -> Option<i32> {
        if (self.eat("z") || self.eat("utc") || self.eat("gmt")) && self.0.is_empty() {
            return Some(0);
        }
        let (_, sign) = [("+", 1), ("-", -1)].into_iter().find(|(sign, _)| self.eat(sign))?;
        let (hours, minutes) = match self.digits() {
            digits if digits.len() == 4 => digits.split_at(2),
            hours => (hours, if self.eat(":") { self.digits() } else { "0" }),
        };
        let (hours, minutes) = (hours.parse::<i32>().ok()?, minutes.parse::<i32>().ok()?);
        (hours < 24 && minutes < 60).then(|| sign * (hours * 60 + minutes) * 60)
    }

    /// Reads one of `names`, or at least three letters of it, and gives its place from 1.
    fn name(&mut self, names: &[&str]) -> Option<i8> {
        let mut ahead = Scanner(self.0);
        let word = ahead.take(|c| c.is_ascii_alphabetic());
        if word.len() < 3 {
            return None;
        }
        let (place, _) = (1..).zip(names).find(|(_, name)| Scanner(name).eat(word))?;
        self.0 = ahead.0;
        Some(place)
    }

    fn short(&mut self) -> Option<i8> {
        Some(self.digits()).filter(|digits| digits.len() <= 2)?.parse().ok()
    }

    fn digits(&mut self) -> &'a str {
        self.take(|c| c.is_ascii_digit())
    }

    fn skip_spaces(&mut self) {
        self.0 = self.0.trim_start();
    }

    /// Reads `prefix`, in any case, if it comes next.
    fn eat(&mut self, prefix: &str) -> bool {
        let split = self.0.split_at_checked(prefix.len());
        let found = split.filter(|(start, _)| start.eq_ignore_ascii_case(prefix));
        found.inspect(|&(_, rest)| self.0 = rest).is_some()
    }

    /// Reads a run of the bytes that are wanted, all of which must be ASCII.
    fn take(&mut self, is_wanted: impl Fn(u8) -> bool) -> &'a str {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.bytes().take_while(|&c| is_wanted(c)).count());
        taken
    }
}
