//! The replicas' capacities, and the demand on them.

use std::collections::BTreeMap;
use std::sync::Arc;

use max_cap::Rate;
use rand::seq::{IndexedRandom, SliceRandom};

use super::values::{Capacities, Count, Factor};
use super::{Files, Scenario, keys};
use crate::error::{Error, Result};
use crate::input::Server;
use crate::random::{Generator, Stream};

/// The paper's.
pub(crate) const DEFAULT_LOAD: Factor = Factor(0.8);

/// The capacities of a scenario, drawn and scaled.
#[derive(Debug)]
pub(crate) struct Supply {
    /// Those of the replicas that serve at the start.
    pub(crate) capacities: Vec<Rate>,
    /// Their names, where a file gave them.
    pub(crate) names: Vec<Option<String>>,
    /// The demand of a load of 1, in requests a second, if that is less than the total capacity.
    pub(super) highest_demand: Option<f64>,
    source: Arc<Vec<Server>>,
    scale: f64,
    generator: Generator,
}

impl Supply {
    pub(crate) fn new(scenario: &Scenario, files: &mut Files, limit: u64) -> Result<Self> {
        let source = match scenario.value(keys::CAPACITIES) {
            Capacities::List(list) => {
                Arc::new(list.into_iter().map(|capacity| Server { capacity, name: None }).collect())
            }
            Capacities::File(path) => files.capacities(&path, scenario)?,
        };
        let wanted = scenario.optional(keys::REPLICAS).map(|Count(count)| count as usize);
        let count = wanted.unwrap_or(source.len());
        if count as u64 > limit {
            return Err(Error::input(format!(
                "{count} replicas are more than the limit of {limit}; --replicas draws fewer"
            )));
        }
        let mut generator = Stream::Capacities.generator(scenario.value(keys::SEED).0);
        let places: Vec<usize> = (0..source.len()).collect();
        let places = match wanted {
            Some(count) if !places.is_empty() => draw(&places, count, &mut generator),
            _ => places,
        };
        let drawn: Vec<Rate> = places.iter().map(|&place| source[place].capacity).collect();
        let sum = total(&drawn);
        let target = scenario.optional(keys::TOTAL_CAPACITY).map_or(sum, Rate::as_f64);
        if sum == 0.0 || target == 0.0 {
            return Err(Error::input("no replica has any capacity"));
        }
        let scale = target / sum;
        Ok(Self {
            capacities: scaled(&drawn, scale),
            names: distinct(places.iter().map(|&place| source[place].name.as_deref())),
            highest_demand: None,
            source,
            scale,
            generator,
        })
    }

    /// In requests a second. It may be more than one [`Rate`] holds.
    pub(crate) fn total(&self) -> f64 {
        total(&self.capacities)
    }

    /// The capacities of further replicas, each drawn on its own from the same source.
    pub(super) fn more(&mut self, count: usize) -> Vec<Rate> {
        let drawn: Vec<Rate> = (0..count)
            .filter_map(|_| Some(self.source.choose(&mut self.generator)?.capacity))
            .collect();
        scaled(&drawn, self.scale)
    }
}

fn total(capacities: &[Rate]) -> f64 {
    capacities.iter().map(|rate| rate.as_thousandths()).sum::<u64>() as f64 / 1e3
}

/// A name that comes again gets a number.
fn distinct<'a>(names: impl Iterator<Item = Option<&'a str>>) -> Vec<Option<String>> {
    let mut seen = BTreeMap::<&str, usize>::new();
    let mut number =
        |name: &'a str| match seen.entry(name).and_modify(|count| *count += 1).or_insert(1) {
            1 => name.to_owned(),
            count => format!("{name} ({count})"),
        };
    names.map(|name| name.map(&mut number)).collect()
}

/// No capacity is drawn again until all have been, so a short list keeps its proportions.
fn draw(source: &[usize], count: usize, generator: &mut Generator) -> Vec<usize> {
    let mut drawn = source.repeat(count / source.len());
    drawn.extend(source.sample(generator, count % source.len()));
    drawn.shuffle(generator);
    drawn
}

/// Rounds so that the sum is kept, and so that a capacity above zero stays above zero.
pub(crate) fn scaled(capacities: &[Rate], scale: f64) -> Vec<Rate> {
    let mut owed = 0.0;
    let scale_one = |capacity: &Rate| {
        if *capacity == Rate::ZERO {
            return Rate::ZERO;
        }
        let exact = capacity.as_thousandths() as f64 * scale + owed;
        let rounded = exact.round().max(1.0);
        owed = exact - rounded;
        Rate::from_thousandths(rounded as u64)
    };
    capacities.iter().map(scale_one).collect()
}

/// The demand that `load` or `demand` asks for, or else `default_load` if there is one.
pub(crate) fn demand(
    scenario: &Scenario,
    supply: &Supply,
    default_load: Option<Factor>,
) -> Result<Option<Rate>> {
    let of_load = |Factor(load)| {
        Rate::try_from(load * supply.highest_demand.unwrap_or(supply.total()))
            .map_err(|cause| Error::input(format!("the demand at load {load} is {cause}")))
    };
    let demand = match scenario.optional(keys::DEMAND) {
        Some(demand) => Some(demand),
        None => scenario.optional(keys::LOAD).or(default_load).map(of_load).transpose()?,
    };
    if demand == Some(Rate::ZERO) {
        return Err(Error::input("the load or demand must be above zero"));
    }
    Ok(demand)
}
