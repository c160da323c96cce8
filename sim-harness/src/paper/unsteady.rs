//! The experiments in which demand or capacity keeps changing.

use super::findings::{AVAIL_CAP, Analysis, Claim, DOTS, Findings, MAX_CAP};
use super::lab::Lab;
use crate::document::Block;
use crate::error::Result;
use crate::metrics::{Run, Second};
use crate::report::charts::{bars, scatter, traces};
use crate::report::{figure, percent};

pub(super) fn pareto(lab: &mut Lab) -> Result<Analysis> {
    let (avail_cap, max_cap) = (lab.run(AVAIL_CAP)?, lab.run(MAX_CAP)?);
    Ok(Box::new(move |runs| {
        let [wild, close] = [avail_cap, max_cap].map(|ticket| straying(&runs[ticket]));
        let burst = runs[max_cap].timeline.sampled().map(Second::load).fold(0.0, f64::max);
        let claim = Claim {
            subject: "Utilization's mean distance from demand".into(),
            paper: "Max-Cap follows demand more closely; bursts to 230",
            ours: format!(
                "Max-Cap {}, Avail-Cap {}; bursts to {}",
                percent(close),
                percent(wild),
                percent(burst)
            ),
            holds_if: "Max-Cap strays less",
            holds: close < wild,
        };
        let results = &runs[max_cap].results;
        let caveat = format!(
            "This run brought {} requests a second, where the long-run mean is 289: that mean is \
             made by idle spells that are too rare for most runs to meet. With demand so often \
             above capacity, the overloaded share can favour Avail-Cap, which crowds its overload \
             into fewer requests. Read the excess share beside it, in the table below.",
            figure(results.requests as f64 / results.duration.as_secs_f64()),
        );
        let both = [("Avail-Cap", &runs[avail_cap]), ("Max-Cap", &runs[max_cap])];
        let mut blocks = traces("pareto", &both);
        blocks.push(Block::Text(caveat));
        Findings { claims: vec![claim], blocks }
    }))
}

/// The mean distance of a replica's utilization from the load of its second.
fn straying(run: &Run) -> f64 {
    let replicas = run.results.replicas.len();
    let gaps = run.timeline.sampled().flat_map(|second| {
        (0..replicas)
            .filter_map(|replica| Some((second.utilization(replica)? - second.load()).abs()))
    });
    gaps.clone().sum::<f64>() / gaps.count() as f64
}

pub(super) fn churn(lab: &mut Lab) -> Result<Analysis> {
    let mut pairs = Vec::new();
    for count in ["1", "5"] {
        let mut run = |policy| lab.run(&[policy, ("churn", count)]);
        pairs.push((count, run(AVAIL_CAP[0])?, run(MAX_CAP[0])?));
    }
    Ok(Box::new(move |runs| {
        let mut findings = Findings { claims: Vec::new(), blocks: Vec::new() };
        for (count, avail_cap, max_cap) in pairs {
            let (theirs, ours) = (runs.excess(avail_cap), runs.excess(max_cap));
            findings.claims.push(Claim {
                subject: format!("{count} of 10 replaced each minute, excess"),
                paper: "Max-Cap overloads less",
                ours: format!("Max-Cap {}, Avail-Cap {}", figure(ours), figure(theirs)),
                holds_if: "Max-Cap's is lower",
                holds: ours < theirs,
            });
            let both = [("Avail-Cap", &runs[avail_cap]), ("Max-Cap", &runs[max_cap])];
            let (name, pace) = (format!("churn-{count}"), format!("{count} replaced each minute"));
            let title = format!("Utilization over time, {pace}");
            findings.blocks.extend([
                scatter([&format!("{name}-utilization"), &title, DOTS], &both),
                bars(&name, &format!("Overloaded share by replica of the pool, {pace}"), &both),
            ]);
        }
        findings
    }))
}

pub(super) fn extraneous(lab: &mut Lab) -> Result<Analysis> {
    let mut run = |policy, period| lab.run(&[policy, ("update-period", period)]);
    let tickets = [
        run(AVAIL_CAP[0], "1s")?,
        run(MAX_CAP[0], "1s")?,
        run(AVAIL_CAP[0], "10s")?,
        run(MAX_CAP[0], "10s")?,
    ];
    Ok(Box::new(move |runs| {
        let [avail_fresh, max_fresh, avail_stale, max_stale] =
            tickets.map(|t| runs.overloaded(&[t]));
        let claims = vec![
            Claim {
                subject: "Max-Cap, period 1 s to 10 s, overloaded".into(),
                paper: "worsens slightly",
                ours: format!("from {} to {}", figure(max_fresh), figure(max_stale)),
                holds_if: "rises under 6 points",
                holds: max_stale - max_fresh < 6.0,
            },
            Claim {
                subject: "Avail-Cap, period 1 s to 10 s, overloaded".into(),
                paper: "from 55 to over 80",
                ours: format!("from {} to {}", figure(avail_fresh), figure(avail_stale)),
                holds_if: "ends over 70",
                holds: avail_stale > 70.0,
            },
        ];
        let names = ["Avail-Cap, 1 s", "Max-Cap, 1 s", "Avail-Cap, 10 s", "Max-Cap, 10 s"];
        let all: Vec<_> = names.into_iter().zip(tickets.map(|ticket| &runs[ticket])).collect();
        let caption = "Each dot is one replica in one second, against its honored capacity.";
        let blocks = vec![
            scatter(["extraneous-utilization", "Utilization over time", caption], &all),
            bars("extraneous", "Overloaded share by replica", &all),
        ];
        Findings { claims, blocks }
    }))
}
