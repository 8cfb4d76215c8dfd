//! Fences on acquires, so that validation can see what a renderer has already proved.
//!
//! An image that is acquired again proves its last present over, and the ones before it. On a
//! queue that only presents, validation 1.4.341 follows that proof only through a fence on the
//! acquire. Without one it guesses, late and on another thread, and may report that an old
//! swapchain's semaphores are destroyed in use. No driver needs these fences.

use std::cell::RefCell;
use std::rc::Rc;

use ash::prelude::VkResult;
use ash::vk;

use crate::gpu::Gpu;

struct Pending {
    swapchain: vk::SwapchainKHR,
    semaphore: vk::Semaphore,
    fence: vk::Fence,
}

/// Shared by a swapchain and its successors, and by nothing else.
pub(super) struct AcquireFences {
    pending: RefCell<Vec<Pending>>,
    gpu: Rc<Gpu>,
}

impl AcquireFences {
    pub fn new(gpu: &Rc<Gpu>) -> Rc<Self> {
        Rc::new(Self { pending: RefCell::default(), gpu: gpu.clone() })
    }

    /// Calls `acquire` with a fence while that helps validation, and otherwise with null.
    ///
    /// # Safety
    /// `acquire` must pass the fence and `semaphore` to an acquire from `swapchain`, and return
    /// its result.
    pub unsafe fn around<T>(
        self: &Rc<Self>,
        swapchain: vk::SwapchainKHR,
        semaphore: vk::Semaphore,
        acquire: impl FnOnce(vk::Fence) -> VkResult<T>,
    ) -> VkResult<T> {
        // This is no stall: a submit that waited for that acquire has finished.
        self.finish(|it| it.semaphore == semaphore);

        let Gpu { device, queue_family, present_family, has_present_fences, .. } = &*self.gpu;
        let an_old_swapchain_lives = Rc::strong_count(self) > 1;
        if queue_family == present_family || *has_present_fences || !an_old_swapchain_lives {
            return acquire(vk::Fence::null());
        }
        // SAFETY: the device is live, and so is the new fence.
        let fence = unsafe {
            self.gpu.named(device.create_fence(&Default::default(), None)?, "acquire fence")
        };
        let result = acquire(fence);
        match result {
            Ok(_) => self.pending.borrow_mut().push(Pending { swapchain, semaphore, fence }),
            // SAFETY: an acquire that gets no image leaves its fence untouched.
            Err(_) => unsafe { device.destroy_fence(fence, None) },
        }
        result
    }

    /// Waits for the fences of `swapchain`, and destroys them. Call it just before that is
    /// destroyed itself: its frames have finished by then, so this is no stall.
    pub fn forget(&self, swapchain: vk::SwapchainKHR) {
        self.finish(|it| it.swapchain == swapchain);
    }

    fn finish(&self, is_due: impl Fn(&Pending) -> bool) {
        for Pending { fence, .. } in self.pending.borrow_mut().extract_if(.., |it| is_due(it)) {
            // SAFETY: its acquire succeeded, so the wait ends, and then nothing uses the fence.
            unsafe {
                // If the device is lost, the renderer's own calls will say so.
                let _ = self.gpu.device.wait_for_fences(&[fence], true, u64::MAX);
                self.gpu.device.destroy_fence(fence, None);
            }
        }
    }
}
