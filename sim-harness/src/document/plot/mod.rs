//! A figure as SVG.
//!
//! A `ruler` fits each axis to the data, a `frame` draws the two, and `marks` fills in a panel
//! with the pens of the `legend`. This file lays those out. The markup is written directly: a
//! report has over 100,000 dots, and a general plotting library spends an element on each. It has
//! no ids or style sheet, so any number of figures can share a page.

mod frame;
mod legend;
mod marks;
mod path;
mod ruler;
#[cfg(test)]
mod tests;
mod text;
mod thin;

use maud::{Markup, html};

use self::frame::{Frame, LABEL_GAP};
use self::legend::Legend;
use self::marks::Painter;
use self::path::moved;
use self::ruler::{Direction, Extent, Ruler};
use self::text::{HEADING, LABEL, TICK, TITLE, Text, grouped};
use super::{Figure, Mark, Scale, Series, printable};

const WIDTH: f64 = 920.0;
const MARGIN: f64 = 10.0;
/// The space to the right of each panel, which the last tick labels of two panels share.
const GUTTER: f64 = 46.0;
/// The space above each panel, for the triangles of clipped points.
const HEADROOM: f64 = 12.0;
const ROW_GAP: f64 = 12.0;
/// By the number of panels in a row.
const PANEL_HEIGHTS: [f64; 3] = [250.0, 220.0, 190.0];

#[derive(Debug)]
pub(super) struct Drawing {
    pub(super) svg: Markup,
    /// The figure's caption, and notes on whatever the picture does not show in full.
    pub(super) caption: String,
}

pub(super) fn draw(figure: &Figure) -> Drawing {
    let layout = Layout::new(figure);
    let legend = Legend::new(all_series(figure));
    let cloud_share = marks::cloud_share(&figure.panels);
    let painter = Painter { frame: &layout.frame, legend: &legend, cloud_share };
    let caption = caption(figure, &painter);
    Drawing { svg: layout.draw(&painter, &caption), caption }
}

struct Layout<'a> {
    figure: &'a Figure,
    frame: Frame,
    columns: usize,
    /// Where the first column of panels starts.
    left: f64,
    y_label: Text,
    /// From the y axis out to the middle of its label.
    y_label_offset: f64,
}

impl<'a> Layout<'a> {
    fn new(figure: &'a Figure) -> Self {
        let columns = figure.columns.min(figure.panels.len()).clamp(1, PANEL_HEIGHTS.len());
        let height = PANEL_HEIGHTS[columns - 1];
        let rows = figure.panels.len().div_ceil(columns).max(1);
        let (x_extent, y_extent) = extents(figure);

        let y = Ruler::fit(&figure.y, &y_extent, Direction::Up, height);
        let y_label = LABEL.wrap(&figure.y.label, height * rows as f64 + 2.0 * HEADROOM);
        let y_ticks = y.ticks.iter().map(|(_, label)| TICK.width(label)).fold(0.0, f64::max);
        let y_label_offset = y_ticks + 2.0 * LABEL_GAP + y_label.height() / 2.0;
        let left = MARGIN + y_label.height() / 2.0 + y_label_offset;

        let width = ((WIDTH - left) / columns as f64 - GUTTER).max(100.0);
        let x = Ruler::fit(&figure.x, &x_extent, Direction::Across, width);
        let frame = Frame::new(x, y, matches!(figure.x.scale, Scale::Categories(_)));
        // Slanted labels can reach further left than the y axis does, and then the figure widens.
        let left = left.max(MARGIN + frame.overhang());
        Self { figure, frame, columns, left, y_label, y_label_offset }
    }

    fn draw(&self, painter: &Painter, caption: &str) -> Markup {
        let span = self.columns as f64 * (self.frame.x.length + GUTTER) - GUTTER;
        let title = TITLE.wrap(&self.figure.title, span);
        let x_label = LABEL.wrap(&self.figure.x.label, span);
        let (key, key_height) = painter.legend.draw(span);
        let (panels, panels_height) = self.panels(painter);

        let key_top = MARGIN + title.height() + 6.0;
        let panels_top = key_top + key_height + 4.0;
        let panels_bottom = panels_top + panels_height;
        let y_middle = (panels_top + HEADROOM + panels_bottom - self.frame.depth()) / 2.0;
        let width = (self.left + span + GUTTER).round();
        let height = (panels_bottom + 4.0 + x_label.height() + MARGIN).ceil();
        html! {
            svg xmlns="http://www.w3.org/2000/svg" viewBox={ "0 0 " (width) " " (height) }
                width=(width) height=(height) role="img" aria-label=(printable(&self.figure.title))
                font-family="Helvetica, Arial, sans-serif" fill="#222222" stroke-linejoin="round"
            {
                desc { (caption) }
                rect width=(width) height=(height) fill="#ffffff" {}
                (title.draw(self.left, MARGIN))
                (moved(self.left, key_top, &key))
                (moved(self.left, panels_top, &panels))
                g text-anchor="middle" {
                    (x_label.draw(self.left + span / 2.0, panels_bottom + 4.0))
                    (self.y_label.draw_turned(self.left - self.y_label_offset, y_middle, 90.0))
                }
            }
        }
    }

    /// The grid of panels, and its height.
    fn panels(&self, painter: &Painter) -> (Markup, f64) {
        let Frame { x, y, .. } = &self.frame;
        let mut drawn = Vec::new();
        let mut top = 0.0;
        for row in self.figure.panels.chunks(self.columns) {
            let titles: Vec<_> =
                row.iter().map(|panel| HEADING.wrap(&panel.title, x.length)).collect();
            top += titles.iter().map(Text::height).fold(0.0, f64::max) + HEADROOM;
            for (column, (panel, title)) in row.iter().zip(&titles).enumerate() {
                let content = html! {
                    (title.draw(0.0, -HEADROOM - title.height()))
                    (self.frame.draw(column == 0))
                    (painter.draw(panel))
                };
                drawn.push(moved(column as f64 * (x.length + GUTTER), top, &content));
            }
            top += y.length + self.frame.depth() + ROW_GAP;
        }
        (html! { @for panel in drawn { (panel) "\n" } }, (top - ROW_GAP).max(0.0))
    }
}

fn all_series(figure: &Figure) -> impl Iterator<Item = &Series> {
    figure.panels.iter().flat_map(|panel| &panel.series)
}

fn extents(figure: &Figure) -> (Extent, Extent) {
    let (mut across, mut up) = (Extent::default(), Extent::default());
    for series @ Series { mark, points, .. } in all_series(figure) {
        if !marks::is_level(series) {
            across.values.extend(points.iter().map(|(x, _)| x));
        }
        up.values.extend(points.iter().map(|(_, y)| y));
        match mark {
            Mark::Bars => across.bars.extend(points.iter().map(|(x, _)| x)),
            Mark::Intervals(half_widths) => {
                for ((_, y), half) in points.iter().zip(half_widths) {
                    // An interval around a share may dip below zero; the axis should not follow.
                    let lower = if *y >= 0.0 { (y - half).max(0.0) } else { y - half };
                    up.values.extend([lower, y + half]);
                }
            }
            _ => {}
        }
    }
    (across, up)
}

fn caption(figure: &Figure, painter: &Painter) -> String {
    let frame = painter.frame;
    let plotted = || all_series(figure).filter(|series| !marks::is_level(series));
    let points = || plotted().flat_map(|series| &series.points).copied();
    let clipped = points().filter(|&p| frame.place(p).is_some() && frame.clips(p)).count();
    let off_scale =
        points().filter(|&(x, y)| !x.is_nan() && !y.is_nan() && frame.place((x, y)).is_none());

    let mut sentences = vec![printable(&figure.caption)];
    if painter.cloud_share < 1.0 {
        let one_in = text::number((10.0 / painter.cloud_share).ceil() / 10.0);
        sentences.push(format!("Dots are thinned at random to 1 in {one_in}."));
    }
    if clipped > 0 {
        sentences.push(format!("Triangles mark {} beyond the axis.", counted(clipped)));
    }
    if let count @ 1.. = off_scale.count() {
        sentences.push(format!("The scale has no place for {} at or below zero.", counted(count)));
    }
    sentences.join(" ").trim().to_owned()
}

fn counted(points: usize) -> String {
    format!("{} {}", grouped(points as u64), if points == 1 { "point" } else { "points" })
}
