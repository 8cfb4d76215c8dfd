//! `--screenshot`: the last frame, as a PNG.

use std::io::Write;

use anyhow::{Context, Result};
use ash::vk;
use bootstrap::choices::encodes_srgb;

use super::session::Session;
use crate::Target;
use crate::gpu::{Buffer, barriers, run_once};

/// The session's renderer must have been stopped.
pub(super) fn write(session: &mut Session<'_>, out: &mut impl Write) -> Result<()> {
    const NO_FRAME: &str = "the run ended before its first frame, so there is no screenshot";
    let gpu = session.target.gpu.clone();
    if session.target.surface().is_some() {
        // A presented image cannot be read, so the same moment is drawn again offscreen.
        let properties = session.target.log.borrow().properties.context(NO_FRAME)?;
        let format = if encodes_srgb(properties.format) {
            vk::Format::B8G8R8A8_SRGB
        } else {
            vk::Format::B8G8R8A8_UNORM
        };
        session.target = Target::offscreen(gpu.clone(), properties.extent, format, false);
        session.frame.overlay.freeze_for_a_redraw();
        session.draw()?;
        session.stop_renderer();
    }
    let image = session.target.last_presented().context(NO_FRAME)?;
    let vk::Extent2D { width, height } = image.extent;
    let mut pixels = vec![[0_u8; 4]; width as usize * height as usize];
    let buffer = Buffer::new(
        &gpu,
        "the screenshot buffer",
        4 * pixels.len(),
        vk::BufferUsageFlags::TRANSFER_DST,
    )?;
    run_once(&gpu, "reading the last frame", |commands| {
        let colour = vk::ImageSubresourceLayers::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .layer_count(1);
        let region = vk::BufferImageCopy::default()
            .image_subresource(colour)
            .image_extent(image.extent.into());
        let layout = vk::ImageLayout::TRANSFER_SRC_OPTIMAL;
        // SAFETY: a presented offscreen image is in this layout, and the buffer has its size.
        unsafe {
            barriers::before_screenshot(&gpu.device, commands);
            gpu.device.cmd_copy_image_to_buffer(
                commands,
                image.handle,
                layout,
                buffer.handle,
                &[region],
            );
            barriers::before_host_read(&gpu.device, commands);
        }
    })?;
    // SAFETY: `run_once` waited for the copy, and the barrier showed it to the host.
    unsafe { buffer.read(0, &mut pixels) };

    let mut encoder = png::Encoder::new(out, width, height);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(
        &pixels.into_iter().flat_map(|[b, g, r, _]| [r, g, b]).collect::<Vec<_>>(),
    )?;
    Ok(writer.finish()?)
}
