//! Several nodes under arbitrary delivery.

#![no_main]

#[path = "../../core/tests/cup/model"]
mod model {
    mod faults;
    mod net;
    pub(crate) mod overload;
    pub(crate) mod recovery;
    mod tape;
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| match bytes {
    [..192, tape @ ..] => model::recovery::check(tape),
    [_, tape @ ..] => model::overload::check(tape),
    [] => {}
});
