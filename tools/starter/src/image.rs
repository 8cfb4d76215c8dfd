//! An image of any usage, with its memory and a view. Samplers are here too.

use std::rc::Rc;

use anyhow::{Context, Result};
use ash::vk;
use gpu_allocator::MemoryLocation;
use gpu_allocator::vulkan::{AllocationCreateDesc, AllocationScheme};

use crate::gpu::{Gpu, Owned};
use crate::memory::Memory;

/// What commands need to know of an image. It owns nothing, so it fits a swapchain's images too.
#[derive(Clone, Copy)]
pub struct ImageHandles {
    pub image: vk::Image,
    pub view: vk::ImageView,
    pub format: vk::Format,
    pub extent: vk::Extent2D,
    /// The mip levels and layers that a barrier covers.
    pub range: vk::ImageSubresourceRange,
}

/// An image in device-local memory. It starts in the layout `UNDEFINED`.
pub struct Image {
    pub handles: ImageHandles,
    _view: Owned<vk::ImageView>,
    _image: Owned<vk::Image>,
    _memory: Memory,
}

impl Image {
    /// Describes a plain 2D image. You can go on with `.mip_levels(n)`, `.samples(...)` and so on.
    pub fn info(
        extent: vk::Extent2D,
        format: vk::Format,
        usage: vk::ImageUsageFlags,
    ) -> vk::ImageCreateInfo<'static> {
        vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .extent(extent.into())
            .format(format)
            .usage(usage)
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
    }

    /// Creates the image, and a view of all of it.
    pub fn new(gpu: &Rc<Gpu>, name: &str, info: &vk::ImageCreateInfo<'_>) -> Result<Self> {
        let device = &gpu.device.raw;
        // SAFETY: the handle is new. A debug build validates `info`.
        let image = unsafe {
            let image =
                device.create_image(info, None).with_context(|| format!("creating {name}"))?;
            gpu.own(name, image, ash::Device::destroy_image)
        };

        // Drivers like a render target to have an allocation to itself.
        let attachment =
            vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT;
        let allocation_scheme = if info.usage.intersects(attachment) {
            AllocationScheme::DedicatedImage(image.raw)
        } else {
            AllocationScheme::GpuAllocatorManaged
        };
        let request = AllocationCreateDesc {
            name,
            // SAFETY: the image is live.
            requirements: unsafe { device.get_image_memory_requirements(image.raw) },
            location: MemoryLocation::GpuOnly,
            linear: info.tiling == vk::ImageTiling::LINEAR,
            allocation_scheme,
        };
        let memory = Memory::new(gpu, &request)?;
        let allocation = &memory.allocation;
        // SAFETY: the memory meets the image's requirements.
        unsafe { device.bind_image_memory(image.raw, allocation.memory(), allocation.offset()) }?;

        let range = vk::ImageSubresourceRange::default()
            .aspect_mask(aspects(info.format))
            .level_count(info.mip_levels)
            .layer_count(info.array_layers);
        let view_info = vk::ImageViewCreateInfo::default()
            .image(image.raw)
            .view_type(view_type(info))
            .format(info.format)
            .subresource_range(range);
        // SAFETY: the image has memory, and the view matches it.
        let view = unsafe {
            let created = device.create_image_view(&view_info, None);
            let view = created.with_context(|| format!("creating a view of {name}"))?;
            gpu.own(&format!("{name} view"), view, ash::Device::destroy_image_view)
        };

        let handles = ImageHandles {
            image: image.raw,
            view: view.raw,
            format: info.format,
            extent: vk::Extent2D { width: info.extent.width, height: info.extent.height },
            range,
        };
        Ok(Self { handles, _view: view, _image: image, _memory: memory })
    }
}

pub fn create_sampler(
    gpu: &Rc<Gpu>,
    name: &str,
    info: &vk::SamplerCreateInfo<'_>,
) -> Result<Owned<vk::Sampler>> {
    // SAFETY: the handle is new. A debug build validates `info`.
    unsafe {
        let created = gpu.device.raw.create_sampler(info, None);
        let sampler = created.with_context(|| format!("creating {name}"))?;
        Ok(gpu.own(name, sampler, ash::Device::destroy_sampler))
    }
}

/// The most precise depth format that this device can draw to. Only `D16_UNORM` is promised.
pub fn depth_format(gpu: &Gpu) -> vk::Format {
    let physical = gpu.device.physical.handle;
    for format in [vk::Format::D32_SFLOAT, vk::Format::X8_D24_UNORM_PACK32] {
        // SAFETY: this query has no preconditions.
        let support =
            unsafe { gpu.instance.raw.get_physical_device_format_properties(physical, format) };
        let features = support.optimal_tiling_features;
        if features.contains(vk::FormatFeatureFlags::DEPTH_STENCIL_ATTACHMENT) {
            return format;
        }
    }
    vk::Format::D16_UNORM
}

fn aspects(format: vk::Format) -> vk::ImageAspectFlags {
    use vk::{Format, ImageAspectFlags as Aspect};
    match format {
        Format::D16_UNORM | Format::X8_D24_UNORM_PACK32 | Format::D32_SFLOAT => Aspect::DEPTH,
        Format::D16_UNORM_S8_UINT | Format::D24_UNORM_S8_UINT | Format::D32_SFLOAT_S8_UINT => {
            Aspect::DEPTH | Aspect::STENCIL
        }
        Format::S8_UINT => Aspect::STENCIL,
        _ => Aspect::COLOR,
    }
}

fn view_type(info: &vk::ImageCreateInfo<'_>) -> vk::ImageViewType {
    let is_cube = info.flags.contains(vk::ImageCreateFlags::CUBE_COMPATIBLE);
    match (info.image_type, info.array_layers) {
        (vk::ImageType::TYPE_1D, 1) => vk::ImageViewType::TYPE_1D,
        (vk::ImageType::TYPE_1D, _) => vk::ImageViewType::TYPE_1D_ARRAY,
        (vk::ImageType::TYPE_3D, _) => vk::ImageViewType::TYPE_3D,
        (_, 1) => vk::ImageViewType::TYPE_2D,
        (_, 6) if is_cube => vk::ImageViewType::CUBE,
        _ => vk::ImageViewType::TYPE_2D_ARRAY,
    }
}
