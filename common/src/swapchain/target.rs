//! Where the pictures go: a window, or offscreen. It outlives any one swapchain.
//!
//! The runner cannot see a chapter's swapchain, so the two meet here. The runner writes the
//! request, which swapchains only read. Swapchains write events, which the runner only reads.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use ash::vk;

use super::offscreen::OffscreenDisplay;
use super::present_wait::BACKLOG;
use super::surface::Surface;
use super::types::{SwapchainEvent, SwapchainRequest};
use super::wayland::DeferredPresent;
use crate::gpu::{Gpu, Image};

/// The window that a [`Swapchain`](crate::Swapchain) is made for, or its offscreen replacement.
pub struct Target {
    pub(super) kind: TargetKind,
    request: Cell<SwapchainRequest>,
    events: RefCell<Vec<SwapchainEvent>>,
    /// Events from the thread that times presents.
    pub(super) shown_sender: SyncSender<SwapchainEvent>,
    shown: Receiver<SwapchainEvent>,
    pub(crate) deferred: DeferredPresent,
    pub(crate) gpu: Rc<Gpu>,
}

pub(super) enum TargetKind {
    Window(Rc<Surface>),
    Offscreen(Rc<RefCell<OffscreenDisplay>>),
}

impl Target {
    pub(crate) fn window(gpu: &Rc<Gpu>, surface: Surface, request: SwapchainRequest) -> Rc<Self> {
        Self::new(gpu, TargetKind::Window(Rc::new(surface)), request)
    }

    /// `format` must have four 8-bit channels, so that the picture can be saved.
    pub(crate) fn offscreen(
        gpu: &Rc<Gpu>,
        size: vk::Extent2D,
        format: vk::Format,
        skips_image_0: bool,
    ) -> Rc<Self> {
        let display = Rc::new(RefCell::new(OffscreenDisplay::new(format, skips_image_0)));
        Self::new(
            gpu,
            TargetKind::Offscreen(display),
            SwapchainRequest { size, mode: vk::PresentModeKHR::FIFO, images: None },
        )
    }

    fn new(gpu: &Rc<Gpu>, kind: TargetKind, request: SwapchainRequest) -> Rc<Self> {
        let (events, deferred) = Default::default();
        let (shown_sender, shown) = sync_channel(BACKLOG);
        Rc::new(Self {
            kind,
            request: Cell::new(request),
            events,
            shown_sender,
            shown,
            deferred,
            gpu: gpu.clone(),
        })
    }

    pub(crate) fn request(&self) -> SwapchainRequest {
        self.request.get()
    }

    pub(crate) fn set_size(&self, size: vk::Extent2D) {
        self.request.update(|request| SwapchainRequest { size, ..request });
    }

    pub(crate) fn set_mode(&self, mode: vk::PresentModeKHR) {
        self.request.update(|request| SwapchainRequest { mode, ..request });
    }

    pub(super) fn send(&self, event: SwapchainEvent) {
        self.events.borrow_mut().push(event);
    }

    /// Calls `receive` with each event since the last call.
    pub(crate) fn take_events(&self, receive: impl FnMut(SwapchainEvent)) {
        self.events.borrow_mut().drain(..).chain(self.shown.try_iter()).for_each(receive);
    }

    pub(crate) fn surface(&self) -> Option<&Surface> {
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
