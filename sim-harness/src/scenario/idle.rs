//! Settings that were given but change nothing, so that none is ignored in silence.

use max_cap::cup::CutOff;
use max_cap::{Policy, Share};

use super::values::{CutOffName, PolicyName, Selection, Value};
use super::{Arrivals, Latency, Setup, keys};

impl Setup {
    /// A line for each setting that has no effect, and for each pair that do not go together.
    pub(crate) fn notes(&self) -> Vec<String> {
        let is_stale = self.allocator == PolicyName::Adaptive && self.push_depth.is_some();
        let stale =
            is_stale.then(|| "adaptive oscillates unless updates are pushed to every peer".into());
        self.idle_settings().into_iter().chain(stale).collect()
    }

    /// A line for each setting that differs from its default to no effect.
    fn idle_settings(&self) -> Vec<String> {
        let idle = self.conditions().into_iter().filter(|(_, matters, _)| !matters);
        idle.flat_map(|(names, _, when)| names.iter().map(move |name| (name, when)))
            .filter(|(name, _)| self.scenario.changed().any(|changed| changed == **name))
            .map(|(name, when)| format!("`{name}` has no effect {when}"))
            .collect()
    }

    /// Settings, whether they matter in this run, and when they do not.
    #[rustfmt::skip]
    fn conditions(&self) -> Vec<(&'static [&'static str], bool, &'static str)> {
        use keys::*;

        let (policy, turnover) = (self.allocator, &self.turnover);
        let reports = matches!(self.replica.policy, Policy::AvailCap | Policy::InvLoad(_));
        let traced = matches!(self.arrivals, Arrivals::Trace { .. });
        let states_span = self.scenario.value(DURATION).as_millis().abs_diff(self.duration.as_millis()) <= 1;
        let keyed = self.arrivals.log().is_some_and(|log| !log.keys.is_empty());
        let listed = self.scenario.value(CAPACITIES).file().is_none();
        let measured = matches!(self.links.latency, Latency::Matrix(_));
        let crashes = turnover.crashes > Share::ZERO || turnover.crash_authority.is_some();
        let rated = matches!(self.cut_off, CutOff::Linear(_) | CutOff::Logarithmic(_));
        let late = "after the requests have ended";
        vec![
            (&[SELECTION.name, HEALTH.name], !policy.is_rival(), "on a rival"),
            (&[RETRY_BUDGET.name], self.retries.is_some_and(|retries| retries > 0), "without `retries`"),
            (&[UPDATE_PERIOD.name], reports || self.extraneous > Share::ZERO, "on this policy without `extraneous`"),
            (&[REFUSE_AFTER.name], self.retries.is_some_and(|retries| retries > 0), "without `retries`"),
            (&[MAX_WAIT.name], self.retries.is_some(), "without `retries`"),
            (&[WAITING_TIME.name], self.serving_rules.waiting > Share::ZERO, "without `waiting`"),
            (&[REFUSE_AFTER.name, MAX_WAIT.name], policy != PolicyName::Oracle, "on the oracle"),
            (&[NEARNESS.name], !policy.is_rival() && self.selection == Selection::Random, "on a rival or on smooth picks"),
            (&[NOT_STEERING.name, FALSE_FACTORS.name], policy == PolicyName::Adaptive, "except on adaptive"),
            (&[CHANGES.name], self.changes.0.iter().any(|&(at, _)| at < self.duration), late),
            (&[PLANNED_DEMAND.name], policy == PolicyName::Headroom, "except on headroom"),
            (&[SAMPLE.name], policy == PolicyName::InvLoad && self.selection == Selection::Random, "except on random inv-load"),
            (&[CHURN_START.name, CHURN_PERIOD.name, POOL.name], self.churn.is_some(), "without `churn`"),
            (&[CHURN.name], self.churn.is_none_or(|churn| churn.start < self.duration), "when `churn-start` is after the end"),
            (&[DURATION.name], !traced || states_span, "on a file of arrivals, which is replayed whole"),
            (&[PARETO_SHAPE.name], matches!(self.arrivals, Arrivals::Pareto { .. }), "except on pareto arrivals"),
            (&[ZIPF.name], self.keys > 1 || keyed, "with one key"),
            (&[KEYS.name, ZIPF.name], !keyed, "with `key-column`"),
            (&[COST_SPREAD.name], !self.serving_rules.has_logged_costs, "with `cost-column`"),
            (&[COUNT_COLUMN.name, RATE_COLUMN.name, KEY_COLUMN.name, COST_COLUMN.name], traced, "without a file of arrivals"),
            (&[PARTITIONS.name], self.links.partitions.iter().any(|span| span.start < self.duration), late),
            (&[OUTAGES.name], self.links.outages.iter().any(|span| span.start < self.duration), late),
            (&[OUTAGE_SHARE.name], !self.links.outages.is_empty(), "without `outages`"),
            (&[CRASH_AUTHORITY.name], turnover.crash_authority.is_none_or(|at| at < self.duration), late),
            (&[ASLEEP_FOR.name, AWAKE_FOR.name], self.sleep.is_some(), "without `sleepers`"),
            (&[TAKEOVER.name], crashes, "without crashes"),
            (&[CUT_OFF_RATE.name], rated, "except on linear and logarithmic cut-off"),
            (&[PUSH_DEPTH.name], self.scenario.value(CUT_OFF) != CutOffName::PlainCaching, "on plain caching"),
            (&[DATAGRAM.name], self.links.datagram.is_some(), "without `wire`"),
            (&[ARRIVALS_COLUMN.name, ARRIVALS_UNIT.name, SPREAD.name, DATE_ORDER.name], traced, "without a file of arrivals"),
            (&[CAPACITIES_COLUMN.name, CAPACITIES_PER.name, REPLICAS_COLUMN.name], !listed, "without a file of capacities"),
            (&[LATENCY_COLUMN.name, LATENCY_UNIT.name], measured, "without a file of latencies"),
            (&[DECIMAL_MARK.name], traced || !listed || measured, "without a file to read"),
            (&[POLICIES.name, VARY.name, SEEDS.name], false, "on one run; it is for `compare`"),
        ]
    }
}
