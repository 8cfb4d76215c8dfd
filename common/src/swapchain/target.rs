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
        let (latest, swapchains_built, held_for, took_the_last_present) = Default::default();
        Rc::new(Self {
            place,
            wish: Cell::new(wish),
            latest,
            swapchains_built,
            held_for,
            took_the_last_present,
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

    pub(crate) fn resize(&self, size: vk::Extent2D) {
        self.wish.set(Wish { size, ..self.wish.get() });
    }
}
