//! What each frame in flight owns.

use std::{any::Any, cell::RefCell, rc::Rc};

use ash::{Device, vk};

use crate::gpu::{Gpu, Owned};
use crate::{memory::Buffer, scene::Uniforms};

/// One slot. Once its fence has signalled, everything else in it may be used again.
pub struct FrameData {
    pub fence: Owned<vk::Fence>,
    pub image_available: Owned<vk::Semaphore>,
    pub pool: Owned<vk::CommandPool>,
    pub commands: vk::CommandBuffer,
    /// Objects to drop after the next wait for `fence`.
    pub deletion_queue: RefCell<Vec<Box<dyn Any>>>,
    // YOUR PER-FRAME DATA: whatever the CPU rewrites in every frame needs a copy in each slot.
    pub uniforms: Buffer,
    pub descriptor_set: vk::DescriptorSet,
    _descriptor_pool: Owned<vk::DescriptorPool>,
}

impl FrameData {
    pub fn new(gpu: &Rc<Gpu>, layout: vk::DescriptorSetLayout) -> anyhow::Result<Self> {
        let (device, usage) = (&gpu.device, vk::BufferUsageFlags::UNIFORM_BUFFER);
        let uniforms = Buffer::new(gpu, usage, &[0; size_of::<Uniforms>()])?;
        // SAFETY: each call uses only objects that were made just before it.
        unsafe {
            let info = vk::CommandPoolCreateInfo::default().queue_family_index(gpu.families[0]);
            let pool = device.create_command_pool(&info, None)?;
            let pool = gpu.own(pool, Device::destroy_command_pool);
            let info = vk::CommandBufferAllocateInfo::default().command_pool(pool.raw);
            let commands = device.allocate_command_buffers(&info.command_buffer_count(1))?[0];

            let ty = vk::DescriptorType::UNIFORM_BUFFER;
            let sizes = [vk::DescriptorPoolSize { ty, descriptor_count: 1 }];
            let info = vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes);
            let sets = device.create_descriptor_pool(&info, None)?;
            let sets = gpu.own(sets, Device::destroy_descriptor_pool);
            let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(sets.raw);
            let set = device.allocate_descriptor_sets(&info.set_layouts(&[layout]))?[0];
            let whole = vk::DescriptorBufferInfo::default().range(vk::WHOLE_SIZE);
            let buffers = [whole.buffer(uniforms.handle.raw)];
            let write = vk::WriteDescriptorSet::default().dst_set(set).descriptor_type(ty);
            device.update_descriptor_sets(&[write.buffer_info(&buffers)], &[]);

            // Signalled, because the first wait comes before the first submit.
            let signalled = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
            Ok(Self {
                fence: gpu.own(device.create_fence(&signalled, None)?, Device::destroy_fence),
                image_available: gpu.create_semaphore()?,
                pool,
                commands,
                deletion_queue: RefCell::default(),
                uniforms,
                descriptor_set: set,
                _descriptor_pool: sets,
            })
        }
    }
}
