//! What a mistake is: the conditions that expose it, its symptom and its explanation.

use crate::faults::Rule;

/// What a learner may predict.
pub const PREDICTIONS: [&str; 5] = [
    "it hangs",
    "it breaks a rule of Vulkan, and a check says so",
    "it runs with no complaint, but reads the wrong data",
    "it is correct, but slower",
    "it crashes",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Symptom {
    /// A wait with this name times out.
    Deadlock(&'static str),
    /// The validation layer's first message contains this.
    Validation(&'static str),
    /// The offscreen swapchain's own check says this. It runs without the layer, which would
    /// speak first, and differently in each version.
    SwapchainCheck(&'static str),
    OverwrittenUniforms,
    StaleAnswer,
    NoOverlap,
    Panic(&'static str),
}

impl Symptom {
    /// Validation is silent about these, and they show only if the CPU gets ahead of the GPU.
    pub const RACES: [Self; 2] = [Self::OverwrittenUniforms, Self::StaleAnswer];

    /// Its place in [`PREDICTIONS`].
    pub fn prediction(self) -> usize {
        match self {
            Self::Deadlock(_) => 0,
            Self::Validation(_) | Self::SwapchainCheck(_) => 1,
            Self::OverwrittenUniforms | Self::StaleAnswer => 2,
            Self::NoOverlap => 3,
            Self::Panic(_) => 4,
        }
    }
}

/// All that is known about one mistake, apart from its patch. The longer texts are Markdown.
pub struct Mistake {
    pub name: &'static str,
    pub title: &'static str,
    /// The chapter or variation that it is made in, as `cargo tutor run` takes it.
    pub chapter: &'static str,
    /// What you see, in a few words, for lists.
    pub summary: &'static str,
    /// What the patch does.
    pub change: &'static str,
    /// The flags of a run that exposes it.
    pub flags: &'static str,
    /// Rules for the fault layer. With any, the run needs a window.
    pub faults: &'static [Rule],
    pub needs_modern_layer: bool,
    /// What the lab looks for in that run.
    pub symptom: Symptom,
    pub what_happens: &'static str,
    pub cause: &'static str,
    pub fix: &'static str,
    pub hint: &'static str,
}

/// The GPU is by far the slower, so the CPU is sure to get ahead of it.
pub const GPU_BOUND: &str = "--cpu-ms 2 --gpu-ms 20";
