//! What an experiment concludes.

use super::lab::{Changes, Runs, Ticket};
use crate::document::{Axis, Block, Mark, Scale};
use crate::report::charts::{self, Heading, axis, panel, series};
use crate::report::figure;

pub(super) const MAX_CAP: Changes<'_> = &[("policy", "max-cap")];
pub(super) const AVAIL_CAP: Changes<'_> = &[("policy", "avail-cap")];
pub(super) const INV_LOAD: Changes<'_> = &[("policy", "inv-load")];

pub(super) const DOTS: &str = "Each dot is one replica in one second. Both see the same arrivals.";

/// One of the paper's claims, and how it fared.
#[derive(Debug)]
pub(super) struct Claim {
    pub(super) subject: String,
    pub(super) paper: &'static str,
    pub(super) ours: String,
    /// What `holds` tests, in words.
    pub(super) holds_if: &'static str,
    pub(super) holds: bool,
}

#[derive(Debug)]
pub(super) struct Findings {
    pub(super) claims: Vec<Claim>,
    pub(super) blocks: Vec<Block>,
}

/// An experiment that has asked for its runs, and waits for them.
pub(super) type Analysis = Box<dyn FnOnce(&Runs) -> Findings>;

/// Figures for the classes of capacity, as `35.0 / 14.0 / 0.10`.
pub(super) fn triple(percentages: [f64; 3]) -> String {
    percentages.map(figure).join(" / ")
}

/// The overloaded share against one setting, with a line for each policy.
pub(super) fn curves(
    heading: Heading<'_>,
    x: Axis,
    runs: &Runs,
    lines: &[(&str, &[(f64, Ticket)])],
) -> Block {
    let lines = lines.iter().map(|&(label, points)| {
        // A policy that does not depend on the setting is run once, and drawn as a level.
        let mark = if points.len() == 1 { Mark::Reference } else { Mark::LineWithDots };
        series(label, mark, points.iter().map(|&(x, ticket)| (x, runs.overloaded(&[ticket]))))
    });
    let y = axis("overloaded share (%)", Scale::Linear);
    charts::figure(heading, [x, y], vec![panel("", lines)])
}

/// The run of a sweep at `value`.
pub(super) fn at(sweep: &[(f64, Ticket)], value: f64) -> Ticket {
    sweep.iter().find(|&&(x, _)| x == value).expect("the sweep has that value").1
}
