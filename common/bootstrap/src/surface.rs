//! The surface: Vulkan's handle for a window. It outlives the window's swapchains.

use std::ffi::CStr;

use anyhow::{Context, Result, ensure};
use ash::{khr, vk};
use raw_window_handle::{HasDisplayHandle, HasWindowHandle, RawDisplayHandle};

use crate::{Device, Instance};

/// How often a lost surface is replaced, with no frame presented in between, before we give up.
const MOST_REPLACEMENTS: u32 = 5;

/// A window's surface.
pub struct Surface {
    /// It changes in [`Self::replace`].
    pub handle: vk::SurfaceKHR,
    /// The functions of `VK_KHR_surface`.
    pub api: khr::surface::Instance,
    /// Whether the window is on Wayland, where a present needs more care.
    ///
    /// A Wayland compositor sends a *frame callback* when it wants another frame. Neither simple
    /// way of using that callback works:
    ///
    /// - If you draw only after the callback, the CPU and the GPU no longer overlap. GNOME and KDE
    ///   send it only after the GPU has finished the previous frame.
    /// - If you ignore the callback, the program can hang. A hidden window gets no callback, and a
    ///   FIFO present may block until the previous frame's callback has come.
    ///
    /// So record and submit a frame at once, but *hold its present back* until the previous frame's
    /// callback. When the callback comes, ask [`Swapchain::needs_replacing`], and if so, drop the
    /// frame. An image of the old size can be a protocol error, which ends the program.
    ///
    /// [`Swapchain::needs_replacing`]: crate::Swapchain::needs_replacing
    pub is_wayland: bool,
    /// The next swapchain will be made because the current one was SUBOPTIMAL.
    pub(crate) was_suboptimal: bool,
    pub(crate) replacements_since_present: u32,
}

impl Surface {
    /// The instance extensions that a surface for `window` needs.
    pub fn instance_extensions(window: &impl HasDisplayHandle) -> Result<Vec<&'static CStr>> {
        let names = ash_window::enumerate_required_extensions(window.display_handle()?.as_raw())?;
        // SAFETY: ash-window returns pointers to static strings that end in NUL.
        Ok(names.iter().map(|&name| unsafe { CStr::from_ptr(name) }).collect())
    }

    /// Creates the surface.
    ///
    /// # Safety
    /// The instance must have [`Self::instance_extensions`]. Drop the surface after its swapchains
    /// are destroyed, and before the window and the instance.
    pub unsafe fn new(
        instance: &Instance,
        window: &(impl HasDisplayHandle + HasWindowHandle),
    ) -> Result<Self> {
        Ok(Self {
            is_wayland: matches!(window.display_handle()?.as_raw(), RawDisplayHandle::Wayland(_)),
            // SAFETY: the caller meets the conditions.
            handle: unsafe { create(instance, window) }?,
            api: khr::surface::Instance::new(&instance.entry, &instance.raw),
            was_suboptimal: false,
            replacements_since_present: 0,
        })
    }

    /// Replaces a surface that is lost: see [`is_surface_lost`]. The device and its objects stay.
    ///
    /// It fails if the new surfaces keep being lost. Do not try again after that.
    ///
    /// # Safety
    /// As for [`Self::new`], and every swapchain of this surface must have been destroyed.
    pub unsafe fn replace(
        &mut self,
        instance: &Instance,
        device: &Device,
        window: &(impl HasDisplayHandle + HasWindowHandle),
    ) -> Result<()> {
        self.replacements_since_present += 1;
        ensure!(
            self.replacements_since_present <= MOST_REPLACEMENTS,
            "the window's surface is lost again and again (VK_ERROR_SURFACE_LOST_KHR); run again"
        );
        // SAFETY: the caller meets the conditions. If the creation fails, the handle stays null.
        unsafe {
            self.api.destroy_surface(std::mem::take(&mut self.handle), None);
            self.handle = create(instance, window)?;
        }
        let can_present = device.physical.families_that_present(instance, self.handle)?;
        ensure!(
            device.physical.families.present.is_some_and(|family| can_present.contains(&family)),
            "the device can no longer present to this window; run again"
        );
        Ok(())
    }

    /// The sizes and image counts that a swapchain may have just now.
    pub fn capabilities(&self, device: &Device) -> Result<vk::SurfaceCapabilitiesKHR> {
        let physical = device.physical.handle;
        // SAFETY: the surface is live, and the device can present to it.
        unsafe { self.api.get_physical_device_surface_capabilities(physical, self.handle) }
            .context("asking for the surface's size")
    }

    /// The formats that a swapchain may have just now.
    pub fn formats(&self, device: &Device) -> Result<Vec<vk::SurfaceFormatKHR>> {
        let physical = device.physical.handle;
        // SAFETY: the surface is live, and the device can present to it.
        unsafe { self.api.get_physical_device_surface_formats(physical, self.handle) }
            .context("asking for the surface's formats")
    }

    /// The present modes that a swapchain may have just now.
    pub fn present_modes(&self, device: &Device) -> Result<Vec<vk::PresentModeKHR>> {
        let physical = device.physical.handle;
        // SAFETY: the surface is live, and the device can present to it.
        unsafe { self.api.get_physical_device_surface_present_modes(physical, self.handle) }
            .context("asking for the surface's present modes")
    }
}

impl Drop for Surface {
    fn drop(&mut self) {
        // SAFETY: the caller of `new` promised that the swapchains are gone, and the instance is not.
        unsafe { self.api.destroy_surface(self.handle, None) };
    }
}

/// Whether an error says that the surface is lost. Any call that uses a surface can say so.
///
/// To recover, wait for idle, destroy the swapchain, call [`Surface::replace`], and make a new one.
pub fn is_surface_lost(error: &anyhow::Error) -> bool {
    error.downcast_ref() == Some(&vk::Result::ERROR_SURFACE_LOST_KHR)
}

/// # Safety
/// As for [`Surface::new`].
unsafe fn create(
    instance: &Instance,
    window: &(impl HasDisplayHandle + HasWindowHandle),
) -> Result<vk::SurfaceKHR> {
    let display = window.display_handle()?.as_raw();
    let window = window.window_handle()?.as_raw();
    // SAFETY: the caller keeps the window and the instance for as long as the surface.
    unsafe { ash_window::create_surface(&instance.entry, &instance.raw, display, window, None) }
        .context("creating the window's surface")
}
