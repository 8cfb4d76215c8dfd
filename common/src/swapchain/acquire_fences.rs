//! Works around a false error of validation layer 1.4.341. No driver needs this.
//!
//! When an image is acquired again, its previous present and all earlier ones are over. The
//! stall-free variation relies on that to destroy an old swapchain. If a separate queue presents,
//! the layer sees this only when the acquire has a fence that the program waits on. Otherwise it
//! may report that the old swapchain's semaphores are destroyed while in use.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;
use ash::vk;

use super::types::Acquired;
use super::window::WindowSwapchain;
use crate::gpu::Gpu;

/// In nanoseconds. The acquire is over by the time we wait, so only a broken renderer gets here.
const TIMEOUT: u64 = 1_000_000_000;

struct Pending {
    swapchain: vk::SwapchainKHR,
    semaphore: vk::Semaphore,
    fence: vk::Fence,
}

/// A swapchain and the ones that replace it share one of these, and nothing else holds it.
pub(super) struct AcquireFences {
    pending: RefCell<Vec<Pending>>,
    gpu: Rc<Gpu>,
}

impl AcquireFences {
    pub fn new(gpu: &Rc<Gpu>) -> Rc<Self> {
        Rc::new(Self { pending: RefCell::default(), gpu: gpu.clone() })
    }

    /// True only under validation, with a separate queue for presents, and no present fences.
    pub fn are_needed(&self) -> bool {
        let Gpu { queue_family, present_family, has_present_fences, tools, .. } = &*self.gpu;
        tools.validation && queue_family != present_family && !has_present_fences
    }

    /// Acquires, with a fence for as long as an old swapchain is alive.
    ///
    /// # Safety
    /// As for `Swapchain::acquire`.
    pub unsafe fn acquire(
        self: &Rc<Self>,
        swapchain: &WindowSwapchain,
        semaphore: vk::Semaphore,
    ) -> Result<Acquired> {
        // This does not stall: a submit that waited for the earlier acquire has finished.
        self.finish(|it| it.semaphore == semaphore);
        let (device, an_old_swapchain_lives) = (&self.gpu.device, Rc::strong_count(self) > 1);
        // SAFETY: the caller meets the conditions. An acquire that gets no image leaves its fence
        // untouched, so that fence can be destroyed at once.
        unsafe {
            if !an_old_swapchain_lives {
                return swapchain.acquire(semaphore, vk::Fence::null());
            }
            let fence =
                self.gpu.named(device.create_fence(&Default::default(), None)?, "acquire fence");
            let result = swapchain.acquire(semaphore, fence);
            if let Ok(Acquired::Image(_)) = result {
                self.pending.borrow_mut().push(Pending {
                    swapchain: swapchain.handle,
                    semaphore,
                    fence,
                });
            } else {
                device.destroy_fence(fence, None);
            }
            result
        }
    }

    /// Call this just before `swapchain` is destroyed. Its frames have finished, so it does not stall.
    pub fn finish_all_of(&self, swapchain: &WindowSwapchain) {
        self.finish(|it| it.swapchain == swapchain.handle);
    }

    /// Waits for the chosen fences, and destroys them.
    fn finish(&self, is_chosen: impl Fn(&Pending) -> bool) {
        for Pending { fence, .. } in self.pending.borrow_mut().extract_if(.., |it| is_chosen(it)) {
            // SAFETY: the fence is live. One that times out is still in use, so it is left alive.
            unsafe {
                if self.gpu.device.wait_for_fences(&[fence], true, TIMEOUT)
                    != Err(vk::Result::TIMEOUT)
                {
                    self.gpu.device.destroy_fence(fence, None);
                }
            }
        }
    }
}
