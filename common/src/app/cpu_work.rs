//! A frame's CPU load, in a form that threads can share out.

use crate::scene::load::CpuLoad;

/// The CPU's work for one frame, as `--cpu-ms` sets it. Any thread can do a share of it.
///
/// [`Frame::update_uniforms`](crate::Frame::update_uniforms) gives you this.
#[derive(Clone, Copy)]
#[must_use = "the frame has no CPU load unless you call `run_share`"]
pub struct CpuWork {
    /// `None` until the load has first been above zero.
    pub(super) load: Option<CpuLoad>,
    pub(super) ms: f64,
}

impl CpuWork {
    /// Does this much of the work on the calling thread: 0.5 is half of it.
    ///
    /// A share below 0 or above 1 counts as 0 or as 1.
    pub fn run_share(self, share: f64) {
        if let Some(load) = self.load {
            load.run(self.ms * share.clamp(0.0, 1.0));
        }
    }
}
