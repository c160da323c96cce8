//! The paper's experiments. Each starts from a built-in scenario, and computes its own verdicts.

mod appendix;
mod findings;
mod lab;
mod steady;
mod unsteady;

use self::findings::{Analysis, Claim};
use self::lab::Lab;
use crate::document::{Attachment, Block, Document, Table};
use crate::error::Result;
use crate::report::{measures, section, table};
use crate::scenario::Scenario;

#[derive(Debug)]
pub(crate) struct Experiment {
    pub(crate) name: &'static str,
    title: &'static str,
    about: &'static str,
    design: fn(&mut Lab) -> Result<Analysis>,
}

pub(crate) const EXPERIMENTS: [Experiment; 8] = [
    Experiment {
        name: "inv-load",
        title: "Inv-Load on mixed capacities",
        about: "Inv-Load evens out load, not utilization, so it swamps the small replicas.",
        design: steady::inv_load,
    },
    Experiment {
        name: "poisson",
        title: "Avail-Cap against Max-Cap",
        about: "Under Avail-Cap a full replica reports no room, all peers leave it, and they come \
            back together. Max-Cap reads no load, so it has no such loop.",
        design: steady::poisson,
    },
    Experiment {
        name: "load-sweep",
        title: "From 40 % to 100 % load",
        about: "Avail-Cap is calm while the other replicas can absorb what one of them sheds.",
        design: steady::load_sweep,
    },
    Experiment {
        name: "staleness",
        title: "What Avail-Cap depends on",
        about: "The paper's three cases: fresh reports, stale reports with ample capacity, and \
            stale reports without it.",
        design: steady::staleness,
    },
    Experiment {
        name: "pareto",
        title: "Bursts",
        about: "Gaps between requests are Pareto, with α 1.1 and κ 0.000346 s. No policy can avoid \
            overload in a burst; the best that one can do is to follow demand.",
        design: unsteady::pareto,
    },
    Experiment {
        name: "churn",
        title: "A changing set of replicas",
        about: "After ten minutes, replicas are swapped each minute for others from a pool of 50. \
            Demand stays as it was, so it can far exceed what is left.",
        design: unsteady::churn,
    },
    Experiment {
        name: "extraneous",
        title: "Extraneous load",
        about: "Each second, other work takes up to half of each replica's capacity. Demand is \
            80 % of what is left on average.",
        design: unsteady::extraneous,
    },
    Experiment {
        name: "homogeneous",
        title: "Equal replicas",
        about: "With ten replicas of capacity 10, Inv-Load can compete, at a price in updates.",
        design: appendix::homogeneous,
    },
];

pub(crate) const KEY: &str =
    "Shares are in percent. Triples are for the replicas of capacity 1 / 10 / 100.";

pub(crate) const QUICK: &str = "This is a quick run, with short durations and three seeds. Its \
    figures are rough, and its verdicts are not those of the full experiments.";

const SET_UP: &str = "This repeats the experiments of Roussopoulos and Baker, Practical Load \
    Balancing for Content Requests in Peer-to-Peer Networks. Unless stated otherwise, 1,024 nodes \
    form a CAN in two dimensions and take Poisson requests for 3,000 s, at 80 % of the capacity of \
    ten replicas: one of 1 request a second, six of 10 and three of 100. Every node is the max-cap \
    crate's own state machine, and every update travels hop by hop. Verdicts are computed from \
    these runs.";

/// Runs the experiments that are named in `only`, or all if none is. Returns the table of claims,
/// and the whole report.
pub(crate) fn run(
    only: &[String],
    is_quick: bool,
    threads: Option<usize>,
) -> Result<(Table, Document)> {
    let mut lab = Lab::new(is_quick);
    let mut designed = Vec::new();
    let mut attachments = Vec::new();
    for experiment in
        EXPERIMENTS.iter().filter(|e| only.is_empty() || only.iter().any(|n| n == e.name))
    {
        let base =
            Scenario::built_in(&format!("paper/{}", experiment.name)).expect("it is built in");
        attachments.push(Attachment {
            name: format!("{}.toml", experiment.name),
            content: base.to_toml(None),
        });
        designed.push((experiment, lab.host(base, experiment.design)?));
    }
    let runs = lab.finish(threads)?;

    let (mut rows, mut sections) = (Vec::new(), Vec::new());
    for (experiment, (analysis, asked)) in designed {
        let findings = analysis(&runs);
        rows.extend(findings.claims.into_iter().map(|claim| row(experiment, claim)));
        let blocks = [Block::Text(experiment.about.into())].into_iter().chain(findings.blocks);
        sections
            .push(section(experiment.title, blocks.chain(runs.listing(experiment.name, &asked))));
    }
    let claims =
        table("claims", ["experiment", "claim", "paper", "ours", "holds if", "verdict"], rows);
    let opening =
        [Block::Text(SET_UP.into()), Block::Text(KEY.into()), Block::Table(claims.clone())];
    sections.insert(0, section("Claims", opening));
    sections.push(measures());
    let (title, notice) = ("The Max-Cap paper, run again".into(), is_quick.then(|| QUICK.into()));
    Ok((claims, Document { title, notice, sections, attachments }))
}

fn row(experiment: &Experiment, claim: Claim) -> [String; 6] {
    let Claim { subject, paper, ours, holds_if, holds } = claim;
    let verdict = if holds { "holds" } else { "does not hold" };
    [experiment.name.into(), subject, paper.into(), ours, holds_if.into(), verdict.into()]
}
