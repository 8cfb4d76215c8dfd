//! `bootstrap`'s swapchain, with what the runner adds: present ids, and care for Wayland.

mod acquire_fences;
mod shown_timer;
mod surface;

use std::cell::RefCell;
use std::rc::{Rc, Weak};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use ash::vk;
use bootstrap::{Present, SwapchainOptions};

use super::log::Properties;
use super::per_image::ImageIndex;
use super::results::{Acquired, NeedsRestart, Presented};
use crate::gpu::Canvas;
use acquire_fences::AcquireFences;
use shown_timer::ShownTimer;
pub(crate) use surface::WindowSurface;

pub(super) struct WindowSwapchain {
    swapchain: bootstrap::Swapchain,
    /// Its image stays acquired for good, so this swapchain must be replaced.
    has_dropped_a_frame: bool,
    /// The id of the newest present that the driver took. `None` without present wait.
    last_id: Option<u64>,
    shown_timer: Option<ShownTimer>,
    acquire_fences: Rc<RefCell<AcquireFences>>,
    surface: Rc<WindowSurface>,
}

impl WindowSwapchain {
    /// `None` while the window has no area.
    pub fn new(
        surface: &Rc<WindowSurface>,
        options: SwapchainOptions,
        old: Option<&mut bootstrap::Swapchain>,
    ) -> Result<Option<Self>> {
        let gpu = &surface.gpu;
        // SAFETY: the device was chosen for this surface, and a renderer has one swapchain in use.
        let created = unsafe {
            let surface = &mut surface.surface.borrow_mut();
            bootstrap::Swapchain::new(&gpu.instance, &gpu.bootstrap, surface, options, old)?
        };
        let Some(swapchain) = created else { return Ok(None) };
        let mut this = Self {
            swapchain,
            has_dropped_a_frame: false,
            last_id: None,
            shown_timer: None,
            acquire_fences: Rc::default(),
            surface: surface.clone(),
        };
        if let Some(api) = &gpu.bootstrap.present_wait_api {
            // SAFETY: `recreate` and `drop` both drop the timer first.
            let timer = unsafe { ShownTimer::start(api, this.handle(), &surface.shown_sender) }?;
            this.shown_timer = Some(timer);
        }
        Ok(Some(this))
    }

    pub fn recreate(&mut self, options: SwapchainOptions) -> Result<Option<Self>> {
        // Nothing may wait for the presents of a swapchain that is retired.
        self.shown_timer = None;
        self.last_id = None;
        let Some(mut new) = Self::new(&self.surface, options, Some(&mut self.swapchain))? else {
            return Ok(None);
        };
        if new.swapchain.format != self.swapchain.format {
            bail!(NeedsRestart::FormatChanged);
        }
        new.acquire_fences = self.acquire_fences.clone();
        Ok(Some(new))
    }

    fn needs_replacing(&self, options: SwapchainOptions) -> bool {
        self.has_dropped_a_frame || self.swapchain.needs_replacing(options)
    }

    /// # Safety
    /// As for `Swapchain::acquire`.
    pub unsafe fn acquire(
        &mut self,
        image_available: vk::Semaphore,
        options: SwapchainOptions,
    ) -> Result<Acquired> {
        if self.needs_replacing(options) {
            return Ok(Acquired::OutOfDate);
        }
        let gpu = &self.surface.gpu;
        // SAFETY: the caller meets the conditions.
        let acquired = unsafe {
            if AcquireFences::are_needed(gpu) {
                self.acquire_fences.borrow_mut().acquire(
                    gpu,
                    &mut self.swapchain,
                    image_available,
                )?
            } else {
                self.swapchain.acquire(&gpu.bootstrap, image_available, vk::Fence::null())?
            }
        };
        Ok(match acquired {
            bootstrap::Acquired::Image(index) => Acquired::Image(ImageIndex(index)),
            bootstrap::Acquired::NotReady => Acquired::NotReady,
            bootstrap::Acquired::OutOfDate => Acquired::OutOfDate,
        })
    }

    /// Only a FIFO present waits for a frame callback, and an outdated one is not worth keeping.
    pub fn can_hold(&self, options: SwapchainOptions) -> bool {
        self.swapchain.present_mode == vk::PresentModeKHR::FIFO && !self.needs_replacing(options)
    }

    /// # Safety
    /// As for `Swapchain::present_with_fence`.
    pub unsafe fn present(
        &mut self,
        mut present: Present,
        acquired_at: Option<Instant>,
        options: SwapchainOptions,
    ) -> Result<Presented> {
        if self.surface.is_wayland() && self.needs_replacing(options) {
            // The frame was drawn before a resize or a change of scale. Showing it now could be a
            // protocol error.
            self.drop_frame(present);
            return Ok(Presented::OutOfDate);
        }
        // The instruments need an id on every present. They use the lesson's, where it gives one.
        let least_id = self.last_id.unwrap_or(0).saturating_add(1);
        let id = present.id.unwrap_or(least_id);
        ensure!(
            id >= least_id,
            "present id {id} is too low; start at 1, and go up with each present"
        );
        present.id = self.shown_timer.is_some().then_some(id);

        if self.swapchain.present_mode == vk::PresentModeKHR::FIFO {
            // On Wayland, winit then sends no redraw until the compositor's frame callback.
            self.surface.window.pre_present_notify();
        }
        let device = &self.surface.gpu.bootstrap;
        let surface = &mut self.surface.surface.borrow_mut();
        // SAFETY: the caller meets the conditions, and there is an id only with present wait.
        let presented = unsafe { self.swapchain.present(device, surface, present) }?;
        self.last_id = present.id;
        if presented == bootstrap::Presented::OutOfDate {
            self.shown_timer = None;
            return Ok(Presented::OutOfDate);
        }
        if let (Some(timer), Some(acquired_at)) = (&self.shown_timer, acquired_at) {
            timer.watch(id, acquired_at);
        }
        Ok(Presented::Queued)
    }

    /// Gives up on showing a frame. The lesson still expects the present's fence to signal.
    fn drop_frame(&mut self, present: Present) {
        self.has_dropped_a_frame = true;
        self.shown_timer = None;
        if let Some(fence) = present.fence {
            let gpu = &self.surface.gpu;
            // SAFETY: the fence is unsignalled and unused. If the device is lost, the lesson's own
            // wait will say so.
            let _ = unsafe { gpu.device.queue_submit2(gpu.queue, &[], fence) };
        }
    }

    pub fn wait_until_shown(&self, timeout: Duration) -> Result<bool> {
        let (Some(timer), Some(id)) = (&self.shown_timer, self.last_id) else { return Ok(false) };
        match timer.wait(id, timeout) {
            // The next acquire will report this too.
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR) => Ok(false),
            result => result.context("waiting for a frame to be shown"),
        }
    }

    pub fn handle(&self) -> vk::SwapchainKHR {
        self.swapchain.handle
    }

    pub fn canvas(&self, index: ImageIndex) -> Canvas {
        Canvas {
            image: self.swapchain.images[index.0 as usize],
            view: self.swapchain.views[index.0 as usize],
            format: self.swapchain.format,
            extent: self.swapchain.extent,
            present_layout: Some(vk::ImageLayout::PRESENT_SRC_KHR),
        }
    }

    pub fn properties(&self) -> Properties {
        Properties {
            extent: self.swapchain.extent,
            format: self.swapchain.format,
            mode: Some(self.swapchain.present_mode),
            image_count: self.swapchain.images.len() as u32,
            min_image_count: self.swapchain.min_image_count,
        }
    }
}

impl Drop for WindowSwapchain {
    fn drop(&mut self) {
        let gpu = &self.surface.gpu;
        self.shown_timer = None;
        self.acquire_fences.borrow_mut().finish_all_of(gpu, self.swapchain.handle);
        // SAFETY: the caller of `acquire` promised to keep the swapchain until its frames finish.
        unsafe { self.swapchain.destroy(&gpu.bootstrap) };
    }
}

/// A present that waits for Wayland's frame callback. The runner waits in the event loop meanwhile.
pub(super) struct HeldPresent {
    swapchain: Weak<RefCell<WindowSwapchain>>,
    present: Present,
    acquired_at: Option<Instant>,
}

impl HeldPresent {
    /// # Safety
    /// As for `Swapchain::present_with_fence`.
    pub unsafe fn new(
        swapchain: &Rc<RefCell<WindowSwapchain>>,
        present: Present,
        acquired_at: Option<Instant>,
    ) -> Self {
        Self { swapchain: Rc::downgrade(swapchain), present, acquired_at }
    }

    pub fn send(self, options: SwapchainOptions) -> Result<Presented> {
        let Some(swapchain) = self.swapchain.upgrade() else { return Ok(Presented::OutOfDate) };
        // SAFETY: the caller of `new` promised to keep these objects until the present is over.
        unsafe { swapchain.borrow_mut().present(self.present, self.acquired_at, options) }
    }

    pub fn drop_frame(self) {
        if let Some(swapchain) = self.swapchain.upgrade() {
            swapchain.borrow_mut().drop_frame(self.present);
        }
    }
}
