//! What a gate makes of the times at which requests come and end.

use std::collections::BTreeMap;
use std::num::NonZeroU32;

use max_cap::request::{Gate, GateConfig, Terms, Ticket};
use max_cap::{Contract, Cost, Duration, Instant, Outcome, Policy, Rate, ServedKey};

use crate::support::*;

/// It is said to serve 100 a second with 4 workers, so a request should take 40 ms.
struct Machine {
    gate: Gate<usize>,
    key: ServedKey,
    millis: u64,
    /// By the millisecond at which each ends, and that at which it came.
    open: BTreeMap<(u64, u64), Ticket>,
    free_at: [u64; 4],
    /// Whether the request that came at that millisecond is served.
    is_served: fn(u64) -> bool,
}

impl Machine {
    fn new(policy: Policy) -> Self {
        let mut config = GateConfig::new(policy, NonZeroU32::new(4));
        config.max_wait = Duration::from_secs(1);
        let gate = Gate::new(0, Rate::per_second(100), config, START, &mut rng());
        Self {
            gate,
            key: ServedKey::new(),
            millis: 0,
            open: BTreeMap::new(),
            free_at: [0; 4],
            is_served: |_| true,
        }
    }

    fn now(&self) -> Instant {
        Instant::from_millis(self.millis)
    }

    fn admit(&mut self, terms: Terms) -> Result<Ticket, max_cap::Busy> {
        let now = self.now();
        self.gate.admit(&mut self.key, Cost::ONE, terms, now)
    }

    /// A request comes each `gap` milliseconds, and `end` says when it is over. Returns the refusals.
    fn offer(&mut self, seconds: u64, gap: u64, end: impl Fn(&mut Self) -> u64) -> usize {
        let mut refused = 0;
        for _ in 0..1_000 * seconds {
            self.millis += 1;
            let now = self.now();
            while let Some(first) = self.open.first_entry().filter(|one| one.key().0 <= self.millis)
            {
                let is_served = (self.is_served)(first.key().1);
                let outcome = if is_served { Outcome::Success } else { Outcome::Failure };
                self.gate.finish(first.remove(), outcome, now);
            }
            if self.gate.next_deadline() <= now {
                self.gate.poll_updates([((), &mut self.key)], now, |(), _| ());
            }
            match self.millis.is_multiple_of(gap).then(|| self.admit(Terms::default())) {
                Some(Ok(ticket)) => {
                    let ends = end(self);
                    self.open.insert((ends, self.millis), ticket);
                }
                Some(Err(_)) => refused += 1,
                None => {}
            }
        }
        refused
    }

    fn promise(&self) -> f64 {
        self.gate.contract().capacity().as_f64()
    }
}

fn works(millis: u64) -> impl Fn(&mut Machine) -> u64 {
    move |machine| {
        let first = machine.free_at.iter_mut().min().unwrap();
        *first = machine.millis.max(*first) + millis;
        *first
    }
}

fn awaits(millis: u64) -> impl Fn(&mut Machine) -> u64 {
    move |machine| machine.millis + millis
}

const NEVER: u64 = u64::MAX;

#[test]
fn a_try_is_refused_by_its_patience_or_by_the_longest_wait() {
    for (patience, admitted) in [(Some(150), 19), (Some(60_000), 104), (None, 104)] {
        let (mut machine, mut terms) = (Machine::new(Policy::MaxCap), Terms::default());
        terms.patience = patience.map(Duration::from_millis);
        assert_eq!((0..200).flat_map(|_| machine.admit(terms)).count(), admitted);
        assert_eq!(machine.admit(terms).unwrap_err().retry_after, Some(Duration::from_millis(10)));
    }
}

#[test]
fn without_workers_it_is_a_rate_limit() {
    let config = GateConfig::new(Policy::MaxCap, None);
    let mut gate = Gate::new(0, Rate::per_second(100), config, START, &mut rng());
    let mut admit = |_| gate.admit(&mut ServedKey::new(), Cost(2), Terms::default(), START);
    assert_eq!((0..200).flat_map(&mut admit).count(), 50);
}

#[test]
fn a_slow_machine_lowers_its_promise_and_with_no_evidence_the_given_one_returns() {
    let mut machine = Machine::new(Policy::MaxCap);
    machine.offer(30, 20, works(200));
    assert!((17.0..25.0).contains(&machine.promise()), "{}", machine.promise());
    machine.offer(300, NEVER, works(0));
    assert_eq!(machine.promise(), 100.0);
}

#[test]
fn a_machine_that_slows_down_refuses_before_its_promise_has_followed() {
    let mut machine = Machine::new(Policy::MaxCap);
    machine.offer(60, 9, works(40));
    machine.offer(8, 9, works(200));
    assert!(machine.promise() > 60.0 && machine.open.len() < 60, "{}", machine.open.len());
}

#[test]
fn a_pause_does_not_pass_for_the_capacity_nor_for_more_workers() {
    let mut machine = Machine::new(Policy::MaxCap);
    machine.offer(10, 9, works(40));
    let late = std::mem::take(&mut machine.open).into_iter();
    machine.open = late.map(|((ends, came), ticket)| ((ends + 10_000, came), ticket)).collect();
    machine.free_at = machine.free_at.map(|at| at + 10_000);
    machine.offer(11, 9, works(40));
    assert_eq!(machine.promise(), 100.0);
    machine.offer(60, 9, works(40));
    assert!(machine.open.len() < 120, "{}", machine.open.len());
}

#[test]
fn an_overload_that_begins_with_a_pause_is_shed_in_the_end() {
    let mut machine = Machine::new(Policy::MaxCap);
    machine.free_at = [10_000; 4];
    machine.offer(120, 5, works(40));
    assert!(machine.open.len() < 120, "{}", machine.open.len());
}

#[test]
fn a_handler_that_begins_to_await_a_slow_backend_is_not_held_to_its_workers() {
    let mut machine = Machine::new(Policy::MaxCap);
    machine.offer(10, 11, awaits(40));
    assert!(machine.offer(120, 11, awaits(2_000)) <= 1, "it takes two endings to be sure");
    // A health check that is not very quick passes every other request.
    let checked =
        |m: &mut Machine| m.millis + if m.millis.is_multiple_of(11_000) { 10 } else { 2_000 };
    assert_eq!((machine.offer(120, 11, checked), machine.promise()), (0, 100.0));
}

#[test]
fn a_handler_that_awaits_refuses_nothing_though_many_requests_fail_or_are_cancelled() {
    for given_up_after in [2_000, 1_500, 700] {
        let mut machine = Machine::new(Policy::MaxCap);
        machine.is_served = |came| came % 3 > 0;
        let end = |m: &mut Machine| {
            m.millis + if m.millis.is_multiple_of(3) { given_up_after } else { 2_000 }
        };
        assert_eq!((machine.offer(120, 14, end), machine.promise()), (0, 100.0));
    }
}

#[test]
fn tickets_that_never_come_back_do_no_harm() {
    let mut machine = Machine::new(Policy::MaxCap);
    let leaky = |m: &mut Machine| if m.millis.is_multiple_of(100) { NEVER } else { m.millis + 40 };
    assert_eq!((machine.offer(120, 20, leaky), machine.promise()), (0, 100.0));
}

#[test]
fn a_promise_passes_the_given_figure_only_a_little_ahead_of_what_is_served() {
    let mut machine = Machine::new(Policy::MaxCap);
    // It could serve 400 a second. In bursts of 30 it is busy enough to find that out.
    for _ in 0..300 {
        let tickets: Vec<_> = (0..30).flat_map(|_| machine.admit(Terms::default())).collect();
        for (place, ticket) in (0..).zip(tickets) {
            let ends = works(10)(&mut machine);
            machine.open.insert((ends, place), ticket);
        }
        machine.millis += 200;
        while let Some(((ends, _), ticket)) = machine.open.pop_first() {
            machine.gate.finish(ticket, Outcome::Success, Instant::from_millis(ends));
        }
    }
    assert!((150.0..190.0).contains(&machine.promise()), "{}", machine.promise());
}

/// The load that stands for a steering factor of so many halvings.
fn factor(halvings: u64) -> Rate {
    Rate::MAX - Rate::from_thousandths(256 * halvings)
}

#[test]
fn a_newcomer_has_its_share_at_once_and_takes_only_the_first_level_that_it_is_told() {
    let mut machine = Machine::new(Policy::Adaptive);
    machine.offer(1, NEVER, works(0));
    let old = contract(100).with_load(factor(0));
    let mut key = fill(max_cap::Balancer::new(Policy::Adaptive), [old, machine.gate.contract()]);
    assert_shares(&mut key, START, &[1.0, 1.0]);

    for halvings in [2, 30] {
        let mut terms = Terms::default();
        terms.level = Some(factor(halvings));
        drop(machine.admit(terms));
        machine.offer(1, NEVER, works(0));
        assert_eq!(machine.gate.contract().load(), Some(factor(2)));
    }
}

#[test]
fn a_machine_is_new_until_it_has_had_real_traffic() {
    for (gap, is_new) in [(1_000, true), (15, false)] {
        let mut machine = Machine::new(Policy::Adaptive);
        machine.offer(100, gap, works(40));
        let others = [Contract::new(Rate::per_second(1), Duration::MAX).with_load(factor(30))];
        machine.gate.start_beside(others, at(100));
        machine.offer(1, NEVER, works(0));
        assert_eq!(machine.gate.contract().load() == Some(factor(30)), is_new);
    }
}
