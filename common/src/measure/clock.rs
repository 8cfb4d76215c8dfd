//! The CPU's clock.

use std::time::Instant;

/// The CPU's clock, in milliseconds since the run began.
#[derive(Clone, Copy)]
pub(crate) struct CpuClock(Instant);

impl CpuClock {
    pub fn start() -> Self {
        Self(Instant::now())
    }

    pub fn now(self) -> f64 {
        self.at(Instant::now())
    }

    pub fn at(self, time: Instant) -> f64 {
        (time - self.0).as_secs_f64() * 1e3
    }
}
