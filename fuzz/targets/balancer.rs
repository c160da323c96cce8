//! Any sequence of calls on a balancer, against a simple model.

#![no_main]

#[path = "../../core/tests/cup/model"]
mod model {
    pub(crate) mod balancer;
    mod ledger;
    mod tape;
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| model::balancer::check(bytes));
