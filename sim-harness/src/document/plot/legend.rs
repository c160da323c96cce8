//! The look of each label in a figure, and the key that explains it.

use maud::{Markup, html};

use super::path::{Pen, moved};
use super::text::{LABEL, Text};
use crate::document::{Mark, Series};

/// Six colours of Okabe and Ito, five of Paul Tol's muted scheme, and a grey. Both sets were
/// chosen to stay distinct for colour-blind readers.
const COLOURS: [&str; 12] = [
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7", "#332288", "#999933",
    "#882255", "#ddcc77", "#117733", "#999999",
];
const CONTEXT_GREYS: [&str; 3] = ["#1a1a1a", "#808080", "#4d4d4d"];
const REFERENCE_DASHES: [&str; 3] = ["12 8", "3 6", "18 6 3 6"];

const SWATCH: f64 = 22.0;
const SPACE: f64 = 6.0;

#[derive(Debug)]
pub(super) struct Legend<'a> {
    /// The first series of each label, and its pen.
    entries: Vec<(&'a Series, Pen)>,
}

/// Each family of marks has its own supply of pens, so that guides use up no colours.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Family {
    Data,
    Context,
    Reference,
}

impl Family {
    fn of(series: &Series) -> Self {
        match series.mark {
            Mark::Context => Self::Context,
            Mark::Reference => Self::Reference,
            _ => Self::Data,
        }
    }

    fn pen(self, index: usize) -> Pen {
        let pick = |supply: &[&'static str]| supply[index % supply.len()];
        match self {
            Self::Data => Pen { colour: pick(&COLOURS), width: 1.6, dashes: None },
            Self::Context => Pen { colour: pick(&CONTEXT_GREYS), width: 1.2, dashes: None },
            Self::Reference => {
                Pen { colour: "#444444", width: 1.1, dashes: Some(pick(&REFERENCE_DASHES)) }
            }
        }
    }
}

impl<'a> Legend<'a> {
    pub(super) fn new(all: impl Iterator<Item = &'a Series>) -> Self {
        let mut legend = Self { entries: Vec::new() };
        for series in all {
            if legend.find(series).is_none() {
                let family = Family::of(series);
                let kin = legend.entries.iter().filter(|(other, _)| Family::of(other) == family);
                legend.entries.push((series, family.pen(kin.count())));
            }
        }
        legend.entries.sort_by_key(|(series, _)| Family::of(series) as u8);
        legend
    }

    /// The pen of one of the series that the legend was made from.
    pub(super) fn pen(&self, series: &Series) -> Pen {
        self.find(series).expect("the legend has seen every series of its figure")
    }

    fn find(&self, series: &Series) -> Option<Pen> {
        let alike =
            |other: &Series| other.label == series.label && Family::of(other) == Family::of(series);
        self.entries.iter().find(|(other, _)| alike(other)).map(|&(_, pen)| pen)
    }

    /// The key in as many rows as `width` requires, and its height.
    pub(super) fn draw(&self, width: f64) -> (Markup, f64) {
        let (mut x, mut top, mut bottom) = (0.0, 0.0, 0.0);
        let mut key = Vec::new();
        for (series, pen) in self.entries.iter().filter(|(series, _)| !series.label.is_empty()) {
            let label = LABEL.wrap(&series.label, width - SWATCH - SPACE);
            let needed = SWATCH + SPACE + label.width();
            if x + needed > width {
                (x, top) = (0.0, bottom);
            }
            key.push(moved(x, top, &entry(&series.mark, *pen, &label)));
            x += needed + 3.0 * SPACE;
            bottom = f64::max(bottom, top + label.height() + 3.0);
        }
        (html! { @for entry in key { (entry) } }, bottom)
    }
}

fn entry(mark: &Mark, pen: Pen, label: &Text) -> Markup {
    let middle = 8.5;
    let line = pen.lines(&[vec![(0.0, middle), (SWATCH, middle)]]);
    let dot = |x| pen.dots(&[(x, middle)], 7.0);
    html! {
        @match mark {
            Mark::Dots => (dot(SWATCH - 4.0)),
            Mark::Bars => {
                rect x=(SWATCH - 12.0) y=(middle - 6.0) width="12" height="12" fill=(pen.colour) {}
            },
            Mark::LineWithDots | Mark::Intervals(_) => { (line) (dot(SWATCH / 2.0)) },
            Mark::Reference | Mark::Context => (line),
        }
        (label.draw(SWATCH + SPACE, 0.0))
    }
}
