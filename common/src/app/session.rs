//! One run of a lesson, with or without a window: builds the renderer, and restarts it when asked.

use std::rc::Rc;
use std::time::Duration;

use anyhow::{Result, bail};
use ash::vk;

use super::options::{HEADLESS_FRAMES, Options};
use super::{Frame, Lesson, Next, is_interrupted};
use crate::Target;
use crate::error::{Usage, say};
use crate::gpu::validation;
use crate::measure::{WARM_UP, mode_name};
use crate::swapchain::{NewFormat, NoArea};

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
    RetryAfter(Duration),
    Finished,
}

pub(super) struct Session<'a, L> {
    // First, so that it is dropped first: its `Drop` is the only wait for the GPU.
    renderer: Option<L>,
    pub frame: Frame,
    pub target: Rc<Target>,
    pub options: &'a Options,
    slots: usize,
    full_size: vk::Extent2D,
    empty_tries: u32,
    recoveries: u32,
    surface_is_lost: bool,
    mode_announced: Option<vk::PresentModeKHR>,
}

impl<'a, L: Lesson> Session<'a, L> {
    pub fn new(target: Rc<Target>, options: &'a Options) -> Result<Self> {
        let (gpu, largest) = (&target.gpu, target.gpu.largest_extent());
        if let Some(size) =
            options.size.filter(|it| it.width > largest.width || it.height > largest.height)
        {
            bail!(Usage(format!(
                "--size {}x{} is too large for {}; give at most {}x{}",
                size.width, size.height, gpu.about.name, largest.width, largest.height
            )));
        }
        let frame = Frame::new(gpu, options)?;
        say!("device: {} ({})", gpu.about.name, gpu.about.kind);
        Ok(Self {
            renderer: None,
            frame,
            slots: options.slots(L::FRAMES_IN_FLIGHT)?,
            full_size: target.wish.get().size,
            target,
            options,
            empty_tries: 0,
            recoveries: 0,
            surface_is_lost: false,
            mode_announced: None,
        })
    }

    /// Tries to draw one frame.
    pub fn step(&mut self) -> Result<Pace> {
        let (is_offscreen, number) = (self.target.surface().is_none(), self.frame.meter.frames());
        let limit = self.options.frames.or(is_offscreen.then_some(HEADLESS_FRAMES));
        let has_failed = self.options.validate && validation::reported() > 0;
        if has_failed || is_interrupted() || limit == Some(number) {
            return Ok(Pace::Finished);
        }
        self.frame.seconds =
            if is_offscreen { number as f64 / 60.0 } else { self.frame.meter.now_ms() / 1e3 };
        if number < 3 * WARM_UP || limit == Some(number + 1) {
            self.frame.overlay.refresh();
        }
        if let Err(error) = self.draw() {
            self.recover(error)?;
        }
        if self.frame.meter.frames() > number {
            (self.empty_tries, self.recoveries) =
                (0, self.recoveries * u32::from(self.renderer.is_none()));
            if limit != Some(number + 1) {
                self.resize_on_schedule(number + 1);
            }
            let was_shown = self.renderer.is_some() && self.target.took_the_last_present.get();
            return Ok(if was_shown { Pace::Drew } else { Pace::RetryAfter(Duration::ZERO) });
        }
        self.empty_tries = self.empty_tries.saturating_add(1);
        if self.empty_tries <= QUICK_RETRIES {
            return Ok(Pace::RetryAfter(Duration::ZERO));
        }
        if is_offscreen && self.empty_tries > 20 {
            bail!("the renderer draws nothing; a frame counts once `Step::Submit` is marked");
        }
        self.frame.meter.pause();
        Ok(Pace::RetryAfter(RETRY_DELAY))
    }

    pub fn draw(&mut self) -> Result<()> {
        let renderer = match &mut self.renderer {
            Some(renderer) => renderer,
            None => {
                if let Some(surface) = self.target.surface().filter(|_| self.surface_is_lost) {
                    // SAFETY: the renderer is gone, and its swapchains with it.
                    unsafe { surface.replace(&self.target.gpu) }?;
                    self.surface_is_lost = false;
                }
                let renderer = L::new(&self.target.gpu, &self.target, self.slots)?;
                self.frame.meter.renderer_started(self.slots);
                self.renderer.insert(renderer)
            }
        };
        if let Some(shape) = self.target.latest.get().filter(|_| self.frame.shows_overlay) {
            self.frame.overlay.prepare(shape.format)?;
        }
        self.frame.setting = self.frame.meter.setting(&self.target);
        self.frame.meter.begin_frame();
        let next = renderer.draw(&mut self.frame);
        let unconsumed = self.target.unconsumed.take();
        if self.frame.meter.end_frame(&self.target) {
            self.announce_a_fallback_mode();
        } else if let (Some(semaphore), Err(error)) = (unconsumed, &next)
            && error.downcast_ref().is_some_and(|it| OUT_OF_MEMORY.contains(it))
        {
            // SAFETY: the renderer is still alive, and its frame was never submitted.
            unsafe { self.target.abandon(semaphore) };
        }
        if next? == Next::Restart {
            self.stop_renderer();
        }
        Ok(())
    }

    /// Absorbs the errors that a new renderer can get over, and returns the rest.
    fn recover(&mut self, error: anyhow::Error) -> Result<()> {
        let is_lost = error.downcast_ref() == Some(&vk::Result::ERROR_SURFACE_LOST_KHR);
        if is_lost || error.is::<NewFormat>() {
            self.recoveries += 1;
            self.surface_is_lost |= is_lost;
        } else if !error.is::<NoArea>() {
            return Err(error);
        }
        self.stop_renderer();
        if self.recoveries > MOST_RECOVERIES { Err(error) } else { Ok(()) }
    }

    pub fn stop_renderer(&mut self) {
        self.renderer = None;
        self.frame.meter.renderer_dropped();
    }

    pub fn set_slots(&mut self, slots: usize) {
        if slots != self.slots {
            self.stop_renderer();
            self.slots = slots;
        }
    }

    fn announce_a_fallback_mode(&mut self) {
        let wanted = self.target.wish.get().mode;
        if self.mode_announced.replace(wanted) != Some(wanted)
            && self.frame.setting.mode.is_some_and(|mode| mode != wanted)
        {
            say!("note: this window cannot present in {} mode; using fifo", mode_name(wanted));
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
            self.target.resize(vk::Extent2D { width: size.width, height: size.height });
        }
    }
}
