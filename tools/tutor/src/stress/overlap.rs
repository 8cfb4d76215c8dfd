//! How well a program overlaps its frames, from their count and what the baseline's steady frames did.

use std::fmt;

use serde::Serialize;

use super::habits::Habits;
use super::in_flight::{InFlight, MOST_FRAMES};

#[derive(Serialize)]
pub struct Overlap {
    /// `None` if no frame was seen to finish, or if the program does not wait for its frames.
    frames_in_flight: Option<u64>,
    /// Otherwise the GPU could not be held back, and the count is a lower bound.
    frames_in_flight_is_exact: bool,
    #[serde(flatten)]
    habits: Habits,
    #[serde(skip)]
    count: InFlight,
}

impl Overlap {
    pub fn new(count: InFlight, habits: Habits) -> Self {
        let frames_in_flight = count.frames.filter(|&frames| frames <= MOST_FRAMES);
        let frames_in_flight_is_exact = count.was_held && frames_in_flight.is_some();
        Self { frames_in_flight, frames_in_flight_is_exact, habits, count }
    }
}

impl fmt::Display for Overlap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = vec![match self.count.frames {
            None => "frames in flight not counted: no frame was seen to finish".to_owned(),
            Some(frames) if frames > MOST_FRAMES => {
                format!(
                    "more than {MOST_FRAMES} frames in flight, so only the driver holds it back"
                )
            }
            Some(frames) if !self.count.was_held => {
                format!(
                    "at least {frames} in flight (only lavapipe can be held back to count them)"
                )
            }
            Some(1) => "1 frame in flight, so no overlap (docs/2-frames-in-flight.md)".to_owned(),
            Some(frames) => format!("{frames} frames in flight"),
        }];
        let habits = [
            (
                self.habits.waits_for_idle_every_frame,
                "waits for idle",
                "mistakes/wait-idle-every-frame",
            ),
            (self.habits.allocates_memory_every_frame, "allocates memory", "3-per-frame-pools"),
            (
                self.habits.creates_objects_every_frame,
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
