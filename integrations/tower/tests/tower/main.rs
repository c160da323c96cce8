//! The balancer and the layers, on services in memory. Tokio's clock is paused, so no test waits.

mod admission;
mod balancing;
mod contracts;
mod gains;
mod harms;
mod readiness;
mod retries;
mod support;
mod world;
