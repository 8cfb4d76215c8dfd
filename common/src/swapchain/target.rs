//! Where the pictures go: a window, or offscreen. It outlives any one swapchain.
//!
//! The runner cannot see a lesson's swapchain, so the two meet here. The runner writes the options,
//! and swapchains read them. Swapchains write the log, and the runner reads it.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use anyhow::Result;
use ash::vk;
use bootstrap::SwapchainOptions;

use super::log::SwapchainLog;
use super::offscreen::OffscreenDisplay;
use super::results::Presented;
use super::window::{HeldPresent, WindowSurface};
use crate::gpu::{Gpu, Image};

/// The window that a [`Swapchain`](crate::Swapchain) is made for, or its offscreen replacement.
pub struct Target {
    pub(super) kind: TargetKind,
    /// What the window and the flags ask for. A swapchain with other options is out of date.
    pub(crate) options: Cell<SwapchainOptions>,
    pub(crate) log: RefCell<SwapchainLog>,
    /// The runner sets this during a `draw` on Wayland, when a frame callback is sure to come.
    pub(crate) may_hold_present: Cell<bool>,
    pub(super) held_present: Cell<Option<HeldPresent>>,
    pub(crate) gpu: Rc<Gpu>,
}

pub(super) enum TargetKind {
    Window(Rc<WindowSurface>),
    Offscreen(Rc<RefCell<OffscreenDisplay>>),
}

impl Target {
    pub(crate) fn window(surface: WindowSurface, options: SwapchainOptions) -> Rc<Self> {
        let gpu = surface.gpu.clone();
        Self::new(gpu, TargetKind::Window(Rc::new(surface)), options)
    }

    /// `format` must have four 8-bit channels, so that the picture can be saved.
    pub(crate) fn offscreen(
        gpu: Rc<Gpu>,
        size: vk::Extent2D,
        format: vk::Format,
        skips_image_0: bool,
    ) -> Rc<Self> {
        let display = Rc::new(RefCell::new(OffscreenDisplay::new(format, skips_image_0)));
        Self::new(gpu, TargetKind::Offscreen(display), SwapchainOptions::new(size))
    }

    fn new(gpu: Rc<Gpu>, kind: TargetKind, options: SwapchainOptions) -> Rc<Self> {
        Rc::new(Self {
            kind,
            options: Cell::new(options),
            log: RefCell::default(),
            may_hold_present: Cell::new(false),
            held_present: Cell::new(None),
            gpu,
        })
    }

    pub(crate) fn size(&self) -> vk::Extent2D {
        self.options.get().size
    }

    pub(crate) fn set_size(&self, size: vk::Extent2D) {
        self.options.update(|options| SwapchainOptions { size, ..options });
    }

    pub(crate) fn set_mode(&self, present_mode: vk::PresentModeKHR) {
        self.options.update(|options| SwapchainOptions { present_mode, ..options });
    }

    /// Makes the present that was held back. `None` if there is none.
    pub(crate) fn send_held_present(&self) -> Result<Option<Presented>> {
        let Some(held) = self.held_present.take() else { return Ok(None) };
        let result = held.send(self.options.get());
        self.log.borrow_mut().last_present_failed = !matches!(result, Ok(Presented::Queued));
        result.map(Some)
    }

    /// Drops the frame that was held back, because its swapchain is about to go.
    pub(crate) fn drop_held_present(&self) {
        if let Some(held) = self.held_present.take() {
            held.drop_frame();
        }
    }

    pub(crate) fn surface(&self) -> Option<&WindowSurface> {
        match &self.kind {
            TargetKind::Window(surface) => Some(surface),
            TargetKind::Offscreen(_) => None,
        }
    }

    /// The image that was presented last, offscreen. A window's image cannot be read back.
    pub(crate) fn last_presented(&self) -> Option<Rc<Image>> {
        match &self.kind {
            TargetKind::Window(_) => None,
            TargetKind::Offscreen(display) => display.borrow().last_presented.clone(),
        }
    }
}
