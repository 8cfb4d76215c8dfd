//! What a lesson's swapchains have done. They write it here, and the runner reads it.

use std::time::{Duration, Instant};

use ash::vk;

use super::per_image::ImageIndex;

/// What a swapchain really got.
#[derive(Clone, Copy)]
pub(crate) struct Properties {
    pub extent: vk::Extent2D,
    pub format: vk::Format,
    /// `None` offscreen, where nothing is displayed.
    pub mode: Option<vk::PresentModeKHR>,
    pub image_count: u32,
    /// The surface's `minImageCount`.
    pub min_image_count: u32,
}

/// What happened in one `draw`.
#[derive(Default)]
pub(crate) struct Activity {
    /// The image of the last successful acquire, and that acquire's `image_available`.
    pub acquired: Option<(ImageIndex, vk::Semaphore)>,
    pub has_presented: bool,
    /// That image was presented too, so its frame was certainly submitted.
    pub has_presented_acquired: bool,
    /// From the acquire of the image that was presented to the end of its present.
    pub image_held: Option<Duration>,
}

#[derive(Default)]
pub(crate) struct SwapchainLog {
    /// Of the newest swapchain.
    pub properties: Option<Properties>,
    pub swapchains_created: u32,
    /// The driver did not take the last present, so Wayland may send no frame callback for it.
    pub last_present_failed: bool,
    pub activity: Activity,
    /// When each image of the newest swapchain was last acquired.
    acquired_at: Vec<Option<Instant>>,
}

impl SwapchainLog {
    pub(super) fn created(&mut self, properties: Properties) {
        self.properties = Some(properties);
        self.swapchains_created += 1;
        self.acquired_at = vec![None; properties.image_count as usize];
    }

    pub(super) fn acquired(&mut self, image: ImageIndex, image_available: vk::Semaphore) {
        self.activity.acquired = Some((image, image_available));
        self.activity.has_presented_acquired = false;
        if let Some(time) = self.acquired_at.get_mut(image.0 as usize) {
            *time = Some(Instant::now());
        }
    }

    pub(super) fn presented(&mut self, image: ImageIndex, is_queued: bool) {
        self.last_present_failed = !is_queued;
        self.activity.has_presented = true;
        self.activity.has_presented_acquired |=
            self.activity.acquired.is_some_and(|(acquired, _)| acquired == image);
        self.activity.image_held = self.acquired_at(image).map(|time| time.elapsed());
    }

    pub(super) fn acquired_at(&self, image: ImageIndex) -> Option<Instant> {
        *self.acquired_at.get(image.0 as usize)?
    }
}
