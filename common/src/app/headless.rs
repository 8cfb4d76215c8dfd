//! The loop with no window.

use std::sync::Arc;

use anyhow::Result;
use ash::vk;

use super::Lesson;
use super::options::Options;
use super::session::{Pace, Session};
use crate::gpu::{DeviceRequest, Instance, Validation};
use crate::{Gpu, Target};

pub(super) fn run<L: Lesson>(
    options: &Options,
    validation: &Arc<Validation>,
    finish: impl FnOnce(Session<'_, L>) -> Result<()>,
) -> Result<()> {
    let instance = Instance::new(&[], validation)?;
    let gpu = Gpu::new(
        instance,
        DeviceRequest { name: options.device.as_deref(), ..Default::default() },
    )?;
    let size = options.size.unwrap_or(Options::DEFAULT_SIZE);
    let target = Target::offscreen(&gpu, size, vk::Format::B8G8R8A8_SRGB, options.skip_image_0);
    let mut session = Session::new(target, options)?;
    loop {
        match session.step()? {
            Pace::Drew => {}
            Pace::RetryAfter(delay) => std::thread::sleep(delay),
            Pace::Finished => return finish(session),
        }
    }
}
