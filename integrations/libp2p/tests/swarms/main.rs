//! Swarms in one process, over the memory transport. Tests wait on conditions, so a slow machine
//! only makes them slow.

mod connections;
mod dht;
mod discovery;
mod fetching;
mod line;
mod network;
mod providing;
mod raw;
mod routing;
mod scale;
mod seeded;
mod stranger;
mod untrusted;
