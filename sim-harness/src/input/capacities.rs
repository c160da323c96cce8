//! A column of capacities.

use max_cap::{NumberError, Rate};

use super::column::{Column, Subject};
use super::error::{Fault, Flaw};
use super::layout::Kind;
use super::number::Decimal;
use super::{Hints, Read, counted};

const NAMES: &[&str] =
    &["capacity", "capacities", "cap", "rate", "rps", "qps", "bandwidth", "weight"];

/// Words that mean a capacity in any company, which `rate` does not: think of `error rate`.
const WORDS: [&str; 6] = ["capacity", "capacities", "rps", "qps", "bandwidth", "throughput"];

const CAPACITIES: Subject = Subject {
    noun: "capacities",
    flag: "--capacities-column",
    kinds: &[Kind::Number],
    names: NAMES,
    is_suggested_by: |words| words.iter().any(|word| WORDS.contains(&word.as_str())),
};

pub(super) fn parse(text: &str, hints: &Hints) -> Result<Read<Vec<Rate>>, Fault> {
    let column = Column::find(text, &CAPACITIES, hints)?;
    let notation = column.notation(hints)?;
    let (rates, skipped) = column.read(|cell, _| rate(notation.parse(cell)?))?;
    let count = counted(rates.len(), "capacity", "capacities");
    let note = format!("{count} from column {column}, as requests a second{notation}{skipped}");
    Ok(Read { value: rates, note })
}

fn rate(per_second: Decimal) -> Result<Rate, Flaw> {
    match per_second.scaled(3)? {
        0 if !per_second.is_zero() => Err(Flaw::Range(NumberError::TooSmall)),
        steps if steps > Rate::MAX.as_thousandths() => Err(Flaw::Range(NumberError::TooLarge)),
        steps => Ok(Rate::from_thousandths(steps)),
    }
}
