//! The end of a try: what it teaches, and whether another follows.

use core::hash::Hash;

use super::Dispatcher;
use super::budget::Loss;
use super::request::{GaveUp, Request, Sent, Stage};
use super::traffic::Traffic;
use crate::balancer::Outcome;
use crate::storage::Storage;
use crate::units::{Duration, Instant};

impl<Id: Copy + Eq + Hash, const N: usize, S: Storage> Dispatcher<Id, N, S> {
    /// Learns how the request's try went. No answer in time is a failure. With no try under way,
    /// this does nothing.
    pub fn report<const T: usize, L: Storage>(
        &mut self,
        request: &mut Request<Id, T, L>,
        outcome: Outcome,
        now: Instant,
    ) {
        self.conclude(request, outcome, None, now);
    }

    /// Like a [`report`](Self::report) of "busy", from a replica that said when it will have room.
    pub fn report_busy<const T: usize, L: Storage>(
        &mut self,
        request: &mut Request<Id, T, L>,
        retry_after: Duration,
        now: Instant,
    ) {
        self.conclude(request, Outcome::Busy, Some(retry_after), now);
    }

    /// Ends the request's try, if one is under way, and holds nothing against the machine. The
    /// request can go on as after a failure.
    pub fn cancel<const T: usize, L: Storage>(&mut self, request: &mut Request<Id, T, L>) {
        if let Stage::Sent(sent) = request.stage {
            self.land(&sent.replica);
            self.after_loss(request, sent, Loss::Failure);
        }
    }

    fn conclude<const T: usize, L: Storage>(
        &mut self,
        request: &mut Request<Id, T, L>,
        outcome: Outcome,
        retry_after: Option<Duration>,
        now: Instant,
    ) {
        let Stage::Sent(sent) = request.stage else { return };
        let is_asked_for = outcome == Outcome::Busy && sent.is_impatient;
        if let Some(traffic) = self.land(&sent.replica).filter(|_| outcome == Outcome::Busy) {
            traffic.on_refusal(retry_after, now);
        }
        if self.config.health.is_some() {
            self.machines.report(&sent.replica, outcome, now);
        }
        let loss = match outcome {
            Outcome::Success => {
                // Only a success measures a round trip, since a refusal is always quicker.
                self.machines.report_round_trip(&sent.replica, now - sent.at);
                self.budgets.on_success(request.retried_for);
                request.stage = Stage::Served;
                return;
            }
            Outcome::Busy if request.is_repeatable && now < request.waits_until => {
                request.stage = Stage::Unsent;
                return;
            }
            Outcome::Busy => Loss::Refusal,
            Outcome::Failure => Loss::Failure,
        };
        if !is_asked_for {
            self.budgets.on_loss(request.retried_for);
        } else if request.may_return {
            request.way_back.get_or_insert(sent.replica);
        }
        self.after_loss(request, sent, loss);
    }

    /// Decides what follows a lost try.
    fn after_loss<const T: usize, L: Storage>(
        &self,
        request: &mut Request<Id, T, L>,
        sent: Sent<Id>,
        loss: Loss,
    ) {
        if request.can_remember(1) && !request.tried.contains(&sent.replica) {
            request.tried.push(sent.replica);
        }
        let losses = request.losses(loss);
        *losses = losses.saturating_add(1);
        let has_tries = *losses <= self.config.retries && request.can_remember(1);
        // A refusal that the peer asked for is retried even if the budget has run out since.
        let is_asked_for = loss == Loss::Refusal && sent.is_impatient;
        let is_in_budget = is_asked_for || self.budgets.allows_retry(loss);

        request.retried_for = Some(loss);
        request.stage = match request.way_back {
            _ if !request.is_repeatable => Stage::GaveUp(GaveUp::OutOfTries),
            // An early refusal must not lose the request. If nothing better comes of it, the
            // request goes back to where it would have waited.
            Some(refuser) if !(has_tries && is_in_budget && sent.has_other) => {
                Stage::Returning(refuser)
            }
            _ if !has_tries => Stage::GaveUp(GaveUp::OutOfTries),
            _ if !is_in_budget => Stage::GaveUp(GaveUp::OverBudget),
            _ => Stage::Unsent,
        };
    }

    /// Counts a try as no longer in flight.
    fn land(&mut self, machine: &Id) -> Option<&mut Traffic> {
        let traffic = self.traffic.get_mut(self.machines.slot_of(machine)?)?;
        traffic.in_flight = traffic.in_flight.saturating_sub(1);
        Some(traffic)
    }
}
