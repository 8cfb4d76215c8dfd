//! Buffers and images, each with an allocation of its own. There are only a handful.

use std::rc::Rc;

use anyhow::{Context, Result};
use ash::vk;
use bytemuck::Pod;

use super::{Gpu, commands};

/// A buffer in coherent host memory, mapped for its whole life.
pub(crate) struct Buffer {
    pub handle: vk::Buffer,
    memory: vk::DeviceMemory,
    mapped: *mut u8,
    size: usize,
    gpu: Rc<Gpu>,
}

impl Buffer {
    /// A buffer of `size` zero bytes.
    pub fn new(
        gpu: &Rc<Gpu>,
        name: &str,
        size: usize,
        usage: vk::BufferUsageFlags,
    ) -> Result<Self> {
        let (handle, memory, mapped) = Default::default();
        let mut this = Self { handle, memory, mapped, size, gpu: gpu.clone() };
        let info = vk::BufferCreateInfo::default().size(size as u64).usage(usage);
        let host = vk::MemoryPropertyFlags::HOST_VISIBLE | vk::MemoryPropertyFlags::HOST_COHERENT;
        // SAFETY: each call uses the object made by the one before, and the mapping is at least
        // `size` bytes long. If one fails, `Drop` frees what exists by then.
        let mut build = || unsafe {
            let device = &gpu.device;
            this.handle = gpu.named(device.create_buffer(&info, None)?, name);
            this.memory =
                allocate(gpu, device.get_buffer_memory_requirements(this.handle), &[host])?;
            device.bind_buffer_memory(this.handle, this.memory, 0)?;
            this.mapped =
                device.map_memory(this.memory, 0, vk::WHOLE_SIZE, Default::default())?.cast();
            this.mapped.write_bytes(0, size);
            anyhow::Ok(())
        };
        build().with_context(|| format!("creating {name}"))?;
        Ok(this)
    }

    /// A buffer that holds `data`.
    pub fn holding<T: Pod>(
        gpu: &Rc<Gpu>,
        name: &str,
        data: &[T],
        usage: vk::BufferUsageFlags,
    ) -> Result<Self> {
        let this = Self::new(gpu, name, size_of_val(data), usage)?;
        // SAFETY: the GPU has not heard of this buffer yet.
        unsafe { this.write(0, data) };
        Ok(this)
    }

    /// # Safety
    /// The GPU must not be using these bytes.
    pub unsafe fn write<T: Pod>(&self, offset: usize, data: &[T]) {
        let bytes: &[u8] = bytemuck::cast_slice(data);
        assert!(offset + bytes.len() <= self.size);
        // SAFETY: the range lies inside the mapping, and the caller keeps the GPU away from it.
        unsafe { self.mapped.add(offset).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
    }

    /// # Safety
    /// The GPU's writes to these bytes must be finished, and made visible to the host.
    pub unsafe fn read<T: Pod>(&self, offset: usize, data: &mut [T]) {
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(data);
        assert!(offset + bytes.len() <= self.size);
        // SAFETY: the range lies inside the mapping, and the caller keeps the GPU away from it.
        unsafe { self.mapped.add(offset).copy_to_nonoverlapping(bytes.as_mut_ptr(), bytes.len()) };
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: whoever submitted work that uses the buffer waits for it before this drop.
        unsafe {
            self.gpu.device.destroy_buffer(self.handle, None);
            self.gpu.device.free_memory(self.memory, None);
        }
    }
}

/// A two-dimensional image and a view of all of it.
pub(crate) struct Image {
    pub handle: vk::Image,
    pub view: vk::ImageView,
    pub format: vk::Format,
    pub extent: vk::Extent2D,
    memory: vk::DeviceMemory,
    gpu: Rc<Gpu>,
}

impl Image {
    pub fn new(
        gpu: &Rc<Gpu>,
        name: &str,
        format: vk::Format,
        extent: vk::Extent2D,
        usage: vk::ImageUsageFlags,
    ) -> Result<Self> {
        let (handle, view, memory) = Default::default();
        let mut this = Self { handle, view, format, extent, memory, gpu: gpu.clone() };
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(format)
            .extent(extent.into())
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(usage);
        let is_depth = usage.contains(vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT);
        let range = if is_depth { commands::DEPTH } else { commands::COLOUR };
        let places = [vk::MemoryPropertyFlags::DEVICE_LOCAL, vk::MemoryPropertyFlags::empty()];
        // SAFETY: each call uses the object made by the one before. If one fails, `Drop` frees
        // what exists by then.
        let mut build = || unsafe {
            let device = &gpu.device;
            this.handle = gpu.named(device.create_image(&info, None)?, name);
            this.memory =
                allocate(gpu, device.get_image_memory_requirements(this.handle), &places)?;
            device.bind_image_memory(this.handle, this.memory, 0)?;
            this.view = Self::create_view(gpu, name, this.handle, format, range)?;
            anyhow::Ok(())
        };
        build().with_context(|| format!("creating {name}"))?;
        Ok(this)
    }

    /// # Safety
    /// `image` must be live, bound to memory, and of this format.
    pub unsafe fn create_view(
        gpu: &Gpu,
        name: &str,
        image: vk::Image,
        format: vk::Format,
        range: vk::ImageSubresourceRange,
    ) -> Result<vk::ImageView> {
        let info = vk::ImageViewCreateInfo::default()
            .image(image)
            .view_type(vk::ImageViewType::TYPE_2D)
            .format(format)
            .subresource_range(range);
        // SAFETY: the caller vouches for the image.
        Ok(unsafe {
            gpu.named(gpu.device.create_image_view(&info, None)?, &format!("{name} view"))
        })
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        // SAFETY: whoever submitted work that uses the image waits for it before this drop.
        unsafe {
            self.gpu.device.destroy_image_view(self.view, None);
            self.gpu.device.destroy_image(self.handle, None);
            self.gpu.device.free_memory(self.memory, None);
        }
    }
}

/// Allocates from the first memory type that has the earliest possible of `preferences`.
fn allocate(
    gpu: &Gpu,
    needs: vk::MemoryRequirements,
    preferences: &[vk::MemoryPropertyFlags],
) -> Result<vk::DeviceMemory> {
    // SAFETY: a query of a live device.
    let memory = unsafe { gpu.instance.raw.get_physical_device_memory_properties(gpu.physical) };
    let type_with = |flags: &vk::MemoryPropertyFlags| {
        (0..memory.memory_type_count).find(|&index| {
            needs.memory_type_bits & (1 << index) != 0
                && memory.memory_types[index as usize].property_flags.contains(*flags)
        })
    };
    let index = preferences.iter().find_map(type_with).context("no memory type suits")?;
    let info =
        vk::MemoryAllocateInfo::default().allocation_size(needs.size).memory_type_index(index);
    // SAFETY: the size and the type are ones that the device asked for.
    Ok(unsafe { gpu.device.allocate_memory(&info, None) }?)
}
