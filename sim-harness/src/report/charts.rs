//! The kinds of figure in the paper. Each takes named runs, and sets them side by side.

use super::classes;
use crate::document::{Axis, Block, Figure, Mark, Panel, Scale, Series};
use crate::metrics::{ReplicaResults, Results, Run, Second};

pub(crate) type Named<'a> = (&'a str, &'a Run);

/// A figure's file stem, title and caption.
pub(crate) type Heading<'a> = [&'a str; 3];

/// Utilization is cut off here, in percent, so that a few bursts do not flatten the rest.
const TOP: f64 = 500.0;

/// More names than this do not fit along an axis.
const MOST_NAMES: usize = 24;

pub(crate) fn axis(label: &str, scale: Scale) -> Axis {
    Axis { label: label.into(), scale, max: None }
}

pub(crate) fn series(label: &str, mark: Mark, points: impl Iterator<Item = (f64, f64)>) -> Series {
    Series { label: label.into(), mark, points: points.collect() }
}

pub(crate) fn panel(title: &str, series: impl IntoIterator<Item = Series>) -> Panel {
    Panel { title: title.into(), series: series.into_iter().collect() }
}

pub(crate) fn figure(heading: Heading<'_>, [x, y]: [Axis; 2], panels: Vec<Panel>) -> Block {
    let [name, title, caption] = heading.map(String::from);
    let columns = if panels.len() == 3 { 3 } else { panels.len().min(2) };
    Block::Figure(Figure { name, title, caption, x, y, panels, columns })
}

/// Utilization in percent over time, up to `top`.
fn over_time(top: f64) -> [Axis; 2] {
    let y = Axis { max: Some(top), ..axis("utilization (%)", Scale::Linear) };
    [axis("time (s)", Scale::Linear), y]
}

fn point(second: &Second, fraction: f64) -> (f64, f64) {
    (second.start.as_secs_f64(), 100.0 * fraction)
}

fn full(from: Option<&Second>) -> Series {
    series("100 %", Mark::Reference, from.map(|second| point(second, 1.0)).into_iter())
}

/// Every replica's utilization in every second, and the total capacity if that changes.
pub(crate) fn scatter(heading: Heading<'_>, runs: &[Named<'_>]) -> Block {
    let one = |&(title, run): &Named<'_>| {
        let seconds = run.timeline.sampled();
        let classes = classes(&run.results);
        let dots = classes.iter().map(|class| {
            let points = seconds.clone().flat_map(|second| {
                let loads =
                    class.members.iter().filter_map(|&(index, _)| second.utilization(index));
                loads.map(move |utilization| point(second, utilization))
            });
            series(&class.label, Mark::Dots, points)
        });
        let promised = run.promised.as_f64();
        let changes =
            seconds.clone().any(|second| (second.capacity() / promised - 1.0).abs() > 1e-3);
        let capacity = seconds.clone().map(|second| point(second, second.capacity() / promised));
        let context =
            changes.then(|| series("total capacity, % of the original", Mark::Context, capacity));
        let dots = dots.filter(|series| !series.points.is_empty());
        panel(title, dots.chain(context).chain([full(seconds.clone().next())]))
    };
    // Inv-Load holds a small replica at thousands of percent, and that must still show.
    let usual = |run: &Run| run.results.replicas.iter().map(|r| r.utilization).fold(0.0, f64::max);
    let top = runs.iter().map(|(_, run)| 200.0 * usual(run)).fold(TOP, f64::max);
    let [x, y] = over_time(top);
    let scale = if top > 2.0 * TOP { Scale::Log } else { Scale::Linear };
    figure(heading, [x, Axis { scale, ..y }], runs.iter().map(one).collect())
}

/// One minute of one replica, against demand.
fn trace(heading: Heading<'_>, runs: &[Named<'_>], replica: usize) -> Block {
    let one = |&(title, run): &Named<'_>| {
        let minute = run.timeline.minute();
        let own = minute.clone().map(|s| point(s, s.utilization(replica).unwrap_or(f64::NAN)));
        let demand = minute.clone().map(|second| point(second, second.load()));
        let lines = [
            series("this replica", Mark::LineWithDots, own),
            series("demand over total capacity", Mark::Context, demand),
            full(minute.clone().next()),
        ];
        panel(title, lines)
    };
    figure(heading, over_time(2.0 * TOP), runs.iter().map(one).collect())
}

/// One-minute traces of a small, a middling and a large replica.
pub(crate) fn traces(name: &str, runs: &[Named<'_>]) -> Vec<Block> {
    let Some((_, Run { results, .. })) = runs.first() else { return Vec::new() };
    let replicas = results.replicas.iter().enumerate();
    let mut busy: Vec<_> = replicas.filter(|(_, replica)| replica.utilization > 0.0).collect();
    busy.sort_by_key(|(_, replica)| replica.capacity);
    let places =
        [("small", 0), ("middling", busy.len() / 2), ("large", busy.len().saturating_sub(1))];
    let mut chosen: Vec<_> =
        places.iter().filter_map(|&(size, at)| Some((size, *busy.get(at)?))).collect();
    chosen.dedup_by_key(|(_, (_, replica))| replica.capacity);
    let one = |(size, (index, replica)): (&str, (usize, &ReplicaResults))| {
        let title = format!("One minute of a {size} replica");
        let caption = format!(
            "{}, of capacity {}, second by second.",
            results.label(index),
            replica.capacity
        );
        trace([&format!("{name}-trace-{size}"), &title, &caption], runs, index)
    };
    chosen.into_iter().map(one).collect()
}

/// The bottleneck in the worst minute. The run must have kept that minute.
pub(crate) fn worst_minute((title, run): Named<'_>) -> Option<Block> {
    let ((index, replica), worst) =
        (run.results.bottleneck()?, &run.results.demand.as_ref()?.worst_minute);
    let (label, capacity) = (run.results.label(index), replica.capacity);
    let caption =
        format!("From {}: {label}, of capacity {capacity}, second by second.", worst.time);
    Some(trace(["worst-minute", "The worst minute", &caption], &[(title, run)], index))
}

/// The overloaded share of each replica.
pub(crate) fn bars(name: &str, title: &str, runs: &[Named<'_>]) -> Block {
    let one = |&(title, run): &Named<'_>| {
        let bars = classes(&run.results).into_iter().map(|class| {
            let shares = class.members.iter().map(|&(i, r)| (i as f64, 100.0 * r.overloaded_share));
            series(&class.label, Mark::Bars, shares)
        });
        panel(title, bars)
    };
    let caption = "The share of each replica's requests that arrived while it was overloaded.";
    let replicas = runs.first().map_or(&[][..], |(_, run)| &run.results.replicas);
    let names: Option<Vec<_>> = replicas.iter().map(|replica| replica.name.clone()).collect();
    let places =
        names.filter(|all| all.len() <= MOST_NAMES).map_or(Scale::Linear, Scale::Categories);
    let axes = [axis("replica", places), axis("overloaded share (%)", Scale::Linear)];
    figure([&format!("{name}-overloaded"), title, caption], axes, runs.iter().map(one).collect())
}

/// The overloaded share of every replica of several runs, in order of capacity.
pub(crate) fn bars_of_seeds(heading: Heading<'_>, groups: &[(&str, Vec<&Results>)]) -> Block {
    let one = |(title, runs): &(&str, Vec<&Results>)| {
        let mut replicas: Vec<_> = runs.iter().flat_map(|results| &results.replicas).collect();
        replicas.sort_by_key(|replica| replica.capacity);
        let mut places = 1..;
        let bars = replicas.chunk_by(|a, b| a.capacity == b.capacity).map(|class| {
            let placed = class.iter().zip(&mut places);
            let shares = placed.map(|(r, place)| (f64::from(place), 100.0 * r.overloaded_share));
            series(&format!("capacity {}", class[0].capacity), Mark::Bars, shares)
        });
        panel(title, bars)
    };
    let x = axis("replicas of all seeds, by capacity", Scale::Linear);
    let y = axis("overloaded share (%)", Scale::Linear);
    figure(heading, [x, y], groups.iter().map(one).collect())
}
