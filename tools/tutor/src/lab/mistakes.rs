//! The mistakes, the conditions that expose each, and what should then be seen.

use anyhow::Result;

use crate::Usage;
use crate::faults::{Fault, Rule};
use crate::workspace::{self, root};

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

pub struct Mistake {
    pub name: &'static str,
    pub chapter: &'static str,
    pub summary: &'static str,
    pub symptom: Symptom,
    pub flags: &'static str,
    /// Rules for the fault layer. With any, the run needs a window.
    pub faults: &'static [Rule],
    pub needs_modern_layer: bool,
    pub hint: &'static str,
}

/// The GPU is by far the slower, so the CPU is sure to get ahead of it.
pub const GPU_BOUND: &str = "--cpu-ms 2 --gpu-ms 20";
const RESIZING: &str = "--cpu-ms 2 --gpu-ms 20 --resize-every 10";
// These two destroy things in the first frames. Later, offscreen, layer 1.3.239 may count a frame
// in flight as finished because its semaphore has been signalled. It then lets the destruction
// through in silence, and the driver can crash.
const RESIZING_EARLY: &str = "--cpu-ms 2 --gpu-ms 20 --resize-every 2";
const EXITING_EARLY: &str = "--cpu-ms 2 --gpu-ms 20 --frames 2";
/// Equal loads, where losing the overlap costs the most.
const BALANCED: &str = "--cpu-ms 15 --gpu-ms 15";

const fn mistake(
    name: &'static str,
    chapter: &'static str,
    summary: &'static str,
    symptom: Symptom,
    hint: &'static str,
) -> Mistake {
    Mistake {
        name,
        chapter,
        summary,
        symptom,
        flags: GPU_BOUND,
        faults: &[],
        needs_modern_layer: false,
        hint,
    }
}

pub const ALL: [Mistake; 13] = [
    mistake(
        "unsignalled-fence",
        "1",
        "the first frame never starts",
        Symptom::Deadlock("waiting for the fence"),
        "What is the first thing that the first frame does, and who could have made that succeed?",
    ),
    Mistake {
        flags: RESIZING,
        ..mistake(
            "reset-before-acquire",
            "4",
            "all is well until one acquire fails; then a deadlock",
            Symptom::Deadlock("waiting for the fence in frame 10"),
            "Follow each early return in `draw`. In what state does it leave the fence?",
        )
    },
    Mistake {
        flags: BALANCED,
        ..mistake(
            "shared-fence",
            "2",
            "the overlap is gone",
            Symptom::NoOverlap,
            "Which frame does the wait in `draw` wait for? Which one should it?",
        )
    },
    mistake(
        "shared-command-buffer",
        "2",
        "a buffer is reset while pending",
        Symptom::Validation("vkResetCommandBuffer-commandBuffer-00045"),
        "The fence vouches for one slot's objects. Is everything that `draw` rewrites among them?",
    ),
    mistake(
        "shared-uniforms",
        "2",
        "validation is silent, yet frames read another frame's data",
        Symptom::OverwrittenUniforms,
        "The CPU writes more than commands. Who else may be reading that memory?",
    ),
    mistake(
        "present-semaphore-per-slot",
        "2",
        "the bug that most tutorials ship",
        Symptom::SwapchainCheck("its semaphore was signalled again"),
        "A fence says nothing about a present. What does prove that a present has done its waiting?",
    ),
    mistake(
        "slot-as-image-index",
        "2",
        "the wrong image is drawn to",
        Symptom::SwapchainCheck("the frame drew to another"),
        "Two numbers in `draw` start out alike: 0, 1, and then? Who chooses each?",
    ),
    mistake(
        "reset-pool-before-wait",
        "3",
        "a pool is reset under the GPU",
        Symptom::Validation("vkResetCommandPool-commandPool-00040"),
        "At which line of `draw` do you first know that the GPU has finished with this slot?",
    ),
    Mistake {
        needs_modern_layer: true,
        ..mistake(
            "missing-depth-barrier",
            "2",
            "a hazard between two frames on the shared depth image",
            Symptom::Validation("SYNC-HAZARD-WRITE-AFTER-WRITE"),
            "Look for the depth image's barrier in `common`. Who used the image last, in which stages, and how?",
        )
    },
    Mistake {
        flags: BALANCED,
        ..mistake(
            "wait-idle-every-frame",
            "2",
            "correct, and as slow as chapter 1",
            Symptom::NoOverlap,
            "Count the places in `draw` where the CPU waits. How many does it need?",
        )
    },
    Mistake {
        flags: EXITING_EARLY,
        ..mistake(
            "no-wait-at-exit",
            "2",
            "objects are destroyed while in use",
            Symptom::Validation("VUID-vkDestroy"),
            "When the last `draw` returns, where is that frame?",
        )
    },
    Mistake {
        flags: RESIZING_EARLY,
        ..mistake(
            "resize-without-wait",
            "4",
            "objects are destroyed while in use, during a resize",
            Symptom::Validation("VUID-vkDestroyImage"),
            "The fence in `draw` covered one slot. What about the others?",
        )
    },
    Mistake {
        faults: &[
            Fault::ChangingImageCount.always(),
            Fault::ReversedImages.always(),
            Fault::AcquireOutOfDate.at(&[10]),
        ],
        ..mistake(
            "stale-image-count",
            "4",
            "a crash when a new swapchain has more images",
            Symptom::Panic("index out of bounds"),
            "List what `new` derives from the swapchain. Does the rebuild renew all of it?",
        )
    },
];

impl Mistake {
    pub fn find(name: &str) -> Result<&'static Self> {
        let found = ALL
            .iter()
            .find(|it| it.name == name.trim_end_matches(['/', '\\']).trim_start_matches("lab/"));
        Ok(found.ok_or_else(|| {
            Usage(format!("there is no mistake '{name}'; `cargo tutor lab` lists them"))
        })?)
    }

    pub fn page(&self) -> String {
        format!("docs/mistakes/{}.md", self.name)
    }

    pub fn patch(&self) -> Result<String> {
        workspace::read(&root().join(self.page()).with_extension("patch"))
    }

    /// The page's cause and fix.
    pub fn explanation(&self) -> Result<String> {
        let page = workspace::read(&root().join(self.page()))?;
        Ok(page[page.find("## The cause").unwrap_or(0)..].to_owned())
    }
}
