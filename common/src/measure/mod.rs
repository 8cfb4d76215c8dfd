//! The instruments: they time each frame on the CPU and on the GPU, and explain the result.
//!
//! `meter` gathers a `Record` for each frame. Everything else only reads those records.

mod clock;
mod diagnosis;
mod gpu_timer;
mod lanes;
#[cfg(test)]
mod made_up;
mod meter;
pub(crate) mod overlay;
mod record;
mod report;
mod stats;
mod trace;
mod verdict;

use ash::vk;

pub(crate) use diagnosis::Setting;
pub(crate) use meter::Meter;
pub use record::Step;
pub(crate) use report::{Report, Run};
pub(crate) use trace::{TRACE_MAGIC, write_trace};

pub(crate) const MOST_SLOTS: usize = 8;
/// The instruments keep GPU data for this many frames. That is more than can be in flight at once.
const RING: usize = 2 * MOST_SLOTS;
/// Frames left out of every statistic, while caches fill and shaders compile.
pub(crate) const WARM_UP: u64 = 10;
/// A trace holds the first this many frames after warm-up.
const TRACE_CAP: usize = 10_000;

pub(crate) fn mode_name(mode: vk::PresentModeKHR) -> &'static str {
    match mode {
        vk::PresentModeKHR::MAILBOX => "mailbox",
        vk::PresentModeKHR::IMMEDIATE => "immediate",
        _ => "fifo",
    }
}
