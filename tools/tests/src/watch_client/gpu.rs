//! A device, and work for it.

use std::ffi::CStr;

use anyhow::{Context, Result};
use ash::{ext, khr, vk};

use crate::setup::Driver;

/// Each submit fills its bytes this many times.
const FILLS: u32 = 10;
/// With this many bytes, that takes lavapipe about 20 ms.
pub const HEAVY: u64 = 48 << 20;
pub const LIGHT: u64 = 256;

pub fn load_driver(has_timelines: bool) -> Result<Driver> {
    let names = [khr::surface::NAME, khr::xcb_surface::NAME, ext::debug_utils::NAME];
    let names = names.map(CStr::as_ptr);
    let version = if has_timelines { vk::API_VERSION_1_2 } else { vk::API_VERSION_1_0 };
    let about = vk::ApplicationInfo::default().api_version(version);
    let info =
        vk::InstanceCreateInfo::default().application_info(&about).enabled_extension_names(&names);
    // SAFETY: the system's loader, and a complete create info.
    unsafe {
        let entry = ash::Entry::load()?;
        let instance = entry.create_instance(&info, None)?;
        let gpu = *instance.enumerate_physical_devices()?.first().context("no device")?;
        Ok(Driver { entry, instance, gpu })
    }
}

/// Nothing is ever destroyed: the program runs until it is ended.
pub struct Gpu {
    pub device: ash::Device,
    pub queue: vk::Queue,
    names: ext::debug_utils::Device,
    buffer: vk::Buffer,
}

/// A command buffer, and the fence for its submit.
pub struct Work {
    pub commands: vk::CommandBuffer,
    pub fence: vk::Fence,
}

impl Gpu {
    pub fn new(driver: &Driver, has_timelines: bool) -> Result<Self> {
        let names = [khr::swapchain::NAME.as_ptr()];
        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
        let mut timelines = vk::PhysicalDeviceVulkan12Features::default().timeline_semaphore(true);
        let mut info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&names);
        if has_timelines {
            info = info.push_next(&mut timelines);
        }
        // SAFETY: lavapipe offers all of this, and has one memory type.
        unsafe {
            let device = driver.instance.create_device(driver.gpu, &info, None)?;
            let usage = vk::BufferUsageFlags::TRANSFER_DST;
            let info = vk::BufferCreateInfo::default().size(HEAVY).usage(usage);
            let buffer = device.create_buffer(&info, None)?;
            let size = device.get_buffer_memory_requirements(buffer).size;
            let info = vk::MemoryAllocateInfo::default().allocation_size(size);
            device.bind_buffer_memory(buffer, device.allocate_memory(&info, None)?, 0)?;
            let names = ext::debug_utils::Device::new(&driver.instance, &device);
            let this = Self { queue: device.get_device_queue(0, 0), device, names, buffer };
            this.name(this.queue, c"the queue")?;
            Ok(this)
        }
    }

    pub fn name(&self, handle: impl vk::Handle, name: &CStr) -> Result<()> {
        let info =
            vk::DebugUtilsObjectNameInfoEXT::default().object_handle(handle).object_name(name);
        // SAFETY: the handle is this device's.
        Ok(unsafe { self.names.set_debug_utils_object_name(&info) }?)
    }

    pub fn semaphore(&self) -> Result<vk::Semaphore> {
        // SAFETY: the device is live.
        Ok(unsafe { self.device.create_semaphore(&Default::default(), None) }?)
    }

    pub fn work(&self, name: &CStr) -> Result<Work> {
        let flags = vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER;
        let signalled = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
        // SAFETY: the device is live.
        unsafe {
            let info = vk::CommandPoolCreateInfo::default().flags(flags);
            let info = vk::CommandBufferAllocateInfo::default()
                .command_pool(self.device.create_command_pool(&info, None)?)
                .command_buffer_count(1);
            let commands = self.device.allocate_command_buffers(&info)?[0];
            let fence = self.device.create_fence(&signalled, None)?;
            self.name(fence, name)?;
            Ok(Work { commands, fence })
        }
    }

    pub fn wait(&self, work: &Work) -> Result<()> {
        // SAFETY: the fence is this device's.
        Ok(unsafe { self.device.wait_for_fences(&[work.fence], true, u64::MAX) }?)
    }

    /// Records the fills of `bytes` and then `more`, and submits that with the semaphores of `info`.
    ///
    /// # Safety
    /// `work` has finished, and `more` and `info` are valid.
    pub unsafe fn submit(
        &self,
        work: &Work,
        bytes: u64,
        more: impl FnOnce(vk::CommandBuffer),
        info: vk::SubmitInfo<'_>,
    ) -> Result<()> {
        let (device, commands) = (&self.device, [work.commands]);
        let (stage, write) = (vk::PipelineStageFlags::TRANSFER, vk::AccessFlags::TRANSFER_WRITE);
        let barrier = [vk::MemoryBarrier::default().src_access_mask(write).dst_access_mask(write)];
        // SAFETY: the caller's promise.
        unsafe {
            device.reset_fences(&[work.fence])?;
            device.begin_command_buffer(work.commands, &Default::default())?;
            let flags = Default::default();
            for _ in 0..FILLS {
                device.cmd_pipeline_barrier(work.commands, stage, stage, flags, &barrier, &[], &[]);
                device.cmd_fill_buffer(work.commands, self.buffer, 0, bytes, 0x0102_0304);
            }
            more(work.commands);
            device.end_command_buffer(work.commands)?;
            Ok(device.queue_submit(self.queue, &[info.command_buffers(&commands)], work.fence)?)
        }
    }
}
