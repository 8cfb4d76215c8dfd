//! A lesson's swapchain: `bootstrap`'s in a window, and an imitation of it offscreen.
//!
//! The real Vulkan calls are in `common/bootstrap/src/swapchain.rs`.

mod log;
mod offscreen;
mod per_image;
mod results;
mod target;
mod window;

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use ash::vk;
use bootstrap::Present;

pub(crate) use offscreen::watch_destroyed_semaphores;
pub use per_image::{ImageIndex, PerImage};
pub(crate) use results::NeedsRestart;
pub use results::{Acquired, Presented};
pub use target::Target;
pub(crate) use window::WindowSurface;

use crate::gpu::{Canvas, Gpu};
use log::Properties;
use offscreen::OffscreenSwapchain;
use target::TargetKind;
use window::{HeldPresent, WindowSwapchain};

/// The images that frames are drawn to. Dropping it destroys them, and waits for nothing.
pub struct Swapchain {
    backend: Backend,
    properties: Properties,
    target: Rc<Target>,
}

// A lesson's calls take `&self`, so each back end is in a `RefCell`.
enum Backend {
    Window(Rc<RefCell<WindowSwapchain>>),
    Offscreen(RefCell<OffscreenSwapchain>),
}

impl Swapchain {
    /// Asks for the next image, waiting a tenth of a second at most.
    ///
    /// # Safety
    /// `image_available` must be unsignalled, and the submit that last waited on it finished.
    /// Keep the swapchain until the GPU has finished every frame that draws to its images.
    pub unsafe fn acquire(&self, image_available: vk::Semaphore) -> Result<Acquired> {
        let options = self.target.options.get();
        // SAFETY: the caller meets the conditions.
        let acquired = unsafe {
            match &self.backend {
                Backend::Window(window) => window.borrow_mut().acquire(image_available, options)?,
                Backend::Offscreen(offscreen) => offscreen
                    .borrow_mut()
                    .acquire(image_available, options.size)
                    .context("acquiring an image")?,
            }
        };
        if let Acquired::Image(image) = acquired {
            self.target.log.borrow_mut().acquired(image, image_available);
        }
        Ok(acquired)
    }

    /// Hands `image` back, to be shown once `render_finished` signals.
    ///
    /// On Wayland the present is held back until the compositor wants another frame, and it is
    /// dropped if the window has been resized by then. The next acquire then says `OutOfDate`.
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
        unsafe {
            self.present_or_hold(Present { image: image.0, render_finished, id: None, fence: None })
        }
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
        ensure!(
            self.has_present_fences(),
            "there are no present fences; ask has_present_fences first"
        );
        let present = Present { image: image.0, render_finished, id: None, fence: Some(fence) };
        // SAFETY: the caller meets the conditions, and the extension is enabled.
        unsafe { self.present_or_hold(present) }
    }

    /// Presents, and chains `id` in a `vk::PresentIdKHR`, so that you can wait for this present.
    ///
    /// Ids must be above 0, and rise within a swapchain. Without present wait the id is left out.
    ///
    /// # Safety
    /// As for [`Self::present`].
    pub unsafe fn present_with_id(
        &self,
        image: ImageIndex,
        render_finished: vk::Semaphore,
        id: u64,
    ) -> Result<Presented> {
        let present = Present { image: image.0, render_finished, id: Some(id), fence: None };
        // SAFETY: the caller meets the conditions.
        unsafe { self.present_or_hold(present) }
    }

    /// # Safety
    /// As for [`Self::present_with_fence`].
    unsafe fn present_or_hold(&self, present: Present) -> Result<Presented> {
        // A lesson may present twice in one `draw`. The presents must stay in order.
        self.target.send_held_present()?;
        let image = ImageIndex(present.image);
        let options = self.target.options.get();
        let acquired_at = self.target.log.borrow().acquired_at(image);
        let may_hold = self.target.may_hold_present.get();

        // SAFETY: the caller meets the conditions.
        let result = unsafe {
            match &self.backend {
                // `bootstrap::Surface::is_wayland` says why a present is held back.
                Backend::Window(window) if may_hold && window.borrow().can_hold(options) => {
                    let held = HeldPresent::new(window, present, acquired_at);
                    self.target.held_present.set(Some(held));
                    Ok(Presented::Queued)
                }
                Backend::Window(window) => {
                    window.borrow_mut().present(present, acquired_at, options)
                }
                Backend::Offscreen(offscreen) => offscreen
                    .borrow_mut()
                    .present(image, present.render_finished)
                    .with_context(|| format!("presenting image {}", image.0)),
            }
        };
        self.target.log.borrow_mut().presented(image, matches!(result, Ok(Presented::Queued)));
        result
    }

    /// The first swapchain of a renderer.
    pub fn new(target: &Rc<Target>) -> Result<Self> {
        let options = target.options.get();
        let backend = match &target.kind {
            TargetKind::Window(surface) => {
                let window = WindowSwapchain::new(surface, options, None)?;
                Backend::Window(Rc::new(RefCell::new(window.context(NeedsRestart::NoArea)?)))
            }
            TargetKind::Offscreen(display) => {
                let offscreen = OffscreenSwapchain::new(&target.gpu, display, options.size)?;
                Backend::Offscreen(RefCell::new(offscreen))
            }
        };
        Ok(Self::from_backend(backend, target))
    }

    /// A swapchain for the window as it is now. This one is passed as `oldSwapchain`.
    ///
    /// The new one has the same format, but may have another number of images. `None` means that
    /// the window has no area. Whatever the result, this swapchain is out of date from now on.
    pub fn recreate(&self) -> Result<Option<Self>> {
        self.target.drop_held_present();
        match &self.backend {
            Backend::Window(old) => {
                let new = old.borrow_mut().recreate(self.target.options.get())?;
                let backend = new.map(|new| Backend::Window(Rc::new(RefCell::new(new))));
                Ok(backend.map(|backend| Self::from_backend(backend, &self.target)))
            }
            Backend::Offscreen(old) => {
                old.borrow_mut().is_retired = true;
                Self::new(&self.target).map(Some)
            }
        }
    }

    fn from_backend(backend: Backend, target: &Rc<Target>) -> Self {
        let properties = match &backend {
            Backend::Window(window) => window.borrow().properties(),
            Backend::Offscreen(offscreen) => offscreen.borrow().properties(),
        };
        target.log.borrow_mut().created(properties);
        Self { backend, properties, target: target.clone() }
    }

    /// The image to draw to.
    pub fn canvas(&self, image: ImageIndex) -> Canvas {
        match &self.backend {
            Backend::Window(window) => window.borrow().canvas(image),
            Backend::Offscreen(offscreen) => offscreen.borrow_mut().canvas(image),
        }
    }

    /// The handle, for `wait_for_present`. Offscreen it is null.
    pub fn handle(&self) -> vk::SwapchainKHR {
        match &self.backend {
            Backend::Window(window) => window.borrow().handle(),
            Backend::Offscreen(_) => vk::SwapchainKHR::null(),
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
        self.gpu().bootstrap.has_present_fences && self.target.surface().is_some()
    }

    /// Whether you can wait for a present: `VK_KHR_present_wait` was asked for, and is enabled.
    pub fn has_present_wait(&self) -> bool {
        self.gpu().has_present_wait() && self.target.surface().is_some()
    }

    /// Waits until this swapchain's newest present is on the screen, with `vkWaitForPresentKHR`.
    ///
    /// Returns `false` if `timeout` ran out first, as it will in a hidden window. It also returns
    /// `false`, at once, if there is no present wait or no present to wait for.
    pub fn wait_until_shown(&self, timeout: Duration) -> Result<bool> {
        match &self.backend {
            Backend::Window(window) => window.borrow().wait_until_shown(timeout),
            Backend::Offscreen(_) => Ok(false),
        }
    }

    pub(crate) fn gpu(&self) -> &Rc<Gpu> {
        &self.target.gpu
    }
}
