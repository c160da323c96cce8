//! A report as plain data, and its forms: a page, SVG figures, CSV tables and terminal text.
//!
//! Nothing here knows of simulations. `plot` draws a [`Figure`], `table` lays out a [`Table`],
//! `page` turns a [`Document`] into files, and [`Output`] puts those in a folder without harming
//! what is there. The same document always gives the same bytes, and every string in it is shown
//! as text, whatever it contains.

mod output;
mod page;
mod plot;
mod table;

pub(crate) use output::{Output, OutputError};

/// A whole report.
///
/// The names of its tables, figures and attachments become file names. Characters that are not
/// portable turn into `-`, and a name that is already taken gets a number.
#[derive(Debug, Clone)]
pub(crate) struct Document {
    pub(crate) title: String,
    /// A banner above everything else, for what the reader must not miss.
    pub(crate) notice: Option<String>,
    pub(crate) sections: Vec<Section>,
    pub(crate) attachments: Vec<Attachment>,
}

/// A file that is written as it is, and linked from the page.
#[derive(Debug, Clone)]
pub(crate) struct Attachment {
    pub(crate) name: String,
    pub(crate) content: String,
}

#[derive(Debug, Clone)]
pub(crate) struct Section {
    pub(crate) title: String,
    pub(crate) blocks: Vec<Block>,
}

#[derive(Debug, Clone)]
pub(crate) enum Block {
    /// Prose. A blank line starts a new paragraph.
    Text(String),
    Code(String),
    Table(Table),
    Figure(Figure),
}

#[derive(Debug, Clone)]
pub(crate) struct Table {
    /// The stem of its CSV file.
    pub(crate) name: String,
    pub(crate) columns: Vec<String>,
    pub(crate) rows: Vec<Vec<String>>,
}

/// A grid of panels that share their axes and one legend.
#[derive(Debug, Clone)]
pub(crate) struct Figure {
    /// The stem of its SVG file.
    pub(crate) name: String,
    pub(crate) title: String,
    /// Notes on points that were thinned, clipped or left out are added to this.
    pub(crate) caption: String,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) panels: Vec<Panel>,
    /// Panels in a row, from 1 to 3.
    pub(crate) columns: usize,
}

#[derive(Debug, Clone)]
pub(crate) struct Axis {
    pub(crate) label: String,
    pub(crate) scale: Scale,
    /// The axis goes no further than this. A triangle at the edge marks what lies beyond.
    pub(crate) max: Option<f64>,
}

#[derive(Debug, Clone)]
pub(crate) enum Scale {
    /// As a y axis, it includes zero.
    Linear,
    /// Points that are not positive are left out.
    Log,
    /// A coordinate is an index into these names.
    Categories(Vec<String>),
}

#[derive(Debug, Clone)]
pub(crate) struct Panel {
    pub(crate) title: String,
    pub(crate) series: Vec<Series>,
}

#[derive(Debug, Clone)]
pub(crate) struct Series {
    /// A label has one colour throughout a figure. An empty one stays out of the legend.
    pub(crate) label: String,
    pub(crate) mark: Mark,
    /// A point with a NaN is left out, and breaks a line.
    pub(crate) points: Vec<(f64, f64)>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Mark {
    Dots,
    LineWithDots,
    /// Series that share an x stand side by side there.
    Bars,
    /// A dashed grey line, such as 100 %. A single point gives a level across the whole panel.
    Reference,
    /// A thin dark line, such as demand.
    Context,
    /// Dots with error bars of these half-widths, joined by a line unless x is in categories.
    Intervals(Vec<f64>),
}

/// Replaces the characters that XML forbids or that a terminal would obey.
pub(crate) fn printable(text: &str) -> String {
    let shown = |c: char| match c {
        '\n' | '\t' => c,
        '\u{fffe}' | '\u{ffff}' => char::REPLACEMENT_CHARACTER,
        _ if c.is_control() => char::REPLACEMENT_CHARACTER,
        _ => c,
    };
    text.replace("\r\n", "\n").chars().map(shown).collect()
}
