//! Nodes with tiny tables and odd settings, among liars who can sign and clocks that leap.
//!
//! They owe nobody the truth here. They must still keep to the bounds that [`Net`] asserts, and end
//! every request with an event.

use max_cap::cup::{Config, CutOff, Error};
use max_cap::{Duration, Instant};

use super::faults::NODES;
use super::net::Net;
use super::peer::{Key, growing, sign};
use super::tape::Tape;

type Cramped = Net<2, 2, 2>;

/// Panics if the run that `bytes` choose breaks an invariant.
pub(crate) fn check(bytes: &[u8]) {
    let tape = &mut Tape(bytes);
    let mut net = Cramped::new(config(tape), tape.tree());
    net.datagram_len = tape.one_of(&[1_200, 64]);
    net.calm_links();
    net.rebuild(0, growing);
    let mut latest = net.now;
    while !tape.is_empty() {
        act(&mut net, tape);
        latest = latest.max(net.now);
    }
    // A timer may have been set before the clock last leapt back.
    net.now = latest;
    check_every_wait_ends(&mut net);
}

fn config(tape: &mut Tape) -> Config {
    let mut config = Config::new(tape.policy());
    let Config { lifetime, max_lifetime, max_transit, retry_after, popularity_interval, .. } =
        &mut config;
    for span in [lifetime, max_lifetime, max_transit, retry_after, popularity_interval] {
        if tape.flag() {
            *span = tape.span();
        }
    }
    config.query_attempts = tape.one_of(&[6, 1, 2, u8::MAX]).try_into().unwrap();
    config.push_depth = tape.one_of(&[None, None, Some(0), Some(1), Some(u16::MAX)]);
    config.cut_off = match tape.below(4) {
        0 => CutOff::SecondChance,
        1 => CutOff::Never,
        2 => CutOff::Linear(tape.rate()),
        _ => CutOff::Logarithmic(tape.rate()),
    };
    config
}

fn act(net: &mut Cramped, tape: &mut Tape) {
    let (id, key): (_, Key) = (tape.node(), tape.one_of(&[0, 0, 0, 1, 2, 3]));
    match tape.below(16) {
        0..3 => assert!(matches!(net.request(id, key), Ok(_) | Err(Error::KeysFull))),
        3 | 4 => {
            let before = net.contracts(id, key);
            if net.publish(id, key, sign(key, &tape.update())).is_err() {
                assert_eq!(net.contracts(id, key), before, "a refused update changed something");
            }
        }
        5..8 => {
            let (lie, depth) = (sign(key, &tape.update()), tape.one_of(&[0, 1, 2, u16::MAX]));
            net.inject(tape.node(), id, tape.message(key, lie, depth));
        }
        // With timers of a millisecond, a span can hold more steps than there is time for.
        8..11 => {
            let end = net.now + tape.span();
            (0..32).map_while(|_| net.step(end)).for_each(drop);
        }
        11 => net.now = if tape.flag() { net.now + tape.span() } else { net.now - tape.span() },
        12 => net.restart(id),
        _ => net.disturb(tape),
    }
}

/// Nothing more is delivered, so only the timers can end a wait.
fn check_every_wait_ends(net: &mut Cramped) {
    let longest_back_off = net.config.retry_after.max(Duration::from_millis(1)).saturating_mul(4);
    for id in 0..NODES {
        let mut tries = 0..=net.config.query_attempts.get();
        while !net.host(id).waiting.is_empty() && tries.next().is_some() {
            net.now += longest_back_off;
            net.fire_timer(id);
        }
        let time_ran_out = net.now + longest_back_off + Duration::from_secs(86_400) == Instant::MAX;
        assert!(net.host(id).waiting.is_empty() || time_ran_out, "a request has had no event");
    }
}
