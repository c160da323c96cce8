//! Replicas grouped by capacity, so that a thousand fit in one legend.

use std::collections::BTreeMap;

use max_cap::Rate;

use crate::metrics::{ReplicaResults, Results, share};

/// With more different capacities than this, a class is a power of ten.
const EXACT_CLASSES: usize = 6;

#[derive(Debug)]
pub(crate) struct Class<'a> {
    pub(crate) label: String,
    /// Each with its index in the results.
    pub(crate) members: Vec<(usize, &'a ReplicaResults)>,
}

impl Class<'_> {
    pub(crate) fn requests(&self) -> u64 {
        self.members.iter().map(|(_, replica)| replica.requests).sum()
    }

    /// A share of each member's requests, as a share of them all.
    pub(crate) fn pooled(&self, of: fn(&ReplicaResults) -> f64) -> f64 {
        let parts = self.members.iter().map(|(_, replica)| of(replica) * replica.requests as f64);
        share(parts.sum(), self.requests() as f64)
    }
}

/// From the least capacity to the greatest, and then the liars.
pub(crate) fn classes(results: &Results) -> Vec<Class<'_>> {
    let exact = grouped(results, |capacity| (capacity, capacity.to_string()));
    if exact.len() <= EXACT_CLASSES { exact } else { grouped(results, decade) }
}

/// A few of some replicas' names, if they all have one.
pub(crate) fn some_names<'a>(names: impl Iterator<Item = Option<&'a str>>) -> Option<String> {
    let names: Vec<_> = names.collect::<Option<_>>()?;
    Some(if names.len() <= 3 {
        names.join(", ")
    } else {
        format!("{} and {} more", names[0], names.len() - 1)
    })
}

/// The least capacity in the same power of ten, and the name of that range.
pub(crate) fn decade(capacity: Rate) -> (Rate, String) {
    let Some(digits) = capacity.as_thousandths().checked_ilog10() else {
        return (capacity, "0".into());
    };
    let [low, high] = [digits, digits + 1].map(|power| Rate::from_thousandths(10u64.pow(power)));
    (low, format!("{low} to under {high}"))
}

fn grouped(results: &Results, class_of: impl Fn(Rate) -> (Rate, String)) -> Vec<Class<'_>> {
    let mut classes = BTreeMap::new();
    for (index, replica) in results.replicas.iter().enumerate() {
        let (rank, range) = class_of(replica.capacity);
        let (rank, label) = if replica.liar {
            (Rate::MAX, "liars".into())
        } else {
            (rank, format!("capacity {range}"))
        };
        let class = Class { label, members: Vec::new() };
        classes.entry((replica.liar, rank)).or_insert(class).members.push((index, replica));
    }
    classes.into_values().collect()
}
