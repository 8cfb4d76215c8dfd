//! Works around a false error of validation layer 1.4.341. No driver needs this.
//!
//! When an image is acquired again, its previous present and all earlier ones are over. The
//! stall-free variation relies on that to destroy an old swapchain. If a separate queue presents,
//! the layer sees this only when the acquire has a fence that the program waits on. Otherwise it
//! may report that the old swapchain's semaphores are destroyed while in use.

use anyhow::Result;
use ash::vk;
use bootstrap::{Acquired, Swapchain};

use crate::gpu::Gpu;

/// In nanoseconds. The acquire is over by the time we wait, so only a broken renderer gets here.
const TIMEOUT: u64 = 1_000_000_000;

/// An acquire whose fence we have not waited for.
struct Pending {
    swapchain: vk::SwapchainKHR,
    image_available: vk::Semaphore,
    fence: vk::Fence,
}

/// A swapchain shares these with the ones that replace it. The acquire that frees an old swapchain
/// may be among the last from its own, and its fence must still be waited for in time.
#[derive(Default)]
pub(super) struct AcquireFences(Vec<Pending>);

impl AcquireFences {
    /// True only under validation, with a separate queue for presents, and no present fences.
    pub fn are_needed(gpu: &Gpu) -> bool {
        let device = &gpu.bootstrap;
        gpu.about.is_validated
            && device.present_queue != device.graphics_queue
            && !device.has_present_fences
    }

    /// # Safety
    /// As for `Swapchain::acquire`.
    pub unsafe fn acquire(
        &mut self,
        gpu: &Gpu,
        swapchain: &mut Swapchain,
        image_available: vk::Semaphore,
    ) -> Result<Acquired> {
        // This does not stall: a submit that waited for the earlier acquire has finished.
        for earlier in self.0.extract_if(.., |pending| pending.image_available == image_available) {
            finish(gpu, earlier.fence);
        }
        // SAFETY: the caller meets the conditions. An acquire that gets no image leaves its fence
        // untouched, so that fence can be destroyed at once.
        unsafe {
            let fence = gpu.device.create_fence(&vk::FenceCreateInfo::default(), None)?;
            let fence = gpu.named(fence, "acquire fence");
            let result = swapchain.acquire(&gpu.bootstrap, image_available, fence);
            match result {
                Ok(Acquired::Image(_)) => {
                    self.0.push(Pending { swapchain: swapchain.handle, image_available, fence })
                }
                _ => gpu.device.destroy_fence(fence, None),
            }
            result
        }
    }

    /// Call this just before the swapchain is destroyed. Its frames have finished by then.
    pub fn finish_all_of(&mut self, gpu: &Gpu, swapchain: vk::SwapchainKHR) {
        for acquire in self.0.extract_if(.., |pending| pending.swapchain == swapchain) {
            finish(gpu, acquire.fence);
        }
    }
}

fn finish(gpu: &Gpu, fence: vk::Fence) {
    // SAFETY: the fence is live. One that times out is still in use, so it is left alive.
    unsafe {
        if gpu.device.wait_for_fences(&[fence], true, TIMEOUT) != Err(vk::Result::TIMEOUT) {
            gpu.device.destroy_fence(fence, None);
        }
    }
}
