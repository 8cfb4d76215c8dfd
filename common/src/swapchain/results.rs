//! What a swapchain can answer.

use std::fmt;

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

/// What a present can come back with, apart from an error.
#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presented {
    /// The image is on its way to the display.
    Queued,
    /// The swapchain must be replaced: it is OUT_OF_DATE, or SUBOPTIMAL and a new one may help.
    OutOfDate,
}

/// The errors that a new renderer gets past. The runner drops the old one, and tries again.
#[derive(Debug)]
pub(crate) enum NeedsRestart {
    /// A window of 0x0 allows no swapchain.
    NoArea,
    /// The surface no longer offers the format that the pipelines were made for.
    FormatChanged,
}

impl fmt::Display for NeedsRestart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoArea => "the window has no area",
            Self::FormatChanged => "the surface no longer offers the format in use",
        })
    }
}
