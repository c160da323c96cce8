use serde_json::Value;

use crate::support::*;

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn the_papers_set_up_has_the_known_exact_figures() {
    let plan = Desk::new().json("plan");
    for (policy, overloaded, excess) in [(0, [33.6, 19.1, 0.5], 1.03), (1, [4.3, 2.9, 2.4], 0.35)] {
        let forecast = &plan["policies"][policy];
        for (replica, expected) in [1, 0, 9].into_iter().zip(overloaded) {
            let share = number(&forecast["replicas"][replica]["overloaded_share"]);
            assert!((100.0 * share - expected).abs() < 0.06, "{share} for {expected}");
        }
        assert!((100.0 * number(&forecast["excess_share"]) - excess).abs() < 0.01);
    }
}

/// Overload comes in spells of about two seconds, so there are at least a quarter as many
/// independent trials as seconds. The tolerance is four standard errors of that many.
#[test]
fn a_run_agrees_with_poisson_arithmetic() {
    const SECONDS: f64 = 20_000.0;
    let (desk, supply) = (Desk::new(), "--capacities 0.5,1,2.5,10,30 --load 0.85");
    let plan = desk.json(&format!("plan {supply}"));
    for forecast in plan["policies"].as_array().unwrap() {
        let policy = forecast["policy"].as_str().unwrap();
        let run =
            desk.json(&format!("run {supply} --nodes 4 --duration {SECONDS}s --policy {policy}"));
        for (replica, expected) in forecast["replicas"].as_array().unwrap().iter().enumerate() {
            let (actual, requests) =
                (&run["replicas"][replica], number(&expected["rate"]) * SECONDS);
            assert!(
                (number(&actual["requests"]) - requests).abs()
                    < 4.0 * requests.sqrt() + 0.02 * requests
            );
            for measure in ["overloaded_share", "excess_share"] {
                let (share, trials) = (number(&expected[measure]), requests.min(SECONDS / 4.0));
                let tolerance = 4.0 * (share * (1.0 - share) / trials).sqrt();
                assert!(
                    (number(&actual[measure]) - share).abs() < tolerance,
                    "{policy} {replica} {measure}"
                );
            }
        }
    }
}

#[test]
fn the_highest_demand_has_the_chosen_excess() {
    let desk = Desk::new();
    for policy in [0, 1] {
        let highest = &desk.json("plan --max-excess 2%")["policies"][policy]["highest_demand"];
        let there = desk.json(&format!("plan --demand {highest}"));
        assert!((0.019_99..=0.02).contains(&number(&there["policies"][policy]["excess_share"])));
    }
    let slow = desk.json("plan --capacities 0.5,0.5");
    assert_eq!(number(&slow["policies"][0]["highest_demand"]), 0.02, "a slow replica carries some");
}

#[test]
fn a_plan_says_what_it_assumes() {
    assert!(Desk::new().ok("plan").contains("assumes Poisson arrivals"));
}
