//! Follows each frame from its first step on the CPU until the GPU has finished it.

use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::Result;
use ash::vk;

use super::clock::CpuClock;
use super::diagnosis::Setting;
use super::gpu_timer::{GpuTimer, Moment};
use super::lanes::Lanes;
use super::record::{HiddenWaits, Record, Span, Step};
use super::stats::Stats;
use super::{RING, TRACE_CAP, WARM_UP};
use crate::gpu::Gpu;

/// Frames kept for drawing the lanes.
const HISTORY: usize = 64;

pub(crate) struct Meter {
    clock: CpuClock,
    timer: GpuTimer,
    current: Record,
    last_mark: f64,
    last_input: f64,
    last_frame_end: Option<f64>,
    /// Oldest first. The first `finished` of them have left the GPU.
    history: Vec<Record>,
    finished: usize,
    slots: usize,
    /// The slot of this renderer's previous frame, and the semaphore that it acquired with.
    last_slot: Option<(usize, Option<vk::Semaphore>)>,
    hidden_waits: HiddenWaits,
    measure_from: u64,
    /// The first frame after the last pause.
    paused_at: u64,
    pub(super) stats: Stats,
    /// Frames that read another frame's uniforms.
    pub overwritten: u64,
    /// Has no capacity unless a trace is wanted.
    pub(super) trace: Vec<Record>,
}

impl Meter {
    pub fn new(gpu: &Rc<Gpu>, wants_trace: bool) -> Result<Self> {
        let clock = CpuClock::start();
        Ok(Self {
            clock,
            timer: GpuTimer::new(gpu, clock)?,
            current: Record::default(),
            last_mark: 0.0,
            last_input: 0.0,
            last_frame_end: None,
            history: Vec::with_capacity(HISTORY),
            finished: 0,
            slots: 1,
            last_slot: None,
            hidden_waits: HiddenWaits::default(),
            measure_from: WARM_UP,
            paused_at: 0,
            stats: Stats::default(),
            overwritten: 0,
            trace: Vec::with_capacity(if wants_trace { TRACE_CAP } else { 0 }),
        })
    }

    /// How many frames have been drawn, which is also the number of the next.
    pub fn frames(&self) -> u64 {
        self.current.number
    }

    pub fn now_ms(&self) -> f64 {
        self.clock.now()
    }

    pub fn newest_gpu_ms(&self) -> Option<f64> {
        self.history[..self.finished].iter().rev().find_map(|it| it.gpu).map(Span::ms)
    }

    pub fn renderer_started(&mut self, slots: usize) {
        (self.slots, self.last_slot) = (slots, None);
    }

    /// A renderer waits for all its frames as it is dropped.
    pub fn renderer_dropped(&mut self) {
        self.collect(self.frames(), self.clock.now(), |_, _| ());
    }

    /// The time until the next frame is not a frame time.
    pub fn pause(&mut self) {
        self.last_frame_end = None;
        self.stats.missed_refreshes.last_shown = None;
        self.paused_at = self.frames();
    }

    /// Starts the statistics again, so that they describe one setting and not a mix of two.
    pub fn setting_changed(&mut self) {
        (self.stats, self.measure_from) = (Stats::default(), self.frames() + WARM_UP);
    }

    pub fn input_was_read(&mut self) {
        self.last_input = self.clock.now();
    }

    pub fn begin_frame(&mut self) {
        self.last_mark = self.clock.now();
        self.current = Record {
            number: self.frames(),
            input: self.last_input,
            began: self.last_mark,
            ..Record::default()
        };
    }

    pub fn mark(&mut self, step: Step) {
        let now = self.clock.now();
        self.current.steps[step as usize] = Some(Span { start: self.last_mark, end: now });
        self.last_mark = now;
    }

    pub fn update_begins(&mut self) {
        self.current.update_began.get_or_insert(self.clock.now());
    }

    /// The previous frame's present was put off, and has returned only now.
    pub fn deferred_present_ended(&mut self) {
        if let Some(record) = self.history.last_mut() {
            record.ended = self.clock.now();
            record.steps[Step::Present as usize].iter_mut().for_each(|it| it.end = record.ended);
        }
    }

    /// The frame whose image was acquired at `acquired_at` reached the screen at `time`.
    pub fn frame_was_shown(&mut self, acquired_at: Instant, time: Instant, setting: Setting) {
        let (acquired_at, shown) = (self.clock.at(acquired_at), self.clock.at(time));
        let is_current = self.current.began <= acquired_at
            && self.history.last().is_none_or(|it| it.began < self.current.began);
        let earlier = self.history.iter_mut().rfind(|it| it.began <= acquired_at);
        let Some(record) = (if is_current { Some(&mut self.current) } else { earlier }) else {
            return;
        };
        record.shown = Some(shown);
        let (number, input) = (record.number, record.input);
        if let Some(traced) =
            self.trace.iter_mut().rev().take(HISTORY).find(|it| it.number == number)
        {
            traced.shown = Some(shown);
        }
        if number >= self.measure_from.max(self.paused_at) {
            self.stats.input_to_screen.add(Some(shown - input));
            if let Some(refresh_hz) = setting.refresh_hz.filter(|_| setting.has_vsync) {
                self.stats.missed_refreshes.add(number, shown, refresh_hz);
            }
        }
    }

    pub fn image_was_held(&mut self, time: Option<Duration>) {
        let time = time.filter(|_| self.frames() >= self.measure_from);
        self.stats.image_held.add(time.map(|it| it.as_secs_f64() * 1e3));
    }

    /// Counts the frame. `load_took` gets the GPU load and its time for each frame that has finished.
    pub fn end_frame(
        &mut self,
        image_available: Option<vk::Semaphore>,
        load_took: impl FnMut(u32, f64),
    ) {
        // Each slot has its own `image_available`, so the same semaphore means the same slot.
        let slot = match self.last_slot {
            None => 0,
            Some((slot, last)) if last.is_some() && last == image_available => slot,
            Some((slot, _)) => (slot + 1) % self.slots,
        };
        self.last_slot = Some((slot, image_available));
        let ended = self.clock.now();
        let period = self.last_frame_end.replace(ended).map(|then| ended - then);
        if self.history.len() == HISTORY {
            self.history.remove(0);
            self.finished = self.finished.saturating_sub(1);
        }
        self.history.push(Record { slot, ended, period, ..self.current });
        self.current.number += 1;
        // This frame began by waiting for the last frame that used its slot.
        let waited_until = self.current.step(Step::FenceWait).map_or(ended, |it| it.end);
        self.collect(self.frames().saturating_sub(self.slots as u64), waited_until, load_took);
    }

    /// Reads what the GPU said about the frames numbered below `limit`.
    fn collect(&mut self, limit: u64, waited_until: f64, mut load_took: impl FnMut(u32, f64)) {
        while let Some(record) = self.history.get_mut(self.finished).filter(|it| it.number < limit)
        {
            let possible = Span { start: record.earliest_submit(), end: waited_until };
            match self.timer.read(record.number, possible) {
                Some(reply) => {
                    (record.gpu, record.load_ms) = (reply.span, reply.load_ms);
                    reply.load_ms.inspect(|&ms| load_took(record.load_units, ms));
                    self.overwritten += u64::from(reply.read_other_uniforms);
                }
                // A renderer that skips its fence wait may not have finished this frame yet.
                None if limit - record.number < RING as u64 / 2 => return,
                None => {}
            }
            if let [record, next, ..] = &mut self.history[self.finished..] {
                next.hidden_wait = self.hidden_waits.find(next, record);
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

    /// Goes after the image's first barrier, so that the wait for the image is not counted.
    ///
    /// # Safety
    /// As for `Frame::record_scene`.
    pub unsafe fn record_start(&self, commands: vk::CommandBuffer) {
        // SAFETY: the caller meets the conditions.
        unsafe { self.timer.record_timestamp(commands, self.frames(), Moment::Start) };
    }

    /// # Safety
    /// As for `Frame::record_scene`, and after [`Self::record_start`].
    pub unsafe fn record_end_of_load(&mut self, commands: vk::CommandBuffer, units: u32) {
        self.current.load_units = units;
        // SAFETY: the caller meets the conditions.
        unsafe { self.timer.record_timestamp(commands, self.frames(), Moment::EndOfLoad) };
    }

    /// # Safety
    /// As for `Frame::record_overlay`, and after [`Self::record_end_of_load`].
    pub unsafe fn record_end(&self, commands: vk::CommandBuffer, uniforms: vk::Buffer) {
        // SAFETY: the caller meets the conditions.
        unsafe { self.timer.record_reply(commands, self.frames(), uniforms) };
    }

    /// Whether the GPU has run the frame that is being drawn to its end.
    pub fn gpu_has_run_this_frame(&self) -> bool {
        self.timer.has_replied(self.frames())
    }

    /// How the GPU's clock was put on the CPU's. `None` on a queue without timestamps.
    pub(super) fn gpu_clock(&self) -> Option<&'static str> {
        self.timer.method()
    }

    pub(super) fn lanes(&self) -> Option<Lanes<'_>> {
        Lanes::new(&self.history, self.finished)
    }

    /// The measured frames that finished last, newest first, each after the frame before it.
    pub(super) fn recent_pairs(&self) -> impl Iterator<Item = &[Record]> {
        let pairs = self.history[..self.finished].windows(2).rev();
        pairs.take_while(|pair| pair[1].number >= self.measure_from)
    }
}
