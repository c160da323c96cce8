//! Seeded picks. The build script runs this file on the host, and the firmware on the target.

use max_cap::{Balancer, Contract, Duration, Instant, Policy, Rate};
use rand_xoshiro::Xoshiro128PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

const REPLICAS: usize = 16;
const ROUNDS: u32 = 1_000;

/// A random, a smooth and a keyed pick for each second, while contracts come and end.
pub fn rounds() -> impl Iterator<Item = [u8; 3]> {
    let mut rng = Xoshiro128PlusPlus::seed_from_u64(2006);
    let mut balancer = Balancer::<u8, REPLICAS>::new(Policy::MaxCap);
    (0..ROUNDS).map(move |round| {
        let now = Instant::from_secs(round.into());
        let replica = (round as usize % REPLICAS) as u8;
        balancer.insert(replica, any_contract(&mut rng), now).expect("each replica has a slot");
        let picks = [
            balancer.pick(now, &mut rng),
            balancer.pick_smooth(now, &mut rng),
            balancer.pick_keyed(now, &round),
        ];
        picks.map(|pick| pick.expect("the newest contract is live"))
    })
}

/// Its weight needs more than 32 bits, and it ends before its refresh about half the time.
fn any_contract(rng: &mut impl Rng) -> Contract {
    let capacity = Rate::per_second(rng.next_u32().max(1));
    Contract::new(capacity, Duration::from_secs(1 + rng.next_u64() % (2 * REPLICAS as u64)))
}
