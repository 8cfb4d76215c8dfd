//! The loop with no window.

use anyhow::Result;
use ash::vk;

use super::options::Options;
use super::session::{Pace, Session};
use super::{Lesson, validation_wish};
use crate::gpu::Instance;
use crate::{Gpu, Target};

pub(super) fn run<L: Lesson>(
    options: &Options,
    finish: impl FnOnce(Session<'_, L>) -> Result<()>,
) -> Result<()> {
    let instance = Instance::new(&[], validation_wish(options))?;
    let gpu = Gpu::new(instance, None, options.device.as_deref(), false)?;
    let size = options.size.unwrap_or(Options::DEFAULT_SIZE);
    let mut session =
        Session::new(Target::offscreen(&gpu, size, vk::Format::B8G8R8A8_SRGB), options)?;
    loop {
        match session.step()? {
            Pace::Drew => {}
            Pace::RetryAfter(delay) => std::thread::sleep(delay),
            Pace::Finished => return finish(session),
        }
    }
}
