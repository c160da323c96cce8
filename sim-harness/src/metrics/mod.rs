//! Runs the engine, and measures what it does.

mod batch;
mod estimate;
mod peaks;
mod recorder;
mod results;
mod share;
mod timeline;

pub(crate) use batch::{Job, Run, run_all};
pub(crate) use estimate::with_progress;
pub(crate) use peaks::Demand;
pub(crate) use recorder::{Recorder, Tally, excess_window};
pub use results::{ReplicaResults, ResponseTime, Results};
pub(crate) use results::{VERSION, from_json, to_json};
pub(crate) use share::share;
pub(crate) use timeline::{CloseUp, Second};
