//! The parts of the simulation that a request passes through.

use super::peers::Peers;
use super::replicas::Replicas;
use super::world::World;

pub(super) struct Scene<'a> {
    pub(super) world: World<'a>,
    pub(super) peers: Box<dyn Peers>,
    pub(super) replicas: Replicas<'a>,
}
