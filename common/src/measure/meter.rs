//! Follows each frame from its first step on the CPU until the GPU has finished it.

use std::rc::Rc;
use std::time::Instant;

use anyhow::Result;
use ash::vk;
use report::{GpuClock, Record, Span, Step, Timeline};

use super::RING;
use super::clock::CpuClock;
use super::gpu_timer::{GpuTimer, Moment};
use crate::gpu::Gpu;

pub(crate) struct Meter {
    pub timeline: Timeline,
    clock: CpuClock,
    /// `None` with `--no-instruments`. Then only the time between frames is measured.
    timer: Option<GpuTimer>,
    current: Record,
    last_mark: f64,
    last_input: f64,
    /// The number of the last frame that marked its submit.
    last_submitted: Option<u64>,
    /// The slot of this renderer's previous frame, and the semaphore that it acquired with.
    last_slot: Option<(usize, Option<vk::Semaphore>)>,
}

impl Meter {
    pub fn new(gpu: &Rc<Gpu>, has_instruments: bool, wants_trace: bool) -> Result<Self> {
        let clock = CpuClock::start();
        Ok(Self {
            timeline: Timeline::new(wants_trace),
            clock,
            timer: has_instruments.then(|| GpuTimer::new(gpu, clock)).transpose()?,
            current: Record::default(),
            last_mark: 0.0,
            last_input: 0.0,
            last_submitted: None,
            last_slot: None,
        })
    }

    /// How many frames have been drawn, which is also the number of the next.
    pub fn frames(&self) -> u64 {
        self.timeline.frames()
    }

    pub fn now_ms(&self) -> f64 {
        self.clock.now()
    }

    /// A renderer waits for all its frames as it is dropped. The next one starts at slot 0.
    pub fn renderer_dropped(&mut self) {
        self.collect(self.frames(), self.clock.now(), |_, _| ());
        self.last_slot = None;
    }

    pub fn input_was_read(&mut self) {
        self.last_input = self.clock.now();
    }

    pub fn begin_frame(&mut self) {
        self.last_mark = self.clock.now();
        self.current =
            Record { input: self.last_input, began: self.last_mark, ..Record::default() };
    }

    pub fn mark(&mut self, step: Step) {
        if step == Step::Submit {
            self.last_submitted = Some(self.frames());
        }
        if self.timer.is_some() {
            let now = self.clock.now();
            self.current.steps[step as usize] = Some(Span { start: self.last_mark, end: now });
            self.last_mark = now;
        }
    }

    pub fn update_begins(&mut self) {
        self.current.update_began.get_or_insert(self.clock.now());
    }

    pub fn present_wait_ended(&mut self, acquired_at: Instant, time: Instant) {
        self.timeline.present_wait_ended(self.clock.at(acquired_at), self.clock.at(time));
    }

    /// Counts the frame. `load_took` gets the GPU load and its time for each frame that has finished.
    pub fn end_frame(
        &mut self,
        image_available: Option<vk::Semaphore>,
        load_took: impl FnMut(u32, f64),
    ) {
        let slots = self.timeline.setting.slots;
        // Each slot has its own `image_available`, so the same semaphore means the same slot.
        let slot = match self.last_slot {
            None => 0,
            Some((slot, last)) if last.is_some() && last == image_available => slot,
            Some((slot, _)) => (slot + 1) % slots,
        };
        self.last_slot = Some((slot, image_available));
        let ended = self.clock.now();
        self.timeline.add(Record { slot, ended, ..self.current });
        // This frame began by waiting for the last frame that used its slot.
        let waited_until = self.current.step(Step::FenceWait).map_or(ended, |wait| wait.end);
        self.collect(self.frames().saturating_sub(slots as u64), waited_until, load_took);
    }

    /// Reads what the GPU said about the frames numbered below `limit`.
    fn collect(&mut self, limit: u64, waited_until: f64, mut load_took: impl FnMut(u32, f64)) {
        while let Some(&record) = self.timeline.oldest_unfinished()
            && record.number < limit
        {
            let possible = Span { start: record.earliest_submit(), end: waited_until };
            match self.timer.as_mut().and_then(|timer| timer.read(record.number, possible)) {
                Some(reply) => {
                    if let Some(ms) = reply.load_ms {
                        load_took(record.load_units, ms);
                    }
                    self.timeline.overwritten += u64::from(reply.read_other_uniforms);
                    self.timeline.finish_oldest(reply.span, reply.load_ms);
                }
                // A renderer that skips its fence wait may not have finished this frame yet.
                None if self.timer.is_some() && limit - record.number < RING as u64 / 2 => return,
                None => self.timeline.finish_oldest(None, None),
            }
        }
    }

    /// Goes after the image's first barrier, so that the wait for the image is not counted.
    ///
    /// # Safety
    /// As for `Frame::record_scene`.
    pub unsafe fn record_start(&self, commands: vk::CommandBuffer) {
        if let Some(timer) = &self.timer {
            // SAFETY: the caller meets the conditions.
            unsafe { timer.record_timestamp(commands, self.frames(), Moment::Start) };
        }
    }

    /// # Safety
    /// As for `Frame::record_scene`, and after [`Self::record_start`].
    pub unsafe fn record_end_of_load(&mut self, commands: vk::CommandBuffer, units: u32) {
        self.current.load_units = units;
        if let Some(timer) = &self.timer {
            // SAFETY: the caller meets the conditions.
            unsafe { timer.record_timestamp(commands, self.frames(), Moment::EndOfLoad) };
        }
    }

    /// # Safety
    /// As for `Frame::record_overlay`, and after [`Self::record_end_of_load`].
    pub unsafe fn record_end(&self, commands: vk::CommandBuffer, uniforms: vk::Buffer) {
        if let Some(timer) = &self.timer {
            // SAFETY: the caller meets the conditions.
            unsafe { timer.record_reply(commands, self.frames(), uniforms) };
        }
    }

    /// Whether the frame that is being drawn is known not to have been submitted.
    /// Ask only when the queue is idle.
    pub fn frame_was_not_submitted(&self) -> bool {
        match &self.timer {
            Some(timer) => !timer.has_replied(self.frames()),
            // The lesson marked the submit of the previous frame, and not of this one.
            None => self.last_submitted.is_some_and(|frame| frame + 1 == self.frames()),
        }
    }

    /// `None` without timestamps.
    pub fn gpu_clock(&self) -> Option<GpuClock> {
        self.timer.as_ref()?.method()
    }
}
