//! Keeps a present back until Wayland's frame callback, so that the next frame need not wait for it.
//!
//! A compositor sends a frame callback when it is ready for another frame. Neither simple way of
//! using that works:
//!
//! - Drawing only after the callback loses the overlap. GNOME and KDE send it after the GPU has
//!   finished the previous frame.
//! - Ignoring it can hang. A hidden window gets no callback, and a FIFO present may block until
//!   the previous frame's callback has come.
//!
//! So a frame is recorded and submitted before the previous frame's callback, and only its
//! `queue_present` waits for that callback. The runner waits in the event loop meanwhile.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use anyhow::{Context, Result};
use ash::vk;

use super::per_image::ImageIndex;
use super::types::Presented;
use super::window::WindowSwapchain;
use crate::gpu::Gpu;

pub(super) struct Present {
    pub swapchain: Weak<WindowSwapchain>,
    pub image: ImageIndex,
    pub wait: vk::Semaphore,
    pub fence: Option<vk::Fence>,
    /// The flag of the `Swapchain` that the image belongs to.
    pub out_of_date: Rc<Cell<bool>>,
}

/// At most one present that has not reached the driver yet.
#[derive(Default)]
pub(crate) struct DeferredPresent {
    is_allowed: Cell<bool>,
    present: RefCell<Option<Present>>,
}

impl DeferredPresent {
    /// Runs a lesson's `draw`. Only then, and only if `is_allowed`, may a present be deferred.
    pub fn during<T>(&self, is_allowed: bool, draw: impl FnOnce() -> T) -> T {
        self.is_allowed.set(is_allowed);
        let result = draw();
        self.is_allowed.set(false);
        result
    }

    pub(super) fn has_room(&self) -> bool {
        self.is_allowed.get() && self.present.borrow().is_none()
    }

    /// # Safety
    /// As for `Swapchain::present_with_fence`.
    pub(super) unsafe fn store(&self, present: Present) {
        self.present.replace(Some(present));
    }

    /// Makes the deferred present, if there is one.
    pub fn send(&self) -> Result<Option<Presented>> {
        let Some(Present { swapchain, image, wait, fence, out_of_date }) = self.present.take()
        else {
            return Ok(None);
        };
        let Some(swapchain) = swapchain.upgrade() else { return Ok(None) };
        // SAFETY: the caller of `store` promised to keep these objects until the present is over.
        let presented = unsafe { swapchain.present(image, wait, fence) }
            .with_context(|| format!("presenting image {}", image.0))?;
        out_of_date.update(|already| already || presented == Presented::OutOfDate);
        Ok(Some(presented))
    }

    /// Drops the deferred frame, because its swapchain is about to be replaced or destroyed.
    pub fn cancel(&self, gpu: &Gpu) {
        if let Some(Present { fence: Some(fence), .. }) = self.present.take() {
            // SAFETY: the fence is unsignalled and unused. The renderer expects it to signal.
            // If the device is lost, the renderer's own wait will say so.
            let _ = unsafe { gpu.device.queue_submit2(gpu.queue, &[], fence) };
        }
    }
}
