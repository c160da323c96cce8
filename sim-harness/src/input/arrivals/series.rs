//! Files in which a row is an interval, with a count or a rate of requests, and not one request.

use max_cap::{Duration, NumberError};

use super::grid::Grid;
use super::streams::Streams;
use crate::input::column::{Column, NONE, Subject};
use crate::input::error::{Cause, Fault, Flaw};
use crate::input::header::Header;
use crate::input::{Hints, Read};

const COUNTS: Subject = Subject { noun: "counts of requests", flag: "--count-column" };
const RATES: Subject = Subject { noun: "rates of requests", flag: "--rate-column" };

const COUNT_WORDS: &[&str] = &["requests", "reqs", "hits", "calls", "queries", "count"];
const RATE_WORDS: &[&str] = &["rps", "qps", "tps", "rpm", "qpm"];
/// Words that leave a count or a rate one of requests. Any other may not, as in `db_queries`.
#[rustfmt::skip]
const PLAIN_WORDS: &[&str] = &[
    "request", "req", "per", "rate", "total", "sum", "all", "n", "no", "num", "number", "of", "avg", "average", "mean",
    "http", "https", "api", "web", "incoming", "cumulative", "counter", "value",
];
/// Words for what a single request has, or for a count of something else.
#[rustfmt::skip]
const OTHER_WORDS: &[&str] = &[
    "bytes", "size", "length", "tokens", "token", "cost", "duration", "latency", "time", "elapsed", "ms", "key", "user",
    "error", "errors", "failed", "retry", "retries", "row", "rows", "word", "item", "byte", "connection",
];

/// More than any run takes, and too few to overflow a sum.
const MAX_REQUESTS: f64 = 1e15;

pub(super) struct Series {
    pub step: Duration,
    /// One for each row. A rate gives fractions.
    pub requests: Vec<f64>,
}

#[derive(Clone, Copy)]
enum Meaning {
    Count,
    /// Requests in this time.
    Rate(Duration),
}

fn meaning(header: &Header) -> Option<Meaning> {
    let is_of_requests = header.has(COUNT_WORDS) || header.has(&["request", "req"]);
    let is_known = |word: &str| {
        [COUNT_WORDS, RATE_WORDS, PLAIN_WORDS].iter().any(|words| words.contains(&word))
    };
    match header.per() {
        _ if !header.words_but_period().all(is_known) => None,
        Some(per) if is_of_requests || header.has(RATE_WORDS) => Some(Meaning::Rate(per)),
        // Such a rate is over a time that nothing states.
        None if header.has(COUNT_WORDS) && !header.has(&["rate"]) => Some(Meaning::Count),
        _ => None,
    }
}

/// `None` if each row is one request. `micros` are the times of the rows.
pub(super) fn read(
    times: Column,
    micros: &[u64],
    hints: &Hints,
) -> Result<Option<Read<Series>>, Fault> {
    let Some((column, meaning)) = choose(times, micros, hints)? else { return Ok(None) };
    let table = column.table;
    let step =
        Grid::of(micros).ok_or_else(|| table.blame(Cause::UnevenSteps(column.to_string())))?.step;
    let (step, notation) = (Duration::from_micros(step), column.notation(hints)?);
    let (factor, what) = match meaning {
        Meaning::Count => (1.0, "the requests in".to_owned()),
        Meaning::Rate(per) => (
            step.as_secs_f64() / per.as_secs_f64(),
            format!("the requests per {} s during", per.as_secs_f64()),
        ),
    };
    let mut total = 0.0;
    let (requests, _) = column.read(|cell, _| {
        let requests = notation.parse(cell)?.as_f64() * factor;
        total += requests;
        if total <= MAX_REQUESTS { Ok(requests) } else { Err(Flaw::Range(NumberError::TooLarge)) }
    })?;

    let is_chosen = hints.count_column.is_some() || hints.rate_column.is_some();
    let streams = Streams::new(column, micros, &requests)?;
    streams.check_for_total().map_err(|cause| table.blame(cause))?;
    let is_total = column.header().has(&["total", "cumulative", "counter"]);
    let doubt: Option<fn(String) -> Cause> = match meaning {
        Meaning::Rate(_) if streams.is_staggered(step) => Some(Cause::Staggered),
        _ if is_chosen => None,
        _ if streams.repeats_a_time() => Some(Cause::MaybeRequests),
        Meaning::Count if streams.is_running_total(if is_total { 2 } else { 9 }) => {
            Some(Cause::RunningTotal)
        }
        _ => None,
    };
    if let Some(cause) = doubt {
        return Err(table.blame(cause(column.to_string())));
    }
    let note = format!("column {column} as {what} the {} s from each time", step.as_secs_f64());
    let warnings = (!is_chosen).then(|| {
        format!(
            "each row is taken as an interval, and not as one request; `{} {NONE}` overrides that",
            COUNTS.flag
        )
    });
    Ok(Some(Read {
        value: Series { step, requests },
        note,
        warnings: warnings.into_iter().collect(),
    }))
}

fn choose<'a>(
    times: Column<'a>,
    micros: &[u64],
    hints: &Hints,
) -> Result<Option<(Column<'a>, Meaning)>, Fault> {
    let table = times.table;
    match (hints.count_column.as_deref(), hints.rate_column.as_deref()) {
        (Some(_), Some(_)) => {
            return Err(
                Cause::IdleFlag { flag: RATES.flag, reason: "`--count-column` is given" }.into()
            );
        }
        (Some(NONE), None) => return Ok(None),
        (Some(wanted), None) => return Ok(Some((COUNTS.look_up(table, wanted)?, Meaning::Count))),
        (None, Some(wanted)) => {
            let column = RATES.look_up(table, wanted)?;
            return Ok(Some((
                column,
                Meaning::Rate(column.header().per().unwrap_or(Duration::from_secs(1))),
            )));
        }
        // To ask for each row's key or cost is to say that it is a request.
        (None, None) if hints.key_column.is_some() || hints.cost_column.is_some() => {
            return Ok(None);
        }
        (None, None) => {}
    }
    let is_other = |column: Column| column.index != times.index && column.measures();
    if let Some(column) = COUNTS
        .at_most_one(table, |column| is_other(column) && meaning(&column.header()).is_some())?
    {
        return Ok(meaning(&column.header()).map(|meaning| (column, meaning)));
    }
    // No header says so, but real requests do not come one at each tick of a slow clock.
    let may_count = |header: Header| header.has(COUNT_WORDS) || !header.has(OTHER_WORDS);
    let unexplained = Column::all(table).find(|&column| {
        (is_other(column) && may_count(column.header())) || meaning(&column.header()).is_some()
    });
    let is_ticking = |grid: &Grid| {
        grid.step >= 1_000_000 && grid.points >= 3 && (grid.is_even || grid.step >= 10_000_000)
    };
    match unexplained.and_then(|column| Some((column, Grid::of(micros).filter(is_ticking)?))) {
        Some((column, grid)) => Err(table.blame(Cause::MaybeSeries {
            seconds: grid.step as f64 / 1e6,
            column: column.to_string(),
        })),
        None => Ok(None),
    }
}
