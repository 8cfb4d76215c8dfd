//! The loop with no window.

use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use ash::vk;

use super::lesson::AnyLesson;
use super::options::Options;
use super::session::{Pace, Session};
use crate::gpu::{DeviceRequest, Instance, Validation};
use crate::{Gpu, Target};

pub(super) fn run(
    lesson: AnyLesson<'_>,
    options: &Options,
    validation: &Arc<Validation>,
    finish: impl FnOnce(Session<'_>) -> Result<()>,
) -> Result<()> {
    let instance = Instance::new(&[], validation)?;
    let gpu = Gpu::new(
        instance,
        DeviceRequest { name: options.device.as_deref(), ..Default::default() },
    )?;
    let size = options.size.unwrap_or(Options::DEFAULT_SIZE);
    let target = Target::offscreen(&gpu, size, vk::Format::B8G8R8A8_SRGB, options.skip_image_0);
    let mut session = Session::new(lesson, target, options)?;
    loop {
        match session.step()? {
            Pace::Drew => {}
            Pace::SleepUntil(time) => {
                std::thread::sleep(time.saturating_duration_since(Instant::now()))
            }
            Pace::Finished => return finish(session),
        }
    }
}
