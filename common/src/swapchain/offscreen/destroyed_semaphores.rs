//! Tells the offscreen swapchain which semaphores a chapter has destroyed.
//!
//! The offscreen swapchain remembers a chapter's semaphores from one frame to the next, as a driver
//! would, and must forget one that is destroyed. So in a run with no window, `destroy_semaphore`
//! notes the handle here and then calls the driver. A window's device is plain ash.

use std::collections::BTreeMap;
use std::ffi::{CStr, c_void};
use std::sync::{Mutex, MutexGuard, PoisonError};

use ash::vk;

use crate::gpu::Gpu;

struct Watched {
    drivers_function: vk::PFN_vkDestroySemaphore,
    destroyed: Vec<vk::Semaphore>,
}

/// A static, because a Vulkan function gets no context but the device's handle.
static DEVICES: Mutex<BTreeMap<vk::Device, Watched>> = Mutex::new(BTreeMap::new());

fn devices() -> MutexGuard<'static, BTreeMap<vk::Device, Watched>> {
    DEVICES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Puts our `destroy_semaphore` into the function table of `gpu.device`.
pub(crate) fn watch_destroyed_semaphores(gpu: &mut Gpu) {
    let (instance, device) = (&gpu.instance.raw, &gpu.bootstrap.raw);
    let drivers_function = device.fp_v1_0().destroy_semaphore;
    devices().insert(device.handle(), Watched { drivers_function, destroyed: Vec::new() });
    let function = |name: &CStr| {
        if name == c"vkDestroySemaphore" {
            return destroy_semaphore as vk::PFN_vkDestroySemaphore as *const c_void;
        }
        // SAFETY: the device is live and the name ends in NUL.
        let found = unsafe { instance.get_device_proc_addr(device.handle(), name.as_ptr()) };
        found.map_or(std::ptr::null(), |function| function as *const c_void)
    };
    // SAFETY: each pointer is the driver's own, or has the type that its name demands.
    gpu.device = unsafe { ash::Device::load_with(function, device.handle()) };
}

/// Calls `forget` with each semaphore of `device` that was destroyed since the last call.
pub(super) fn take(device: vk::Device, forget: impl FnMut(vk::Semaphore)) {
    if let Some(watched) = devices().get_mut(&device) {
        watched.destroyed.drain(..).for_each(forget);
    }
}

unsafe extern "system" fn destroy_semaphore(
    device: vk::Device,
    semaphore: vk::Semaphore,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    let function = devices().get_mut(&device).map(|watched| {
        watched.destroyed.push(semaphore);
        watched.drivers_function
    });
    if let Some(function) = function {
        // SAFETY: the caller's own call, passed on as it came.
        unsafe { function(device, semaphore, allocator) };
    }
}
