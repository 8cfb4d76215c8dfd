//! What goes into a swapchain and what comes out of it, with or without a window.

use std::fmt;
use std::time::Instant;

use ash::vk;

use super::per_image::ImageIndex;

/// What an acquire can come back with, apart from an error.
#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acquired {
    /// Draw to this image and present it: the semaphore will signal. SUBOPTIMAL also gives this.
    Image(ImageIndex),
    /// No image yet, and the semaphore is untouched. Try again later.
    NotReady,
    /// The swapchain must be replaced, because the driver says so or because the window has
    /// another size by now. There is no image, and the semaphore is untouched.
    OutOfDate,
}

/// What a present can come back with, apart from an error. Either way it waits on its semaphore.
#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presented {
    /// The image is on its way to the display.
    Queued,
    /// The swapchain must be replaced: it is OUT_OF_DATE, or SUBOPTIMAL on a surface that changed.
    OutOfDate,
}

/// What the window and the flags ask for. A swapchain that was made for another request is out
/// of date, whether or not the driver says so.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SwapchainRequest {
    pub size: vk::Extent2D,
    pub mode: vk::PresentModeKHR,
    /// From `--images`.
    pub images: Option<u32>,
}

/// What a swapchain really got.
#[derive(Clone, Copy)]
pub(crate) struct SwapchainProperties {
    pub extent: vk::Extent2D,
    pub format: vk::Format,
    /// `None` offscreen, where nothing is displayed.
    pub mode: Option<vk::PresentModeKHR>,
    pub image_count: u32,
    /// The surface's `minImageCount`.
    pub min_image_count: u32,
}

/// What a swapchain has done. The runner reads these after each `draw`.
#[derive(Clone, Copy)]
pub(crate) enum SwapchainEvent {
    Created(SwapchainProperties),
    Acquired { image: ImageIndex, semaphore: vk::Semaphore, time: Instant },
    Presented { image: ImageIndex, result: Option<Presented>, time: Instant },
    Shown { acquired_at: Instant, time: Instant },
}

/// The error for a window of 0x0, which allows no swapchain. The runner waits and tries again.
#[derive(Debug)]
pub(crate) struct NoArea;

impl fmt::Display for NoArea {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the window has no area")
    }
}

/// The error for a surface that no longer offers the pipelines' format. The runner restarts.
#[derive(Debug)]
pub(crate) struct FormatChanged;

impl fmt::Display for FormatChanged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the surface no longer offers the format in use; run again")
    }
}
