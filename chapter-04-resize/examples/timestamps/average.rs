//! The mean time of each pass over the last few frames. One frame's times jump about too much.

use std::collections::VecDeque;
use std::fmt;

const FRAMES: usize = 30;

/// How long the GPU took for each pass of one frame.
pub struct PassTimes {
    pub scene_ms: f64,
    pub overlay_ms: f64,
}

#[derive(Default)]
pub struct Average {
    /// The oldest is at the front.
    frames: VecDeque<PassTimes>,
}

impl Average {
    pub fn add(&mut self, times: PassTimes) {
        if self.frames.len() == FRAMES {
            self.frames.pop_front();
        }
        self.frames.push_back(times);
    }
}

impl fmt::Display for Average {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let count = self.frames.len() as f64;
        let scene: f64 = self.frames.iter().map(|times| times.scene_ms / count).sum();
        let overlay: f64 = self.frames.iter().map(|times| times.overlay_ms / count).sum();
        write!(
            f,
            "GPU time, mean of the last {count}: scene {scene:.2} ms, overlay {overlay:.2} ms"
        )
    }
}
