//! A command buffer with a pool of its own. Resetting a whole pool is the cheapest way to reuse it.

use std::rc::Rc;

use anyhow::{Context, Result};
use ash::vk;

use crate::gpu::{Gpu, Owned};

pub struct Commands {
    pub raw: vk::CommandBuffer,
    pool: Owned<vk::CommandPool>,
    gpu: Rc<Gpu>,
}

impl Commands {
    pub fn new(gpu: &Rc<Gpu>, name: &str) -> Result<Self> {
        let device = &gpu.device.raw;
        let pool_info = vk::CommandPoolCreateInfo::default()
            .flags(vk::CommandPoolCreateFlags::TRANSIENT)
            .queue_family_index(gpu.device.physical.families.graphics);
        // SAFETY: the device has a queue of this family, and each handle is new.
        unsafe {
            let pool = device.create_command_pool(&pool_info, None).context("creating a pool")?;
            let pool = gpu.own(&format!("{name} pool"), pool, ash::Device::destroy_command_pool);
            let info = vk::CommandBufferAllocateInfo::default()
                .command_pool(pool.raw)
                .command_buffer_count(1);
            let buffers =
                device.allocate_command_buffers(&info).context("allocating a command buffer")?;
            Ok(Self { raw: gpu.device.named(buffers[0], name), pool, gpu: gpu.clone() })
        }
    }

    /// Forgets the old commands, and starts recording.
    ///
    /// # Safety
    /// The submit that last used this command buffer must have finished.
    pub unsafe fn begin(&self) -> Result<vk::CommandBuffer> {
        let device = &self.gpu.device.raw;
        let once = vk::CommandBufferBeginInfo::default()
            .flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        // SAFETY: the caller meets the condition.
        unsafe {
            device.reset_command_pool(self.pool.raw, vk::CommandPoolResetFlags::empty())?;
            device.begin_command_buffer(self.raw, &once)?;
        }
        Ok(self.raw)
    }
}
