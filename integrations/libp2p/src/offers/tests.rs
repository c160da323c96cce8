use libp2p_core::transport::ListenerId;
use libp2p_swarm::NewListenAddr;
use max_cap::{Balancer, Change};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

const HUNDRED: Rate = Rate::per_second(100);

fn key(number: u32) -> RecordKey {
    RecordKey::new(&number.to_be_bytes())
}

/// A machine of capacity 100 that provides so many keys.
fn machine(policy: Policy, keys: u32) -> Offers {
    let mut offers =
        Offers::new(&crate::seeded::identity(), &Config { policy, ..Config::default() });
    let listening =
        NewListenAddr { listener_id: ListenerId::next(), addr: &"/memory/1".parse().unwrap() };
    offers.on_swarm_event(&FromSwarm::NewListenAddr(listening), Instant::ZERO);
    offers.set_machine_capacity(HUNDRED, Instant::ZERO);
    (0..keys).for_each(|number| offers.provide(key(number), None, Instant::ZERO).unwrap());
    offers
}

/// What is signed between two seconds, by a host that wakes at each deadline.
fn signed(offers: &mut Offers, from: u64, until: u64) -> Vec<(Instant, Signed)> {
    let (mut all, mut now) = (Vec::new(), Instant::from_secs(from));
    while now < Instant::from_secs(until) {
        all.extend(std::iter::from_fn(|| offers.poll_update(now)).map(|signed| (now, signed)));
        now = offers.next_deadline().unwrap().max(now + Duration::from_millis(1));
    }
    all
}

fn capacity(signed: &Signed) -> Option<Rate> {
    match signed.update.change {
        Change::Contract(contract) => Some(contract.capacity()),
        Change::Delete { .. } => None,
    }
}

#[test]
fn refreshes_are_spread_evenly_and_none_is_late() {
    let all = signed(&mut machine(Policy::MaxCap, 2_400), 0, 480);
    let in_second = |second| all.iter().filter(|(at, _)| at.as_millis() / 1_000 == second).count();
    assert!((0..10).all(|second| in_second(second) <= 501), "births are paced");
    assert!((10..480).all(|second| (7..=13).contains(&in_second(second))), "ten a second");

    let mut last = HashMap::new();
    for (at, signed) in all {
        let gap = at - last.insert(signed.key, at).unwrap_or(Instant::ZERO);
        assert!(gap <= Duration::from_secs(240), "{gap:?}");
    }
    assert_eq!(last.len(), 2_400);
}

#[test]
fn a_change_and_a_withdrawal_go_ahead_of_thousands_of_births() {
    let mut offers = machine(Policy::MaxCap, 2_000);
    let born = signed(&mut offers, 0, 1);
    let (changed, withdrawn) = (&born[0].1.key, &born[1].1.key);
    offers.provide(changed.clone(), Some(Rate::per_second(7)), Instant::from_secs(1)).unwrap();
    assert!(offers.withdraw(&position_of(withdrawn)));
    let next = signed(&mut offers, 1, 2);
    let first_two: HashMap<_, _> = next[..2].iter().map(|(_, s)| (&s.key, capacity(s))).collect();
    assert_eq!(first_two, [(changed, Some(Rate::per_second(7))), (withdrawn, None)].into());
}

/// Offers `rate` requests a second for ten seconds, and counts those that are admitted.
fn admitted(offers: &mut Offers, rate: u64, key_of: impl Fn(u64) -> u32) -> usize {
    let admit = |&n: &u64| {
        offers
            .admit(&position_of(&key(key_of(n))), Instant::from_micros(n * 1_000_000 / rate))
            .is_ok()
    };
    (0..10 * rate).filter(admit).count()
}

#[test]
fn twenty_keys_share_one_capacity() {
    let flooded = admitted(&mut machine(Policy::MaxCap, 20), 1_000, |n| (n % 20) as u32);
    assert!((1_000..=1_101).contains(&flooded), "ten seconds' worth and one burst: {flooded}");
    // Half go to the first key, a quarter to the second, and so on.
    let skewed = admitted(&mut machine(Policy::MaxCap, 20), 80, |n| (n + 1).trailing_zeros());
    assert_eq!(skewed, 800);
}

#[test]
fn the_machine_bounds_keys_that_have_a_capacity_of_their_own() {
    let mut offers = machine(Policy::MaxCap, 0);
    for (number, own) in [(0, 5), (1, 1_000)] {
        offers.provide(key(number), Some(Rate::per_second(own)), Instant::ZERO).unwrap();
    }
    let mut promised: Vec<_> = signed(&mut offers, 0, 1).iter().map(|(_, s)| capacity(s)).collect();
    promised.sort();
    assert_eq!(promised, [Some(Rate::per_second(5)), Some(HUNDRED)]);
    assert!(admitted(&mut offers, 1_000, |n| (n % 2) as u32) <= 1_101);
}

#[test]
fn a_new_machine_capacity_reaches_every_key() {
    let mut offers = machine(Policy::MaxCap, 3);
    signed(&mut offers, 0, 5);
    offers.set_machine_capacity(Rate::ZERO, Instant::from_secs(5));
    let promised: Vec<_> = signed(&mut offers, 5, 6).iter().map(|(_, s)| capacity(s)).collect();
    assert_eq!(promised, [Some(Rate::ZERO); 3]);
}

#[test]
fn under_adaptive_an_overloaded_machine_tells_the_key_in_demand_before_the_idle_ones() {
    let mut offers = machine(Policy::Adaptive, 50);
    signed(&mut offers, 0, 1);
    let mut news = Vec::new();
    for second in 1..22 {
        (0..110).for_each(|_| _ = offers.admit(&position_of(&key(0)), Instant::from_secs(second)));
        news.extend(signed(&mut offers, second, second + 1).into_iter().map(|(_, s)| s.key));
    }
    assert!(news.contains(&key(0)), "its first refresh is at 240 s");
    assert!(news.len() < 15, "the rest get only their refreshes: {}", news.len());
}

#[test]
fn under_adaptive_thousands_of_cold_keys_do_not_make_a_machine_swing() {
    const KEYS: u32 = 3_000;
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    // The first holds every key, and the others a third each. Max-Cap would give it 50 a second.
    let mut machines = [0, 1, 2, 3].map(|number| {
        let mut offers = machine(Policy::Adaptive, 0);
        offers.set_machine_capacity(Rate::per_second(40), Instant::ZERO);
        let held = (0..KEYS).filter(|key| number == 0 || key % 3 == number - 1);
        held.for_each(|number| offers.provide(key(number), None, Instant::ZERO).unwrap());
        offers
    });
    let mut holders = HashMap::<RecordKey, Balancer<usize, 2>>::new();
    let mut first_got = [0; 20];
    for tick in 0..40_000 {
        let now = Instant::from_millis(10 * tick);
        for (number, offers) in machines.iter_mut().enumerate() {
            while let Some(Signed { key, update, .. }) = offers.poll_update(now) {
                let Change::Contract(contract) = update.change else { unreachable!() };
                let key = holders.entry(key).or_insert_with(|| Balancer::new(Policy::Adaptive));
                key.insert(number, contract, now).unwrap();
            }
        }
        let wanted = key(rng.random_range(0..KEYS));
        if let Some(number) = holders.get_mut(&wanted).and_then(|key| key.pick(now, rng)) {
            _ = machines[number].admit(&position_of(&wanted), now);
            first_got[tick as usize / 2_000] += u32::from(number == 0);
        }
    }
    let rates = first_got.map(|count| count / 20);
    assert!(rates[3..].iter().all(|rate| (20..36).contains(rate)), "{rates:?}");
}
