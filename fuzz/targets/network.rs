//! Several nodes under arbitrary delivery.

#![no_main]

// The example tests use the rest of the model.
#[allow(dead_code)]
#[path = "../../core/tests/cup/model"]
mod model {
    mod faults;
    pub(crate) mod mesh;
    mod net;
    pub(crate) mod overload;
    mod peer;
    pub(crate) mod recovery;
    mod tape;
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| match bytes {
    [..96, tape @ ..] => model::recovery::check(tape),
    [..192, tape @ ..] => model::mesh::check(tape, &model::mesh::SIZES),
    [_, tape @ ..] => model::overload::check(tape),
    [] => {}
});
