//! The fake network, and the runs that a string of bytes chooses. The fuzzer shares these files.

pub(crate) mod balancer;
mod faults;
mod ledger;
pub(crate) mod mesh;
pub(crate) mod net;
pub(crate) mod overload;
pub(crate) mod peer;
pub(crate) mod recovery;
mod tape;
