//! Tokio's time, as the core counts it. A test that pauses tokio pauses this too.

use max_cap::{Duration, Instant};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock(tokio::time::Instant);

impl Clock {
    pub(crate) fn new() -> Self {
        Self(tokio::time::Instant::now())
    }

    pub(crate) fn now(self) -> Instant {
        Instant::ZERO + Duration::from(self.0.elapsed())
    }
}
