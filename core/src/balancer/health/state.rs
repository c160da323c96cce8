//! What is kept of each replica, and how picks and outcomes change it.

use super::ejection::{Cause, Ejection, Probe};
use super::history::History;
use super::settings::{Health, Outcome, Tier};
use super::summary::{RequestClock, Summary};
use super::warm_up::WarmUp;
use crate::balancer::hooks::{HandOut, Rank};
use crate::select::Weight;
use crate::units::{Duration, Instant, Share};

/// For this many requests, to any replica, one "busy" or one failure is held against a replica.
const MEMORY: u32 = 128;
/// If it says "busy" again soon after that, the span doubles, up to this many times. Otherwise a
/// lasting shortage would cost a few requests again and again.
const MOST_RELAPSES: u8 = 5;

/// The first ejection for saying "busy": the time that a default token bucket takes to refill.
const BUSY_EJECTION: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug)]
#[allow(unreachable_pub)]
pub struct State {
    // What the caller has set.
    pub(super) tier: Tier,
    pub(super) bias: Share,
    pub(super) draining: bool,

    // What outcomes have shown.
    pub(super) service: Service,
    pub(super) history: History,
    last_busy: Option<RequestClock>,
    relapses: u8,
    last_failure: Option<RequestClock>,
    /// The requests that it has been picked for since its last success, less those reported.
    unanswered: u16,
    /// How many failures may still come from requests that were sent before it was restored.
    stragglers: u16,
    /// How often the wait for a probe has been set since the replica was last forgiven.
    strikes: u8,

    // What the last assessment decided.
    /// The capacity that is believed, or zero if it is drained or its contract has ended.
    pub(super) capped_capacity: Weight,
    /// `None` if it must not be picked.
    pub(super) rank: Option<Rank>,
    /// The part of its weight that it keeps.
    pub(super) scale: Share,
    /// Whether it is picked as usual although it is ejected, for want of better.
    pub(super) is_tolerated: bool,
    pub(super) warm_up: WarmUp,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Service {
    In { since: Instant },
    Ejected(Ejection),
}

/// What an outcome did to a replica.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Transition {
    None,
    /// It is still in service, or still ejected, but it may now rank otherwise.
    Adjusted,
    Ejected,
    Restored,
}

impl State {
    pub(super) const NEW: Self = Self {
        tier: Tier::PRIMARY,
        bias: Share::ALL,
        draining: false,
        service: Service::In { since: Instant::ZERO },
        history: History::CLEAN,
        last_busy: None,
        relapses: 0,
        last_failure: None,
        unanswered: 0,
        stragglers: 0,
        strikes: 0,
        capped_capacity: 0,
        rank: None,
        scale: Share::ALL,
        is_tolerated: false,
        warm_up: WarmUp::Cold,
    };

    pub(super) const fn ejection(&self) -> Option<&Ejection> {
        if let Service::Ejected(ejection) = &self.service { Some(ejection) } else { None }
    }

    pub(super) const fn ejection_mut(&mut self) -> Option<&mut Ejection> {
        if let Service::Ejected(ejection) = &mut self.service { Some(ejection) } else { None }
    }

    pub(super) const fn is_ejected(&self) -> bool {
        self.ejection().is_some()
    }

    /// Whether it gets ordinary requests, and not only probes.
    pub(super) const fn is_relied_on(&self) -> bool {
        !self.is_ejected() || self.is_tolerated
    }

    /// Whether it is in service, or has lately shown that it is alive.
    pub(super) fn is_answering(&self) -> bool {
        self.ejection().is_none_or(|e| e.cause == Cause::Busy || self.history.is_intermittent())
    }

    pub(super) fn is_drained(&self) -> bool {
        self.draining || self.bias == Share::ZERO
    }

    pub(super) fn is_full(&self, clock: RequestClock) -> bool {
        self.last_busy.is_some_and(|at| clock.since(at) < self.full_for())
    }

    fn full_for(&self) -> u32 {
        MEMORY.wrapping_shl(self.relapses.into())
    }

    fn note_busy(&mut self, clock: RequestClock) {
        let since = self.last_busy.map_or(u32::MAX, |at| clock.since(at));
        if since >= self.full_for() {
            let is_relapse = since < self.full_for().saturating_mul(8);
            self.relapses =
                if is_relapse { self.relapses.saturating_add(1).min(MOST_RELAPSES) } else { 0 };
        }
        self.last_busy = Some(clock);
    }

    /// Whether it would lose fewer requests than replicas that refuse this many in 32. Its losses
    /// are forgiven with time, the more slowly the more it has had.
    pub(super) fn is_better_than(&self, refusals: u32, clock: RequestClock) -> bool {
        let losses = self.history.failures().saturating_add(self.history.refusals());
        let span = MEMORY.saturating_mul(losses);
        let is_forgiven = |at: Option<RequestClock>| at.is_none_or(|at| clock.since(at) >= span);
        losses < refusals || (is_forgiven(self.last_failure) && is_forgiven(self.last_busy))
    }

    pub(super) fn is_due(&self, now: Instant) -> bool {
        self.ejection().is_some_and(|ejection| ejection.is_due(now))
    }

    /// Whether it differs from a replica of which nothing is known.
    pub(super) fn is_known(&self) -> bool {
        let is_set = self.tier != Tier::PRIMARY || self.bias != Share::ALL || self.draining;
        is_set || self.strikes > 0 || self.history != History::CLEAN
    }

    pub(super) const fn probe_early(&mut self) {
        if let Some(ejection) = self.ejection_mut() {
            ejection.is_due_early = true;
        }
    }

    pub(super) const fn count_pick(&mut self) {
        self.unanswered = self.unanswered.saturating_add(1);
    }

    /// Notes that an ejected replica was handed out. Returns whether that spent its probe.
    #[cold]
    pub(super) fn hand_out(
        &mut self,
        how: HandOut,
        health: &Health,
        summary: &mut Summary,
        now: Instant,
    ) -> bool {
        let is_probe = self.is_due(now) && !self.is_tolerated;
        let Some(ejection) = self.ejection_mut() else { return false };
        match (is_probe, how) {
            (true, HandOut::Picked) => self.spend_probe(health, summary, now),
            (true, HandOut::Listed) => ejection.probe = Probe::Listed,
            (false, _) => ejection.probe = Probe::LastResort,
        }
        is_probe && how == HandOut::Picked
    }

    fn spend_probe(&mut self, health: &Health, summary: &mut Summary, now: Instant) {
        let Service::Ejected(mut ejection) = self.service else { return };
        summary.count_probe();
        (ejection.is_due_early, ejection.is_doubtful) = (false, false);
        ejection.tried_at = summary.clock;
        // While nothing answers, a failure says nothing about this replica. It must not make the
        // replica wait longer afterwards.
        if summary.is_blackout() {
            ejection.probe = Probe::LastResort;
        } else {
            (ejection.probe, ejection.probes) = (Probe::Sent, ejection.probes.saturating_add(1));
        }
        if ejection.until <= now {
            // If the outcome is never reported, another probe is due after the same wait.
            ejection.until = now + self.wait(ejection.cause, ejection.probes, health);
        }
        self.service = Service::Ejected(ejection);
    }

    pub(super) fn learn(
        &mut self,
        outcome: Outcome,
        health: &Health,
        summary: &mut Summary,
        now: Instant,
    ) -> Transition {
        self.unanswered = self.unanswered.saturating_sub(1);
        // A request that was never reported must not excuse a failure long afterwards.
        if matches!(self.service, Service::In { since } if now - since >= health.first_ejection) {
            self.stragglers = 0;
        }
        if outcome == Outcome::Failure && self.stragglers > 0 {
            self.stragglers = self.stragglers.saturating_sub(1);
            return Transition::None;
        }
        match self.ejection().map(|ejection| ejection.probe) {
            Some(Probe::Unsent) => return Transition::None,
            Some(Probe::Listed) => self.spend_probe(health, summary, now),
            _ => {}
        }
        let was_full = self.is_full(summary.clock);
        self.history.record(outcome);
        match outcome {
            Outcome::Success => {}
            Outcome::Busy => self.note_busy(summary.clock),
            Outcome::Failure => self.last_failure = Some(summary.clock),
        }
        let transition = match self.service {
            Service::Ejected(ejection) => self.learn_while_ejected(ejection, outcome, health, now),
            Service::In { since } => match self.cause_to_eject(outcome, health) {
                Some(cause) => self.eject(cause, since, health, summary.clock, now),
                None if outcome == Outcome::Busy && !was_full => Transition::Adjusted,
                None => Transition::None,
            },
        };
        if transition == Transition::Restored && !self.is_tolerated {
            // What was sent while it was down will still time out. That must not eject it again.
            self.stragglers = self.unanswered;
        }
        if outcome == Outcome::Success {
            // Start the count afresh, so that requests which are never reported do not add up.
            self.unanswered = 0;
        }
        transition
    }

    fn cause_to_eject(&self, outcome: Outcome, health: &Health) -> Option<Cause> {
        let History { failures_since_success, busy_since_success, .. } = self.history;
        match outcome {
            Outcome::Success => None,
            Outcome::Busy => {
                (busy_since_success >= health.busy_to_eject.get()).then_some(Cause::Busy)
            }
            Outcome::Failure => {
                let in_a_row = failures_since_success >= health.failures_to_eject.get();
                (in_a_row || self.history.fails_often()).then_some(Cause::Failures)
            }
        }
    }

    fn eject(
        &mut self,
        cause: Cause,
        in_service_since: Instant,
        health: &Health,
        clock: RequestClock,
        now: Instant,
    ) -> Transition {
        if now - in_service_since >= health.longest_ejection {
            self.strikes = 0;
        }
        self.strikes = self.strikes.saturating_add((cause == Cause::Failures).into());
        let until = now + self.wait(cause, 0, health);
        self.service = Service::Ejected(Ejection::new(cause, until, clock));
        Transition::Ejected
    }

    fn learn_while_ejected(
        &mut self,
        mut ejection: Ejection,
        outcome: Outcome,
        health: &Health,
        now: Instant,
    ) -> Transition {
        let is_back = match outcome {
            // A tolerated replica is known to serve some requests, so one more proves nothing.
            Outcome::Success => !(self.is_tolerated && self.history.fails_often()),
            // "Busy" is an answer: a replica that was thought broken is only full.
            Outcome::Busy => ejection.cause == Cause::Failures && !self.is_tolerated,
            Outcome::Failure => false,
        };
        if is_back {
            // The failure that was taken for the probe's was an older request's.
            self.strikes = self.strikes.saturating_sub((ejection.probe == Probe::Failed).into());
            self.history.failures_since_success = 0;
            self.service = Service::In { since: now };
            if ejection.is_missed || ejection.cause == Cause::Busy {
                self.warm_up.skip();
            }
            return Transition::Restored;
        }
        if outcome == Outcome::Failure {
            (ejection.cause, ejection.is_missed) = (Cause::Failures, false);
            if ejection.probe == Probe::Sent {
                self.strikes = self.strikes.saturating_add(1);
                ejection.until = now + self.wait(ejection.cause, ejection.probes, health);
                ejection.probe = Probe::Failed;
            }
        }
        self.service = Service::Ejected(ejection);
        Transition::Adjusted
    }

    /// The time from an ejection or a timed probe to the next.
    fn wait(&self, cause: Cause, probes: u8, health: &Health) -> Duration {
        let wait = match cause {
            Cause::Failures => health.first_ejection.doubled(self.strikes.saturating_sub(1)),
            Cause::Busy => health.first_ejection.min(BUSY_EJECTION).doubled(probes),
        };
        wait.min(health.longest_ejection)
    }
}
