//! The report of one run.

use super::{
    charts, classes, figure, measures, percent, responses, section, some_names, table, understood,
    verdict,
};
use crate::document::{Attachment, Block, Document, Table};
use crate::metrics::{Results, Run};
use crate::scenario::{Remarks, Scenario, keys};

/// What the run was given, and how it went, as paragraphs.
pub(crate) fn opening(scenario: &Scenario, results: &Results) -> Vec<String> {
    let [policy, peers] =
        [keys::POLICY.name, keys::DISPATCHERS.name].map(|name| scenario.text(name));
    let peers = peers.or(scenario.text(keys::NODES.name)).unwrap_or_default();
    let chosen = |text| {
        format!(
            "{text} The requests come to {peers} peers, which choose by {}.",
            policy.unwrap_or_default()
        )
    };
    understood(results).map(chosen).into_iter().chain(verdict(results)).collect()
}

/// The run at a glance: its replicas by class, and its totals with the internal ones last.
pub(crate) fn tables(results: &Results) -> [Table; 2] {
    let optional =
        |name: &str, count: u64| (count > 0).then(|| (name.to_owned(), count.to_string()));
    let time = &results.response_time;
    let hottest = results.hottest().map_or(String::new(), |(index, replica)| {
        format!("{}, at {} %", results.label(index), percent(replica.utilization))
    });
    let always = [
        ("requests", results.requests.to_string()),
        ("lost", results.lost.to_string()),
        ("timed out", results.timed_out.to_string()),
        ("mean response time (ms)", figure(time.mean_ms)),
        ("median response time (ms)", figure(time.p50_ms)),
        ("p99 response time (ms)", figure(time.p99_ms)),
        ("hottest replica, by first tries", hottest),
        ("overloaded share (%)", percent(results.overloaded_share)),
        ("excess share (%)", percent(results.excess_share)),
    ];
    let internals = [
        ("update messages", results.update_messages.to_string()),
        ("all overlay messages", results.messages.total().to_string()),
        ("mean hops to the authority", figure(results.mean_hops)),
        ("mean wait for a query (hops)", figure(results.mean_query_hops)),
        ("events", results.events.to_string()),
        ("fingerprint", results.fingerprint.clone()),
    ];
    let sometimes = [
        optional("retries", results.retries),
        optional("ejections", results.ejections),
        optional("probes", results.probes),
        optional("probes of queues", results.load_probes),
        optional("bytes on the wire", results.bytes.unwrap_or(0)),
    ];
    let owned = |(name, value): (&str, String)| (name.to_owned(), value);
    let totals = always.map(owned).into_iter().chain(sometimes.into_iter().flatten());
    let totals = totals.chain(internals.map(owned)).map(<[_; 2]>::from);

    let by_class = classes(results).into_iter().map(|class| {
        [
            class.label.clone(),
            some_names(class.members.iter().map(|(_, one)| one.name.as_deref()))
                .unwrap_or(class.members.len().to_string()),
            class.requests().to_string(),
            percent(class.pooled(|replica| replica.overloaded_share)),
            percent(class.pooled(|replica| replica.excess_share)),
        ]
    });
    let columns = ["class", "replicas", "requests", "overloaded (%)", "excess (%)"];
    [table("classes", columns, by_class), table("summary", ["measure", "value"], totals)]
}

pub(crate) fn document(scenario: &Scenario, run: &Run, remarks: &Remarks) -> Document {
    let (results, policy) = (&run.results, scenario.text(keys::POLICY.name).unwrap_or_default());
    let runs = [(policy, run)];
    let caption = "Each dot is one replica in one second.";
    let mut figures = Vec::from_iter(charts::worst_minute(runs[0]));
    figures.push(charts::scatter(["utilization", "Utilization over time", caption], &runs));
    figures.push(charts::bars("replicas", "Overloaded share by replica", &runs));
    figures.extend(responses::figures(&[("", vec![(policy, vec![results])])]));
    figures.extend(charts::traces("replicas", &runs));

    let counters = results.counters.iter().map(|(name, count)| [name.clone(), count.to_string()]);
    let counters = [
        Block::Text("What the nodes dropped or repeated. Every response brings duplicates.".into()),
        Block::Table(table("counters", ["counter", "all nodes"], counters)),
    ];
    let (notes, saved) =
        (remarks.notes.iter().cloned().map(Block::Text), scenario.to_toml(Some(results.duration)));
    let warnings = remarks.warnings.iter().map(|warning| format!("Warning: {warning}"));
    let summary = opening(scenario, results).into_iter().chain(warnings).map(Block::Text);
    let attach = |name: &str, content| Attachment { name: name.into(), content };
    Document {
        title: format!("One run of {policy}"),
        notice: None,
        sections: vec![
            section("Summary", summary.chain(tables(results).map(Block::Table))),
            section("Figures", figures),
            section("Replicas", [Block::Table(replicas(results))]),
            section("Protocol", counters),
            section("Scenario", notes.chain([Block::Code(saved.clone())])),
            measures(),
        ],
        attachments: vec![
            attach("scenario.toml", saved),
            attach("results.json", results.to_json()),
            attach("timeline.csv", timeline(run).to_csv()),
        ],
    }
}

fn replicas(results: &Results) -> Table {
    let rows = results.replicas.iter().enumerate().map(|(index, replica)| {
        [
            index.to_string(),
            replica.capacity.to_string(),
            replica.requests.to_string(),
            percent(replica.utilization),
            percent(replica.overloaded_share),
            percent(replica.excess_share),
            replica.updates.to_string(),
            replica.name.clone().unwrap_or_default(),
        ]
    });
    let columns = [
        "replica",
        "capacity",
        "requests",
        "utilization (%)",
        "overloaded (%)",
        "excess (%)",
        "updates",
        "name",
    ];
    let mut table = table("replicas", columns, rows);
    if results.replicas.iter().all(|replica| replica.name.is_none()) {
        table.rows.iter_mut().chain([&mut table.columns]).for_each(|row| _ = row.pop());
    }
    table
}

fn timeline(run: &Run) -> Table {
    let rows = run.timeline.sampled().map(|second| {
        let start = second.start.as_secs_f64();
        [start.to_string(), second.arrivals().to_string(), format!("{:.3}", second.capacity())]
    });
    table("timeline", ["second", "arrivals", "capacity"], rows)
}
