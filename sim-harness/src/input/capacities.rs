//! A list of servers: their capacities, their names, and how many there are of each.

use max_cap::{Duration, NumberError, Rate};

use super::column::{Column, NONE, Subject};
use super::error::{Cause, Excerpt, Fault, Flaw};
use super::header::Header;
use super::layout::Kind;
use super::number::Decimal;
use super::table::Table;
use super::{Hints, Read, counted};

const CAPACITIES: Subject = Subject { noun: "capacities", flag: "--capacities-column" };
const COUNTS: Subject = Subject { noun: "counts of replicas", flag: "--replicas-column" };

/// Words that mean a capacity in any company, which `rate` does not: think of `error rate`.
const CAPACITY_WORDS: &[&str] =
    &["capacity", "capacities", "rps", "qps", "tps", "rpm", "qpm", "throughput"];
const REQUEST_WORDS: &[&str] = &["request", "requests", "req", "reqs", "calls", "queries", "ops"];
/// Words for a size that may or may not be a request rate. The first two rival a true capacity.
const VAGUE_WORDS: &[&str] =
    &["weight", "bandwidth", "value", "limit", "max", "maximum", "load", "requests"];
/// Words for what a server carries now, which is not what it could.
const MEASURED_WORDS: &[&str] = &["current", "actual", "observed", "used", "usage"];
#[rustfmt::skip]
const OTHER_UNITS: &[&str] = &[
    "bit", "bits", "bps", "kbit", "kbps", "mbit", "mbps", "gbit", "gbps", "byte", "bytes", "kb", "kib", "mb", "mib",
    "gb", "gib", "tb", "tib", "core", "cores", "cpu", "cpus", "vcpu", "vcpus", "mhz", "ghz", "ram", "memory", "disk",
    "storage", "connections", "conns", "threads", "workers", "percent", "ms", "watts",
];
#[rustfmt::skip]
const COUNT_WORDS: &[&str] =
    &["count", "qty", "quantity", "replicas", "instances", "servers", "machines", "nodes", "hosts", "pods"];
/// Words that leave a count one of replicas. Any other may not, as in `restart count`.
const PLAIN_WORDS: &[&str] = &["number", "num", "n", "no", "of", "pod", "desired", "total"];
const NAME_WORDS: &[&str] =
    &["name", "hostname", "host", "server", "replica", "node", "machine", "instance", "backend"];
const SUMMARY_WORDS: &[&str] =
    &["all", "total", "totals", "subtotal", "sum", "overall", "fleet", "combined"];

/// More than any run or plan takes.
const MAX_COUNT: u64 = 100_000;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Server {
    pub capacity: Rate,
    pub name: Option<String>,
}

fn is_rate(header: &Header) -> bool {
    let is_of_requests = header.is(&["cap", "rate"])
        || header.has(CAPACITY_WORDS)
        || (header.has(REQUEST_WORDS) && header.per().is_some());
    is_of_requests && !header.has(MEASURED_WORDS)
}

fn is_candidate(header: &Header) -> bool {
    is_rate(header) || header.has(&VAGUE_WORDS[..2])
}

/// It also looks with all in one case, or `KiB` would be two words.
fn other_unit(column: Column) -> Option<String> {
    let in_one_case = Header::new(&column.name().to_lowercase());
    [column.header(), in_one_case]
        .iter()
        .find_map(|header| header.find(OTHER_UNITS).map(String::from))
}

pub(super) fn parse(text: &str, hints: &Hints) -> Result<Read<Vec<Server>>, Fault> {
    let table = Table::new(text, hints, &|cell| is_candidate(&Header::new(cell)))?;
    let mut warnings = Vec::new();
    let column = choose(&table, hints, &mut warnings)?;
    let notation = column.notation(hints)?;
    let per = hints.per.or(column.header().per()).unwrap_or(Duration::from_secs(1));
    let names = name_column(column);
    let units = unit_column(&table, hints);
    let mut periods = units.map(read_periods).transpose()?.unwrap_or_default().into_iter();
    let (rows, skipped) = column.read(|cell, row| {
        let per = periods.next().unwrap_or(per);
        let name = names
            .map(|names| row.cell(names.index).split_whitespace().collect::<Vec<_>>().join(" "));
        Ok((row.line, Server { capacity: rate(notation.parse(cell)?, per)?, name }))
    })?;
    warnings.extend(skipped.warning());
    warnings.extend(check_for_total(&rows)?);

    let mut servers: Vec<_> = rows.into_iter().map(|(_, server)| server).collect();
    servers.iter_mut().for_each(|server| _ = server.name.take_if(|name| name.is_empty()));
    if let Some(counts) = count_column(column, hints)? {
        servers = multiply(servers, counts, hints)?;
        warnings.push(format!(
            "column {counts} is taken as the number of replicas in each row, each with that row's capacity; \
             `{} {NONE}` makes each row one",
            COUNTS.flag
        ));
    } else if let Some(numbers) =
        Column::all(&table).find(|other| other.header().is(&["number", "num", "n"]))
        && hints.count_column.is_none()
    {
        warnings.push(format!(
            "column {numbers} is ignored; if it counts replicas, choose it with `{}`",
            COUNTS.flag
        ));
    }
    let unit = match (units, per.as_secs_f64()) {
        (Some(units), _) => format!("in the units of column {units}"),
        (None, 1.0) => "a second".into(),
        (None, secs) => format!("in {secs} s"),
    };
    let count = counted(servers.len(), "capacity", "capacities");
    Ok(Read {
        value: servers,
        note: format!("{count} from column {column}, as requests {unit}{notation}"),
        warnings,
    })
}

fn choose<'a>(
    table: &'a Table,
    hints: &Hints,
    warnings: &mut Vec<String>,
) -> Result<Column<'a>, Fault> {
    let is_named = |column: Column| is_candidate(&column.header());
    let is_fit = |column: Column| column.measures() && is_named(column);
    let is_unnamed =
        |column: Column| column.name().is_empty() || table.width() == 1 || hints.are_weights;
    let column = match &hints.column {
        Some(wanted) => CAPACITIES.look_up(table, wanted)?,
        None => CAPACITIES.infer(
            table,
            &[
                &|column| is_fit(column) && other_unit(column).is_none(),
                &is_fit,
                // Better to report this column's bad cells than to read another.
                &is_named,
                &|column| column.measures(),
                &|_| table.width() == 1,
            ],
        )?,
    };
    // If they are scaled to a total, only their ratios matter.
    if hints.are_weights && (column.name().is_empty() || is_named(column) || hints.column.is_some())
    {
        return Ok(column);
    }
    let (is_chosen, unit) = (hints.column.is_some(), other_unit(column));
    let is_plausible = unit.is_none()
        && (is_unnamed(column) || is_named(column) || column.header().has(VAGUE_WORDS));
    if !(is_chosen || is_plausible || hints.are_weights) {
        return Err(table.blame(Cause::NotARate(column.to_string())));
    }
    if unit.is_some() || !(is_chosen || column.name().is_empty() || is_rate(&column.header())) {
        warnings.push(format!(
            "column {column} is taken as capacities in requests, though its header does not say so"
        ));
    }
    Ok(column)
}

/// A column that gives each row's unit, unless a flag has settled that.
fn unit_column<'a>(table: &'a Table, hints: &Hints) -> Option<Column<'a>> {
    let is_units = |column: &Column| {
        let has_rate = || column.sample().any(|cell| Header::new(cell).per().is_some());
        column.header().is(&["unit", "units"]) && has_rate()
    };
    Column::all(table).find(is_units).filter(|_| hints.per.is_none())
}

fn read_periods(units: Column) -> Result<Vec<Duration>, Fault> {
    let period = |unit: Header| unit.per().filter(|_| !unit.has(OTHER_UNITS));
    Ok(units.read(|cell, _| period(Header::new(&cell.to_lowercase())).ok_or(Flaw::NotARateUnit))?.0)
}

/// A column whose header says so, or else the first of text in which no cell repeats.
fn name_column(capacities: Column) -> Option<Column> {
    let others = || Column::all(capacities.table).filter(|column| column.index != capacities.index);
    let is_distinct_text = |column: &Column| {
        let cells: std::collections::BTreeSet<_> = column.sample().collect();
        column.table.kind(column.index).is_none()
            && cells.len() == column.sample().count()
            && !cells.iter().all(|cell| cell.is_empty())
    };
    let named = || {
        others().find(|column| {
            column.header().words().last().is_some_and(|last| NAME_WORDS.contains(&last.as_str()))
        })
    };
    let exact = others().find(|column| column.header().is(&NAME_WORDS[..2]));
    exact
        .or_else(named)
        .or_else(|| others().find(is_distinct_text))
        .or_else(|| others().find(|column| column.header().is(&["id"])))
}

fn count_column<'a>(capacities: Column<'a>, hints: &Hints) -> Result<Option<Column<'a>>, Fault> {
    let table = capacities.table;
    let found = match hints.count_column.as_deref() {
        Some(NONE) => return Ok(None),
        Some(wanted) => return COUNTS.look_up(table, wanted).map(Some),
        None => COUNTS.at_most_one(table, |column| {
            let header = column.header();
            let is_known = |word: &String| {
                [COUNT_WORDS, NAME_WORDS, PLAIN_WORDS]
                    .iter()
                    .any(|all| all.contains(&word.as_str()))
            };
            column.index != capacities.index
                && column.holds(Kind::Number)
                && header.has(COUNT_WORDS)
                && header.words().iter().all(is_known)
        })?,
    };
    match found {
        Some(counts) if capacities.header().has(SUMMARY_WORDS) => {
            Err(table.blame(Cause::TotalOrEach {
                capacities: capacities.to_string(),
                counts: counts.to_string(),
            }))
        }
        _ => Ok(found),
    }
}

fn multiply(rows: Vec<Server>, counts: Column, hints: &Hints) -> Result<Vec<Server>, Fault> {
    let (notation, mut total) = (counts.notation(hints)?, 0);
    let (counts, _) = counts.read(|cell, _| {
        let count = notation.parse(cell)?.whole()?;
        total = count.saturating_add(total);
        if total <= MAX_COUNT { Ok(count) } else { Err(Flaw::Range(NumberError::TooLarge)) }
    })?;
    let copies = |(Server { capacity, name }, count): (Server, u64)| {
        (1..=count).map(move |number| {
            let name = name
                .as_ref()
                .map(|name| if count == 1 { name.clone() } else { format!("{name} #{number}") });
            Server { capacity, name }
        })
    };
    Ok(rows.into_iter().zip(counts).flat_map(copies).collect())
}

/// A row whose capacity is the sum of the others' may be a total. Its name decides.
fn check_for_total(rows: &[(usize, Server)]) -> Result<Option<String>, Fault> {
    // A host's name has no spaces, so `EU total` is none, wherever it stands.
    for (line, Server { name, .. }) in rows {
        let name = name.as_deref().unwrap_or_default();
        let is_total = |word: &str| Header::new(word).is(&["total", "totals", "subtotal"]);
        if name.split(' ').any(is_total) {
            return Err(Cause::Summary(Excerpt::of(name)).at(*line));
        }
    }
    let sum: u64 = rows.iter().map(|(_, server)| server.capacity.as_thousandths()).sum();
    let is_sum = |(_, server): &&(usize, Server)| {
        sum > 0 && (2 * server.capacity.as_thousandths()).abs_diff(sum) <= sum / 1_000
    };
    let at_an_end = [rows.last(), rows.first()].into_iter().flatten().find(is_sum);
    let Some((line, Server { name: Some(name), .. })) = at_an_end.filter(|_| rows.len() > 2) else {
        return Ok(None);
    };
    if name.is_empty() || Header::new(name).has(SUMMARY_WORDS) {
        return Err(Cause::Summary(Excerpt::of(name)).at(*line));
    }
    Ok(Some(format!(
        "{} has the sum of the other capacities, and is taken as a replica; delete it if it is a total",
        Excerpt::of(name)
    )))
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
