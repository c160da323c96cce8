//! A plan, for people.

use max_cap::Rate;

use super::{Forecast, Plan, ReplicaForecast};
use crate::document::{Attachment, Block, Document, Table};
use crate::metrics::{share, to_json};
use crate::report::{decade, figure, measures, percent, section, some_names, span, table};

/// With more different capacities than this, a row is a power of ten.
const MOST_ROWS: usize = 12;

impl Forecast {
    /// By replay, if there was one.
    fn best_known(&self) -> &[ReplicaForecast] {
        self.replay.as_ref().map_or(&self.replicas, |replay| &replay.replicas)
    }
}

impl Plan {
    pub(crate) fn preamble(&self) -> String {
        let (demand, capacity) = (self.demand, self.total_capacity);
        let load = format!(
            "{demand} requests a second on a capacity of {capacity}: {} % load.",
            percent(demand.as_f64() / capacity)
        );
        let Some(log) = &self.log else { return format!("{load} {}", self.assumes) };
        let needs = self.policies.iter().filter_map(|forecast| {
            let replay = forecast.replay.as_ref()?;
            Some((replay.needed_capacity?, replay.peak_minute, forecast.policy))
        });
        let answer = match needs.min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((needed, peak, policy)) => format!(
                "it needs a total capacity of {} under {policy}, which is {} times what there is. So the capacity is {}enough{}",
                figure(needed),
                figure(needed / capacity),
                if needed <= capacity { "" } else { "not " },
                match peak > needed {
                    true => format!(
                        ". The busiest minute has {} a second: with less than that, requests queue then, and may time out",
                        figure(peak)
                    ),
                    false => String::new(),
                },
            ),
            None => "even a million times the capacity is not enough".into(),
        };
        format!(
            "The log has {} requests over {}, or {load} For at most {} % excess, {answer}. {}",
            log.expected_requests(),
            span(log.duration),
            percent(self.max_excess.as_f64()),
            self.assumes,
        )
    }

    pub(crate) fn tables(&self) -> [Table; 2] {
        [
            self.by_capacity(),
            if self.log.is_some() { self.by_replay() } else { self.by_arithmetic() },
        ]
    }

    fn by_capacity(&self) -> Table {
        let [max_cap, headroom] = self.policies.each_ref().map(Forecast::best_known);
        let mut order: Vec<_> = (0..max_cap.len()).collect();
        order.sort_by_key(|&index| max_cap[index].capacity);
        let is_short = order.chunk_by(|&a, &b| max_cap[a].capacity == max_cap[b].capacity).count()
            <= MOST_ROWS;
        let class = |index: usize| -> (Rate, String) {
            let capacity = max_cap[index].capacity;
            if is_short { (capacity, capacity.to_string()) } else { decade(capacity) }
        };
        let rows = order.chunk_by(|&a, &b| class(a).0 == class(b).0).map(|members| {
            let [[a, b, c], [d, e, f]] = [max_cap, headroom]
                .map(|replicas| pooled(members.iter().map(|&index| &replicas[index])));
            let names = members.iter().map(|&index| max_cap[index].name.as_deref());
            [
                class(members[0]).1,
                some_names(names).unwrap_or(members.len().to_string()),
                a,
                b,
                c,
                d,
                e,
                f,
            ]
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
        table("replicas", columns, rows)
    }

    fn by_arithmetic(&self) -> Table {
        let row = |forecast: &Forecast| {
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
        table(
            "policies",
            ["policy", "overloaded (%)", "excess (%)", &limit, "as load (%)"],
            self.policies.iter().map(row),
        )
    }

    fn by_replay(&self) -> Table {
        let row = |forecast: &Forecast| {
            let replay = forecast.replay.as_ref()?;
            Some([
                forecast.policy.into(),
                percent(replay.overloaded_share),
                percent(replay.excess_share),
                percent(forecast.excess_share),
                replay.needed_capacity.map_or("none".into(), figure),
            ])
        };
        let limit = format!("capacity for {} % excess", percent(self.max_excess.as_f64()));
        table(
            "policies",
            ["policy", "overloaded (%)", "excess (%)", "if it were Poisson", &limit],
            self.policies.iter().filter_map(row),
        )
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

/// The mean rate of some replicas, and their overloaded and excess shares taken together.
fn pooled<'a>(replicas: impl Iterator<Item = &'a ReplicaForecast> + Clone) -> [String; 3] {
    let sum = |of: fn(&ReplicaForecast) -> f64| {
        replicas.clone().map(|one| one.rate * of(one)).sum::<f64>()
    };
    let rate = sum(|_| 1.0);
    [
        figure(rate / replicas.clone().count() as f64),
        percent(share(sum(|one| one.overloaded_share), rate)),
        percent(share(sum(|one| one.excess_share), rate)),
    ]
}
