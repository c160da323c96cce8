//! Runs the engine, and measures what it does.

mod batch;
mod recorder;
mod results;
mod timeline;

pub(crate) use batch::{Job, Run, STACK, run_all};
pub use results::{ReplicaResults, ResponseTime, Results};
pub(crate) use results::{VERSION, from_json, share, to_json};
pub(crate) use timeline::{Second, Timeline};
