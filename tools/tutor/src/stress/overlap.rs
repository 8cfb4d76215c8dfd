//! How well a program overlaps its frames, from what the baseline's steady frames did.

use std::fmt;

use serde::Serialize;

use crate::faults::{Counter, Counts};

/// With more than this, the program must be holding itself back in a way that we cannot see.
const MOST_FRAMES: u64 = 8;

#[derive(Clone, Debug, Serialize)]
pub struct Overlap {
    /// `None` if it does not wait for its frames on the thread that submits them.
    frames_in_flight: Option<u64>,
    waits_for_idle_every_frame: bool,
    allocates_memory_every_frame: bool,
    /// Any Vulkan object but memory, command buffers included.
    creates_objects_every_frame: bool,
}

impl Overlap {
    /// `None` unless there are enough frames between the two readings.
    pub fn between(early: &Counts, late: &Counts) -> Option<Self> {
        let added = |counter: Counter| late.get(counter).saturating_sub(early.get(counter));
        let frames = Some(added(Counter::Presents)).filter(|&it| it >= 10)?;
        // A reading can fall in the middle of a frame.
        let is_every_frame = |times: u64| times + 2 >= frames;
        let in_flight = (added(Counter::FramesInFlightSum) + frames / 2) / frames;
        let allocations = added(Counter::Allocations);
        Some(Self {
            frames_in_flight: Some(in_flight).filter(|it| (1..=MOST_FRAMES).contains(it)),
            waits_for_idle_every_frame: is_every_frame(added(Counter::IdleWaits)),
            allocates_memory_every_frame: is_every_frame(allocations),
            creates_objects_every_frame: is_every_frame(
                added(Counter::Creations).saturating_sub(allocations),
            ),
        })
    }
}

impl fmt::Display for Overlap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = vec![match self.frames_in_flight {
            None => "frames in flight not counted: the thread that submits does not wait for them itself"
                .to_owned(),
            Some(1) => "1 frame in flight, so no overlap (docs/2-frames-in-flight.md)".to_owned(),
            Some(frames) => format!("{frames} frames in flight"),
        }];
        let habits = [
            (self.waits_for_idle_every_frame, "waits for idle", "mistakes/wait-idle-every-frame"),
            (self.allocates_memory_every_frame, "allocates memory", "3-per-frame-pools"),
            (
                self.creates_objects_every_frame,
                "creates objects or command buffers",
                "3-per-frame-pools",
            ),
        ];
        for (_, habit, page) in habits.into_iter().filter(|it| it.0) {
            parts.push(format!("it {habit} in every frame (docs/{page}.md)"));
        }
        if habits.iter().all(|it| !it.0) {
            parts.push("no wait for idle and no allocation in every frame".to_owned());
        }
        f.write_str(&parts.join("; "))
    }
}
