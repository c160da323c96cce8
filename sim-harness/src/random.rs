//! One seed, and a generator for each source of chance.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

pub(crate) type Generator = Xoshiro256PlusPlus;

/// Streams are independent, so two policies with one seed meet the same world.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Stream {
    Capacities,
    Overlay,
    Arrivals,
    Dispatchers,
    Picks,
    Hosts,
    Placing,
    Phases,
    Network,
    ReplicaChurn,
    NodeChurn,
    ExtraneousLoad,
    Outages,
    Failures,
    Sleepers,
    Placement,
    Claims,
    Service,
    Costs,
}

impl Stream {
    pub(crate) fn generator(self, seed: u64) -> Generator {
        let mut generator = Generator::seed_from_u64(seed);
        (0..self as u8).for_each(|_| generator.jump());
        generator
    }
}
