//! The costly things that a program does in every frame, from the fault layer's counters.

use serde::Serialize;

use crate::faults::{Counter, Counts};

/// What a program does in every frame.
#[derive(Clone, Debug, Serialize)]
pub struct Habits {
    pub waits_for_idle_every_frame: bool,
    pub allocates_memory_every_frame: bool,
    /// Any Vulkan object but memory, command buffers included.
    pub creates_objects_every_frame: bool,
}

impl Habits {
    /// `None` unless there are enough frames between the two readings.
    pub fn between(early: &Counts, late: &Counts) -> Option<Self> {
        let added = |counter: Counter| late.get(counter).saturating_sub(early.get(counter));
        let frames = Some(added(Counter::Presents)).filter(|&it| it >= 10)?;
        // A reading can fall in the middle of a frame.
        let is_every_frame = |times: u64| times + 2 >= frames;
        let allocations = added(Counter::Allocations);
        Some(Self {
            waits_for_idle_every_frame: is_every_frame(added(Counter::IdleWaits)),
            allocates_memory_every_frame: is_every_frame(allocations),
            creates_objects_every_frame: is_every_frame(
                added(Counter::Creations).saturating_sub(allocations),
            ),
        })
    }
}
