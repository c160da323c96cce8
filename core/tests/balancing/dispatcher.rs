//! The rules of one request's life, each alone.

use max_cap::Outcome::{self, Busy, Failure, Success};
use max_cap::request::{Dispatcher, DispatcherConfig, GaveUp, Request, Step, Terms};
use max_cap::{Cost, Duration, Instant, Policy, Rate};

use crate::support::*;

/// The first is all but always picked first, and then the second.
const STEEP: [u32; 3] = [4_000_000_000, 60_000, 1];

struct Peer {
    dispatcher: Dispatcher<usize, 8>,
    key: Plain,
    rng: Rng,
    now: Instant,
}

impl Peer {
    fn new(capacities: &[u32]) -> Self {
        Self::with(capacities, |_| ())
    }

    fn with(capacities: &[u32], change: impl FnOnce(&mut DispatcherConfig)) -> Self {
        let mut config = DispatcherConfig::new(Policy::MaxCap);
        change(&mut config);
        Self {
            dispatcher: Dispatcher::new(config),
            key: max_cap(capacities),
            rng: rng(),
            now: START,
        }
    }

    fn next(&mut self, request: &mut Request<usize>) -> Step<usize> {
        self.dispatcher.next(request, &mut self.key, self.now, &mut self.rng, |_| true)
    }

    fn send(&mut self, request: &mut Request<usize>) -> (usize, Terms) {
        let Step::Send(replica, terms) = self.next(request) else { panic!("it is not sent") };
        (replica, terms)
    }

    /// Each try's replica and whether it was impatient, and how the request ended.
    fn life(
        &mut self,
        mut request: Request<usize>,
        answer: impl Fn(usize, bool) -> Outcome,
    ) -> (Vec<(usize, bool)>, Step<usize>) {
        let mut tries = Vec::new();
        loop {
            let step = self.next(&mut request);
            let Step::Send(replica, terms) = step else { return (tries, step) };
            tries.push((replica, terms.patience.is_some()));
            self.dispatcher.report(
                &mut request,
                answer(replica, terms.patience.is_some()),
                self.now,
            );
        }
    }
}

#[test]
fn a_request_that_was_refused_early_goes_back_if_it_finds_no_better() {
    let queued = |is_impatient| if is_impatient { Busy } else { Success };
    let life = |others| {
        let answer = |id, is_impatient| if id == 0 { queued(is_impatient) } else { others };
        Peer::new(&STEEP).life(Request::new(), answer)
    };
    assert_eq!(life(Busy), (vec![(0, true), (1, false), (0, false)], Step::Served));
    assert_eq!(life(Failure), (vec![(0, true), (1, false), (2, false), (0, false)], Step::Served));
    let (tries, end) = Peer::new(&STEEP).life(Request::new(), |_, _| Busy);
    assert_eq!((tries.len(), end), (3, Step::GiveUp(GaveUp::OutOfTries)));
}

#[test]
fn only_a_try_that_can_go_elsewhere_asks_to_be_refused_early() {
    let asks = |peer: &mut Peer, change: fn(&mut Request<usize>)| {
        let mut request = Request::new();
        change(&mut request);
        peer.life(request, |_, _| Success).0[0].1
    };
    let mut peer = Peer::new(&[1, 1]);
    assert!(asks(&mut peer, |_| ()));
    assert!(!asks(&mut peer, |request| request.is_repeatable = false));
    assert!(!asks(&mut peer, |request| request.stick_to("user")));
    assert!(!asks(&mut Peer::new(&[1, 0]), |_| ()), "the other is drained");
    assert!(!asks(&mut Peer::with(&[1, 1], |config| config.retries = 0), |_| ()));

    while !peer.dispatcher.is_ejected(&1) {
        _ = peer.life(Request::new(), |id, _| [Success, Failure][id]);
    }
    assert!(!asks(&mut peer, |_| ()), "the other is ejected");
}

#[test]
fn only_retries_that_are_lost_use_up_the_budget_and_an_outage_leaves_no_debt() {
    let mut peer = Peer::with(&STEEP, |config| (config.health, config.patience) = (None, None));
    let first_fails = |id, _| if id == 0 { Failure } else { Success };
    assert!((0..1_000).all(|_| peer.life(Request::new(), first_fails).1 == Step::Served));

    let tries: usize = (0..1_000).map(|_| peer.life(Request::new(), |_, _| Failure).0.len()).sum();
    assert_eq!(tries, 1_100);
    assert_eq!(peer.life(Request::new(), first_fails).1, Step::GiveUp(GaveUp::OverBudget));
    let first_refuses = |id, _| if id == 0 { Busy } else { Success };
    assert_eq!(peer.life(Request::new(), first_refuses).1, Step::Served, "refusals count apart");
    assert_eq!(peer.life(Request::new(), first_fails).1, Step::Served, "one success is enough");
}

#[test]
fn retries_go_on_while_most_of_them_are_served() {
    let mut peer = Peer::with(&STEEP, |config| config.health = None);
    let served = (0..3_000).filter(|round| {
        let answer = |id, _| if id == 0 || round % 3 == 0 { Failure } else { Success };
        peer.life(Request::new(), answer).1 == Step::Served
    });
    assert_eq!(served.count(), 2_000);
}

#[test]
fn tries_are_in_flight_until_they_are_reported_or_cancelled() {
    let mut peer = Peer::new(&[1]);
    let mut requests = [(); 3].map(|()| Request::new());
    requests.iter_mut().for_each(|request| _ = peer.send(request));
    assert_eq!(peer.dispatcher.in_flight(&0), 3);
    for _ in 0..2 {
        peer.dispatcher.report(&mut requests[0], Success, START);
        peer.dispatcher.cancel(&mut requests[1]);
        assert_eq!(peer.dispatcher.in_flight(&0), 1);
    }
    assert_eq!(peer.next(&mut requests[2]), Step::GiveUp(GaveUp::NoReplica));
    assert_eq!(peer.dispatcher.in_flight(&0), 0);
}

#[test]
fn a_retry_avoids_a_machine_that_has_no_room_or_where_requests_pile_up() {
    let retried_at_first = |peer: &mut Peer| {
        let tries =
            (0..1_000).map(|_| peer.life(Request::new(), |id, _| [Failure, Success, Success][id]));
        tries.filter(|(tries, _)| tries[1].0 == 1).count()
    };
    let new = || Peer::with(&[4_000_000_000, 1, 1], |config| config.health = None);
    assert!((450..550).contains(&retried_at_first(&mut new())));

    let (mut peer, mut stuck) = (new(), Request::new());
    peer.dispatcher.assign(&mut stuck, 1, Rate::per_second(1), [], START);
    assert!((200..300).contains(&retried_at_first(&mut peer)), "only if it is drawn twice");
    peer.dispatcher.report_busy(&mut stuck, Duration::from_secs(1), START);
    assert_eq!(retried_at_first(&mut peer), 0);
}

fn waiting(seconds: u64) -> Request<usize> {
    let mut request = Request::new();
    (request.waits_until, request.cost) = (at(seconds), Cost(2));
    request
}

#[test]
fn requests_that_wait_go_out_at_the_sum_of_the_capacities() {
    let (mut peer, mut sent) = (Peer::new(&[100, 50, 10]), [0; 3]);
    for _ in 0..800 {
        let mut request = waiting(60);
        while let Step::Wait(until) = peer.next(&mut request) {
            assert!(until > peer.now);
            peer.now = until;
        }
        (0..3).for_each(|id| sent[id] += peer.dispatcher.in_flight(&id));
        peer.dispatcher.report(&mut request, Success, peer.now);
    }
    assert_eq!((sent, peer.now.as_millis()), ([500, 250, 50], 9_980));
}

#[test]
fn a_refusal_only_delays_a_request_that_waits_and_at_its_deadline_it_is_tried_once_more() {
    let (mut peer, mut request) = (Peer::new(&[100]), waiting(10));
    for second in [3, 6, 9, 10] {
        assert_eq!(peer.send(&mut request), (0, Terms::default()));
        peer.dispatcher.report_busy(&mut request, Duration::from_secs(3), peer.now);
        assert_eq!(peer.next(&mut request), Step::Wait(at(second)));
        peer.now = at(second);
    }
    assert_eq!(
        peer.life(request, |_, _| Busy),
        (vec![(0, false)], Step::GiveUp(GaveUp::NoReplica))
    );
}

#[test]
fn a_request_tries_no_more_replicas_than_it_can_remember() {
    let mut peer = Peer::with(&[1; 12], |config| config.retries = u8::MAX);
    let (mut tries, end) = peer.life(Request::new(), |_, _| Failure);
    tries.sort_unstable();
    tries.dedup_by_key(|(replica, _)| *replica);
    assert_eq!((tries.len(), end), (8, Step::GiveUp(GaveUp::OutOfTries)));
}

#[test]
fn a_machine_that_is_forgotten_comes_back_with_a_clean_record() {
    let mut peer = Peer::new(&[1, 1]);
    while !peer.dispatcher.is_ejected(&1) {
        _ = peer.life(Request::new(), |id, _| [Success, Failure][id]);
    }
    peer.dispatcher.forget(&1);
    let there = (0..1_000).filter(|_| peer.life(Request::new(), |_, _| Success).0[0].0 == 1);
    assert!((450..550).contains(&there.count()));
}

#[test]
fn a_machine_that_returns_warms_up() {
    let mut peer = Peer::with(&[10, 10, 10], |config| {
        config.health.as_mut().unwrap().warm_up = Duration::from_secs(20);
    });
    let share = |peer: &mut Peer, second, last| {
        peer.now = at(second);
        let answer = |id, _| [Success, Success, last][id];
        (0..1_000).filter(|_| peer.life(Request::new(), answer).0[0].0 == 2).count()
    };
    share(&mut peer, 0, Success);
    assert!(share(&mut peer, 30, Failure) < 10);
    assert!((20..80).contains(&share(&mut peer, 70, Success)), "a tenth of its weight");
    assert!((290..380).contains(&share(&mut peer, 90, Success)));
}

#[test]
fn a_request_does_not_wait_to_go_back_to_a_replica_that_has_left() {
    let (mut peer, mut request, mut other) = (Peer::new(&STEEP), Request::new(), Request::new());
    for replica in [1, 2] {
        peer.dispatcher.assign(&mut other, replica, Rate::per_second(1), [], START);
        peer.dispatcher.report_busy(&mut other, Duration::from_secs(5), START);
    }
    assert_eq!(peer.send(&mut request).0, 0);
    peer.dispatcher.report_busy(&mut request, Duration::from_secs(1), START);
    assert_eq!(peer.send(&mut request.clone()).0, 0, "it has room before the others");
    peer.key.remove(&0, START);
    assert_eq!(peer.send(&mut request).0, 1);
}

#[test]
fn a_sticky_request_that_waits_does_so_for_its_home() {
    let mut peer = Peer::new(&[1, 1, 1, 1]);
    let [mut first, mut second] = [waiting(60), waiting(60)];
    [&mut first, &mut second].into_iter().for_each(|request| request.stick_to("user"));
    let (home, _) = peer.send(&mut first);
    assert_eq!(peer.next(&mut second), Step::Wait(at(2)));
    // A try that was refused has taken none of the machine's time.
    peer.dispatcher.report_busy(&mut first, Duration::from_secs(1), START);
    peer.now = at(1);
    assert_eq!(peer.send(&mut second).0, home);
}

#[test]
fn the_failure_of_the_only_machine_tried_so_far_is_no_blackout() {
    let mut peer = Peer::with(&[1_000, 1_000], |config| {
        config.health.as_mut().unwrap().failures_to_eject = std::num::NonZeroU8::MIN;
        config.retries = 0;
    });
    let (failed, _) = peer.life(Request::new(), |_, _| Failure).0[0];
    assert!((0..100).all(|_| peer.life(Request::new(), |_, _| Success).0[0].0 != failed));
}
