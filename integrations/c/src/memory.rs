//! The memory that C sets aside for each object.
//!
//! The sizes are formulas, so that one header serves every target and every capacity. Each is
//! an upper bound, which `boundary` holds against the real size at compile time.

/// The capacity that the environment gives at build time, or the header's default.
const fn capacity(setting: Option<&str>, default: usize) -> usize {
    let Some(digits) = setting else { return default };
    match u16::from_str_radix(digits, 10) {
        Ok(number @ 1..) => number as usize,
        _ => panic!("MAX_CAP_REPLICAS, _KEYS, _NEIGHBOURS and _MACHINES are from 1 to 65535"),
    }
}

pub(crate) const MAX_CAP_REPLICAS: usize = capacity(option_env!("MAX_CAP_REPLICAS"), 16);
pub(crate) const MAX_CAP_KEYS: usize = capacity(option_env!("MAX_CAP_KEYS"), 4);
pub(crate) const MAX_CAP_NEIGHBOURS: usize = capacity(option_env!("MAX_CAP_NEIGHBOURS"), 8);
pub(crate) const MAX_CAP_MACHINES: usize = capacity(option_env!("MAX_CAP_MACHINES"), 32);

/// The 64-bit words in a `max_cap_balancer`. Later versions may need more.
pub const MAX_CAP_BALANCER_WORDS: usize = 36 + 21 * MAX_CAP_REPLICAS;

/// The 64-bit words in a `max_cap_replica`. Later versions may need more.
pub const MAX_CAP_REPLICA_WORDS: usize = 52;

/// The 64-bit words in a `max_cap_machines`. Later versions may need more.
pub const MAX_CAP_MACHINES_WORDS: usize = 36 + 24 * MAX_CAP_MACHINES;

/// The 64-bit words in a `max_cap_dispatcher`. Later versions may need more.
pub const MAX_CAP_DISPATCHER_WORDS: usize = 64 + 27 * MAX_CAP_MACHINES;

/// The 64-bit words in a `max_cap_gate`. Later versions may need more.
pub const MAX_CAP_GATE_WORDS: usize = 88;

/// The 64-bit words in a `max_cap_node`. Later versions may need more.
pub const MAX_CAP_NODE_WORDS: usize =
    152 + MAX_CAP_KEYS * (68 + 24 * MAX_CAP_REPLICAS + 2 * MAX_CAP_NEIGHBOURS);

/// The requesting side for one key, with no protocol: contracts in, picks out.
#[repr(C)]
#[derive(Debug)]
pub struct max_cap_balancer {
    opaque: [u64; MAX_CAP_BALANCER_WORDS],
}

/// The serving side of a machine: when to issue a contract, and whether to take a request.
#[repr(C)]
#[derive(Debug)]
pub struct max_cap_replica {
    opaque: [u64; MAX_CAP_REPLICA_WORDS],
}

/// One peer's CUP state machine, with a balancer for each key.
#[repr(C)]
#[derive(Debug)]
pub struct max_cap_node {
    opaque: [u64; MAX_CAP_NODE_WORDS],
}

/// A limit on one peer's retries, so that they cannot multiply an overload. It needs no clock.
#[repr(C)]
#[derive(Debug)]
pub struct max_cap_retry_budget {
    opaque: [u64; 4],
}

/// What a peer has learned of machines under all its keys: their health and their round trips.
#[repr(C)]
#[derive(Debug)]
pub struct max_cap_machines {
    opaque: [u64; MAX_CAP_MACHINES_WORDS],
}

/// What a machine keeps for each key that it serves with one gate or replica. Every key needs the
/// machine's refreshes, but a new steering factor goes only to those in demand.
#[repr(C)]
#[derive(Debug)]
pub struct max_cap_served_key {
    opaque: [u64; 4],
}

/// A peer's load balancer for all of its keys: it picks, retries, and learns from each answer.
#[repr(C)]
#[derive(Debug)]
pub struct max_cap_dispatcher {
    opaque: [u64; MAX_CAP_DISPATCHER_WORDS],
}

/// What a dispatcher keeps of one request. You hold it, beside the request's own data.
#[repr(C)]
#[derive(Debug)]
pub struct max_cap_request {
    opaque: [u64; 24],
}

/// A machine's admission control for all of its keys: it sheds load, measures the real capacity,
/// steers under Adaptive, and says which contracts to publish.
#[repr(C)]
#[derive(Debug)]
pub struct max_cap_gate {
    opaque: [u64; MAX_CAP_GATE_WORDS],
}

/// A request that a gate has let in. Give it back when the request ends.
#[repr(C)]
#[derive(Debug)]
pub struct max_cap_ticket {
    opaque: [u64; 8],
}
