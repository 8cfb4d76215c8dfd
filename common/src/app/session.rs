//! One run of a lesson, with or without a window: builds the renderer, and restarts it when asked.

use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use ash::vk;
use glam::{Vec2, vec2};

use super::animation::AnimationClock;
use super::lesson::{AnyLesson, BoxedRenderer};
use super::notices::Notices;
use super::options::{HEADLESS_FRAMES, Options};
use super::swapchain_log::{Activity, SwapchainLog};
use super::{Frame, Next, is_interrupted};
use crate::error::{Usage, say};
use crate::measure::{Setting, WARM_UP};
use crate::swapchain::{FormatChanged, NoArea, Surface};
use crate::{Presented, Target};

/// Tries in a row that may draw nothing before the runner starts to sleep between them.
const QUICK_RETRIES: u32 = 3;
const RETRY_DELAY: Duration = Duration::from_millis(50);
/// How often in a row a lost surface is replaced before the run gives up.
const MOST_RECOVERIES: u32 = 5;

/// The errors after which the device still works, and the failed call has had no effect.
const OUT_OF_MEMORY: [vk::Result; 2] =
    [vk::Result::ERROR_OUT_OF_HOST_MEMORY, vk::Result::ERROR_OUT_OF_DEVICE_MEMORY];

/// What the loop around a session should do next.
pub(super) enum Pace {
    /// A frame is on its way to the display, which will ask for the next.
    Drew,
    /// Take the next step at this time.
    SleepUntil(Instant),
    Finished,
}

pub(super) struct Session<'a> {
    // First, so that it is dropped first: its `Drop` waits for the GPU.
    renderer: Option<BoxedRenderer<'a>>,
    lesson: AnyLesson<'a>,
    animation: AnimationClock,
    /// A frame has been drawn, and the renderer has not yet said when the next should start.
    must_ask_for_start: bool,
    chooses_starts: bool,
    pub frame: Frame,
    pub target: Rc<Target>,
    pub swapchains: SwapchainLog,
    /// What the window's monitor says of itself.
    pub monitor_hz: Option<f64>,
    pub options: &'a Options,
    slots: usize,
    full_size: vk::Extent2D,
    empty_tries: u32,
    recoveries: u32,
    surface_is_lost: bool,
    /// Whether the lesson has ever called `Frame::record_overlay`.
    uses_frame_to_record: bool,
    notices: Notices,
}

impl<'a> Session<'a> {
    pub fn new(lesson: AnyLesson<'a>, target: Rc<Target>, options: &'a Options) -> Result<Self> {
        let (gpu, largest) = (&target.gpu, target.gpu.largest_extent());
        if let Some(size) =
            options.size.filter(|it| it.width > largest.width || it.height > largest.height)
        {
            bail!(Usage(format!(
                "--size {}x{} is too large for {}; give at most {}x{}",
                size.width, size.height, gpu.about.name, largest.width, largest.height
            )));
        }
        let mut frame = Frame::new(gpu, options)?;
        frame.controls.has_slot_keys = lesson.frames_in_flight.is_some();
        say!("device: {} ({})", gpu.about.name, gpu.about.kind);
        Ok(Self {
            renderer: None,
            lesson,
            animation: AnimationClock::default(),
            must_ask_for_start: false,
            chooses_starts: false,
            frame,
            slots: options.slots(lesson.frames_in_flight)?,
            full_size: target.request().size,
            target,
            swapchains: SwapchainLog::default(),
            monitor_hz: None,
            uses_frame_to_record: false,
            options,
            empty_tries: 0,
            recoveries: 0,
            surface_is_lost: false,
            notices: Notices::default(),
        })
    }

    /// Tries to draw one frame.
    pub fn step(&mut self) -> Result<Pace> {
        // The event loop has just delivered the input that this frame will use.
        self.frame.meter.input_was_read();
        if let Err(error) = self.send_deferred_present() {
            self.recover(error)?;
        }
        let (is_offscreen, number) = (self.target.surface().is_none(), self.frame.meter.frames());
        let limit = self.options.frames.or(is_offscreen.then_some(HEADLESS_FRAMES));
        let has_failed =
            self.options.validate && self.target.gpu.instance.validation.reported() > 0;
        if has_failed || is_interrupted() || limit == Some(number) {
            return Ok(Pace::Finished);
        }
        if let Some(renderer) = self.renderer.as_mut().filter(|_| self.must_ask_for_start) {
            self.must_ask_for_start = false;
            match renderer.next_start() {
                Ok(Some(time)) => {
                    self.chooses_starts = true;
                    return Ok(Pace::SleepUntil(time));
                }
                Ok(None) => {}
                Err(error) => self.recover(error)?,
            }
        }
        if is_offscreen {
            self.frame.seconds = number as f64 / 60.0;
            self.frame.pointer =
                Some(scripted_pointer(self.frame.seconds, self.target.request().size));
        } else {
            self.frame.seconds = self.animation.seconds();
        }
        if number < 3 * WARM_UP || limit == Some(number + 1) {
            self.frame.overlay.refresh();
        }
        if let Err(error) = self.draw() {
            self.recover(error)?;
        }
        if self.frame.meter.frames() > number {
            (self.empty_tries, self.recoveries) =
                (0, self.recoveries * u32::from(self.renderer.is_none()));
            self.must_ask_for_start = true;
            let Setting { refresh_hz, has_vsync, .. } = self.frame.setting;
            self.animation.frame_ended(self.frame.meter.now_ms(), refresh_hz.filter(|_| has_vsync));
            if limit != Some(number + 1) {
                self.resize_on_schedule(number + 1);
            }
            let was_shown = self.renderer.is_some() && !self.swapchains.last_present_failed;
            return Ok(if was_shown { Pace::Drew } else { Pace::SleepUntil(Instant::now()) });
        }
        self.empty_tries = self.empty_tries.saturating_add(1);
        if self.empty_tries <= QUICK_RETRIES {
            return Ok(Pace::SleepUntil(Instant::now()));
        }
        if is_offscreen && self.empty_tries > 20 {
            bail!(
                "the renderer draws nothing; `draw` should acquire an image, record a frame and present it"
            );
        }
        self.frame.meter.pause();
        Ok(Pace::SleepUntil(Instant::now() + RETRY_DELAY))
    }

    /// Calls the lesson's `draw` once, and counts a frame if it drew one.
    pub fn draw(&mut self) -> Result<()> {
        if self.renderer.is_none() {
            self.start_renderer()?;
        }
        if let Some(properties) = self
            .swapchains
            .properties
            .filter(|_| !self.frame.controls.is_hidden || self.frame.controls.shows_marker)
        {
            self.frame.overlay.prepare(properties.format)?;
        }
        let setting = self.setting();
        self.frame.loads.follow_refresh(setting.refresh_hz);
        self.frame.begin(setting);
        let defers = self.target.surface().is_some_and(Surface::is_wayland)
            && !self.swapchains.last_present_failed;
        let Some(renderer) = &mut self.renderer else { return Ok(()) };
        let next = self.target.deferred.during(defers, || renderer.draw(&mut self.frame));

        let activity = self.read_events();
        let Frame { meter, loads, is_recorded, .. } = &mut self.frame;
        self.uses_frame_to_record |= *is_recorded;
        meter.image_was_held(activity.image_held);
        let has_drawn =
            *is_recorded || (activity.acquired_with.is_some() && activity.has_presented);
        if activity.has_presented_acquired || (has_drawn && next.is_ok()) {
            meter.end_frame(activity.acquired_with, |units, ms| loads.gpu_load_took(units, ms));
            self.notices.give(&self.target, self.swapchains.properties, self.options);
        } else if let (Some(image_available), Err(error)) = (activity.acquired_with, &next)
            && error.downcast_ref().is_some_and(|it| OUT_OF_MEMORY.contains(it))
        {
            self.finish_abandoned_acquire(image_available);
        }
        if next? == Next::Restart {
            self.stop_renderer();
        }
        Ok(())
    }

    fn start_renderer(&mut self) -> Result<()> {
        if let Some(surface) = self.target.surface().filter(|_| self.surface_is_lost) {
            // SAFETY: the renderer is gone, and its swapchains with it.
            unsafe { surface.replace(&self.target.gpu) }?;
            self.surface_is_lost = false;
        }
        self.renderer = Some((self.lesson.new)(&self.target.gpu, &self.target, self.slots)?);
        self.read_events();
        self.frame.meter.renderer_started(self.slots);
        Ok(())
    }

    fn read_events(&mut self) -> Activity {
        let Frame { meter, setting, .. } = &mut self.frame;
        self.swapchains.read(&self.target, |acquired_at, time| {
            meter.frame_was_shown(acquired_at, time, *setting)
        })
    }

    fn send_deferred_present(&mut self) -> Result<()> {
        let result = self.target.deferred.send();
        if !matches!(result, Ok(None)) {
            self.swapchains.last_present_failed = !matches!(result, Ok(Some(Presented::Queued)));
            self.frame.meter.deferred_present_ended();
        }
        result.map(drop)
    }

    /// Memory ran out after an acquire. If the frame was never submitted, the display will still
    /// signal `image_available`, and the renderer's wait for idle would not cover that signal.
    /// So this queues a wait on the semaphore.
    fn finish_abandoned_acquire(&self, image_available: vk::Semaphore) {
        let gpu = &self.target.gpu;
        let waits = [vk::SemaphoreSubmitInfo::default()
            .semaphore(image_available)
            .stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)];
        let submit = vk::SubmitInfo2::default().wait_semaphore_infos(&waits);
        // SAFETY: the renderer and its semaphore are still alive. A submitted frame would have
        // run by the time the queue is idle, so nothing has waited on the semaphore yet.
        // The run is ending with an error of its own, so a second error is ignored.
        unsafe {
            let is_known =
                self.uses_frame_to_record && gpu.device.queue_wait_idle(gpu.queue).is_ok();
            if is_known && !self.frame.meter.gpu_has_run_this_frame() {
                let _ = gpu.device.queue_submit2(gpu.queue, &[submit], vk::Fence::null());
            }
        }
    }

    pub fn setting(&self) -> Setting {
        let (gpu, mode) = (&self.target.gpu, self.swapchains.properties.and_then(|it| it.mode));
        let is_software_window =
            mode.is_some() && gpu.about.kind == "software" && gpu.tools.simulated_display.is_none();
        // A software driver ignores FIFO, except on Wayland, where the compositor sets the pace.
        let has_display = mode.is_some()
            && (!is_software_window || self.target.surface().is_some_and(Surface::is_wayland));
        Setting {
            slots: self.slots,
            mode,
            is_software_window,
            chooses_starts: self.chooses_starts,
            has_present_wait: gpu.has_present_wait && mode.is_some(),
            has_vsync: has_display && mode == Some(vk::PresentModeKHR::FIFO),
            refresh_hz: gpu
                .tools
                .simulated_refresh_hz()
                .or(self.monitor_hz)
                .filter(|_| has_display),
        }
    }

    /// Drops the renderer if a new one can get past `error`. Returns any other error.
    fn recover(&mut self, error: anyhow::Error) -> Result<()> {
        let is_lost = error.downcast_ref() == Some(&vk::Result::ERROR_SURFACE_LOST_KHR);
        if is_lost || error.is::<FormatChanged>() {
            self.recoveries += 1;
            self.surface_is_lost |= is_lost;
        } else if !error.is::<NoArea>() {
            return Err(error);
        }
        self.stop_renderer();
        if self.recoveries > MOST_RECOVERIES { Err(error) } else { Ok(()) }
    }

    pub fn stop_renderer(&mut self) {
        self.target.deferred.cancel(&self.target.gpu);
        self.renderer = None;
        self.frame.meter.renderer_dropped();
    }

    pub fn set_slots(&mut self, slots: usize) {
        if slots != self.slots {
            self.stop_renderer();
            self.slots = slots;
        }
    }

    fn resize_on_schedule(&self, frames: u64) {
        let Some(every) = self.options.resize_every.filter(|&every| frames.is_multiple_of(every))
        else {
            return;
        };
        let quarters = if (frames / every).is_multiple_of(2) { 4 } else { 3 };
        let [width, height] =
            [self.full_size.width, self.full_size.height].map(|side| (side * quarters).div_ceil(4));
        // X11, Windows and macOS answer later, with an event. Wayland answers at once.
        let size = winit::dpi::PhysicalSize::new(width, height);
        if let Some(size) =
            self.target.surface().map_or(Some(size), |it| it.window.request_inner_size(size))
        {
            self.target.set_size(vk::Extent2D { width: size.width, height: size.height });
        }
    }
}

/// The pointer's path offscreen. It starts on the ball, and sweeps across the ring.
fn scripted_pointer(seconds: f64, size: vk::Extent2D) -> Vec2 {
    let share =
        vec2(0.5 + 0.27 * (2.0 * seconds).sin() as f32, 0.34 + 0.08 * (3.0 * seconds).sin() as f32);
    share * vec2(size.width as f32, size.height as f32)
}
