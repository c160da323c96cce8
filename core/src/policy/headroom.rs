//! Square-root headroom.

use super::{Demand, Loads, Policy, weight_of};
use crate::select::Weight;

/// The utilization assumed of a replica that has not reported its load.
const PLANNED_UTILIZATION: f64 = 0.8;

/// Below this utilization the margins stop growing, or small replicas would get nothing.
const LEAST_UTILIZATION: f64 = 0.5;

pub(super) fn weigh(policy: &Policy, weights: &mut [Weight], loads: Loads<'_>) {
    let capacity: f64 = weights.iter().map(|&capacity| capacity as f64).sum();
    let demand = match *policy {
        Policy::Headroom(Demand::Planned(demand)) => weight_of(demand) as f64,
        _ => learned_demand(weights, loads),
    };
    if demand < capacity {
        let beta = beta_for(weights, demand.max(LEAST_UTILIZATION * capacity));
        for weight in weights.iter_mut().filter(|weight| **weight > 0) {
            let root = root_of_rate(*weight, beta);
            *weight = ((root * root) as Weight).clamp(1, *weight);
        }
    }
}

/// Counts the load of drained replicas too, since it is about to move to the others.
fn learned_demand(capacities: &[Weight], loads: Loads<'_>) -> f64 {
    let load = |(index, &capacity): (usize, &Weight)| match loads(index) {
        Some(load) => weight_of(load) as f64,
        None => PLANNED_UTILIZATION * capacity as f64,
    };
    capacities.iter().enumerate().map(load).sum()
}

/// √r, where r + β√r = capacity, in the form that does not cancel when β is large.
fn root_of_rate(capacity: Weight, beta: f64) -> f64 {
    let capacity = capacity as f64;
    2.0 * capacity / (beta + libm::sqrt(beta * beta + 4.0 * capacity))
}

/// Newton's method. The rates' sum is convex and falls with β, so from zero it never overshoots.
fn beta_for(capacities: &[Weight], demand: f64) -> f64 {
    let mut beta = 0.0;
    for _ in 0..32 {
        let (mut sum, mut fall) = (0.0, 0.0);
        for &capacity in capacities.iter().filter(|&&capacity| capacity > 0) {
            let root = root_of_rate(capacity, beta);
            sum += root * root;
            fall += 2.0 * root * root / (2.0 * root + beta);
        }
        if sum - demand <= demand * 1e-9 {
            break;
        }
        beta += (sum - demand) / fall;
    }
    beta
}
