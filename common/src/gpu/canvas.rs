//! An image to draw on, and the passes of dynamic rendering that draw on it.

use ash::vk;
use bootstrap::choices::encodes_srgb;

/// An image to draw on: one of a swapchain's, or an [`Image`](crate::Image) of your own.
///
/// It only copies the handles. They are valid for as long as their owner lives.
#[derive(Clone, Copy)]
pub struct Canvas {
    pub(crate) image: vk::Image,
    pub(crate) view: vk::ImageView,
    pub(crate) format: vk::Format,
    pub(crate) extent: vk::Extent2D,
    /// The layout that its swapchain needs for a present. `None` if it belongs to no swapchain.
    pub(crate) present_layout: Option<vk::ImageLayout>,
}

/// What a pass draws on besides the canvas, and what it starts from.
pub(crate) struct Pass {
    pub area: vk::Rect2D,
    /// A linear colour. With one, colour and depth are cleared; without, both are kept.
    pub clear: Option<[f32; 3]>,
    pub depth: Option<vk::ImageView>,
}

impl Canvas {
    /// The image, for barriers. A swapchain's image can only be used as a colour attachment.
    pub fn image(&self) -> vk::Image {
        self.image
    }

    /// A view of the whole image, for `vk::RenderingAttachmentInfo`.
    pub fn view(&self) -> vk::ImageView {
        self.view
    }

    /// The image's format.
    pub fn format(&self) -> vk::Format {
        self.format
    }

    /// The image's size in pixels.
    pub fn extent(&self) -> vk::Extent2D {
        self.extent
    }

    /// The layout to leave the image in. Offscreen it is `TRANSFER_SRC_OPTIMAL`, for screenshots.
    pub(super) fn final_layout(&self) -> vk::ImageLayout {
        self.present_layout.unwrap_or(vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL)
    }

    /// Begins a pass, sets the viewport and the scissor, calls `draw`, and ends the pass.
    ///
    /// # Safety
    /// `commands` must be recording, outside any pass, with the images in attachment layouts.
    pub(crate) unsafe fn render(
        &self,
        device: &ash::Device,
        commands: vk::CommandBuffer,
        pass: Pass,
        draw: impl FnOnce(),
    ) {
        let linear = pass.clear.unwrap_or_default();
        let [r, g, b] = if encodes_srgb(self.format) { linear } else { linear.map(encode_srgb) };
        let attachment = vk::RenderingAttachmentInfo::default()
            .load_op(pass.clear.map_or(vk::AttachmentLoadOp::LOAD, |_| vk::AttachmentLoadOp::CLEAR))
            .store_op(vk::AttachmentStoreOp::STORE);
        let color = vk::ClearColorValue { float32: [r, g, b, 1.0] };
        let colors = [attachment
            .image_view(self.view)
            .image_layout(vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL)
            .clear_value(vk::ClearValue { color })];
        let depth_stencil = vk::ClearDepthStencilValue { depth: 1.0, stencil: 0 };
        let depth = attachment
            .image_view(pass.depth.unwrap_or_default())
            .image_layout(vk::ImageLayout::ATTACHMENT_OPTIMAL)
            .clear_value(vk::ClearValue { depth_stencil });
        let mut info = vk::RenderingInfo::default()
            .render_area(pass.area)
            .layer_count(1)
            .color_attachments(&colors);
        if pass.depth.is_some() {
            info = info.depth_attachment(&depth);
        }
        let (width, height) = (self.extent.width as f32, self.extent.height as f32);
        let viewport = vk::Viewport::default().width(width).height(height).max_depth(1.0);
        // SAFETY: the caller meets the conditions, and the pass is ended before this returns.
        unsafe {
            device.cmd_begin_rendering(commands, &info);
            device.cmd_set_viewport(commands, 0, &[viewport]);
            device.cmd_set_scissor(commands, 0, &[pass.area]);
            draw();
            device.cmd_end_rendering(commands);
        }
    }
}

/// Does for a clear colour what `encode_srgb` does in the shaders.
fn encode_srgb(linear: f32) -> f32 {
    if linear <= 0.003_130_8 { 12.92 * linear } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 }
}
