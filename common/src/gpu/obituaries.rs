//! Tells the offscreen swapchain which semaphores have been destroyed.
//!
//! It remembers a chapter's semaphores from one frame to the next, as a driver would. A driver
//! sees `vkDestroySemaphore`; this wrapper, which forwards the call unchanged, gives it the same.

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, c_void};

use ash::vk;

thread_local! {
    static DRIVER: Cell<Option<vk::PFN_vkDestroySemaphore>> = const { Cell::new(None) };
    /// `None` until somebody asks, so that a run in a window collects nothing.
    static DESTROYED: RefCell<Option<Vec<vk::Semaphore>>> = const { RefCell::new(None) };
}

/// `device` with the wrapper in its function table. One device per thread is supported.
pub(super) fn wrap(instance: &ash::Instance, device: &ash::Device) -> ash::Device {
    DRIVER.set(Some(device.fp_v1_0().destroy_semaphore));
    let function = |name: &CStr| {
        if name == c"vkDestroySemaphore" {
            return destroy_semaphore as vk::PFN_vkDestroySemaphore as *const c_void;
        }
        // SAFETY: the device is live and the name ends in NUL.
        let found = unsafe { instance.get_device_proc_addr(device.handle(), name.as_ptr()) };
        found.map_or(std::ptr::null(), |function| function as *const c_void)
    };
    // SAFETY: each pointer is the driver's own, or has the type that its name demands.
    unsafe { ash::Device::load_with(function, device.handle()) }
}

/// Calls `forget` with each semaphore destroyed since the last call.
pub(crate) fn read(forget: impl FnMut(vk::Semaphore)) {
    DESTROYED.with_borrow_mut(|list| list.get_or_insert_default().drain(..).for_each(forget));
}

unsafe extern "system" fn destroy_semaphore(
    device: vk::Device,
    semaphore: vk::Semaphore,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    DESTROYED.with_borrow_mut(|list| list.iter_mut().for_each(|list| list.push(semaphore)));
    if let Some(driver) = DRIVER.get() {
        // SAFETY: the caller's own call, passed on as it came.
        unsafe { driver(device, semaphore, allocator) };
    }
}
