//! The swapchain. A surface promises very little, so nearly every choice here starts with a query.

use std::rc::Rc;

use anyhow::{Context, Result};
use ash::vk::{self, Format, SurfaceCapabilitiesKHR as Offer};

use crate::gpu::{Gpu, Instance, Owned};
use crate::memory::Image;

/// DEPENDS ON THE WINDOW'S SIZE: a resize replaces all of this. Add your render targets here.
pub struct Swapchain {
    pub handle: vk::SwapchainKHR,
    pub images: Vec<Image>,
    /// Signalled when drawing ends; the present waits on it. There is one per image, not per
    /// slot, because no fence tells us when a present has finished with it.
    pub render_finished: Vec<Owned<vk::Semaphore>>,
    /// Only the GPU touches this, so one image and a barrier serve all frames.
    pub depth: Image,
    pub format: Format,
    pub extent: vk::Extent2D,
    gpu: Rc<Gpu>,
}

impl Swapchain {
    /// Gives `None` while the window has no area. `old` is destroyed, so it must not be in use.
    pub fn new(gpu: &Rc<Gpu>, old: Option<Self>) -> Result<Option<Self>> {
        let (offer, extent, vk::SurfaceFormatKHR { format, color_space }) = query_surface(gpu)?;
        if extent.width == 0 || extent.height == 0 {
            return Ok(None);
        }
        let depth = Image::depth(gpu, extent)?;
        let most_images = if offer.max_image_count == 0 { u32::MAX } else { offer.max_image_count };
        // OPAQUE and IDENTITY are each the lowest bit of their set, but neither is promised.
        let alpha = 1 << offer.supported_composite_alpha.as_raw().trailing_zeros();
        let transform = 1 << offer.supported_transforms.as_raw().trailing_zeros();
        let mut info = vk::SwapchainCreateInfoKHR::default()
            .surface(gpu.instance.surface)
            .min_image_count(3.clamp(offer.min_image_count, most_images))
            .image_format(format)
            .image_color_space(color_space)
            .image_extent(extent)
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT)
            .composite_alpha(vk::CompositeAlphaFlagsKHR::from_raw(alpha))
            .pre_transform(vk::SurfaceTransformFlagsKHR::from_raw(transform))
            .present_mode(vk::PresentModeKHR::FIFO) // Vsync: the only mode that is promised.
            .clipped(true)
            .old_swapchain(old.as_ref().map(|old| old.handle).unwrap_or_default());
        if gpu.families[0] != gpu.families[1] {
            info = info.image_sharing_mode(vk::SharingMode::CONCURRENT);
            info = info.queue_family_indices(&gpu.families);
        }
        // SAFETY: every value in `info` is one that the surface offered a moment ago.
        let handle = unsafe { gpu.swapchain_api.create_swapchain(&info, None) }?;
        let (images, render_finished, gpu) = (Vec::new(), Vec::new(), gpu.clone());
        let mut this = Self { handle, images, render_finished, depth, format, extent, gpu };
        // SAFETY: the swapchain is alive. It may have more images than we asked for.
        for image in unsafe { this.gpu.swapchain_api.get_swapchain_images(handle) }? {
            this.images.push(Image::view(&this.gpu, image, format)?);
            this.render_finished.push(this.gpu.create_semaphore()?);
        }
        Ok(Some(this))
    }
}

impl Drop for Swapchain {
    fn drop(&mut self) {
        self.images.clear();
        // SAFETY: the renderer waits for the device to be idle before it drops a swapchain.
        unsafe { self.gpu.swapchain_api.destroy_swapchain(self.handle, None) };
    }
}

/// What the surface offers just now, and the extent and format that a new swapchain would have.
pub fn query_surface(gpu: &Gpu) -> Result<(Offer, vk::Extent2D, vk::SurfaceFormatKHR)> {
    let Instance { surface_api: api, surface, window, .. } = &gpu.instance;
    // SAFETY: a query about a surface that the device supports.
    let formats = unsafe { api.get_physical_device_surface_formats(gpu.physical, *surface) }?;
    let srgb = vk::ColorSpaceKHR::SRGB_NONLINEAR;
    let format = formats.iter().min_by_key(|it| (it.color_space != srgb, !is_srgb(it.format)));
    // SAFETY: the same.
    let offer = unsafe { api.get_physical_device_surface_capabilities(gpu.physical, *surface) }?;
    let mut extent = offer.current_extent;
    // This value means that we choose the size, as on Wayland.
    if extent.width == u32::MAX {
        let (min, max) = (offer.min_image_extent, offer.max_image_extent);
        extent.width = window.inner_size().width.clamp(min.width, max.width);
        extent.height = window.inner_size().height.clamp(min.height, max.height);
    }
    Ok((offer, extent, *format.context("the window's surface has no format")?))
}

pub fn is_srgb(format: Format) -> bool {
    [Format::B8G8R8A8_SRGB, Format::R8G8B8A8_SRGB, Format::A8B8G8R8_SRGB_PACK32].contains(&format)
}
