//! A window with its surface.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use anyhow::Result;
use bootstrap::Surface;
use winit::window::Window;

use super::shown_timer::{BACKLOG, Shown};
use crate::gpu::{Gpu, GpuRequest};

/// The fields are dropped in this order, so the surface goes before the window and the instance.
pub(crate) struct WindowSurface {
    pub(super) surface: RefCell<Surface>,
    pub(super) shown_sender: SyncSender<Shown>,
    /// The frames whose present waits have ended, from every swapchain of this window.
    pub shown: Receiver<Shown>,
    pub window: Rc<Window>,
    pub gpu: Rc<Gpu>,
}

impl WindowSurface {
    /// Makes the surface, and opens a device that can present to it.
    pub fn open(window: Rc<Window>, request: &GpuRequest) -> Result<Self> {
        let instance = request.open_instance(Surface::instance_extensions(&*window)?)?;
        // SAFETY: the surface and the device are dropped before the instance, here and in `Self`.
        // Each swapchain holds an `Rc` of `Self`.
        let surface = unsafe { Surface::new(&instance, &*window) }?;
        // SAFETY: the same.
        let device = unsafe { request.open_device(&instance, Some(surface.handle)) }?;
        let (shown_sender, shown) = sync_channel(BACKLOG);
        let gpu = Rc::new(Gpu::new(instance, device));
        Ok(Self { surface: RefCell::new(surface), shown_sender, shown, window, gpu })
    }

    pub fn is_wayland(&self) -> bool {
        self.surface.borrow().is_wayland
    }

    /// Replaces a surface that the driver has lost.
    ///
    /// # Safety
    /// Every swapchain of the old one must be destroyed.
    pub unsafe fn replace(&self) -> Result<()> {
        let gpu = &self.gpu;
        // SAFETY: the caller meets the condition.
        unsafe { self.surface.borrow_mut().replace(&gpu.instance, &gpu.bootstrap, &*self.window) }
    }
}
