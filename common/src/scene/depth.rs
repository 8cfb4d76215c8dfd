//! The depth image. `barriers::before_depth_attachment` is what lets every frame share it.

use anyhow::Result;
use ash::vk;

use crate::gpu::Image;
use crate::swapchain::Swapchain;

/// The only depth format that every driver has. It is plenty for this scene.
pub(super) const FORMAT: vk::Format = vk::Format::D16_UNORM;

/// A depth image of a swapchain's size. Only the GPU touches it, so one serves all frames.
///
/// After `Frame::record_scene` it holds the scene's depth, in the `ATTACHMENT_OPTIMAL` layout.
pub struct DepthImage(Image);

impl DepthImage {
    /// It fits this swapchain only, and must be replaced along with it.
    pub fn new(swapchain: &Swapchain) -> Result<Self> {
        let usage = vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT;
        Image::new(swapchain.gpu(), "depth image", FORMAT, swapchain.extent(), usage).map(Self)
    }

    /// The image, for barriers.
    pub fn image(&self) -> vk::Image {
        self.0.handle
    }

    /// A view of the whole image, for `vk::RenderingAttachmentInfo`.
    pub fn view(&self) -> vk::ImageView {
        self.0.view
    }

    /// The image's format, for a pipeline that tests depth.
    pub fn format(&self) -> vk::Format {
        self.0.format
    }
}
