//! SVG path data. A series is one path, so that a point costs a few bytes and not an element.

use std::fmt::{self, Write};

use maud::{Markup, html};

/// A place in pixels, from the top left corner of a panel.
pub(super) type Point = (f64, f64);

/// A length, written to a hundredth of a pixel.
#[derive(Debug, Clone, Copy)]
pub(super) struct Px(pub(super) f64);

impl fmt::Display for Px {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Adding zero turns -0 into 0.
        write!(f, "{}", (self.0 * 100.0).round() / 100.0 + 0.0)
    }
}

impl maud::Render for Px {
    fn render_to(&self, buffer: &mut String) {
        let _ = write!(buffer, "{self}");
    }
}

pub(super) fn moved(x: f64, y: f64, content: &Markup) -> Markup {
    html! { g transform={ "translate(" (Px(x)) " " (Px(y)) ")" } { (content) } }
}

/// Grid steps in a pixel. Lines and dots are on a grid because whole numbers are short.
const GRID: f64 = 2.0;

/// Path data in grid steps, each point given relative to the one before.
#[derive(Debug, Default)]
struct Path {
    data: String,
    last: (i32, i32),
}

impl Path {
    /// Lines of no length, which a round cap shows as dots.
    fn dots(points: &[Point]) -> Self {
        let mut path = Self::default();
        points.iter().for_each(|&point| path.start(point));
        path
    }

    /// One line through each run of points.
    fn lines(runs: &[Vec<Point>]) -> Self {
        let mut path = Self::default();
        for (&first, rest) in runs.iter().filter_map(|run| run.split_first()) {
            path.start(first);
            rest.iter().for_each(|&point| path.step('l', point));
        }
        path
    }

    fn start(&mut self, point: Point) {
        self.step('m', point);
        self.data.push_str("h0");
    }

    fn step(&mut self, command: char, (x, y): Point) {
        let to = ((x * GRID).round() as i32, (y * GRID).round() as i32);
        let (dx, dy) = (to.0 - self.last.0, to.1 - self.last.1);
        let separator = if dy < 0 { "" } else { " " };
        let _ = write!(self.data, "{command}{dx}{separator}{dy}");
        self.last = to;
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Pen {
    pub(super) colour: &'static str,
    pub(super) width: f64,
    /// The lengths of dashes and gaps, in grid steps.
    pub(super) dashes: Option<&'static str>,
}

impl Pen {
    pub(super) fn lines(self, runs: &[Vec<Point>]) -> Markup {
        self.stroke(&Path::lines(runs))
    }

    fn stroke(self, path: &Path) -> Markup {
        html! {
            @if !path.data.is_empty() {
                path d=(path.data) transform={ "scale(" (1.0 / GRID) ")" } fill="none"
                    stroke=(self.colour) stroke-width=(Px(self.width * GRID))
                    stroke-linecap="round" stroke-dasharray=[self.dashes] {}
            }
        }
    }

    pub(super) fn dots(self, points: &[Point], diameter: f64) -> Markup {
        Self { width: diameter, dashes: None, ..self }.stroke(&Path::dots(points))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_does_not_add_up_along_a_path() {
        let path = Path::dots(&[(0.2, 10.0), (0.4, 4.0), (0.6, 4.0), (0.8, 5.0)]);
        assert_eq!(path.data, "m0 20h0m1-12h0m0 0h0m1 2h0");
    }
}
