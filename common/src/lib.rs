//! Everything in the tutorial that is not the lesson.
//!
//! A chapter implements [`Lesson`] and hands it to [`run`]. It creates, waits on, resets and
//! destroys its own fences, semaphores and command buffers; this crate never does that for it.
//!
//! Imports point one way: `gpu` ← `swapchain`, `scene`, `measure` ← `app` ← the chapters.

mod app;
mod error;
mod gpu;
mod measure;
mod scene;
mod swapchain;

pub use app::{FENCE_TIMEOUT, Frame, Lesson, Next, run};
pub use gpu::{Canvas, Gpu};
pub use measure::Step;
pub use scene::{DepthImage, Scene, UniformBuffer};
pub use swapchain::{Acquired, ImageIndex, PerImage, Presented, Swapchain, Target};

/// What the programs in `tools/` share with this crate. It may change in any release.
#[doc(hidden)]
pub mod for_tools {
    pub use crate::app::display::survey_display;
    pub use crate::error::describe;
    pub use crate::gpu::survey::{headless_gpu, survey};
}

/// The settings of every property test here: the same cases on each run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}
