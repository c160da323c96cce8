//! What a caller learns from outcomes and knows for itself: ejection, warm-up, tiers, bias.

use core::fmt;
use core::num::{NonZeroU8, NonZeroU16};

use super::Balancer;
use super::standing::{HealthModel, Judge, Standing};
use crate::units::{Duration, Instant, Rate, Share};

/// When a balancer stops believing a contract.
///
/// A replica that keeps failing is ejected. When its time is up, one request probes it: success
/// brings it back, and anything else ejects it for twice as long.
///
/// ```
/// use max_cap::{Balancer, Duration, Health, Policy};
///
/// let mut health = Health::new();
/// health.warm_up = Duration::from_secs(60);
/// let balancer = Balancer::<u32, 16, Health>::with_health(Policy::MaxCap, health);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Health {
    /// This many failures with no success between them eject a replica. Default 5.
    pub failures_to_eject: NonZeroU8,
    /// So do this many "busy" answers. Default 32: a replica that is merely full says "busy"
    /// now and then, and to eject it for that would make the peers stampede.
    pub busy_to_eject: NonZeroU8,
    /// How long the first ejection lasts. Default 30 s.
    pub first_ejection: Duration,
    /// How long any ejection lasts at most, and how long a replica must then stay in service
    /// for its past to be forgiven. Default 300 s.
    pub longest_ejection: Duration,
    /// If ejections would leave fewer replicas than this, they are all ignored, and when one
    /// then succeeds, the others are probed at once. Default 1.
    pub floor: NonZeroU16,
    /// How long a new or recovered replica takes to reach its full weight. Default zero.
    pub warm_up: Duration,
    /// The part of its weight that it starts from. Default 10 %.
    pub warm_up_from: Share,
    /// A limit on the capacity that is believed. Default none.
    pub cap: Option<Cap>,
}

/// A limit on claimed capacity. A higher claim counts as the limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Cap {
    /// This rate.
    Absolute(Rate),
    /// This many times the lower median of the claims above zero. Unlike a mean, it cannot
    /// be raised by liars until they are more than half.
    TimesMedian(NonZeroU16),
}

/// How a request to a replica went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Outcome {
    /// It was served.
    Success,
    /// The replica answered that it has no room just now.
    Busy,
    /// No answer came, or a wrong one.
    Failure,
}

/// A replica's place in line. One is picked only when no lower tier has a replica to give.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Tier(pub u8);

impl Tier {
    /// Where every replica starts.
    pub const PRIMARY: Self = Self(0);
    /// The first tier of backups.
    pub const BACKUP: Self = Self(1);
}

/// The balancer holds nothing on that replica.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct UnknownReplica;

impl fmt::Display for UnknownReplica {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the balancer holds nothing on that replica")
    }
}

impl core::error::Error for UnknownReplica {}

#[derive(Clone, Copy, Debug)]
#[allow(unreachable_pub)]
pub struct State {
    service: Service,
    /// Ejections since the replica was last forgiven.
    ejections: u8,
    tier: Tier,
    bias: Share,
    draining: bool,
}

impl State {
    const fn is_ejected(&self) -> bool {
        matches!(self.service, Service::Ejected { .. })
    }

    fn is_pickable(&self) -> bool {
        !self.is_ejected() && !self.draining && self.bias > Share::ZERO
    }
}

#[derive(Clone, Copy, Debug)]
enum Service {
    In { since: Instant, failures: u8, busy: u8 },
    Ejected { until: Instant, probe: Option<Probe> },
}

/// Why a request has gone to an ejected replica.
#[derive(Clone, Copy, Debug)]
enum Probe {
    /// Its time was up.
    Due,
    /// Too few others were left.
    Early,
}

impl Service {
    const fn starting(since: Instant) -> Self {
        Self::In { since, failures: 0, busy: 0 }
    }
}

impl Health {
    /// The defaults.
    pub const fn new() -> Self {
        Self {
            failures_to_eject: const { NonZeroU8::new(5).unwrap() },
            busy_to_eject: const { NonZeroU8::new(32).unwrap() },
            first_ejection: Duration::from_secs(30),
            longest_ejection: Duration::from_secs(300),
            floor: NonZeroU16::MIN,
            warm_up: Duration::ZERO,
            warm_up_from: Share::percent(10),
            cap: None,
        }
    }

    /// Returns whether the outcome changed the replica's standing.
    fn learn(&self, state: &mut State, outcome: Outcome, now: Instant) -> bool {
        match (&mut state.service, outcome) {
            // News of a request from before the ejection says nothing new.
            (Service::Ejected { probe: None, .. }, _) => return false,
            (Service::Ejected { .. }, Outcome::Success) => {
                state.service = Service::starting(now);
                return true;
            }
            // Or a short outage would run every replica up to the longest ejection.
            (Service::Ejected { probe: Some(Probe::Early), .. }, _) => return false,
            (Service::Ejected { .. }, _) => {}
            (Service::In { failures, busy, .. }, Outcome::Success) => {
                (*failures, *busy) = (0, 0);
                return false;
            }
            (Service::In { since, failures, busy }, _) => {
                let (count, limit) = match outcome {
                    Outcome::Busy => (busy, self.busy_to_eject),
                    _ => (failures, self.failures_to_eject),
                };
                *count = count.saturating_add(1);
                if *count < limit.get() {
                    return false;
                }
                if now - *since >= self.longest_ejection {
                    state.ejections = 0;
                }
            }
        }
        state.ejections = state.ejections.saturating_add(1);
        state.service = Service::Ejected { until: now + self.back_off(state), probe: None };
        true
    }

    fn back_off(&self, state: &State) -> Duration {
        self.first_ejection.doubled(state.ejections.saturating_sub(1)).min(self.longest_ejection)
    }

    /// The part of its weight that a replica has reached, and when to look again.
    fn warmth(&self, since: Instant, now: Instant) -> (Share, Instant) {
        let (elapsed, span) = ((now - since).as_micros(), self.warm_up.as_micros());
        if elapsed >= span {
            return (Share::ALL, Instant::MAX);
        }
        let from = self.warm_up_from.as_millionths().max(1);
        let rise = u128::from(Share::ALL.as_millionths().saturating_sub(from));
        let risen = rise.wrapping_mul(elapsed.into()).checked_div(span.into()).unwrap_or(rise);
        let next_step = (now + self.warm_up.in_256ths(4)).min(since + self.warm_up);
        (Share::from_millionths(from.saturating_add(risen as u32)), next_step)
    }
}

impl Default for Health {
    fn default() -> Self {
        Self::new()
    }
}

impl HealthModel for Health {}

impl Judge for Health {
    type State = State;

    const HAS_TIERS: bool = true;

    fn new_state(&self) -> State {
        let service = Service::starting(Instant::ZERO);
        State { service, ejections: 0, tier: Tier::PRIMARY, bias: Share::ALL, draining: false }
    }

    fn born(&self, state: &mut State, now: Instant) {
        // Withdrawing and coming back is no way out of an ejection, nor out of failures so far.
        if let Service::In { since, .. } = &mut state.service {
            *since = now;
        }
    }

    #[inline]
    fn picked(&self, state: &mut State, now: Instant) -> bool {
        let Service::Ejected { until, probe } = state.service else { return false };
        let due = until <= now;
        state.service = if due {
            // If the probe's outcome is never reported, another is due after the same wait.
            Service::Ejected { until: now + self.back_off(state), probe: Some(Probe::Due) }
        } else {
            Service::Ejected { until, probe: probe.or(Some(Probe::Early)) }
        };
        due
    }

    fn standing(&self, state: &State, now: Instant) -> Standing {
        let (ejected, (warmth, until)) = match state.service {
            Service::In { since, .. } => (false, self.warmth(since, now)),
            Service::Ejected { until, .. } if now < until => (true, (Share::ALL, until)),
            Service::Ejected { .. } => (false, (Share::ALL, Instant::MAX)),
        };
        let bias = if state.draining { Share::ZERO } else { state.bias };
        let scale = Share::from_millionths(bias.of(warmth.as_millionths().into()) as u32);
        Standing { ejected, scale, until }
    }

    fn tier(state: &State) -> u8 {
        state.tier.0
    }

    fn floor(&self) -> usize {
        self.floor.get().into()
    }

    fn ceiling(&self, claims: impl Iterator<Item = Rate> + Clone) -> Rate {
        match self.cap {
            None => Rate::MAX,
            Some(Cap::Absolute(rate)) => rate,
            Some(Cap::TimesMedian(times)) => Rate::from_thousandths(
                lower_median(claims.map(Rate::as_thousandths)).saturating_mul(times.get().into()),
            ),
        }
    }
}

/// Finds the median a bit at a time, which needs no room to sort in.
fn lower_median(values: impl Iterator<Item = u64> + Clone) -> u64 {
    let rank = values.clone().count().saturating_sub(1) / 2;
    let bits = values.clone().max().and_then(u64::checked_ilog2).unwrap_or_default();
    (0..=bits).rev().fold(0, |median, bit| {
        let trial = median | 1u64.wrapping_shl(bit);
        let below = values.clone().filter(|&value| value < trial).count();
        if below <= rank { trial } else { median }
    })
}

impl<Id: Copy + Eq, const N: usize, Feed> Balancer<Id, N, Health, Feed> {
    /// Learns how a request went. News of a replica that has since been forgotten is ignored.
    pub fn report(&mut self, id: &Id, outcome: Outcome, now: Instant) {
        let Some(record) = self.slot_of(id).and_then(|slot| self.records.get_mut(slot)) else {
            return;
        };
        let was_ejected = record.health.is_ejected();
        if !self.health.learn(&mut record.health, outcome, now) {
            return;
        }
        if was_ejected && outcome == Outcome::Success {
            self.end_outage(now);
        }
        self.invalidate();
    }

    /// If so many failed together that the floor was reached, the fault was likely this peer's
    /// own link. Once one has come back, the others are due a probe, lest it get all the load.
    fn end_outage(&mut self, now: Instant) {
        let serving = self.records.iter().filter(|record| {
            record.is_live(now) && record.capacity > Rate::ZERO && record.health.is_pickable()
        });
        if serving.count() <= self.health.floor() {
            for record in &mut self.records {
                if let Service::Ejected { until, .. } = &mut record.health.service {
                    *until = now;
                }
            }
        }
    }

    /// Whether the replica has been ejected and has not yet passed a probe.
    pub fn is_ejected(&self, id: &Id) -> bool {
        let record = self.slot_of(id).and_then(|slot| self.records.get(slot));
        record.is_some_and(|record| record.health.is_ejected())
    }

    /// Moves the replica to another tier.
    ///
    /// Like the bias and draining, the tier outlasts refreshes. It is lost if the contract ends
    /// and another replica takes the slot.
    ///
    /// # Errors
    /// If the replica is unknown.
    pub fn set_tier(&mut self, id: &Id, tier: Tier) -> Result<(), UnknownReplica> {
        self.set(id, tier, |state| &mut state.tier)
    }

    /// Leaves the replica this part of its weight, to prefer near replicas to far ones.
    ///
    /// # Errors
    /// If the replica is unknown.
    pub fn set_bias(&mut self, id: &Id, bias: Share) -> Result<(), UnknownReplica> {
        self.set(id, bias, |state| &mut state.bias)
    }

    /// Stops or resumes picking the replica, whatever its contract says.
    ///
    /// # Errors
    /// If the replica is unknown.
    pub fn set_draining(&mut self, id: &Id, draining: bool) -> Result<(), UnknownReplica> {
        self.set(id, draining, |state| &mut state.draining)
    }

    fn set<T: Copy + PartialEq>(
        &mut self,
        id: &Id,
        value: T,
        field: impl FnOnce(&mut State) -> &mut T,
    ) -> Result<(), UnknownReplica> {
        let record = self.slot_of(id).and_then(|slot| self.records.get_mut(slot));
        if core::mem::replace(field(&mut record.ok_or(UnknownReplica)?.health), value) != value {
            self.invalidate();
        }
        Ok(())
    }
}
