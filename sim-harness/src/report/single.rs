//! The report of one run.

use super::{charts, classes, figure, measures, percent, responses, section, table};
use crate::document::{Attachment, Block, Document, Table};
use crate::metrics::{Results, Run};
use crate::scenario::{Scenario, keys};

/// The run at a glance: its totals, and its replicas by class.
pub(crate) fn tables(results: &Results) -> [Table; 2] {
    let optional =
        |name: &str, count: u64| (count > 0).then(|| (name.to_owned(), count.to_string()));
    let time = &results.response_time;
    let hottest = results.hottest().map_or(String::new(), |(index, replica)| {
        format!("{index}, of capacity {}, at {} %", replica.capacity, percent(replica.utilization))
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
    let totals = always.map(|(name, value)| (name.to_owned(), value));
    let totals = totals.into_iter().chain(sometimes.into_iter().flatten()).map(<[_; 2]>::from);

    let by_class = classes(results).into_iter().map(|class| {
        [
            class.label.clone(),
            class.members.len().to_string(),
            class.requests().to_string(),
            percent(class.pooled(|replica| replica.overloaded_share)),
            percent(class.pooled(|replica| replica.excess_share)),
        ]
    });
    let columns = ["class", "replicas", "requests", "overloaded (%)", "excess (%)"];
    [table("summary", ["measure", "value"], totals), table("classes", columns, by_class)]
}

/// `notes` say how files were read, and which settings had no effect.
pub(crate) fn document(scenario: &Scenario, run: &Run, notes: &[String]) -> Document {
    let (results, policy) = (&run.results, scenario.text(keys::POLICY.name).unwrap_or_default());
    let runs = [(policy, run)];
    let caption = "Each dot is one replica in one second.";
    let mut figures = vec![
        charts::scatter(["utilization", "Utilization over time", caption], &runs),
        charts::bars("replicas", "Overloaded share by replica", &runs),
    ];
    figures.extend(responses::figures(&[("", vec![(policy, vec![results])])]));
    figures.extend(charts::traces("replicas", &runs));

    let counters = results.counters.iter().map(|(name, count)| [name.clone(), count.to_string()]);
    let counters = [
        Block::Text("What the nodes dropped or repeated. Every response brings duplicates.".into()),
        Block::Table(table("counters", ["counter", "all nodes"], counters)),
    ];
    let notes = notes.iter().cloned().map(Block::Text);
    let attach = |name: &str, content| Attachment { name: name.into(), content };
    Document {
        title: format!("One run of {policy}"),
        notice: None,
        sections: vec![
            section("Summary", tables(results).map(Block::Table)),
            section("Figures", figures),
            section("Replicas", [Block::Table(replicas(results))]),
            section("Protocol", counters),
            section("Scenario", notes.chain([Block::Code(scenario.to_toml())])),
            measures(),
        ],
        attachments: vec![
            attach("scenario.toml", scenario.to_toml()),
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
    ];
    table("replicas", columns, rows)
}

fn timeline(run: &Run) -> Table {
    let rows = run.timeline.sampled().map(|second| {
        let start = second.start.as_secs_f64();
        [start.to_string(), second.arrivals().to_string(), format!("{:.3}", second.capacity())]
    });
    table("timeline", ["second", "arrivals", "capacity"], rows)
}
