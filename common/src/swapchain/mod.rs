//! The swapchain: the images that frames are drawn to, and how a frame gets and returns one.
//!
//! A frame borrows an image with an *acquire*, and returns it with a *present*. Both calls can
//! return before the work is done, so each takes a semaphore. The real Vulkan calls are in
//! `window.rs`. With no window, `offscreen.rs` follows the same rules, so a chapter runs unchanged.

mod acquire_fences;
mod choices;
mod offscreen;
mod per_image;
mod present_wait;
mod surface;
mod target;
mod types;
mod wayland;
mod window;

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use ash::vk;

pub use per_image::{ImageIndex, PerImage};
pub(crate) use surface::Surface;
pub use target::Target;
pub use types::{Acquired, Presented};
pub(crate) use types::{
    FormatChanged, NoArea, SwapchainEvent, SwapchainProperties, SwapchainRequest,
};

use crate::gpu::{Canvas, Gpu};
use acquire_fences::AcquireFences;
use offscreen::OffscreenSwapchain;
use present_wait::PresentWait;
use target::TargetKind;
use window::WindowSwapchain;

/// The images that frames are drawn to. Dropping it destroys them, and waits for nothing.
pub struct Swapchain {
    backend: Backend,
    properties: SwapchainProperties,
    request: SwapchainRequest,
    /// Once this is set, every acquire says `OutOfDate`.
    out_of_date: Rc<Cell<bool>>,
    /// Shared with the swapchains that replace this one.
    acquire_fences: Rc<AcquireFences>,
    target: Rc<Target>,
}

enum Backend {
    Window(Rc<WindowSwapchain>),
    Offscreen(OffscreenSwapchain),
}

impl Swapchain {
    /// Asks for the next image, waiting a tenth of a second at most.
    ///
    /// # Safety
    /// `image_available` must be unsignalled, and the submit that last waited on it finished.
    /// Keep the swapchain until the GPU has finished every frame that draws to its images.
    pub unsafe fn acquire(&self, image_available: vk::Semaphore) -> Result<Acquired> {
        // Wayland never reports a resize, so we compare the sizes ourselves.
        if self.out_of_date.get() || self.request != self.target.request() {
            return Ok(Acquired::OutOfDate);
        }
        // SAFETY: the caller meets the conditions. A retired swapchain is always out of date.
        let result = unsafe {
            match &self.backend {
                Backend::Window(window) if !self.acquire_fences.are_needed() => {
                    window.acquire(image_available, vk::Fence::null())
                }
                Backend::Window(window) => self.acquire_fences.acquire(window, image_available),
                Backend::Offscreen(offscreen) => offscreen.acquire(image_available),
            }
        };
        self.after_acquire(image_available, result)
    }

    /// Hands `image` back, to be shown once `render_finished` signals.
    ///
    /// # Safety
    /// `image` must be acquired. A submit that finishes drawing it and then signals
    /// `render_finished` must have been made, and `render_finished` kept until the present is over.
    pub unsafe fn present(
        &self,
        image: ImageIndex,
        render_finished: vk::Semaphore,
    ) -> Result<Presented> {
        // SAFETY: the caller meets the conditions.
        let result = unsafe {
            match &self.backend {
                Backend::Window(window) if !self.defers() => {
                    window.present(image, render_finished, None)
                }
                Backend::Window(window) => self.defer(window, image, render_finished, None),
                Backend::Offscreen(offscreen) => offscreen.present(image, render_finished),
            }
        };
        self.after_present(image, result)
    }

    /// Presents, and signals `fence` once the present no longer uses its semaphore or this
    /// swapchain. The fence signals even if the answer is `OutOfDate`.
    ///
    /// # Safety
    /// As for [`Self::present`], and `fence` must be unsignalled and not in use.
    pub unsafe fn present_with_fence(
        &self,
        image: ImageIndex,
        render_finished: vk::Semaphore,
        fence: vk::Fence,
    ) -> Result<Presented> {
        let (Backend::Window(window), true) = (&self.backend, self.has_present_fences()) else {
            bail!("there are no present fences; ask has_present_fences first");
        };
        // SAFETY: the caller meets the conditions, and the extension is enabled.
        let result = unsafe {
            if self.defers() {
                self.defer(window, image, render_finished, Some(fence))
            } else {
                window.present(image, render_finished, Some(fence))
            }
        };
        self.after_present(image, result)
    }

    /// The first swapchain of a renderer.
    pub fn new(target: &Rc<Target>) -> Result<Self> {
        let (gpu, request) = (&target.gpu, target.request());
        let backend = match &target.kind {
            TargetKind::Window(surface) => {
                let window = WindowSwapchain::new(gpu, surface, request, None)?;
                Backend::window(window.context(NoArea)?, target)?
            }
            TargetKind::Offscreen(display) => {
                Backend::Offscreen(OffscreenSwapchain::new(gpu, display, request)?)
            }
        };
        Ok(Self::from_backend(backend, AcquireFences::new(gpu), target))
    }

    /// A swapchain for the window as it is now. This one is passed as `oldSwapchain`.
    ///
    /// The new one has the same format, but may have another number of images. `None` means that
    /// the window has no area. Whatever the result, this swapchain is out of date from now on.
    pub fn recreate(&self) -> Result<Option<Self>> {
        self.out_of_date.set(true);
        self.target.deferred.cancel(self.gpu());
        let Backend::Window(old) = &self.backend else { return Self::new(&self.target).map(Some) };
        let new = WindowSwapchain::new(self.gpu(), &old.surface, self.target.request(), Some(old))?;
        let Some(new) = new else { return Ok(None) };
        let backend = Backend::window(new, &self.target)?;
        Ok(Some(Self::from_backend(backend, self.acquire_fences.clone(), &self.target)))
    }

    /// The image to draw to.
    pub fn canvas(&self, image: ImageIndex) -> Canvas {
        match &self.backend {
            Backend::Window(window) => window.canvas(image),
            Backend::Offscreen(offscreen) => offscreen.canvas(image),
        }
    }

    /// How many images there are. The driver decides this again for each swapchain.
    pub fn image_count(&self) -> u32 {
        self.properties.image_count
    }

    /// The format of the images. [`Self::recreate`] keeps it, so a pipeline can outlive a resize.
    pub fn format(&self) -> vk::Format {
        self.properties.format
    }

    /// The size of the images, in pixels.
    pub fn extent(&self) -> vk::Extent2D {
        self.properties.extent
    }

    /// Whether an acquire can succeed while one image is still held.
    pub fn has_spare_image(&self) -> bool {
        self.properties.image_count > self.properties.min_image_count
    }

    /// Whether [`Self::present_with_fence`] works: the renderer asked for it, and the driver can.
    pub fn has_present_fences(&self) -> bool {
        self.gpu().has_present_fences && self.target.surface().is_some()
    }

    /// Whether [`Self::wait_until_shown`] works: it was asked for, and the driver has it.
    pub fn has_present_wait(&self) -> bool {
        self.present_wait().is_some()
    }

    /// Waits until this swapchain's newest present is on the screen, with `vkWaitForPresentKHR`.
    ///
    /// Returns `false` if `timeout` ran out first, as it will in a hidden window. It also returns
    /// `false`, at once, if there is no present wait or no present to wait for.
    pub fn wait_until_shown(&self, timeout: Duration) -> Result<bool> {
        self.present_wait().map_or(Ok(false), |it| it.wait_for_newest(timeout))
    }

    fn present_wait(&self) -> Option<&PresentWait> {
        let Backend::Window(window) = &self.backend else { return None };
        window.present_wait.as_ref()
    }

    pub(crate) fn gpu(&self) -> &Rc<Gpu> {
        &self.target.gpu
    }

    fn from_backend(
        backend: Backend,
        acquire_fences: Rc<AcquireFences>,
        target: &Rc<Target>,
    ) -> Self {
        let properties = match &backend {
            Backend::Window(window) => window.properties,
            Backend::Offscreen(offscreen) => offscreen.properties(),
        };
        target.send(SwapchainEvent::Created(properties));
        let (request, out_of_date) = (target.request(), Rc::default());
        Self { backend, properties, request, out_of_date, acquire_fences, target: target.clone() }
    }

    fn after_acquire(
        &self,
        semaphore: vk::Semaphore,
        result: Result<Acquired>,
    ) -> Result<Acquired> {
        match result {
            Ok(Acquired::Image(image)) => {
                let time = Instant::now();
                self.target.send(SwapchainEvent::Acquired { image, semaphore, time });
                self.present_wait().inspect(|it| it.acquired(image, time));
            }
            Ok(Acquired::OutOfDate) => self.out_of_date.set(true),
            Ok(Acquired::NotReady) | Err(_) => {}
        }
        result.context("acquiring an image")
    }

    fn after_present(&self, image: ImageIndex, outcome: Result<Presented>) -> Result<Presented> {
        let (result, time) = (outcome.as_ref().ok().copied(), Instant::now());
        self.target.send(SwapchainEvent::Presented { image, result, time });
        self.out_of_date.update(|already| already || result == Some(Presented::OutOfDate));
        outcome.with_context(|| format!("presenting image {}", image.0))
    }

    /// Whether the present has to wait for Wayland's frame callback. `wayland.rs` says why.
    fn defers(&self) -> bool {
        let is_current = !self.out_of_date.get() && self.request == self.target.request();
        is_current
            && self.properties.mode == Some(vk::PresentModeKHR::FIFO)
            && self.target.deferred.has_room()
    }

    unsafe fn defer(
        &self,
        window: &Rc<WindowSwapchain>,
        image: ImageIndex,
        wait: vk::Semaphore,
        fence: Option<vk::Fence>,
    ) -> Result<Presented> {
        let (swapchain, out_of_date) = (Rc::downgrade(window), self.out_of_date.clone());
        // SAFETY: the callers meet the conditions of a present.
        unsafe {
            self.target.deferred.store(wayland::Present {
                swapchain,
                image,
                wait,
                fence,
                out_of_date,
            })
        };
        Ok(Presented::Queued)
    }
}

impl Backend {
    fn window(mut window: WindowSwapchain, target: &Target) -> Result<Self> {
        if target.gpu.has_present_wait {
            let (images, events) = (window.properties.image_count, target.shown_sender.clone());
            // SAFETY: `WindowSwapchain` stops it before being retired, and before being destroyed.
            window.present_wait =
                Some(unsafe { PresentWait::start(&target.gpu, window.handle, images, events) }?);
        }
        Ok(Self::Window(Rc::new(window)))
    }
}

impl Drop for Swapchain {
    fn drop(&mut self) {
        if let Backend::Window(window) = &self.backend {
            self.acquire_fences.finish_all_of(window);
        }
    }
}
