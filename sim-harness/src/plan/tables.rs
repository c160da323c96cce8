//! A plan, for people.

use super::{Forecast, Plan, ReplicaForecast};
use crate::document::{Attachment, Block, Document, Table};
use crate::metrics::to_json;
use crate::report::{figure, measures, percent, section, table};

impl Plan {
    pub(crate) fn preamble(&self) -> String {
        let (demand, capacity) = (self.demand, self.total_capacity);
        let load = percent(demand.as_f64() / capacity);
        format!(
            "{demand} requests a second on a capacity of {capacity}: {load} % load. {}",
            self.assumes
        )
    }

    /// A row for each different capacity, and a row for each policy.
    pub(crate) fn tables(&self) -> [Table; 2] {
        let [max_cap, headroom] = &self.policies;
        let mut pairs: Vec<_> = max_cap.replicas.iter().zip(&headroom.replicas).collect();
        pairs.sort_by_key(|(replica, _)| replica.capacity);
        let cells = |r: &ReplicaForecast| {
            [figure(r.rate), percent(r.overloaded_share), percent(r.excess_share)]
        };
        let by_capacity = pairs.chunk_by(|a, b| a.0.capacity == b.0.capacity).map(|alike| {
            let ([a, b, c], [d, e, f]) = (cells(alike[0].0), cells(alike[0].1));
            [alike[0].0.capacity.to_string(), alike.len().to_string(), a, b, c, d, e, f]
        });
        let columns = [
            "capacity",
            "replicas",
            "max-cap rate",
            "overloaded (%)",
            "excess (%)",
            "headroom rate",
            "overloaded (%)",
            "excess (%)",
        ];

        let total = |forecast: &Forecast| {
            let highest = forecast.highest_demand.map(|demand| demand.as_f64());
            [
                forecast.policy.into(),
                percent(forecast.overloaded_share),
                percent(forecast.excess_share),
                highest.map_or("none".into(), figure),
                highest.map_or("none".into(), |demand| percent(demand / self.total_capacity)),
            ]
        };
        let limit = format!("highest demand within {} % excess", percent(self.max_excess.as_f64()));
        let totals = ["policy", "overloaded (%)", "excess (%)", &limit, "as load (%)"];
        [
            table("replicas", columns, by_capacity),
            table("policies", totals, self.policies.iter().map(total)),
        ]
    }

    pub(crate) fn document(&self) -> Document {
        let [replicas, policies] = self.tables().map(Block::Table);
        Document {
            title: "A capacity plan".into(),
            notice: None,
            sections: vec![
                section("Plan", [Block::Text(self.preamble()), policies, replicas]),
                measures(),
            ],
            attachments: vec![Attachment { name: "plan.json".into(), content: to_json(self) }],
        }
    }
}
