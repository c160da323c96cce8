//! Numbers with either decimal mark, read exactly: an `f64` cannot hold Unix nanoseconds.

use std::fmt;

use max_cap::NumberError;

use super::DecimalMark::{self, Comma, Point};
use super::error::Flaw;

/// What groups thousands under either decimal mark: spaces and apostrophes.
const GROUPERS: [char; 6] = [' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '\u{2019}'];

/// `digits` times ten to the power of `exponent`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Decimal {
    digits: u128,
    exponent: i32,
}

impl Decimal {
    pub(super) fn is_zero(self) -> bool {
        self.digits == 0
    }

    pub(super) fn has_fraction(self) -> bool {
        self.exponent < 0
    }

    pub(super) fn as_f64(self) -> f64 {
        self.digits as f64 * libm::exp10(self.exponent.into())
    }

    pub(super) fn as_f32(self) -> Result<f32, Flaw> {
        Some(self.as_f64() as f32)
            .filter(|near| near.is_finite())
            .ok_or(Flaw::Range(NumberError::TooLarge))
    }

    pub(super) fn whole(self) -> Result<u64, Flaw> {
        let whole = self.scaled(0)?;
        if self.scaled(6)? == whole.saturating_mul(1_000_000) {
            Ok(whole)
        } else {
            Err(Flaw::NotWhole)
        }
    }

    /// The number times ten to the power of `shift`, to the nearest whole.
    pub(super) fn scaled(self, shift: i32) -> Result<u64, Flaw> {
        let exponent = self.exponent.saturating_add(shift);
        let whole = match 10_u128.checked_pow(exponent.unsigned_abs()) {
            Some(power) if exponent < 0 => Some((self.digits + power / 2) / power),
            Some(power) => self.digits.checked_mul(power),
            None => (exponent < 0 || self.is_zero()).then_some(0),
        };
        whole.and_then(|whole| whole.try_into().ok()).ok_or(Flaw::Range(NumberError::TooLarge))
    }

    fn parse(cell: &str, mark: DecimalMark) -> Result<Self, Flaw> {
        let magnitude = cell.strip_prefix(['-', '\u{2212}']);
        let unsigned = magnitude.or(cell.strip_prefix('+')).unwrap_or(cell);
        match Self::parse_unsigned(unsigned, mark) {
            Some(number) if magnitude.is_none() || number.is_zero() => Ok(number),
            Some(_) => Err(Flaw::Range(NumberError::Negative)),
            None if is_non_finite(unsigned) => Err(Flaw::Range(NumberError::NotFinite)),
            None => Err(Flaw::NotANumber),
        }
    }

    fn parse_unsigned(text: &str, mark: DecimalMark) -> Option<Self> {
        let (point, grouper) = if mark == Point { ('.', ',') } else { (',', '.') };
        let (mantissa, exponent) = match text.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa, exponent.parse::<i16>().ok()?),
            None => (text, 0),
        };
        let (whole, fraction) = mantissa.split_once([point]).unwrap_or((mantissa, ""));
        let is_valid = (all_digits(whole) || is_grouped(whole, grouper)) && all_digits(fraction);
        if !is_valid || whole.is_empty() && fraction.is_empty() {
            return None;
        }
        let start = Self { digits: 0, exponent: i32::from(exponent) };
        let mut number = mantissa.bytes().filter(u8::is_ascii_digit).fold(start, Self::append);
        number.exponent -= i32::try_from(fraction.len()).ok()?;
        Some(number)
    }

    /// Digits beyond the thirtieth are far below any step that is kept, and count as zeros.
    fn append(self, digit: u8) -> Self {
        if self.digits < 10_u128.pow(30) {
            Self { digits: self.digits * 10 + u128::from(digit - b'0'), ..self }
        } else {
            Self { exponent: self.exponent + 1, ..self }
        }
    }
}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_grouped(whole: &str, grouper: char) -> bool {
    let mut groups = whole.split(|c| c == grouper || GROUPERS.contains(&c));
    let leads = |group: &str| matches!(group.len(), 1..=3) && !group.starts_with('0');
    groups.next().is_some_and(|first| leads(first) && all_digits(first))
        && groups.all(|group| group.len() == 3 && all_digits(group))
}

fn is_non_finite(text: &str) -> bool {
    ["nan", "inf", "infinity", "∞"].iter().any(|word| text.eq_ignore_ascii_case(word))
}

fn is_number_with(mark: DecimalMark, cell: &str) -> bool {
    !matches!(Decimal::parse(cell, mark), Err(Flaw::NotANumber))
}

/// Whether a cell is written as a number, even one that would be refused.
pub(super) fn is_number(cell: &str) -> bool {
    is_number_with(Point, cell) || is_number_with(Comma, cell)
}

/// The mark of a cell that is a number under only one.
pub(super) fn telling_mark(cell: &str) -> Option<DecimalMark> {
    if !cell.contains(['.', ',']) {
        return None;
    }
    match (is_number_with(Point, cell), is_number_with(Comma, cell)) {
        (true, false) => Some(Point),
        (false, true) => Some(Comma),
        _ => None,
    }
}

/// How a file writes its numbers. It displays as a part of a note.
#[derive(Clone, Copy, Debug)]
pub(super) enum Notation {
    Known(DecimalMark),
    /// No cell shows the mark. `1.234` has a fraction, as commas separate the cells.
    LikelyPoint,
    /// No cell shows the mark, so any cell that has one is ambiguous.
    Unknown,
}

impl Notation {
    pub(super) fn parse(self, cell: &str) -> Result<Decimal, Flaw> {
        let (mark, doubtful): (_, &[char]) = match self {
            Self::Known(mark) => (mark, &[]),
            Self::LikelyPoint => (Point, &[',']),
            Self::Unknown => (Point, &[',', '.']),
        };
        match Decimal::parse(cell, mark) {
            Ok(_) if cell.contains(doubtful) => Err(Flaw::AmbiguousMark),
            Err(Flaw::NotANumber) if is_number(cell) => {
                Err(Flaw::OtherMark(if mark == Point { "point" } else { "comma" }))
            }
            parsed => parsed,
        }
    }
}

impl fmt::Display for Notation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if matches!(self, Self::Known(Comma)) { " with decimal commas" } else { "" })
    }
}
