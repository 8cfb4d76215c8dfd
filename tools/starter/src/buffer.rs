//! A buffer of any usage, with its memory.

use std::rc::Rc;

use anyhow::{Context, Result, ensure};
use ash::vk;
use gpu_allocator::MemoryLocation;
use gpu_allocator::vulkan::{AllocationCreateDesc, AllocationScheme};

use crate::gpu::{Gpu, Owned};
use crate::memory::Memory;

pub struct Buffer {
    pub handle: Owned<vk::Buffer>,
    /// In bytes.
    pub size: usize,
    pub usage: vk::BufferUsageFlags,
    /// To read what the GPU has written, use `memory.allocation.mapped_slice()`.
    pub memory: Memory,
}

impl Buffer {
    /// The contents are undefined at first. Choose the location by who writes the buffer:
    ///
    /// - `GpuOnly` is the fastest for the GPU. Fill it with `Uploads`, or from a shader.
    /// - `CpuToGpu` is for data that you [`write`](Self::write) in every frame.
    /// - `GpuToCpu` is for results that the CPU reads back.
    pub fn new(
        gpu: &Rc<Gpu>,
        name: &str,
        size: usize,
        usage: vk::BufferUsageFlags,
        location: MemoryLocation,
    ) -> Result<Self> {
        ensure!(size > 0, "{name} is empty, and Vulkan has no empty buffers");
        let device = &gpu.device.raw;
        let info = vk::BufferCreateInfo::default().size(size as u64).usage(usage);
        // SAFETY: the handle is new, and the memory meets its requirements.
        unsafe {
            let created = device.create_buffer(&info, None);
            let buffer = created.with_context(|| format!("creating {name}"))?;
            let handle = gpu.own(name, buffer, ash::Device::destroy_buffer);
            let request = AllocationCreateDesc {
                name,
                requirements: device.get_buffer_memory_requirements(buffer),
                location,
                linear: true,
                allocation_scheme: AllocationScheme::GpuAllocatorManaged,
            };
            let memory = Memory::new(gpu, &request)?;
            let allocation = &memory.allocation;
            device.bind_buffer_memory(buffer, allocation.memory(), allocation.offset())?;
            Ok(Self { handle, size, usage, memory })
        }
    }

    /// Copies `bytes` into a `CpuToGpu` buffer. The memory is coherent, so there is nothing to flush.
    ///
    /// # Safety
    /// No unfinished submit may use that part of the buffer. Validation cannot check this.
    pub unsafe fn write(&mut self, offset: usize, bytes: &[u8]) -> Result<()> {
        let end = offset + bytes.len();
        ensure!(end <= self.size, "writing up to byte {end} of a buffer of {} bytes", self.size);
        let mapped = self.memory.allocation.mapped_slice_mut();
        let mapped = mapped.context("the CPU cannot write a GpuOnly buffer; use `Uploads`")?;
        mapped[offset..end].copy_from_slice(bytes);
        Ok(())
    }
}
