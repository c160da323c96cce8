//! A column of capacities.

use max_cap::{Duration, NumberError, Rate};

use super::column::{Column, Subject, words};
use super::error::{Fault, Flaw};
use super::layout::Kind;
use super::number::Decimal;
use super::{Hints, Read, counted};

const NAMES: &[&str] =
    &["capacity", "capacities", "cap", "rate", "rps", "qps", "bandwidth", "weight"];

/// Words that mean a capacity in any company, which `rate` does not: think of `error rate`.
const WORDS: [&str; 8] =
    ["capacity", "capacities", "rps", "qps", "rpm", "qpm", "bandwidth", "throughput"];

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
    let per = hints.per.unwrap_or_else(|| stated_span(column.name()));
    let (rates, skipped) = column.read(|cell, _| rate(notation.parse(cell)?, per))?;
    let count = counted(rates.len(), "capacity", "capacities");
    let unit = match per.as_secs_f64() {
        1.0 => "a second".into(),
        secs => format!("in {secs} s"),
    };
    let note = format!("{count} from column {column}, as requests {unit}{notation}{skipped}");
    Ok(Read { value: rates, note })
}

/// The time that a header counts requests over: `req/min`, `calls per day`, or else a second.
fn stated_span(header: &str) -> Duration {
    let words = words(&header.replace('/', " per "));
    let unit = words.iter().skip_while(|word| *word != "per").nth(1);
    Duration::from_secs(match unit.map(String::as_str) {
        Some("min" | "minute") => 60,
        Some("h" | "hr" | "hour") => 3_600,
        Some("d" | "day") => 86_400,
        _ if words.iter().any(|word| word == "rpm" || word == "qpm") => 60,
        _ => 1,
    })
}

fn rate(requests: Decimal, per: Duration) -> Result<Rate, Flaw> {
    // Billionths of a request in a microsecond are thousandths in a second.
    let micros = per.as_micros();
    match requests.scaled(9)?.saturating_add(micros / 2) / micros {
        0 if !requests.is_zero() => Err(Flaw::Range(NumberError::TooSmall)),
        steps if steps > Rate::MAX.as_thousandths() => Err(Flaw::Range(NumberError::TooLarge)),
        steps => Ok(Rate::from_thousandths(steps)),
    }
}
