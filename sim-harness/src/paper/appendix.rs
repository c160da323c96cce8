//! The paper's appendix: equal replicas, on which Inv-Load can compete.

use super::findings::{Analysis, Claim, DOTS, Findings, INV_LOAD, MAX_CAP, at, curves};
use super::lab::Lab;
use crate::document::{Block, Scale};
use crate::error::Result;
use crate::report::charts::{axis, bars, scatter};
use crate::report::figure;

pub(super) fn homogeneous(lab: &mut Lab) -> Result<Analysis> {
    let periods = [1.0, 2.0, 5.0, 10.0, 30.0, 60.0];
    let by_period = lab.sweep(INV_LOAD, ("update-period", "s"), &periods)?;
    let max_cap = lab.run(MAX_CAP)?;
    let quicker = lab.run(&[INV_LOAD[0], ("latency", "25ms")])?;
    let mut bursty = |policy| lab.run(&[policy, ("arrivals", "pareto")]);
    let pareto = [bursty(INV_LOAD[0])?, bursty(MAX_CAP[0])?];
    Ok(Box::new(move |runs| {
        let (fresh, stale) = (at(&by_period, 1.0), at(&by_period, 10.0));
        let against = |subject: &str, pair: [_; 2], paper, holds_if, test: fn(f64) -> bool| {
            let [theirs, ours] = pair.map(|ticket| runs.overloaded(&[ticket]));
            Claim {
                subject: format!("Inv-Load, {subject}, overloaded"),
                paper,
                ours: format!("{}; Max-Cap {}", figure(theirs), figure(ours)),
                holds_if,
                holds: test(theirs - ours),
            }
        };
        let (alike, close) = ("comparable to Max-Cap", "within 12 points");
        let updates = runs.updates_a_second(fresh);
        let claims = vec![
            against("period 1 s", [fresh, max_cap], alike, close, |gap| gap.abs() <= 12.0),
            against("1 s, Pareto", pareto, alike, close, |gap| gap.abs() <= 12.0),
            against("period 10 s", [stale, max_cap], "worse when stale", "worse", |gap| gap > 0.0),
            Claim {
                subject: "Inv-Load, updates a second".into(),
                paper: "10000 in a tree of 1000",
                ours: format!(
                    "{}; Max-Cap {}",
                    figure(updates),
                    figure(runs.updates_a_second(max_cap))
                ),
                holds_if: "9000–11000",
                holds: (9_000.0..=11_000.0).contains(&updates),
            },
        ];
        let both = [("Inv-Load, 1 s", &runs[fresh]), ("Max-Cap", &runs[max_cap])];
        let age = format!(
            "How well Inv-Load keeps up depends on the age of a report when it reaches the peers, \
             which the paper does not give. Here a report climbs to the authority hop by hop before \
             it comes down. At 25 ms a hop, when both ways together take as long as the way down \
             does at 50 ms, Inv-Load's overloaded share is {} % instead of {} %.",
            figure(runs.overloaded(&[quicker])),
            figure(runs.overloaded(&[fresh])),
        );
        let blocks = vec![
            Block::Text(age),
            scatter(["homogeneous-utilization", "Utilization over time", DOTS], &both),
            bars("homogeneous", "Overloaded share by replica", &both),
            curves(
                ["homogeneous-period", "Overloaded share by update period", "Of all requests."],
                axis("update period (s)", Scale::Log),
                runs,
                &[("Inv-Load", &by_period), ("Max-Cap", &[(1.0, max_cap)])],
            ),
        ];
        Findings { claims, blocks }
    }))
}
