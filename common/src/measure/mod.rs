//! The instruments: each frame's spans on both processors, and what is made of them.

mod clock;
mod diagnosis;
mod gpu_timer;
mod lanes;
pub(crate) mod overlay;
mod record;
mod report;
mod stats;
mod trace;

use std::io::Write;
use std::rc::Rc;

use anyhow::Result;
use ash::vk;

pub(crate) use diagnosis::Setting;
pub use record::Step;
pub(crate) use report::Report;
pub(crate) use trace::TRACE_MAGIC;

use crate::gpu::Gpu;
use crate::gpu::commands::Recorder;
use crate::swapchain::Target;
use clock::CpuClock;
use gpu_timer::GpuTimer;
use lanes::{Lane, Lanes};
use record::{Record, Span};
use stats::Stats;
use trace::TRACE_CAP;

pub(crate) const MOST_SLOTS: usize = 8;
/// The instruments keep their own GPU data in a ring this long, which no frame in flight can lap.
const RING: usize = 2 * MOST_SLOTS;
/// Frames left out of every statistic, while caches fill and shaders compile.
pub(crate) const WARM_UP: u64 = 10;
/// Frames kept for drawing the lanes.
const HISTORY: usize = 64;

/// Follows frames from their first step on the CPU until the GPU has finished them.
pub(crate) struct Meter {
    clock: CpuClock,
    timer: GpuTimer,
    current: Record,
    last_mark: f64,
    last_frame_end: Option<f64>,
    /// Oldest first. The first `finished` have left the GPU.
    history: Vec<Record>,
    finished: usize,
    slots: usize,
    /// The first frame of the present renderer, which is drawn in slot 0.
    first_frame: u64,
    measure_from: u64,
    stats: Stats,
    overwritten: u64,
    /// Has no capacity unless a trace is wanted.
    trace: Vec<Record>,
}

impl Meter {
    pub fn new(gpu: &Rc<Gpu>, wants_trace: bool) -> Result<Self> {
        let clock = CpuClock::start();
        Ok(Self {
            clock,
            timer: GpuTimer::new(gpu, clock)?,
            current: Record::default(),
            last_mark: 0.0,
            last_frame_end: None,
            history: Vec::with_capacity(HISTORY),
            finished: 0,
            slots: 1,
            first_frame: 0,
            measure_from: WARM_UP,
            stats: Stats::default(),
            overwritten: 0,
            trace: Vec::with_capacity(if wants_trace { TRACE_CAP } else { 0 }),
        })
    }

    /// How many frames have been submitted, which is also the number of the next.
    pub fn frames(&self) -> u64 {
        self.current.number
    }

    pub fn now_ms(&self) -> f64 {
        self.clock.now()
    }

    pub fn renderer_started(&mut self, slots: usize) {
        (self.slots, self.first_frame) = (slots, self.frames());
    }

    /// A renderer waits for all its frames as it is dropped.
    pub fn renderer_dropped(&mut self) {
        self.last_mark = self.clock.now();
        self.collect(self.frames());
    }

    /// The time until the next frame is not a frame time.
    pub fn pause(&mut self) {
        self.last_frame_end = None;
    }

    /// Starts the statistics afresh, so that they describe one setting and not a blend.
    pub fn setting_changed(&mut self) {
        (self.stats, self.measure_from) = (Stats::default(), self.frames() + WARM_UP);
    }

    pub fn begin_frame(&mut self) {
        let number = self.frames();
        let slot = ((number - self.first_frame) % self.slots as u64) as usize;
        self.current = Record { number, slot, ..Record::default() };
        self.last_mark = self.clock.now();
    }

    pub fn mark(&mut self, step: Step) {
        let now = self.clock.now();
        self.current.steps[step as usize] = Span { start: self.last_mark, end: now };
        self.last_mark = now;
        if step == Step::FenceWait {
            self.collect((self.frames() + 1).saturating_sub(self.slots as u64));
        }
    }

    /// Returns whether a frame was submitted since [`Self::begin_frame`].
    pub fn end_frame(&mut self, target: &Target) -> bool {
        let held_for = target.held_for.take().filter(|_| self.frames() >= self.measure_from);
        self.stats.image_held.add(held_for.map(|time| time.as_secs_f64() * 1e3));
        if self.current.step(Step::Submit) == Span::default() {
            return false;
        }
        let now = self.clock.now();
        self.current.period = self.last_frame_end.replace(now).map(|then| now - then);
        if self.history.len() == HISTORY {
            self.history.remove(0);
            self.finished = self.finished.saturating_sub(1);
        }
        self.history.push(self.current);
        self.current.number += 1;
        true
    }

    /// Takes in what the GPU said about the frames numbered below `limit`.
    fn collect(&mut self, limit: u64) {
        while let Some(record) = self.history.get_mut(self.finished).filter(|it| it.number < limit)
        {
            let possible = Span { start: record.step(Step::Submit).start, end: self.last_mark };
            // SAFETY: the chapter has waited for every frame below `limit`. If an experiment has
            // taken that wait away, the worst outcome is a wrong figure.
            match unsafe { self.timer.read(record.number, possible) } {
                Some((span, was_overwritten)) => {
                    record.gpu = span;
                    self.overwritten += u64::from(was_overwritten);
                }
                None if limit - record.number < RING as u64 => return,
                None => {}
            }
            if let [.., previous, record] = &self.history[..=self.finished]
                && record.number >= self.measure_from
            {
                self.stats.add(record, previous);
                if self.trace.len() < self.trace.capacity().min(TRACE_CAP) {
                    self.trace.push(*record);
                }
            }
            self.finished += 1;
        }
    }

    pub fn record_start(&self, to: Recorder<'_>) {
        self.timer.record_start(to, self.frames());
    }

    pub fn record_end(&self, to: Recorder<'_>, stamped: vk::Buffer) {
        self.timer.record_end(to, self.frames(), stamped);
    }

    fn lanes(&self) -> Option<Lanes<'_>> {
        Lanes::new(&self.history, self.finished)
    }

    pub fn setting(&self, target: &Target) -> Setting {
        let mode = target.latest.get().and_then(|shape| shape.mode);
        Setting { slots: self.slots, mode, is_software: target.gpu.about.kind == "software" }
    }

    /// The report, but for the fields that only the runner knows.
    pub fn report(&self, program: &'static str, target: &Target) -> Report {
        const COLUMNS: usize = 72;
        let (stats, setting, shape) = (&self.stats, self.setting(target), target.latest.get());
        let size = shape.map_or(target.wish.get().size, |shape| shape.extent);
        let lanes = self.lanes().map(|lanes| {
            let gpu = if lanes.has_gpu {
                lanes.text(Lane::Gpu, COLUMNS)
            } else {
                format!("{:^COLUMNS$}", "not measured")
            };
            let axis = format!(" {:.1} ms ", lanes.width_ms()).replace(".0 ", " ");
            vec![
                format!("  CPU |{}|", lanes.text(Lane::Cpu, COLUMNS)),
                format!("  GPU |{gpu}|"),
                format!("      <{axis:-^COLUMNS$}>"),
            ]
        });
        Report {
            version: 1,
            program,
            device: target.gpu.about.name.clone(),
            driver: target.gpu.about.driver.clone(),
            lavapipe_threads: None,
            validation: target.gpu.instance.is_validating(),
            size: [size.width, size.height],
            present_mode: setting.mode.map(mode_name),
            swapchain_images: shape.map_or(0, |shape| shape.images),
            swapchain_rebuilds: target.swapchains_built.get().saturating_sub(1),
            frames_in_flight: self.slots,
            gpu_work: 0,
            frames: self.frames(),
            measured_frames: stats.totals.frames,
            overlapped_frames: stats.gpu.max().map(|_| stats.totals.overlapped),
            overwritten_frames: self.overwritten,
            bottleneck: stats.totals.diagnose(setting),
            gpu_clock: self.timer.method(),
            frame_ms: stats.frame.summary(),
            longest_frame_ms: stats.frame.max(),
            cpu_ms: stats.cpu.summary(),
            gpu_ms: stats.gpu.summary(),
            latency_ms: stats.latency.summary(),
            image_held_ms: stats.image_held.summary(),
            fence_wait_ms: stats.fence_wait.summary(),
            acquire_wait_ms: stats.acquire_wait.summary(),
            present_wait_ms: stats.present_wait.summary(),
            lanes: lanes.unwrap_or_default(),
            spared_a_core: false,
        }
    }

    pub fn write_trace(&self, report: &Report, out: &mut impl Write) -> Result<()> {
        trace::write(&self.trace, report, out)
    }
}

pub(crate) fn mode_name(mode: vk::PresentModeKHR) -> &'static str {
    match mode {
        vk::PresentModeKHR::MAILBOX => "mailbox",
        vk::PresentModeKHR::IMMEDIATE => "immediate",
        _ => "fifo",
    }
}
