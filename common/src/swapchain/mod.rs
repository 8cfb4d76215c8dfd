//! One swapchain type over two back ends, so that a chapter runs unchanged with or without a window.

mod acquire_fences;
mod choices;
mod offscreen;
mod per_image;
mod surface;
mod target;
mod window;

use std::cell::Cell;
use std::fmt;
use std::rc::Rc;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use ash::vk;

pub use per_image::{ImageIndex, PerImage};
pub(crate) use surface::Surface;
pub use target::Target;
pub(crate) use target::{Shape, Wish};

use crate::gpu::Canvas;
use target::Place;

/// What an acquire can come back with, short of an error.
#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acquired {
    /// Draw to this image and present it: the semaphore will signal. SUBOPTIMAL lands here too.
    Image(ImageIndex),
    /// No image yet, and the semaphore is untouched. Try again later.
    NotReady,
    /// The swapchain must be replaced, because the driver says so or because the window has
    /// another size by now. There is no image, and the semaphore is untouched.
    OutOfDate,
}

/// What a present can come back with, short of an error. Either way it waits on its semaphore.
#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presented {
    /// The image is on its way to the display.
    Queued,
    /// The swapchain must be replaced: it is OUT_OF_DATE, or SUBOPTIMAL on a surface that changed.
    OutOfDate,
}

/// There is no legal swapchain just now. The runner waits and tries again.
#[derive(Debug)]
pub(crate) struct NoArea;

impl fmt::Display for NoArea {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the window has no area")
    }
}

/// The surface has dropped the format that the pipelines were made for. The runner restarts.
#[derive(Debug)]
pub(crate) struct NewFormat;

impl fmt::Display for NewFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the surface no longer offers the format in use; run again")
    }
}

/// The unsafe methods have the conditions of their namesakes on [`Swapchain`].
trait Backend {
    fn shape(&self) -> Shape;
    fn successor(&self, wish: Wish) -> Result<Option<Box<dyn Backend>>>;
    fn canvas(&self, image: ImageIndex) -> Canvas;
    unsafe fn acquire(&self, signal: vk::Semaphore) -> Result<Acquired>;
    unsafe fn present(
        &self,
        image: ImageIndex,
        wait: vk::Semaphore,
        fence: Option<vk::Fence>,
    ) -> Result<Presented>;
}

/// The images that frames are drawn to. Dropping it destroys them and waits for nothing.
pub struct Swapchain {
    backend: Box<dyn Backend>,
    wish: Wish,
    out_of_date: Cell<bool>,
    acquired_at: Vec<Cell<Option<Instant>>>,
    target: Rc<Target>,
}

impl Swapchain {
    /// The first swapchain of a renderer.
    pub fn new(target: &Rc<Target>) -> Result<Self> {
        let (gpu, wish) = (&target.gpu, target.wish.get());
        let backend: Box<dyn Backend> = match &target.place {
            Place::Window(surface) => {
                Box::new(window::WindowChain::new(gpu, surface, wish, None)?.context(NoArea)?)
            }
            Place::Offscreen(engine, format) => {
                Box::new(offscreen::OffscreenChain::new(gpu, engine, *format, wish)?)
            }
        };
        Ok(Self::around(backend, target))
    }

    /// A swapchain for the window as it is now, with this one handed over as `oldSwapchain`.
    ///
    /// It has the same format, but may have another number of images. `None` means that the
    /// window has no area. Whatever the result, this swapchain is out of date from now on.
    pub fn recreate(&self) -> Result<Option<Self>> {
        self.out_of_date.set(true);
        let successor = self.backend.successor(self.target.wish.get())?;
        Ok(successor.map(|backend| Self::around(backend, &self.target)))
    }

    fn around(backend: Box<dyn Backend>, target: &Rc<Target>) -> Self {
        let shape = backend.shape();
        target.latest.set(Some(shape));
        target.swapchains_built.update(|count| count + 1);
        Self {
            backend,
            wish: target.wish.get(),
            out_of_date: Cell::new(false),
            acquired_at: vec![Cell::new(None); shape.images as usize],
            target: target.clone(),
        }
    }

    /// How many images there are. The driver decides, anew for each swapchain.
    pub fn image_count(&self) -> u32 {
        self.backend.shape().images
    }

    /// Whether an acquire can succeed while one image is still held.
    pub fn has_spare_image(&self) -> bool {
        self.image_count() > self.backend.shape().min_images
    }

    /// Whether [`Self::present_with_fence`] works: the renderer asked for it, and the driver can.
    pub fn has_present_fences(&self) -> bool {
        self.target.gpu.has_present_fences && self.target.surface().is_some()
    }

    /// The image to draw to.
    pub fn canvas(&self, image: ImageIndex) -> Canvas {
        self.backend.canvas(image)
    }

    pub(crate) fn shape(&self) -> Shape {
        self.backend.shape()
    }

    pub(crate) fn gpu(&self) -> &Rc<crate::Gpu> {
        &self.target.gpu
    }

    /// Asks for the next image, waiting a tenth of a second at most.
    ///
    /// # Safety
    /// `image_available` must be unsignalled, and the submit that last waited on it finished.
    pub unsafe fn acquire(&self, image_available: vk::Semaphore) -> Result<Acquired> {
        // Wayland never reports a resize, so we compare sizes ourselves.
        if self.out_of_date.get() || self.wish != self.target.wish.get() {
            return Ok(Acquired::OutOfDate);
        }
        // SAFETY: the caller vouches for the semaphore, and a retired swapchain is out of date.
        let acquired =
            unsafe { self.backend.acquire(image_available) }.context("acquiring an image")?;
        match acquired {
            Acquired::Image(image) => {
                self.acquired_at[image.0 as usize].set(Some(Instant::now()));
                self.target.unconsumed.set(Some(image_available));
            }
            Acquired::OutOfDate => self.out_of_date.set(true),
            Acquired::NotReady => {}
        }
        Ok(acquired)
    }

    /// Hands `image` back, to be shown once `render_finished` signals.
    ///
    /// # Safety
    /// `image` must be acquired, and a submit that finishes it and signals `render_finished` made.
    pub unsafe fn present(
        &self,
        image: ImageIndex,
        render_finished: vk::Semaphore,
    ) -> Result<Presented> {
        // SAFETY: the same conditions.
        unsafe { self.hand_back(image, render_finished, None) }
    }

    /// Presents, and signals `fence` once the present has no more use for its semaphore or
    /// for this swapchain. It does that even if the answer is out of date.
    ///
    /// # Safety
    /// As for [`Self::present`], and `fence` must be unsignalled and not in use.
    pub unsafe fn present_with_fence(
        &self,
        image: ImageIndex,
        render_finished: vk::Semaphore,
        fence: vk::Fence,
    ) -> Result<Presented> {
        ensure!(self.has_present_fences(), "there are no present fences; ask has_present_fences");
        // SAFETY: the same conditions, and the extension is enabled.
        unsafe { self.hand_back(image, render_finished, Some(fence)) }
    }

    unsafe fn hand_back(
        &self,
        image: ImageIndex,
        wait: vk::Semaphore,
        fence: Option<vk::Fence>,
    ) -> Result<Presented> {
        // SAFETY: the callers pass their own conditions on.
        let presented = unsafe { self.backend.present(image, wait, fence) }
            .with_context(|| format!("presenting image {}", image.0))?;
        let acquired_at = self.acquired_at.get(image.0 as usize).and_then(Cell::take);
        self.target.held_for.set(acquired_at.map(|then| then.elapsed()));
        self.target.took_the_last_present.set(presented == Presented::Queued);
        self.out_of_date.update(|already| already || presented == Presented::OutOfDate);
        Ok(presented)
    }
}
