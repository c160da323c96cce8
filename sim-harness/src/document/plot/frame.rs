//! The axes, grid and tick labels that all panels of a figure share.

use maud::{Markup, html};

use super::path::{Point, Px};
use super::ruler::{Ruler, round_numbers};
use super::text::{TICK, Text};

/// The distance from an axis to its labels.
pub(super) const LABEL_GAP: f64 = 7.0;
const SLANT_DEGREES: f64 = 40.0;
/// Slanted names are broken at this width.
const LONGEST_SLANTED: f64 = 260.0;

#[derive(Debug)]
pub(super) struct Frame {
    pub(super) x: Ruler,
    pub(super) y: Ruler,
    pub(super) has_categories: bool,
    x_labels: Vec<(f64, Text)>,
    slanted: bool,
}

impl Frame {
    pub(super) fn new(x: Ruler, y: Ruler, has_categories: bool) -> Self {
        let (x_labels, slanted) = if has_categories {
            name_categories(&x)
        } else {
            (labels(&x, 1, f64::INFINITY), false)
        };
        Self { x, y, has_categories, x_labels, slanted }
    }

    /// Where a point is drawn, or `None` if an axis has no place for it.
    pub(super) fn place(&self, (x, y): (f64, f64)) -> Option<Point> {
        (self.x.admits(x) && self.y.admits(y)).then(|| (self.x.offset(x), self.level(y)))
    }

    /// The distance of a y value from the top.
    pub(super) fn level(&self, y: f64) -> f64 {
        self.y.length - self.y.offset(y)
    }

    pub(super) fn clips(&self, (x, y): (f64, f64)) -> bool {
        self.x.clips(x) || self.y.clips(y)
    }

    /// How far the labels reach below the x axis.
    pub(super) fn depth(&self) -> f64 {
        let (sin, cos) = SLANT_DEGREES.to_radians().sin_cos();
        let depth = |text: &Text| {
            if self.slanted { text.width() * sin + text.height() * cos } else { text.height() }
        };
        LABEL_GAP + self.x_labels.iter().map(|(_, text)| depth(text)).fold(0.0, f64::max)
    }

    /// How far the labels of the x axis reach to the left of the panel.
    pub(super) fn overhang(&self) -> f64 {
        let share = if self.slanted { SLANT_DEGREES.to_radians().cos() } else { 0.5 };
        self.x_labels.iter().map(|(at, text)| text.width() * share - at).fold(0.0, f64::max)
    }

    pub(super) fn draw(&self, with_y_labels: bool) -> Markup {
        let (right, bottom) = (Px(self.x.length), Px(self.y.length));
        let levels = || self.y.ticks.iter().map(|(value, label)| (self.level(*value), label));
        let below = self.y.length + LABEL_GAP;
        html! {
            path stroke="#e4e4e4" d={ @for (y, _) in levels() { "M0 " (Px(y)) "H" (right) } } {}
            path stroke="#666666" fill="none" d={
                "M0 0V" (bottom) "H" (right)
                @for (x, _) in &self.x_labels { "M" (Px(*x)) " " (bottom) "v4" }
            } {}
            g text-anchor=(if self.slanted { "end" } else { "middle" }) {
                @for (x, text) in &self.x_labels {
                    @if self.slanted {
                        (text.draw_turned(*x, below + 3.0, SLANT_DEGREES))
                    } @else {
                        (text.draw(*x, below - 1.0))
                    }
                }
            }
            @if with_y_labels {
                g text-anchor="end" {
                    @for (y, label) in levels() { (TICK.line(label).draw(-LABEL_GAP, y - 8.0)) }
                }
            }
        }
    }
}

/// Every `stride`-th label with its offset, broken at `width`.
fn labels(ruler: &Ruler, stride: usize, width: f64) -> Vec<(f64, Text)> {
    let ticks = ruler.ticks.iter().step_by(stride);
    ticks.map(|(value, label)| (ruler.offset(*value), TICK.wrap(label, width))).collect()
}

/// Labels categories level if their words fit, or else on a slant, and says which. Only when
/// there is no room even for that are some left without a label.
fn name_categories(ruler: &Ruler) -> (Vec<(f64, Text)>, bool) {
    let band = ruler.band();
    let stride_for = |room: f64| {
        round_numbers(0).find(|stride| stride * band >= room).map_or(1, |stride| stride as usize)
    };
    let words = ruler.ticks.iter().flat_map(|(_, name)| name.split_inclusive([' ', '-']));
    let widest_word = words.map(|word| TICK.width(word.trim_end())).fold(0.0, f64::max);

    // Short names, such as the numbers of replicas, can be skipped like the ticks of a scale.
    let are_numbers = ruler.ticks.iter().all(|(_, name)| name.parse::<u32>().is_ok());
    let stride = if are_numbers { stride_for(widest_word + 8.0) } else { 1 };
    let width = stride as f64 * band - 4.0;
    let level = labels(ruler, stride, width);
    if widest_word < width
        && level.iter().all(|(_, text)| text.height() <= 3.0 * TICK.line_height())
    {
        return (level, false);
    }
    let tallest =
        labels(ruler, 1, LONGEST_SLANTED).iter().map(|(_, text)| text.height()).fold(0.0, f64::max);
    let room = 0.8 * tallest / SLANT_DEGREES.to_radians().sin();
    (labels(ruler, stride_for(room), LONGEST_SLANTED), true)
}
