//! A sweep's means and confidence intervals, as a table and as figures.

use std::slice::SliceIndex;

use statrs::statistics::Statistics;

use super::sweep::{SweepResults, SweepRun};
use super::winner::{Estimate, Winner};
use crate::document::{Attachment, Block, Document, Mark, Scale, Table};
use crate::error::Result;
use crate::metrics::{Results, share, to_json};
use crate::report::charts::{self, axis, panel, series};
use crate::report::{classes, measures, responses, section, understood, verdict};
use crate::scenario::Remarks;

struct Measure {
    /// In file names and CSV headers.
    name: &'static str,
    label: &'static str,
    of: fn(&Results) -> f64,
}

/// The first so many measures are of load, and the rest of response time. Each kind has a table.
const OF_LOAD: usize = 6;

const MEASURES: [Measure; 11] = [
    Measure { name: "overloaded", label: "overloaded (%)", of: |r| 100.0 * r.overloaded_share },
    Measure { name: "worst-class", label: "worst class (%)", of: |r| 100.0 * worst_class(r) },
    Measure { name: "excess", label: "excess (%)", of: |r| 100.0 * r.excess_share },
    Measure { name: "lost", label: "lost (%)", of: |r| 100.0 * r.lost_share() },
    Measure { name: "updates", label: "updates", of: |r| r.update_messages as f64 },
    Measure { name: "query-hops", label: "query wait (hops)", of: |r| r.mean_query_hops },
    Measure { name: "mean-time", label: "mean (ms)", of: |r| r.response_time.mean_ms },
    Measure { name: "p99-time", label: "p99 (ms)", of: |r| r.response_time.p99_ms },
    Measure { name: "failed", label: "failed (%)", of: |r| 100.0 * r.failed_share() },
    Measure {
        name: "hottest",
        label: "hottest (%)",
        of: |r| r.hottest().map_or(0.0, |(_, one)| 100.0 * one.utilization),
    },
    Measure {
        name: "load-probes",
        label: "probes a request",
        of: |r| share(r.load_probes as f64, r.requests as f64),
    },
];

const AT_A_GLANCE: [&str; 4] = ["excess", "mean-time", "p99-time", "failed"];
const WORST_CLASS: &str = "The worst class is the most overloaded class of capacity in each run.";

fn worst_class(results: &Results) -> f64 {
    let honest = classes(results).into_iter().filter(|class| !class.members[0].1.liar);
    honest.map(|class| class.pooled(|replica| replica.overloaded_share)).fold(0.0, f64::max)
}

/// One policy at one value.
#[derive(Debug)]
struct Row<'a> {
    runs: &'a [SweepRun],
    estimates: [Estimate; MEASURES.len()],
}

impl Row<'_> {
    fn policy(&self) -> &str {
        &self.runs[0].case.policy
    }

    fn value(&self) -> Option<&str> {
        self.runs[0].case.value.as_deref()
    }

    fn cells(
        &self,
        measures: impl SliceIndex<[Estimate], Output = [Estimate]>,
    ) -> impl Iterator<Item = String> {
        self.estimates[measures].iter().map(|estimate| estimate.text())
    }

    /// The hottest replica of all the runs.
    fn hottest(&self) -> String {
        let each = self.runs.iter().filter_map(|run| Some((run, run.results.hottest()?)));
        let hottest =
            each.max_by(|(_, (_, a)), (_, (_, b))| a.utilization.total_cmp(&b.utilization));
        hottest.map_or(String::new(), |(run, (index, _))| {
            format!("{}, in seed {}", run.results.label(index), run.case.seed)
        })
    }

    fn labels(&self) -> impl Iterator<Item = String> {
        self.value().into_iter().chain([self.policy()]).map(String::from)
    }
}

#[derive(Debug)]
pub(crate) struct Summary<'a> {
    sweep: &'a SweepResults,
    rows: Vec<Row<'a>>,
}

impl<'a> Summary<'a> {
    pub(crate) fn new(sweep: &'a SweepResults) -> Self {
        let alike = |a: &SweepRun, b: &SweepRun| {
            (&a.case.policy, &a.case.value) == (&b.case.policy, &b.case.value)
        };
        let row = |runs: &'a [SweepRun]| {
            let samples =
                |m: Measure| runs.iter().map(|run| (m.of)(&run.results)).collect::<Vec<_>>();
            Row { runs, estimates: MEASURES.map(|measure| Estimate::of(&samples(measure))) }
        };
        Self { sweep, rows: sweep.runs.chunk_by(alike).map(row).collect() }
    }

    /// What was compared, which policy wins, and whether the replicas then cope, as paragraphs.
    pub(crate) fn opening(&self) -> Vec<String> {
        let winner =
            |rows: &[Row<'a>]| Winner::among(&rows.iter().map(|row| row.runs).collect::<Vec<_>>());
        if let Some(varied) = &self.sweep.varied {
            let line = |rows: &[Row<'a>]| {
                Some(format!("With {varied} {}: {}", rows[0].value()?, winner(rows)?.sentence?))
            };
            return self.rows.chunk_by(|a, b| a.value() == b.value()).filter_map(line).collect();
        }
        let Some(winner) = winner(&self.rows) else { return Vec::new() };
        let (policy, worst) = (&winner.runs[0].case.policy, winner.worst());
        let verdict =
            verdict(worst).map(|verdict| format!("Under {policy}, in its worst seed: {verdict}"));
        [understood(worst), winner.sentence, verdict].into_iter().flatten().collect()
    }

    /// How many seeds the figures are of.
    fn legend(&self) -> String {
        match self.rows[0].runs.len() {
            1 => "One seed, so there are no confidence intervals.".into(),
            seeds => format!("Means of {seeds} seeds, with 95 % confidence intervals."),
        }
    }

    /// The tables for a terminal, with their caption. A user who named no policy gets a short one.
    pub(crate) fn at_a_glance(&self) -> (String, Vec<Table>) {
        if !self.sweep.has_likely_policies() {
            return (format!("{} {WORST_CLASS}", self.legend()), self.tables().into());
        }
        let shown = || {
            MEASURES.iter().enumerate().filter(|(_, measure)| AT_A_GLANCE.contains(&measure.name))
        };
        let rows = self
            .rows
            .iter()
            .map(|row| row.labels().chain(shown().map(|(at, _)| row.estimates[at].text())));
        (
            self.legend(),
            vec![self.tabulate(
                "comparison",
                shown().map(|(_, measure)| measure.label.into()),
                rows,
            )],
        )
    }

    fn tables(&self) -> [Table; 2] {
        let columns = MEASURES[..OF_LOAD].iter().map(|measure| measure.label.into());
        let rows = self.rows.iter().map(|row| row.labels().chain(row.cells(..OF_LOAD)));
        let of_load = self.tabulate("comparison", columns, rows);

        let labels = MEASURES[OF_LOAD..].iter().map(|measure| measure.label);
        let columns = labels.chain(["hottest replica"]).map(String::from);
        let rows = self
            .rows
            .iter()
            .map(|row| row.labels().chain(row.cells(OF_LOAD..)).chain([row.hottest()]));
        [of_load, self.tabulate("response-time", columns, rows)]
    }

    /// A panel for each value of the varied setting, with a line for each policy.
    fn response_figures(&self) -> [Block; 2] {
        let line = |row: &Row<'a>| {
            (row.runs[0].case.policy.as_str(), row.runs.iter().map(|run| &run.results).collect())
        };
        let alike = self.rows.chunk_by(|a, b| a.value() == b.value());
        let panels = alike
            .map(|rows| (rows[0].value().unwrap_or_default(), rows.iter().map(line).collect()));
        responses::figures(&panels.collect::<Vec<_>>())
    }

    pub(crate) fn document(&self, remarks: &Remarks) -> Result<Document> {
        let mut spans = self.sweep.runs.iter().map(|run| run.results.duration);
        let common_span = spans.next().filter(|&first| spans.all(|span| span == first));
        let scenario = self.sweep.scenario()?.to_toml(common_span);
        let warnings = remarks.warnings.iter().map(|warning| format!("Warning: {warning}"));
        let summary = self
            .opening()
            .into_iter()
            .chain(warnings)
            .chain([format!("{} {WORST_CLASS}", self.legend())]);
        let attach = |name: &str, content| Attachment { name: name.into(), content };
        Ok(Document {
            title: "A comparison".into(),
            notice: None,
            sections: vec![
                section("Summary", summary.map(Block::Text).chain(self.tables().map(Block::Table))),
                section("Response time", self.response_figures()),
                section("Figures", (0..MEASURES.len()).map(|measure| self.figure(measure))),
                section("Scenario", [Block::Code(scenario.clone())]),
                measures(),
            ],
            attachments: vec![
                attach("scenario.toml", scenario),
                attach("sweep.json", to_json(self.sweep)),
                attach("means.csv", self.means().to_csv()),
                attach("runs.csv", self.runs().to_csv()),
            ],
        })
    }

    /// The table as plain numbers.
    fn means(&self) -> Table {
        let columns = MEASURES.iter().flat_map(|m| [m.label.into(), format!("{} margin", m.label)]);
        let cells =
            |e: Estimate| [e.mean.to_string(), e.margin.map_or(String::new(), |m| m.to_string())];
        let rows = self
            .rows
            .iter()
            .map(|row| row.labels().chain(row.estimates.into_iter().flat_map(cells)));
        self.tabulate("means", columns, rows)
    }

    fn runs(&self) -> Table {
        let columns = ["seed"].into_iter().chain(MEASURES.map(|m| m.label)).map(String::from);
        let rows = self.rows.iter().flat_map(|row| {
            row.runs.iter().map(move |run| {
                let values = MEASURES.map(|measure| (measure.of)(&run.results).to_string());
                row.labels().chain([run.case.seed.to_string()]).chain(values)
            })
        });
        self.tabulate("runs", columns, rows)
    }

    fn tabulate(
        &self,
        name: &str,
        columns: impl Iterator<Item = String>,
        rows: impl Iterator<Item = impl Iterator<Item = String>>,
    ) -> Table {
        let labels = self.sweep.varied.iter().cloned().chain(["policy".into()]);
        let (columns, rows) = (labels.chain(columns).collect(), rows.map(Vec::from_iter).collect());
        Table { name: name.into(), columns, rows }
    }

    /// Against the varied setting, with a series for each policy, or else against the policies.
    fn figure(&self, measure: usize) -> Block {
        let place = |row: &Row<'_>| row.value().unwrap_or(row.policy()).to_owned();
        let line = |row: &Row<'_>| row.value().map_or("", |_| row.policy()).to_owned();
        let places = distinct(self.rows.iter().map(place));
        let numbers: Option<Vec<f64>> = places.iter().map(|place| place.parse().ok()).collect();
        // Two values read better as two groups than as a line between them.
        let numbers = numbers.filter(|all| all.len() > 2 && all.is_sorted());
        let x_of = |row: &Row<'_>| {
            let index = places.iter().position(|known| *known == place(row)).unwrap_or_default();
            numbers.as_ref().map_or(index as f64, |numbers| numbers[index])
        };
        let lines = distinct(self.rows.iter().map(line)).into_iter().map(|label| {
            let rows = self.rows.iter().filter(|row| line(row) == label);
            let margins = rows.clone().map(|row| row.estimates[measure].margin.unwrap_or(0.0));
            let points = rows.map(|row| (x_of(row), row.estimates[measure].mean));
            series(&label, Mark::Intervals(margins.collect()), points)
        });
        let scale =
            if numbers.is_some() { Scale::Linear } else { Scale::Categories(places.clone()) };
        let x = axis(self.sweep.varied.as_deref().unwrap_or("policy"), scale);

        let means = self.rows.iter().map(|row| row.estimates[measure].mean);
        let (least, most) = (Statistics::min(means.clone()), Statistics::max(means));
        let scale = if least > 0.0 && most > 30.0 * least { Scale::Log } else { Scale::Linear };
        let Measure { name, label, .. } = MEASURES[measure];
        charts::figure(
            [name, label, &self.legend()],
            [x, axis(label, scale)],
            vec![panel("", lines)],
        )
    }
}

/// The items in the order in which they first appear.
fn distinct(items: impl Iterator<Item = String>) -> Vec<String> {
    items.fold(Vec::new(), |mut seen, item| {
        if !seen.contains(&item) {
            seen.push(item);
        }
        seen
    })
}
