//! The experiments with a fixed set of mixed replicas and Poisson arrivals.

use super::findings::{
    AVAIL_CAP, Analysis, Claim, DOTS, Findings, INV_LOAD, MAX_CAP, at, curves, triple,
};
use super::lab::{Lab, Ticket};
use crate::document::Scale;
use crate::error::Result;
use crate::report::charts::{axis, bars, bars_of_seeds, scatter, traces};
use crate::report::{figure, percent};

pub(super) fn inv_load(lab: &mut Lab) -> Result<Analysis> {
    let (inv_load, max_cap) = (lab.run(INV_LOAD)?, lab.run(MAX_CAP)?);
    Ok(Box::new(move |runs| {
        let shares @ [small, middling, large] = runs.by_class(&[inv_load]);
        let replicas = &runs[inv_load].results.replicas;
        let [middle, top] = [0, 9].map(|index| percent(replicas[index].utilization));
        let claim = Claim {
            subject: "Inv-Load, overloaded".into(),
            paper: "near 100 / near 100 / near 0; utilization over 250 and about 25",
            ours: format!("{}; utilization {middle} and {top}", triple(shares)),
            holds_if: "over 95 / over 95 / under 1",
            holds: small > 95.0 && middling > 95.0 && large < 1.0,
        };
        let both = [("Inv-Load", &runs[inv_load]), ("Max-Cap", &runs[max_cap])];
        let blocks = vec![
            scatter(["inv-load-utilization", "Utilization over time", DOTS], &both),
            bars("inv-load", "Overloaded share by replica", &both),
        ];
        Findings { claims: vec![claim], blocks }
    }))
}

pub(super) fn poisson(lab: &mut Lab) -> Result<Analysis> {
    let max_cap = lab.seeds(MAX_CAP)?;
    let fresh = lab.seeds(AVAIL_CAP)?;
    let stale = lab.seeds(&[AVAIL_CAP[0], ("update-period", "10s")])?;
    Ok(Box::new(move |runs| {
        let steps @ [small, middling, large] = runs.by_class(&max_cap);
        let (even, overall) = (runs.by_class(&fresh), runs.overloaded(&stale));
        let claims = vec![
            Claim {
                subject: "Max-Cap, overloaded".into(),
                paper: "35 / 14 / 0.1",
                ours: triple(steps),
                holds_if: "30–38 / 12–22 / under 1.5",
                holds: (30.0..=38.0).contains(&small)
                    && (12.0..=22.0).contains(&middling)
                    && large < 1.5,
            },
            Claim {
                subject: "Avail-Cap, period 1 s, overloaded".into(),
                paper: "about 40 everywhere",
                ours: triple(even),
                holds_if: "each 30–60",
                holds: even.iter().all(|share| (30.0..=60.0).contains(share)),
            },
            Claim {
                subject: "Avail-Cap, period 10 s, overloaded".into(),
                paper: "about 80",
                ours: format!("{}; {} overall", triple(runs.by_class(&stale)), figure(overall)),
                holds_if: "over 70 overall",
                holds: overall > 70.0,
            },
        ];
        let both = [("Avail-Cap", &runs[fresh[0]]), ("Max-Cap", &runs[max_cap[0]])];
        let groups =
            [("Max-Cap", &max_cap), ("Avail-Cap, 1 s", &fresh), ("Avail-Cap, 10 s", &stale)];
        let title = format!("Overloaded share over {} seeds", max_cap.len());
        let caption = "Max-Cap's steps come from Poisson noise, which small replicas feel most.";
        let groups = groups.map(|(name, tickets)| (name, runs.results(tickets)));
        let mut blocks =
            vec![scatter(["poisson-utilization", "Utilization over time", DOTS], &both)];
        blocks.extend(traces("poisson", &both));
        blocks.push(bars("poisson", "Overloaded share by replica", &both));
        blocks.push(bars_of_seeds(["poisson-seeds", &title, caption], &groups));
        Findings { claims, blocks }
    }))
}

pub(super) fn load_sweep(lab: &mut Lab) -> Result<Analysis> {
    let loads = [40.0, 50.0, 60.0, 70.0, 80.0, 90.0, 100.0];
    let avail_cap = lab.sweep(AVAIL_CAP, ("load", "%"), &loads)?;
    let max_cap = lab.sweep(MAX_CAP, ("load", "%"), &loads)?;
    Ok(Box::new(move |runs| {
        let share = |sweep: &[(f64, Ticket)], load| runs.overloaded(&[at(sweep, load)]);
        let (low, high) = (share(&avail_cap, 50.0), share(&avail_cap, 80.0));
        let leads = loads[2..].iter().map(|&load| share(&avail_cap, load) - share(&max_cap, load));
        let least_lead = leads.fold(f64::INFINITY, f64::min);
        let claims = vec![
            Claim {
                subject: "Avail-Cap, overloaded by load".into(),
                paper: "oscillates above about 60 % load",
                ours: format!("{} at 50 %, {} at 80 %", figure(low), figure(high)),
                holds_if: "under 3 at 50 %, over 15 at 80 %",
                holds: low < 3.0 && high > 15.0,
            },
            Claim {
                subject: "Max-Cap against it, 60–100 % load".into(),
                paper: "better throughout",
                ours: format!("its least lead is {} points", figure(least_lead)),
                holds_if: "no worse",
                holds: least_lead >= 0.0,
            },
        ];
        let heading = ["load-sweep", "Overloaded share by load", "Of all requests."];
        let lines = [("Avail-Cap", &avail_cap[..]), ("Max-Cap", &max_cap[..])];
        let blocks = vec![curves(heading, axis("load (%)", Scale::Linear), runs, &lines)];
        Findings { claims, blocks }
    }))
}

pub(super) fn staleness(lab: &mut Lab) -> Result<Analysis> {
    let periods = [1.0, 10.0, 100.0, 1_000.0, 10_000.0];
    let by_period = lab.sweep(AVAIL_CAP, ("update-period", "ms"), &periods)?;
    let small_max_cap = lab.run(&[MAX_CAP[0], ("update-period", "1s")])?;
    let full = [("nodes", "1024"), ("duration", "3000s"), ("update-period", "1s")];
    let by_delay = lab.sweep(&full, ("latency", "ms"), &[0.0, 10.0, 25.0, 50.0, 100.0, 200.0])?;
    let ample = lab.run(&[&full[..], &[("latency", "50ms"), ("load", "50%")]].concat())?;
    let max_cap = lab.run(&[&full[..], &[("latency", "50ms"), MAX_CAP[0]]].concat())?;
    Ok(Box::new(move |runs| {
        let [frequent, beside_it, ample, instant, usual] =
            [at(&by_period, 1.0), small_max_cap, ample, at(&by_delay, 0.0), max_cap]
                .map(|ticket| runs.overloaded(&[ticket]));
        let claims = vec![
            Claim {
                subject: "Case 1: a report each 1 ms (16 nodes, short run)".into(),
                paper: "Avail-Cap does well",
                ours: format!("{}; Max-Cap {}", figure(frequent), figure(beside_it)),
                holds_if: "no worse than Max-Cap",
                holds: frequent <= beside_it,
            },
            Claim {
                subject: "Case 2: stale reports, 50 % load".into(),
                paper: "Avail-Cap does not oscillate",
                ours: figure(ample),
                holds_if: "under 3",
                holds: ample < 3.0,
            },
            Claim {
                subject: "Case 3: period 1 s, no delay".into(),
                paper: "Avail-Cap oscillates even so",
                ours: format!("{}; Max-Cap {}", figure(instant), figure(usual)),
                holds_if: "worse than Max-Cap",
                holds: instant > usual,
            },
        ];
        let caption = "With no hop delay. So many reports need a small network and a short run: \
            16 nodes, for at most 300 s.";
        let blocks = vec![
            curves(
                ["staleness-period", "Overloaded share by update period", caption],
                axis("update period (ms)", Scale::Log),
                runs,
                &[("Avail-Cap", &by_period), ("Max-Cap", &[(1.0, small_max_cap)])],
            ),
            curves(
                ["staleness-delay", "Overloaded share by hop delay", "On 1,024 nodes, period 1 s."],
                axis("hop delay (ms)", Scale::Linear),
                runs,
                &[("Avail-Cap", &by_delay), ("Max-Cap", &[(0.0, max_cap)])],
            ),
        ];
        Findings { claims, blocks }
    }))
}
