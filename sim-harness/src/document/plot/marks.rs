//! The data of one panel, drawn in its frame.

use std::collections::{BTreeMap, BTreeSet};

use maud::{Markup, html};

use super::frame::Frame;
use super::legend::Legend;
use super::path::{Pen, Point, Px};
use super::thin;
use crate::document::{Mark, Panel, Series};

/// A series of more dots than this is a cloud: small, translucent, and thinned if need be.
const FEW_DOTS: usize = 100;
/// The dots that the clouds of one panel may have together.
const CLOUD_BUDGET: usize = 7500;
/// A path does not darken where it overlaps itself, and the last path covers the rest. Drawing
/// the clouds in turn, a slice at a time, makes density show and keeps any one from the top.
const CLOUD_LAYERS: usize = 6;
const WIDEST_BAR: f64 = 44.0;
const TRIANGLE: f64 = 7.0;

#[derive(Debug)]
pub(super) struct Painter<'a> {
    pub(super) frame: &'a Frame,
    pub(super) legend: &'a Legend<'a>,
    /// The share of each cloud that is drawn.
    pub(super) cloud_share: f64,
}

/// One share for the whole figure, so that densities compare across series and panels.
pub(super) fn cloud_share(panels: &[Panel]) -> f64 {
    let dots = |panel| clouds(panel).map(|series| series.points.len()).sum();
    CLOUD_BUDGET as f64 / panels.iter().map(dots).fold(CLOUD_BUDGET, usize::max) as f64
}

/// A level has only a height: its x means nothing.
pub(super) fn is_level(series: &Series) -> bool {
    series.mark == Mark::Reference && series.points.len() == 1
}

fn is_cloud(series: &Series) -> bool {
    series.mark == Mark::Dots && series.points.len() > FEW_DOTS
}

fn clouds(panel: &Panel) -> impl Iterator<Item = &Series> {
    panel.series.iter().filter(|series| is_cloud(series))
}

impl Painter<'_> {
    /// Draws what covers an area first, so that it hides no line.
    pub(super) fn draw(&self, panel: &Panel) -> Markup {
        html! {
            (self.bars(panel))
            (self.clouds(panel))
            @for (index, series) in panel.series.iter().enumerate() {
                @let shift = self.dodge(panel, index);
                (self.series(series, shift))
                @if series.mark != Mark::Bars { (self.triangles(series, |_| shift)) }
            }
        }
    }

    fn series(&self, series: &Series, shift: f64) -> Markup {
        let pen = self.legend.pen(series);
        match &series.mark {
            Mark::Bars => html! {},
            Mark::Dots if is_cloud(series) => html! {},
            Mark::Dots => pen.dots(&self.dots(series), 5.0),
            Mark::Reference if is_level(series) => self.level(series, pen),
            Mark::Context | Mark::Reference => self.line(series, pen),
            Mark::LineWithDots => html! { (self.line(series, pen)) (self.beads(series, pen)) },
            Mark::Intervals(half_widths) => html! {
                @if !self.frame.has_categories { (self.line(series, pen)) }
                g transform={ "translate(" (Px(shift)) ")" } {
                    (self.error_bars(series, half_widths, pen))
                    (pen.dots(&self.dots(series), 6.0))
                }
            },
        }
    }

    /// The places of the points that lie within the axes.
    fn dots(&self, series: &Series) -> Vec<Point> {
        let within = series.points.iter().filter(|&&point| !self.frame.clips(point));
        within.filter_map(|&point| self.frame.place(point)).collect()
    }

    /// The dots on a line, smaller as they crowd, and none once they would merge.
    fn beads(&self, series: &Series, pen: Pen) -> Markup {
        let spacing = self.frame.x.length / series.points.len() as f64;
        let diameter = (spacing / 2.0).clamp(3.0, 6.0);
        html! { @if spacing >= 2.0 { (pen.dots(&self.dots(series), diameter)) } }
    }

    fn line(&self, series: &Series, pen: Pen) -> Markup {
        let places: Vec<_> = series.points.iter().map(|&point| self.frame.place(point)).collect();
        let runs: Vec<_> = places
            .split(Option::is_none)
            .map(|run| thin::envelope(&run.iter().flatten().copied().collect::<Vec<_>>()))
            .collect();
        // A line that turns in every pixel would otherwise be a solid band.
        let steps = runs.iter().flat_map(|run| run.windows(2)).filter(|two| two[0].1 != two[1].1);
        let is_dense = steps.count() as f64 > 1.5 * self.frame.x.length;
        Pen { width: if is_dense { pen.width / 2.0 } else { pen.width }, ..pen }.lines(&runs)
    }

    fn level(&self, series: &Series, pen: Pen) -> Markup {
        let (_, y) = series.points[0];
        let ends = [0.0, self.frame.x.length].map(|x| (x, self.frame.level(y)));
        html! { @if self.frame.y.admits(y) { (pen.lines(&[ends.to_vec()])) } }
    }

    fn error_bars(&self, series: &Series, half_widths: &[f64], pen: Pen) -> Markup {
        let mut strokes = Vec::new();
        for (&(x, y), &half) in series.points.iter().zip(half_widths) {
            let Some((at, _)) = self.frame.place((x, y)).filter(|_| half.is_finite()) else {
                continue;
            };
            let ends = [y - half, y + half];
            strokes.push(ends.map(|end| (at, self.frame.level(end))).to_vec());
            // An end that the axis cuts off gets no cap.
            let shown = ends
                .into_iter()
                .filter(|&end| self.frame.y.admits(end) && !self.frame.y.clips(end));
            let levels = shown.map(|end| self.frame.level(end));
            strokes.extend(levels.map(|level| vec![(at - 3.0, level), (at + 3.0, level)]));
        }
        Pen { width: 1.2, ..pen }.lines(&strokes)
    }

    /// How far a series moves sideways so that the intervals of one category do not overlap.
    fn dodge(&self, panel: &Panel, index: usize) -> f64 {
        let has_intervals = |series: &&Series| matches!(series.mark, Mark::Intervals(_));
        if !self.frame.has_categories || !has_intervals(&&panel.series[index]) {
            return 0.0;
        }
        let rank = panel.series[..index].iter().filter(has_intervals).count();
        let count = panel.series.iter().filter(has_intervals).count();
        centred(rank, count) * (0.7 * self.frame.x.band() / count as f64).min(14.0)
    }

    fn clouds(&self, panel: &Panel) -> Markup {
        let deal = |(seed, series)| {
            let mut layers = thin::sample(&self.dots(series), self.cloud_share, CLOUD_LAYERS, seed);
            // Neighbours are a short step apart, and short steps take few digits.
            layers.iter_mut().for_each(|layer| layer.sort_by(|a, b| a.0.total_cmp(&b.0)));
            (self.legend.pen(series), layers)
        };
        let dealt: Vec<_> = (0..).zip(clouds(panel)).map(deal).collect();
        html! {
            g stroke-opacity="0.6" {
                @for layer in 0..CLOUD_LAYERS {
                    @for (pen, layers) in &dealt { (pen.dots(&layers[layer], 2.2)) }
                }
            }
        }
    }

    fn bars(&self, panel: &Panel) -> Markup {
        let all: Vec<_> = panel.series.iter().filter(|series| series.mark == Mark::Bars).collect();
        let mut groups: BTreeMap<u64, BTreeSet<usize>> = BTreeMap::new();
        for (index, series) in all.iter().enumerate() {
            for (x, _) in &series.points {
                groups.entry(x.to_bits()).or_default().insert(index);
            }
        }
        // The shift from x and the width of a series' bar.
        let slot = |index: usize, x: f64| {
            let group = &groups[&x.to_bits()];
            let band = self.frame.x.band();
            // A gap of less than a pixel would only make the bars look pale.
            let room = if band < 4.0 { band } else { 0.8 * band };
            let width = (room / group.len() as f64).min(WIDEST_BAR);
            (centred(group.range(..index).count(), group.len()) * width, width)
        };
        html! {
            @for (index, series) in all.iter().enumerate() {
                (self.rectangles(series, |x| slot(index, x)))
                (self.triangles(series, |x| slot(index, x).0))
            }
        }
    }

    fn rectangles(&self, series: &Series, slot: impl Fn(f64) -> (f64, f64)) -> Markup {
        let base = Px(self.frame.level(0.0));
        html! {
            path fill=(self.legend.pen(series).colour) d={
                @for &point in &series.points {
                    @if let Some((x, y)) = self.frame.place(point) {
                        @let (shift, width) = slot(point.0);
                        "M" (Px(x + shift - width / 2.0)) " " (base)
                        "V" (Px(y)) "h" (Px(width.max(0.2))) "V" (base)
                    }
                }
            } {}
        }
    }

    /// Marks clipped points just outside the edge, with one triangle where several would overlap.
    fn triangles(&self, series: &Series, shift: impl Fn(f64) -> f64) -> Markup {
        let mut taken = BTreeSet::new();
        let mut data = String::new();
        for &point in series.points.iter().filter(|&&point| self.frame.clips(point)) {
            let Some((x, y)) = self.frame.place(point) else { continue };
            let x = x + shift(point.0);
            if taken.insert([x, y].map(|along| (along / TRIANGLE) as i32)) {
                let shape =
                    if self.frame.y.clips(point.1) { "m-3-1h6l-3-6z" } else { "m1-3v6l6-3z" };
                data += &format!("M{} {}{shape}", Px(x), Px(y));
            }
        }
        html! { @if !data.is_empty() { path fill=(self.legend.pen(series).colour) d=(data) {} } }
    }
}

/// How many places the `rank`-th of `count` things stands from their middle.
fn centred(rank: usize, count: usize) -> f64 {
    rank as f64 - (count as f64 - 1.0) / 2.0
}
