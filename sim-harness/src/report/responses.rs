//! Figures of response time: its distribution, and its course over a run.

use std::collections::BTreeMap;

use super::charts::{axis, figure, panel, series};
use crate::document::{Block, Mark, Scale};
use crate::metrics::{ResponseTime, Results};

/// A line's label, and the runs whose mean it shows.
pub(crate) type Line<'a> = (&'a str, Vec<&'a Results>);

/// Both figures, each with one panel for each title.
pub(crate) fn figures(panels: &[(&str, Vec<Line<'_>>)]) -> [Block; 2] {
    let draw = |points: fn(&ResponseTime) -> &[(f64, f64)], place: fn((f64, f64)) -> (f64, f64)| {
        let line = |(label, runs): &Line<'_>| {
            let all = runs.iter().flat_map(|run| points(&run.response_time));
            series(label, Mark::LineWithDots, means(all).map(place))
        };
        panels.iter().map(|(title, lines)| panel(title, lines.iter().map(line))).collect()
    };
    let milliseconds = |label| axis(label, Scale::Log);
    let caption = "A request that is lost or times out counts as the timeout.";
    [
        figure(
            ["response-times", "The distribution of response time", caption],
            [milliseconds("response time (ms)"), axis("answered by then (%)", Scale::Linear)],
            draw(|time| &time.quantiles, |(fraction, time)| (time, 100.0 * fraction)),
        ),
        figure(
            ["response-over-time", "Response time over the run", caption],
            [axis("time (s)", Scale::Linear), milliseconds("mean response time (ms)")],
            draw(|time| &time.over_time, |point| point),
        ),
    ]
}

/// The mean of the values at each place, in order. No place is negative, so their bits sort them.
fn means<'a>(points: impl Iterator<Item = &'a (f64, f64)>) -> impl Iterator<Item = (f64, f64)> {
    let mut sums = BTreeMap::<u64, (f64, f64)>::new();
    for (place, value) in points {
        let (sum, count) = sums.entry(place.to_bits()).or_default();
        (*sum, *count) = (*sum + value, *count + 1.0);
    }
    sums.into_iter().map(|(place, (sum, count))| (f64::from_bits(place), sum / count))
}
