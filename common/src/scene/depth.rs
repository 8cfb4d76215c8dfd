//! The depth image, and the barrier that lets every frame share it.

use anyhow::Result;
use ash::vk::{self, AccessFlags2 as Access, PipelineStageFlags2 as Stage};

use crate::gpu::{Image, commands};
use crate::swapchain::Swapchain;

/// The only depth format that every driver has. It is plenty for this scene.
pub(super) const FORMAT: vk::Format = vk::Format::D16_UNORM;

/// A depth image of a swapchain's size. Only the GPU touches it, so one serves all frames.
pub struct DepthImage(Image);

impl DepthImage {
    /// It fits this swapchain only, and must be replaced along with it.
    pub fn new(swapchain: &Swapchain) -> Result<Self> {
        let usage = vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT;
        Ok(Self(Image::new(
            swapchain.gpu(),
            "depth image",
            FORMAT,
            swapchain.shape().extent,
            usage,
        )?))
    }

    pub(super) fn barrier(&self) -> vk::ImageMemoryBarrier2<'static> {
        let tests = Stage::EARLY_FRAGMENT_TESTS | Stage::LATE_FRAGMENT_TESTS;
        let write = Access::DEPTH_STENCIL_ATTACHMENT_WRITE;
        // The frame before may still be writing depth. Even a clear has to wait for that.
        let before = (tests, write);
        let after = (tests, write | Access::DEPTH_STENCIL_ATTACHMENT_READ);
        let (old, new) = (vk::ImageLayout::UNDEFINED, vk::ImageLayout::ATTACHMENT_OPTIMAL);
        commands::transition(self.0.handle, commands::DEPTH, (old, before), (new, after))
    }

    pub(super) fn attachment(&self) -> vk::RenderingAttachmentInfo<'static> {
        let far = vk::ClearDepthStencilValue { depth: 1.0, stencil: 0 };
        vk::RenderingAttachmentInfo::default()
            .image_view(self.0.view)
            .image_layout(vk::ImageLayout::ATTACHMENT_OPTIMAL)
            .load_op(vk::AttachmentLoadOp::CLEAR)
            .store_op(vk::AttachmentStoreOp::DONT_CARE)
            .clear_value(vk::ClearValue { depth_stencil: far })
    }
}
