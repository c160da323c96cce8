//! The wire format: its exact bytes, its bounds, and what it refuses.

mod bounds;
mod invariants;
mod properties;
mod refusals;
mod vectors;
