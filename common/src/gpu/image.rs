//! An image with its memory and its view.

use std::mem::take;
use std::rc::Rc;

use anyhow::{Context, Result, ensure};
use ash::vk;

use super::memory::allocate;
use super::{Canvas, Gpu};

pub(crate) const COLOR: vk::ImageSubresourceRange = whole(vk::ImageAspectFlags::COLOR);
pub(crate) const DEPTH: vk::ImageSubresourceRange = whole(vk::ImageAspectFlags::DEPTH);

const fn whole(aspect_mask: vk::ImageAspectFlags) -> vk::ImageSubresourceRange {
    vk::ImageSubresourceRange {
        aspect_mask,
        base_mip_level: 0,
        level_count: 1,
        base_array_layer: 0,
        layer_count: 1,
    }
}

/// A two-dimensional image with one mip level, and a view of all of it.
///
/// It starts in the `UNDEFINED` layout. Dropping it destroys it at once, and waits for nothing.
/// Keep it until the GPU has finished every frame that uses it.
pub struct Image {
    pub(crate) handle: vk::Image,
    pub(crate) view: vk::ImageView,
    pub(crate) format: vk::Format,
    pub(crate) extent: vk::Extent2D,
    range: vk::ImageSubresourceRange,
    memory: vk::DeviceMemory,
    gpu: Rc<Gpu>,
}

impl Image {
    /// Fails if the device has no such image. `name` appears in validation messages.
    pub fn new(
        gpu: &Rc<Gpu>,
        name: &str,
        format: vk::Format,
        extent: vk::Extent2D,
        usage: vk::ImageUsageFlags,
    ) -> Result<Self> {
        let vk::Extent2D { width, height } = extent;
        ensure!(
            is_supported(gpu, format, extent, usage),
            "{name}: this device has no {width}x{height} image of format {format:?} for {usage:?}; change one of them"
        );
        let is_depth = usage.contains(vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT);
        let range = if is_depth { DEPTH } else { COLOR };
        let (handle, view, memory) = Default::default();
        let mut this = Self { handle, view, format, extent, range, memory, gpu: gpu.clone() };
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(format)
            .extent(extent.into())
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(usage);
        let preferences = [vk::MemoryPropertyFlags::DEVICE_LOCAL, vk::MemoryPropertyFlags::empty()];
        // SAFETY: each call uses the object made by the one before. If one fails, `Drop` frees
        // what exists by then.
        let mut build = || unsafe {
            let device = &gpu.device;
            this.handle = gpu.named(device.create_image(&info, None)?, name);
            this.memory =
                allocate(gpu, device.get_image_memory_requirements(this.handle), &preferences)?;
            device.bind_image_memory(this.handle, this.memory, 0)?;
            let view_info = vk::ImageViewCreateInfo::default()
                .image(this.handle)
                .view_type(vk::ImageViewType::TYPE_2D)
                .format(format)
                .subresource_range(range);
            let view = device.create_image_view(&view_info, None)?;
            this.view = gpu.named(view, &format!("{name} view"));
            anyhow::Ok(())
        };
        build().with_context(|| format!("creating {name}"))?;
        Ok(this)
    }

    /// The handle, for barriers and copies.
    pub fn handle(&self) -> vk::Image {
        self.handle
    }

    /// A view of the whole image, for descriptors and attachments.
    pub fn view(&self) -> vk::ImageView {
        self.view
    }

    /// Every part of the image, for a barrier's `subresource_range`.
    pub fn subresource_range(&self) -> vk::ImageSubresourceRange {
        self.range
    }

    /// The image as something to draw on. It needs the `COLOR_ATTACHMENT` usage for that.
    pub fn canvas(&self) -> Canvas {
        let Self { handle: image, view, format, extent, .. } = *self;
        Canvas { image, view, format, extent, present_layout: None }
    }

    /// Hands the view, the image and its memory over to you. Nothing is destroyed until you
    /// destroy it.
    #[must_use = "call `destroy_image_view`, `destroy_image` and `free_memory`, or they leak"]
    pub fn into_raw(mut self) -> (vk::ImageView, vk::Image, vk::DeviceMemory) {
        // `Drop` then finds null handles, and destroying those does nothing.
        (take(&mut self.view), take(&mut self.handle), take(&mut self.memory))
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        // Validation reports an attachment's image that is still in use, but may miss its view.
        // So the image goes first, and after a report the view stays, or the driver could crash.
        let (device, messenger) = (&self.gpu.device, &self.gpu.instance.messenger);
        let reported = messenger.count();
        // SAFETY: only an unsafe call can give the image to the GPU, and its caller promises to
        // keep the image until the GPU has finished. A view may be destroyed after its image.
        unsafe {
            device.destroy_image(self.handle, None);
            if messenger.count() == reported {
                device.destroy_image_view(self.view, None);
            }
            device.free_memory(self.memory, None);
        }
    }
}

fn is_supported(
    gpu: &Gpu,
    format: vk::Format,
    extent: vk::Extent2D,
    usage: vk::ImageUsageFlags,
) -> bool {
    use vk::ImageUsageFlags as Usage;
    // An image that is only copied can have no view.
    let has_view = !(usage & !(Usage::TRANSFER_SRC | Usage::TRANSFER_DST)).is_empty();
    let (kind, tiling) = (vk::ImageType::TYPE_2D, vk::ImageTiling::OPTIMAL);
    // SAFETY: a query of a live device, with a usage that is not empty.
    let query = || unsafe {
        gpu.instance().get_physical_device_image_format_properties(
            gpu.physical_device(),
            format,
            kind,
            tiling,
            usage,
            Default::default(),
        )
    };
    has_view
        && query().is_ok_and(|it| {
            (1..=it.max_extent.width).contains(&extent.width)
                && (1..=it.max_extent.height).contains(&extent.height)
        })
}
