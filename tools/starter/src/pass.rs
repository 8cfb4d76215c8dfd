//! Begins a pass with dynamic rendering, which needs no `VkRenderPass` and no `VkFramebuffer`.
//!
//! Nothing here changes a layout. Record a barrier for each attachment first.

use ash::vk;

use crate::image::ImageHandles;

type Attachment = vk::RenderingAttachmentInfo<'static>;

/// An attachment that keeps what is in the image, so that the pass draws over it.
pub fn kept(image: ImageHandles) -> Attachment {
    vk::RenderingAttachmentInfo::default()
        .image_view(image.view)
        .image_layout(vk::ImageLayout::ATTACHMENT_OPTIMAL)
        .load_op(vk::AttachmentLoadOp::LOAD)
        .store_op(vk::AttachmentStoreOp::STORE)
}

/// A colour attachment that starts as one colour.
pub fn cleared_colour(image: ImageHandles, colour: [f32; 4]) -> Attachment {
    let value = vk::ClearValue { color: vk::ClearColorValue { float32: colour } };
    kept(image).load_op(vk::AttachmentLoadOp::CLEAR).clear_value(value)
}

/// A depth attachment that starts as far away as can be.
pub fn cleared_depth(image: ImageHandles) -> Attachment {
    let far = vk::ClearDepthStencilValue { depth: 1.0, stencil: 0 };
    let value = vk::ClearValue { depth_stencil: far };
    kept(image).load_op(vk::AttachmentLoadOp::CLEAR).clear_value(value)
}

/// Begins a pass, and sets the viewport and the scissor to all of `extent`.
/// End the pass with `cmd_end_rendering`.
///
/// # Safety
/// `commands` must be recording, outside a pass. Each image must be in `ATTACHMENT_OPTIMAL`.
pub unsafe fn begin(
    device: &ash::Device,
    commands: vk::CommandBuffer,
    extent: vk::Extent2D,
    colours: &[Attachment],
    depth: Option<Attachment>,
) {
    let mut info = vk::RenderingInfo::default()
        .render_area(extent.into())
        .layer_count(1)
        .color_attachments(colours);
    if let Some(depth) = &depth {
        info = info.depth_attachment(depth);
    }
    let viewport = vk::Viewport::default()
        .width(extent.width as f32)
        .height(extent.height as f32)
        .max_depth(1.0);
    // SAFETY: the caller meets the conditions.
    unsafe {
        device.cmd_begin_rendering(commands, &info);
        device.cmd_set_viewport(commands, 0, &[viewport]);
        device.cmd_set_scissor(commands, 0, &[extent.into()]);
    }
}
