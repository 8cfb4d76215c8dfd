//! What the runner knows about a chapter's swapchains, gathered from their events.

use std::time::{Duration, Instant};

use ash::vk;

use crate::swapchain::{SwapchainEvent, SwapchainProperties};
use crate::{ImageIndex, Presented, Target};

#[derive(Default)]
pub(super) struct SwapchainLog {
    /// Of the newest swapchain.
    pub properties: Option<SwapchainProperties>,
    pub created: u32,
    /// The driver did not take the last present, so Wayland may send no frame callback for it.
    pub last_present_failed: bool,
    /// The images that are acquired and not yet presented.
    held: Vec<(ImageIndex, Instant)>,
}

/// What happened since the last reading, which is usually one `draw`.
#[derive(Default)]
pub(super) struct Activity {
    /// The `image_available` of the last successful acquire.
    pub acquired_with: Option<vk::Semaphore>,
    pub has_presented: bool,
    /// The image of that acquire was presented too, so its frame was certainly submitted.
    pub has_presented_acquired: bool,
    /// From the acquire of the image that was presented to the end of its present.
    pub image_held: Option<Duration>,
}

impl SwapchainLog {
    /// `shown` is told of each frame that reached the screen: when its image was acquired, and when.
    pub fn read(&mut self, target: &Target, mut shown: impl FnMut(Instant, Instant)) -> Activity {
        let (mut activity, mut acquired) = (Activity::default(), None);
        target.take_events(|event| match event {
            SwapchainEvent::Created(properties) => {
                self.properties = Some(properties);
                self.created += 1;
                self.held.clear();
            }
            SwapchainEvent::Acquired { image, semaphore, time } => {
                (acquired, activity.acquired_with) = (Some(image), Some(semaphore));
                activity.has_presented_acquired = false;
                self.held.push((image, time));
            }
            SwapchainEvent::Shown { acquired_at, time } => shown(acquired_at, time),
            SwapchainEvent::Presented { image, result, time } => {
                self.last_present_failed = result != Some(Presented::Queued);
                activity.has_presented = true;
                activity.has_presented_acquired |= acquired == Some(image);
                let since = self.held.extract_if(.., |held| held.0 == image).last();
                activity.image_held = since.map(|(_, since)| time - since);
            }
        });
        activity
    }
}
