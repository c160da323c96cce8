//! Which runs a comparison has, and how shares of them are run apart and merged.

use std::collections::{BTreeMap, BTreeSet};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::metrics::{Job, Results, VERSION, run_all};
use crate::scenario::keys::{self, COMPARISON, SETTINGS};
use crate::scenario::values::{Contenders, Variation};
use crate::scenario::{Files, Scenario};

const MAX_RUNS: usize = 100_000;

/// What is tried if nothing else is asked for, the simplest first. The last two are what other
/// balancers do with weights and with none.
const LIKELY_POLICIES: &str =
    "max-cap,headroom,adaptive,max-cap/smooth,smooth-wrr-random-start,peak-ewma";

/// Share `number` of `of`, counted from 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shard {
    number: usize,
    of: usize,
}

impl Shard {
    pub(crate) const WHOLE: Self = Self { number: 1, of: 1 };
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers =
            text.split_once('/').and_then(|(k, n)| Some((k.parse().ok()?, n.parse().ok()?)));
        let shard = numbers.filter(|&(number, of)| (1..=of).contains(&number));
        shard.map(|(number, of)| Self { number, of }).ok_or("must be K/N, with K from 1 to N")
    }
}

/// One run of a sweep.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Case {
    pub(super) policy: String,
    /// Of the setting that is varied.
    pub(super) value: Option<String>,
    pub(super) seed: u64,
}

/// Every policy at every value with every seed.
#[derive(Debug)]
pub(crate) struct Sweep {
    scenario: Scenario,
    varied: Option<String>,
    cases: Vec<Case>,
}

impl Sweep {
    pub(crate) fn new(scenario: Scenario) -> Result<Self> {
        let seeds = scenario.value(keys::SEEDS).0;
        let mut scenario = scenario.with(keys::SEEDS.name, seeds)?;
        if ![keys::POLICIES.name, keys::POLICY.name, keys::VARY.name]
            .iter()
            .any(|name| scenario.is_given(name))
        {
            scenario = scenario.with(keys::POLICIES.name, LIKELY_POLICIES)?;
        }
        let own = || scenario.text(keys::POLICY.name).into_iter().map(String::from).collect();
        let policies = scenario.optional(keys::POLICIES).map_or_else(own, |Contenders(all)| all);
        let (varied, values) = match scenario.optional(keys::VARY) {
            Some(Variation { key, values }) => (Some(key), values.into_iter().map(Some).collect()),
            None => (None, vec![None]),
        };
        let is_reserved = |key: &str| {
            [keys::POLICY.name, keys::SEED.name].contains(&key)
                || SETTINGS.iter().any(|s| s.name == key && s.heading == COMPARISON)
        };
        if let Some(key) = varied.as_deref().filter(|key| is_reserved(key)) {
            return Err(Error::input(format!("cannot vary `{key}`; use --policies and --seeds")));
        }
        if !is_distinct(&policies) || !is_distinct(&values) {
            return Err(Error::input("a policy or a value to compare is given twice"));
        }
        let count = policies.len() * values.len() * seeds as usize;
        if count > MAX_RUNS {
            return Err(Error::input(format!(
                "{count} runs are more than the limit of {MAX_RUNS}"
            )));
        }

        let (first, mut cases) = (scenario.value(keys::SEED).0, Vec::new());
        for (value, policy) in values.iter().flat_map(|v| policies.iter().map(move |p| (v, p))) {
            let seeds = (0..seeds).map(|offset| first.wrapping_add(offset));
            cases.extend(seeds.map(|seed| Case {
                policy: policy.clone(),
                value: value.clone(),
                seed,
            }));
        }
        Ok(Self { scenario, varied, cases })
    }

    /// A line for each setting that the varied one overrides.
    pub(crate) fn idle_settings(&self) -> impl Iterator<Item = String> {
        let pace = [keys::LOAD.name, keys::DEMAND.name];
        let overrides = move |varied: &&String, name: &str| {
            *varied == name || (pace.contains(&varied.as_str()) && pace.contains(&name))
        };
        self.scenario.given().filter_map(move |(name, _)| {
            let varied = self.varied.as_ref().filter(|varied| overrides(varied, name))?;
            Some(format!("`{name}` has no effect while `{varied}` is varied"))
        })
    }

    /// Checks every run, of this share or not, so that all shares refuse the same sweeps.
    pub(crate) fn jobs(&self, files: &mut Files) -> Result<Vec<Job>> {
        self.cases.iter().map(|case| Job::new(&self.scenario_of(case)?, files)).collect()
    }

    /// Runs every `of`th of the [`jobs`](Self::jobs), which spreads the long ones evenly.
    pub(crate) fn run(
        &self,
        jobs: Vec<Job>,
        shard: Shard,
        threads: Option<usize>,
    ) -> Result<SweepResults> {
        let (numbers, jobs): (Vec<usize>, Vec<Job>) =
            jobs.into_iter().enumerate().skip(shard.number - 1).step_by(shard.of).unzip();
        let runs = numbers.into_iter().zip(run_all(&jobs, threads)?).map(|(number, run)| {
            SweepRun { number, case: self.cases[number].clone(), results: run.results }
        });
        Ok(SweepResults {
            version: VERSION,
            release: env!("CARGO_PKG_VERSION").into(),
            settings: self.scenario.given().map(|(key, text)| (key.into(), text.into())).collect(),
            varied: self.varied.clone(),
            total_runs: self.cases.len(),
            runs: runs.collect(),
        })
    }

    fn scenario_of(&self, case: &Case) -> Result<Scenario> {
        let comparing = SETTINGS.iter().filter(|setting| setting.heading == COMPARISON);
        let mut scenario =
            comparing.fold(self.scenario.clone(), |s, setting| s.without(setting.name));
        if let (Some(key), Some(value)) = (&self.varied, &case.value) {
            scenario = scenario.with(key, value).map_err(|error| error.within("vary"))?;
        }
        for (key, name) in
            [keys::POLICY.name, keys::SELECTION.name].iter().zip(case.policy.split('/'))
        {
            scenario = scenario.with(key, name)?;
        }
        scenario.with(keys::SEED.name, case.seed)
    }
}

fn is_distinct<T: Ord>(items: &[T]) -> bool {
    items.iter().collect::<BTreeSet<_>>().len() == items.len()
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct SweepRun {
    /// Its place in the whole sweep, from zero.
    number: usize,
    #[serde(flatten)]
    pub(super) case: Case,
    pub(super) results: Results,
}

/// All the runs of a sweep, or one share of them: what `compare --json` prints.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SweepResults {
    version: u32,
    release: String,
    /// Those that were given.
    settings: BTreeMap<String, String>,
    pub(super) varied: Option<String>,
    total_runs: usize,
    pub(super) runs: Vec<SweepRun>,
}

impl SweepResults {
    /// Puts named shares together, in any order.
    ///
    /// # Errors
    /// If they are of different sweeps, or a run is missing or there twice.
    pub(crate) fn merge(shares: Vec<(String, Self)>) -> Result<Self> {
        let mut shares = shares.into_iter();
        let (first, mut whole) = shares.next().ok_or_else(|| Error::input("nothing to merge"))?;
        for (name, share) in shares {
            let sweep = |s: &Self| (s.release.clone(), s.settings.clone(), s.total_runs);
            if sweep(&share) != sweep(&whole) {
                let cause = "was run with other settings or another release than";
                return Err(Error::input(format!("{name} {cause} {first}")));
            }
            whole.runs.extend(share.runs);
        }
        whole.runs.sort_by_key(|run| run.number);
        let (held, total) = (whole.runs.len(), whole.total_runs);
        if let Some(pair) = whole.runs.windows(2).find(|pair| pair[0].number == pair[1].number) {
            return Err(Error::input(format!("run {} is in two of the shares", pair[0].number)));
        }
        if held == 0 || !whole.runs.iter().map(|run| run.number).eq(0..total) {
            return Err(Error::input(format!(
                "the shares hold {held} of the sweep's {total} runs"
            )));
        }
        Ok(whole)
    }

    pub(super) fn has_likely_policies(&self) -> bool {
        self.varied.is_none()
            && self.settings.get(keys::POLICIES.name).is_some_and(|all| all == LIKELY_POLICIES)
    }

    pub(super) fn scenario(&self) -> Result<Scenario> {
        self.settings
            .iter()
            .try_fold(Scenario::new(), |scenario, (key, text)| scenario.with(key, text))
    }
}
