//! What only Rust can see: that C's settings, picks and datagrams are those of the core.
//! The tests of the interface itself are in C, in `tests/`.

use core::ffi::c_void;
use core::mem::MaybeUninit;
use core::num::{NonZeroU8, NonZeroU16};
use core::ptr::{null, null_mut};

use max_cap::cup::{Config, CutOff, Message};
use max_cap::request::{DispatcherConfig, GateConfig};
use max_cap::{
    Balancer, Cap, Contract, Demand, Duration, Health, Instant, Policy, Rate, ReplicaConfig,
    Sample, Share, wire,
};
use rand_xoshiro::Xoshiro128PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

use crate::balancer::*;
use crate::config::*;
use crate::dispatcher::max_cap_dispatcher_defaults;
use crate::gate::max_cap_gate_defaults;
use crate::memory::{max_cap_balancer, max_cap_node};
use crate::node::*;
use crate::routes::MAX_CAP_HOP_VIA;
use crate::status::Status;
use crate::units::*;

const NOW: Instant = Instant::ZERO;

#[test]
fn the_defaults_are_the_cores() {
    assert_eq!((&max_cap_balancer_defaults()).try_into(), Ok(Health::new()));
    assert_eq!((&max_cap_replica_defaults()).try_into(), Ok(ReplicaConfig::new(Policy::MaxCap)));
    assert_eq!((&max_cap_node_defaults()).try_into(), Ok(Config::new(Policy::MaxCap)));
    let (dispatcher, gate) = (max_cap_dispatcher_defaults(), max_cap_gate_defaults(4));
    assert_eq!((&dispatcher).try_into(), Ok(DispatcherConfig::new(Policy::MaxCap)));
    assert_eq!((&gate).try_into(), Ok(GateConfig::new(Policy::MaxCap, 4.try_into().ok())));
}

#[test]
fn each_policy_has_its_name() {
    let policy = |kind, sample, demand| {
        Policy::try_from(max_cap_policy { kind, sample, demand: max_cap_per_second(demand) })
    };
    let (planned, one) = (Demand::Planned(Rate::per_second(9)), Sample::Of(NonZeroU16::MIN));
    assert_eq!(policy(MAX_CAP_POLICY_HEADROOM, 0, 0), Ok(Policy::Headroom(Demand::Learned)));
    assert_eq!(policy(MAX_CAP_POLICY_HEADROOM, 0, 9), Ok(Policy::Headroom(planned)));
    assert_eq!(policy(MAX_CAP_POLICY_AVAIL_CAP, 0, 0), Ok(Policy::AvailCap));
    assert_eq!(policy(MAX_CAP_POLICY_ADAPTIVE, 0, 0), Ok(Policy::Adaptive));
    assert_eq!(policy(MAX_CAP_POLICY_INV_LOAD, 0, 0), Ok(Policy::InvLoad(Sample::All)));
    assert_eq!(policy(MAX_CAP_POLICY_INV_LOAD, 1, 0), Ok(Policy::InvLoad(one)));
}

#[test]
fn every_health_setting_reaches_the_core() {
    let health = Health::try_from(&max_cap_balancer_config {
        failures_to_eject: 1,
        busy_to_eject: 2,
        first_ejection: max_cap_seconds(3),
        longest_ejection: max_cap_seconds(4),
        warm_up: max_cap_millis(5_000),
        warm_up_from: Share::percent(6).into(),
        floor: 7,
        cap: max_cap_per_second(8),
        ..max_cap_balancer_defaults()
    })
    .unwrap();
    let spans = [health.first_ejection, health.longest_ejection, health.warm_up];
    assert_eq!([health.failures_to_eject, health.busy_to_eject].map(NonZeroU8::get), [1, 2]);
    assert_eq!(spans, [3, 4, 5].map(Duration::from_secs));
    assert_eq!((health.warm_up_from, health.floor.get()), (Share::percent(6), 7));
    assert_eq!(health.cap, Some(Cap::Absolute(Rate::per_second(8))));
}

#[test]
fn every_node_setting_reaches_the_core() {
    let config = Config::try_from(&max_cap_node_config {
        lifetime: max_cap_seconds(1),
        max_lifetime: max_cap_seconds(2),
        max_transit: max_cap_seconds(3),
        retry_after: max_cap_seconds(4),
        popularity_interval: max_cap_seconds(5),
        query_attempts: 7,
        cut_off: MAX_CAP_CUT_OFF_LINEAR,
        cut_off_rate: max_cap_per_second(8),
        push_depth: 9,
        ..max_cap_node_defaults()
    })
    .unwrap();
    let Config { lifetime, max_lifetime, max_transit, retry_after, .. } = config;
    let spans = [lifetime, max_lifetime, max_transit, retry_after, config.popularity_interval];
    assert_eq!(spans, [1, 2, 3, 4, 5].map(Duration::from_secs));
    assert_eq!((config.query_attempts.get(), config.push_depth), (7, Some(9)));
    assert_eq!(config.cut_off, CutOff::Linear(Rate::per_second(8)));

    let mut given = max_cap_node_defaults();
    unsafe {
        assert_eq!(
            max_cap_node_config_set_max_back_off(&mut given, max_cap_seconds(6)),
            Status::Ok
        );
        assert_eq!(max_cap_node_config_set_incumbent_slots(&mut given, 3), Status::Ok);
        assert_eq!(max_cap_node_config_set_incumbent_slots(null_mut(), 3), Status::NullPointer);
    }
    let config = Config::try_from(&given).unwrap();
    assert_eq!((config.max_back_off, config.incumbent_slots), (Duration::from_secs(6), 3));
}

#[test]
fn picks_equal_those_of_a_rust_peer_with_the_same_seed() {
    let mut memory = MaybeUninit::<max_cap_balancer>::uninit();
    let (c, size, now) = (memory.as_mut_ptr(), size_of_val(&memory), NOW.into());
    let mut rust = Balancer::<u64, 4>::new(Policy::MaxCap);
    let mut rng = Xoshiro128PlusPlus::seed_from_u64(5);
    unsafe {
        assert_eq!(max_cap_balancer_init(c, size, &max_cap_balancer_defaults(), 5), Status::Ok);
        for id in 1..=4 {
            let contract = Contract::new(Rate::per_second(id), Duration::from_secs(1));
            rust.insert(id.into(), contract, NOW).unwrap();
            assert_eq!(max_cap_balancer_insert(c, id.into(), &contract.into(), now), Status::Ok);
        }
        for affinity in 0..100u64 {
            let [mut random, mut smooth, mut keyed] = [0; 3];
            max_cap_balancer_pick(c, null(), 0, now, &mut random);
            max_cap_balancer_pick_smooth(c, now, &mut smooth);
            max_cap_balancer_pick_keyed(c, affinity, now, &mut keyed);
            assert_eq!(rust.pick(NOW, &mut rng), Some(random));
            assert_eq!(rust.pick_smooth(NOW, &mut rng), Some(smooth));
            assert_eq!(rust.pick_keyed(NOW, &affinity), Some(keyed));
        }
    }
}

#[test]
fn datagrams_are_those_of_a_rust_node_with_64_bit_names() {
    unsafe extern "C-unwind" fn via_seven(_: *mut c_void, _: u64, via: *mut u64) -> u32 {
        unsafe { via.write(7) };
        MAX_CAP_HOP_VIA
    }
    let mut memory = MaybeUninit::<max_cap_node>::uninit();
    let (node, size, now) = (memory.as_mut_ptr(), size_of_val(&memory), NOW.into());
    let (mut buffer, mut len, mut to) = ([0; MAX_CAP_MIN_BUFFER], 0, 0);
    unsafe {
        max_cap_node_init(node, size, &max_cap_node_defaults(), 1, Some(via_seven), null_mut());
        assert_eq!(max_cap_node_request(node, u64::MAX, now), Status::Pending);
        max_cap_node_poll_datagram(node, now, buffer.as_mut_ptr(), buffer.len(), &mut len, &mut to);
    }
    let sent = wire::decode::<u64, u64, ()>(&buffer[..len]).unwrap().next();
    assert!(matches!((to, sent), (7, Some(Message::Query { key: u64::MAX, .. }))), "{sent:?}");
}
