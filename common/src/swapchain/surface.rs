//! A window's Vulkan surface, and the questions that a new swapchain asks of it.

use std::cell::Cell;
use std::ffi::CStr;
use std::rc::Rc;

use anyhow::{Context, Result};
use ash::{khr, vk};
use winit::raw_window_handle::{HasDisplayHandle, HasWindowHandle, RawDisplayHandle};
use winit::window::Window;

use crate::gpu::{Gpu, Instance};

pub(crate) struct Surface {
    handle: Cell<vk::SurfaceKHR>,
    api: khr::surface::Instance,
    instance: Rc<Instance>,
    pub window: Rc<Window>,
}

impl Surface {
    /// The instance extensions that a surface for `window` needs.
    pub fn extensions(window: &Window) -> Result<Vec<&'static CStr>> {
        let names = ash_window::enumerate_required_extensions(window.display_handle()?.as_raw())?;
        // SAFETY: ash-window returns pointers to static strings that end in NUL.
        Ok(names.iter().map(|&name| unsafe { CStr::from_ptr(name) }).collect())
    }

    pub fn new(instance: Rc<Instance>, window: Rc<Window>) -> Result<Self> {
        let api = khr::surface::Instance::new(&instance.entry, &instance.raw);
        let this = Self { handle: Cell::default(), api, instance, window };
        this.create()?;
        Ok(this)
    }

    fn create(&self) -> Result<()> {
        let Instance { entry, raw, .. } = &*self.instance;
        let (display, window) = (self.window.display_handle()?, self.window.window_handle()?);
        // SAFETY: `self` keeps the window and the instance alive for as long as the surface.
        let handle = unsafe {
            ash_window::create_surface(entry, raw, display.as_raw(), window.as_raw(), None)
        };
        self.handle.set(handle.context("creating the window's surface")?);
        Ok(())
    }

    /// Replaces a surface that the driver has lost.
    ///
    /// # Safety
    /// Every swapchain of the old one must be destroyed.
    pub unsafe fn replace(&self, gpu: &Gpu) -> Result<()> {
        // SAFETY: the caller has destroyed the swapchains.
        unsafe { self.api.destroy_surface(self.handle.take(), None) };
        self.create()?;
        // SAFETY: a query about the surface just made, for a family that the device has.
        let presents = unsafe {
            self.api.get_physical_device_surface_support(
                gpu.physical,
                gpu.present_family,
                self.handle(),
            )
        };
        anyhow::ensure!(presents?, "the device cannot present to this window any more; run again");
        Ok(())
    }

    pub fn is_wayland(&self) -> bool {
        self.window
            .display_handle()
            .is_ok_and(|it| matches!(it.as_raw(), RawDisplayHandle::Wayland(_)))
    }

    pub fn handle(&self) -> vk::SurfaceKHR {
        self.handle.get()
    }

    pub fn capabilities(&self, gpu: &Gpu) -> Result<vk::SurfaceCapabilitiesKHR> {
        // SAFETY: a query about a live surface that the device supports.
        unsafe { self.api.get_physical_device_surface_capabilities(gpu.physical, self.handle()) }
            .context("asking for the surface's size")
    }

    pub fn formats_and_modes(
        &self,
        gpu: &Gpu,
    ) -> Result<(Vec<vk::SurfaceFormatKHR>, Vec<vk::PresentModeKHR>)> {
        // SAFETY: queries about a live surface that the device supports.
        let query = || unsafe {
            let formats =
                self.api.get_physical_device_surface_formats(gpu.physical, self.handle())?;
            let modes =
                self.api.get_physical_device_surface_present_modes(gpu.physical, self.handle())?;
            anyhow::Ok((formats, modes))
        };
        query().context("asking for the surface's formats")
    }
}

impl Drop for Surface {
    fn drop(&mut self) {
        // SAFETY: each swapchain holds an `Rc` of this surface, so all are gone.
        unsafe { self.api.destroy_surface(self.handle(), None) };
    }
}
