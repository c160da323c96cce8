//! Any sequence of calls on a balancer, checked against a [`Ledger`].

use std::collections::{BTreeMap, BTreeSet};

use max_cap::{
    Balancer, Cap, Change, Contract, Duration, Health, Instant, Outcome, Policy, Rate, Sample,
    Share, Tier, Update, Version,
};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

use super::ledger::{Ledger, SLOTS};
use super::tape::Tape;

const IDS: usize = SLOTS + 2;

/// Panics if the run that `bytes` choose breaks an invariant.
pub(crate) fn check(bytes: &[u8]) {
    let tape = &mut Tape(bytes);
    let (policy, health) = (tape.policy(), if tape.flag() { health(tape) } else { Health::new() });
    let now = Instant::ZERO + tape.span();
    let mut run = Run {
        balancer: Balancer::with_health(policy, health),
        ledger: Ledger::default(),
        rng: Xoshiro256PlusPlus::seed_from_u64(tape.byte().into()),
        policy,
        health,
        now,
        latest: now,
    };
    while !tape.is_empty() {
        run.step(tape);
        let held: BTreeMap<_, _> = run.balancer.contracts(run.now).collect();
        assert_eq!(held, run.ledger.live(run.now));
        assert_eq!(run.balancer.is_empty(run.now), held.is_empty());
    }
}

fn health(tape: &mut Tape) -> Health {
    let mut health = Health::new();
    health.failures_to_eject = tape.one_of(&[1, 2, u8::MAX]).try_into().unwrap();
    health.busy_to_eject = tape.one_of(&[1, 2, u8::MAX]).try_into().unwrap();
    (health.first_ejection, health.longest_ejection) = (tape.span(), tape.span());
    health.floor = tape.one_of(&[1, 2, u16::MAX]).try_into().unwrap();
    health.warm_up = if tape.flag() { tape.span() } else { Duration::ZERO };
    health.warm_up_from = Share::percent(tape.byte());
    health.cap = match tape.below(4) {
        0 => Some(Cap::Absolute(tape.rate())),
        1 => Some(Cap::TimesMedian(tape.one_of(&[1, 3, u16::MAX]).try_into().unwrap())),
        _ => None,
    };
    health
}

fn contract(tape: &mut Tape) -> Contract {
    Contract::new(tape.rate(), tape.span()).with_load(tape.flag().then(|| tape.rate()))
}

struct Run {
    balancer: Balancer<u8, SLOTS, Health>,
    ledger: Ledger,
    rng: Xoshiro256PlusPlus,
    policy: Policy,
    health: Health,
    now: Instant,
    /// While `now` is behind this, a pick may go by either time, so less is asked of it.
    latest: Instant,
}

impl Run {
    fn step(&mut self, tape: &mut Tape) {
        let (id, now) = (tape.below(IDS) as u8, self.now);
        match tape.below(16) {
            0 | 1 => self.insert(id, contract(tape)),
            2 => self.renew(id, tape.span()),
            3 | 4 => self.apply(id, tape),
            5 => self.remove(id),
            6 | 7 => self.now += tape.span(),
            8 => self.now = if tape.flag() { now - tape.span() } else { self.latest },
            9 => {
                let outcome = tape.one_of(&[Outcome::Failure, Outcome::Busy, Outcome::Success]);
                if let Some(entry) = self.ledger.0.get_mut(&id) {
                    entry.has_lost |= outcome != Outcome::Success;
                }
                self.balancer.report(&id, outcome, now);
            }
            10 => self.configure(id, tape),
            11 => self.check_shares(),
            12 => self.check_ranking(tape),
            _ => self.check_pick(tape),
        }
        self.latest = self.latest.max(self.now);
    }

    fn insert(&mut self, id: u8, contract: Contract) {
        let stored = self.balancer.insert(id, contract, self.now).is_ok();
        assert_eq!(stored, self.ledger.has_room(id, self.now));
        if stored {
            self.record(id, None, Change::Contract(contract));
        }
    }

    /// An unchanged renewal takes a short cut past the rebuilding of the table.
    fn renew(&mut self, id: u8, lifetime: Duration) {
        if let Some(contract) = self.balancer.get(&id, self.now) {
            self.insert(id, contract.with_lifetime(lifetime));
        }
    }

    fn apply(&mut self, id: u8, tape: &mut Tape) {
        let version = Version::new(tape.one_of(&[0, 0, 1, u32::MAX]), tape.below(4) as u32);
        let change = match tape.below(4) {
            0 => Change::Delete { remember: tape.span() },
            _ => Change::Contract(contract(tape)),
        };
        let update = Update::new(id, version, change);
        let result = self.balancer.apply(&update, self.now);
        assert_eq!(result, self.ledger.judge(&update, self.now));
        if result.is_ok() {
            self.record(id, Some(version), change);
        }
    }

    fn remove(&mut self, id: u8) {
        let removed = self.balancer.remove(&id, self.now);
        assert_eq!(removed, self.ledger.live(self.now).remove(&id));
        if removed.is_some() {
            self.record(id, None, Change::Delete { remember: Duration::ZERO });
        }
    }

    fn record(&mut self, id: u8, version: Option<Version>, change: Change) {
        // Setting a tier to what it is changes nothing, and fails for a forgotten replica.
        let mut entries = self.ledger.0.iter();
        let forgotten = entries.find(|(id, entry)| self.balancer.set_tier(id, entry.tier).is_err());
        if let Some((&forgotten, _)) = forgotten {
            self.ledger.forget(forgotten, self.now);
        }
        self.ledger.write(id, version, change, self.now);
    }

    fn configure(&mut self, id: u8, tape: &mut Tape) {
        let Some(entry) = self.ledger.0.get_mut(&id) else {
            return assert!(self.balancer.set_draining(&id, true).is_err());
        };
        let result = match tape.below(3) {
            0 => {
                entry.tier = Tier(tape.one_of(&[0, 1, u8::MAX]));
                self.balancer.set_tier(&id, entry.tier)
            }
            1 => {
                let bias = Share::from_millionths(tape.one_of(&[0, 1, 500_000, 1_000_000]));
                self.balancer.set_bias(&id, *entry.bias.insert(bias))
            }
            _ => {
                entry.draining = tape.flag();
                self.balancer.set_draining(&id, entry.draining)
            }
        };
        assert_eq!(result, Ok(()));
    }

    /// The live replicas that neither their contract nor the caller has drained.
    fn eligible(&self) -> BTreeMap<u8, Contract> {
        let mut live = self.ledger.live(self.now);
        live.retain(|id, contract| {
            let entry = self.ledger.0[id];
            let barred = entry.draining || entry.bias == Some(Share::ZERO);
            let believed = self.health.cap != Some(Cap::Absolute(Rate::ZERO));
            contract.capacity() > Rate::ZERO && believed && !barred
        });
        live
    }

    /// The eligible replicas that the balancer has no excuse to pass over.
    fn owed(&self) -> BTreeSet<u8> {
        let excused = self.now < self.latest || self.policy == Policy::AvailCap;
        let eligible = self.eligible().into_keys();
        eligible.filter(|id| !excused && !self.balancer.is_ejected(id)).collect()
    }

    /// Whether backups may share requests with earlier tiers: after a loss, or in a handover.
    fn may_spill(&self) -> bool {
        self.ledger.0.values().any(|entry| entry.has_lost) || self.health.warm_up > Duration::ZERO
    }

    fn check_pick(&mut self, tape: &mut Tape) {
        let (mode, now) = (tape.below(4), self.now);
        let mask = if mode == 0 { tape.byte() } else { u8::MAX };
        let allow = |id: &u8| mask >> id & 1 == 1;
        let (eligible, owed) = (self.eligible(), self.owed());
        let picked = match mode {
            0 => self.balancer.pick_where(now, &mut self.rng, allow),
            1 => self.balancer.pick(now, &mut self.rng),
            2 => self.balancer.pick_smooth(now, &mut self.rng),
            _ => self.balancer.pick_keyed(now, &tape.byte()),
        };
        let tier = |id| self.ledger.0[&id].tier;
        let best = owed.into_iter().filter(allow).map(tier).min();
        if let Some(id) = picked {
            assert!(eligible.contains_key(&id) && allow(&id), "{id} must not be picked");
            let is_in_order = best.is_none_or(|best| tier(id) <= best);
            assert!(is_in_order || self.may_spill(), "{id} jumped the line");
        } else {
            assert_eq!(best, None, "there was a replica to give");
            // Neither ejections nor Avail-Cap may leave a plain pick with nothing.
            assert!(eligible.is_empty() || mask != u8::MAX || now < self.latest);
        }
    }

    fn check_ranking(&mut self, tape: &mut Tape) {
        let (eligible, owed) = (self.eligible(), self.owed());
        let ranking: Vec<u8> = if tape.flag() {
            self.balancer.ranked(self.now, &mut self.rng).collect()
        } else {
            self.balancer.ranked_keyed(self.now, &tape.byte()).collect()
        };
        let distinct: BTreeSet<u8> = ranking.iter().copied().collect();
        assert_eq!(distinct.len(), ranking.len(), "{ranking:?} repeats itself");
        assert!(distinct.iter().all(|id| eligible.contains_key(id)) && owed.is_subset(&distinct));
        assert!(ranking.is_sorted_by_key(|id| self.ledger.0[id].tier) || self.may_spill());
    }

    fn check_shares(&mut self) {
        let Some(shares) = self.balancer.shares(self.now).map(BTreeMap::from_iter) else {
            return assert!(matches!(self.policy, Policy::InvLoad(Sample::Of(_))));
        };
        if self.now < self.latest {
            return;
        }
        let sum: f64 = shares.values().sum();
        assert!((sum - f64::from(!self.eligible().is_empty())).abs() < 1e-9, "{shares:?}");
        let Some(weights) = self.plain_weights() else { return };
        let total: f64 = weights.values().sum();
        for (id, weight) in weights {
            assert!((shares[&id] - weight / total).abs() < 1e-4, "{id} in {shares:?}");
        }
    }

    /// The paper's formulas, where health plays no part.
    fn plain_weights(&self) -> Option<BTreeMap<u8, f64>> {
        let mut entries = self.ledger.0.iter();
        let plain = entries.all(|(id, entry)| {
            entry.tier == Tier::PRIMARY && entry.bias.is_none() && !self.balancer.is_ejected(id)
        });
        if !plain || self.health.cap.is_some() || self.health.warm_up > Duration::ZERO {
            return None;
        }
        let eligible = self.eligible();
        let load = |contract: &Contract| contract.load().unwrap_or_default();
        let spare = |contract: &Contract| contract.capacity() - load(contract);
        let any_spare = eligible.values().any(|contract| spare(contract) > Rate::ZERO);
        let weight = |contract: &Contract| match self.policy {
            Policy::AvailCap if any_spare => Some(spare(contract).as_f64()),
            Policy::MaxCap | Policy::AvailCap => Some(contract.capacity().as_f64()),
            Policy::InvLoad(_) => Some(load(contract).as_f64().max(1.0).recip()),
            _ => None,
        };
        eligible.iter().map(|(&id, contract)| Some((id, weight(contract)?))).collect()
    }
}
