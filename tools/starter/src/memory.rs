//! Buffers and the depth image. Each has an allocation of its own, and a driver may allow only
//! 4096 of those. Before you need thousands, replace `allocate` with a crate such as gpu-allocator.

use std::rc::Rc;

use anyhow::{Context, Result};
use ash::{Device, vk, vk::ImageAspectFlags as Aspect, vk::MemoryPropertyFlags as Flags};

use crate::gpu::{Gpu, Owned};

type Memory = Owned<vk::DeviceMemory>;
type Use = (vk::ImageLayout, vk::PipelineStageFlags2, vk::AccessFlags2);

/// A buffer that the CPU writes directly. The next submit makes those writes visible to the GPU.
pub struct Buffer {
    pub handle: Owned<vk::Buffer>,
    pub mapped: *mut u8,
    pub size: usize,
    _memory: Memory,
}

impl Buffer {
    pub fn new(gpu: &Rc<Gpu>, usage: vk::BufferUsageFlags, contents: &[u8]) -> Result<Self> {
        let (device, size) = (&gpu.device, contents.len());
        let info = vk::BufferCreateInfo::default().size(size as u64).usage(usage);
        // SAFETY: the memory is what the buffer asked for, so `contents` fits in it.
        unsafe {
            let handle = gpu.own(device.create_buffer(&info, None)?, Device::destroy_buffer);
            let needs = device.get_buffer_memory_requirements(handle.raw);
            let memory = allocate(gpu, needs, Flags::HOST_VISIBLE | Flags::HOST_COHERENT)?;
            device.bind_buffer_memory(handle.raw, memory.raw, 0)?;
            let mapped = device.map_memory(memory.raw, 0, needs.size, Default::default())?.cast();
            contents.as_ptr().copy_to(mapped, size);
            Ok(Self { handle, mapped, size, _memory: memory })
        }
    }
}

/// The only depth format that every driver has. For a large scene, ask about `D32_SFLOAT`.
pub const DEPTH_FORMAT: vk::Format = vk::Format::D16_UNORM;

/// An image, and a view of all of it.
pub struct Image {
    pub view: Owned<vk::ImageView>,
    pub handle: vk::Image,
    range: vk::ImageSubresourceRange,
    /// `None` for the images of a swapchain, which belong to the swapchain.
    _storage: Option<(Owned<vk::Image>, Memory)>,
}

impl Image {
    pub fn depth(gpu: &Rc<Gpu>, extent: vk::Extent2D) -> Result<Self> {
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(DEPTH_FORMAT)
            .extent(extent.into())
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT);
        // SAFETY: the memory is what the image asked for, and is bound before the view is made.
        unsafe {
            let image = gpu.own(gpu.device.create_image(&info, None)?, Device::destroy_image);
            let needs = gpu.device.get_image_memory_requirements(image.raw);
            let memory = allocate(gpu, needs, Flags::DEVICE_LOCAL)?;
            gpu.device.bind_image_memory(image.raw, memory.raw, 0)?;
            let viewed = Self::view(gpu, image.raw, DEPTH_FORMAT)?;
            Ok(Self { _storage: Some((image, memory)), ..viewed })
        }
    }

    pub fn view(gpu: &Rc<Gpu>, handle: vk::Image, format: vk::Format) -> Result<Self> {
        let aspect = if format == DEPTH_FORMAT { Aspect::DEPTH } else { Aspect::COLOR };
        let range = vk::ImageSubresourceRange::default().level_count(1).layer_count(1);
        let range = range.aspect_mask(aspect);
        let info = vk::ImageViewCreateInfo::default().image(handle).subresource_range(range);
        let info = info.view_type(vk::ImageViewType::TYPE_2D).format(format);
        // SAFETY: both callers pass an image that has memory, and has this format.
        let view = unsafe { gpu.device.create_image_view(&info, None) }?;
        Ok(Self { view: gpu.own(view, Device::destroy_image_view), handle, range, _storage: None })
    }

    /// The image as an attachment that is cleared when the pass begins.
    pub fn attachment(&self) -> vk::RenderingAttachmentInfo<'static> {
        let info = vk::RenderingAttachmentInfo::default().image_view(self.view.raw);
        info.image_layout(vk::ImageLayout::ATTACHMENT_OPTIMAL).load_op(vk::AttachmentLoadOp::CLEAR)
    }

    /// Makes the use `to` wait for the use `from`. `cmd` must be recording, outside a pass.
    pub unsafe fn barrier(&self, device: &Device, cmd: vk::CommandBuffer, from: Use, to: Use) {
        let image = vk::ImageMemoryBarrier2::default().image(self.handle);
        let source = image.old_layout(from.0).src_stage_mask(from.1).src_access_mask(from.2);
        let both = source.new_layout(to.0).dst_stage_mask(to.1).dst_access_mask(to.2);
        let barriers = [both.subresource_range(self.range)];
        let info = vk::DependencyInfo::default().image_memory_barriers(&barriers);
        // SAFETY: the caller passes a buffer that is recording.
        unsafe { device.cmd_pipeline_barrier2(cmd, &info) };
    }
}

fn allocate(gpu: &Rc<Gpu>, needs: vk::MemoryRequirements, flags: Flags) -> Result<Memory> {
    // SAFETY: a query about the device.
    let offer = unsafe { gpu.instance.raw.get_physical_device_memory_properties(gpu.physical) };
    let index = (0..offer.memory_type_count)
        .filter(|index| needs.memory_type_bits & (1 << index) != 0)
        .find(|&index| offer.memory_types[index as usize].property_flags.contains(flags));
    let info = vk::MemoryAllocateInfo::default()
        .allocation_size(needs.size)
        .memory_type_index(index.context("the GPU has no suitable type of memory")?);
    // SAFETY: the device listed this type of memory.
    Ok(gpu.own(unsafe { gpu.device.allocate_memory(&info, None) }?, Device::free_memory))
}
