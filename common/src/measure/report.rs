//! The report at exit. Its fields are the keys of `--json`, so they may be added to but not changed.

use std::fmt;

use serde::Serialize;

use super::WARM_UP;
use super::diagnosis::Bottleneck;
use super::stats::Summary;

#[derive(Serialize)]
pub(crate) struct Report {
    pub version: u32,
    pub program: &'static str,
    pub device: String,
    pub driver: String,
    pub lavapipe_threads: Option<String>,
    pub validation: bool,
    pub size: [u32; 2],
    pub present_mode: Option<&'static str>,
    pub swapchain_images: u32,
    pub swapchain_rebuilds: u32,
    pub frames_in_flight: usize,
    pub gpu_work: u32,
    pub frames: u64,
    pub measured_frames: u64,
    pub overlapped_frames: Option<u64>,
    pub overwritten_frames: u64,
    pub bottleneck: Bottleneck,
    pub gpu_clock: Option<&'static str>,
    pub frame_ms: Option<Summary>,
    pub longest_frame_ms: Option<f64>,
    pub cpu_ms: Option<Summary>,
    pub gpu_ms: Option<Summary>,
    pub latency_ms: Option<Summary>,
    pub image_held_ms: Option<Summary>,
    pub fence_wait_ms: Option<Summary>,
    pub acquire_wait_ms: Option<Summary>,
    pub present_wait_ms: Option<Summary>,
    /// The two lanes and their axis, in text.
    #[serde(skip)]
    pub lanes: Vec<String>,
    /// Whether we chose `lavapipe_threads`, and not the user.
    #[serde(skip)]
    pub spared_a_core: bool,
}

fn frames(count: u64) -> String {
    format!("{count} frame{}", if count == 1 { "" } else { "s" })
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ([width, height], slots) = (self.size, self.frames_in_flight);
        let place = self
            .present_mode
            .map_or("offscreen".to_owned(), |mode| format!("in a window ({mode})"));
        writeln!(f, "\n{} on {}, {}", self.program, self.device, self.driver)?;
        writeln!(
            f,
            "{}, {slots} in flight, {width}x{height} {place}, swapchain rebuilds: {}",
            frames(self.frames),
            self.swapchain_rebuilds
        )?;
        if self.measured_frames == 0 {
            writeln!(
                f,
                "\nNo frame time: the first {WARM_UP} frames are warm-up, and there were no more."
            )?;
        } else {
            self.write_figures(f)?;
        }
        if self.overwritten_frames > 0 {
            let count = frames(self.overwritten_frames);
            writeln!(f, "RACE: {count} read uniforms that a later frame had overwritten.")?;
        }
        if let Some(threads) = &self.lavapipe_threads {
            let why =
                if self.spared_a_core { "to leave the frame loop a core" } else { "as you set it" };
            writeln!(
                f,
                "The \"GPU\" is lavapipe, on your CPU, with LP_NUM_THREADS={threads} {why}."
            )?;
        }
        if self.validation || cfg!(debug_assertions) {
            writeln!(f, "Validation and debug builds slow the CPU; measure without either.")?;
        }
        Ok(())
    }
}

impl Report {
    fn write_figures(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "\n  {:<14}{:>9}{:>9}{:>9}", "ms", "mean", "median", "p99")?;
        let rows = [
            ("frame time", self.frame_ms),
            ("CPU work", self.cpu_ms),
            ("GPU work", self.gpu_ms),
            ("fence wait", self.fence_wait_ms),
            ("acquire wait", self.acquire_wait_ms),
            ("present wait", self.present_wait_ms),
            ("latency", self.latency_ms),
        ];
        for (name, summary) in rows {
            match summary {
                Some(Summary { mean, median, p99 }) => {
                    writeln!(f, "  {name:<14}{mean:>9.2}{median:>9.2}{p99:>9.2}")?
                }
                None => writeln!(f, "  {name:<14}not measured: this queue has no timestamps")?,
            }
        }
        writeln!(f, "\n{}\n\n{}\n", self.lanes.join("\n"), self.bottleneck.sentence())?;
        if self.latency_ms.is_some() {
            writeln!(
                f,
                "Latency runs from reading input to the end of GPU work, short of the display."
            )?;
        }
        if self.gpu_clock == Some("bracketed") {
            writeln!(
                f,
                "No calibrated timestamps: the GPU lane is placed between submit and fence times."
            )?;
        }
        Ok(())
    }
}
