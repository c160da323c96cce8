//! Results as tables and figures.

pub(crate) mod charts;
mod classes;
pub(crate) mod responses;
mod single;
mod verdict;

pub(crate) use classes::{classes, decade, some_names};
pub(crate) use single::{document, opening, tables};
pub(crate) use verdict::{span, understood, verdict};

use crate::document::{Block, Section, Table};

/// A share in percent, to two or three figures, with no sign.
pub(crate) fn percent(share: f64) -> String {
    figure(100.0 * share)
}

/// A measure to about three figures, and zero only if it is zero.
pub(crate) fn figure(value: f64) -> String {
    let places = match value.abs() {
        0.0 | 1_000.0.. => 0,
        10.0.. => 1,
        0.1.. => 2,
        small @ 1e-6.. => (1.0 - small.log10().floor()) as usize,
        _ => return format!("{value:.0e}"),
    };
    format!("{value:.places$}")
}

pub(crate) fn table<const N: usize>(
    name: &str,
    columns: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> Table {
    let rows = rows.into_iter().map(Vec::from).collect();
    Table { name: name.into(), columns: columns.map(String::from).into(), rows }
}

pub(crate) fn section(title: &str, blocks: impl IntoIterator<Item = Block>) -> Section {
    Section { title: title.into(), blocks: blocks.into_iter().collect() }
}

/// What the measures mean. Every report that simulates ends with it.
pub(crate) fn measures() -> Section {
    let text = "\
Utilization is a replica's arrivals a second over its capacity. Capacity always means the honored \
capacity at that moment, and with retries only first attempts count.

The overloaded share is the share of requests that arrive while their replica is overloaded: its \
earlier arrivals since the start of the previous whole second, over the time since then, exceed \
its capacity. The excess share is the arrivals beyond capacity, summed over whole seconds, as a \
share of all requests: what a strict replica would drop. A request is lost if no replica served it.

Response time runs from a request's first attempt to its answer: round trips, queues, service, \
probes and retries, but not the wait for CUP. A request has failed if it was lost or timed out, and \
then counts as the timeout. The hottest replica has the highest utilization over the measured time.

The paper gives neither its window for \"overloaded\" nor its hop delay. This window and the \
default of 50 ms a hop are our choices, picked among several because they come closest to its \
figures. Those of Avail-Cap and Inv-Load move with the hop delay, which an update meets on its \
way up to the authority as well as on its way down.";
    section("Measures", [Block::Text(text.into())])
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_small_figure_is_not_rounded_to_nothing() {
        let shown = [0.0, 3.2e-12, 0.000_234, 0.034_9, 1.034, 33.64, 10_230.4].map(super::figure);
        assert_eq!(shown, ["0", "3e-12", "0.00023", "0.035", "1.03", "33.6", "10230"]);
    }
}
