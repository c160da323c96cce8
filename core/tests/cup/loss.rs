//! Retries, timeouts and repairs.

use std::collections::BTreeSet;

use max_cap::Duration;
use max_cap::cup::{Event, Hop, Message};

use crate::support::*;

#[test]
fn a_query_is_repeated_with_back_off_and_then_times_out() {
    let mut net = serving(CONFIG, &[0]);
    net.lose(|_| true);
    net.ask(1);
    net.run_until(at(19));
    assert_eq!(net.times_of(1, Query), [0, 1, 3, 7, 11, 15].map(at));
    assert_eq!(net.events, [(1, Event::TimedOut(KEY), at(19))]);
    assert_eq!(net.counts(1), [("query_retries", 5), ("timeouts", 1)]);
}

#[test]
fn a_lost_query_or_response_costs_one_second() {
    for kind in [Query, Response] {
        let mut net = serving(CONFIG, &[0]);
        net.lose_the_next(kind);
        net.ask(1);
        net.run_until(at(60));
        assert_eq!(net.events, [(1, Event::Answered(KEY), at(1))]);
    }
}

#[test]
fn a_retry_asks_only_from_the_first_missing_part() {
    let mut net = serving(CONFIG, &[0]);
    (11..14).for_each(|replica| net.announce(0, contract(replica, 1)));
    net.datagram_len = 64;
    net.lose(|sent| sent.at == at(0) && sent.updates().any(|(_, update)| update.replica == 12));
    net.ask(1);
    assert_eq!(net.events, [], "a part is missing");

    net.sent.clear();
    net.run_until(at(1));
    assert_eq!(net.sent[0].messages, [Message::Query { key: KEY, resume: 2 }]);
    assert_eq!(net.times_of(0, Response).len(), 2);
    assert_eq!(net.events, [(1, Event::Answered(KEY), at(1))]);
}

#[test]
fn a_gap_in_an_answer_is_asked_for_as_soon_as_the_last_part_shows_it() {
    let mut net = serving(CONFIG, &[0]);
    (11..14).for_each(|replica| net.announce(0, contract(replica, 1)));
    net.datagram_len = 64;
    net.lose_the_next(Response);
    net.ask(1);
    assert_eq!(net.events, [(1, Event::Answered(KEY), at(0))]);
}

#[test]
fn a_part_that_never_comes_draws_one_more_query_for_each_try() {
    let mut net = serving(CONFIG, &[0]);
    net.announce(0, contract(11, 1));
    net.datagram_len = 64;
    net.lose(|sent| sent.updates().any(|(_, update)| update.replica == 10));
    net.ask(1);
    net.run_until(at(19));
    assert_eq!(net.times_of(1, Query), [0, 0, 1, 1, 3, 3, 7, 7, 11, 11, 15, 15].map(at));
}

#[test]
fn parts_may_come_twice_and_in_any_order() {
    let mut net = serving(CONFIG, &[0]);
    (11..14).for_each(|replica| net.announce(0, contract(replica, 1)));
    net.datagram_len = 64;
    net.link = Box::new(|sent| match sent.updates().next() {
        Some((_, update)) => vec![Duration::from_millis(250 * u64::from(14 - update.replica)); 2],
        None => vec![Duration::ZERO],
    });
    net.ask(1);
    net.run_until(at(1));
    assert_eq!(net.events, [(1, Event::Answered(KEY), at(1))]);
    assert_eq!(net.counts(1), [("duplicate", 10)], "the gap is asked for again, and comes late");
}

#[test]
fn a_timeout_with_part_of_the_answer_gives_that_part() {
    let mut net = serving(CONFIG, &[0]);
    net.announce(0, contract(11, 1));
    net.datagram_len = 64;
    net.lose(|sent| sent.updates().any(|(_, update)| update.replica == 11));
    net.ask(1);
    net.run_until(at(19));
    assert_eq!(net.events, [(1, Event::Answered(KEY), at(19))]);
    assert_eq!(net.held(1), [(10, 1)]);
}

#[test]
fn a_missed_refresh_is_fetched_before_the_contract_ends() {
    let mut net = subscribed(never_cut_off(), &[0, 1]);
    net.run_until(at(240));
    net.announce(0, contract(11, 1));
    net.lose_the_next(Push);
    net.announce(0, contract(10, 2));
    net.run_until(at(282));
    assert_eq!(net.held(2), [(10, 2), (11, 1)]);
    assert_eq!(net.counters(1).repairs, 1);
}

#[test]
fn nodes_ask_for_a_missed_refresh_at_different_times() {
    let mut net = subscribed(never_cut_off(), &[0; 4]);
    net.run_until(at(282));
    let times: BTreeSet<_> = (1..=4).map(|id| net.times_of(id, Query)[0]).collect();
    assert!(times.len() > 2 && times.iter().all(|&time| at(252) < time), "{times:?}");
}

#[test]
fn a_contract_that_is_never_refreshed_draws_few_queries_and_ends_on_time() {
    let mut net = subscribed(never_cut_off(), &[0]);
    net.run_until(at(300));
    assert_eq!((net.counters(1).repairs, net.held(1)), (4, vec![]));
}

#[test]
fn a_missed_delete_is_fetched_with_the_repair() {
    let mut net = subscribed(never_cut_off(), &[0]);
    net.lose_the_next(Push);
    net.announce(0, delete(10, 2));
    assert_eq!(net.held(1), [(10, 1)]);
    net.run_until(at(282));
    assert_eq!(net.held(1), []);
}

#[test]
fn a_publication_is_repeated_with_back_off_until_it_is_acknowledged() {
    let mut net = serving(CONFIG, &[0, 1]);
    net.lose(|sent| sent.to == 0 && sent.at < at(10));
    net.announce(2, contract(11, 1));
    net.run_until(at(100));
    assert_eq!(net.times_of(2, Publish), [at(0)]);
    assert_eq!(net.times_of(1, Publish), [0, 1, 3, 7, 11].map(at));
    assert_eq!(net.counts(1), [("publish_retries", 4)]);
    assert_eq!(net.contracts(0, KEY)[&11].lifetime(), secs(200), "waiting adds no life");
}

#[test]
fn a_lost_acknowledgement_is_given_again() {
    let mut net = serving(CONFIG, &[0]);
    net.lose_the_next(Ack);
    net.announce(1, contract(11, 1));
    net.run_until(at(100));
    assert_eq!(net.traffic(), [(1, Publish, 0), (0, Ack, 1)].repeat(2));
}

#[test]
fn an_acknowledgement_of_an_older_version_does_not_settle_a_newer_one() {
    let mut net = serving(CONFIG, &[0]);
    net.publish(1, KEY, contract(11, 1)).unwrap();
    net.lose_the_next(Publish);
    net.announce(1, contract(11, 2));
    net.run_until(at(1));
    assert_eq!(net.held(0), [(10, 1), (11, 2)]);
}

#[test]
fn a_publication_that_nobody_takes_is_given_up_when_it_ends() {
    let mut net = serving(CONFIG, &[0]);
    net.lose(|_| true);
    net.announce(1, contract(11, 1));
    net.run_until(at(3_600));
    assert_eq!(net.times_of(1, Publish).last(), Some(&at(299)));
    assert_eq!(net.host(1).node.next_deadline(), None);
}

#[test]
fn a_query_that_timed_out_is_asked_again_while_contracts_remain() {
    let mut net = subscribed(never_cut_off(), &[0, 0]);
    net.lose(|sent| sent.at < at(19));
    net.reroute(2, Hop::Via(1));
    net.announce_down(0, 2);
    net.run_until(at(35));
    net.announce(0, contract(11, 1));
    assert_eq!(net.held(2), [(10, 1), (11, 1)]);
}

#[test]
fn a_relay_that_gives_up_answers_its_neighbours_with_what_updates_brought() {
    let mut net: Net = Net::new(CONFIG, tree(&[0, 1]));
    net.ask(1);
    net.run_until(at(10));
    net.lose(|sent| sent.to == 0 || (sent.from == 2 && sent.at > at(10)));
    net.ask(2);
    net.announce(0, contract(10, 1));
    net.run_until(at(29));
    assert_eq!(net.held(2), [(10, 1)]);
}

#[test]
fn the_timer_moves_on_even_if_every_span_is_set_to_zero() {
    let mut config = never_cut_off();
    (config.lifetime, config.retry_after) = (Duration::ZERO, Duration::ZERO);
    let mut net = serving(config, &[0]);
    net.lose(|_| true);
    net.ask(1);
    net.run_until(at(1));
    assert_eq!(net.counters(1).timeouts, 1);
}
