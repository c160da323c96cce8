//! Swarms in one process, over the memory transport. Tests wait on conditions, so a slow machine
//! only makes them slow.

mod network;
mod providing;
mod routing;
mod stranger;
mod untrusted;
