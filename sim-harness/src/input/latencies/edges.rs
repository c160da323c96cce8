//! A list of edges: two hosts and the round trip between them in each row.

use std::collections::BTreeMap;

use max_cap::Duration;

use super::{RoundTrips, round_trip};
use crate::input::column::{Column, Subject};
use crate::input::error::{Cause, Excerpt, Fault};
use crate::input::header::Header;
use crate::input::layout::Kind;
use crate::input::table::Table;
use crate::input::{Hints, Read, TimeUnit, counted};

pub(super) const TIMES: Subject = Subject { noun: "round trips", flag: "--latency-column" };

const FROM_WORDS: &[&str] = &["from", "source", "src", "origin"];
const TO_WORDS: &[&str] = &["to", "target", "dst", "dest", "destination"];
const TIME_WORDS: &[&str] = &["rtt", "latency", "ping", "delay", "trip", "roundtrip", "ms"];

/// To fill in the missing pairs takes time in proportion to the cube of this.
const MAX_HOSTS: usize = 2_000;

pub(super) fn is_name(cell: &str) -> bool {
    Header::new(cell).is(FROM_WORDS)
}

/// The columns of the two hosts, if the table is a list of edges.
pub(super) fn ends<'a>(table: &'a Table) -> Option<[Column<'a>; 2]> {
    let headed = |words| Column::all(table).find(|column| column.header().has(words));
    let by_header =
        headed(FROM_WORDS).zip(headed(TO_WORDS)).filter(|(from, to)| from.index != to.index);
    // A matrix has at most one column of names.
    let mut names = Column::all(table).filter(|column| {
        table.kind(column.index).is_none()
            && column
                .sample()
                .all(|cell| cell.contains(char::is_alphanumeric) && Kind::of(cell).is_none())
    });
    by_header.or_else(|| names.next().zip(names.next())).map(Into::into)
}

pub(super) fn read([from, to]: [Column; 2], hints: &Hints) -> Result<Read<RoundTrips>, Fault> {
    let table = from.table;
    let holds_times = |column: Column| {
        ![from.index, to.index].contains(&column.index)
            && (column.measures() || column.holds(Kind::Span))
    };
    let is_evident = |column: Column| column.header().has(TIME_WORDS) || column.holds(Kind::Span);
    let column = match &hints.column {
        Some(wanted) => TIMES.look_up(table, wanted)?,
        None => TIMES.infer(
            table,
            &[&|c| holds_times(c) && is_evident(c), &|c| c.header().has(TIME_WORDS), &|c| {
                holds_times(c) && c.name().is_empty()
            }],
        )?,
    };
    let (unit, notation) = (
        hints.unit.or(column.header().time_unit()).unwrap_or(TimeUnit::Ms),
        column.notation(hints)?,
    );
    let mut names = BTreeMap::new();
    let (mut edges, skipped) = column.read(|cell, row| {
        let hosts = [from, to].map(|end| {
            let next = names.len();
            *names.entry(row.cell(end.index).to_owned()).or_insert(next)
        });
        Ok((hosts, round_trip(cell, notation, unit)?))
    })?;
    if names.contains_key("") {
        return Err(Cause::EmptyCell(format!("{from} or {to}")).into());
    } else if names.len() > MAX_HOSTS {
        return Err(Cause::TooManyHosts(MAX_HOSTS).into());
    }

    let mut warnings = Vec::from_iter(skipped.warning());
    if column.header().words().concat().contains("oneway") {
        edges.iter_mut().for_each(|(_, time)| *time = time.saturating_mul(2));
        warnings.push(format!("column {column} is taken as one way, and doubled"));
    }
    let note = format!(
        "{} between {}, from column {column}, as {}{notation}",
        counted(edges.len(), "link", "links"),
        counted(names.len(), "host", "hosts"),
        if column.holds(Kind::Span) { "the units in its cells" } else { unit.plural() },
    );
    let mut trips = square(names.len(), edges, &mut warnings);
    fill_in(&mut trips, &mut warnings);
    if let Some(at) = trips.times.iter().position(|&time| time == Duration::MAX) {
        let name =
            |host| names.iter().find(|&(_, &number)| number == host).map_or("", |(name, _)| name);
        return Err(Cause::NoPath(
            [at / trips.hosts, at % trips.hosts].map(|host| Excerpt::of(name(host))),
        )
        .into());
    }
    Ok(Read { value: trips, note, warnings })
}

/// An edge holds both ways, unless the other way has its own. A pair with none has the longest time.
fn square(
    hosts: usize,
    mut edges: Vec<([usize; 2], Duration)>,
    warnings: &mut Vec<String>,
) -> RoundTrips {
    let mut times = vec![Duration::MAX; hosts * hosts];
    (0..hosts).for_each(|host| times[host * hosts + host] = Duration::ZERO);
    edges.sort_unstable();
    let medians: Vec<_> =
        edges.chunk_by(|a, b| a.0 == b.0).map(|alike| alike[alike.len() / 2]).collect();
    if medians.len() < edges.len() {
        warnings.push("some pairs have several rows, and the median is taken".into());
    }
    medians.iter().for_each(|&([from, to], time)| times[to * hosts + from] = time);
    medians.iter().for_each(|&([from, to], time)| times[from * hosts + to] = time);
    RoundTrips { hosts, times }
}

/// Gives each pair that has no edge its shortest path, by Floyd and Warshall's method.
fn fill_in(RoundTrips { hosts, times }: &mut RoundTrips, warnings: &mut Vec<String>) {
    let missing = times.iter().filter(|&&time| time == Duration::MAX).count() / 2;
    if missing == 0 {
        return;
    }
    let mut paths = times.clone();
    for via in 0..*hosts {
        let onward = paths[via * *hosts..][..*hosts].to_vec();
        for row in paths.chunks_mut(*hosts) {
            let there = row[via];
            row.iter_mut().zip(&onward).for_each(|(path, &rest)| *path = (*path).min(there + rest));
        }
    }
    times
        .iter_mut()
        .zip(paths)
        .filter(|(time, _)| **time == Duration::MAX)
        .for_each(|(time, path)| *time = path);
    warnings.push(format!(
        "{} no row, and the shortest path is taken",
        counted(missing, "pair has", "pairs have")
    ));
}
