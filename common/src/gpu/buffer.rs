//! A buffer that the CPU can read and write directly.

use std::mem::take;
use std::rc::Rc;
use std::sync::atomic::{AtomicU32, Ordering};

use anyhow::{Context, Result, ensure};
use ash::vk;
use bytemuck::Pod;

use super::Gpu;
use super::memory::allocate;

/// A buffer that stays mapped for its whole life. Its memory is coherent, so it needs no flush.
///
/// Dropping it destroys it at once, and waits for nothing. Keep it until the GPU has finished
/// every frame that uses it.
pub struct Buffer {
    pub(crate) handle: vk::Buffer,
    memory: vk::DeviceMemory,
    mapped: *mut u8,
    size: usize,
    gpu: Rc<Gpu>,
}

impl Buffer {
    /// A buffer of `size` bytes, all zero. `name` appears in validation messages.
    pub fn new(
        gpu: &Rc<Gpu>,
        name: &str,
        size: usize,
        usage: vk::BufferUsageFlags,
    ) -> Result<Self> {
        ensure!(size > 0 && !usage.is_empty(), "{name} needs a size above 0, and a usage");
        let (handle, memory, mapped) = Default::default();
        let mut this = Self { handle, memory, mapped, size, gpu: gpu.clone() };
        let info = vk::BufferCreateInfo::default().size(size as u64).usage(usage);
        let host = vk::MemoryPropertyFlags::HOST_VISIBLE | vk::MemoryPropertyFlags::HOST_COHERENT;
        // The CPU reads cached memory far faster, and what the GPU copies here is there to be read.
        let is_read = usage.contains(vk::BufferUsageFlags::TRANSFER_DST);
        let best = if is_read { host | vk::MemoryPropertyFlags::HOST_CACHED } else { host };
        // SAFETY: each call uses the object made by the one before, and the mapping is at least
        // `size` bytes long. If one fails, `Drop` frees what exists by then.
        let mut build = || unsafe {
            let device = &gpu.device;
            this.handle = gpu.named(device.create_buffer(&info, None)?, name);
            this.memory =
                allocate(gpu, device.get_buffer_memory_requirements(this.handle), &[best, host])?;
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
    pub(crate) fn holding<T: Pod>(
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

    /// The handle, to bind or to copy from and to.
    pub fn handle(&self) -> vk::Buffer {
        self.handle
    }

    /// The size in bytes.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The address of the first byte, for a thread that fills the buffer.
    ///
    /// It is valid until the buffer is destroyed. Write only to bytes that the GPU is not using.
    pub fn mapped(&self) -> *mut u8 {
        self.mapped
    }

    /// Hands the buffer and its memory over to you. Nothing is destroyed until you destroy it.
    #[must_use = "call `destroy_buffer` and `free_memory`, or they leak"]
    pub fn into_raw(mut self) -> (vk::Buffer, vk::DeviceMemory) {
        // `Drop` then finds null handles, and destroying those does nothing.
        (take(&mut self.handle), take(&mut self.memory))
    }

    /// Copies `data` into the buffer, `offset` bytes in. A later submit will see it.
    ///
    /// # Panics
    /// If `data` does not fit.
    ///
    /// # Safety
    /// The GPU must not be using these bytes.
    pub unsafe fn write<T: Pod>(&self, offset: usize, data: &[T]) {
        let bytes: &[u8] = bytemuck::cast_slice(data);
        self.check_range(offset, bytes.len());
        // SAFETY: the range lies inside the mapping, and the caller keeps the GPU away from it.
        unsafe { self.mapped.add(offset).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
    }

    /// Fills `data` from the buffer, starting `offset` bytes in.
    ///
    /// # Panics
    /// If the buffer ends first.
    ///
    /// # Safety
    /// The GPU's writes to these bytes must be finished, and made visible to the host.
    pub unsafe fn read<T: Pod>(&self, offset: usize, data: &mut [T]) {
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(data);
        self.check_range(offset, bytes.len());
        // SAFETY: the range lies inside the mapping, and the caller keeps the GPU away from it.
        unsafe { self.mapped.add(offset).copy_to_nonoverlapping(bytes.as_mut_ptr(), bytes.len()) };
    }

    /// Reads the `index`-th 32-bit word. If the GPU is still writing it, the value may be old.
    pub(crate) fn load_word(&self, index: usize) -> u32 {
        self.check_range(4 * index, 4);
        // SAFETY: the word lies inside the mapping, which Vulkan aligns to at least 64 bytes. An
        // atomic load may run while something else writes.
        unsafe { AtomicU32::from_ptr(self.mapped.cast::<u32>().add(index)) }.load(Ordering::Acquire)
    }

    fn check_range(&self, offset: usize, length: usize) {
        let size = self.size;
        let fits = offset.checked_add(length).is_some_and(|end| end <= size);
        assert!(fits, "{length} bytes at offset {offset} do not fit in a buffer of {size}");
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: only an unsafe call can give the buffer to the GPU, and its caller promises to
        // keep the buffer until the GPU has finished.
        unsafe {
            self.gpu.device.destroy_buffer(self.handle, None);
            self.gpu.device.free_memory(self.memory, None);
        }
    }
}
