//! What outlives any one swapchain: where the pictures go, and how they are wanted.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use ash::vk;

use super::Surface;
use super::offscreen::Engine;
use crate::gpu::Gpu;

/// The window, or the offscreen stand-in for one, that a [`Swapchain`](super::Swapchain) serves.
pub struct Target {
    pub(super) place: Place,
    /// When this changes, the swapchain is out of date whether or not the driver says so.
    pub(crate) wish: Cell<Wish>,
    /// What the newest swapchain turned out to be.
    pub(crate) latest: Cell<Option<Shape>>,
    pub(crate) swapchains_built: Cell<u32>,
    /// How long the image presented last was ours, from its acquire to the end of its present.
    pub(crate) held_for: Cell<Option<Duration>>,
    pub(crate) took_the_last_present: Cell<bool>,
    /// The semaphore of an acquire, from then until the runner hears of a submit.
    pub(crate) unconsumed: Cell<Option<vk::Semaphore>>,
    pub(crate) gpu: Rc<Gpu>,
}

pub(super) enum Place {
    Window(Rc<Surface>),
    Offscreen(Rc<RefCell<Engine>>, vk::Format),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Wish {
    pub size: vk::Extent2D,
    pub mode: vk::PresentModeKHR,
}

#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub extent: vk::Extent2D,
    pub format: vk::Format,
    /// `None` offscreen, where nothing is displayed.
    pub mode: Option<vk::PresentModeKHR>,
    pub images: u32,
    pub min_images: u32,
}

impl Target {
    pub(crate) fn window(gpu: &Rc<Gpu>, surface: Surface, wish: Wish) -> Rc<Self> {
        Self::new(gpu, Place::Window(Rc::new(surface)), wish)
    }

    /// `format` must have four 8-bit channels, so that the picture can be saved.
    pub(crate) fn offscreen(gpu: &Rc<Gpu>, size: vk::Extent2D, format: vk::Format) -> Rc<Self> {
        let wish = Wish { size, mode: vk::PresentModeKHR::FIFO };
        Self::new(gpu, Place::Offscreen(Rc::default(), format), wish)
    }

    fn new(gpu: &Rc<Gpu>, place: Place, wish: Wish) -> Rc<Self> {
        let (latest, swapchains_built, held_for, took_the_last_present, unconsumed) =
            Default::default();
        Rc::new(Self {
            place,
            wish: Cell::new(wish),
            latest,
            swapchains_built,
            held_for,
            took_the_last_present,
            unconsumed,
            gpu: gpu.clone(),
        })
    }

    pub(crate) fn surface(&self) -> Option<&Surface> {
        match &self.place {
            Place::Window(surface) => Some(surface),
            Place::Offscreen(..) => None,
        }
    }

    /// The image that was presented last, offscreen. A window does not give one back.
    pub(crate) fn on_display(&self) -> Option<Rc<crate::gpu::Image>> {
        match &self.place {
            Place::Window(_) => None,
            Place::Offscreen(engine, _) => engine.borrow().on_display.clone(),
        }
    }

    /// Queues a wait for the semaphore of a frame that failed between its acquire and its submit.
    /// The display will still signal it, and a wait for idle covers only what is on a queue.
    ///
    /// # Safety
    /// The semaphore must be live, and no submit may have waited on it.
    pub(crate) unsafe fn abandon(&self, semaphore: vk::Semaphore) {
        let waits = [vk::SemaphoreSubmitInfo::default()
            .semaphore(semaphore)
            .stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)];
        let submit = vk::SubmitInfo2::default().wait_semaphore_infos(&waits);
        // SAFETY: the caller vouches for the semaphore.
        // The run is ending with an error of its own, so a second is ignored.
        let _ =
            unsafe { self.gpu.device.queue_submit2(self.gpu.queue, &[submit], vk::Fence::null()) };
    }

    pub(crate) fn resize(&self, size: vk::Extent2D) {
        self.wish.set(Wish { size, ..self.wish.get() });
    }
}
